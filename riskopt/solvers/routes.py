"""Which routes can solve a job, in the order to try them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from riskopt.errors import listing, suggestion
from riskopt.solvers import runs
from riskopt.solvers.answer import Answer, Route, UnsupportedError
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.smooth import ipopt
from riskopt.solvers.backends.smooth.run import LOCAL_SOLVERS, local_solver
from riskopt.solvers.job import Job
from riskopt.solvers.methods import budgets, cvar, quadratic
from riskopt.solvers.presolve import ratio
from riskopt.solvers.program import Program
from riskopt.terms.base import Term
from riskopt.terms.forms import Smooth
from riskopt.terms.scenarios import EVaR, LogGrowth


def plan(job: Job) -> Iterator[Route]:
    """The route that the options ask for, then those to retry with. Each is made when needed."""
    if job.program.is_integer or job.integer_edits:
        yield _integer(job)
        return
    yield from _direct(job)
    job.structure.require_sound()
    seen = set()
    for route in _general(job):
        if route[:3] not in seen:
            seen.add(route[:3])
            yield route


def _direct(job: Job) -> Iterator[Route]:
    program, structure, options = job.program, job.structure, job.options
    if options.backend != "auto" or options.solver not in (None, "daqp"):
        return
    if quadratic.accepts(structure):
        closed = options.solver is None and quadratic.is_closed_form(program)
        run = partial(quadratic.solve, program, options, closed)
        if closed:
            yield Route("direct", "closed form", "one linear system", run)
        else:
            yield Route("direct", "daqp", "an active-set method on the quadratic program", run)
    elif ratio.is_quadratic(structure):
        inner = partial(quadratic.solve, options=options)
        method = "the ratio transform, then an active-set method"
        yield Route("direct", "daqp", method, partial(ratio.solve_quadratic, structure, inner))
    if options.solver is not None:
        return
    if job.exact is not None:
        solver = "closed form" if job.exact.at_parity else "exact convex form"
        yield Route("direct", solver, "the exact convex form of ENB", job.exact.solve)
    elif budgets.seeks_parity(program):
        run_newton = partial(budgets.solve_long_only, program)
        yield Route("direct", "newton", "Newton's method for exact risk budgets", run_newton, True)
    elif budgets.parity_row(program) is not None:
        method = "Newton's method on each sign pattern tried"
        yield Route("direct", "newton", method, partial(budgets.solve_signs, program))
    elif cvar.accepts(structure):
        method = "scenario generation on the dual of CVaR"
        yield Route("direct", "highs", method, partial(cvar.solve, program, options))


def _general(job: Job) -> Iterator[Route]:
    backend, named = job.options.backend, job.options.solver
    one_optimum = job.convex or job.is_ratio
    if named is not None and named not in LOCAL_SOLVERS:
        yield _named(job, named)
    if not one_optimum:
        method = "multistart search with local solves"
        search = partial(runs.locally, job, backend, None)
        yield Route(backend, local_solver(job.options), method, search)
        return
    if named in LOCAL_SOLVERS or backend == "pyomo":
        yield _local(job, local_solver(job.options))
    elif job.may_go_direct and _suits_newton(job):
        yield _local(job, "ipopt")
    if not (backend == "pyomo" and job.edited):
        yield from (_conic(job, "clarabel", step) for step in (None, 0.9, 0.7))
        yield _conic(job, "scs")
    yield _local(job, local_solver(job.options))


def _suits_newton(job: Job) -> bool:
    """EVaR and log growth are smooth in N weights, but need a cone for every row of the data."""
    program = job.program
    many_cones = any(isinstance(part, EVaR | LogGrowth) for part in program.parts)
    smooth = isinstance(program.form, Smooth) and job.structure.linear_rows
    return many_cones and smooth and job.convex and ipopt.available()


def _local(job: Job, solver: str) -> Route:
    backend = job.options.backend
    method = "one local solve, since every local optimum is global"
    return Route(backend, solver, method, partial(runs.locally, job, backend, solver))


def _conic(job: Job, solver: str, step: float | None = None) -> Route:
    """With a `step`, Clarabel keeps further from the cones' edges, and gets past most stalls."""
    options, structure = job.options, job.structure
    method = "a convex solve"
    if step is not None:
        careful = {**cvxpy_backend.CLARABEL_SAFE, "max_step_fraction": step}
        options = replace(options, solver=solver, solver_options=careful)
        method += f" with steps of {step}"
    if job.convex:
        return Route("cvxpy", solver, method, partial(runs.through_cvxpy, job, solver, options))

    def by_cones() -> Answer:
        return ratio.solve_conic(job.formulation, structure, solver, options)

    def by_quadratic(program: Program) -> Answer:
        return cvxpy_backend.solve_convex(Formulation(program), solver, options)

    method = f"the ratio transform, then {method}"
    if solver in ratio.CONIC_SOLVERS:
        return Route("cvxpy", solver, method, by_cones)
    if job.edited or not ratio.is_quadratic(structure):
        raise UnsupportedError(f"{solver} cannot take this ratio. Use clarabel or scs.")
    return Route("cvxpy", solver, method, partial(ratio.solve_quadratic, structure, by_quadratic))


def _named(job: Job, solver: str) -> Route:
    backend, known = job.options.backend, cvxpy_backend.installed()
    if backend != "pyomo" and solver in known and (job.convex or job.is_ratio):
        if backend == "cvxpy" or solver != "scip":
            return _conic(job, solver)
    elif solver in known and (backend == "cvxpy" or (solver != "scip" and backend == "auto")):
        raise UnsupportedError(
            f"{solver} takes convex problems only, and this one is not, because of "
            f"{listing(job.structure.culprits or ['the added constraints'])}. Leave solver unset, "
            "or name ipopt, slsqp or scip."
        )
    elif backend == "cvxpy":
        choices = sorted({*known, *LOCAL_SOLVERS})
        raise UnsupportedError(
            f"The solver {solver!r} is not installed for cvxpy. Install it, or use one of "
            f"{', '.join(choices)}.{suggestion(solver, choices)}"
        )
    elif solver in (*ratio.CONIC_SOLVERS, "osqp", "daqp"):
        raise UnsupportedError(f"Pyomo cannot call {solver}. Use backend='cvxpy', or name ipopt.")
    return Route(
        "pyomo", solver, "Pyomo's own call", partial(runs.through_pyomo_solver, job, solver)
    )


def _integer(job: Job) -> Route:
    options, problem = job.options, job.formulation.problem
    trees = [problem.objective.expr, *(arg for c in problem.constraints for arg in c.args)]
    linear = job.convex and all(tree.is_pwl() for tree in trees)
    solver = options.solver or ("highs" if linear else "scip")
    parts = dict.fromkeys(job.program.parts)
    whole = listing(part for part in parts if part.is_integer) or "An integer variable"
    curved = listing(part for part in parts if not part.is_integer and _is_curved(job, part))
    if solver in (*LOCAL_SOLVERS, *ratio.CONIC_SOLVERS, "osqp") or (
        solver == "highs" and not linear
    ):
        beside = f" together with {curved}" if solver == "highs" else ""
        raise UnsupportedError(f"{solver} cannot take {whole}{beside}. Name scip, or no solver.")
    if solver == "scip" and solver not in cvxpy_backend.installed():
        raise UnsupportedError(
            f"{whole} clashes with {curved or 'this solver'}: integers with a non-linear term need "
            "SCIP, which is not installed. Install riskopt's `scip` extra, or use a linear risk "
            "such as CVaR() or MeanAbsoluteDeviation(), which HiGHS can take."
        )
    if options.backend == "cvxpy" and not job.convex:
        raise UnsupportedError(
            f"{whole} clashes with {listing(job.structure.culprits)}: cvxpy takes integers in "
            "convex problems only. Use backend='pyomo'."
        )
    backend = "cvxpy" if options.backend == "cvxpy" else "pyomo"
    run = partial(runs.branch_and_bound, job, backend, solver)
    return Route(backend, solver, "branch and bound", run)


def _is_curved(job: Job, part: Term) -> bool:
    tree = part.expression(job.formulation.w, job.program.market)
    return not tree.is_pwl()
