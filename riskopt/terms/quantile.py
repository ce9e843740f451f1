"""Value at risk on the scenarios themselves. It is not convex, and needs a boolean for each."""

from __future__ import annotations

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from riskopt.data.market import Market
from riskopt.errors import ModelError
from riskopt.terms import phrases, typeset
from riskopt.terms.active import with_active_form
from riskopt.terms.scenario_forms import Quantile
from riskopt.terms.scenarios import TailTerm, unit_of


@with_active_form
@dataclass(frozen=True)
class VaR(TailTerm):
    """Value at risk: the least loss that at most `alpha` of the rows exceed.

    `VaR(0.05) <= 0.1` is a chance constraint: a loss above 10% has a probability of 5% at most.

    Examples:
        >>> import riskopt as ro
        >>> ro.VaR(0.25).value([1], [[0.1], [-0.2], [0.2], [-0.1]])
        0.1
    """

    active: bool = field(default=False, kw_only=True)
    is_integer = True
    is_percent = is_per_period = True

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        """A loss may pass the level, by as much as the bounds allow, where its boolean is 1."""
        form, unit = self.fast_form(market), unit_of(market)
        low, high = (np.broadcast_to(end, w.shape) for end in w.get_bounds())
        if not np.isfinite([low, high]).all():
            raise ModelError(
                f"{self!r} needs bounds on every weight, and cannot be part of a ratio. Bound "
                "Weights(), and cap it or add it to the objective; or use CVaR."
            )
        losses = form.returns / -unit
        targets = form.targets_at(np.arange(len(losses))) / unit
        middle, reach = targets + losses @ (low + high) / 2, np.abs(losses) @ (high - low) / 2
        least = form.of(middle - reach)
        level = cp.Variable(bounds=[least, None])
        beyond = cp.Variable(len(losses), boolean=True)
        shares = form.probabilities / form.probabilities.max()
        room = form.room / form.probabilities.max()
        rules = [
            targets + losses @ w - level <= cp.multiply((middle + reach - least).clip(0), beyond),
            shares @ beyond <= (room if np.ptp(shares) else np.floor(room)),
        ]
        return unit * (level + indicator(rules))

    def fast_form(self, market: Market) -> Quantile:
        return Quantile(market.scenarios.returns, market.scenarios.probabilities, self.alpha)

    @property
    def latex(self) -> str:
        return typeset.of_tail("VaR", self.alpha)

    @property
    def phrase(self) -> str:
        return f"value at risk at {phrases.percent(self.alpha)}"
