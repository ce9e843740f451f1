"""A residual's bet ‖Rw‖ as one more exposure t ≥ ‖Rw‖, which follows the weights in each point.

Every portfolio is such a point, with t = ‖Rw‖. So adding κ(t² − ‖Rw‖²) to the objective keeps its
dual bounds true. With the largest κ that leaves it convex, a t that is too large pays for its risk.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from riskopt.data.covariance import Covariance
from riskopt.solvers.kernels.sqp import SQP, Pieces, Relaxed
from riskopt.solvers.kernels.sqp.objectives import Objective
from riskopt.solvers.kernels.sqp.solver import Polyhedron
from riskopt.solvers.methods.tree.relaxer import is_smooth, objective_of
from riskopt.solvers.methods.tree.smooth import SmoothNodes
from riskopt.solvers.methods.tree.split import Split
from riskopt.solvers.options import Options
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.tolerances import NEGLIGIBLE_COEFFICIENT, RESIDUAL_GAP
from riskopt.terms.bets import Bets
from riskopt.terms.forms import Affine, Quadratic, Root, Weighted
from riskopt.values import Array

_DAMPING = 1e-3  # the share of the residual's curvature that the steps keep
_FAR_OUTSIDE = 0.05  # of the largest weight: a start that breaks a cut by more needs tangents first
_NEAR_THE_CONE = 1.02  # ‖Rw‖ / t, at which the SQP takes over from them
_TANGENTS = 20  # at one node
_FAILURES = 10  # of nodes, after which no more are split


def can_lift(parts: Split) -> bool:
    """Whether the base is a quadratic program, or the root of one with no sums beside it."""
    base = parts.base
    if not is_smooth(parts) or Structure(base).is_ratio or any(not r.affine for r in base.rows):
        return False
    objective = objective_of(base, alone=not parts.functions[0].hinges)
    return objective.quadratic and bool(objective.hessian(np.zeros(base.size)).any())


class _Penalised(Objective):
    """A quadratic objective plus κ(t² − ‖Rw‖²). `square` is R'R, and κ a `share` of its most."""

    def __init__(self, objective: Objective, square: Array, share: float = 1.0) -> None:
        super().__init__(objective.form, len(square) + 1, objective.back)
        zero = np.zeros(len(square))
        (self._level, linear), curve = objective.tangent(zero), objective.hessian(zero)
        values, vectors = np.linalg.eigh(curve)
        whitened = vectors / np.sqrt(np.maximum(values, NEGLIGIBLE_COEFFICIENT * values.max()))
        rate = share / np.linalg.eigvalsh(whitened.T @ square @ whitened).max()
        self._linear, self._curve = np.append(linear, 0.0), block_diag(curve - rate * square, rate)
        self.quadratic = share < 1
        self._damped = self._curve + block_diag((share == 1) * _DAMPING * rate * square, 0.0)

    def value(self, x: Array) -> float:
        return self.tangent(x)[0]

    def tangent(self, x: Array) -> tuple[float, Array]:
        bent = self._curve @ x
        return self._level + float((self._linear + bent / 2) @ x), self._linear + bent

    def hessian(self, x: Array) -> Array:
        """It shapes the steps, and no bound rests on it. With all of κ the true one is singular."""
        return np.asarray(self._damped)


class Lifted:
    """As `Relaxer`, on the weights and t. `matrix` gives the exposures of such a point."""

    def __init__(self, bets: Bets, plain: SmoothNodes, pieces: Pieces, options: Options) -> None:
        root, size = bets.fit.residual_root, plain.parts.base.size
        assert root is not None
        unit = np.linalg.norm(root, axis=0).max()
        self.matrix, self._root = block_diag(bets.fit.matrix, unit), root / unit
        square, objective = self._root.T @ self._root, plain.sqp.objective
        norm = Root(Quadratic(Covariance(block_diag(square, 0.0))))
        cone = Weighted([(1.0, norm), (-1.0, Affine(np.eye(1, size + 1, size)[0]))])
        rows, top = _linear_rows(plain.sqp.linear, *pieces.box, np.sqrt(square.diagonal()))
        self.pieces, curved = _with_column(pieces, top), [Objective(cone, size + 1)]
        self._inner = SQP(_Penalised(objective, square), curved, rows, plain.limits, options)
        self._outer = SQP(_Penalised(objective, square, 0.5), [], rows, plain.limits, options)
        self._first, self._norm, self._failures = plain.solve(pieces), norm, 0

    @property
    def exhausted(self) -> bool:
        return self._failures >= _FAILURES

    def solve(
        self,
        pieces: Pieces,
        start: Relaxed | None = None,
        cutoff: float = np.inf,
        cuts: Array | None = None,
    ) -> Relaxed:
        if start is None or start.w is None or cuts is None:
            if (w := self._first.w) is None:
                return Relaxed(self._first.bound)
            point = np.append(w, np.linalg.norm(self._root @ w))
            found = self._inner.solve(pieces, Relaxed(-np.inf, point))
            return found if found.w is not None else Relaxed(self._first.bound, point)
        bound = -np.inf
        if (cuts @ start.w).min() < -_FAR_OUTSIDE * np.abs(start.w).max():
            near = self._approach(start.w, cutoff, cuts)
            if (bound := near.bound) >= cutoff:
                return Relaxed(bound)
            start = start if near.w is None else Relaxed(bound, near.w, y=start.y)
        found = self._inner.solve(pieces, start, cutoff, cuts)
        self._failures += found.w is None and found.bound < cutoff
        return replace(found, bound=max(bound, found.bound))

    def _approach(self, point: Array, cutoff: float, cuts: Array) -> Relaxed:
        """By tangents of the cone, which are all kept. Steps that keep one can cycle from afar."""
        bound, last = -np.inf, np.eye(1, len(point), len(point) - 1)[0]
        for _ in range(_TANGENTS):
            cuts = np.vstack([cuts, last - self._norm.gradient(point)])
            found = self._outer.solve(self.pieces, Relaxed(-np.inf, point), cutoff, cuts)
            bound = max(bound, found.bound)
            if found.w is None or self._norm.value(point := found.w) <= _NEAR_THE_CONE * point[-1]:
                break
        return Relaxed(bound, found.w)

    def overstates(self, point: Array) -> bool:
        """Whether t is well above the residual of these weights."""
        return bool(point[-1] > (1 + RESIDUAL_GAP) * self._norm.value(point))


def _linear_rows(
    linear: Polyhedron, low: Array, high: Array, norms: Array
) -> tuple[Polyhedron, float]:
    """The base's rows and t's upper end. In a box, t ≤ Σ‖Rᵢ‖|wᵢ|, with a secant for each |wᵢ|."""
    matrix = np.pad(linear.matrix, ((0, 0), (0, 1)))
    if not np.isfinite([low, high]).all():
        return linear._replace(matrix=matrix), np.inf
    slope = (np.abs(high) - np.abs(low)) / np.where(high > low, high - low, 1.0)
    longer = Polyhedron(
        np.vstack([matrix, np.append(-norms * slope, 1.0)]),
        np.append(linear.lower, -np.inf),
        np.append(linear.upper, norms @ (np.abs(low) - slope * low)),
    )
    return longer, float(norms @ np.maximum(-low, high))


def _with_column(pieces: Pieces, top: float) -> Pieces:
    """t has one piece, from 0 to `top`, and is in no sum."""

    def padded(part: Array, value: float = 0.0) -> Array:
        return np.concatenate([part, np.full_like(part[..., :1], value)], axis=-1)

    valid = padded(pieces.valid)
    valid[0, -1] = True
    low, high = padded(pieces.low), padded(pieces.high, top)
    return Pieces(low, high, valid, padded(pieces.slope), padded(pieces.level))
