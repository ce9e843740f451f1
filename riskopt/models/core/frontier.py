"""Sweeps of one bound."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskopt.caching import is_immutable, one_call
from riskopt.data.market import Data, as_market
from riskopt.errors import InfeasibleError, ModelError, UnboundedError, listing, suggestion
from riskopt.limits import limited, require_within
from riskopt.models.core.rewriting import DROP, rebuilt
from riskopt.models.core.strategy import Strategy
from riskopt.solvers import progress
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program, Row, bind_row
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.program.shapes import bends
from riskopt.solvers.resolve import Resolver
from riskopt.solvers.solve import solve
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint
from riskopt.terms.linear import Mean, Weights
from riskopt.values import number

_COLUMNS = ["objective", "value", "dual", "optimality", "notes"]


def frontier(
    model: Strategy,
    data: Data,
    sweep: str | Constraint | Term = Mean(),
    bounds: Iterable[float] | int = 20,
    **options: Any,
) -> pd.DataFrame:
    """Solve a model for each value of one bound. It is prepared once, and each point starts warm.

    Args:
        model: The model.
        data: A Market, or returns.
        sweep: The name of one of the model's constraints; or a constraint to add, whose own bound
            is ignored; or a term, which gets a cap if it is convex and a minimum otherwise.
        bounds: The values, or how many to spread evenly from where the constraint begins to
            bind to the furthest that it can go.
        **options: Passed to each solve, as in `Model.solve`.

    Returns:
        A row a bound. The columns are `objective`, the swept term's `value`, its `dual`,
        `optimality` ("infeasible", or "none_found" by a search, where there is no portfolio),
        `notes`, and then the weights. `.attrs["sweep"]` is the swept name, or the term as text.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean={"A": 0.04, "B": 0.08}, cov=[[0.01, 0], [0, 0.04]])
        >>> ro.frontier(ro.models.gmv(), market, ro.Mean(), [0.06, 0.07])["B"].round(6).tolist()
        [0.5, 0.75]
    """
    settings = Options.given(**options)
    with one_call(), progress.shown(settings.verbose):
        return _swept(model, data, sweep, bounds, settings)


def _swept(
    model: Strategy,
    data: Data,
    sweep: str | Constraint | Term,
    bounds: Iterable[float] | int,
    settings: Options,
) -> pd.DataFrame:
    if isinstance(bounds, Iterable):
        bounds = limited(bounds, "points", "The number of a frontier's points")
    else:
        label = "The number of a frontier's points"
        bounds = int(number(bounds, label, lambda n: isinstance(n, int) and n >= 2, "2 or more"))
        require_within(bounds, "points", label)
    model, moving = _without_swept_bound(model, sweep)
    program = model.bind(as_market(data), settings)
    if isinstance(program.market, PathMarket):
        raise ModelError(
            "A frontier is of one period. To sweep a Plan's bound, name the constraint, and use "
            'plan.prepare(market).map([{"bounds": {name: level}} for level in levels]).'
        )
    program, row = _with_swept_row(program, moving)
    if isinstance(bounds, int):
        bounds = _spread(program, row, bounds, settings)
    levels = [float(number(bound, "Each bound")) for bound in bounds]
    records, weights, resolver = [], np.full((len(levels), program.size), np.nan), Resolver()
    for count, level in enumerate(levels):
        point, moved = settings.restarted(diagnose=False), row.at(level)
        try:
            with progress.stage(f"point {count + 1} of {len(levels)}", count / len(levels)):
                solution = resolver.refill(program.market, {row.name: moved}, point)
                solution = solution or resolver.solve(program.swapping(row, moved), point)
        except InfeasibleError as error:
            status = "infeasible" if error.proved else "none_found"
            records.append([*[np.nan] * 3, status, str(error)])
            continue
        swept, weights[count] = solution.outcomes[row.name], solution.weights.to_numpy()
        value = swept.value[np.argmin(swept.slack / swept.scale)]
        facts = [solution.objective, value, swept.dual.sum() + 0.0, solution.optimality]
        records.append([*facts, " ".join(solution.notes)])
    index = pd.Index(levels, name="bound")
    parts = [pd.DataFrame(records, index, _COLUMNS), pd.DataFrame(weights, index)]
    table = pd.concat(parts, axis=1).set_axis([*_COLUMNS, *program.market.assets], axis=1)
    table.attrs["sweep"] = sweep if isinstance(sweep, str) else repr(row.term)
    return table


def _without_swept_bound(model: Strategy, sweep: Any) -> tuple[Strategy, Any]:
    """Sets a swept bound on Weights apart, since a user's formula is read by those in the model."""
    found = []

    def dropped(part: Any) -> Any:
        if isinstance(part, Constraint) and isinstance(part.term, Weights) and part.label == sweep:
            found.append(part)
            return DROP
        return rebuilt(part, dropped)

    rest = dropped(model) if isinstance(sweep, str) and not is_immutable(model) else model
    return (rest, found[0]) if len(found) == 1 else (model, sweep)


def _with_swept_row(program: Program, sweep: str | Constraint | Term) -> tuple[Program, Row]:
    if isinstance(sweep, str):
        rows = {row.name: row for row in program.rows}
        if sweep not in rows:
            raise ModelError(
                f"The model has no constraint named {sweep!r}.{suggestion(sweep, rows)} "
                f"It has {listing(rows)}."
            )
        return program, rows[sweep]
    if isinstance(sweep, Term):
        capped = bends(sweep, program.market, 1) and not bends(sweep, program.market, 0)
        sweep = sweep <= 0 if capped else sweep >= 0
    if not isinstance(sweep, Constraint):
        raise ModelError("sweep takes a term, a constraint, or the name of a constraint.")
    row = bind_row(replace(sweep, bound=0), f"swept {sweep.term!r}", program.market)
    return program.keeping([*program.rows, row]), row


def _spread(program: Program, row: Row, count: int, options: Options) -> list[float]:
    """From the term's value at the unconstrained optimum to just short of its extreme."""
    if row.labels is not None or row.sense == "==":
        raise ModelError(
            "Give the bounds as a list for an equality, or for a term with many elements."
        )
    free = program.keeping(other for other in program.rows if other is not row)
    try:
        sides = free, free.seeking(row.term, maximize=row.sense == ">=")
        found = [solve(side, options.restarted()) for side in sides]
    except UnboundedError as error:
        raise ModelError(
            f"This frontier has no end, so give the bounds as a list. {error}"
        ) from error
    ends = [float(row.value(*each.point)[0]) for each in found]
    # At the very extreme only one portfolio is feasible, which solvers cannot tell from none.
    return list(np.linspace(ends[0], ends[1] - 1e-6 * (ends[1] - ends[0]), count))
