"""Factor risk with separable costs and a few coupling constraints, by Newton's method on the dual.

    minimise f₀(x)  subject to  fⱼ(x) ≤ 0,  limits on Ax,  and bounds on x

Each f is a sum of factor-model variances, of convex piecewise-linear functions of single weights,
and of 3/2-power impact. Any constraint may be soft. Once the K exposures and the m constraints have
multipliers, each weight has a closed form, so a step costs N(K + m)² and nothing is N by N.
"""

from __future__ import annotations

import numpy as np

from riskopt.data.covariance import LowRankCovariance
from riskopt.errors import InfeasibleError
from riskopt.solvers.kernels.dual_newton.ascent import Ascent
from riskopt.solvers.kernels.dual_newton.problem import Problem, Rows, factor_sets
from riskopt.solvers.kernels.dual_newton.separable import Minimiser
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.standard.tangents import Exposures, conditions_at, proves_infeasible
from riskopt.terms.forms import Piecewise, Quadratic
from riskopt.values import Array

_MOST_STEPS = 80
_BEFORE_DOUBT = 7  # steps, before the multipliers are tested as a proof of infeasibility


def suits(standard: Standard) -> bool:
    """Whether all risk is in factor form, and any impact is measured from one portfolio."""
    risks = [form.risk for _, _, form in standard.of_kind(Quadratic)]
    centres = [form.breakpoints for _, _, form in standard.of_kind(Piecewise)]
    factored = bool(risks) and all(isinstance(risk, LowRankCovariance) for risk in risks)
    shared = all(np.array_equal(centre, centres[0]) for centre in centres[1:])
    return factored and shared and standard.consists_of(Quadratic, Piecewise)


def multipliers(standard: Standard) -> int:
    """At most how many the dual has."""
    exposures = sum(len(root) for root, _ in factor_sets(standard).values())
    return exposures + len(standard.linear) - 1 + len(standard.row_lower)


class Solver:
    """It keeps its rows and its last multipliers, for the next problem of the same structure."""

    def __init__(self) -> None:
        self._rows: Rows | None = None
        self._last: Array | None = None

    def solve(self, standard: Standard, start: Array, options: Options) -> Result | None:
        """The optimum; None if the steps stall. An InfeasibleError comes with a checked proof."""
        if self._rows is None or not self._rows.fits(standard):
            self._rows = Rows(standard)
        problem, last, self._last = Problem(standard, self._rows), self._last, None
        if (standard.lower > standard.upper).any() or (problem.lower > problem.upper).any():
            return None
        if last is not None and len(last) == len(problem.lower):
            last = last.clip(-problem.penalty, problem.penalty)
            last[np.isinf(np.where(last > 0, problem.upper, problem.lower))] = 0
            if found := self._ascend(standard, Ascent(problem, start, last), options):
                return found
        return self._ascend(standard, Ascent(problem, start, None), options)

    def _ascend(self, standard: Standard, ascent: Ascent, options: Options) -> Result | None:
        problem, steps = ascent.problem, 0
        for steps, _ in enumerate(ascent, 1):
            candidate = ascent.farkas_candidate() if steps >= _BEFORE_DOUBT else None
            if candidate and proves_infeasible(standard, *_point(problem, *candidate)):
                raise InfeasibleError("No portfolio meets the constraints.", proved=True)
            if steps == _MOST_STEPS or options.expired:
                break
        if not ascent.converged:
            return None
        self._last = ascent.now.v
        found = conditions_at(standard, *_point(problem, self._last, ascent.now.minimiser))
        return found._replace(iterations=steps)


def _point(problem: Problem, v: Array, found: Minimiser) -> tuple[Result, Exposures]:
    """In the terms of the standard form, with no evidence yet."""
    x, y = found.x[: len(found.x) - problem.rows.links], np.append(1.0, v[: problem.curved])
    shares = problem.in_layers(problem.functions.shares(found))
    return Result(x, 0 * x, problem.of_rows(v), y, (), shares=shares), problem.exposures(found.x)
