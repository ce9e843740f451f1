"""The search for the certificates of `verdict/modified_var.py`. No bound rests on anything here.

    find G ⪰ 0 and Sᵢ ⪰ 0   such that   p = z'Gz + Σᵢ (Ay)ᵢ v'Sᵢv   on the unit sphere

The centre is a local minimum of the excess, and its multipliers are the corners of the Sᵢ. The
identity is linear, so it is kept exactly, and L-BFGS minimises the squares of the negative
eigenvalues (Henrion and Malick 2011). That takes tens of eigendecompositions, where an
interior-point method would need a system with a row for each of about n⁴/24 monomials.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import OptimizeResult, minimize, nnls

from riskopt.solvers import interrupts, tolerances
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.modified_var import Claim, Empty, Expansion, SumOfSquares, Whitened
from riskopt.solvers.verdict.quartics import orthogonal_to
from riskopt.values import Array

_MOST_STEPS, _MEMORY = 400, 8
_PATIENCE, _HEADWAY = 30, 0.9  # the search ends if so many steps leave this share of its residual
_FIRST_MULTIPLIER = -0.7  # of δ²(|y|² − 1). Between −1 and 0 it leaves δ² and δ²|d|² positive.
_MOST_LEVELS = 8
_WILD_SCENARIOS, _RAY_STEPS = 6, 12
_FIRST_STEP, _LONGER, _SHORTER = 0.3, 1.2, 0.4  # along the sphere; after a gain, and after none


def projected(rows: Array, y: Array) -> tuple[Array, Array]:
    """The nearest point of the cone rows @ y ≥ 0, and the multipliers that move y there."""
    multipliers = nnls(rows.T, -y, maxiter=30 * len(rows))[0] if len(rows) else np.zeros(0)
    return y + multipliers @ rows, multipliers


def emptiness(claim: Claim) -> Empty:
    """A certificate that holds if the cone is {0}: the sum of its rows then projects to zero."""
    return Empty(claim, 1 + projected(claim.rows, claim.rows.sum(axis=0))[1])


def local_minimum(claim: Claim, start: Array) -> Array:
    """Of the excess, where the unit sphere meets the cone."""
    rows = claim.rows
    y = projected(rows, start)[0]
    if np.linalg.norm(y) < tolerances.ON_FACET:
        y = projected(rows, rows.sum(axis=0))[0]

    def excess(y: Array) -> tuple[float, Array]:
        """Of the direction, with a penalty that keeps the length at 1."""
        length = np.linalg.norm(y)
        value, gradient = claim.excess(y / length)
        outward = 2 * (length - 1) - value / length
        return value + (length - 1) ** 2, (gradient + outward * y) / length

    within = [{"type": "ineq", "fun": rows.dot, "jac": lambda y: rows}] * bool(len(rows))
    settings = {"method": "SLSQP", "options": {"ftol": tolerances.SPHERE_DESCENT, "maxiter": 200}}
    y = minimize(excess, y / np.linalg.norm(y), jac=True, constraints=within, **settings).x
    return np.asarray(y / np.linalg.norm(y))


def plausible(claim: Claim, start: Array) -> tuple[Claim, Array] | None:
    """The claim, lowered until its local minimum bears it out (Dinkelbach 1967), and that point."""
    y = start
    for _ in range(_MOST_LEVELS):
        y = local_minimum(claim, y)
        excess, size = claim.excess(y)[0], float(claim.normal @ y)
        if excess > max(tolerances.PROOF_MARGIN * abs(claim.level) * size / 2, 0):
            return claim, y
        if not size > tolerances.ON_FACET * np.linalg.norm(claim.normal):
            return None
        claim = claim.at(just_below(claim.level + excess / size))
    return None


def just_below(value: float) -> float:
    return value - tolerances.PROOF_MARGIN * abs(value)


def _wildest(space: Whitened) -> Array:
    """Starting points. The expansion fails where one scenario dominates, so they are the portfolios
    that isolate those of highest leverage, long and short; and the one of the highest mean."""
    returns = space.returns
    wildest = returns[np.argsort(-(returns * returns).sum(axis=1))[:_WILD_SCENARIOS]]
    y = np.vstack([wildest, -wildest, *[space.gain] * bool(space.gain.any())])
    return np.asarray(y / np.linalg.norm(y, axis=1, keepdims=True))


def counterexample(claim: Claim) -> Array | None:
    """A point of the sphere at which the claim fails, if one is found."""
    ends = (local_minimum(claim, start) for start in _wildest(claim.space))
    lowest = min(ends, key=lambda y: claim.excess(y)[0])
    return lowest if claim.excess(lowest)[0] < 0 else None


def negative_direction(space: Whitened, inequalities: Array) -> Array | None:
    """A portfolio with inequalities @ w ≥ 0 and a negative risk, if one is found.

    All the starts first take a few gradient steps together, on the whole sphere.
    """
    y = _wildest(space)
    (value, gradient), length = space.risk(y), np.full((len(y), 1), _FIRST_STEP)
    for _ in range(_RAY_STEPS):
        along = gradient - value[:, None] * y
        trial = y - length * along / (np.linalg.norm(along, axis=1)[:, None] + tolerances.TINY)
        trial /= np.linalg.norm(trial, axis=1, keepdims=True)
        lower, turned = space.risk(trial)
        better = (lower < value)[:, None]
        y, gradient = np.where(better, trial, y), np.where(better, turned, gradient)
        value, length = np.minimum(value, lower), length * np.where(better, _LONGER, _SHORTER)
    claim = Claim(space, np.zeros(len(space.basis)), inequalities, 0.0)
    for start in y[np.argsort(value)[: (value < 0).sum()]]:
        if len(claim.rows) and emptiness(claim).holds():
            return None
        end = local_minimum(claim, start) if (claim.rows @ start < 0).any() else start
        if claim.excess(end)[0] < 0 and (claim.rows @ end > -tolerances.ON_FACET).all():
            return np.asarray(space.basis @ end)
    return None


def certificate(claim: Claim, centre: Array, options: Options) -> SumOfSquares | None:
    """None where the search stalls, as it must if the claim is false."""
    search, history = _Search(claim, centre), list[float]()

    def stop(intermediate_result: OptimizeResult) -> None:
        interrupts.check()
        history.append(intermediate_result.fun)
        stalled = len(history) > _PATIENCE and history[-1] > _HEADWAY * history[-_PATIENCE]
        if stalled or options.expired:
            raise StopIteration

    settings = {"maxfun": _MOST_STEPS, "maxcor": _MEMORY, "ftol": 0, "gtol": 0}
    start = np.zeros(search.size)
    minimize(search.residual, start, jac=True, method="L-BFGS-B", callback=stop, options=settings)
    return search.found


class _Search:
    """The unknowns are a change of G that keeps its polynomial, the Sᵢ, and δ²'s multiplier.

    The constant of each basis is scaled, so that every matrix has a corner of 1.
    """

    def __init__(self, claim: Claim, centre: Array) -> None:
        self.found: SumOfSquares | None = None
        self._claim, self._centre = claim, centre
        self._parts = parts = Expansion(claim, centre)
        basis, rows, (excess, gradient) = parts.basis, claim.rows, claim.excess(centre)
        binding, multipliers = rows @ centre < tolerances.ON_FACET, np.zeros(len(rows))
        multipliers[binding] = projected(rows[binding], excess * centre - gradient)[1]
        binding = multipliers > tolerances.ON_FACET
        outward = parts.quartic[basis.of_gram[0, 1 : len(centre) + 1]] @ centre
        self._of_sphere = np.array([outward / 2, _FIRST_MULTIPLIER])
        i, j, last = basis.first, basis.second, claim.space.size + 1
        scale = np.where((i > 0) & (i < j) & (j < last), np.sqrt(2), 1.0)
        scale[0] = np.sqrt(min(excess, 1.0))
        self._scale, self._sphere = np.outer(scale, scale), parts.sphere / scale
        self._norms = basis.coefficients(self._scale**2)
        self._unit = 1 / np.linalg.norm(self._gram_of(parts.on_sphere[1]))
        of_rows = np.ones((len(rows), last + 1))
        of_rows[:, 0] = np.sqrt(multipliers) * binding
        self._row_scale = of_rows[:, :, None] * of_rows[:, None]
        self._free = self._row_scale > 0
        self._free[:, 0, 0] = False
        self.size = self._scale.size + self._free.size + 1

    def _gram_of(self, coefficients: Array) -> Array:
        """The least scaled matrix that stands for a polynomial."""
        return np.asarray((coefficients / self._norms)[self._parts.basis.of_gram] * self._scale)

    def residual(self, x: Array) -> tuple[float, Array]:
        """Half the squared distance to the definite matrices, or 0 once inside; its gradient."""
        if self.found is not None:
            return 0.0, np.zeros(len(x))
        parts, basis, count = self._parts, self._parts.basis, self._scale.size
        change = x[:count].reshape(self._scale.shape)
        of_rows = x[count:-1].reshape(self._free.shape).copy()
        of_rows[:, 0, 0] = 1
        of_sphere = self._of_sphere + np.array([0, self._unit * x[-1]])
        left = parts.quartic - of_sphere @ parts.on_sphere
        left -= basis.of_products(parts.rows, of_rows * self._row_scale)
        gram = change + self._gram_of(left - basis.coefficients(change * self._scale))
        (miss, least), (misses, lowest) = (
            _shortfall(each) for each in (orthogonal_to(gram, self._sphere), of_rows)
        )
        if min(least, lowest) > tolerances.DEFINITE_ENOUGH:
            unscaled = gram * self._scale, of_rows * self._row_scale
            self.found = SumOfSquares(self._claim, self._centre, *unscaled, of_sphere)
            return 0.0, np.zeros(len(x))
        sums = basis.coefficients(miss * self._scale)
        by_monomial = sums / self._norms
        by_rows = np.tensordot(parts.rows, by_monomial[basis.of_cubic], 1) * self._row_scale
        gradient = [
            (miss - self._gram_of(sums)).ravel(),
            ((misses - by_rows) * self._free).ravel(),
            -self._unit * parts.on_sphere[1:] @ by_monomial,
        ]
        return float(np.vdot(miss, miss) + np.vdot(misses, misses)) / 2, np.concatenate(gradient)


def _shortfall(matrices: Array) -> tuple[Array, float]:
    """What symmetric matrices lack of the eigenvalue that is aimed at, and their least."""
    values, vectors = np.linalg.eigh(matrices)
    short = np.minimum(values - tolerances.DEFINITE_AIM, 0)
    count = np.count_nonzero(short, axis=-1).max(initial=0)
    vectors, short = vectors[..., :count], short[..., None, :count]
    return (vectors * short) @ vectors.swapaxes(-1, -2), float(values.min(initial=np.inf))
