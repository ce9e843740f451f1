"""The shortfall of the portfolio's return below a fixed target."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import cvxpy as cp
import numpy as np

from riskopt.data.market import Market
from riskopt.terms import typeset
from riskopt.terms.active import with_active
from riskopt.terms.base import Term
from riskopt.terms.forms import Smooth
from riskopt.terms.scenarios import unit_of
from riskopt.values import Array


@with_active
@dataclass(frozen=True)
class DownsideDeviation(Term):
    """√(mean of min(r − target, 0)²), the mean being over all the rows (Sortino and Price 1994).

    With `annualized`, the deviation and `target` are both annual.

    Examples:
        >>> import riskopt as ro
        >>> round(ro.DownsideDeviation().value([1], [[0.1], [-0.2], [0.2], [0.1]]), 4)
        0.1
    """

    target: float = 0
    _: KW_ONLY
    annualized: bool = False
    active: bool = False
    phrase = "downside deviation"
    is_percent = is_per_period = True
    reads = ("returns",)

    def __post_init__(self) -> None:
        self._number("target", np.isfinite, "a finite rate")

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        form = self.fast_form(market)
        unit = unit_of(market) * (market.year(self.annualized) / len(form.targets)) ** 0.5
        return unit * cp.norm(cp.pos(form.targets / unit - form.returns / unit @ w))

    def fast_form(self, market: Market) -> _Shortfalls:
        def build() -> _Shortfalls:
            scenarios, year = market.scenarios, market.year(self.annualized)
            scale = np.sqrt(year * scenarios.probabilities)
            return _Shortfalls(scenarios.returns * scale[:, None], self.target / year * scale)

        return market.cached(self, build)

    @property
    def latex(self) -> str:
        beyond = typeset.signed_sum([(1, r"r_t^\top w")], -self.target)
        return rf"\sqrt{{\frac{{1}}{{T}} \sum_t \min\left({beyond}, 0\right)^2}}"


@dataclass(frozen=True)
class _Shortfalls(Smooth):
    """‖max(targets − returns @ w, 0)‖. Only its Hessian jumps where a scenario meets its target."""

    returns: Array
    targets: Array
    cone_a_row = True
    curvature = 1

    def _at(self, w: Array) -> Array:
        return np.asarray(np.maximum(self.targets - self.returns @ w, 0))

    def value(self, w: Array) -> float:
        return float(np.linalg.norm(self._at(w)))

    def gradient(self, w: Array) -> Array:
        short = self._at(w)
        return np.asarray(-short @ self.returns / (np.linalg.norm(short) or 1.0))

    def hessian(self, w: Array) -> Array:
        below, gradient = self.returns[self._at(w) > 0], self.gradient(w)
        return np.asarray((below.T @ below - np.outer(gradient, gradient)) / (self.value(w) or 1.0))
