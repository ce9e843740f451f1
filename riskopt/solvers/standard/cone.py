"""The linear constraints as a cone, on which a homogeneous function can be bounded.

A portfolio w is then any point of the cone, divided by normal'w (Charnes and Cooper 1962).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskopt.solvers import matrices
from riskopt.solvers.standard.form import Standard
from riskopt.solvers.tolerances import DEPENDENT
from riskopt.values import Array


class PolyhedralCone(NamedTuple):
    """Every feasible w has inequalities @ w ≥ 0, equalities @ w = 0 and normal'w ≥ 1."""

    normal: Array
    inequalities: Array
    """The first is the normal."""
    equalities: Array
    is_exact: bool
    """Whether normal'w is exactly 1, as under a budget."""

    def within(self, more: Array) -> PolyhedralCone:
        return self._replace(inequalities=np.vstack([self.inequalities, more]))


def hard_rows(standard: Standard) -> tuple[Array, Array, Array, Array]:
    """A, a, E and e of the bounds and the hard linear rows, as A @ x ≥ a and E @ x = e."""
    hard = np.isinf(standard.row_penalty)
    matrix = np.vstack([np.eye(standard.size), matrices.dense(standard.matrix)[hard]])
    lower = np.append(standard.lower, standard.row_lower[hard])
    upper = np.append(standard.upper, standard.row_upper[hard])
    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    sides = np.vstack([matrix[below], -matrix[above]])
    return sides, np.append(lower[below], -upper[above]), matrix[equal], lower[equal]


def homogenised(standard: Standard, near: Array) -> PolyhedralCone | None:
    """None where no linear row keeps the portfolio away from zero.

    The normal is an equality if one serves, and else the inequality that is tightest at `near`.
    """
    sides, limits, equalities, levels = hard_rows(standard)
    if levels.any():
        chosen = np.argmax((levels != 0) * np.count_nonzero(equalities, axis=1))
        normal = equalities[chosen] / levels[chosen]
    elif (away := limits > 0).any():
        normals = sides[away] / limits[away, None]
        normal, limits = normals[np.argmin(normals @ near)], np.minimum(limits, 0)
    else:
        return None

    def through_origin(matrix: Array, level: Array) -> Array:
        moved = matrix - np.outer(level, normal)
        norms = np.linalg.norm(moved, axis=1)
        kept = norms > DEPENDENT * np.linalg.norm(matrix, axis=1)
        return np.asarray(moved[kept] / norms[kept, None])

    inequalities = np.vstack([normal / np.linalg.norm(normal), through_origin(sides, limits)])
    is_exact = bool(levels.any())
    return PolyhedralCone(normal, inequalities, through_origin(equalities, levels), is_exact)


def quadratic_on_cone(gram: Array, normal: Array) -> Array:
    """Q, with w'Qw = (1, w)' gram (1, w) wherever normal'w = 1."""
    half = np.outer(normal, gram[0, 1:] + gram[0, 0] * normal / 2)
    return np.asarray(gram[1:, 1:] + half + half.T)
