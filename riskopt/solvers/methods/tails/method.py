"""Solve the relaxation, add the scenarios that it broke, and solve again."""

from __future__ import annotations

import time

import numpy as np

from riskopt.solvers.backends.tails import calm_guess
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.tails.relaxation import Relaxation
from riskopt.solvers.options import Options
from riskopt.solvers.presolve import ratio
from riskopt.solvers.program import Row
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.program.sums import Sum, sum_of
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.evidence import Evidence, reach_of
from riskopt.terms.base import Term
from riskopt.terms.forms import Piecewise, Tail
from riskopt.terms.scenarios import unit_of
from riskopt.values import Array

_FAR = 1e4  # a box for the weights, while too few scenarios leave them unbounded


def _sums(structure: Structure) -> tuple[list[Sum], dict[Row, Sum]] | None:
    """The minimised objective, or a ratio's risk and negated reward; and the curved rows."""
    program = structure.program
    curved = [row for row in program.rows if row.affine is None]
    if any(row.sense == "==" or row.labels is not None for row in curved):
        return None
    aims: list[tuple[Term, float]] = [(program.objective, program.direction)]
    if structure.ratio is not None:
        aims = [(structure.ratio[2], 1.0), (structure.ratio[1], -1.0)]
    found = []
    for term, sign in [*aims, *((row.term, row.sign) for row in curved)]:
        parts = sum_of(term, program.market, sign, (Tail, Piecewise))
        if parts is None or any(form.impact is not None for _, form in parts.of_kind(Piecewise)):
            return None
        found.append(parts)
    if not any(parts.forms for parts in found):
        return None
    return found[: len(aims)], dict(zip(curved, found[len(aims) :], strict=True))


class ScenarioGeneration(Method):
    """Tail measures, drawdowns, turnover and linear costs: summed, capped, or in a ratio."""

    def accepts(self, task: Task) -> bool:
        return task.direct and _sums(task.structure) is not None

    def route(self, task: Task) -> Route:
        text = "the simplex method, with scenarios added as they matter"
        transformed = task.structure.ratio is not None
        return Route(
            "direct", "highs", f"the ratio transform, then {text}" if transformed else text
        )

    def run(self, task: Task, find: Find) -> Candidate | None:
        began, structure, program = time.perf_counter(), task.structure, task.program
        sums = _sums(structure)
        assert sums is not None
        (aim, *reward), curved = sums
        market, every = program.market, [aim, *reward, *curved.values()]
        tails = any(parts.of_kind(Tail) for parts in every)
        relaxation = Relaxation(program.size, aim, unit_of(market) if tails else 1, bool(reward))
        lp, scale = relaxation.lp, relaxation.scale
        placed = {row: _place(relaxation, row, curved.get(row)) for row in program.rows}
        gain = relaxation.at_least_one(reward[0]) if reward else 1.0
        if tails:
            relaxation.begin(task.options.hints[0] if task.options.hints else calm_guess(market))
        if not _generate(relaxation, task.options):
            return None
        w, worth = lp.x[: program.size], scale
        evidence: Evidence = lp.conditions(relaxation.constant, reach_of(w), scale)
        if structure.ratio is not None:
            t, least = float(lp.x[relaxation.one]), lp.least
            if least < 1e-6 or t < 1e-5 * np.abs(w).max():
                return None  # a vertex cannot tell a tie from a ratio with no highest value
            w = w / t
            evidence = ratio.on_ratio(structure, evidence, gain, 1)
            # The ratio is gain / risk, and a bound moves t times as far in y as in w.
            worth = abs(structure.ratio[0]) * gain * t / (scale * least**2)
        duals = {
            row.name: -program.direction * row.sign * worth * lp.y[where] / size
            for row, (where, size) in placed.items()
        }
        return Candidate(
            relaxation.pinned(w), "direct", "highs", (evidence,), duals=duals,
            iterations=lp.iterations, solver_seconds=time.perf_counter() - began,
        )  # fmt: skip


def _place(relaxation: Relaxation, row: Row, parts: Sum | None) -> tuple[Array, Array | float]:
    """Where the row's elements stand among the constraints, and what they were divided by."""
    price, equal = row.price or np.inf, row.sense == "=="
    if parts is not None:
        level = parts.constant - row.sign * row.bound[0]
        return relaxation.cap(parts._replace(constant=level), price)
    assert row.affine is not None
    levels, price = row.bound - row.affine.offset, price / relaxation.scale
    if row.affine.picks is not None:
        return relaxation.bounds(row.affine.picks, row.sign, levels, price, equal), 1.0
    factor = row.sign / row.scale
    values = factor[:, None] * row.affine.dense(relaxation.size)
    where = relaxation.rows(relaxation.weights, values, factor * levels, price * row.scale, equal)
    return where, row.scale


def _generate(relaxation: Relaxation, options: Options) -> bool:
    lp, box = relaxation.lp, None
    while (solved := lp.solve(options)) is not None and not options.expired:
        if not solved and box is None:
            assets, far = np.tile(relaxation.weights, 2), np.full(2 * relaxation.size, _FAR)
            signs = np.repeat([1.0, -1.0], relaxation.size)
            box = lp.constraints(assets[:, None], signs[:, None], far, np.inf)
        elif not (solved and relaxation.grow()):
            return solved and (box is None or not lp.y[box].any())
    return False
