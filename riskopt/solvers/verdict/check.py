"""No answer leaves unchecked: everything is recomputed from the final weights."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from riskopt.errors import DataError, SolverError
from riskopt.factors.base import Factors
from riskopt.solvers.answer import GLOBAL, Answer
from riskopt.solvers.program import TOLERANCE, Program, Row
from riskopt.solvers.solution import Outcome, Solution
from riskopt.terms.base import Term
from riskopt.terms.ratios import RatioTerm
from riskopt.values import Array


def verify(program: Program, answer: Answer) -> None:
    """Raise a SolverError unless the weights meet every hard constraint."""
    w = answer.weights
    if not np.isfinite(w).all():
        raise SolverError(f"{answer.solver} returned weights that are not numbers")
    for row in program.hard:
        violation = row.violation(w)
        if violation > TOLERANCE:
            raise SolverError(
                f"{answer.solver} broke {row.name!r} by {violation:.1e} of its scale, and at most "
                f"{TOLERANCE:g} is allowed"
            )
    if not np.isfinite(program.value(w)):
        raise SolverError(f"the objective is not defined at the weights from {answer.solver}")


def report(program: Program, answer: Answer) -> Solution:
    """The solution that an answer amounts to. It does not judge feasibility; `verify` does."""
    w, market = answer.weights, program.market
    outcomes = []
    for row in program.rows:
        value = row.value(w)
        dual = answer.duals.get(row.name, np.full(len(value), np.nan))
        slack = 0.0 - row.excess(value)
        outcomes.append(
            Outcome(row.name, row.sense, row.labels, value, row.bound, slack, dual, row.scale)
        )
    objective = program.value(w)
    notes = [*market.notes, *(note for part in program.parts for note in part.notes(w, market))]
    counts = [
        len(factors.fit(market).names)
        for part in program.parts
        if isinstance(factors := getattr(part, "factors", None), Factors)
    ]
    return Solution(
        weights=pd.Series(w + 0.0, market.assets, name="weight", copy=False),
        objective=objective,
        optimality=answer.optimality,
        bound=objective if answer.bound is None and answer.optimality == GLOBAL else answer.bound,
        backend=answer.backend,
        solver=answer.solver,
        notes=list(dict.fromkeys([*notes, *answer.notes])),
        search=answer.search,
        optima=answer.optima,
        facts={"factors": counts[0]} if counts else {},
        iterations=answer.iterations,
        solver_seconds=answer.solver_seconds,
        _outcomes=outcomes,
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
    """A note on a book far larger than its budget."""
    times = 0 if program.budget is None else np.abs(w).sum() / abs(program.budget.bound[0])
    if times < 20:
        return []
    return [f"The gross leverage is {times:.3g} times the budget.", *period_hint(program.rows)]


def reads_covariance(term: Term) -> bool:
    """Whether the term has a variance, or its root, in it."""
    return any(
        any(map(reads_covariance, part.sides()))
        if isinstance(part, RatioTerm)
        else part.is_covariance_risk
        for _, part in term.split()[0]
    )


def singular_error(program: Program) -> DataError:
    """Why a singular covariance leaves this problem without an answer."""
    market = program.market
    rank = np.linalg.matrix_rank(_dense(market.cov_root))
    rows = f" from {len(market.return_matrix)} rows" if market.has_returns else ""
    return DataError(
        f"The covariance is singular (rank {rank} for {program.size} assets{rows}): some "
        "long-short books show no risk, and nothing in the model limits their size. Bound the "
        "weights or Leverage(), use covariance=LedoitWolf(), or give more rows."
    )


def posedness_notes(program: Program, w: Array) -> list[str]:
    """Raise when riskless books can be added to `w` without end; note a riskless answer."""
    if not reads_covariance(program.objective):
        return []
    risk = program.market.risk
    riskless = w @ risk.times(w) < 1e-9 * (risk.diagonal @ (w * w))
    if (not riskless and _is_boxed(program)) or not risk.singular:
        return []
    equalities = [r.affine for r in program.hard if r.sense == "==" and r.affine is not None]
    blocks = [_dense(risk.root), *(rows.dense(program.size) for rows in equalities)]
    free = linalg.null_space(np.vstack([b / (np.abs(b).max() or 1) for b in blocks]), rcond=1e-7)
    if free.size:
        step = 1e3 * free.sum(axis=1) * np.abs(w).max(initial=1)
        for far in (w + step, w - step):
            no_worse = program.direction * (program.value(far) - program.value(w)) / program.scale
            if program.violation(far) < 1e-3 and no_worse < 1e-3:
                raise singular_error(program)
    if not riskless:
        return []
    return [
        "The covariance is singular, and these weights show no variance under it. Others may do "
        "as well, and their true risk is not zero: consider covariance=LedoitWolf()."
    ]


def _is_boxed(program: Program) -> bool:
    """Whether a budget and a one-sided bound on every weight keep the weights finite."""
    return program.budget is not None and any(
        row.affine is not None and row.affine.picks is not None and len(row.bound) == program.size
        for row in program.hard
    )


def _dense(matrix: Array) -> Array:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)  # type: ignore[attr-defined]
