"""The rotation of white data that is furthest from Gaussian, by an ascent that cannot cycle.

The contrast is J = Σₖ |E log cosh yₖ − E log cosh Z|. FastICA (Hyvärinen 1999) seeks its maxima by
a fixed-point iteration, which may jump between rotations for ever. Here every step raises J. Steps
are L-BFGS on the angles between pairs of components, scaled by each angle's own curvature, after
Ablin, Cardoso and Gramfort (2018).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskopt.values import Array

_GAUSSIAN_LOG_COSH = 0.3745672074914380  # E[log cosh Z]
_LEAST_GAIN = 1e-14  # just above the rounding of J, which leaves the angles good to about 1e-7
_LEAST_CURVATURE = 1e-2
_LONGEST_TURN = 0.5  # radians
_MEMORY = 7


class Summit(NamedTuple):
    """Where an ascent ended. The components are `rotation @ white`."""

    rotation: Array
    converged: bool


def log_cosh(x: Array) -> Array:
    """log cosh x, safe for large x."""
    size = np.abs(x)
    return np.asarray(size + np.log1p(np.exp(-2 * size)) - np.log(2))


def contrast(sources: Array) -> float:
    """J, of components given as rows."""
    return float(np.abs(_excess(sources)).sum())


def symmetric(white: Array, start: Array, most_steps: int) -> Summit:
    """Turn all the components together. `white` is K×T, and `start` is orthogonal."""
    return _climb(white, start, len(start), most_steps)


def deflation(white: Array, start: Array, most_steps: int) -> Summit:
    """Find one component at a time, each uncorrelated with those before it."""
    rotation, converged = start, True
    for k in range(len(start) - 1):
        found, arrived = _climb(white, rotation[k:], 1, most_steps)
        converged &= arrived
        # The next ascent sets out from `start` again, so that rounding on this path is forgotten.
        rotation = np.linalg.qr(np.vstack([rotation[:k], found[0], start[k + 1 :]]).T)[0].T
    return Summit(rotation, converged)


def _excess(sources: Array) -> Array:
    return np.asarray(log_cosh(sources).sum(axis=1) / sources.shape[1] - _GAUSSIAN_LOG_COSH)


def _climb(white: Array, rotation: Array, counted: int, most_steps: int) -> Summit:
    """Mix the rows of `rotation` so as to raise the contrast of the first `counted`."""
    sources = rotation @ white
    excess = _excess(sources[:counted])
    history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    slope, curvature = _derivatives(sources, np.sign(excess))
    for _ in range(most_steps):
        step = _direction(slope, curvature, history)
        step *= _LONGEST_TURN / max(np.abs(step).max(), _LONGEST_TURN)
        while True:
            turned = _turn(step) @ rotation
            promised = np.vdot(slope, step) / 2
            if promised < _LEAST_GAIN:
                return Summit(turned, True)
            sources = turned @ white
            reached = _excess(sources[:counted])
            if np.abs(reached).sum() - np.abs(excess).sum() > promised / 10:
                break
            step /= 2
        before, (slope, curvature) = slope, _derivatives(sources, np.sign(reached))
        # Where J is not concave along the step, the remembered curvature would mislead.
        if np.vdot(step, before - slope) > 0 and (reached * excess > 0).all():
            history.append((step, before - slope))
        else:
            history.clear()
        rotation, excess = turned, reached
    return Summit(rotation, False)


def _derivatives(sources: Array, signs: Array) -> tuple[Array, Array]:
    """J's slope, and the size of its curvature, in the angle between each pair of components."""
    size, rows = sources.shape
    score, weights = np.tanh(sources[: len(signs)]), signs[:, None] / rows
    first, second = np.zeros((2, size, size))
    first[: len(signs)] = weights * (score @ sources.T)
    second[: len(signs)] = weights * ((1 - score * score) @ (sources * sources).T)
    second -= first.diagonal()[:, None]
    return first - first.T, np.maximum(np.abs(second + second.T), _LEAST_CURVATURE)


def _direction(slope: Array, curvature: Array, history: Sequence[tuple[Array, Array]]) -> Array:
    """The two-loop recursion of L-BFGS."""
    direction, shares = slope.copy(), []
    for step, change in reversed(history):
        shares.append(np.vdot(step, direction) / np.vdot(step, change))
        direction -= shares[-1] * change
    direction /= curvature
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / np.vdot(step, change)) * step
    return direction


def _turn(angles: Array) -> Array:
    """The rotation that Cayley's transform makes of a skew matrix."""
    identity = np.eye(len(angles))
    return np.asarray(np.linalg.solve(identity - angles / 2, identity + angles / 2))
