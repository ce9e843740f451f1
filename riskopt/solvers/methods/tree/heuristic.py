"""A good portfolio at once: prune the relaxed one a few assets at a time, then swap."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskopt.solvers import interrupts, progress
from riskopt.solvers.kernels.sqp import Pieces, Relaxed
from riskopt.solvers.methods.tree.choices import Choices, Reading
from riskopt.solvers.methods.tree.moves import Moves
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import KKT_RESIDUAL, LEAST_GAIN
from riskopt.values import Array

_FIRST_MOVES = 60  # of a pair
_TRIES = 8  # of the likeliest swaps, before a portfolio is taken as a local optimum

Change = tuple[Array, Array]
"""Disjuncts, and the assets that go to them."""


class Settled(NamedTuple):
    """The optimum on one choice for each asset."""

    value: float
    disjunct: Array
    hull: Pieces
    relaxed: Relaxed


class Heuristic:
    """It stops once the relaxer's work has reached `most`."""

    def __init__(self, choices: Choices, most: float, options: Options) -> None:
        self._choices, self._disjuncts, self._relaxer = choices, choices.disjuncts, choices.relaxer
        self._most, self._options = most, options
        self._seen: set[bytes] = set()

    @property
    def _spent(self) -> bool:
        interrupts.check()
        return self._relaxer.work >= self._most or self._options.expired

    def run(self, allowed: Array, root: Relaxed, kicks: int) -> None:
        if now := self._prune(allowed, root, True) or self._prune(allowed, root, False):
            self.improve(now, root.bound, kicks)

    def improve(self, now: Settled, bound: float, kicks: int) -> None:
        """After the first descent, a few random swaps are forced `kicks` times, for another."""
        rng, incumbent = np.random.default_rng(self._options.seed), self._choices.incumbent
        now = self._descend(now)
        for _ in range(kicks):
            if self._spent or bound >= incumbent.cutoff:
                return
            other = now
            for _ in range(rng.integers(2, 6)):
                if changes := list(self._swaps(other, np.inf, 40)):
                    other = self._change(other, changes[rng.integers(len(changes))]) or other
            if other is not now:
                now = min(now, self._descend(other), key=lambda each: each.value)

    def settle(self, disjunct: Array, start: Relaxed, cutoff: float = np.inf) -> Settled | None:
        allowed = self._disjuncts.narrowed(self._disjuncts.choosing(disjunct))
        if allowed is None:
            return None
        hull = self._disjuncts.hull(allowed)
        relaxed = self._relaxer.solve(hull, start, cutoff)
        if relaxed.w is None:
            return None
        disjunct = self._disjuncts.locate(relaxed.w, allowed)[0]
        value = self._choices.offer(relaxed, disjunct, exact=True)
        return Settled(value, disjunct, hull, relaxed) if value < np.inf else None

    def _prune(self, allowed: Array, at: Relaxed, freeze: bool) -> Settled | None:
        """With `freeze`, a weight that the relaxation leaves at a point stays there."""
        disjuncts, hull = self._disjuncts, self._disjuncts.hull(allowed)
        share = 0.25 if self._relaxer.smooth else 0.5
        while at.w is not None and self._relaxer.work < 2 * self._most:
            reading = self._choices.read(at.w, allowed, hull)
            share = 1.0 if self._options.expired else share
            to, assets = self._next(allowed, hull, at, reading, share)
            if not len(assets):
                return self.settle(reading.disjunct, at)
            progress.update(f"pruning, with {np.count_nonzero(at.w)} assets held")
            kept = allowed
            if freeze and (reading.excess > 0).any():
                resting = disjuncts.pick(disjuncts.all.low == disjuncts.all.high, reading.disjunct)
                resting &= (reading.distance == 0) & (reading.shortfall == 0)
                resting[assets] = False
                kept = np.where(resting, allowed & disjuncts.choosing(reading.disjunct), allowed)
            for trial in self._retreats(allowed, kept, reading.disjunct, (to, assets)):
                if (narrow := disjuncts.narrowed(trial)) is not None:
                    found = self._relaxer.solve(hull := disjuncts.hull(narrow), at)
                    if found.w is not None:
                        allowed, at = narrow, found
                        break
            else:
                return None
        return None

    def _retreats(
        self, allowed: Array, kept: Array, disjunct: Array, change: Change
    ) -> Iterator[Array]:
        """The whole change; then ever fewer of its moves; then the opposite of the first."""
        (to, assets), disjunct = change, disjunct.copy()
        disjunct[assets] = to
        wanted, count = self._disjuncts.choosing(disjunct), len(assets)
        while count:
            trial = (kept if count == len(assets) else allowed).copy()
            trial[:, assets[:count]] &= wanted[:, assets[:count]]
            yield trial
            count, kept = count if kept is not allowed else count // 2, allowed
        trial = allowed.copy()
        trial[:, assets[0]] &= ~wanted[:, assets[0]]
        yield trial

    def _next(
        self, allowed: Array, hull: Pieces, at: Relaxed, reading: Reading, share: float
    ) -> Change:
        """The cheapest `share` of the moves that the point still needs."""
        assert at.w is not None
        disjuncts, moves = self._disjuncts, Moves(self._disjuncts, hull, at, self._relaxer)
        own, cost = disjuncts.choosing(reading.disjunct), np.where(allowed, moves.cost, np.inf)
        extra = np.where(own, np.inf, cost - np.where(own, cost, np.inf).min(axis=0))

        def some(scores: Array, among: Array, to: Array) -> Change:
            assets = np.flatnonzero(among)
            assets = assets[np.argsort(scores[assets])][: int(np.ceil(share * len(assets)))]
            return to[assets], assets

        to, chosen = reading.disjunct.copy(), []
        now = disjuncts.all.values(at.w, reading.disjunct)
        for index in np.flatnonzero(reading.excess):
            saving = (
                now[index]
                - disjuncts.all.slope[index] * (at.w + moves.length)
                - disjuncts.all.level[index]
            )
            rates = np.where(
                (saving > KKT_RESIDUAL) & (not disjuncts.is_continuous), extra / saving, np.inf
            )
            order = np.argsort(rates.min(axis=0))[: np.isfinite(rates).any(axis=0).sum()]
            saved = np.cumsum(disjuncts.pick(saving, rates.argmin(axis=0))[order])
            order = order[
                : np.searchsorted(saved, share * reading.excess[index] - KKT_RESIDUAL) + 1
            ]
            to[order] = rates.argmin(axis=0)[order]
            chosen += [asset for asset in order if asset not in chosen]
        if chosen:
            return to[chosen], np.array(chosen)
        if reading.distance.any():
            return some(cost.min(axis=0), reading.distance > 0, cost.argmin(axis=0))
        unsure = (reading.shortfall > 0) & np.isfinite(extra).any(axis=0)
        if reading.excess.any():  # no move mends the row, so the surest choices are made first
            return some(-extra.min(axis=0), unsure, reading.disjunct)
        return some(extra.min(axis=0), unsure & (extra < 0).any(axis=0), extra.argmin(axis=0))

    def _descend(self, now: Settled) -> Settled:
        # A guessed curvature cannot rule a swap out.
        hope, tries = (0.0, _TRIES) if self._relaxer.smooth else (np.inf, 3 * _TRIES)
        while True:
            progress.update("swapping assets")
            for change in self._swaps(now, hope, tries):
                if self._spent:
                    return now
                found = self._change(now, change, now.value)
                if found is not None and found.value < now.value - LEAST_GAIN * abs(now.value):
                    now = found
                    break
            else:
                return now

    def _change(self, now: Settled, change: Change, cutoff: float = np.inf) -> Settled | None:
        disjunct = now.disjunct.copy()
        disjunct[change[1]] = change[0]
        key = self._disjuncts.pick(self._disjuncts.choice, disjunct).tobytes()
        if key in self._seen:
            return None
        found = self.settle(disjunct, now.relaxed, cutoff)
        self._seen |= {key} if found else set()
        return found

    def _swaps(self, now: Settled, hope: float, count: int) -> Iterator[Change]:
        """The likeliest single moves and pairs that the rows leave room for."""
        disjuncts, parts = self._disjuncts, self._disjuncts.parts
        moves, own = (
            Moves(disjuncts, now.hull, now.relaxed, self._relaxer),
            disjuncts.choosing(now.disjunct),
        )
        to, assets = np.nonzero(disjuncts.all.valid & ~own)
        if not len(assets):
            return
        used = np.where(own, disjuncts.usage, np.inf).min(axis=1)
        room = (parts.limits[parts.pure] - used.sum(axis=1) + KKT_RESIDUAL)[:, None]
        needs, costs = disjuncts.usage[:, to, assets] - used[:, assets], moves.cost[to, assets]
        fits = (needs <= room).all(axis=0)
        frees = (needs < 0)[(needs > room).any(axis=1)].any(axis=0)
        leaves = np.abs(moves.length[to, assets]) > 0
        first = np.lexsort((costs, ~leaves, ~frees))[:_FIRST_MOVES]
        pairs = moves.pairs((to[first], assets[first]), (to, assets))
        allowed = (needs[:, first, None] + needs[:, None] <= room[:, None]).all(axis=0)
        pairs[~allowed | (assets[first, None] == assets)] = np.inf
        table = np.vstack([pairs, np.where(fits, costs, np.inf)]).ravel()
        likeliest = np.argpartition(table, min(count, len(table) - 1))[:count]
        for index in likeliest[np.argsort(table[likeliest], kind="stable")]:
            if table[index] < hope:
                one, other = divmod(int(index), len(assets))
                both = [other, *first[one : one + 1]]
                yield to[both], assets[both]
