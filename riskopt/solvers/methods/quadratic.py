"""Quadratic programs without a modelling layer: in closed form, or by an active-set method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from riskopt.data.covariance import LowRankCovariance
from riskopt.solvers.backends.calls import checked
from riskopt.solvers.kernels import quadratic
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.presolve import ratio
from riskopt.solvers.presolve.bridges import roots_squared
from riskopt.solvers.presolve.step import Reformulation
from riskopt.solvers.standard import Result, Standard
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.terms.forms import Quadratic

_MOST_FACTORED = 200  # assets; above it, a factor model is better kept in its factors


def is_dense_qp(standard: Standard) -> bool:
    """Whether it is a QP in the weights alone, of a size and a kind that suit a dense method."""
    if not quadratic.is_quadratic(standard) or standard.size > standard.assets:
        return False
    risks = [form.risk for _, _, form in standard.of_kind(Quadratic)]
    if standard.size > _MOST_FACTORED and all(isinstance(r, LowRankCovariance) for r in risks):
        return False
    small = standard.size <= quadratic.MOST_DENSE or np.isfinite(standard.lower).all()
    return bool(small and np.all(sum(risk.diagonal for risk in risks)))


def _may_use_daqp(task: Task) -> bool:
    return task.options.backend == "auto" and task.options.solver in (None, "daqp")


def _solve(squared: Reformulation, task: Task) -> Result | None:
    options = task.options
    if options.solver_options:
        options = replace(options, solver_options=checked("daqp", options))
    found = quadratic.solve(squared.standard, options, task.hints)
    return found and squared.undo(found)


class ActiveSet(Method):
    """A convex quadratic, or its root, under linear rows."""

    def accepts(self, task: Task) -> bool:
        if not _may_use_daqp(task) or task.structure.integer or task.structure.ratio is not None:
            return False
        if task.is_long_plan and task.options.solver is None:
            return False
        standard = task.squared.standard
        named = task.options.solver is not None and standard.size == standard.assets
        return is_dense_qp(standard) or (named and quadratic.is_quadratic(standard))

    def route(self, task: Task) -> Route:
        if task.options.solver is None and quadratic.has_only_equalities(task.standard):
            return Route("direct", "closed form", "one linear system")
        return Route("direct", "daqp", "an active-set method on the quadratic program")

    def run(self, task: Task, find: Find) -> Candidate | None:
        found = _solve(task.squared, task)
        return found and task.lowered.candidate(found, self.route(task).solver)


class ActiveSetOnRatio(Method):
    """A linear reward over the volatility, under linear rows."""

    def accepts(self, task: Task) -> bool:
        plain = task.program.budget is not None and not task.program.variables
        return plain and _may_use_daqp(task) and ratio.is_quadratic(task.structure)

    def route(self, task: Task) -> Route:
        return Route("direct", "daqp", "the ratio transform, then an active-set method")

    def run(self, task: Task, find: Find) -> Candidate | None:
        transformed = ratio.homogenised(task.structure)
        assert transformed is not None
        found = _solve(roots_squared(transformed.standard), task)
        return found and transformed.candidate(task.structure, found, "daqp")
