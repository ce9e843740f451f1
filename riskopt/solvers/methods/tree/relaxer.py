"""Which way branch and bound solves its nodes."""

from __future__ import annotations

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.kernels.sqp import Pieces, Relaxed, smooth_function
from riskopt.solvers.kernels.sqp.objectives import Fraction, Objective, squared_if_root
from riskopt.solvers.methods.tree.side_solves import SideSolves
from riskopt.solvers.methods.tree.smooth import SmoothNodes
from riskopt.solvers.methods.tree.split import Split
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.standard import lower
from riskopt.solvers.tolerances import USEFUL_LEAST_RISK
from riskopt.solvers.verdict.candidate import Find
from riskopt.terms.forms import Smooth
from riskopt.values import Array

_SIDE_SOLVE = 50  # steps of the SQP that would take as long


def is_smooth(parts: Split) -> bool:
    """Whether the SQP can take the base: it is smooth and convex, or such a ratio."""
    base, (objective, *rows) = parts.base, parts.functions
    if base.has_soft_rows or base.variables or not all(function.pure for function in rows):
        return False
    forms = [base.form, *(row.form for row in base.rows if row.affine is None)]
    structure = Structure(base)
    lone_ratio = structure.is_ratio and not (objective.hinges or objective.switch.any())
    return all(isinstance(form, Smooth) for form in forms) and (structure.convex or lone_ratio)


def objective_of(base: Program, alone: bool) -> Objective:
    """In the user's units. A root is squared where it is `alone`, with no sums beside it."""
    form = smooth_function(lower(base).standard, 0, base.scale)
    return squared_if_root(form, base.size) if alone else Objective(form, base.size)


class Relaxer:
    """By SQP where the base is smooth. Otherwise, or where that fails, by side solves."""

    def __init__(self, parts: Split, root: Pieces, options: Options, find: Find) -> None:
        objective = _objective(parts, root, options) if is_smooth(parts) else None
        self.smooth = (
            None if objective is None else SmoothNodes(parts, parts.base, objective, options)
        )
        self._parts, self._options, self._find = parts, options, find
        self.work = 0
        """Steps so far."""

    @cached_property
    def sides(self) -> SideSolves:
        return SideSolves(self._parts, self._options, self._find)

    def solve(
        self,
        pieces: Pieces,
        start: Relaxed | None = None,
        cutoff: float = np.inf,
        cuts: Array | None = None,
    ) -> Relaxed:
        if self.smooth is not None:
            found = self.smooth.solve(pieces, start, cutoff, cuts)
            self.work += found.steps + 1
            if found.w is not None or found.bound >= cutoff or self._options.expired:
                return found
        self.work += _SIDE_SOLVE
        return self.sides.solve(pieces, start, cutoff, cuts)

    def curvature(self, at: Relaxed) -> tuple[Array, Array]:
        return (self.sides if at.y is None or not self.smooth else self.smooth.sqp).curvature(at)


def _objective(parts: Split, root: Pieces, options: Options) -> Objective | None:
    base, ratio = parts.base, Structure(parts.base).ratio
    if ratio is None:
        return objective_of(base, alone=not (root.slope[0].any() or root.level[0].any()))
    reward, risk = (side.fast_form(base.market) for side in ratio[1:])
    assert isinstance(reward, Smooth)
    assert isinstance(risk, Smooth)
    quietest = SmoothNodes(parts, base, objective_of(base.seeking(ratio[2]), True), options)
    least = quietest.solve(root).bound
    if not USEFUL_LEAST_RISK * risk.value(base.points[0]) < least < np.inf:
        return None
    return Fraction(-ratio[0], reward, risk, base.objective.split()[1], least, base.size)
