"""Least modified VaR: a ray where it has no least, and else a sum-of-squares proof."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from riskopt.estimators.cornish_fisher import VaRExpansion
from riskopt.solvers import progress
from riskopt.solvers.kernels import sum_of_squares
from riskopt.solvers.kernels.parity_cones import Region, regions
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.search.run import from_one_start
from riskopt.solvers.program import Row
from riskopt.solvers.program.structure import is_convex
from riskopt.solvers.standard import Standard
from riskopt.solvers.standard.bounds import implied_bounds
from riskopt.solvers.standard.cone import PolyhedralCone, hard_rows, homogenised
from riskopt.solvers.threads import one_thread
from riskopt.solvers.tolerances import GAP
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.evidence import Mapped
from riskopt.solvers.verdict.modified_var import Claim, Empty, OnEveryCone, SumOfSquares, Whitened
from riskopt.solvers.verdict.ray import UncheckedRayError
from riskopt.terms.forms import Smooth
from riskopt.terms.modified import InverseHerfindahl, ModifiedRisk
from riskopt.values import Array

_BY_DEFAULT, _ON_REQUEST = 12, 40  # assets. The time grows as the sixth power of their number.
_MOST_FACTORS = 3


class _Objective(NamedTuple):
    """The minimised objective is rate × risk + constant. Linear terms are in the risk's mean."""

    risk: ModifiedRisk
    rate: float
    constant: float


def _objective(task: Task) -> _Objective | None:
    program = task.program
    if task.structure.edits.made or task.structure.integer or task.structure.one_optimum:
        return None
    standard = task.standard
    parts = [part for part in standard.parts if part.function == 0]
    if len(parts) != 1 or program.variables or standard.separable.rises[0].any():
        return None
    _, rate, form, *_ = parts[0]
    if standard.size != standard.assets or standard.separable.jumps is not None:
        return None
    if not isinstance(form, ModifiedRisk) or type(form.expansion) is not VaRExpansion or rate <= 0:
        return None
    risk = replace(form, mean=form.mean - standard.linear[0] / rate)
    return _Objective(risk, rate * program.scale, standard.constant[0] * program.scale)


class ModifiedVaRRay(Method):
    """The risk can fall without limit outside the expansion's domain, which a search may miss."""

    first_try = True

    def accepts(self, task: Task) -> bool:
        if _objective(task) is None or not _is_linear_but_for_parity(task):
            return False
        return not np.isfinite(implied_bounds(task.standard)).all()

    def route(self, task: Task) -> Route:
        return Route("direct", "ray search", "a search for a ray of negative modified VaR")

    def run(self, task: Task, find: Find) -> None:
        # A ray with no exposures leaves their parity as it is.
        held = [r.form.matrix for r in task.program.rows if isinstance(r.form, InverseHerfindahl)]
        with one_thread():
            _seek_ray(task, [], held)


def _seek_ray(task: Task, positive: list[Array], zero: list[Array]) -> None:
    """Raise for a ray of the linear constraints that also has these forms ≥ 0, and those at 0."""
    objective, (sides, _, equalities, _) = _objective(task), hard_rows(task.standard)
    assert objective is not None
    if (space := _whitened(objective.risk, np.vstack([equalities, *zero]))) is not None:
        ray = sum_of_squares.negative_direction(space, np.vstack([sides, *positive]))
        if ray is not None:
            raise UncheckedRayError(Candidate(ray, "direct", "ray search"))


class ModifiedVaRProof(Method):
    """Constraints that are not linear or a parity are relaxed, so they may leave a gap."""

    first_try = True

    def accepts(self, task: Task) -> bool:
        return task.known is not None and self.applies(task)

    def applies(self, task: Task) -> bool:
        """Whether it would follow a search."""
        options, size = task.options, task.program.size
        routine = options.automatic and not options.in_study and size <= _BY_DEFAULT
        wanted = routine or (options.wants_bound and size <= _ON_REQUEST)
        return wanted and not options.side and _objective(task) is not None

    def route(self, task: Task) -> Route:
        outlook = "global, if a certificate is found; else best_found"
        return Route("direct", "sum of squares", "a sum-of-squares certificate", outlook)

    def run(self, task: Task, find: Find) -> Candidate | None:
        objective, known = _objective(task), task.known
        assert objective is not None
        assert known is not None
        cone = homogenised(_with_tangents(task, known.weights), known.weights)
        with one_thread():
            space = cone and _whitened(objective.risk, cone.equalities)
            if cone is None or space is None:
                return None
            proof = _Proof(task, objective.risk, space, cone, known.as_candidate())
            evidence = proof.evidence()
        if evidence is None:
            return proof.best if proof.best.weights is not known.weights else None
        scaled = Mapped(evidence, lambda level: objective.rate * level + objective.constant)
        return replace(proof.best, evidence=(scaled,))


def _is_parity(row: Row) -> bool:
    return isinstance(row.form, InverseHerfindahl) and row.sense == ">=" and row.price is None


def _is_linear_but_for_parity(task: Task) -> bool:
    rows = task.program.rows
    return all(_is_parity(row) or (row.affine is not None and row.price is None) for row in rows)


def _with_tangents(task: Task, w: Array) -> Standard:
    """The tangent of a smooth convex constraint holds wherever that does."""
    standard = task.standard
    for row in task.program.hard:
        smooth = row.affine is None and isinstance(row.form, Smooth) and row.sense != "=="
        if smooth and is_convex(row):
            assert isinstance(row.form, Smooth)
            slope = row.sign * row.form.gradient(w)
            limit = slope @ w - row.excess(row.value(w))
            standard = standard.with_rows(slope[None], -np.inf, limit)
    return standard


def _whitened(risk: ModifiedRisk, equalities: Array) -> Whitened | None:
    norms = np.linalg.norm(equalities, axis=1)
    try:
        return Whitened(risk, equalities[norms > 0] / norms[norms > 0, None])
    except np.linalg.LinAlgError as error:
        progress.remark(f"the returns cannot be whitened: {error}")
        return None


class _Proof:
    """One claim for each cone. A cone that holds a better portfolio than `best` gives it up."""

    def __init__(
        self, task: Task, risk: ModifiedRisk, space: Whitened, cone: PolyhedralCone, best: Candidate
    ) -> None:
        self._task, self._risk, self._space, self._cone, self.best = task, risk, space, cone, best
        self._clock = task.options if task.options.time_limit else task.options.for_outside_tree()
        self._parity: InverseHerfindahl | None = None
        self._regions: list[Region | None] = [None]
        for row in filter(_is_parity, task.program.rows):
            assert isinstance(row.form, InverseHerfindahl)
            few = 1 < len(row.form.matrix) <= _MOST_FACTORS
            if few and (found := regions(row.form.risk, float(row.bound[0]))):
                self._parity, self._regions = row.form, [*found]
                break

    def evidence(self) -> OnEveryCone | None:
        """The cone of the best portfolio comes first, since it leaves the least room."""
        certificates = list[SumOfSquares | Empty]()
        for region in sorted(self._regions, key=lambda each: not self._holds_best(each)):
            progress.update(f"cone {len(certificates) + 1} of {len(self._regions)}")
            if (empty := sum_of_squares.emptiness(self._claim(region))).holds():
                certificates.append(empty)
                continue
            found = self._certificate(region, self._space.direction(self.best.weights))
            if found is None and not self._clock.expired:
                start = sum_of_squares.counterexample(self._claim(region))
                found = None if start is None else self._certificate(region, start)
            if found is None:
                self._seek_rays()
                return None
            certificates.append(found)
        return OnEveryCone(tuple(certificates))

    def _certificate(self, region: Region | None, start: Array) -> SumOfSquares | None:
        found = None if self._clock.expired else self._plausible(region, start)
        if found is None or (found[0].level < 0 and not self._cone.is_exact):
            return None
        return sum_of_squares.certificate(*found, self._clock)

    def _seek_rays(self) -> None:
        """Far along a ray whose exposures are well inside a region, the portfolio is at parity."""
        rows = [row for row in self._task.program.rows if _is_parity(row)]
        if self._parity is None or len(rows) > 1 or not _is_linear_but_for_parity(self._task):
            return
        matrix = self._parity.matrix
        for centre in (region.centre for region in self._regions if region):
            if self._parity.value(np.linalg.pinv(matrix) @ centre) > rows[0].bound[0]:
                _seek_ray(self._task, [centre @ matrix], [null_space(centre[None]).T @ matrix])

    def _holds_best(self, region: Region | None) -> bool:
        if region is None or self._parity is None:
            return False
        return bool((region.facets @ self._parity.matrix @ self.best.weights >= 0).all())

    def _claim(self, region: Region | None) -> Claim:
        cone, level = self._cone, sum_of_squares.just_below(self._risk.value(self.best.weights))
        if region is not None and self._parity is not None:
            cone = cone.within(region.facets @ self._parity.matrix)
        return Claim(self._space, cone.normal, cone.inequalities, level)

    def _plausible(self, region: Region | None, start: Array) -> tuple[Claim, Array] | None:
        """Where the cone's optimum beats the best portfolio, the true optimum near it is sought.

        The facet that touches the region there makes it the cone's optimum too.
        """
        first = self._claim(region)
        found = sum_of_squares.plausible(first, start)
        if found is None or found[0].level >= first.level - GAP / 2 * abs(first.level):
            return found
        claim, y = found
        near = self._local_optimum(self._space.basis @ y / (claim.normal @ y))
        if region is None or self._parity is None or near is None:
            return found
        region.tighten(-self._parity.exposure_gradient(near))
        return sum_of_squares.plausible(self._claim(region), y)

    def _local_optimum(self, start: Array) -> Array | None:
        if (found := from_one_start(self._task, start)) is None:
            return None
        to_beat = sum_of_squares.just_below(self._risk.value(self.best.weights))
        if self._risk.value(found.weights) < to_beat:
            self.best = replace(found, evidence=(), search=None, optima=None)
        return found.weights
