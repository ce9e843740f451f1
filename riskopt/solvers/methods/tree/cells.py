"""The intervals that each weight may lie in, and the convex hull of those that a node allows."""

from __future__ import annotations

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.methods.tree.pieces import SHORT, Pieces
from riskopt.solvers.methods.tree.separate import Separated, is_bent
from riskopt.solvers.presolve.linear_rows import LinearRows
from riskopt.terms.forms import Piecewise
from riskopt.values import Array

NEAR = 1e-8  # a weight this near a cell is in it


def implied_box(parts: Separated) -> tuple[Array, Array]:
    """Bounds on the weights from plain bounds, booleans, the budget, and caps such as leverage."""
    program = parts.program
    plain = LinearRows(program.keeping(row for row in program.hard if row.affine is not None))
    low = np.maximum(plain.lower, parts.ranges[:, 0].min(axis=0))
    high = np.minimum(plain.upper, parts.ranges[:, 1].max(axis=0))
    sums = (plain.matrix == 1).all(axis=1)
    least, most = (
        plain.row_lower[sums].max(initial=-np.inf),
        plain.row_upper[sums].min(initial=np.inf),
    )
    for row in program.hard:
        if isinstance(form := row.form, Piecewise) and row.sense != ">=":
            # Adding a multiple of the budget moves the slope of one side to the other.
            for tilt, total in ((0, 0), (form.below.min(), most), (-form.above.min(), least)):
                if np.isfinite(total):
                    room = max(row.bound[0] + tilt * (total - form.kinks.sum()), 0.0)
                    high = np.fmin(high, form.kinks + room / (form.above + tilt))
                    low = np.fmax(low, form.kinks - room / (form.below - tilt))
    if np.isfinite(low).all():
        high = np.minimum(high, np.maximum(most - low.sum() + low, low))
    if np.isfinite(high).all():
        low = np.maximum(low, np.minimum(least - high.sum() + high, high))
    return low, high


class Cells:
    """On a cell every function is affine. On all the cells of one `choice` each is convex."""

    def __init__(self, parts: Separated, low: Array, high: Array) -> None:
        self.parts = parts
        hinges = [each for function in parts.functions for each in function.hinges]
        marks = [each.origin for each in hinges]
        marks += [gap.origin + way * size for gap, size in parts.gaps for way in (-1, 0, 1)]
        for mark in marks:  # holdings may lie a rounding error outside their bounds
            low = np.where(np.abs(mark - low) < SHORT, mark, low)
            high = np.where(np.abs(mark - high) < SHORT, mark, high)
        marks += [] if parts.switch is None else list(parts.ranges.reshape(4, -1))
        knots = np.sort(np.clip([low, high, *marks], low, high), axis=0)
        fresh = np.vstack([np.ones(len(low), bool), knots[1:] > knots[:-1]])
        self.knots = knots = np.sort(np.where(fresh, knots, high), axis=0)[
            : fresh.sum(axis=0).max()
        ]
        # The points come first, so that a weight at one is taken to be there.
        starts, ends = np.vstack([knots, knots[:-1]]), np.vstack([knots, knots[1:]])
        long = knots[1:] - knots[:-1] > SHORT
        valid = np.vstack([low <= high, knots[1:] > knots[:-1], long])
        valid[: len(knots)] &= np.isfinite(knots)
        inside = np.where(np.isfinite(starts), starts, np.minimum(ends, 0) - 1)
        inside = (inside + np.where(np.isfinite(ends), ends, inside + 1)) / 2
        choice = np.zeros(starts.shape, int)
        for side in self._sides(inside):
            choice = np.unique(3 * choice + side, return_inverse=True)[1].reshape(choice.shape)
        for gap, size in parts.gaps:
            move = np.abs(inside - gap.origin)
            valid &= (move == 0) | (move >= size - SHORT) | (gap.counted == 0)
        on = np.zeros(starts.shape)
        if parts.switch is not None:
            can = np.array(parts.switch.ends(parts.program.market)) == [[0], [1]]
            within = (parts.ranges[:, :1] - SHORT <= inside) & (
                inside <= parts.ranges[:, 1:] + SHORT
            )
            valid = np.vstack(list(valid & within & can[:, None]))
            starts, ends, inside = (np.vstack([each, each]) for each in (starts, ends, inside))
            choice, on = np.vstack([2 * choice, 2 * choice + 1]), np.vstack([on, on + 1])
        # A point adds nothing to an interval of its own choice.
        alike = (choice[:, None] == choice) & (valid & (ends > starts))
        valid &= (ends > starts) | ~alike.any(axis=1)
        kept = np.argsort(~valid, axis=0, kind="stable")[: max(valid.sum(axis=0).max(), 1)]
        starts, ends, valid, inside, self.choice, self.on = (
            np.take_along_axis(each, kept, 0) for each in (starts, ends, valid, inside, choice, on)
        )
        starts, ends = np.where(valid, starts, 0.0), np.where(valid, ends, 0.0)
        self.all = Pieces(starts, ends, valid, *self._lines(inside))

    def _sides(self, inside: Array) -> list[Array]:
        """For each point at which something is not convex, the side of it that each cell is on."""
        sides = [np.sign(inside - gap.origin) * (gap.counted > 0) for gap, _ in self.parts.gaps]
        for function in self.parts.functions:
            for each in function.hinges:
                at = np.where(each.jump_below == 0, -1, np.where(each.jump_above == 0, 1, 0))
                side = np.where(inside == each.origin, at, np.sign(inside - each.origin))
                sides.append(side * is_bent(each))
        return [side.astype(int) for side in sides]

    def _lines(self, inside: Array) -> tuple[Array, Array]:
        slope, level = np.zeros((2, len(self.parts.functions), *inside.shape))
        for index, function in enumerate(self.parts.functions):
            slope[index], level[index] = function.linear, function.switch * self.on
            for each in function.hinges:
                more_slope, more_level = each.line(np.sign(inside - each.origin))
                slope[index] += more_slope
                level[index] += more_level
        return slope, level

    @cached_property
    def is_continuous(self) -> bool:
        """Whether the only choices are of signs, with no jump or gap between them."""
        return not self.parts.program.is_integer

    @cached_property
    def usage(self) -> Array:
        """The least of each pure row's function on each cell."""
        cells, pure = self.all, self.parts.pure
        slope = cells.slope[pure]
        return np.asarray(np.minimum(slope * cells.low, slope * cells.high) + cells.level[pure])

    def narrowed(self, allowed: Array) -> Array | None:
        """Without the cells that alone would break a row; None when nothing is left."""
        if not allowed.any(axis=0).all():
            return None
        least = np.where(allowed, self.usage, np.inf).min(axis=1)
        room = self.parts.limits[self.parts.pure] - least.sum(axis=1) + 1e-9
        allowed = allowed & (self.usage - least[:, None] <= room[:, None, None]).all(axis=0)
        return allowed if allowed.any(axis=0).all() else None

    def locate(self, w: Array, allowed: Array) -> tuple[Array, Array]:
        """Each weight's nearest cell, and how far that is. Of those that hold it, the first."""
        distance = self.all.only(allowed).distance(w)
        distance[distance <= NEAR] = 0
        return distance.argmin(axis=0), distance.min(axis=0)

    def pick(self, values: Array, cell: Array) -> Array:
        """An entry for each asset, from a table by cell and asset."""
        return np.asarray(values[..., cell, np.arange(len(cell))])

    def choosing(self, cell: Array) -> Array:
        """The cells that are of the same choice as these."""
        return np.asarray(self.all.valid & (self.choice == self.pick(self.choice, cell)))

    def point(self, w: Array, cell: Array) -> tuple[Array, dict[str, Array]]:
        """The weights within these cells, and the booleans that go with them."""
        switch = self.parts.switch
        w = np.clip(w, self.pick(self.all.low, cell), self.pick(self.all.high, cell))
        return w, {} if switch is None else {switch.name: self.pick(self.on, cell)}

    @cached_property
    def _corners(self) -> Array:
        """By cell, function, knot and asset: the value there, or infinity outside the cell."""
        cells, knots = self.all, self.knots
        within = (cells.low[:, None] <= knots) & (knots <= cells.high[:, None])
        values = cells.slope[:, :, None] * knots + cells.level[:, :, None]
        return np.where(within, values, np.inf).swapaxes(0, 1).copy()

    def hull(self, allowed: Array) -> Pieces:
        """The highest convex functions below those on these cells. The last piece is a point."""
        knots = self.knots
        heights = np.where(allowed[:, None, None], self._corners, np.inf).min(axis=0)
        for k in range(1, len(knots) - 1):
            share = (knots[k] - knots[:k, None]) / (knots[k + 1 :] - knots[:k, None])
            chords = (1 - share) * heights[:, :k, None] + share * heights[:, None, k + 1 :]
            heights[:, k] = np.fmin(heights[:, k], np.fmin.reduce(chords, axis=(1, 2)))
        within, widths = np.isfinite(heights[0]), knots[1:] - knots[:-1]
        valid = within[1:] & within[:-1] & (widths > SHORT)
        slope = np.where(valid, (heights[:, 1:] - heights[:, :-1]) / widths, 0.0)
        level = np.where(valid, heights[:, :-1] - slope * knots[:-1], 0.0)
        first = within.argmax(axis=0)
        lowest, height = self.pick(knots, first)[None], self.pick(heights, first)[:, None]
        return Pieces(
            np.concatenate([knots[:-1], lowest]),
            np.concatenate([knots[1:], lowest]),
            np.concatenate([valid, ~valid.any(axis=0, keepdims=True)]),
            np.concatenate([slope, 0 * height], axis=1),
            np.concatenate([level, height], axis=1),
        )
