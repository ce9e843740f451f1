"""Tells one asset's fields from several assets by the numbers, whatever the headings say.

A high and a low enclose an open and a close. An open follows the close before it. A change is a
price's difference, a capitalisation its multiple, and a volume jumps about a large level.
"""

from __future__ import annotations

import warnings
from itertools import compress, permutations
from typing import NamedTuple

import numpy as np

from riskopt.values import Array

_FEWEST_ROWS = 5
# A relation between two columns can show by chance in fewer rows.
_ROWS_FOR_A_PAIR = 8
_MOST_COMPARED = 64


class Fields(NamedTuple):
    """What a table's numbers show, when not every column is an asset.

    Attributes:
        assets: The column to read for each asset. Empty when the close cannot be told.
        single: Whether the table is of one asset.
    """

    assets: list[int]
    single: bool


def find_fields(values: Array, periods: float | None) -> Fields | None:
    """None when every column may be an asset. `values` has a row a date, oldest first."""
    if len(values) < _FEWEST_ROWS or values.shape[1] < 2:
        return None
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the mean of a column of gaps
        return _Columns(values, periods).fields()


class _Columns:
    """What each column is, and for each price, the others that are near it, below it on every
    row, open where it closed, or are its change."""

    def __init__(self, values: Array, periods: float | None) -> None:
        self.values, self.all = values, range(values.shape[1])
        negative = np.asarray((values < 0).any(axis=0))
        self.logs = np.log(np.where((values > 0) & ~negative, values, np.nan))
        self.moves = np.diff(self.logs, axis=0)
        self.step = np.nanmean(np.abs(self.moves), axis=0)
        self.rows = np.isfinite(self.moves).sum(axis=0) + 1
        self.idle = ~(np.fmax.reduce(values) > np.fmin.reduce(values))
        jumpy = np.flatnonzero((self.step > 0.05) & (self.rows >= _FEWEST_ROWS))
        self.volumes = {c for c in jumpy.tolist() if self._is_volume(c, periods)}
        wanders = (self.moves > 0).any(axis=0) & (self.moves < 0).any(axis=0) & (self.step < 0.5)
        compared = self.all if len(self.all) <= _MOST_COMPARED else self.all[:16]
        self.prices = [c for c in compared if wanders[c] and c not in self.volumes]
        self.prices = [c for c in self.prices if self.rows[c] >= _FEWEST_ROWS]
        self.signed = [c for c in compared if negative[c]]
        logs = self.logs[:, self.prices]
        self.near: dict[int, list[int]] = {}
        self.below: dict[int, list[int]] = {}
        self.openings: dict[int, list[int]] = {}
        for c in self.prices:
            own = self.logs[:, [c]]
            gap = own - logs
            given = np.isfinite(gap).sum(axis=0)
            under = ((gap >= 0).sum(axis=0) >= 0.97 * given) & (4 * (gap > 0).sum(axis=0) >= given)
            overnight = np.nanmean(np.abs(logs[1:] - own[:-1]), axis=0) / self.step[c]
            near = np.nanmean(np.abs(gap), axis=0) < 8 * self.step[c]
            self.near[c] = list(compress(self.prices, near))
            self.below[c] = list(compress(self.prices, under & (given >= _FEWEST_ROWS)))
            opening = compress(self.prices, overnight < 0.7)
            self.openings[c] = [o for o in opening if _lead(own[:, 0], self.logs[:, o]) < 0.5]
        self.changes = {c: self._changes_of(c) for c in self.prices}

    def fields(self) -> Fields | None:
        derived = self.volumes.union(self._payouts(), *self.changes.values())
        rest = [c for c in self.all if c not in derived and not self.idle[c]]
        bars: list[tuple[set[int], int | None]] = []
        for c in self.prices:
            if not any(c in members for members, _ in bars) and (bar := self._bar(c)):
                bars.append(bar)
        if bars:
            known = derived.union(*(members for members, _ in bars))
            closes = [close for _, close in bars if close is not None]
            told = len(closes) == len(bars) and len(set(self.prices) - known) <= len(known)
            told = told and (len(self.all) <= _MOST_COMPARED or len(bars) == 1)
            return Fields(sorted(set(closes)) if told else [], len(bars) == 1 or not told)
        if not rest:
            return None
        if in_step := self._in_step(rest):
            changed = [c for c in in_step if self.changes[c]]
            opened = [c for c in in_step if self.openings[c]]
            return Fields((changed or opened)[:1], True)
        # One pegged pair among other prices is two assets.
        if all(c in self.prices and len(self._multiples(c)) > 1 for c in rest):
            groups = {tuple(self._multiples(c)) for c in rest}
            chosen = [self._price_among(list(group)) for group in groups]
            if len(groups) == 1 or all(self._is_capitalisation(g[0], g[-1]) for g in groups):
                assets = [] if None in chosen else sorted({c for c in chosen if c is not None})
                return Fields(assets, len(assets) < 2)
        if not derived:
            return None
        return Fields(rest if len(rest) == 1 else sorted(set(self.all) - derived), len(rest) == 1)

    def _is_volume(self, c: int, periods: float | None) -> bool:
        seen = self.values[:, c][self.values[:, c] > 0]
        level, step = np.median(seen), np.nanmedian(np.abs(self.moves[:, c]))
        # A price strays from its level by many steps, and a volume by one or two.
        tied = self.step[c] / np.nanstd(np.log(seen[1:]))
        if level < 100 or step < 0.05 or tied < 0.3:
            return False
        if tied > 6 / np.sqrt(self.rows[c]):
            return True
        # A few rows cannot show that, so it must also be unlike a price in other ways.
        whole, limit = not (seen % 1).any(), 0.4 / np.cbrt(periods or 12)
        counted = level > 1e5 and whole and (self.values % 1 > 0).any()
        wild = step > limit * (1 if whole or level > 1e5 else 3)
        calm = np.nanmin(np.delete(np.where(self.idle, np.nan, self.step), c))
        return bool((wild or counted) and tied > 0.5 and not step < 3 * calm)

    def _payouts(self) -> set[int]:
        """Beside prices, the columns that are zero but for a row here and there."""
        rare = ((self.values == 0).mean(axis=0) >= 0.8) & ~self.idle & (self.rows == 1)
        found = set(np.flatnonzero(rare).tolist()).difference(self.signed)
        return found if self.prices and len(found) <= 3 * len(self.prices) else set()

    def _in_step(self, rest: list[int]) -> list[int]:
        """Prices a fixed way apart, where they make up the table: three, or two with a field."""
        slack = 0.3 if len(self.volumes) == 1 else 0.06  # a capitalisation is often rounded hard
        for c in self.prices[:3] if len(rest) < 8 else ():
            steps = np.diff(self.values[:, self.prices], axis=0) / self.values[1:, [c]]
            drift = np.fmin(
                np.nanmedian(np.abs(steps - steps[:, [self.prices.index(c)]]), axis=0),
                np.nanmedian(np.abs(self.moves[:, self.prices] - self.moves[:, [c]]), axis=0),
            )
            alike = [o for o, d in zip(self.prices, drift, strict=True) if d < slack * self.step[c]]
            levels = {
                round(np.nanmean(self.logs[:, o]) / self.step[c] * 4)
                for o in alike
                if o in self.near[c]
            }
            others = [
                o for o in rest if o not in alike and not any(o in self.openings[a] for a in alike)
            ]
            beside = len(self.volumes) == 1 or any(self.changes[o] for o in alike)
            paired = beside and len(alike) > len(self._multiples(c))
            if self.rows[c] >= _ROWS_FOR_A_PAIR and not others and (len(levels) > 2 or paired):
                return alike
        return []

    def _changes_of(self, c: int) -> set[int]:
        """The columns that are this price's change, in money, as a ratio or in percent."""
        found: set[int] = set()
        if not self.signed:
            return found
        others, ratio = self.values[1:, self.signed], np.expm1(self.moves[:, c])
        for change in (np.diff(self.values[:, c]), ratio, 100 * ratio):
            error = np.abs(others - change[:, None])
            close = (error <= 0.1 * np.nanmean(np.abs(change))) & (change != 0)[:, None]
            moved = (np.isfinite(error) & (change != 0)[:, None]).sum(axis=0)
            fits = close.sum(axis=0) >= np.maximum(0.85 * moved, 4)
            found |= {self.signed[i] for i in np.flatnonzero(fits)}
        return found

    def _multiples(self, c: int) -> list[int]:
        """The prices that move exactly as this one does, on all but a few rows."""
        if self.rows[c] < _ROWS_FOR_A_PAIR:
            return [c]
        moving = np.abs(self.moves[:, c]) > 0
        drift = np.abs(self.moves[moving][:, self.prices] - self.moves[moving][:, [c]])
        loose = [self._is_capitalisation(c, other, 1e4) for other in self.prices]
        alike = (drift <= np.where(loose, 0.1, 2e-3) * self.step[c]).mean(axis=0) >= 0.7
        return [other for other, same in zip(self.prices, alike, strict=True) if same]

    def _is_capitalisation(self, a: int, b: int, times: float = 50) -> bool:
        return bool(abs(np.nanmean(self.logs[:, a] - self.logs[:, b])) > np.log(times))

    def _price_among(self, multiples: list[int]) -> int | None:
        """The adjusted close, which ends at the close and has grown more; or the plain price."""
        logs = self.logs[:, multiples]
        logs = logs[np.isfinite(logs).all(axis=1)]
        least = multiples[logs[-1].argmin()]
        same = [i for i, c in enumerate(multiples) if not self._is_capitalisation(least, c)]
        growth = logs[-1, same] - logs[0, same]
        if np.ptp(logs[-1, same]) < 1e-4 or np.ptp(growth) < 1e-3:
            return multiples[same[growth.round(3).argmax()]]
        return None

    def _bar(self, c: int) -> tuple[set[int], int | None] | None:
        """The prices of a bar that this one lies inside, and its close."""
        near = self.near[c]
        if len(near) < 2:
            return None
        height = dict(
            zip(near, np.nanmean(self.logs[:, near] - self.logs[:, [c]], axis=0), strict=True)
        )
        high = min((o for o in near if c in self.below[o]), key=height.__getitem__, default=None)
        low = max((o for o in near if o in self.below[c]), key=height.__getitem__, default=None)
        # Chance has more tries among more columns, and series rebased to one level stay near.
        needed = 4 + 3 * np.log(len(self.prices)) + 8 * (np.ptp(self.values[0, near]) == 0)
        needed -= 5 * bool(self.volumes or any(self.changes.values()))
        if high is not None and low is not None:
            inside = [o for o in near if o in self.below[high] and low in self.below[o]]
            members = {*self._alike(inside), high, low}
            if self._evidence(inside, high, low) > needed + 2 * min(len({*near} - members), 6):
                middle = (self.logs[:, high] + self.logs[:, low]) / 2
                late = [o for o in inside if _lead(self.logs[:, o], middle) < 0.9]
                return members, self._close(inside, late)
        enough = self.rows[c] >= max(_ROWS_FOR_A_PAIR, 1.5 * needed)
        if enough and high is None and low is None and self.openings[c]:
            return self._alike([c]), self._close(near, near)
        return None

    def _alike(self, inside: list[int]) -> set[int]:
        """These prices, their multiples, and those that open at their close."""
        opens = (o for c in inside for o in self.openings[c])
        return {*inside, *opens}.union(*map(self._multiples, inside))

    def _evidence(self, inside: list[int], high: int, low: int) -> float:
        """About minus the log of the chance that random walks would stay between two others.

        Each step that is large beside the range could have left it.
        """
        span = self.logs[:, high] - self.logs[:, low]
        rate = 0.5 * any(b in self.openings[a] for a, b in permutations(inside, 2))
        for c in {self._multiples(c)[0] for c in inside}.intersection(inside) or inside[:1]:
            place = (self.logs[:, c] - self.logs[:, low]) / np.where(span > 0, span, np.nan)
            jump = np.nanmean(np.abs(np.diff(place.clip(0, 1))))
            rate += min(8 * jump**2, 0.8) if jump > 0.12 else 0
        return float(rate * (span > 0).sum())

    def _close(self, inside: list[int], late: list[int]) -> int | None:
        """The price whose change is given, or else the one that comes after all the others."""
        changed = [c for c in inside if self.changes[c]]
        for c in changed or late:
            twins = self._multiples(c)
            rivals = [other for other in changed or inside if other not in twins]
            clear = 0.8 if self.rows[c] >= _ROWS_FOR_A_PAIR else 0.4
            if all(_lead(self.logs[:, c], self.logs[:, other]) < clear for other in rivals):
                adjusted = self._price_among(twins)
                return c if adjusted is None or self._is_capitalisation(c, adjusted) else adjusted
        return None


def _lead(late: Array, early: Array) -> float:
    """Below 1 when `late` is nearer to the next row of `early` than to the row before."""
    ahead, behind = np.abs(early[1:] - late[:-1]), np.abs(late[1:] - early[:-1])
    return float(np.nanmean(ahead) / np.nanmean(behind))
