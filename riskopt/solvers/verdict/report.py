"""The Solution of an answer. Every figure in it is recomputed from the point."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.account import CASH_ASSET
from riskopt.factors.base import Factors
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.solution import CUT_SHORT, Outcome, Solution, path_table, with_periods
from riskopt.solvers.verdict.candidate import Answer
from riskopt.solvers.verdict.expectation import expected
from riskopt.terms.variables import with_variables
from riskopt.values import Array


def report(program: Program, answer: Answer) -> Solution:
    """The solution that an answer amounts to. It does not judge; `verified` and `judge` do."""
    w, named = answer.weights, answer.variables
    market = with_variables(program.market, named)
    outcomes = []
    for row in (row for row in program.rows if not row.defines):
        value = row.value(w, named)
        dual = answer.duals[row.name] + 0.0 if row.name in answer.duals else value * np.nan
        slack = 0.0 - row.excess(value)
        outcomes.append(
            Outcome(row.name, row.sense, row.labels, value, row.bound, slack, dual, row.scale)
        )
    notes = [note for part in program.parts for note in part.notes(w, market)]
    if isinstance(market, PathMarket):
        notes = [f"In {periods}: {note}" for note, periods in with_periods(notes).items()]
    counts = [
        len(factors.fit(market).names)
        for part in program.parts
        if isinstance(factors := getattr(part, "factors", None), Factors)
    ]
    first, assets, path = w, market.assets, None
    if isinstance(market, PathMarket):
        first, assets = w[market.block(0)], market.names
        path = path_table(market.path_of(w), assets)
    facts: dict[str, Any] = {"factors": counts[0]} if counts else {}
    facts |= market.tax_rules.facts if market.tax_rules else {}
    if market.account and market.cash is not None:
        facts[CASH_ASSET] = market.cash
    return Solution(
        weights=pd.Series(first + 0.0, assets, name="weight", copy=False),
        path=path,
        objective=program.value(w, named),
        optimality=answer.optimality,
        bound=answer.bound,
        backend=answer.backend,
        solver=answer.solver,
        notes=list(dict.fromkeys([*market.notes, *notes, *answer.notes])),
        search=answer.search,
        optima=answer.optima,
        facts={**facts, CUT_SHORT: 1} if answer.cut_short else facts,
        iterations=answer.iterations,
        solver_seconds=answer.solver_seconds,
        _outcomes=outcomes,
        _expected=expected(program, w),
        variables={
            name: float(named[name])
            if variable.size is None
            else pd.Series(named[name] + 0.0, variable.labels(market), name=name)
            for name, variable in program.variables.items()
        },
    )


def period_hint(rows: Iterable[Row]) -> list[str]:
    """A reminder for the commonest slip: a yearly figure as the bound on a daily one."""
    for row in rows:
        per_period = getattr(row.term, "annualized", None) is False and row.bound.any()
        if per_period and (periods := row.market.periods_per_year or 1) > 1:
            return [
                f"The bound of {row.name!r} is per period, and the data has {periods:g} periods a "
                "year. For a yearly figure, use annualized=True."
            ]
    return []


def leverage_notes(program: Program, w: Array) -> list[str]:
    """A note on a portfolio far larger than its budget, or on a cap on risk that looks yearly."""
    times = 0 if program.budget is None else np.abs(w).sum() / abs(program.budget.bound[0])
    if times < 20:
        return period_hint(row for row in program.rows if _is_idle_cap(row, w))
    return [f"The gross leverage is {times:.3g} times the budget.", *period_hint(program.rows)]


def _is_idle_cap(row: Row, w: Array) -> bool:
    """Whether a cap on risk does not bind, and is above that of the riskiest asset held alone."""
    if not row.term.is_covariance_risk or row.sense == ">=":
        return False
    variances = row.market.risk.diagonal
    riskiest = np.arange(len(variances)) == variances.argmax()
    reached = np.maximum(row.value(riskiest.astype(float)), 1.001 * row.value(w))
    return bool((row.bound > reached).all())
