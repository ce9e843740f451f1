"""Any solver that Pyomo can call, by the name that the user gave."""

from __future__ import annotations

from riskopt.errors import InfeasibleError, SolverError, listing, suggestion
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.facts import facts_of
from riskopt.solvers.backends.smooth.local import LOCAL_SOLVERS
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.conic import goes_through_cvxpy
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.candidate import BEST_FOUND, GLOBAL, Candidate, Find, UnsupportedError
from riskopt.solvers.verdict.ray import UncheckedRayError


class NamedSolver(Method):
    def accepts(self, task: Task) -> bool:
        named = task.options.solver not in (None, *LOCAL_SOLVERS)
        return named and not task.structure.integer and not goes_through_cvxpy(task)

    def route(self, task: Task) -> Route:
        backend, solver = task.options.backend, str(task.options.solver)
        known, facts = cvxpy_backend.installed(), facts_of(solver)
        if solver in known and (backend == "cvxpy" or (backend == "auto" and not facts.nonconvex)):
            raise UnsupportedError(
                f"{solver} takes convex problems only, and this one is not, because of "
                f"{listing(task.structure.culprits or ['the added constraints'])}. Leave solver "
                "unset, or name ipopt, slsqp or scip."
            )
        if backend == "cvxpy":
            choices = sorted({*known, *LOCAL_SOLVERS})
            raise UnsupportedError(
                f"The solver {solver!r} is not installed for cvxpy. Install it, or use one of "
                f"{', '.join(choices)}.{suggestion(solver, choices)}"
            )
        if facts.pyomo == ():
            raise UnsupportedError(
                f"Pyomo cannot call {solver}. Use backend='cvxpy', or name ipopt."
            )
        outlook = GLOBAL if task.structure.one_optimum else BEST_FOUND
        return Route("pyomo", solver, "Pyomo's own call", outlook)

    def run(self, task: Task, find: Find) -> Candidate:
        solver = str(task.options.solver)
        branches = facts_of(solver).nonconvex or not task.structure.convex
        options = task.options.for_outside_tree() if branches else task.options
        return through_pyomo(task, solver, options)


def through_pyomo(task: Task, solver: str, options: Options) -> Candidate:
    """The solver's point. Its evidence counts only where it is able to prove anything."""
    from riskopt.solvers.backends.pyomo import external

    external.require(solver)
    program, native = task.program, task.native.pyomo
    result = external.solve(native, solver, options)
    proves = task.structure.convex or facts_of(solver).nonconvex
    if result.status == "infeasible":
        closed_tree = proves and not task.structure.one_optimum
        raise InfeasibleError("No portfolio meets the constraints.", proved=closed_tree)
    if result.status == "unbounded":
        raise UncheckedRayError
    if result.weights is None:
        raise SolverError(f"{solver} ended with status {result.status!r} and no portfolio")
    multipliers, ended = result.multipliers, result.status == "solved" and proves
    caveat = "" if proves else ", without a proof"  # else its bound may be near enough for one
    return Candidate(
        result.weights,
        "pyomo",
        solver,
        result.evidence if proves else (),
        native.variables(),
        program.duals(multipliers[row.name] for row in program.rows) if multipliers else {},
        () if ended else (f"{solver} ended with status {result.status!r}{caveat}.",),
        iterations=result.iterations,
        solver_seconds=result.seconds,
        cut_short=options.expired,
    )
