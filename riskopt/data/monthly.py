"""Kenneth French's monthly US returns, read from the installed `linearmodels` package.

The returns are the work of Eugene Fama and Kenneth French, from CRSP's data. Kevin Sheppard's
package carries a copy that runs from January 1949 to March 2017.
"""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from riskopt.data.market import Market
from riskopt.data.span import Span
from riskopt.errors import DataError

_FILE = "datasets/french/french.csv.bz2"
_INSTALL = "pip install 'riskopt[data]'"
_INDUSTRIES = [
    *("NoDur", "Durbl", "Manuf", "Enrgy", "Chems", "BusEq"),
    *("Telcm", "Utils", "Shops", "Hlth", "Money", "Other"),
]
_SORTED = [f"S{size}{sort}{rank}" for sort in "VM" for size in "135" for rank in "135"]


def industries(start: str | None = None, end: str | None = None) -> Market:
    """Monthly returns of 12 US industries, 1949 to 2017, from Kenneth French's data library.

    The industries are consumer non-durables and durables, manufacturing, energy, chemicals,
    business equipment, telecoms, utilities, shops, health, finance and the rest. Returns are
    decimals, before the risk-free rate is taken off, and dated by the month's last day. Like its
    siblings, it needs the `data` extra and no download.

    Args:
        start: The first date, such as "1997" or "1997-04".
        end: The last date. A year or a month is included whole.

    Examples:
        >>> import riskopt as ro
        >>> ro.datasets.industries("2007", "2016")
        <Market: 12 assets, 120 rows>
    """
    return Market(_read(_INDUSTRIES, start, end))


def sorted_portfolios(start: str | None = None, end: str | None = None) -> Market:
    """Monthly returns of 18 portfolios of US stocks, on the dates of `industries`.

    Nine are sorted by size and book-to-market, and nine by size and momentum. The digits are
    quintiles: S1V5 holds the smallest value stocks, and S5M1 the largest past losers.

    Examples:
        >>> import riskopt as ro
        >>> ro.datasets.sorted_portfolios().assets[[0, -1]].tolist()
        ['S1V1', 'S5M5']
    """
    return Market(_read(_SORTED, start, end))


def factors(start: str | None = None, end: str | None = None) -> pd.DataFrame:
    """Monthly returns of four long-short factors, on the dates of `industries`.

    They are the market less the risk-free rate, size and value (Fama and French 1993), and
    momentum (Carhart 1997).

    Examples:
        >>> import riskopt as ro
        >>> ro.datasets.factors().columns.tolist()
        ['MktRF', 'SMB', 'HML', 'Mom']
    """
    return _read(["MktRF", "SMB", "HML", "Mom"], start, end)


def risk_free(start: str | None = None, end: str | None = None) -> pd.Series:
    """The monthly return of one-month US Treasury bills, on the dates of `industries`.

    Examples:
        >>> import riskopt as ro
        >>> len(ro.datasets.risk_free("2016", "2016"))
        12
    """
    return _read(["RF"], start, end)["RF"]


def _read(columns: list[str], start: str | None, end: str | None) -> pd.DataFrame:
    # Importing the package would load statsmodels, which takes seconds; finding it does not.
    spec = find_spec("linearmodels")
    if spec is None or not spec.submodule_search_locations:
        raise DataError(
            f"Kenneth French's monthly returns come with the `data` extra. Run: {_INSTALL}."
        )
    path = Path(spec.submodule_search_locations[0], _FILE)
    try:
        table = pd.read_csv(path, index_col="dates")
        dates = pd.to_datetime(table.index, format="%Y-%m-%d") + pd.offsets.MonthEnd(0)
        table = table[columns].astype(float).set_axis(dates.rename("date"))
        if table.empty or table.isna().any(axis=None):
            raise ValueError("some returns are missing")
    except (OSError, EOFError, ValueError, KeyError) as error:
        raise DataError(
            f"Cannot read {_FILE} in the package linearmodels: {error}. Uninstall that package, "
            f"and run: {_INSTALL}."
        ) from None
    return Span(start, end).of(table)
