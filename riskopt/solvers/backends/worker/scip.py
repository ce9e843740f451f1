"""One run of SCIP. `problem` is the path of an NL file, or the arrays of a cone program."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyscipopt

_STATUSES = {"optimal": "solved", "gaplimit": "solved", "inforunbd": "infeasible or unbounded"}
_START_NODES = 50  # of branch and bound, to complete a start
_OFF = pyscipopt.scip.PY_SCIP_PARAMSETTING.OFF


def solve(
    problem: str | dict[str, Any],
    settings: dict[str, Any],
    start: dict[int, tuple[float, float]],
    verbose: bool,
) -> dict[str, Any]:
    """`start` is a narrow range for some columns, in which a first solution is sought."""
    model: Any = pyscipopt.Model()
    model.hideOutput()
    columns, rows = _read(model, problem) if isinstance(problem, str) else _build(model, problem)
    linear = all(row.isLinear() for row in model.getConss())
    has_duals = linear and not model.getNBinVars() + model.getNIntVars()
    if has_duals:
        _keep_rows(model, rows)
    for name, value in {"misc/catchctrlc": False, **settings}.items():
        try:
            model.setParam(name, value)
        except (LookupError, ValueError, TypeError, OverflowError):
            return {"refused": name}
    if start and not has_duals:
        _complete(model, [(columns[index], *ends) for index, ends in start.items()])
    model.hideOutput(not verbose)
    model.optimizeNogil()
    status = model.getStatus()
    reply = {
        "status": _STATUSES.get(status, status),
        "bound": model.getDualbound(),
        "iterations": model.getNLPIterations(),
    }
    if model.getNSols():
        best = model.getBestSol()
        reply["x"] = np.array([best[column] for column in columns])
        if has_duals and status == "optimal":
            reply["duals"] = np.array([model.getDualsolLinear(row) for row in rows])
    return reply


def _read(model: Any, path: str) -> tuple[list[Any], list[Any]]:
    model.readProblem(path)
    # The reader names each column by a letter and its position, and may add one for the objective.
    numbered = [column for column in model.getVars() if column.name[1:].isdigit()]
    return sorted(numbered, key=lambda column: int(column.name[1:])), model.getConss()


def _build(model: Any, problem: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    ends = zip(*(problem[key] for key in ("lower", "upper", "integer", "cost")), strict=True)
    columns = [
        model.addVar(lb=low, ub=high, vtype="I" if whole else "C", obj=cost)
        for low, high, whole, cost in ends
    ]
    starts, indices, values = (part.tolist() for part in problem["matrix"])
    rows = []
    for row, (low, high) in enumerate(zip(problem["row_lower"], problem["row_upper"], strict=True)):
        entries = range(starts[row], starts[row + 1])
        body = pyscipopt.quicksum(values[k] * columns[indices[k]] for k in entries)
        rows.append(model.addCons(pyscipopt.ExprCons(body, float(low), float(high))))
    for head, *rest in problem["cones"]:
        squares = pyscipopt.quicksum(columns[i] * columns[i] for i in rest)
        model.addCons(squares <= columns[head] * columns[head])
        for i in () if problem["integer"].any() else rest:  # else the relaxation may be unbounded
            model.addCons(columns[i] <= columns[head])
            model.addCons(-columns[i] <= columns[head])
    return columns, rows


def _keep_rows(model: Any, rows: list[Any]) -> None:
    """SCIP has multipliers only for a linear program that it has left as it was."""
    model.setPresolve(_OFF)
    model.setHeuristics(_OFF)
    model.disablePropagation()
    nothing = model.addVar(lb=0, ub=0)
    for row in rows:
        if model.getConsNVars(row) == 1:  # else it would become a bound
            model.addConsCoeff(row, nothing, 1.0)


def _complete(model: Any, start: list[tuple[Any, float, float]]) -> None:
    """Solve within the ranges, and widen them again. SCIP keeps the solution."""
    before = [(column, column.getLbOriginal(), column.getUbOriginal()) for column, *_ in start]
    nodes, seconds = model.getParam("limits/nodes"), model.getParam("limits/time")
    for (column, low, high), (_, least, most) in zip(start, before, strict=True):
        model.chgVarLb(column, min(max(low, least), most))
        model.chgVarUb(column, min(max(high, least), most))
    model.setParams({"limits/nodes": _START_NODES, "limits/time": seconds / 2})
    model.optimizeNogil()
    spent = float(model.getSolvingTime())
    model.freeTransform()
    for column, least, most in before:
        model.chgVarLb(column, least)
        model.chgVarUb(column, most)
    model.setParams({"limits/nodes": nodes, "limits/time": max(seconds - spent, 0)})
