"""cvxpy's interface to a solver, called so that Ctrl-C stops it and no option is dropped."""

from __future__ import annotations

from copy import copy
from types import SimpleNamespace
from typing import Any

from cvxpy.reductions.solvers.conic_solvers import clarabel_conif
from cvxpy.reductions.solvers.solving_chain import _validate_problem_data
from scipy import sparse

from riskopt.solvers import interrupts
from riskopt.solvers.backends import meter, worker
from riskopt.solvers.backends.facts import Facts, Settings

# Above these, Ctrl-C would wait for over a second, so the solver goes to the helper process.
_MOST_NONZEROS = 300_000  # for Clarabel, which sees it between factorisations
_MOST_SIZE = 2000  # variables and constraints, for a solver that never sees it


def call(
    problem: Any, interface: Any, data: Any, facts: Facts, chosen: Settings, modes: dict[str, bool]
) -> tuple[Any, float]:
    """The solver's raw result, and its seconds. `modes` are cvxpy's `verbose` and `warm_start`."""
    _validate_problem_data(data)
    interface, name, stuffed = copy(interface), interface.name().lower(), data["param_prob"]
    if name == "daqp":  # cvxpy passes on only the options that it knows
        interface.ALLOWED_SOLVER_OPTS = tuple(chosen) + interface.ALLOWED_SOLVER_OPTS
    given = dict(chosen)
    if facts.nest:
        beside = {key: given.pop(key) for key in facts.beside if key in given}
        given = {facts.nest: given, **beside}
    arguments = {"solver_opts": facts.for_cvxpy(given), **modes}
    solve, size = interface.solve_via_data, stuffed.x.size + stuffed.constr_size
    apart = facts.deaf and (size > _MOST_SIZE or stuffed.is_mixed_integer())
    if name == "clarabel":
        solve, apart = _clarabel, sum(data[key].nnz for key in "AP" if key in data) > _MOST_NONZEROS
    if apart:
        arrays = {key: value for key, value in data.items() if key != "param_prob"}
        raw, seconds = worker.call(name, solve, {"data": arrays, **arguments})
    else:
        cache = problem._solver_cache
        raw, seconds = meter.timed(lambda: solve(data, solver_cache=cache, **arguments))
    meter.record(name, data, chosen, seconds)
    return raw, seconds


def _clarabel(data: Any, verbose: bool, solver_opts: Settings, **_: Any) -> Any:
    """With a callback, which cvxpy does not set, and a result that can be pickled."""
    import clarabel

    size, cones = len(data["c"]), clarabel_conif.dims_to_solver_cones(data["dims"])
    square = sparse.triu(data["P"], format="csc") if "P" in data else sparse.csc_array((size, size))
    settings = clarabel_conif.CLARABEL.parse_solver_opts(verbose, solver_opts)
    solver = clarabel.DefaultSolver(square, data["c"], data["A"], data["b"], cones, settings)
    with interrupts.deferred() as pressed:
        solver.set_termination_callback(lambda _: bool(pressed))
        found = solver.solve()
    kept = {key: getattr(found, key) for key in ("x", "z", "obj_val", "solve_time", "iterations")}
    return SimpleNamespace(status=str(found.status), **kept)
