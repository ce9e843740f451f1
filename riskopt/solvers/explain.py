"""What kind of problem a model is, and how it would be solved."""

from __future__ import annotations

from dataclasses import replace

from riskopt.errors import listing
from riskopt.solvers.methods.base import Task
from riskopt.solvers.methods.modified_var import ModifiedVaRProof
from riskopt.solvers.methods.table import first_method
from riskopt.solvers.methods.tree.on_bets import BetsTree
from riskopt.solvers.options import Options
from riskopt.solvers.presolve.counts import require_least_sizes
from riskopt.solvers.presolve.exact_bets import recognise
from riskopt.solvers.presolve.pending import bound_without_solving
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.program.rows import require_reachable
from riskopt.solvers.solution import in_period, period_of, with_periods
from riskopt.solvers.solve import presolved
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
    require_least_sizes(program)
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
    # As if held, so that rows which contradict each other are described too.
    task = presolved(program, Options(), held=True).task
    route, culprits = first_method(task).route(task), task.structure.culprits
    tree, proof = BetsTree(leads=False), ModifiedVaRProof()
    if follows := tree if tree.accepts(task) else proof if proof.applies(task) else None:
        then = follows.route(task)
        route = route._replace(text=f"{route.text}, then {then.text}", outlook=then.outlook)
    kind = _problem_class(task)
    through = "" if route.backend in ("auto", "direct") else f" through {route.backend}"
    verb = "Maximise" if program.maximize else "Minimise"
    extent, rules = f"{program.size} assets", [_describe(row) for row in program.rows]
    if isinstance(path := program.market, PathMarket):
        extent = f"{len(path.names)} assets, summed over {path.periods} periods"
        rules = _by_period(program)
    lines = [
        f"{verb} {brief(program.objective)} over {extent}",
        *(f"  subject to {rule}" for rule in rules),
        f"Class: {kind}",
        *([f"Not convex because of: {listing(culprits)}"] if culprits else []),
        *steps,
        f"Route: {route.text} ({route.solver}{through})",
        f"Optimality: {route.outlook}",
    ]
    text = Explanation("\n".join(lines))
    text.problem_class, text.convex, text.nonconvex = (
        kind,
        task.structure.convex and not task.structure.integer,
        culprits,
    )
    text.route, text.solver = route.text, route.solver
    return text


def _describe(row: Row) -> str:
    text = row.name if row.stated is None else row.stated.text
    text = text if text == row.name else f"{row.name}: {text}"
    return text if row.price is None else f"{text}, soft at a price of {row.price:g}"


def _by_period(program: Program) -> list[str]:
    """Each constraint of a plan once, with the periods that it holds in."""
    texts = []
    for row in program.rows:
        if row.stated is not None:
            name, period = period_of(row.name)
            plain = replace(row, name=name, price=row.stated.price)
            texts.append(in_period(_describe(plain), period))
    return [f"{text}, in {periods}" for text, periods in with_periods(texts).items()]


def _problem_class(task: Task) -> str:
    structure = task.structure
    integers = "mixed-integer " if structure.integer else ""
    if structure.is_ratio:
        return f"{integers}fractional program, convex after the ratio transform"
    if recognise(structure) is not None:
        return "non-convex program with an exact convex form"
    if not structure.convex:
        return f"non-convex {integers}program"
    problem = task.native.formulation.problem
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
