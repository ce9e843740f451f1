"""A sheet of capital market assumptions: annual returns, volatilities and correlations."""

from __future__ import annotations

from typing import Any

from riskopt.data.market import Market
from riskopt.io.reader import warn
from riskopt.io.tables.correlations import read_moments
from riskopt.io.tables.grid import Hints
from riskopt.io.tables.source import FilePath


def read_assumptions(
    path: FilePath,
    *,
    correlations: FilePath | None = None,
    units: str = "auto",
    column: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **market: Any,
) -> Market:
    """A Market from a table of annual expected returns, volatilities and correlations.

    The table has a row an asset. The correlations, whole or one triangle, stand beside it, below
    it or on another sheet. The returns may be left out.

    Args:
        path: The file.
        correlations: A file of correlations, to use in place of any in `path`.
        units: Of returns and volatilities that have no percent sign: "decimal" or "percent".
        column: The column of expected returns, where there are several.
        sheet: As in `read_returns`, like `decimal` and `encoding`.
        **market: More arguments of Market, such as `index={"Liability": 1}` or `benchmark`.

    Examples:
        >>> from pathlib import Path
        >>> import riskopt as ro
        >>> text = "Asset,Return,Volatility,Bonds,Shares\\nBonds,4%,5%,1,\\nShares,7%,16%,0.25,1"
        >>> _ = Path("assumptions.csv").write_text(text)
        >>> ro.read_assumptions("assumptions.csv").cov.round(6).to_numpy().tolist()
        [[0.0025, 0.002], [0.002, 0.0256]]
    """
    hints = Hints(sheet=sheet, column=column, decimal=decimal, encoding=encoding)
    mean, cov, doubts = read_moments(path, hints, units, correlations)
    warn(doubts)
    given: dict[str, Any] = {"mean": mean, "cov": cov, "annualized": True, **market}
    given["notes"] = (*doubts, *market.get("notes", ()))
    return Market(**given)
