"""Trading rules: from the past of every path to the coming period's weights."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskopt.attribution.state import Interval, State, drift, months_in
from riskopt.data.labels import aligned, as_floats
from riskopt.errors import DataError, ModelError, RiskoptError, listing
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.solution import Solution
from riskopt.values import Array, Value


class Rule(Value):
    """Base of trading rules. A subclass writes `decide`."""

    def decide(self, state: State) -> Any:
        """The coming period's weights: paths × assets, or one row for all paths.

        What they leave of 1 is cash, which earns nothing.
        """
        raise ModelError(f"{type(self).__name__} is not a whole rule. Write its decide(state).")

    def _interval(self, field: str) -> None:
        every = getattr(self, field)
        if isinstance(every, str):
            months_in(every)
        elif every is not None:
            self._count(field)


def as_rule(rule: Any) -> Rule:
    """A Rule from a rule, a model, or a function of the State."""
    if isinstance(rule, Rule):
        return rule
    if isinstance(rule, Strategy):
        return Optimized(rule)
    if callable(rule) and not isinstance(rule, type):
        return _Function(rule)
    raise ModelError(
        "Expected a rule such as EqualWeight(), a model, or a function of the state; got "
        f"{type(rule).__name__}. Put fixed weights in BuyAndHold or ConstantMix."
    )


def checked_weights(rule: Rule, state: State) -> Array:
    """The rule's decision as a finite array with a row a path, or one row."""
    given, what = rule.decide(state), f"the weights from {type(rule).__name__.strip('_')}"
    if isinstance(given, pd.DataFrame):
        order = aligned(pd.Series(range(given.shape[1]), given.columns), state.assets, what)
        given = given.iloc[:, order.astype(int)]
    elif isinstance(given, pd.Series | Mapping):
        given = aligned(given, state.assets, what)
    weights = np.atleast_2d(as_floats(given, what))
    if weights.shape not in (state.held.shape, (1, len(state.assets))):
        raise ModelError(
            f"{rule!r} gave weights of shape {np.shape(given)} at step {state.step}. It must give "
            f"paths × assets, {state.held.shape}, or one row for all paths."
        )
    if not np.isfinite(weights).all():
        weights = np.where(state.value[:, None] > 0, weights, 0.0)  # a ruined path holds nothing
    if not np.isfinite(weights).all():
        raise ModelError(
            f"{rule!r} gave NaN or infinite weights at step {state.step}. Make it give numbers on "
            "every path; state.held is zero at step 0."
        )
    return weights


def fixed_weights(weights: Any, state: State) -> Array:
    """Weights by name, in order, or in a Solution; None stands for equal ones."""
    if isinstance(weights, Solution):
        weights = weights.weights
    if weights is None:
        return np.full(len(state.assets), 1 / len(state.assets))
    return aligned(weights, state.assets, "the rule's weights")


@dataclass(frozen=True)
class _Function(Rule):
    function: Callable[[State], Any]

    def __repr__(self) -> str:
        return str(getattr(self.function, "__name__", self.function))

    def decide(self, state: State) -> Any:
        return self.function(state)


@dataclass(frozen=True)
class BuyAndHold(Rule):
    """Buy `weights`, equal by default, and never trade again."""

    weights: Any = None

    def __post_init__(self) -> None:
        self._freeze("weights")

    def decide(self, state: State) -> Array:
        return state.held if state.step else fixed_weights(self.weights, state)


@dataclass(frozen=True, kw_only=True)
class _Rebalanced(Rule):
    rebalance: Interval = "1M"

    def __post_init__(self) -> None:
        self._interval("rebalance")

    def decide(self, state: State) -> Array:
        return self._target(state) if state.due(self.rebalance) else state.held

    def _target(self, state: State) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class ConstantMix(_Rebalanced):
    """Trade back to `weights`, equal by default, every period or at each `rebalance`."""

    weights: Any = None
    _: KW_ONLY
    rebalance: Interval = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._freeze("weights")

    def _target(self, state: State) -> Array:
        return fixed_weights(self.weights, state)


@dataclass(frozen=True)
class EqualWeight(_Rebalanced):
    """Equal weights at each `rebalance`, monthly by default; they drift in between."""

    def _target(self, state: State) -> Array:
        return fixed_weights(None, state)


@dataclass(frozen=True)
class InverseVolatility(_Rebalanced):
    """Weights inverse to the volatilities of the last `window` rows, at each `rebalance`.

    Args:
        keep: Hold only this many assets, those of least volatility. The default is all.
    """

    window: int = 240
    _: KW_ONLY
    keep: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._count("window", 2)
        if self.keep is not None:
            self._count("keep")

    def _target(self, state: State) -> Array:
        # Sums of the two parts spare a copy of the real rows for every path.
        real, simulated = state.window(self.window)
        squares = (real**2).sum(axis=0) + (simulated**2).sum(axis=0)
        spread = squares - (real.sum(axis=0) + simulated.sum(axis=0)) ** 2 / self.window
        still = (spread <= 1e-13 * squares).any(axis=0)
        if still.any():
            raise DataError(
                f"{listing(state.assets[still])} did not move for {self.window} rows, so the "
                "inverse volatility is infinite. Lengthen the window, or drop them."
            )
        inverse = spread**-0.5
        if self.keep is not None:
            if self.keep > len(state.assets):
                raise ModelError(
                    f"{self!r} keeps more than the {len(state.assets)} assets. Lower keep."
                )
            np.put_along_axis(inverse, np.argsort(spread, kind="stable")[:, self.keep :], 0, axis=1)
        return np.asarray(inverse / inverse.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class PriceWeight(_Rebalanced):
    """Weights in proportion to price, at each `rebalance`.

    Args:
        prices: The prices just before the data's first row. The default is 1 for each asset.
    """

    prices: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._freeze("prices")

    def _target(self, state: State) -> Array:
        first = fixed_weights(self.prices, state)
        if (first <= 0).any():
            raise DataError(f"The prices of {listing(state.assets[first <= 0])} must be positive.")
        prices = first * (1 + state.history).prod(axis=0) * (1 + state.simulated).prod(axis=0)
        return np.asarray(prices / prices.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Optimized(_Rebalanced):
    """Any riskopt model, solved at each `rebalance` on each path's own past.

    A rebalance within the horizon costs one solve a path.

    Args:
        model: The model. It sees the path's holdings as `previous`.
        window: The rows that it sees. The default is all so far.
    """

    model: Strategy
    window: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.model, Strategy):
            raise ModelError(f"Optimized takes a model such as gmv(); got {self.model!r}.")
        if self.window is not None:
            self._count("window", 2)

    def _target(self, state: State) -> Array:
        weights = np.zeros(state.held.shape)
        for path in np.flatnonzero(state.value > 0):
            try:
                market = state.market(int(path), self.window or max(state.rows, 2))
                solution = self.model.solve(market)
            except RiskoptError as error:
                where = "a simulated path" if len(state.simulated) else "the real data"
                error.args = (f"At the rule's step {state.step}, on {where}: {error}",)
                raise
            weights[path] = aligned(solution.weights, state.assets, "the model's weights")
            state.notes.extend(solution.notes)
        return weights


@dataclass(frozen=True)
class CPPI(Rule):
    """Constant-proportion portfolio insurance (Black and Perold 1992), traded every period.

    It holds `multiplier` × (value − floor) in the risky rule, at most its whole value, and the
    rest in cash.

    Args:
        risky: Any rule, model or function.
        multiplier: The exposure for each unit of cushion.
        floor: The share of the value that is protected.
        reset: How often the floor is set again from the value; None is never.
    """

    risky: Any = EqualWeight()
    multiplier: float = 6
    _: KW_ONLY
    floor: float = 0.9
    reset: Interval = "1Y"

    def __post_init__(self) -> None:
        object.__setattr__(self, "risky", as_rule(self.risky))
        self._number("multiplier", lambda m: 0 < m < np.inf, "a positive number")
        self._number("floor", lambda f: 0 <= f <= 1, "a share of the value, such as 0.9")
        self._interval("reset")

    def decide(self, state: State) -> Array:
        if state.due(self.reset):
            state.memory["floor"] = self.floor * state.value
        cushion = np.maximum(state.value - state.memory["floor"], 0.0)
        share = np.divide(cushion, state.value, out=np.zeros_like(cushion), where=cushion > 0)
        return np.asarray(np.minimum(self.multiplier * share, 1.0)[:, None] * self._mix(state))

    def _mix(self, state: State) -> Array:
        """The risky rule runs as a portfolio of its own, even while none of it is held."""
        memory, held, value = state.memory, state.held, state.value
        if state.step:
            held, growth = drift(memory["mix"], state.past(1)[0])
            value = memory["value"] * growth
        inner = replace(state, held=held, value=value, memory=memory.setdefault("risky", {}))
        mix = checked_weights(self.risky, inner)
        memory.update(mix=mix, value=value)
        return mix
