"""A search over the signs of the exposures, for more factors than a tree can close.

The local optima of a model on ENB differ mostly in those signs. So each start is the best portfolio
so far with some of them turned over, brought back within the linear rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from riskopt.solvers import interrupts, matrices, progress
from riskopt.solvers.kernels.daqp import Projector
from riskopt.solvers.methods.search.record import Attempt
from riskopt.solvers.options import Options
from riskopt.solvers.standard import Standard
from riskopt.solvers.tolerances import BETTER_OPTIMUM, FEASIBILITY, NEARER_MISS
from riskopt.terms.bets import Bets
from riskopt.values import Array

_PROXIMITY = 1e-4  # the weight on staying near the flipped portfolio, beside the exposures' fit


def flip_search(
    bets: Bets,
    rows: Standard,
    first: Attempt,
    descend: Callable[[Array], Attempt],
    done: Callable[[], bool],
    options: Options,
    rugged: bool,
) -> None:
    """`descend` is one local solve. Until one is feasible, the nearest miss leads.

    The search is more patient where there are many optima: where that is known (`rugged`), where a
    flip beats the first one, or where the first start fails.
    """
    matrix = bets.matrix / np.sqrt(bets.measure.relative)[:, None]
    matrix /= np.linalg.norm(matrix, axis=0).mean()
    count, size = matrix.shape
    limits = np.append(rows.lower, rows.row_lower), np.append(rows.upper, rows.row_upper)
    projector = Projector(
        matrix.T @ matrix + _PROXIMITY * np.eye(size), matrices.dense(rows.matrix), *limits
    )
    rng, tried, leader, fruitless = np.random.default_rng(options.seed), set(), first, 0.0
    targets = _targets(matrix @ leader.weights, rng)
    while not (done() or options.expired):
        rugged = rugged or leader is not first or not first.feasible
        if fruitless >= (count / 2 + 8) * (4 if rugged else 1):
            return
        interrupts.check()
        start = projector.solve(-(next(targets) @ matrix + _PROXIMITY * leader.weights))
        if start is None:
            return
        signs = (matrix @ start > 0).tobytes()
        fruitless += 0.2 if signs in tried else 1
        if signs in tried:
            continue
        tried.add(signs)
        progress.update(f"{len(tried)} patterns of signs")
        if _standing(found := descend(start), True) < _standing(leader):
            leader, fruitless, targets = found, 0, _targets(matrix @ found.weights, rng)


def _standing(attempt: Attempt, handicapped: bool = False) -> tuple[float, float]:
    if attempt.feasible:
        return 0.0, attempt.merit + handicapped * BETTER_OPTIMUM * abs(attempt.merit)
    return max(attempt.violation, FEASIBILITY) * (1 + handicapped * NEARER_MISS), np.inf


def _targets(exposures: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Each single flip, the weakest first; and then several at random."""
    count, typical = len(exposures), np.sqrt(np.mean(exposures**2))
    present = np.where(exposures < 0, -1, 1) * np.maximum(np.abs(exposures), typical)
    for weakest in np.argsort(np.abs(exposures)):
        yield np.where(np.arange(count) == weakest, -2 * present, present)
    while True:
        flipped = rng.random(count) < rng.uniform(min(1.5 / count, 0.5), 0.5)
        yield np.where(
            flipped, -2 * typical * np.sign(present), present * rng.uniform(0.5, 1.5, count)
        )
