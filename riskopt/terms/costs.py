"""What trading and borrowing cost, from rates by asset. Trading cash is free."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from riskopt.data.columns import Column
from riskopt.data.covariance import LowRankCovariance
from riskopt.data.market import Market
from riskopt.errors import DataError, ModelError, listing
from riskopt.terms.base import Combination, Parts, Term
from riskopt.terms.forms import Piecewise, Quadratic
from riskopt.terms.positions import stepwise_expression
from riskopt.terms.stepwise import Hinges
from riskopt.values import Array, Labelled, same


class _Charge(Term):
    """A term whose fields are rates: each one number, values by asset name, or a Column."""

    def __post_init__(self) -> None:
        for field in vars(self):
            if field == "volume":  # not a rate
                continue
            self._freeze(field)
            if not isinstance(getattr(self, field), Column | Labelled | tuple):
                self._number(field, lambda rate: 0 <= rate < np.inf, "a rate of zero or more")

    def rates(self, field: str, market: Market) -> Array:
        """That field's rate for each asset; zero for cash."""
        if isinstance(rate := getattr(self, field), int | float):
            return np.asarray(rate * market.risky)
        what = f"the {field} rates of {type(self).__name__}"
        rates = market.by_asset(rate, what, cash=0.0)
        if (rates < 0).any():
            raise ModelError(f"Some of {what} are negative. Give zero or more for each asset.")
        return np.asarray(rates * market.risky)


@dataclass(frozen=True)
class TradingCost(_Charge):
    """Σ linear·|Δ| + impact·|Δ|^(3/2) + buy·max(Δ, 0) + sell·max(−Δ, 0), for Δ = w − previous.

    Each rate is one number for all assets, is given by asset name, or is a `Column`.
    So is `fixed`, a fee on each asset traded, which makes the model an integer one.

    Args:
        quadratic: Adds Σ quadratic·Δ².
        volume: What each asset trades in a period, in money. `impact` is then multiplied by
            √(value / volume), for the market's `value`: the square-root law, in which `impact` is
            of the order of the asset's volatility over a period.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(cov=[[1, 0], [0, 1]], previous=[1, 0])
        >>> round(ro.TradingCost(0.001, buy=0.005).value([0.5, 0.5], market), 6)
        0.0035
    """

    linear: Any = 0
    impact: Any = 0
    _: KW_ONLY
    buy: Any = 0
    sell: Any = 0
    fixed: Any = 0
    quadratic: Any = 0
    volume: Any = None
    reads = ("previous", "value")
    phrase = "trading cost"
    is_percent = is_sum = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._freeze("volume")
        if not isinstance(self.volume, Column | Labelled | tuple | None):
            self._number("volume", lambda money: 0 < money < np.inf, "money traded in a period")
        if self.volume is not None and same(self.impact, 0):
            raise ModelError("TradingCost's volume scales its impact. Give impact too.")

    def rates(self, field: str, market: Market) -> Array:
        rates = super().rates(field, market)
        if field != "impact" or self.volume is None:
            return rates
        if market.value is None:
            raise DataError(
                "Impact against volume needs the portfolio's worth in money. Give value= to the "
                "Market or the backtest, or --value on the command line."
            )
        volumes = market.by_asset(self.volume, "the volumes of TradingCost", cash=1.0)
        if (idle := (volumes <= 0) & (market.risky > 0)).any():
            raise DataError(
                f"The volume of {listing(market.assets[idle])} is not positive, so any trade "
                "would cost without limit. Give an average volume, or leave those assets out."
            )
        return np.asarray(rates * np.sqrt(market.value / np.where(market.risky, volumes, 1)))

    def split(self) -> tuple[Parts, float]:
        """The quadratic cost stands apart, so that each part has a fast form."""
        if same(self.quadratic, 0) or same(rest := replace(self, quadratic=0), TradingCost()):
            return super().split()
        return ((1, rest), (1, TradingCost(quadratic=self.quadratic))), 0

    @property
    def is_integer(self) -> bool:  # type: ignore[override]
        return not same(self.fixed, 0)

    def stepwise(self, market: Market) -> Hinges | None:
        if not self.is_integer:
            return None
        fees, rest = self.rates("fixed", market), replace(self, fixed=0)
        others = None if same(rest, TradingCost()) else rest
        return Hinges(market.previous_vector, jump_below=fees, jump_above=fees, rest=others)

    def evaluate(self, w: Array, market: Market) -> Any:
        if len(parts := self.split()[0]) > 1:
            return sum(part.evaluate(w, market) for _, part in parts)
        if (form := self.stepwise(market)) is None:
            return super().evaluate(w, market)
        return form.value(w) + (form.rest.evaluate(w, market) if form.rest else 0.0)

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        if len(parts := self.split()[0]) > 1:
            return Combination(parts).expression(w, market)
        if not same(self.quadratic, 0):
            roots = np.sqrt(self.rates("quadratic", market))
            return cp.sum_squares(cp.multiply(roots, w - market.previous_vector))
        if (form := self.stepwise(market)) is not None:
            return stepwise_expression(form, w, market)
        linear, impact, buy, sell = (
            self.rates(field, market) for field in ("linear", "impact", "buy", "sell")
        )
        trades = w - market.previous_vector
        sizes = cp.abs(trades)
        cost = (linear + (buy + sell) / 2) @ sizes
        if (buy != sell).any():
            cost += (buy - sell) / 2 @ trades
        return cost + impact @ cp.power(sizes, 1.5) if impact.any() else cost

    def fast_form(self, market: Market) -> Piecewise | Quadratic | None:
        def build() -> Piecewise | Quadratic:
            if not same(self.quadratic, 0):
                rates = self.rates("quadratic", market)
                diagonal = LowRankCovariance(np.zeros((0, len(rates))), rates)
                return Quadratic(diagonal, centre=market.previous_vector)
            linear, impact, buy, sell = (
                self.rates(field, market) for field in ("linear", "impact", "buy", "sell")
            )
            curved = impact if impact.any() else None
            return Piecewise(market.previous_vector, linear + buy, linear + sell, curved)

        plain = not self.is_integer and len(self.split()[0]) == 1
        return market.cached(self, build) if plain else None

    @property
    def latex(self) -> str:
        pieces = {
            "linear": r"a^\top |w - w^0|",
            "impact": r"c^\top |w - w^0|^{3/2}",
            "quadratic": r"q^\top (w - w^0)^2",
            "buy": r"p^\top \max(w - w^0, 0)",
            "sell": r"s^\top \max(w^0 - w, 0)",
            "fixed": r"\sum_{i:\, w_i \ne w^0_i} f_i",
        }
        return " + ".join(body for name, body in pieces.items() if getattr(self, name) != 0) or "0"


@dataclass(frozen=True)
class BorrowingCost(_Charge):
    """Σ short·max(−w, 0) over the assets, plus cash·max(−w, 0) for the market's cash asset.

    Args:
        short: The fee on a short position, per period: one rate, rates by asset, or a `Column`.
            One rate for all spares futures and forwards, which are not borrowed.
        cash: What borrowed cash costs per period, beyond the cash asset's own return.

    Examples:
        >>> import riskopt as ro
        >>> market = ro.Market(mean={"A": 0.08, "B": 0.05, "Bills": 0.02}, cash="Bills")
        >>> round(ro.BorrowingCost(0.01, cash=0.005).value([1.7, -0.5, -0.2], market), 6)
        0.006
    """

    short: Any = 0
    cash: float = 0
    latex = r"f^\top \max(-w, 0)"
    phrase = "borrowing cost"
    reads = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self._number("cash", np.isfinite, "one rate")

    def _fees(self, market: Market) -> Array:
        if self.cash and market.cash is None:
            raise DataError(
                f"{self!r} needs a cash asset. Name it in Market(returns, cash=...), or in --cash "
                "on the command line."
            )
        borrowed = market.funded if isinstance(self.short, int | float) else 1.0
        return np.asarray(borrowed * self.rates("short", market) + self.cash * (1 - market.risky))

    def expression(self, w: cp.Expression, market: Market) -> cp.Expression:
        return self._fees(market) @ cp.neg(w)

    def fast_form(self, market: Market) -> Piecewise:
        zero = np.zeros(len(market.assets))
        return market.cached(self, lambda: Piecewise(zero, zero, self._fees(market)))
