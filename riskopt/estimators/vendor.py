"""A vendor's factor risk model, from its three files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskopt.errors import DataError, listing
from riskopt.estimators.factor_model import FactorModel
from riskopt.io import risk_files
from riskopt.io.folders import file_or_folder
from riskopt.io.reader import warn
from riskopt.io.risk_files import Dated
from riskopt.io.tables.grid import Hints
from riskopt.io.tables.listings import read_records
from riskopt.io.tables.records import Records
from riskopt.io.tables.source import FilePath, file_bytes, naming

# A median yearly volatility outside these, of factors or of single assets, suggests another unit.
_LEAST_VOLATILITY, _MOST_VOLATILITY = 0.002, 1.5


def read_risk_model(
    exposures: FilePath,
    factor_cov: FilePath,
    specific: FilePath,
    *,
    cov_units: str | None = None,
    specific_units: str | None = None,
    sheets: Sequence[str | int | None] = (None, None, None),
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Any:
    """A `FactorModel`; or, where the files have several dates, a mapping from each to its model.

    The model is annual, and a market with `periods_per_year` takes its share for one period. Any
    file may have a column of dates, or be a folder of files with a date in each name.

    Args:
        exposures: A row an asset and a column a factor, or a row for each asset and factor.
        factor_cov: A square table, one triangle of it, or a row for each pair of factors.
        specific: A row an asset, or a row a date and a column an asset.
        cov_units: What the headings do not say, in words such as "annual percent squared" or
            "daily decimal".
        specific_units: Likewise, such as "annual percent volatility" or "daily decimal variance".
        sheets: For workbooks, the sheet of each of the three.
        dayfirst: As in `read_returns`; so are `decimal` and `encoding`.
    """
    hints = Hints(dayfirst=dayfirst, decimal=decimal, encoding=encoding)
    models, doubts = dated_models(
        (exposures, factor_cov, specific), cov_units, specific_units, hints, sheets
    )
    warn(doubts)
    return models if len(models) > 1 else next(iter(models.values()))


def for_backtest(*arguments: Any, **keywords: Any) -> Any:
    """A backtest's `cov`, from the arguments of `dated_models`. Even one date stays a date."""
    models, doubts = dated_models(*arguments, **keywords)
    warn(doubts)
    return models.get(None, models)


def dated_models(
    paths: Sequence[FilePath],
    cov_units: str | None = None,
    specific_units: str | None = None,
    hints: Hints = Hints(),
    sheets: Sequence[str | int | None] = (None, None, None),
) -> tuple[dict[Any, FactorModel], list[str]]:
    """The models by date, under the key None if there are no dates; and warnings."""
    if isinstance(sheets, str | int) or len(sheets) != 3:
        raise DataError(f"sheets takes one for each of the three files; got {sheets!r}.")
    doubts: list[str] = []

    def read(which: int, parse: Callable[[Records], Dated]) -> Dated:
        return _read(paths[which], parse, replace(hints, sheet=sheets[which]), doubts)

    matrices = read(1, partial(risk_files.factor_covariances, units=cov_units))
    factors = dict.fromkeys(name for matrix in matrices.values() for name in matrix)
    tables = {
        "the exposures": read(0, partial(risk_files.exposures, factors=factors)),
        "the factors' covariance": matrices,
        "the specific risks": read(
            2, partial(risk_files.specific_variances, units=specific_units, factors=factors)
        ),
    }
    joined = _as_of(tables, doubts)
    unused = factors.keys() - {name for table in tables["the exposures"].values() for name in table}
    if unused:
        doubts.append(
            f"The exposures do not name {listing(sorted(unused))}, so all are zero there."
        )
    incomplete: dict[str, None] = {}
    models = {date: _model(b, f, d, date, incomplete) for date, (b, f, d) in joined.items()}
    if incomplete:
        doubts.append(
            f"Left out of the risk model where they lack an exposure or a specific risk: "
            f"{listing(incomplete)}."
        )
    return models, doubts + _size_warnings(*list(joined.values())[-1][1:])


def _read(
    path: FilePath, parse: Callable[[Records], Dated], hints: Hints, doubts: list[str]
) -> Dated:
    def one(file: FilePath) -> list[tuple[Any, Any]]:
        with naming(file):
            records = read_records(file_bytes(file), hints, [risk_files.SPECIFIC])
            found = parse(records)
        names = dict.fromkeys(name for table in found.values() for name in table.index)
        doubts.extend(doubt for doubt in records.warnings(names) if doubt not in doubts)
        return list(found.items())

    found = file_or_folder(path, one)
    if not isinstance(found, dict):
        return dict(found)
    if any(len(entries) > 1 for entries in found.values()):
        raise DataError(f"A file in {path} has several dates. Give one file, or a file a date.")
    # A file is named for the day on which it could first be used, unless it holds a later one.
    return {max(date, inside or date): table for date, ((inside, table),) in found.items()}


def _as_of(tables: dict[str, Dated], doubts: list[str]) -> dict[Any, list[Any]]:
    """On each date of any of them, the latest entry of each."""
    dates = {name: pd.DatetimeIndex(sorted(t)) for name, t in tables.items() if None not in t}  # type: ignore[type-var]
    if not dates:
        return {None: [table[None] for table in tables.values()]}
    every = pd.DatetimeIndex(sorted(set().union(*dates.values())))
    for name, own in dates.items():
        if len(lacking := every.difference(own)):
            doubts.append(
                f"There is no entry in {name} for {listing(lacking.strftime('%Y-%m-%d'), 3)}. The "
                "latest before stands in for it; where there is none, that date has no model."
            )
    return {
        date: [t[dates[name].asof(date) if name in dates else None] for name, t in tables.items()]
        for date in every[every >= max(own[0] for own in dates.values())]
    }


def _model(
    exposures: pd.DataFrame,
    factor_cov: pd.DataFrame,
    specific: pd.Series,
    date: pd.Timestamp | None,
    incomplete: dict[str, None],
) -> FactorModel:
    when = "" if date is None else f" on {date:%Y-%m-%d}"
    others = exposures.drop(columns=factor_cov.index, errors="ignore")
    if len(lacking := others.columns[others.fillna(0).any()]):
        raise DataError(f"The factors' covariance lacks {listing(lacking)}{when}. Add each to it.")
    table = exposures.reindex(columns=factor_cov.index, fill_value=0.0)
    variances = specific.reindex(table.index)
    whole = np.isfinite(table).all(axis=1) & variances.notna()
    if not whole.any():
        raise DataError(
            f"No asset has both all its exposures and a specific risk{when}. The exposures name "
            f"{listing(table.index, 3)}, and the specific risks {listing(specific.index, 3)}. "
            "Name the assets alike in both files, and fill any blanks."
        )
    incomplete |= dict.fromkeys(
        [*table.index[~whole], *specific.dropna().index.difference(table.index)]
    )
    return FactorModel(
        table[whole], factor_cov=factor_cov, specific=variances[whole], annualized=True
    )


def _size_warnings(factor_cov: pd.DataFrame, specific: pd.Series) -> list[str]:
    variances = {"factor": np.median(np.diag(factor_cov)), "specific": specific.median()}
    return [
        f"As read, the median {name} volatility is {variance**0.5:.3%} a year. Check its units."
        for name, variance in variances.items()
        if not _LEAST_VOLATILITY <= variance**0.5 <= _MOST_VOLATILITY
    ]
