"""A residual's bet ‖Rw‖ as one more exposure t ≥ ‖Rw‖, which follows the weights in each point.

Every portfolio is such a point, with t = ‖Rw‖. So adding κ(t² − ‖Rw‖²) to the objective keeps its
floors true, and with the largest κ that leaves it convex, a t that is too large pays for its risk.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from riskopt.data.covariance import Covariance
from riskopt.data.market import Market
from riskopt.solvers.methods.tree.aims import Aim, aim_of
from riskopt.solvers.methods.tree.pieces import Pieces
from riskopt.solvers.methods.tree.relaxer import is_smooth
from riskopt.solvers.methods.tree.separate import Separated
from riskopt.solvers.methods.tree.stepper import Relaxed, Stepper
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.ratio import GivenRows
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.structure import Structure
from riskopt.terms.base import Term
from riskopt.terms.bets import Bets
from riskopt.terms.forms import Affine, Quadratic, Root, Rows, Weighted
from riskopt.terms.linear import Exposure
from riskopt.values import Array

_DAMPING = 1e-3  # the share of the residual's curvature that the steps keep
_TANGENTS = 20  # at one node
_FAILURES = 10  # of nodes, after which no more are split


def can_lift(parts: Separated) -> bool:
    """Whether the base is a quadratic program, or the root of one with no sums beside it."""
    base = parts.base
    if not is_smooth(parts) or Structure(base).is_ratio or any(not r.affine for r in base.rows):
        return False
    aim = aim_of(base, alone=not (parts.functions[0].hinges or parts.functions[0].linear.any()))
    return aim.quadratic and bool(aim.hessian(np.zeros(base.size)).any())


class _Priced(Aim):
    """A quadratic aim plus κ(t² − ‖Rw‖²). `square` is R'R, and κ a `share` of its most."""

    def __init__(self, aim: Aim, square: Array, share: float = 1.0) -> None:
        super().__init__(aim.form, len(square) + 1, aim.back)
        zero = np.zeros(len(square))
        (self._level, linear), curve = aim.tangent(zero), aim.hessian(zero)
        values, vectors = np.linalg.eigh(curve)
        whitened = vectors / np.sqrt(np.maximum(values, 1e-13 * values.max()))
        rate = share / np.linalg.eigvalsh(whitened.T @ square @ whitened).max()
        self._linear, self._curve = np.append(linear, 0.0), block_diag(curve - rate * square, rate)
        self.quadratic = share < 1
        self._damped = self._curve + block_diag((share == 1) * _DAMPING * rate * square, 0.0)

    def tangent(self, x: Array) -> tuple[float, Array]:
        bent = self._curve @ x
        return self._level + float((self._linear + bent / 2) @ x), self._linear + bent

    def hessian(self, x: Array) -> Array:
        """It shapes the steps, and no floor rests on it. With all of κ the true one is singular."""
        return np.asarray(self._damped)


@dataclass(frozen=True)
class _Excess(Term):
    """‖Rw‖ − t."""

    form: Weighted
    __hash__ = object.__hash__

    def evaluate(self, w: Array, market: Market) -> float:
        return self.form.value(w)

    def fast_form(self, market: Market) -> Weighted:
        return self.form


class Lifted:
    """As `Relaxer`, on the weights and t. `matrix` gives the exposures of such a point."""

    def __init__(self, bets: Bets, plain: Stepper, pieces: Pieces, options: Options) -> None:
        root, size = bets.fit.residual_root, plain.parts.base.size
        assert root is not None
        unit = np.linalg.norm(root, axis=0).max()
        self.matrix, self._root = block_diag(bets.fit.matrix, unit), root / unit
        square, market = self._root.T @ self._root, Market(cov=np.eye(size + 1))
        norm = Root(Quadratic(Covariance(block_diag(square, 0.0))))
        excess = _Excess(Weighted([(1.0, norm), (-1.0, Affine(np.eye(1, size + 1, size)[0]))]))
        rows, top = _linear_rows(plain, *pieces.box, np.sqrt(square.diagonal()), market)
        self.pieces, parts = _with_column(pieces, top), copy(plain.parts)
        parts.base = Program(market, Exposure(0), False, tuple(rows))
        cone = Row("residual", excess, "<=", np.zeros(1), market)
        self._stepper = Stepper(parts, _Priced(plain.aim, square), [*rows, cone], options)
        self._outer = Stepper(parts, _Priced(plain.aim, square, 0.5), rows, options)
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
                return Relaxed(self._first.floor)
            point = np.append(w, np.linalg.norm(self._root @ w))
            found = self._stepper.solve(pieces, Relaxed(-np.inf, point))
            return found if found.w is not None else Relaxed(self._first.floor, point)
        floor = -np.inf
        if (cuts @ start.w).min() < -0.05 * np.abs(start.w).max():
            near = self._approach(start.w, cutoff, cuts)
            if (floor := near.floor) >= cutoff:
                return Relaxed(floor)
            start = start if near.w is None else Relaxed(floor, near.w, y=start.y)
        found = self._stepper.solve(pieces, start, cutoff, cuts)
        self._failures += found.w is None and found.floor < cutoff
        return replace(found, floor=max(floor, found.floor))

    def _approach(self, point: Array, cutoff: float, cuts: Array) -> Relaxed:
        """By tangents of the cone, which are all kept. Steps that keep one can cycle from afar."""
        floor, last = -np.inf, np.eye(1, len(point), len(point) - 1)[0]
        for _ in range(_TANGENTS):
            cuts = np.vstack([cuts, last - self._norm.gradient(point)])
            found = self._outer.solve(self.pieces, Relaxed(-np.inf, point), cutoff, cuts)
            floor = max(floor, found.floor)
            if found.w is None or self._norm.value(point := found.w) <= 1.02 * point[-1]:
                break
        return Relaxed(floor, found.w)

    def overstates(self, point: Array) -> bool:
        """Whether t is well above the residual of these weights."""
        return bool(point[-1] > 1.001 * self._norm.value(point))


def _linear_rows(
    plain: Stepper, low: Array, high: Array, norms: Array, market: Market
) -> tuple[list[Row], float]:
    """The base's rows and t's upper end. In a box, t ≤ Σ‖Rᵢ‖|wᵢ|, with a secant for each |wᵢ|."""
    rows, linear, top = [], plain.linear, np.inf
    matrix = np.pad(linear.matrix, ((0, 0), (0, 1)))
    lower, upper = linear.row_lower, linear.row_upper
    if np.isfinite([low, high]).all():
        slope = (np.abs(high) - np.abs(low)) / np.where(high > low, high - low, 1.0)
        matrix = np.vstack([matrix, np.append(-norms * slope, 1.0)])
        lower = np.append(lower, -np.inf)
        upper = np.append(upper, norms @ (np.abs(low) - slope * low))
        top = float(norms @ np.maximum(-low, high))
    equal = lower == upper
    for sense, bound, chosen in (
        ("==", lower, equal),
        (">=", lower, ~equal),
        ("<=", upper, ~equal),
    ):
        if (kept := chosen & np.isfinite(bound)).any():
            term = GivenRows(Rows(np.zeros(kept.sum()), matrix[kept]))
            rows.append(Row(sense, term, sense, bound[kept], market))
    return rows, top


def _with_column(pieces: Pieces, top: float) -> Pieces:
    """t has one piece, from 0 to `top`, and is in no sum."""

    def padded(part: Array, value: float = 0.0) -> Array:
        return np.concatenate([part, np.full_like(part[..., :1], value)], axis=-1)

    valid = padded(pieces.valid)
    valid[0, -1] = True
    low, high = padded(pieces.low), padded(pieces.high, top)
    return Pieces(low, high, valid, padded(pieces.slope), padded(pieces.level))
