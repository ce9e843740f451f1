"""One local solve, for a problem whose every local optimum is global."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from riskopt.errors import InfeasibleError, SolverError
from riskopt.solvers.backends.smooth import ipopt, slsqp
from riskopt.solvers.backends.smooth.local import LOCAL_SOLVERS, Smoothed, local_solver, settings
from riskopt.solvers.backends.smooth.problem import DIVERGED, INFEASIBLE
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.search.starts import Starts
from riskopt.solvers.tolerances import FEASIBILITY, FINITE_RATIO, LEVEL_TANGENT
from riskopt.solvers.verdict.candidate import Candidate, Find
from riskopt.solvers.verdict.ray import UncheckedRayError


@dataclass(frozen=True)
class OneLocalSolve(Method):
    """Where it is asked for; as a `last_resort`, wherever it applies."""

    last_resort: bool = False

    def accepts(self, task: Task) -> bool:
        asked = task.options.solver in LOCAL_SOLVERS or task.options.backend == "pyomo"
        return task.structure.one_optimum and (asked or self.last_resort)

    def route(self, task: Task) -> Route:
        text = "one local solve, since every local optimum is global"
        return Route(task.options.backend, local_solver(task.options), text)

    def run(self, task: Task, find: Find) -> Candidate:
        program, options, structure = task.program, task.options, task.structure
        structure.require_sound()
        smoothed, solver = Smoothed(program, task.native, options.backend), local_solver(options)
        problem = smoothed.problem
        start = Starts(program, problem, np.random.default_rng(options.seed)).centre()
        if start is None:
            raise InfeasibleError("No portfolio was found that meets the linear constraints.")
        began, x = time.perf_counter(), problem.lift(start)
        extras = settings(program, problem, solver, options, structure.convex)
        if solver == "ipopt":
            local = ipopt.solve(problem, x, options.deadline, extras)
        else:
            local = slsqp.solve(problem, x, options.deadline, iterations=2000, extras=extras)
        seconds = time.perf_counter() - began
        if local.status == DIVERGED:
            raise UncheckedRayError  # a conic solver gives a ray
        if local.status == INFEASIBLE:
            raise InfeasibleError(f"{solver} found no portfolio that meets the constraints.")
        if problem.assess(local.x)[1] > FEASIBILITY:
            cause = "ran out of time after" if options.expired else "did not converge in"
            raise SolverError(f"{solver} {cause} {local.iterations} iterations")
        found = replace(smoothed.candidate(local), solver_seconds=seconds)
        evidence = problem.conditions(local.x, local.multipliers, program.scale)
        if not structure.convex:
            assert structure.ratio is not None
            reward = program.seeking(structure.ratio[1]).value(found.weights, found.variables)
            # A stationary point of such a ratio is its peak only where the reward is positive.
            if reward <= 0 or np.abs(found.weights).max() > FINITE_RATIO:
                raise SolverError(f"{solver} found no finite portfolio with a positive reward")
            # A ratio is only pseudoconcave: its tangent is no bound unless it is level.
            value = program.scale * evidence.objective
            if not value - evidence.dual_bound <= LEVEL_TANGENT * abs(value):
                return found
        return replace(found, evidence=(evidence,))
