"""What a row records besides the answer: the solver's calls, its memory and its log."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from riskopt.solvers.backends import meter, worker
from riskopt.solvers.backends.facts import facts_of

SIZES = ("variables", "constraints", "nonzeros")


@dataclass
class Calls:
    """Those of one solver: the seconds of each, and the problem and settings of the last."""

    solver: str
    seconds: list[float] = field(default_factory=list)
    problem: Any = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def hear(self, solver: str, problem: Any, settings: Mapping[str, Any], seconds: float) -> None:
        if solver == self.solver:
            self.seconds.append(seconds)
            # An NL file is deleted after the call.
            self.problem = _nl_sizes(problem) if isinstance(problem, str) else problem
            self.settings = settings

    def described(self, backend: str) -> dict[str, Any]:
        """Columns of the results. The time that was left differs on each call, and is omitted."""
        if not self.seconds:
            return {}
        clock = facts_of(self.solver, backend).time_limit
        settings = {name: value for name, value in self.settings.items() if name != clock}
        text = json.dumps(settings, sort_keys=True, default=repr)
        return {**dict(zip(SIZES, map(int, sizes(self.problem)), strict=True)), "settings": text}


@contextmanager
def calls_of(solver: str) -> Iterator[Calls]:
    calls = Calls(solver)
    meter.listeners.append(calls.hear)
    try:
        yield calls
    finally:
        meter.listeners.remove(calls.hear)


def sizes(problem: Any) -> tuple[int, int, int]:
    """Of a problem as a solver got it. Nonzeros are of the constraints and half of the Hessian."""
    if isinstance(problem, Mapping):  # cvxpy's arrays, whose names depend on the solver
        blocks = [problem[key] for key in "AFG" if sparse.issparse(problem.get(key))]
        entries = sum(block.count_nonzero() for block in blocks) + _half(problem.get("P"))
        return problem["param_prob"].x.size, sum(block.shape[0] for block in blocks), entries
    if hasattr(problem, "jacobian_pattern"):  # for a local solver; row 0 is the objective
        jacobian = np.unique(problem.jacobian_pattern, axis=1)
        hessian = np.unique(problem.hessian_pattern, axis=1)
        return problem.size, len(problem.row_lower), (jacobian[0] > 0).sum() + hessian.shape[1]
    if hasattr(problem, "hessian"):  # for HiGHS or SCIP
        rows, columns = problem.matrix.shape
        return columns, rows, problem.matrix.count_nonzero() + _half(problem.hessian)
    if hasattr(problem, "component_data_objects"):
        return _pyomo_sizes(problem)
    variables, constraints, nonzeros = problem
    return variables, constraints, nonzeros


def _half(hessian: Any) -> int:
    return 0 if hessian is None else int(sparse.triu(hessian).count_nonzero())


def _nl_sizes(path: str) -> tuple[int, ...]:
    """From the header's second and eighth lines (Gay 2005)."""
    with open(path) as file:
        header = [next(file).split() for _ in range(8)]
    return tuple(map(int, (*header[1][:2], header[7][0])))


def _pyomo_sizes(model: Any) -> tuple[int, int, int]:
    import pyomo.environ as pyo
    from pyomo.core.expr import identify_variables
    from pyomo.repn import generate_standard_repn

    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    entries = sum(1 for row in rows for _ in identify_variables(row.body))
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    squares = len(generate_standard_repn(objective.expr).quadratic_vars)
    return model.nvariables(), len(rows), entries + squares


def loaded() -> tuple[int, list[int]]:
    """It changes when a solve imports a module or starts a helper process."""
    return len(sys.modules), worker.process_ids()


def peak_megabytes() -> float:
    """The most that this process has held, plus the most that a solver's own process has."""
    if sys.platform == "win32":
        return np.nan
    import resource

    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = sum(resource.getrusage(who).ru_maxrss for who in whose)
    for status in (Path(f"/proc/{pid}/status") for pid in worker.process_ids()):
        found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
        peak += int(found[1]) if found else 0
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


@contextmanager
def output_to(path: Path) -> Iterator[None]:
    """All that this process prints, from Python or C, as it comes: the process may be killed."""
    before = {number: os.dup(number) for number in (1, 2)}
    with path.open("wb") as log:
        for number in before:
            os.dup2(log.fileno(), number)
    try:
        yield
    finally:
        for number, copy in before.items():
            os.dup2(copy, number)
            os.close(copy)
