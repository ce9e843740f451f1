"""Rules that change with the step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskopt.attribution.rules import Rule, as_rule, checked_weights, fixed_weights
from riskopt.attribution.state import State
from riskopt.errors import ModelError
from riskopt.values import Array


def _place(step: int, length: int, repeat: bool) -> int:
    return step % length if repeat else min(step, length - 1)


@dataclass(frozen=True)
class Schedule(Rule):
    """Weights for each period in turn.

    Args:
        weights: A list of weights, or a DataFrame with a row a period.
        repeat: Start again after the last, rather than stay there.
    """

    weights: Any
    _: KW_ONLY
    repeat: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.weights, pd.DataFrame):
            object.__setattr__(self, "weights", [row for _, row in self.weights.iterrows()])
        self._freeze("weights")
        rows = self.weights if isinstance(self.weights, tuple) else ()
        if not rows or not all(isinstance(row, tuple | Mapping) for row in rows):
            raise ModelError("Schedule takes weights for each period, as in [[1, 0], [0.5, 0.5]].")

    def decide(self, state: State) -> Array:
        row = _place(state.step, len(self.weights), self.repeat)
        return fixed_weights(self.weights[row], state)


@dataclass(frozen=True)
class Ramp(Rule):
    """Move evenly from the `first` weights to the `last`, which take `periods` in all.

    With `repeat` it then starts again; otherwise it stays at the last.
    """

    first: Any
    last: Any
    periods: int
    _: KW_ONLY
    repeat: bool = False

    def __post_init__(self) -> None:
        self._freeze("first", "last")
        self._count("periods", 2)

    def decide(self, state: State) -> Array:
        first, last = fixed_weights(self.first, state), fixed_weights(self.last, state)
        done = _place(state.step, self.periods, self.repeat) / (self.periods - 1)
        return np.asarray(first + done * (last - first))


@dataclass(frozen=True)
class Step(Rule):
    """The `before` weights for the first `at` periods, and the `after` weights from then on."""

    before: Any
    after: Any
    at: int

    def __post_init__(self) -> None:
        self._freeze("before", "after")
        self._count("at")

    def decide(self, state: State) -> Array:
        return fixed_weights(self.before if state.step < self.at else self.after, state)


@dataclass(frozen=True)
class Switch(Rule):
    """One rule for the first `at` periods, and then another, which starts at its own step 0.

    Examples:
        >>> import riskopt as ro
        >>> from riskopt.attribution import EqualWeight, InverseVolatility, replay
        >>> rule = ro.attribution.Switch(EqualWeight(), InverseVolatility(60, keep=2), at=60)
        >>> int((replay(rule, ro.datasets.simulated()).weights.iloc[60] > 0).sum())
        2
    """

    before: Any
    after: Any
    at: int

    def __post_init__(self) -> None:
        for field in ("before", "after"):
            object.__setattr__(self, field, as_rule(getattr(self, field)))
        self._count("at")

    def decide(self, state: State) -> Array:
        field, step = (
            ("before", state.step) if state.step < self.at else ("after", state.step - self.at)
        )
        own = replace(state, step=step, memory=state.memory.setdefault(field, {}))
        return checked_weights(getattr(self, field), own)
