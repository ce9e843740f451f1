"""Starting portfolios: proposed by the terms or scattered, then brought inside the linear rows."""

from __future__ import annotations

import numpy as np

from riskopt.caching import cached_property
from riskopt.errors import DataError
from riskopt.solvers.backends.smooth.problem import SmoothProblem
from riskopt.solvers.kernels.daqp import Projector
from riskopt.solvers.program import Program
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.tolerances import (
    LEAST_CONE_SCALE,
    ROUNDING,
    SAME_START,
    SHIFTED_HESSIAN,
    START_RIDGE,
)
from riskopt.terms.forms import Aims
from riskopt.values import Array, brief


class Starts:
    """Makes starts that meet every linear constraint on the weights alone."""

    def __init__(self, program: Program, problem: SmoothProblem, rng: np.random.Generator) -> None:
        self.program, self.rng = program, rng
        size = self.size = problem.assets
        rows = problem.kept[1:][~problem.curved[problem.kept[1:]]]
        if problem.size > size:
            rows = rows[np.diff(problem.matrix[rows][:, size:].indptr) == 0]
        self.matrix = problem.matrix[rows, :size].toarray()
        self.lower = np.append(problem.x_lower[:size], problem.lower[rows] - problem.offset[rows])
        self.upper = np.append(problem.x_upper[:size], problem.upper[rows] - problem.offset[rows])
        self.long_only = bool((self.lower[:size] >= 0).all())
        self.total = 1.0 if program.budget is None else float(program.budget.bound[0])
        self.notes: dict[str, None] = {}
        self._quietest = not self.long_only and program.budget is not None
        self._plain = Projector(np.eye(size), self.matrix, self.lower, self.upper)
        self._cones: dict[bytes, tuple[Projector, Array]] = {}

    def nearest(self, w: Array) -> Array | None:
        """The closest portfolio that meets the linear rows; None when there is none."""
        levels = np.append(w, self.matrix @ w)
        if (levels >= self.lower - ROUNDING).all() and (levels <= self.upper + ROUNDING).all():
            return w
        return self._plain.solve(-w)

    def endless(self, far: Array) -> Array:
        """The direction nearest to a far point's, among those that no linear row limits."""
        limits = (np.where(np.isfinite(end), 0.0, end) for end in (self.lower, self.upper))
        size = np.abs(far).max()
        along = Projector(np.eye(self.size), self.matrix, *limits).solve(-far / size)
        return far if along is None else size * along

    def centre(self) -> Array | None:
        """Near equal weights, but off them: breakpoints often lie there exactly."""
        tilt = 1 + SAME_START * np.cos(np.arange(self.size))
        return self.nearest(self.total * tilt / tilt.sum())

    def proposals(self, near: Array, most: int) -> list[Aims]:
        """What each term proposes. A proposal is only a help, so its failure ends nothing."""
        found = []
        for part in dict.fromkeys(self.program.parts):
            try:
                found.append(part.aims(self.program.market, near, self.rng, most))
            except (DataError, np.linalg.LinAlgError) as error:
                self.notes[f"{brief(part)} could not propose starts for the search: {error}"] = None
        return [aims for aims in found if aims]

    def proposed(self, near: Array, most: int) -> list[Array]:
        found = [
            self.nearest(target * self.total / (target.sum() or 1))
            if aims.loadings is None
            else self._along(aims.loadings, target)
            for aims in self.proposals(near, most)
            for target in aims.targets
        ]
        return [w for w in found if w is not None]

    def scattered(self, near: Array, count: int) -> list[Array]:
        """Random portfolios: even in exposures, or else in weights, from sparse to spread out."""
        spaces = [aims.loadings for aims in self.proposals(near, 2) if aims.loadings is not None]
        found, market = [], self.program.market
        size = len(market.names) if isinstance(market, PathMarket) else self.size
        for index in range(count):
            if spaces and index % 2:
                loadings = spaces[self.rng.integers(len(spaces))]
                found.append(self._along(loadings, self.rng.standard_normal(len(loadings))))
                continue
            w = self.rng.dirichlet(np.full(size, 10 ** self.rng.uniform(-1.2, 0.2)))
            if not self.long_only:
                tilt = self.rng.standard_normal(size) * self.rng.uniform(0, 2) / size**0.5
                w += tilt - tilt.mean()
            w = market.point_of(w) if isinstance(market, PathMarket) else w
            found.append(self.nearest(self.total * w))
        return [w for w in found if w is not None]

    def _along(self, loadings: Array, target: Array) -> Array | None:
        """The portfolio whose exposures make the least angle with `target`.

        With y = t·w the angle is a least-squares fit over a cone.
        """
        key = loadings.tobytes()
        if key not in self._cones:
            self._cones[key] = self._cone(loadings)
        projector, scaled = self._cones[key]
        fit, cost = target / np.linalg.norm(target) @ scaled, 1.0
        for _ in range(3 if self._quietest else 1):
            found = projector.solve(-np.append(fit, START_RIDGE * cost))
            if found is None or found[-1] < LEAST_CONE_SCALE * np.abs(found).max():
                return None
            # Paying variance/t for each unit of t leads toward the highest t/σ: the least risk.
            cost = found[:-1] @ self._relative_cov @ found[:-1] / found[-1]
            w: Array = found[:-1] / found[-1]
        return w

    @cached_property
    def _relative_cov(self) -> Array:
        market = self.program.market
        return np.asarray(market.cov_matrix / market.risk.diagonal.mean())

    def _cone(self, loadings: Array) -> tuple[Projector, Array]:
        size = self.size
        scaled = loadings / np.linalg.norm(loadings, axis=0).mean()
        hessian = SHIFTED_HESSIAN * np.eye(size + 1)
        # Among portfolios with the same exposures, take a quiet one; or else one with t near 1.
        hessian[:size, :size] += scaled.T @ scaled + START_RIDGE * self._relative_cov
        hessian[size, size] += 0 if self._quietest else START_RIDGE
        rows = np.vstack([np.eye(size), self.matrix])
        simple = np.append(self.lower[:size] == 0, np.zeros(len(self.matrix), dtype=bool))
        equal = (self.lower == self.upper) & ~simple
        floors = np.isfinite(self.lower) & ~simple & ~equal
        caps = np.isfinite(self.upper) & ~equal
        matrix = np.vstack(
            [
                np.column_stack([rows[equal], -self.upper[equal]]),
                np.column_stack([rows[floors], -self.lower[floors]]),
                np.column_stack([-rows[caps], self.upper[caps]]),
            ]
        )
        lower = np.concatenate([np.where(simple[:size], 0, -np.inf), np.zeros(1 + len(matrix))])
        upper = np.full(len(lower), np.inf)
        upper[size + 1 : size + 1 + equal.sum()] = 0
        return Projector(hessian, matrix, lower, upper), scaled
