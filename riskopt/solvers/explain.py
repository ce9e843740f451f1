"""What kind of problem a model is, and how it would be solved."""

from __future__ import annotations

from riskopt.errors import listing
from riskopt.solvers.job import Job
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.pending import bound_without_solving
from riskopt.solvers.program import Program, Row, require_reachable
from riskopt.solvers.routes import plan
from riskopt.solvers.solve import find
from riskopt.values import brief


class Explanation(str):
    """The text of `explain`, with its facts as attributes.

    Attributes:
        problem_class: Such as "quadratic program".
        convex: Whether the problem is known to be convex as it is written.
        nonconvex: The objective and constraints that make it otherwise.
        route: The method that `solve` would try first.
        solver: Its solver.
    """

    problem_class: str
    convex: bool
    nonconvex: list[str]
    route: str
    solver: str

    def __repr__(self) -> str:
        return str(self)


def explain(program: Program) -> Explanation:
    """Describe the program without solving it."""
    steps = []
    for row in program.rows:
        if row.pending is not None:
            bound = bound_without_solving(program, row)
            if bound is None:
                steps.append(
                    f"First step: maximise {brief(row.term)}, to settle the bound {row.pending!r}."
                )
            program = program.swapping(row, row.at(1.0 if bound is None else bound))
        elif row.price is None:
            require_reachable(row)
    job = Job(program, Options(), find)
    route, culprits = next(plan(job)), job.structure.culprits
    kind = _problem_class(job)
    searched = route.method.startswith("multistart")
    sure = "best_found, unless certify=True gives a proof" if searched else "global"
    if route.solver == "newton":
        sure = "global, if the budgets can be met and all sign patterns tried"
    through = "" if route.backend in ("auto", "direct") else f" through {route.backend}"
    aim = "Maximise" if program.maximize else "Minimise"
    lines = [
        f"{aim} {brief(program.objective)} over {program.size} assets",
        *(f"  subject to {_describe(row)}" for row in program.rows),
        f"Class: {kind}",
        *([f"Not convex because of: {listing(culprits)}"] if culprits else []),
        *steps,
        f"Route: {route.method} ({route.solver}{through})",
        f"Optimality: {sure}",
    ]
    text = Explanation("\n".join(lines))
    text.problem_class, text.convex, text.nonconvex = (
        kind,
        job.convex and not program.is_integer,
        culprits,
    )
    text.route, text.solver = route.method, route.solver
    return text


def _describe(row: Row) -> str:
    text = row.text if row.name == row.text else f"{row.name}: {row.text}"
    return text if row.price is None else f"{text}, soft at a price of {row.price:g}"


def _problem_class(job: Job) -> str:
    integers = "mixed-integer " if job.program.is_integer else ""
    if job.is_ratio:
        return f"{integers}fractional program, convex after the ratio transform"
    if job.exact is not None:
        return "non-convex program with an exact convex form"
    if not job.convex:
        return f"non-convex {integers}program"
    problem = job.formulation.problem
    sides = [arg for constraint in problem.constraints for arg in constraint.args]
    linear_rows = all(len(c.args) == 2 for c in problem.constraints) and all(
        s.is_pwl() for s in sides
    )
    if linear_rows and problem.objective.expr.is_pwl():
        return f"{integers}linear program (LP){'' if integers else ', convex'}"
    if linear_rows and problem.objective.expr.is_qpwa():
        return f"{integers}quadratic program (QP){'' if integers else ', convex'}"
    if integers:
        return "mixed-integer cone program"
    cones = problem.get_problem_data("CLARABEL")[0]["dims"]
    if cones.psd:
        return "semidefinite program (SDP), convex"
    if cones.exp or cones.p3d or cones.pnd:
        return "exponential or power cone program, convex"
    return "second-order cone program (SOCP), convex"
