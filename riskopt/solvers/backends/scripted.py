"""SCIP and HiGHS, which both layers reach through the scripts in `worker`."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from riskopt.solvers.backends import calls, meter, worker
from riskopt.solvers.backends.facts import Facts, Settings
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import FEASIBILITY, SOLVER_INFINITY
from riskopt.values import Array

_BRIEF = 20_000  # entries of a linear program that HiGHS solves before Ctrl-C could be missed
_OVERRUN = 10.0  # seconds


class Matrices(NamedTuple):
    """The least ½x'Hx + cost'x. A cone lists columns, of which the first caps the rest's norm."""

    cost: Array
    hessian: Any
    matrix: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    cones: tuple[range, ...] = ()

    def plain(self) -> dict[str, Any]:
        """With no SciPy in it, which the helper does not import."""
        rows = sparse.csr_array(self.matrix)
        found = {
            **self._asdict(),
            "matrix": (rows.indptr, rows.indices, rows.data),
            "hessian": None,
        }
        if self.hessian is not None and (half := sparse.tril(self.hessian, format="csc")).nnz:
            found["hessian"] = half.indptr, half.indices, half.data
        return found


class Reply(NamedTuple):
    status: str
    """One of those in `calls`, or the solver's own word."""
    seconds: float
    iterations: int
    x: Array | None = None
    duals: Array | None = None
    """How the objective changes with each row's limit."""
    bound: float | None = None
    """Of a tree."""


def run(
    facts: Facts,
    solver: str,
    problem: Matrices | str,
    chosen: Settings,
    options: Options,
    start: Mapping[int, float],
) -> Reply:
    """`problem` may be the path of an NL file, for SCIP. `start` has the weights, by column."""
    script, verbose = facts.script, options.verbose
    assert script is not None
    given = problem if isinstance(problem, str) else problem.plain()
    ranges = {i: (w - FEASIBILITY * bool(w), w + FEASIBILITY * bool(w)) for i, w in start.items()}
    request = {"problem": given, "settings": chosen, "start": ranges, "verbose": verbose}
    if script.silent and _is_brief(given) and not (verbose or options.extras(solver)):
        module = import_module(f"{worker.__name__}.{script.name}")
        reply, seconds = meter.timed(lambda: module.solve(**request))
    else:
        patience = 1.5 * options.seconds_left + _OVERRUN
        reply, seconds = worker.call(solver, script.name, request, patience)
    meter.record(solver, problem, chosen, seconds)
    if "refused" in reply:
        name = reply["refused"]
        raise calls.refused(solver, name, chosen[name], "that value is not allowed.")
    found = Reply(seconds=seconds, **reply)
    return (
        found
        if found.bound is None or abs(found.bound) < SOLVER_INFINITY
        else found._replace(bound=None)
    )


def _is_brief(problem: Any) -> bool:
    linear = problem["hessian"] is None and not np.any(problem["integer"])
    return linear and len(problem["matrix"][2]) <= _BRIEF
