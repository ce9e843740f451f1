"""The split of each row's return: by factor, or by Brinson's effects; and their linking."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from riskopt.backtesting.dated import Inputs
from riskopt.backtesting.entries import Entries
from riskopt.data.columns import Column, as_loadings, with_gaps
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.estimators.factor_model import FactorModel
from riskopt.factors.base import Factors
from riskopt.values import Array, Labelled, freeze

_NO_WEIGHT = 1e-12  # a group with less is rounding error, and has no return of its own


def loadings_by_row(
    by: Any, inputs: Inputs, returns: pd.DataFrame, first: int
) -> Callable[[int], pd.DataFrame]:
    """For a row, counted from `first`, the loadings known before it: a row an asset."""
    dates, given = None, [by]
    if isinstance(by, pd.DataFrame) and by.index.nlevels > returns.columns.nlevels:
        dates = by.index.unique(0)
        given = [by.xs(date) for date in dates]
    elif isinstance(by, Mapping):
        dates, given = pd.Index(list(by)), list(by.values())
    entries = Entries("the loadings", inputs.clock, int, dates)
    entries.require_entry(first)

    @lru_cache(maxsize=1)
    def table_at(position: int) -> Any:
        return _loadings(given[position], returns)

    def at(row: int) -> pd.DataFrame:
        if isinstance(found := table_at(entries(first + row)), pd.DataFrame):
            return found
        columns = inputs.columns(first + row)
        betas = {name: with_gaps(beta, columns, returns.columns) for name, beta in found.items()}
        return pd.DataFrame(betas, returns.columns)

    return at


def _loadings(given: Any, returns: pd.DataFrame) -> pd.DataFrame | Labelled:
    """One entry's table; or, where it names Columns, each factor's loadings as it states them."""
    assets = returns.columns
    if isinstance(given, Factors):
        given = FactorModel(given)
    if isinstance(given, FactorModel) and not isinstance(given.factors, Labelled):
        names, betas, _, _ = given.parts(Market(returns))
        return pd.DataFrame(betas.T, assets, names)
    stated = given.factors if isinstance(given, FactorModel) else as_loadings(freeze(given))
    if not isinstance(stated, Labelled) or not stated:
        raise ModelError(
            "by takes 'asset', 'group', each asset's group, loadings with a row an asset, Columns, "
            f"factors or a FactorModel, or loadings by date; got {type(given).__name__}."
        )
    if any(isinstance(beta, Column) for beta in stated.values()):
        return stated
    table = pd.DataFrame({k: with_gaps(beta, None, assets) for k, beta in stated.items()}, assets)
    if table.isna().all(axis=None):
        raise DataError("The loadings name none of the assets. Give a row an asset.")
    return table


def by_factor(
    weights: Array,
    returns: pd.DataFrame,
    loadings: Callable[[int], pd.DataFrame],
    given: pd.DataFrame | None,
) -> tuple[Array, pd.DataFrame, list[str]]:
    """What each factor earned the weights on each row, (B'w)ₖ fₖ; the returns f; and notes.

    Unless they are `given`, f is the least-squares fit of r = Bf + ε across the assets that have
    loadings and a return on that row (Fama and MacBeth 1973).
    """
    earned, paid, bare, dependent = [], [], np.zeros(returns.shape[1], dtype=bool), False
    for row, (w, r) in enumerate(zip(weights, returns.to_numpy(), strict=True)):
        table = loadings(row)
        known = table.notna().all(axis=1).to_numpy()
        bare |= ~known & (w != 0) & ~np.isnan(r)
        used = known & ~np.isnan(r)
        betas = table.to_numpy()[used]
        if given is None:
            f, _, rank, _ = np.linalg.lstsq(betas, r[used], rcond=None)
            dependent |= rank < betas.any(axis=0).sum()
        else:
            f = _given_returns(given, returns.index[row], table.columns)
        paid.append(dict(zip(table.columns, f, strict=True)))
        earned.append(dict(zip(table.columns, (w[used] @ betas) * f, strict=True)))
    notes = [
        "The loadings are linearly dependent, so only the sum over such factors is determined. "
        "The split among them is that of the smallest factor returns."
    ] * bool(dependent)
    if bare.any():
        lacking = listing(returns.columns[bare], 5)
        notes.append(f"Held with no loadings on some rows, and then all specific: {lacking}.")
    return pd.DataFrame(earned).fillna(0).to_numpy(), pd.DataFrame(paid, returns.index), notes


def _given_returns(table: pd.DataFrame, date: Any, names: pd.Index) -> Array:
    found = table.reindex(index=[date], columns=names).to_numpy(float)[0]
    if np.isnan(found).any():
        raise DataError(
            f"factor_returns lacks {listing(names[np.isnan(found)])} on {date}. Give a column a "
            "factor, with a row for each row that is held."
        )
    return np.asarray(found)


def brinson(
    weights: Array, earned: Array, benchmark: Array, benchmark_earned: Array
) -> tuple[Array, Array]:
    """Allocation and selection. Each argument has a row a period and a column a group.

    With weights w and b, returns R and B in a group, and the benchmark's whole return B̄,
    allocation is (w − b)(B − B̄) and selection is w(R − B) (Brinson and Fachler 1985). Selection
    so includes the interaction, and is defined for a group that is long and short in equal parts.
    A group outside the benchmark is all allocation, or all selection where its net weight is zero.
    """
    whole = benchmark_earned.sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        own = np.where(np.abs(weights) > _NO_WEIGHT, earned / weights, whole)
        theirs = np.where(np.abs(benchmark) > _NO_WEIGHT, benchmark_earned / benchmark, own)
    allocation = (weights - benchmark) * (theirs - whole)
    return allocation, earned - benchmark_earned - (weights - benchmark) * theirs


def linked(parts: Array, returns: Array, benchmark: Array) -> Array:
    """Running totals of the parts, which sum to the compounded return less the benchmark's.

    A row's part is earned on the wealth at its start, and then grows with the benchmark
    (Frongello 2002). Unlike logarithmic methods, this holds through a total loss.
    """
    wealth = np.concatenate([[1.0], np.cumprod(1 + returns)[:-1]])
    totals = parts * wealth[:, None]
    for row in range(1, len(totals)):
        totals[row] += totals[row - 1] * (1 + benchmark[row])
    return np.asarray(totals)
