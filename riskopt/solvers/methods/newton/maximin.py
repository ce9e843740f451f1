"""The highest least of smooth concave functions, by Newton steps on the mix that binds.

Any mix of the parts lies above their least, so the bound on the mix is a bound on the objective.
"""

from __future__ import annotations

import time

import numpy as np
from scipy.linalg import block_diag

from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.newton import steps
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.forms import Least, Weighted
from riskopt.values import Array

_ROUNDING = 1e-12  # of the objective's usual size, for an optimum of zero


class Maximin(Method):
    """A `Least` form that is maximised under linear rows."""

    def accepts(self, task: Task) -> bool:
        program = task.program
        return steps.suits(task) and program.maximize and isinstance(program.form, Least)

    def route(self, task: Task) -> Route:
        return steps.ROUTE

    def run(self, task: Task, find: Find) -> Candidate | None:
        began, program, options = time.perf_counter(), task.program, task.options
        assert isinstance(program.form, Least)
        parts, rows = program.form.parts, LinearRows(program)
        mix = np.full(len(parts), 1 / len(parts))
        w = steps.start(rows, options)
        for count in range(1, steps.MOST_STEPS):
            if w is None or options.expired or np.abs(w).max() > steps.MOST_LEVERAGE:
                return None
            losses = -np.array([part.value(w) for part in parts])
            slopes = -np.array([part.gradient(w) for part in parts])
            hessian = Weighted(list(zip(-mix, parts, strict=True))).hessian(w)
            # The ceiling's unit makes it move about as far as a weight does.
            curvature = hessian.diagonal().mean()
            unit = np.sqrt(curvature * max(abs(losses.max()), program.scale)) or 1.0
            step = steps.step_from(
                np.append(w, losses.max() / unit),
                np.append(np.zeros(len(w)), unit),
                block_diag(hessian, 1e-3 * curvature),
                _under_ceiling(rows, slopes / unit, (slopes @ w - losses) / unit),
                options,
            )
            if step is None:
                return None
            of_rows, of_parts = np.split(step.of_rows, [len(rows.matrix)])
            if not (total := -of_parts.sum() / unit) > 0:
                return None
            mix, of_rows = of_parts / of_parts.sum(), of_rows / total
            shown = rows.conditions(w, mix @ losses, mix @ slopes, of_rows)
            allowed = max(steps.GAP * abs(losses.max()), _ROUNDING * program.scale)
            if losses.max() - shown.floor <= allowed:
                duals = rows.duals(step.of_bounds[:-1] / total, of_rows)
                return steps.candidate(w, shown, duals, count, began)
            aim = Weighted(list(zip(-mix, parts, strict=True)))
            w = steps.descent(aim, w, step.w[:-1], mix @ slopes)
        return None


def _under_ceiling(rows: LinearRows, slopes: Array, levels: Array) -> steps.Limits:
    """The rows in (w, t), and slopes @ w − t ≤ levels: each loss's tangent lies below t."""
    ceiling = np.append(np.zeros(len(rows.matrix)), -np.ones(len(levels)))
    return steps.Limits(
        np.append(rows.lower, -np.inf),
        np.append(rows.upper, np.inf),
        np.column_stack([np.vstack([rows.matrix, slopes]), ceiling]),
        np.append(rows.row_lower, levels - np.inf),
        np.append(rows.row_upper, levels),
    )
