"""A fundamental factor model, by weighted cross-sectional regression (Rosenberg 1974).

On each row t the returns are regressed on the exposures known before it, r = Bf + e, with the least
Σ vᵢeᵢ² for weights v. F is then the covariance of the factor returns f, and d the variances of e.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from riskopt.data.labels import as_floats, require_unique
from riskopt.errors import DataError, listing
from riskopt.estimators.factor_model import FactorModel
from riskopt.values import Array, number, whole_number

# Of the largest eigenvalue of the scaled normal equations. Below it, exposures are collinear.
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class FundamentalFit:
    """The result of `fundamental_factors`.

    Attributes:
        factor_returns: A row a date; NaN where no asset had that exposure.
        residuals: A row a date and a column an asset; NaN where an asset was left out.
        r_squared: By date, one less the residuals' share of the weighted sum of squared returns.
    """

    factor_returns: pd.DataFrame = field(repr=False)
    residuals: pd.DataFrame = field(repr=False)
    r_squared: pd.Series = field(repr=False)
    _exposures: _Dated = field(repr=False)

    def model(
        self, date: Any = None, *, half_life: float | None = None, min_periods: int = 20
    ) -> FactorModel:
        """The model for one period, as known at the close of `date`; by default the last row's.

        Args:
            half_life: In rows, of the weights on the past. The default weighs all rows alike.
            min_periods: An asset with fewer residuals is left out of the model.
        """
        whole_number(min_periods, "min_periods", 2)
        dates = self.residuals.index
        date = dates[-1] if date is None else _stamp(date, dates)
        count = int(dates.searchsorted(date, "right"))
        decay = np.ones(count)
        if half_life is not None:
            number(half_life, "half_life", lambda rows: rows > 0, "a positive number of rows")
            decay = 0.5 ** (np.arange(count)[::-1] / half_life)
        residuals = self.residuals.iloc[:count]
        enough = residuals.columns[residuals.count() >= min_periods]
        exposures = (
            self._exposures.at(date, strictly=False).dropna() if len(enough) else pd.DataFrame()
        )
        exposures = exposures[exposures.index.isin(enough)]
        if exposures.empty:
            raise DataError(
                f"No asset has {min_periods} residuals by {date}, and exposures then. Choose a "
                "later date, or lower min_periods."
            )
        returns = self.factor_returns.iloc[:count][exposures.columns]
        if len(unseen := returns.columns[(returns.count() < 2) & exposures.any()]):
            exposures = exposures[~exposures[unseen].any(axis=1)]  # their risk is not known yet
        factors = _deviations(returns.to_numpy(), decay)
        specific = (_deviations(residuals[exposures.index].to_numpy(), decay) ** 2).sum(axis=0)
        return FactorModel(
            exposures,
            factor_cov=pd.DataFrame(factors.T @ factors, returns.columns, returns.columns),
            specific=pd.Series(specific, exposures.index),
        )

    def models(self, dates: Iterable[Any], **settings: Any) -> dict[Any, FactorModel]:
        """A `model` for each date, for `backtest(cov=...)`."""
        return {date: self.model(date, **settings) for date in dates}


def fundamental_factors(
    returns: pd.DataFrame, exposures: Any, *, weights: Any = None
) -> FundamentalFit:
    """The factor returns and residuals of a regression across the assets on each row.

    A row uses the latest exposures and weights dated before it, and the assets that have all three.
    Where exposures are collinear, as a market factor is with the industries, the factor returns
    are those of least size. The risk of a portfolio does not depend on that choice.

    Args:
        returns: A row a date and a column an asset. It may have gaps.
        exposures: A DataFrame with a row an asset and a column a factor; a mapping from dates to
            those; or one indexed by date and asset. A column of text gives a factor for each value.
        weights: Of the assets in the regression, such as the square root of market value: by
            asset, or with a row a date. The default is equal.

    Examples:
        >>> import pandas as pd
        >>> import riskopt as ro
        >>> returns = pd.DataFrame({"A": [0.01, 0.04], "B": [0.03, 0.0], "C": [0.05, 0.01]})
        >>> sectors = pd.DataFrame({"Sector": {"A": "Oil", "B": "Oil", "C": "Food"}})
        >>> fit = ro.estimators.fundamental_factors(returns, sectors)
        >>> fit.factor_returns.round(6).to_dict("list")
        {'Food': [0.05, 0.01], 'Oil': [0.02, 0.02]}
    """
    if not isinstance(returns, pd.DataFrame) or returns.empty:
        raise DataError("returns takes a DataFrame with a row a date and a column an asset.")
    require_unique(returns.columns, "the returns")
    if not (returns.index.is_monotonic_increasing and returns.index.is_unique):
        raise DataError("The returns' dates must rise, with none repeated. Use sort_index().")
    values, dates, assets = as_floats(returns, "the returns"), returns.index, returns.columns
    tables, emphasis = _exposures(exposures, dates, assets), _weights(weights, dates, assets)
    factors = next(iter(tables.entries)).columns
    found, residuals = np.full((len(dates), len(factors)), np.nan), np.full(values.shape, np.nan)
    explained = np.full(len(dates), np.nan)
    keys = np.column_stack([tables.places(dates), emphasis.places(dates)])
    for key in np.unique(keys[(keys >= 0).all(axis=1)], axis=0):
        rows = np.flatnonzero((keys == key).all(axis=1))
        table = tables.entries[key[0]].reindex(assets).to_numpy()
        regressed = _regress(values[rows], table, emphasis.entries[key[1]])
        found[rows], residuals[rows], explained[rows] = regressed
    if np.isnan(explained).all():
        raise DataError(
            "No row has returns of assets whose exposures and weights are dated before it. Date "
            "each table by the day on which it was known."
        )
    return FundamentalFit(
        pd.DataFrame(found, dates, factors),
        pd.DataFrame(residuals, dates, assets),
        pd.Series(explained, dates, name="r_squared"),
        tables,
    )


def _regress(returns: Array, exposures: Array, weights: Array) -> tuple[Array, Array, Array]:
    """For rows that share their exposures. Each gap is taken out of the normal equations."""
    covered = np.isfinite(exposures).all(axis=1) & (weights > 0)
    b, v = np.where(covered[:, None], exposures, 0), np.where(covered, weights, 0)
    sizes = np.sqrt(v @ b**2)
    scaled = b * np.sqrt(v)[:, None] / np.where(sizes > 0, sizes, 1)
    present = np.isfinite(returns) & covered
    known, whole = np.where(present, returns, 0), scaled.T @ scaled
    found = known * np.sqrt(v) @ scaled
    patterns, which = np.unique(np.packbits(present, axis=1), axis=0, return_inverse=True)
    for pattern in range(len(patterns)):
        rows = which.ravel() == pattern
        gone = scaled[covered & ~present[rows.argmax()]]
        found[rows] = found[rows] @ linalg.pinvh(whole - gone.T @ gone, atol=_COLLINEAR)
    found /= np.where(sizes > 0, sizes, 1)
    errors = np.where(present, known - found @ b.T, 0)
    with np.errstate(invalid="ignore"):
        explained = 1 - errors**2 @ v / (known**2 @ v)
    seen = present @ (b != 0).astype(float) > 0
    return np.where(seen, found, np.nan), np.where(present, errors, np.nan), explained


def _deviations(series: Array, decay: Array) -> Array:
    """X with X'X the weighted covariance, unbiased. Each column is measured on the rows it has."""
    weights = decay[:, None] * np.isfinite(series)
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), 1)
    values = np.nan_to_num(series)
    kept = 1 - (weights**2).sum(axis=0)
    centred = values - (weights * values).sum(axis=0)
    return np.asarray(centred * np.sqrt(weights / np.where(kept > 0, kept, 1)))


@dataclass(frozen=True, eq=False)
class _Dated:
    """Entries in the order of their dates; or one entry with none, which always holds."""

    entries: list[Any]
    dates: pd.Index | None = None

    def places(self, dates: pd.Index, strictly: bool = True) -> Array:
        """Of the latest entry before each date, or also on it; −1 for none."""
        if self.dates is None:
            return np.zeros(len(dates), int)
        return np.asarray(self.dates.searchsorted(dates, "left" if strictly else "right") - 1)

    def at(self, date: Any, strictly: bool) -> Any:
        return self.entries[self.places(pd.Index([date]), strictly)[0]]


def _stamp(date: Any, like: pd.Index) -> Any:
    if not isinstance(like, pd.DatetimeIndex):
        if isinstance(date, pd.Timestamp | str):
            raise DataError(
                f"The returns have no dates to place {date!r} among. Index them by date."
            )
        return date
    try:
        stamp = pd.Timestamp(date)
    except (TypeError, ValueError):
        raise DataError(f"{date!r} is no date. Write one like 2024-01-31.") from None
    return stamp.tz_localize(like.tz) if stamp.tz is None or like.tz is None else stamp


def _in_order(entries: Mapping[Any, Any], like: pd.Index) -> _Dated:
    dates = pd.Index([_stamp(date, like) for date in entries])
    require_unique(dates, "the dates")
    order, values = dates.argsort(), list(entries.values())
    return _Dated([values[place] for place in order], dates[order])


def _exposures(given: Any, dates: pd.Index, assets: pd.Index) -> _Dated:
    if isinstance(given, pd.DataFrame) and given.index.nlevels == 2:
        given = {date: table.droplevel(0) for date, table in given.groupby(level=0)}
    found = _in_order(given, dates) if isinstance(given, Mapping) else _Dated([given])
    if not found.entries or not all(isinstance(table, pd.DataFrame) for table in found.entries):
        raise DataError(
            "exposures takes a DataFrame with a row an asset and a column a factor, or a mapping "
            "from dates to those."
        )
    if not any(table.index.isin(assets).any() for table in found.entries):
        raise DataError(
            f"The exposures name none of the assets {listing(assets, 3)}. Give them a row an asset."
        )
    tables = [_numeric(table) for table in found.entries]
    factors = list(dict.fromkeys(name for table in tables for name in table))
    return _Dated([t.reindex(columns=factors, fill_value=0.0) for t in tables], found.dates)


def _numeric(table: pd.DataFrame) -> pd.DataFrame:
    """With a dummy for each value in a column of text. An asset with a blank there has NaN."""
    require_unique(table.index, "the exposures")
    figures = table.select_dtypes(["number", "bool"])
    dummies = [
        pd.get_dummies(labels, dtype=float).mask(labels.isna(), axis=0)
        for _, labels in table.drop(columns=figures.columns).items()
    ]
    found = pd.concat([figures.astype(float), *dummies], axis=1)
    require_unique(found.columns, "the factors")
    return found.where(np.isfinite(found))


def _weights(given: Any, dates: pd.Index, assets: pd.Index) -> _Dated:
    if given is None:
        return _Dated([np.ones(len(assets))])
    if not isinstance(given, pd.DataFrame | pd.Series | Mapping):
        raise DataError("weights takes a Series by asset, or a DataFrame with a row a date.")
    table: pd.DataFrame = (
        given if isinstance(given, pd.DataFrame) else pd.Series(given).to_frame().T
    )
    require_unique(table.columns, "the weights")
    require_unique(table.index, "the weights' dates")
    values = np.nan_to_num(as_floats(table.reindex(columns=assets), "the weights"), posinf=-1)
    if (values < 0).any() or not values.any():
        raise DataError(
            "The weights must be finite, zero or more, and name the assets. Correct them."
        )
    if not isinstance(given, pd.DataFrame):
        return _Dated([values[0]])
    return _in_order(dict(zip(table.index, values, strict=True)), dates)
