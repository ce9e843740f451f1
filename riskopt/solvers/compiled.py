"""A model compiled for one backend, open to the user's edits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp

from riskopt.errors import ModelError
from riskopt.solvers.answer import BEST_FOUND
from riskopt.solvers.options import Multistart, Options
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.solution import Solution
from riskopt.solvers.solve import finish, prepare
from riskopt.values import choose


class Compiled:
    """The result of `Model.compile`.

    Attributes:
        native: The `cvxpy.Problem` or `pyomo.ConcreteModel`. Edit a Pyomo model in place. A
            cvxpy problem is immutable, so assign a new one.
        w: The weights: a cvxpy variable in the order of the assets, or `native.w`.
        objective_scale: The native objective times this is the model's.
    """

    def __init__(self, program: Program, backend: str, seed: int = 0) -> None:
        backend = str(backend).lower()
        choose(backend, "compile's backend", ("cvxpy", "pyomo"))
        self._job, self._settled = prepare(program, Options(backend, seed=seed))
        self._programs = self._job.stated, self._job.program
        job = self._job
        job.held = True
        self.native: Any = job.native.model if backend == "pyomo" else job.formulation.problem
        self.w: Any = self.native.w if backend == "pyomo" else job.formulation.w
        self.objective_scale = job.program.scale

    def solve(
        self,
        *,
        solver: str | None = None,
        seed: int = 0,
        certify: bool = False,
        time_limit: float | None = None,
        search: Multistart | None = None,
    ) -> Solution:
        """Solve `native` as it now stands. The arguments are those of `Model.solve`."""
        job = self._job
        backend, hints = job.options.backend, job.options.hints
        job.options = Options(backend, solver, seed, certify, time_limit, search, hints=hints)
        removed = self._read_pyomo_edits() if backend == "pyomo" else self._read_cvxpy_edits()
        job.stated, job.program = (
            whole.keeping(row for row in whole.rows if row.name not in removed)
            for whole in self._programs
        )
        job.structure = Structure(job.program)
        solution = finish(job, self._settled)
        if job.edited:
            solution.notes.append("The native problem was edited, and was solved with the edits.")
        if job.new_objective:
            solution.notes.append("`objective` is the model's own, not the edited one.")
            solution = replace(solution, bound=None)
        if job.edited and job.on_ray:
            solution.notes.append(
                "Only the parity signs that were best before the edits were tried."
            )
            solution = replace(solution, optimality=BEST_FOUND, bound=None)
        return solution

    def _read_pyomo_edits(self) -> set[str]:
        job = self._job
        native = job.native
        if self.native is not native.model:
            raise ModelError("Edit the Pyomo model in place; do not assign another to `.native`.")
        job.edited, job.new_objective = native.edited, native.new_objective
        job.convex_edits, job.integer_edits = native.linear_edits, native.has_integers
        return native.removed

    def _read_cvxpy_edits(self) -> set[str]:
        job, problem = self._job, self.native
        formulation = job.formulation
        if not isinstance(problem, cp.Problem):
            raise ModelError("`.native` must stay a cvxpy.Problem in the variable `.w`.")
        formulation.problem, original = problem, formulation.original
        job.edited = problem is not original
        job.new_objective = problem.objective is not original.objective
        job.convex_edits = all(c.is_dcp() for c in formulation.added) and (
            not job.new_objective or problem.objective.is_dcp()
        )
        job.integer_edits = problem.is_mixed_integer()
        present = {constraint.id for constraint in problem.constraints}
        return {name for name, row in formulation.rows.items() if row.id not in present}
