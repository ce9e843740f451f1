"""cvxpy's cone program: the least ½x'Px + c'x + d with Ax + b in a product of cones."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from riskopt.solvers.backends.scripted import Matrices
from riskopt.solvers.verdict.evidence import Evidence, Multipliers
from riskopt.values import Array


def swapped(stuffed: Any, constant: cp.Variable, matrix: Any, side: Array) -> tuple[Any, Array]:
    """For side − matrix @ x: the column of a variable that stands for 1, exchanged with `side`.

    That variable is then 1, and every constant of the problem is multiplied by a new one.
    """
    column, matrix = stuffed.var_id_to_col[constant.id], sparse.csc_array(matrix)
    blocks = [matrix[:, :column], sparse.csc_array(-side[:, None]), matrix[:, column + 1 :]]
    return sparse.hstack(blocks, "csc"), -matrix[:, [column]].toarray()[:, 0]


def add_square(data: dict[str, Any], w: cp.Variable, hessian: Array) -> None:
    """Add ½w'Hw to a cone program. cvxpy would take longer over a dense one than the solver."""
    size, start, count = len(data["c"]), data["param_prob"].var_id_to_col[w.id], w.size
    ends = count * (np.arange(size + 1) - start).clip(0, count)
    rows = np.tile(start + np.arange(count), count)
    square = sparse.csc_array((hessian.ravel(), rows, ends), (size, size))
    data["P"] = data["P"] + square if "P" in data else square


def conditions(data: Any, solution: Any, w: cp.Variable, scale: float) -> tuple[Evidence, ...]:
    """The duality gap, from the solver's x and y alone; nothing where it gave no y.

    With no x, y is read as a Farkas certificate: a dual bound above zero proves infeasibility.
    """
    stuffed = data["param_prob"]
    duals: list[Any] = [
        (solution.dual_vars or {}).get(constraint.id) for constraint in stuffed.constraints
    ]
    if any(dual is None for dual in duals):
        return ()
    if "offset" in data:  # in cvxpy's own layout, as the solver had it
        square = [data["P"]] if "P" in data else []
        c, d, matrix, b = data["c"], data["offset"], -data["A"], data["b"]
    else:
        *square, c, d, matrix, b = stuffed.apply_parameters(quad_obj=stuffed.P is not None)
    y = np.concatenate([[], *(np.ravel(dual, "F") for dual in duals)])
    if len(y) != len(b):
        return ()
    if solution.primal_vars:
        x = np.ravel(next(iter(solution.primal_vars.values())))[: stuffed.x.size]  # less any slacks
    else:
        x, c, d, y = np.zeros(len(c)), 0 * c, 0.0, y / (np.abs(y).max(initial=0) or 1.0)
    dims, bent = stuffed.cone_dims, square[0] @ x if square else 0 * x
    if not stuffed.formatted:  # cvxpy's interface to quadratic solvers has the other sign here
        y[: dims.zero] *= -1
    # For y in the dual cone, y'(Ax + b) ≥ 0: such rows count as equalities with that multiplier.
    # Only interior-point and projection methods take exponential and power cones, and they keep y
    # inside those by construction.
    start, upper = dims.zero + dims.nonneg, np.zeros(len(b))
    upper[dims.zero : start] = np.inf
    for size in dims.soc:
        y[start] = max(y[start], np.linalg.norm(y[start + 1 : start + size]))
        start += size
    low, high = stuffed.lower_bounds, stuffed.upper_bounds
    found = Multipliers(
        x=x,
        x_lower=-np.inf if low is None else low,
        x_upper=np.inf if high is None else high,
        objective=float((bent / 2 + c) @ x + d),
        gradient=bent + c,
        rows=matrix @ x + b,
        jacobian=matrix,
        lower=np.zeros(len(b)),
        upper=upper,
        y=-y,
        weights=slice(first := stuffed.var_id_to_col.get(w.id, 0), first + w.size),
        hard=np.arange(len(b)) < dims.zero + dims.nonneg,
        scale=scale,
    )
    return (found,)


def ray(data: Any, chain: Any, raw: Any, variables: Mapping[str, cp.Variable]) -> dict[str, Array]:
    """Clarabel's or SCS's certificate that the objective has no limit, by variable."""
    x, renamed = np.array(raw["x"] if isinstance(raw, dict) else raw.x), chain.compose_var_id_map()
    columns = data["param_prob"].var_id_to_col
    starts = {name: columns.get(renamed.get(v.id, [v.id])[0]) for name, v in variables.items()}
    return {
        name: x[start:][: variables[name].size].reshape(variables[name].shape)
        for name, start in starts.items()
        if start is not None
    }


def matrices(data: Mapping[str, Any]) -> Matrices:
    """What cvxpy has prepared for a linear, quadratic or second-order cone solver."""
    stuffed, dims = data["param_prob"], data["dims"]
    quadratic = "F" in data
    matrix = sparse.vstack([data["A"], data["F"]]) if quadratic else data["A"]
    side = np.concatenate([data["b"], data["G"]]) if quadratic else data["b"]
    size, added = stuffed.x.size, sum(dims.soc)
    # Each row of a cone gets a column for its slack.
    slacks = sparse.eye_array(len(side), added, k=added - len(side)) if added else None
    edges = size + np.cumsum([0, *dims.soc])
    lower, upper = np.full(size + added, -np.inf), np.full(size + added, np.inf)
    for ends, given in ((lower, stuffed.lower_bounds), (upper, stuffed.upper_bounds)):
        if given is not None:
            ends[:size] = given
    binary, whole = list(data["bool_vars_idx"]), np.zeros(size + added, dtype=bool)
    whole[[*binary, *data["int_vars_idx"]]] = True
    lower[binary], upper[binary] = lower[binary].clip(0), upper[binary].clip(None, 1)
    lower[edges[:-1]] = 0
    row_lower = side.copy()
    row_lower[dims.zero : dims.zero + dims.nonneg] = -np.inf
    return Matrices(
        np.pad(data["q" if quadratic else "c"], (0, added)),
        data["P"] if quadratic else None,
        sparse.hstack([matrix, slacks]) if added else matrix,
        row_lower,
        side,
        lower,
        upper,
        whole,
        tuple(range(*ends) for ends in pairwise(edges.tolist())),
    )
