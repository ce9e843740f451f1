"""Each weight's disjuncts, the intervals that it may lie in; and the hull of those in a node."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from riskopt.caching import cached_property
from riskopt.solvers.kernels.sqp import Pieces
from riskopt.solvers.methods.tree.split import Split, has_jump, is_concave
from riskopt.solvers.standard import lower
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.tolerances import IN_DISJUNCT, KKT_RESIDUAL, SHORT
from riskopt.terms.stepwise import Hinges
from riskopt.values import Array


def implied_box(parts: Split) -> tuple[Array, Array]:
    """Bounds on the weights that the constraints imply, whichever way their booleans fall."""
    low, high = (end[: parts.program.size] for end in implied_bounds(lower(parts.program).standard))
    return np.maximum(low, parts.ranges[:, 0].min(axis=0)), np.minimum(
        high, parts.ranges[:, 1].max(axis=0)
    )


class Disjuncts:
    """Every function is affine on a disjunct, and convex on all those of one `choice`."""

    def __init__(self, parts: Split, low: Array, high: Array) -> None:
        self.parts = parts
        hinges = [each for function in parts.functions for each in function.hinges]
        marks = [each.origin for each in hinges]
        marks += [gap.origin + way * size for gap, size in parts.gaps for way in (-1, 0, 1)]
        for mark in marks:  # holdings may lie a rounding error outside their bounds
            low = np.where(np.abs(mark - low) < SHORT, mark, low)
            high = np.where(np.abs(mark - high) < SHORT, mark, high)
        marks += [] if parts.switch is None else list(parts.ranges.reshape(4, -1))
        breakpoints = np.sort(np.clip([low, high, *marks], low, high), axis=0)
        fresh = np.vstack([np.ones(len(low), bool), breakpoints[1:] > breakpoints[:-1]])
        self.breakpoints = breakpoints = np.sort(np.where(fresh, breakpoints, high), axis=0)[
            : fresh.sum(axis=0).max()
        ]
        # The points come first, so that a weight at one is taken to be there.
        starts, ends = (
            np.vstack([breakpoints, breakpoints[:-1]]),
            np.vstack([breakpoints, breakpoints[1:]]),
        )
        long = breakpoints[1:] - breakpoints[:-1] > SHORT
        valid = np.vstack([low <= high, breakpoints[1:] > breakpoints[:-1], long])
        valid[: len(breakpoints)] &= np.isfinite(breakpoints)
        inside = np.where(np.isfinite(starts), starts, np.minimum(ends, 0) - 1)
        inside = (inside + np.where(np.isfinite(ends), ends, inside + 1)) / 2
        joined = self._numbered(inside, has_jump, np.zeros(starts.shape, int))
        choice = self._numbered(inside, is_concave, joined)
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
        valid &= ~_is_redundant(valid, joined, len(breakpoints))
        kept = np.argsort(~valid, axis=0, kind="stable")[: max(valid.sum(axis=0).max(), 1)]
        starts, ends, valid, inside, self.choice, self.on = (
            np.take_along_axis(each, kept, 0) for each in (starts, ends, valid, inside, choice, on)
        )
        starts, ends = np.where(valid, starts, 0.0), np.where(valid, ends, 0.0)
        self.all = Pieces(starts, ends, valid, *self._lines(inside))

    def _numbered(self, inside: Array, where: Callable[[Hinges], Array], known: Array) -> Array:
        """Numbers that tell apart what `known` does, and the sides of gaps and of some hinges."""
        sides = [np.sign(inside - gap.origin) * (gap.counted > 0) for gap, _ in self.parts.gaps]
        for each in (each for function in self.parts.functions for each in function.hinges):
            if (counted := where(each)).any():
                at = np.where(each.jump_below == 0, -1, np.where(each.jump_above == 0, 1, 0))
                sides.append(
                    counted * np.where(inside == each.origin, at, np.sign(inside - each.origin))
                )
        # Each side rises with the weight, so their sum changes wherever one of them does.
        return np.asarray(known + np.sum(sides, axis=0, dtype=int))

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
        """The least of each pure row's function on each disjunct."""
        disjuncts, pure = self.all, self.parts.pure
        slope = disjuncts.slope[pure]
        return np.asarray(
            np.minimum(slope * disjuncts.low, slope * disjuncts.high) + disjuncts.level[pure]
        )

    def narrowed(self, allowed: Array) -> Array | None:
        """Without the disjuncts that alone would break a row; None when nothing is left."""
        if not allowed.any(axis=0).all():
            return None
        least = np.where(allowed, self.usage, np.inf).min(axis=1)
        room = self.parts.limits[self.parts.pure] - least.sum(axis=1) + KKT_RESIDUAL
        allowed = allowed & (self.usage - least[:, None] <= room[:, None, None]).all(axis=0)
        return allowed if allowed.any(axis=0).all() else None

    def locate(self, w: Array, allowed: Array) -> tuple[Array, Array]:
        """Each weight's nearest disjunct, and how far that is. Of those that hold it, the first."""
        distance = self.all.only(allowed).distance(w)
        distance[distance <= IN_DISJUNCT] = 0
        return distance.argmin(axis=0), distance.min(axis=0)

    def pick(self, values: Array, disjunct: Array) -> Array:
        """An entry for each asset, from a table by disjunct and asset."""
        return np.asarray(values[..., disjunct, np.arange(len(disjunct))])

    def choosing(self, disjunct: Array) -> Array:
        """The disjuncts that are of the same choice as these."""
        return np.asarray(self.all.valid & (self.choice == self.pick(self.choice, disjunct)))

    def point(self, w: Array, disjunct: Array) -> tuple[Array, dict[str, Array]]:
        """The weights within these disjuncts, and the booleans that go with them."""
        switch = self.parts.switch
        w = np.clip(w, self.pick(self.all.low, disjunct), self.pick(self.all.high, disjunct))
        return w, {} if switch is None else {switch.name: self.pick(self.on, disjunct)}

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        """For both ends of each disjunct: its place among the breakpoints, and the values there."""
        disjuncts, (count, size) = self.all, self.breakpoints.shape
        ends = np.stack([disjuncts.low, disjuncts.high])
        below = sum(points < ends for points in self.breakpoints)
        places = np.minimum(below, count - 1) * size + np.arange(size)
        return places, disjuncts.slope[:, None] * ends + disjuncts.level[:, None]

    def hull(self, allowed: Array) -> Pieces:
        """The convex envelopes of the functions on these disjuncts. The last piece is a point."""
        breakpoints, (places, values) = self.breakpoints, self._corners
        heights = np.full((len(values), breakpoints.size), np.inf)
        for own, corners in zip(heights, np.where(allowed, values, np.inf), strict=True):
            np.minimum.at(own, places.ravel(), corners.ravel())
        heights = _lower_envelope(breakpoints, heights.reshape(-1, *breakpoints.shape))
        within, widths = np.isfinite(heights[0]), breakpoints[1:] - breakpoints[:-1]
        valid = within[1:] & within[:-1] & (widths > SHORT)
        slope = np.where(valid, (heights[:, 1:] - heights[:, :-1]) / widths, 0.0)
        level = np.where(valid, heights[:, :-1] - slope * breakpoints[:-1], 0.0)
        first = within.argmax(axis=0)
        lowest, height = self.pick(breakpoints, first)[None], self.pick(heights, first)[:, None]
        return Pieces(
            np.concatenate([breakpoints[:-1], lowest]),
            np.concatenate([breakpoints[1:], lowest]),
            np.concatenate([valid, ~valid.any(axis=0, keepdims=True)]),
            np.concatenate([slope, 0 * height], axis=1),
            np.concatenate([level, height], axis=1),
        )


def _is_redundant(valid: Array, joined: Array, points: int) -> Array:
    """The points that end an interval of theirs with no jump, for each value of the boolean."""
    valid = valid.reshape(-1, *joined.shape)
    covered, intervals = np.zeros(valid.shape, bool), slice(points, None)
    for ends in (slice(0, points - 1), slice(1, points)):
        covered[:, ends] |= valid[:, intervals] & (joined[ends] == joined[intervals])
    return covered.reshape(-1, joined.shape[1])


def _lower_envelope(points: Array, heights: Array) -> Array:
    """By function, point and asset. Corners above their neighbours' chord go, until none is."""
    functions, count, size = heights.shape
    order, assets = np.arange(count)[:, None], np.arange(size)
    corner, function = np.isfinite(heights), np.arange(functions)[:, None, None]
    while count > 2:
        left = np.maximum.accumulate(np.where(corner, order, 0), axis=1)[:, :-2]
        right = np.minimum.accumulate(np.where(corner, order, count - 1)[:, ::-1], axis=1)[
            :, -3::-1
        ]
        start, low = points[left, assets], heights[function, left, assets]
        share = (points[1:-1] - start) / (points[right, assets] - start)
        chords = (1 - share) * low + share * heights[function, right, assets]
        if not (above := corner[:, 1:-1] & (chords < heights[:, 1:-1])).any():
            heights[:, 1:-1] = np.fmin(heights[:, 1:-1], chords)
            break
        corner[:, 1:-1] &= ~above
    return heights
