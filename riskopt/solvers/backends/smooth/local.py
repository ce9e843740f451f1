"""What the methods ask of a local solver, whichever it is and whichever layer feeds it."""

from __future__ import annotations

from typing import Any

import numpy as np

from riskopt.solvers.backends.calls import checked
from riskopt.solvers.backends.native import Native
from riskopt.solvers.backends.smooth import build, ipopt
from riskopt.solvers.backends.smooth.engine import Engine
from riskopt.solvers.backends.smooth.problem import Local, SmoothProblem
from riskopt.solvers.options import Options
from riskopt.solvers.program import Program
from riskopt.solvers.verdict.candidate import Candidate, UnsupportedError
from riskopt.terms.ratios import RatioTerm

LOCAL_SOLVERS = ("ipopt", "slsqp")


def local_solver(options: Options) -> str:
    """The one named, else Ipopt."""
    return "slsqp" if options.solver == "slsqp" else "ipopt"


def settings(
    program: Program, problem: SmoothProblem, solver: str, options: Options, convex: bool = False
) -> dict[str, Any]:
    """The solver's options, under any that the user gave."""
    chosen: dict[str, Any] = {}
    if solver == "ipopt":
        ipopt.require_valid(checked(solver, options))
        lifted = problem.size > problem.assets
        has_ratio = lifted and any(isinstance(part, RatioTerm) for part in program.parts)
        chosen = {} if convex else ipopt.staying_near(problem, has_ratio)
    if options.verbose and convex:
        chosen |= {"print_level": 5} if solver == "ipopt" else {"disp": True}
    return {**chosen, **checked(solver, options)}


class Smoothed:
    """A program in smooth form, through the backend that was asked for."""

    def __init__(self, program: Program, native: Native, backend: str) -> None:
        self.program, self.backend, self._notes = program, backend, []
        if backend == "cvxpy":
            self.problem = build.from_formulation(native.formulation)
            return
        if backend == "auto":
            try:
                self.problem = build.from_program(program)
            except UnsupportedError:
                self._notes = ["cvxpy has no derivatives for this model, so it went through Pyomo."]
            else:
                lifted = any(isinstance(block, Engine) for block in self.problem.blocks)
                self.backend = "cvxpy" if lifted or self.problem.size > program.size else "direct"
                return
        from riskopt.solvers.backends.pyomo.bridge import Bridge

        self.problem, self.backend = Bridge(native.pyomo).problem, "pyomo"

    def candidate(self, local: Local) -> Candidate:
        """The point where a local solver ended, with no evidence yet."""
        program, problem = self.program, self.problem
        if problem.load is not None:
            problem.load(local.x)
        found = problem.multipliers(local)
        rows = [
            found[problem.slots[row.name]] if row.name in problem.slots else row.bound * np.nan
            for row in program.rows
        ]
        return Candidate(
            local.x[: problem.assets].copy(),
            self.backend,
            local.solver,
            variables=problem.variables(local.x),
            duals=program.duals(rows),
            notes=tuple(self._notes),
            iterations=local.iterations,
        )
