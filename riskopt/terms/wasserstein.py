"""Tail risk when the distribution is known only to lie near that of the rows."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.terms import phrases, typeset
from riskopt.terms.scenarios import CVaR, KinkedTerm, TailTerm
from riskopt.values import Array

_DUAL_NORMS = {1: np.inf, 2: 2, np.inf: 1}


@dataclass(frozen=True)
class WorstCaseCVaR(TailTerm, KinkedTerm):
    """The highest CVaR of any distribution within a Wasserstein distance of the rows'.

    It is CVaR(alpha) + radius / alpha × ‖w‖, in the dual of `norm` (Mohajerin Esfahani and Kuhn
    2018, with no limit on where returns may lie).

    Args:
        alpha: The tail probability.
        radius: How far the rows may be moved on average, in returns per period. It must be given.
        norm: What measures a move: 1, 2 or inf. Under 1 the charge is on the largest position.

    Examples:
        >>> import riskopt as ro
        >>> returns = [[0.1, 0.0], [-0.2, 0.1], [0.2, -0.4], [0.1, 0.1]]
        >>> round(ro.WorstCaseCVaR(0.25, 0.01).value([0.5, 0.5], returns), 4)
        0.12
    """

    radius: Any = None
    _: KW_ONLY
    norm: float = 1
    is_percent = is_per_period = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("radius", lambda size: 0 <= size < np.inf, "zero or more, such as 0.001")
        self._choice("norm", _DUAL_NORMS)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        charge = self.radius / self.alpha * cp.norm(w, _DUAL_NORMS[self.norm])
        return CVaR(self.alpha).expression(w, market) + charge

    def subgradient(self, w: Array, market: Market) -> Array:
        if self.norm == 2:
            move = w / (np.linalg.norm(w) or 1.0)
        elif self.norm == 1:
            move = np.sign(w) * (np.arange(len(w)) == np.abs(w).argmax())
        else:
            move = np.sign(w)
        return np.asarray(CVaR(self.alpha).subgradient(w, market) + self.radius / self.alpha * move)

    @property
    def latex(self) -> str:
        return rf"\max_{{W(Q, P) \le {typeset.figure(self.radius)}}} {CVaR(self.alpha).latex}"

    @property
    def phrase(self) -> str:
        return f"worst-case CVaR at {phrases.percent(self.alpha)}"
