"""One run of HiGHS, on the arrays of a linear or quadratic program."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

_STATUSES = {
    "Optimal": "solved",
    "Primal infeasible or unbounded": "infeasible or unbounded",
}
_LEAST_SECONDS = 1e-3
_START_NODES = 50  # of branch and bound, to complete a start
_METHODS = ("simplex", "ipm", "crossover", "pdlp", "qp")


def solve(
    problem: dict[str, Any],
    settings: dict[str, Any],
    start: dict[int, tuple[float, float]],
    verbose: bool,
) -> dict[str, Any]:
    """`start` is a narrow range for some columns, in which a first solution is sought."""
    if "threads" in settings:  # else the count of an earlier run would stand
        highspy.Highs.resetGlobalScheduler(True)
    highs, has_integers = highspy.Highs(), problem["integer"].any()
    for name, value in {"output_flag": verbose, **settings}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            return {"refused": name}
    if highs.passModel(_model(problem)) == highspy.HighsStatus.kError:
        raise OverflowError("its numbers are too large")
    if start and has_integers:
        _complete(highs, problem, start)
    highs.run()
    status, info = highs.modelStatusToString(highs.getModelStatus()), highs.getInfo()
    counts = [getattr(info, f"{method}_iteration_count") for method in _METHODS]
    reply = {
        "status": _STATUSES.get(status, status.lower()),
        "iterations": sum(max(count, 0) for count in counts),
        "bound": info.mip_dual_bound if has_integers else None,
    }
    solution = highs.getSolution()
    if solution.value_valid and (status == "Optimal" or info.primal_solution_status == 2):
        reply["x"] = np.array(solution.col_value)
        if solution.dual_valid and not has_integers:
            reply["duals"] = np.array(solution.row_dual)
    return reply


def _model(problem: dict[str, Any]) -> Any:
    model = highspy.HighsModel()
    lp, matrix, hessian = model.lp_, model.lp_.a_matrix_, model.hessian_
    lp.num_col_, lp.num_row_ = len(problem["cost"]), len(problem["row_lower"])
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem["cost"], problem["lower"], problem["upper"]
    lp.row_lower_, lp.row_upper_ = problem["row_lower"], problem["row_upper"]
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = problem["matrix"]
    if problem["integer"].any():
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in problem["integer"]]
    if problem["hessian"] is not None:
        hessian.dim_, hessian.format_ = lp.num_col_, highspy.HessianFormat.kTriangular
        hessian.start_, hessian.index_, hessian.value_ = problem["hessian"]
    return model


def _complete(highs: Any, problem: dict[str, Any], start: dict[int, tuple[float, float]]) -> None:
    """Give `highs` the best solution within the ranges, if there is one."""
    lower, upper, columns = problem["lower"].copy(), problem["upper"].copy(), list(start)
    ends = np.clip(np.transpose(list(start.values())), lower[columns], upper[columns])
    lower[columns], upper[columns] = ends
    narrow, seconds = highspy.Highs(), highs.getOptionValue("time_limit")[1]
    narrow.passOptions(highs.getOptions())
    for name, value in {
        "output_flag": False,
        "mip_max_nodes": _START_NODES,
        "time_limit": seconds / 2,
    }.items():
        narrow.setOptionValue(name, value)
    narrow.passModel(_model({**problem, "lower": lower, "upper": upper}))
    narrow.run()
    if narrow.getInfo().primal_solution_status == 2:
        highs.setSolution(narrow.getSolution())
    highs.setOptionValue("time_limit", max(seconds - narrow.getRunTime(), _LEAST_SECONDS))
