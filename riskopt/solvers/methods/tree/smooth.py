"""A node's relaxation by the SQP kernel, with its duals by name."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.solvers.kernels.sqp import SQP, Pieces, Relaxed
from riskopt.solvers.kernels.sqp.objectives import Objective
from riskopt.solvers.methods.tree.split import Split
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.bridges import roots_squared
from riskopt.solvers.program import Program
from riskopt.solvers.standard import lower
from riskopt.values import Array


class SmoothNodes:
    """It minimises `objective` and the first sum, under the pure sums and the rows of `program`.

    Its dual bounds are true only where all of these are convex.
    """

    def __init__(
        self, parts: Split, program: Program, objective: Objective, options: Options
    ) -> None:
        self.parts, self.options, self._lowered = parts, options, lower(program)
        self._squared = roots_squared(self._lowered.standard, objective=False)
        self.standard, limits = self._squared.standard, np.where(parts.pure, parts.limits, np.inf)
        self.limits = limits[1:]
        self.sqp = SQP.of(self.standard, objective, options, self.limits)

    def solve(
        self,
        pieces: Pieces,
        start: Relaxed | None = None,
        cutoff: float = np.inf,
        cuts: Array | None = None,
    ) -> Relaxed:
        found = self.sqp.solve(pieces, start, cutoff, cuts)

        def duals() -> dict[str, Array]:
            assert found.minorant is not None
            result = self._squared.undo(self.sqp.result(found, pieces, self.standard))
            of_base = self._lowered.duals(result.times(1 / self._lowered.scale))
            rate = self.sqp.objective.rate(result.x)
            return self.parts.duals(of_base, rate * found.minorant.multipliers)

        return found if found.w is None else replace(found, duals=duals)
