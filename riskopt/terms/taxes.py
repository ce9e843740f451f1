"""Tax on the gains that a trade realises, in the account of `Market(account=)`.

An asset's tax is piecewise linear in its weight, with a breakpoint where each lot runs out. Lots
go in order of least tax, so it is convex on the side of sales. Purchases cost nothing, so a loss
makes a concave corner at the weight now held (Moehle, Kochenderfer, Boyd and Ang 2021).
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.account import Account, TaxRules
from riskopt.data.market import Market
from riskopt.errors import DataError
from riskopt.terms import phrases
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint
from riskopt.terms.forms import Affine, Piecewise
from riskopt.terms.inputs import within
from riskopt.values import Array


class OnLots(Term):
    """A charge on each lot that is sold, and perhaps on purchases, as a share of wealth."""

    reads = ("previous",)
    is_percent = True

    def ruling(self, rules: TaxRules) -> TaxRules:
        """The rules with this term's part in them, unless another term has spoken first."""
        return rules

    def on_sales(self, account: Account) -> Array:
        """By lot, the charge on each unit of wealth that is sold."""
        raise NotImplementedError

    def on_purchases(self, account: Account, market: Market) -> Array | float:
        return 0.0

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self.fast_form(market).expression(w)

    def fast_form(self, market: Market) -> Piecewise | Affine:
        if (account := market.account) is None:
            raise DataError(
                f"{self!r} needs the lots that are held. Give Market(account=Account(...)), or "
                "use `riskopt rebalance` on the command line."
            )
        rules = self.ruling(market.tax_rules or TaxRules())
        return market.cached((self, *rules), lambda: self._form(account, market, rules))

    def _form(self, account: Account, market: Market, rules: TaxRules) -> Piecewise | Affine:
        queue = account.queue(market.assets, rules)
        breakpoints = queue.left * account.weight_of_a_share(market.assets)
        breakpoints[0] = account.weights_in(market.assets, market.cash)  # to the last digit
        below = np.diff(queue.of(self.on_sales(account)), axis=0, prepend=0.0)
        above = np.zeros(below.shape)
        above[0] = self.on_purchases(account, market)
        if not (used := (below != 0) | (above != 0)).any():
            return Affine(np.zeros(len(market.assets)))
        layers = used.any(axis=1)
        return Piecewise(breakpoints[layers], above[layers], below[layers])


@dataclass(frozen=True)
class Tax(OnLots):
    """The tax on the gains that the trade realises, as a share of wealth. A loss makes it negative.

    Each asset's lots are sold in order of least tax.

    Args:
        short: The rate on a short-term gain, such as 0.408.
        long: The rate on a long-term gain.
        days: A lot is long-term once it has been held for more days than this.

    Examples:
        >>> import riskopt as ro
        >>> lots = {"asset": ["A", "A"], "shares": [5, 5], "basis": [50, 120],
        ...         "acquired": ["2020-03-02", "2026-01-05"]}
        >>> account = ro.Account(lots, {"A": 100}, date="2026-06-30")
        >>> market = ro.Market(mean={"A": 0, "B": 0}, account=account)
        >>> [round(ro.Tax(0.4, 0.2).value([w, 1 - w], market), 6) for w in (1, 0.5, 0)]
        [0.0, -0.04, 0.01]
    """

    short: float
    long: float
    days: int = 365
    latex = r"\sum_{\text{lots } j} \rho_j\, (1 - b_j / p_j)\, s_j(w)"

    def __post_init__(self) -> None:
        for name in ("short", "long"):
            self._number(name, lambda rate: 0 <= rate <= 1, "a rate from 0 to 1, such as 0.238")
        self._count("days", 0)

    def ruling(self, rules: TaxRules) -> TaxRules:
        own = rules._replace(short=self.short, long=self.long, days=self.days)
        return own if rules.short is None else rules

    def on_sales(self, account: Account) -> Array:
        return np.asarray(self.ruling(TaxRules()).rates(account.ages) * account.gains)

    @property
    def phrase(self) -> str:
        rates = phrases.percent(self.short), phrases.percent(self.long)
        return "tax at {} on short-term and {} on long-term gains".format(*rates)


@dataclass(frozen=True)
class RealizedGain(OnLots):
    """The gains less the losses that the trade realises, as a share of wealth.

    Lots are sold in the order of the model's `Tax`; without one, the least gain goes first.

    Examples:
        >>> import riskopt as ro
        >>> lots = {"asset": ["A"], "shares": [10], "basis": [50], "acquired": ["2020-03-02"]}
        >>> account = ro.Account(lots, {"A": 100}, date="2026-06-30")
        >>> market = ro.Market(mean={"A": 0, "B": 0.1}, account=account)
        >>> rules = [ro.Weights() >= 0, ro.RealizedGain() <= 0.1]
        >>> ro.Model(maximize=ro.Mean(), constraints=rules).solve(market).weights.round(6).tolist()
        [0.8, 0.2]
    """

    latex = r"\sum_{\text{lots } j} (1 - b_j / p_j)\, s_j(w)"
    phrase = "the realised gain"

    def on_sales(self, account: Account) -> Array:
        return account.gains


@dataclass(frozen=True)
class WashSales(OnLots):
    """The share of wealth that is traded against the wash-sale rule."""

    days: int
    latex = r"\operatorname{wash}(w)"

    def ruling(self, rules: TaxRules) -> TaxRules:
        return rules._replace(window=self.days) if rules.window is None else rules

    def on_sales(self, account: Account) -> Array:
        return 1.0 * account.barred_sales(self.days)

    def on_purchases(self, account: Account, market: Market) -> Array:
        return np.asarray(market.risky * account.barred_purchases(market.assets, self.days))

    def _form(self, account: Account, market: Market, rules: TaxRules) -> Piecewise | Affine:
        form = super()._form(account, market, rules)
        if isinstance(form, Affine):
            return form
        # A short sale past the barred lots is charged as they are, which keeps the rule convex.
        return replace(form, below=np.where(form.breakpoints > 0, form.below, 0.0))

    @property
    def phrase(self) -> str:
        return f"trading that makes a wash sale within {self.days} days"


@dataclass(frozen=True)
class NoWashSale(Constraint):
    """A constraint: no loss is realised within `days` of a purchase of the same asset.

    An asset that the account's `sales` show as sold at a loss within that window is not bought.
    A lot is not sold at a loss while another lot of its asset is within the window.

    Examples:
        >>> import riskopt as ro
        >>> sales = {"asset": ["A"], "date": ["2026-06-12"], "gain": [-300]}
        >>> account = ro.Account([], {}, cash=1000, date="2026-06-30", sales=sales)
        >>> market = ro.Market(mean={"A": 0.1, "B": 0.05}, account=account)
        >>> model = ro.Model(maximize=ro.Mean(), constraints=[ro.Weights() >= 0, ro.NoWashSale()])
        >>> model.solve(market).weights.round(6).tolist()
        [0.0, 1.0]
    """

    term: Any = field(default=None, kw_only=True)
    sense: str = field(default="<=", kw_only=True)
    bound: Any = field(default=0, kw_only=True)
    name: str | None = field(default=None, kw_only=True)
    price: float | None = field(default=None, kw_only=True)
    days: int = 30

    def __post_init__(self) -> None:
        self._count("days", 0)
        self._choice("sense", ("<=",))
        object.__setattr__(self, "term", WashSales(self.days))
        super().__post_init__()

    @property
    def text(self) -> str:
        given = [str(self.days)] * (self.days != 30) + [f"bound={self.bound!r}"] * bool(self.bound)
        return f"NoWashSale({', '.join(given)})"

    def __repr__(self) -> str:
        return self.text + self._calls


def rules_of(stated: Any) -> TaxRules | None:
    """Those of the first `Tax` and `NoWashSale` in a model; None if no term reads the lots."""
    rules = None
    for part in within(stated):
        if isinstance(part, OnLots):
            rules = part.ruling(rules or TaxRules())
    return rules
