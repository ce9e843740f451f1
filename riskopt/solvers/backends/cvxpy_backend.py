"""Convex problems, with or without integers, through cvxpy."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from riskopt.errors import InfeasibleError, SolverError, UnboundedError
from riskopt.solvers.backends import calls, cones, interruptible, scripted
from riskopt.solvers.backends.facts import Facts, Settings, facts_of
from riskopt.solvers.backends.formulation import Formulation, Trees
from riskopt.solvers.options import Options
from riskopt.solvers.program.affine import WEIGHTS
from riskopt.solvers.tolerances import ACCEPTABLE_VIOLATION, FEASIBILITY, SOLVER, SOLVER_INFINITY
from riskopt.solvers.verdict.candidate import Candidate
from riskopt.solvers.verdict.evidence import Evidence, Stated
from riskopt.solvers.verdict.ray import UncheckedRayError
from riskopt.terms.intervals import sound_intervals
from riskopt.values import Array

CONIC_SOLVERS = ("clarabel", "scs")
"""Those that take any cone, in cvxpy's own layout."""
# Pressed to 1e-11, Clarabel sometimes passes a good answer and then breaks down. That is cheap to
# retry on a small problem; retries and large problems stop sooner.
_CLARABEL_SAFE = {"tol_gap_abs": SOLVER, "tol_gap_rel": SOLVER, "tol_feas": ACCEPTABLE_VIOLATION}
_LARGE = 200
_KEYWORDS = ("verbose", "warm_start", "use_quad_obj")  # options that are for cvxpy itself
_STATUSES = {"infeasible_or_unbounded": calls.EITHER}


class _Ending(NamedTuple):
    status: str
    solution: Any
    """Of the cone program. Without a point it may have a Farkas certificate, or be None."""
    bound: float | None = None
    """Of a tree, less the objective's constant."""
    raw: Any = None


@cache
def installed() -> frozenset[str]:
    """cvxpy's solvers for convex problems, in lower case."""
    from cvxpy.reductions.solvers import defines

    convex = {*defines.CONIC_SOLVERS, *defines.QP_SOLVERS}
    return frozenset(name.lower() for name in defines.INSTALLED_SOLVERS if name in convex)


def careful(step: float, precise: bool) -> dict[str, Any]:
    """Clarabel's settings for a retry."""
    tight = {name: facts_of("clarabel", "cvxpy").settings[name] for name in _CLARABEL_SAFE}
    return {**(tight if precise else _CLARABEL_SAFE), "max_step_fraction": step}


def solve_problem(
    problem: cp.Problem,
    solver: str,
    options: Options,
    trees: Trees,
    scale: float = 1.0,
    constant: cp.Variable | None = None,
    hessian: Array | None = None,
) -> tuple[Evidence, ...]:
    """Leave a point in the problem's variables, or raise. The evidence is on `scale` × objective.

    Whatever the status, a point is for the verdict to judge. See `cones.swapped` for `constant`,
    and `cones.add_square` for `hessian`; both are for CONIC_SOLVERS.
    """
    facts, w = facts_of(solver, "cvxpy"), trees.w
    large = solver == "clarabel" and max(v.size for v in problem.variables()) > _LARGE
    safe = _CLARABEL_SAFE if large and not problem.is_qp() else {}
    chosen = calls.settings(solver, facts, options, safe, exempt=_KEYWORDS)
    keywords = {key: chosen.pop(key) for key in _KEYWORDS if key in chosen}
    options = replace(options, verbose=keywords.get("verbose", options.verbose))
    with calls.guarded(solver, facts, options):
        with sound_intervals():
            data, chain, inverse = problem.get_problem_data(solver.upper(), solver_opts=keywords)
        stuffed = data["param_prob"]
        if constant is not None:
            data["A"], data["b"] = cones.swapped(stuffed, constant, data["A"], data["b"])
        if hessian is not None:
            cones.add_square(data, w, hessian)
        if solver in CONIC_SOLVERS:
            data["offset"] = inverse[-1]["offset"]
        if facts.script:
            ending = _by_script(facts, solver, data, chosen, options, w)
        else:
            warm = keywords.get("warm_start", bool(problem.parameters()))
            modes = {"warm_start": warm, "verbose": options.verbose and calls.is_open(sys.stdout)}
            ending = _by_interface(problem, facts, data, chain, inverse, chosen, modes)
    if solver in CONIC_SOLVERS:
        _require_no_certificate(ending, data, trees, chain)
    calls.require_optimum(
        ending.status,
        lambda: _is_feasible(problem, solver, options, trees, constant),
        proves=problem.is_mixed_integer(),
    )
    if ending.solution is None or not ending.solution.primal_vars:
        # cvxpy does not pass on why a solver gave up.
        hidden = facts.licensed and ending.status == cp.settings.SOLVER_ERROR
        why = ", perhaps as its licence limits the size" if hidden else ""
        raise SolverError(f"{solver} stopped with status {ending.status!r} and no portfolio{why}")
    outer = ending.solution
    for reduction, kept in zip(chain.reductions[-2::-1], inverse[-2::-1], strict=True):
        outer = reduction.invert(outer, kept)
    problem.unpack(outer)
    evidence: tuple[Evidence, ...] = ()
    if ending.bound is not None and abs(ending.bound) < SOLVER_INFINITY:
        evidence = (Stated(scale * float(ending.bound + inverse[-1]["offset"])),)
    if problem.is_mixed_integer():
        return evidence
    return (*evidence, *cones.conditions(data, ending.solution, w, scale))


def _require_no_certificate(ending: _Ending, data: Any, trees: Trees, chain: Any) -> None:
    """Raise with a Farkas certificate that holds, or with a ray for the verdict to check."""
    if ending.status.startswith(calls.INFEASIBLE):
        if any(
            each.dual_bound > 0 for each in cones.conditions(data, ending.solution, trees.w, 1.0)
        ):
            raise InfeasibleError("No portfolio meets the constraints.", proved=True)
    elif ending.status.startswith(calls.UNBOUNDED):
        moves = cones.ray(data, chain, ending.raw, {**trees.named, WEIGHTS: trees.w})
        along = moves.pop(WEIGHTS, np.zeros(trees.w.size))
        raise UncheckedRayError(Candidate(along, "cvxpy", "", variables=moves))


def _by_interface(
    problem: cp.Problem,
    facts: Facts,
    data: Any,
    chain: Any,
    inverse: Any,
    chosen: Settings,
    modes: dict[str, bool],
) -> _Ending:
    raw, seconds = interruptible.call(problem, chain.solver, data, facts, chosen, modes)
    if facts.interrupted and facts.interrupted(raw):
        raise KeyboardInterrupt
    if facts.undecided and facts.undecided(raw):
        return _Ending(calls.EITHER, None)
    found = chain.solver.invert(raw, inverse[-1])
    if found.status not in cp.settings.SOLUTION_PRESENT:
        return _Ending(_STATUSES.get(found.status, found.status), found, raw=raw)
    found.attr["solve_time"] = seconds
    bound = facts.bound(raw) if facts.bound and problem.is_mixed_integer() else None
    return _Ending(found.status, found, bound)


def _by_script(
    facts: Facts, solver: str, data: Any, chosen: Settings, options: Options, w: cp.Variable
) -> _Ending:
    stuffed, start = data["param_prob"], {}
    if options.hints and w.id in stuffed.var_id_to_col:
        start = dict(enumerate(options.hints[0].tolist(), stuffed.var_id_to_col[w.id]))
    reply = scripted.run(facts, solver, cones.matrices(data), chosen, options, start)
    if reply.x is None:
        return _Ending(reply.status, None)
    duals = {}
    if reply.duals is not None:
        ends = np.cumsum([rule.size for rule in stuffed.constraints])
        parts = np.split(-reply.duals, ends)
        duals = {rule.id: part for rule, part in zip(stuffed.constraints, parts, strict=False)}
    counts = {"solve_time": reply.seconds, "num_iters": reply.iterations}
    point = {stuffed.x.id: reply.x[: stuffed.x.size]}
    return _Ending(reply.status, Solution(cp.OPTIMAL, 0.0, point, duals, counts), reply.bound)


def _is_feasible(
    problem: cp.Problem, solver: str, options: Options, trees: Trees, constant: cp.Variable | None
) -> bool:
    """Without an objective, nothing can be unbounded."""
    if problem.objective.expr.is_constant():
        return False
    solve_problem(
        cp.Problem(cp.Minimize(0), problem.constraints), solver, options, trees, constant=constant
    )
    return True


def solve_convex(formulation: Formulation, solver: str, options: Options) -> Candidate:
    """A convex formulation, with or without integers."""
    problem, w = formulation.problem, formulation.w
    if all(variable is not w for variable in problem.variables()):
        raise UnboundedError("Nothing in the model involves the weights. Add a budget or bounds.")
    evidence = solve_problem(
        problem,
        solver,
        options,
        formulation,
        formulation.program.scale,
        hessian=formulation.hessian,
    )
    return candidate_of(formulation, problem, solver, evidence)


def candidate_of(
    formulation: Formulation, solved: cp.Problem, solver: str, evidence: tuple[Evidence, ...]
) -> Candidate:
    """What a solve has left in the formulation's variables."""
    require_added(formulation, solver)
    return Candidate(
        np.array(formulation.w.value),
        "cvxpy",
        solver,
        evidence,
        formulation.variables(),
        formulation.duals() if solved.solution.dual_vars else {},
        iterations=solved.solution.attr.get("num_iters"),
        solver_seconds=solved.solution.attr["solve_time"],
    )


def require_added(formulation: Formulation, solver: str) -> None:
    """Check the constraints that the user added to the native problem."""
    for constraint in formulation.added:
        if np.max(constraint.violation()) > FEASIBILITY:
            raise SolverError(f"{solver} broke the added constraint {constraint}")
