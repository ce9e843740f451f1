"""Which way a tree solves its nodes."""

from __future__ import annotations

import numpy as np

from riskopt.solvers.methods.tree.aims import Aim, Fraction, aim_of
from riskopt.solvers.methods.tree.pieces import Pieces
from riskopt.solvers.methods.tree.separate import Separated, separated
from riskopt.solvers.methods.tree.side_solves import SideSolves
from riskopt.solvers.methods.tree.stepper import Relaxed, Stepper
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.verdict.candidate import Find
from riskopt.terms.forms import Smooth
from riskopt.values import Array


def is_smooth(parts: Separated) -> bool:
    """Whether a `Stepper` can take the base: it is smooth and convex, or such a ratio."""
    base, (aim, *rows) = parts.base, parts.functions
    if base.has_soft_rows or base.variables or not all(function.pure for function in rows):
        return False
    forms = [base.form, *(row.form for row in base.rows if row.affine is None)]
    structure = Structure(base)
    lone_ratio = structure.is_ratio and not (aim.hinges or aim.switch.any())
    return all(isinstance(form, Smooth) for form in forms) and (structure.convex or lone_ratio)


def taken_apart(program: Program) -> Separated | None:
    """Side solves keep the convex kinks, for the methods that know them."""
    kept: dict[str, Separated | None] = vars(program)  # beside its cached properties
    if "apart" not in kept:
        parts = separated(program, kinks=True)
        smooth = parts is None or is_smooth(parts)
        kept["apart"] = parts if smooth else separated(program, kinks=False)
    return kept["apart"]


class Relaxer:
    """By steps where the base is smooth. Otherwise, or where those fail, by side solves."""

    def __init__(self, parts: Separated, root: Pieces, options: Options, find: Find) -> None:
        aim = _aim(parts, root, options) if is_smooth(parts) else None
        self.stepper = None if aim is None else Stepper(parts, aim, list(parts.base.rows), options)
        self.sides, self._options = SideSolves(parts, options, find), options
        self.work = 0
        """Steps so far. A side solve counts for as many as would take as long."""

    def solve(
        self,
        pieces: Pieces,
        start: Relaxed | None = None,
        cutoff: float = np.inf,
        cuts: Array | None = None,
    ) -> Relaxed:
        if self.stepper is not None:
            found = self.stepper.solve(pieces, start, cutoff, cuts)
            self.work += found.steps + 1
            if found.w is not None or found.floor >= cutoff or self._options.expired:
                return found
        self.work += 50
        return self.sides.solve(pieces, start, cutoff, cuts)

    def curvature(self, at: Relaxed) -> tuple[Array, Array]:
        return (self.sides if at.y is None or not self.stepper else self.stepper).curvature(at)


def _aim(parts: Separated, root: Pieces, options: Options) -> Aim | None:
    base, ratio = parts.base, Structure(parts.base).ratio
    if ratio is None:
        return aim_of(base, alone=not (root.slope[0].any() or root.level[0].any()))
    reward, risk = (side.fast_form(base.market) for side in ratio[1:])
    assert isinstance(reward, Smooth)
    assert isinstance(risk, Smooth)
    quietest = Stepper(parts, aim_of(base.seeking(ratio[2]), True), list(base.rows), options)
    least = quietest.solve(root).floor
    if not 1e-4 * risk.value(base.points[0]) < least < np.inf:
        return None
    return Fraction(-ratio[0], reward, risk, base.objective.split()[1], least, base.size)
