"""A model compiled for one backend, open to the user's edits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp

from riskopt.errors import ModelError
from riskopt.solvers import interrupts, progress
from riskopt.solvers.options import Multistart, Options
from riskopt.solvers.presolve.exact_bets import on_parity_ray
from riskopt.solvers.program import Program
from riskopt.solvers.program.structure import Edits, Structure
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
        self._prepared, self._settled = prepare(program, Options(backend, seed=seed), held=True)
        task = self._prepared.task
        compiled = self._compiled = task.native
        self.native: Any = (
            compiled.pyomo.model if backend == "pyomo" else compiled.formulation.problem
        )
        self.w: Any = self.native.w if backend == "pyomo" else compiled.formulation.w
        self.objective_scale = task.program.scale

    def solve(
        self,
        *,
        solver: str | None = None,
        seed: int = 0,
        certify: bool = False,
        time_limit: float | None = None,
        search: Multistart | None = None,
        options: Mapping[str, Any] | None = None,
        gap: float | None = None,
        verbose: bool = False,
    ) -> Solution:
        """Solve `native` as it now stands. The arguments are those of `Model.solve`."""
        prepared, task = self._prepared, self._prepared.task
        settings = Options.given(
            backend=task.options.backend, hints=task.options.hints, solver=solver, seed=seed,
            certify=certify, time_limit=time_limit, search=search, options=options, gap=gap,
            verbose=verbose,
        )  # fmt: skip
        edits, removed = self._pyomo_edits() if settings.backend == "pyomo" else self._cvxpy_edits()
        stated, working = (
            whole.keeping(row for row in whole.rows if row.name not in removed)
            for whole in (prepared.stated, task.program)
        )
        task = replace(task, structure=Structure(working, edits), options=settings)
        one_ray = edits.made and on_parity_ray in prepared.presolved.steps
        with progress.shown(verbose), interrupts.honoured():
            solution = finish(replace(prepared, stated=stated, task=task), self._settled, one_ray)
        if edits.made:
            solution.notes.append("The native problem was edited, and was solved with the edits.")
        if edits.new_objective:
            solution.notes.append("`objective` is the model's own, not the edited one.")
        if one_ray:
            solution.notes.append(
                "Only the parity signs that were best before the edits were tried."
            )
        return solution

    def _pyomo_edits(self) -> tuple[Edits, set[str]]:
        """What was done, and the names of the rows that are gone."""
        native = self._compiled.pyomo
        if self.native is not native.model:
            raise ModelError("Edit the Pyomo model in place; do not assign another to `.native`.")
        edits = Edits(native.edited, native.linear_edits, native.new_objective, native.has_integers)
        return edits, native.removed

    def _cvxpy_edits(self) -> tuple[Edits, set[str]]:
        formulation, problem = self._compiled.formulation, self.native
        if not isinstance(problem, cp.Problem):
            raise ModelError("`.native` must stay a cvxpy.Problem in the variable `.w`.")
        formulation.problem, original = problem, formulation.original
        new_objective = problem.objective is not original.objective
        added = [*formulation.added, *([problem.objective] if new_objective else [])]
        convex = all(part.is_dcp() for part in added)
        edits = Edits(problem is not original, convex, new_objective, problem.is_mixed_integer())
        present = {constraint.id for constraint in problem.constraints}
        return edits, {name for name, row in formulation.rows.items() if row.id not in present}
