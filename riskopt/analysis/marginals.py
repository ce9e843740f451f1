"""The first-order conditions of a solved model, with a column for each term and constraint.

At an optimum of f subject to gⱼ ≤ bⱼ, with duals λⱼ = d(objective)/d(bⱼ), some subgradients give
∂f − Σ λⱼ ∂gⱼ = 0 (Karush, Kuhn and Tucker). A term that is smooth has one gradient. Any other has,
for each asset, a range of slopes between its two one-sided differences, and each such term is put
at the same fraction of its range: the one at which the asset's condition holds.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from riskopt.data.market import Market
from riskopt.errors import SolverError
from riskopt.terms.base import Term
from riskopt.terms.forms import Smooth, as_rows
from riskopt.terms.stepwise import HELD
from riskopt.values import Array

UNEXPLAINED = "unexplained"
# As shares of the largest weight. A longer step finds a breakpoint that a solver stopped short of.
_STEPS = (1e-5, 1e-4, 1e-3)
_SETTLED = 1e-6  # of the largest marginal: the accuracy of a solver's duals
_FREE_OVER_PINNED = 1e3  # so that multipliers are fitted to the assets that are free to move


@dataclass(frozen=True, eq=False)
class Piece:
    """A term of the objective, or a constraint, in the Lagrangian.

    Attributes:
        factors: What each element is multiplied by: a coefficient, or minus a dual. NaN is a dual
            that the solve did not give.
        signs: The signs that such a factor may have.
        limits: For a constraint on whole numbers, the range that its elements must stay in.
    """

    name: str
    term: Term
    factors: Array
    signs: tuple[float, ...] = ()
    limits: tuple[Array, Array] | None = None


class Slopes(NamedTuple):
    """Backward and forward differences, with a row an element and a column an asset."""

    backward: Any
    forward: Any

    def times(self, factors: Array) -> tuple[Any, Any]:
        """The lowest and the highest slope of each element, times its factor."""
        one, other = (sparse.diags_array(factors) @ side for side in self)
        return one.minimum(other), one.maximum(other)


def marginals(pieces: list[Piece], w: Array, market: Market) -> pd.DataFrame:
    """A row an asset, which sums to zero. What no piece accounts for is `UNEXPLAINED`."""
    size = max(np.abs(w).max(), *(np.abs(held).max() for held in market.hints), 0) or 1.0
    tables = []
    for step in _STEPS:
        tables.append(table := _balanced(pieces, w, market, max(step * size, 10 * HELD)))
        if table[UNEXPLAINED].abs().max() <= _SETTLED * table.abs().max(axis=None):
            return table.drop(columns=UNEXPLAINED)
    return tables[0]


def _balanced(pieces: list[Piece], w: Array, market: Market, step: float) -> pd.DataFrame:
    smooth = [piece for piece in pieces if piece.limits is None]
    pins = {p.name: _pinned(p, w, market, step) for p in pieces if p.limits is not None}
    holders = sum(pins.values(), np.zeros(len(w)))
    slopes = [_slopes(piece.term, w, market, step) for piece in smooth]
    factors = _completed(smooth, slopes, holders > 0)
    ranges = [each.times(found) for each, found in zip(slopes, factors, strict=True)]
    low, high = (np.array([both[side].sum(axis=0) for both in ranges]) for side in (0, 1))
    width = (high - low).sum(axis=0)
    fraction = np.clip(-low.sum(axis=0) / np.where(width > 0, width, np.inf), 0, 1)
    found = dict(zip((piece.name for piece in smooth), low + fraction * (high - low), strict=True))
    rest = -sum(found.values())
    found |= {name: rest * pinned / np.maximum(holders, 1) for name, pinned in pins.items()}
    columns = {piece.name: found[piece.name] for piece in pieces}
    return pd.DataFrame({**columns, UNEXPLAINED: rest * (holders == 0)}, market.assets) + 0.0


def _nudged(term: Term, w: Array, market: Market, step: float) -> Array:
    """The term with each weight moved in turn: a row an element and a column an asset."""
    moved = (w + step * (np.arange(len(w)) == asset) for asset in range(len(w)))
    with np.errstate(all="ignore"):
        return np.column_stack([np.atleast_1d(term.evaluate(each, market)) for each in moved])


def _slopes(term: Term, w: Array, market: Market, step: float) -> Slopes:
    form = term.fast_form(market)
    if (rows := as_rows(form)) is not None:
        return Slopes(*[sparse.csr_array(rows.dense(len(w)))] * 2)
    if isinstance(form, Smooth):
        return Slopes(*[sparse.csr_array(form.gradient(w)[None])] * 2)
    here = np.atleast_1d(term.evaluate(w, market))[:, None]
    sides = [(_nudged(term, w, market, move) - here) / move for move in (-step, step)]
    # At the edge of a term's domain there is only one side.
    both = (np.where(np.isfinite(a), a, b) for a, b in (sides, sides[::-1]))
    return Slopes(*map(sparse.csr_array, both))


def _pinned(piece: Piece, w: Array, market: Market, step: float) -> Array:
    """True for the assets that cannot move a little, each way, without breaking the constraint."""
    assert piece.limits is not None
    low, high = (limit[:, None] for limit in piece.limits)
    values = np.array([_nudged(piece.term, w, market, move) for move in (-step, step)])
    return np.asarray(((values < low - step / 2) | (values > high + step / 2)).any(axis=(0, 1)))


def _completed(pieces: list[Piece], slopes: list[Slopes], pinned: Array) -> list[Array]:
    """Every factor. Those not given leave the least absolute residual, by a linear program."""
    factors = [np.nan_to_num(piece.factors) for piece in pieces]
    wanted = [
        (at, sign, np.flatnonzero(np.isnan(piece.factors)))
        for at, piece in enumerate(pieces)
        for sign in piece.signs
        if np.isnan(piece.factors).any()
    ]
    if not wanted:
        return factors
    known = [each.times(found) for each, found in zip(slopes, factors, strict=True)]
    low, high = (sum(both[side].sum(axis=0) for both in known) for side in (0, 1))
    unit = np.minimum(np.abs(low), np.abs(high)).max() or 1.0
    ranges = [
        [side[elements] for side in slopes[at].times(np.full(len(factors[at]), sign))]
        for at, sign, elements in wanted
    ]
    lows, highs = (sparse.vstack([both[side] for both in ranges]) for side in (0, 1))
    sizes = abs(lows).maximum(abs(highs)).max(axis=1).toarray().ravel()
    shrink = sparse.diags_array(1 / np.where(sizes > 0, sizes, 1))
    residual = -sparse.eye_array(len(pinned))
    found = optimize.linprog(
        np.append(0 * sizes, np.where(pinned, 1, _FREE_OVER_PINNED * len(pinned))),
        sparse.block_array([[(shrink @ lows).T, residual], [-(shrink @ highs).T, residual]]),
        np.concatenate([-low, high]) / unit,
    )
    if not found.success:
        raise SolverError(f"No multipliers could be fitted to this solution: {found.message}")
    values = iter(unit * (shrink @ found.x[: len(sizes)]))
    for at, sign, elements in wanted:
        factors[at][elements] += [sign * next(values) for _ in elements]
    return factors
