"""Run a rule through real returns, and then down simulated paths."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.attribution.rules import Rule, as_rule, checked_weights
from riskopt.attribution.state import State, calendar, drift
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError
from riskopt.values import Array


class Position(NamedTuple):
    """Where a rule stands on the real path, just before a row."""

    row: int
    step: int
    value: Array
    held: Array
    memory: dict[str, Any]


class Outcome(NamedTuple):
    """What a rule did on simulated paths.

    Attributes:
        portfolio: Each path's compounded return.
        factors: Paths × assets: each asset's weight times its return, compounded.
        first_gains: The same for the first period alone.
        first_weights: The weights in the first period, which all paths share.
        weights: Paths × assets: the mean weights over the horizon.
    """

    portfolio: Array
    factors: Array
    first_gains: Array
    first_weights: Array
    weights: Array


class Walker:
    """A rule on a market's timeline, which reaches `ahead` periods past the data."""

    def __init__(self, rule: Rule, market: Market, ahead: int = 0) -> None:
        self.rule, self.market, self.dates = rule, market, calendar(market, ahead)
        self.size = len(market.assets)
        if market.unfunded:
            raise DataError(
                "Trading rules hold only funded assets. Leave out unfunded, or use a backtest."
            )
        self.returns = market.return_matrix if market.has_returns else np.zeros((0, self.size))

    def opening(self, row: int) -> Position:
        """All in cash, with a value of 1."""
        return Position(row, 0, np.ones(1), np.zeros((1, self.size)), {})

    def follow(self, at: Position, end: int, notes: list[str]) -> Iterator[tuple[Array, Position]]:
        """For each real row before `end`: its weights, and the position after it."""
        nothing = np.zeros((0, 1, self.size))
        for row in range(at.row, end):
            at = at._replace(memory=deepcopy(at.memory))
            weights = self._decide(at, nothing, notes)
            held, growth = drift(weights, self.returns[row])
            if at.value[0] > 0 and growth[0] == 0:
                notes.append(
                    f"The rule lost everything at {self.market.dates[row]} on the real data, and "
                    "holds nothing after."
                )
            at = Position(row + 1, at.step + 1, at.value * growth, held, at.memory)
            yield weights[0], at

    def branch(self, at: Position, draws: Array, notes: list[str]) -> Outcome:
        """Run on from a position through horizon × paths × assets of simple returns."""
        at = at._replace(memory=deepcopy(at.memory))
        portfolio, factors = np.zeros(draws.shape[1]), np.zeros(draws.shape[1:])
        weight_sum = np.zeros(draws.shape[1:])
        for step, returns in enumerate(draws):
            weights = self._decide(at, draws[:step, : len(at.value)], notes)
            held, growth = drift(weights, returns)
            gains = weights * returns
            if step == 0:
                first = gains.copy(), weights[0]
            gain, ruined = gains.sum(axis=1), growth == 0
            # No path loses more than all; the assets share what was there to lose.
            gains[ruined] /= -gain[ruined, None]
            portfolio = np.where(ruined, -1.0, portfolio + gain * (1 + portfolio))
            factors += gains * (1 + factors)
            weight_sum += weights
            at = Position(at.row, at.step + 1, at.value * growth, held, at.memory)
        return Outcome(portfolio, factors, *first, weight_sum / len(draws))

    def _decide(self, at: Position, simulated: Array, notes: list[str]) -> Array:
        alive = at.value > 0
        if not alive.any():
            return np.zeros((1, self.size))
        arrays = map(_read_only, (at.value, at.held, self.returns[: at.row], simulated))
        value, held, history, simulated = arrays
        state = State(
            at.step, value, held, history, simulated, at.memory, notes, self.market, self.dates
        )
        weights = checked_weights(self.rule, state)
        return weights if alive.all() else weights * alive[:, None]


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def row_of(when: Any, market: Market, what: str) -> int:
    """The position of a row, given as a count of the rows before it or as a date."""
    dates = market.dates
    if isinstance(when, Integral) and not isinstance(when, bool):
        row = int(when)
    elif isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        try:
            row = len(dates) - len(dates[dates.slice_indexer(when)])
        except (TypeError, ValueError, KeyError):
            raise ModelError(f"{what} must be a row number or a date; got {when!r}.") from None
    else:
        raise DataError(f"The data has no dates, so {what} must be a row number; got {when!r}.")
    if not 0 <= row < len(dates):
        raise DataError(
            f"{what}={when!r} lies outside the data, whose {len(dates)} rows run from {dates[0]} "
            f"to {dates[-1]}. Choose one of them."
        )
    return row


@dataclass(frozen=True, eq=False)
class Replay:
    """A rule's record on real data.

    Attributes:
        returns: The portfolio's simple return in each period.
        weights: The weights at the start of each period.
        notes: What the user should know.
    """

    returns: pd.Series
    weights: pd.DataFrame
    notes: tuple[str, ...]


def replay(rule: Any, data: Data, *, since: Any = 0) -> Replay:
    """Run a rule, model or function through real returns, from the row or date `since`."""
    market = as_market(data)
    first = row_of(since, market, "since")
    walker, notes = Walker(as_rule(rule), market), list(market.notes)
    steps = walker.follow(walker.opening(first), len(market.dates), notes)
    weights = pd.DataFrame([w for w, _ in steps], market.dates[first:], market.assets)
    returns = (weights * walker.returns[first:]).sum(axis=1).clip(lower=-1.0)
    return Replay(returns, weights, distinct(notes))


def distinct(notes: list[str], most: int = 20) -> tuple[str, ...]:
    """Each note once; many paths and windows repeat one another."""
    found = tuple(dict.fromkeys(notes))
    rest = (f"{len(found) - most} more notes are left out.",) if len(found) > most else ()
    return found[:most] + rest
