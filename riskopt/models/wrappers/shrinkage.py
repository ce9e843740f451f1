"""One portfolio shrunk toward another (Lassance et al. 2022, sections 4.4 and 6.1.4)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskopt.data.market import Market
from riskopt.models.core.strategy import Strategy
from riskopt.models.wrappers.blending import blended, must_hold
from riskopt.models.wrappers.folds import LOSSES, Trial, fitted, least, losses
from riskopt.models.wrappers.wrapper import Wrapper, solved, stated
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.solution import Solution
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.terms.constraint import Constraint
from riskopt.values import Array, same

_INTENSITIES = np.arange(101) / 100
_MIXES = np.column_stack([1 - _INTENSITIES, _INTENSITIES])


@dataclass(frozen=True)
class Shrinkage(Wrapper):
    """See `shrink`."""

    base: Strategy
    target: Strategy
    intensity: float | str | Shrinkage = "cv"
    folds: int = 10
    score: str = "modified_sharpe"
    alpha: float = 0.01

    function = "shrink"

    def __post_init__(self) -> None:
        self._require_model(self.base, "base")
        self._require_model(self.target, "target")
        if not isinstance(self.intensity, Shrinkage) and not same(self.intensity, "cv"):
            self._number("intensity", lambda share: 0 <= share <= 1, "from 0 to 1, or 'cv'")
        self._count("folds", 2)
        self._choice("score", LOSSES)
        self._probability("alpha")
        self._require_few_solves()

    @property
    def repeats(self) -> int:
        return 1 + self.folds * same(self.intensity, "cv")

    def subject_to(self, *constraints: Constraint) -> Self:
        base, target = (model.subject_to(*constraints) for model in (self.base, self.target))
        return replace(self, base=base, target=target)

    def run(self, market: Market, options: Options) -> Solution:
        parts = [solved(model, market, options) for model in (self.base, self.target)]
        ends = np.array([part.weights.to_numpy() for part in parts])
        program = stated(self, market, options)
        notes: list[str] = []
        if isinstance(self.intensity, Shrinkage):
            share = solved(self.intensity, market, options).facts["intensity"]
        elif isinstance(self.intensity, str):
            share, notes = self._chosen(program, ends, market, options)
        else:
            share = self.intensity
        weights = (1 - share) * ends[0] + share * ends[1]
        return blended(program, weights, parts, notes=notes, facts={"intensity": share})

    def _chosen(
        self, program: Program, ends: Array, market: Market, options: Options
    ) -> tuple[float, list[str]]:
        trials, notes = fitted([self.base, self.target], market, self.folds, options)
        mixed = [Trial(fold, _MIXES @ weights) for fold, weights in trials]
        found = losses(mixed, self.score, self.alpha)
        allowed = len(_INTENSITIES)
        for row in program.hard:
            if must_hold(row) and row.violation(ends[1]) > FEASIBILITY:
                while allowed > 1 and row.violation(_MIXES[allowed - 1] @ ends) > FEASIBILITY:
                    allowed -= 1
                notes.append(
                    f"The target breaks {row.name!r}, so intensities above "
                    f"{_INTENSITIES[allowed - 1]:g} were not considered."
                )
        return float(_INTENSITIES[least(found[:allowed], self.score)]), notes


def shrink(
    base: Strategy,
    target: Strategy,
    intensity: float | str | Shrinkage = "cv",
    *,
    folds: int = 10,
    score: str = "modified_sharpe",
    alpha: float = 0.01,
) -> Shrinkage:
    """(1 − δ) × the base portfolio + δ × the target. δ is in `solution.facts["intensity"]`.

    The blend is checked against the base's constraints; `subject_to` adds to both models.

    Args:
        base: The model to shrink.
        target: The model to shrink it toward.
        intensity: δ, from 0 to 1; "cv" to cross-validate it in steps of 0.01; or another
            `shrink(...)`, whose δ is borrowed.
        folds: For "cv". Each model is fitted once on each fold.
        score: "modified_sharpe", "sharpe", "variance" or "risk_parity", on the held-out rows.
        alpha: The tail probability of the modified Sharpe ratio.

    Examples:
        >>> import riskopt as ro
        >>> blend = ro.models.shrink(ro.models.gmv(), ro.models.equal_weight(), 0.5)
        >>> blend.solve(ro.Market(cov=[[0.01, 0], [0, 0.04]])).weights.round(6).tolist()
        [0.65, 0.35]
    """
    return Shrinkage(base, target, intensity, folds, score, alpha)
