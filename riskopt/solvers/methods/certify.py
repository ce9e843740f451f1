"""Proofs for non-convex problems, by SCIP's spatial branch and bound."""

from __future__ import annotations

from dataclasses import replace

from riskopt.errors import InfeasibleError
from riskopt.solvers.backends.native import Native
from riskopt.solvers.methods.base import Method, Route, Task
from riskopt.solvers.methods.search.run import from_one_start
from riskopt.solvers.methods.tree.incumbent import TREE
from riskopt.solvers.methods.tree.on_bets import shape_of
from riskopt.solvers.program.structure import Structure
from riskopt.solvers.tolerances import GAP, INSIDE_GAP
from riskopt.solvers.verdict.candidate import Candidate, Find, UnsupportedError
from riskopt.solvers.verdict.evidence import Stated


class Certify(Method):
    """The known point goes to SCIP as a cutoff, so that it looks only for portfolios that beat it.

    A proof that there is none closes the gap.
    """

    def accepts(self, task: Task) -> bool:
        if not task.options.certify or task.structure.one_optimum or task.structure.integer:
            return False
        if task.has_reached_gap:
            return False
        shape = shape_of(task)  # our own tree has had its time, unless a residual can stop it
        return not (task.known and (not shape.residual if shape else task.known.solver == TREE))

    def route(self, task: Task) -> Route:
        from riskopt.solvers.backends.pyomo import external

        external.require("scip")
        edits = task.structure.edits
        if edits.new_objective or (edits.made and task.options.backend == "cvxpy"):
            raise UnsupportedError(
                "These edits cannot be certified. Add constraints through Pyomo."
            )
        return Route(
            "pyomo", "scip", "spatial branch and bound", "global, if the tree closes in time"
        )

    def run(self, task: Task, find: Find) -> Candidate:
        from riskopt.solvers.backends.pyomo import external

        program, known, native = task.program, task.known, task.native
        cutoff, scaled = float("inf"), None
        if known is not None:
            if not native.held:  # with every term near 1 at the point that is to be beaten
                native = Native(
                    Structure(replace(program, reference=known.weights)), task.options.inner()
                )
            value = program.direction * program.value(known.weights, known.variables)
            size = min(abs(value), abs(value - program.direction * program.objective.split()[1]))
            cutoff = value - INSIDE_GAP * max(GAP, task.options.gap or 0) * size
            scaled = program.direction * cutoff / native.pyomo.scale
        options = task.options.for_outside_tree()
        result = external.solve(native.pyomo, "scip", options, scaled)
        bound = (
            cutoff
            if result.status == "infeasible"
            else max((each.dual_bound for each in result.evidence), default=float("-inf"))
        )
        closed = result.status in ("infeasible", "solved")
        stopped = (
            f"SCIP stopped ({result.status}) within {options.time_limit:.3g} s, and left a gap."
        )
        notes = [
            "SCIP closed its tree on the portfolios that could be better." if closed else stopped
        ]
        if result.weights is not None:
            # SCIP's point is good to its own tolerance; a local solve from it gives ours.
            found = from_one_start(task, result.weights) or Candidate(
                result.weights, "pyomo", "scip", variables=native.pyomo.variables()
            )
            if program.direction * program.value(found.weights, found.variables) < cutoff:
                notes.insert(0, "SCIP found this portfolio, which the search had missed.")
        elif known is not None:
            found = known.as_candidate()
        elif result.status == "infeasible":
            raise InfeasibleError("No portfolio meets the constraints.", proved=True)
        else:
            raise InfeasibleError(
                f"Neither the search nor SCIP, in {options.time_limit:.3g} s, found a feasible "
                "portfolio or a proof that there is none."
            )
        evidence = (Stated(min(bound, cutoff)),)
        return replace(found, evidence=evidence, notes=tuple(notes), cut_short=not closed)
