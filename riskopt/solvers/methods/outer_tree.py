"""Integer problems by another solver's branch and bound, then polished on what it chose."""

from __future__ import annotations

from dataclasses import replace

from riskopt.errors import InfeasibleError, SolverError, listing
from riskopt.solvers.backends import cvxpy_backend
from riskopt.solvers.backends.facts import facts_of
from riskopt.solvers.backends.smooth.local import LOCAL_SOLVERS
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.outside import through_pyomo
from riskopt.solvers.methods.positions import POSITION_DUALS, with_integers_fixed
from riskopt.solvers.methods.quantiles import TAIL_DUALS, quantiles, suits_a_tree
from riskopt.solvers.methods.tree.on_positions import hands_over, is_linear
from riskopt.solvers.program.shapes import has_integers, tree_of
from riskopt.solvers.verdict.candidate import Candidate, Find, UnsupportedError


class OuterTree(Method):
    """HiGHS where the problem is linear, else SCIP, unless the user names another."""

    def accepts(self, task: Task) -> bool:
        return task.structure.integer and (
            task.known is None or (hands_over(task) and suits_a_tree(task))
        )

    def route(self, task: Task) -> Route:
        options, structure, linear = task.options, task.structure, is_linear(task)
        solver = options.solver or ("highs" if linear else "scip")
        market, parts = task.program.market, dict.fromkeys(task.program.parts)
        whole = listing(p for p in parts if has_integers(p, market)) or "An integer variable"
        curved = listing(p for p in parts if not (p.is_integer or tree_of(p, market).is_pwl()))
        if (
            solver in LOCAL_SOLVERS
            or not facts_of(solver).integers
            or (solver == "highs" and not linear)
        ):
            beside = f" together with {curved}" if solver == "highs" else ""
            raise UnsupportedError(
                f"{solver} cannot take {whole}{beside}. Name scip, or no solver."
            )
        if solver == "scip" and solver not in cvxpy_backend.installed():
            raise UnsupportedError(
                f"{whole} clashes with {curved or 'this solver'}: integers with a non-linear term "
                "need SCIP, which is not installed. Install riskopt's `scip` extra, or use a "
                "linear risk such as CVaR() or MeanAbsoluteDeviation(), which HiGHS can take."
            )
        if options.backend == "cvxpy" and not structure.convex:
            raise UnsupportedError(
                f"{whole} clashes with {listing(structure.culprits)}: cvxpy takes integers in "
                "convex problems only. Use backend='pyomo'."
            )
        only_cvxpy = options.backend == "auto" and facts_of(solver).pyomo == ()
        backend = "cvxpy" if options.backend == "cvxpy" or only_cvxpy else "pyomo"
        return Route(backend, solver, "branch and bound", "global, if the tree closes in time")

    def run(self, task: Task, find: Find) -> Candidate:
        route, options = self.route(task), task.options.for_outside_tree()
        if task.known is not None:
            options = replace(options, hints=(task.known.weights,))
        if route.backend == "cvxpy":
            found = cvxpy_backend.solve_convex(task.native.formulation, route.solver, options)
        else:
            found = through_pyomo(task, route.solver, options)
        if options.expired:
            note = f"{route.solver} stopped at its limit of {options.time_limit:.3g} s."
            found = replace(found, cut_short=True, notes=(*found.notes, note))
        return found if task.structure.edits.made else polished(task, found, find)


def polished(task: Task, found: Candidate, find: Find) -> Candidate:
    """The continuous problem on the same choices gives exact zeros, full accuracy and duals."""
    program = task.program
    fixed, whole = with_integers_fixed(program, found)
    if fixed.is_integer:  # a formula's own integers, which have no names to fix them by
        return found
    try:
        answer = find(fixed, task.options.inner(hints=(found.weights,)).with_grace())
    except (SolverError, InfeasibleError) as error:
        note = f"The point could not be polished on its own positions: {error}"
        return replace(found, notes=(*found.notes, note))
    names = {row.name for row in program.rows if not has_integers(row.term, program.market)}
    return replace(
        found,
        weights=answer.weights,
        variables={**found.variables, **answer.variables, **whole},
        duals={name: dual for name, dual in answer.duals.items() if name in names},
        notes=(*found.notes, TAIL_DUALS if quantiles(program) else POSITION_DUALS),
    )
