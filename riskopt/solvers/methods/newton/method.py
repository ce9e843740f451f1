"""Smooth measures of the rows under linear constraints, by Newton steps that DAQP keeps feasible.

A conic solver needs a variable for every row of the data. This works in the weights alone.
"""

from __future__ import annotations

import time

import numpy as np

from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.newton import steps
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.evidence import Evidence, Mapped
from riskopt.terms.forms import Quotient, Smooth, Weighted, leaves
from riskopt.values import Array


def _ratio(task: Task) -> tuple[float, Quotient] | None:
    """(c, form), when the minimised objective is −c × a concave reward over a convex risk."""
    signed = leaves(task.program.form, task.program.direction)
    if task.structure.is_ratio and isinstance(form := signed[0][1], Quotient):
        return -signed[0][0], form
    return None


class Newton(Method):
    """A smooth convex objective, or a ratio by Dinkelbach's (1967) parameter."""

    def accepts(self, task: Task) -> bool:
        program, structure = task.program, task.structure
        if not (steps.suits(task) and isinstance(program.form, Smooth)):
            return False
        ratio = _ratio(task)
        forms = leaves(program.form) if ratio is None else leaves(ratio[1].bottom)
        many_cones = any(isinstance(form, Smooth) and form.cone_a_row for _, form in forms)
        return many_cones and (ratio is not None or structure.convex)

    def route(self, task: Task) -> Route:
        return steps.ROUTE

    def run(self, task: Task, find: Find) -> Candidate | None:
        began, program, ratio = time.perf_counter(), task.program, _ratio(task)
        rows, constant = LinearRows(program), program.direction * program.objective.split()[1]
        assert isinstance(program.form, Smooth)
        aim, level = Weighted([(program.direction, program.form)]), 0.0
        w = steps.start(rows, task.options)
        for count in range(1, steps.MOST_STEPS):
            if w is None:
                return None
            if ratio is not None:
                # No portfolio has a ratio above `level` if level × risk − reward is never negative.
                level = ratio[1].value(w) * (1 + steps.GAP)
                if not level > 0:
                    level = _slopes(ratio[1], w) / 4**count
                aim = Weighted([(level, ratio[1].bottom), (-1.0, ratio[1].top)])
            value, slope = aim.value(w), aim.gradient(w)
            step = steps.step_from(w, slope, aim.hessian(w), rows, task.options)
            if step is None or task.options.expired or np.abs(w).max() > steps.MOST_LEVERAGE:
                return None
            shown = rows.conditions(w, value, slope, step.of_rows)
            evidence: Evidence = shown
            if ratio is None:
                factor, done = 1.0, value - shown.floor <= steps.GAP * abs(value - constant)
            else:
                factor = np.divide(ratio[0], ratio[1].bottom.value(w))
                done = shown.floor >= 0 and ratio[1].top.value(w) > 0
                evidence = _once_positive(shown, constant - ratio[0] * level)
            if done:
                duals = rows.duals(factor * step.of_bounds, factor * step.of_rows)
                return steps.candidate(w, evidence, duals, count, began)
            w = steps.descent(aim, w, step.w, slope)
        return None


def _once_positive(shown: Evidence, bound: float) -> Evidence:
    return Mapped(shown, lambda floor: bound if floor >= 0 else -np.inf)


def _slopes(ratio: Quotient, w: Array) -> float:
    """A typical size of the ratio, for while the reward is not yet positive."""
    top, bottom = (np.abs(side.gradient(w)).max() for side in (ratio.top, ratio.bottom))
    return float(top / bottom)
