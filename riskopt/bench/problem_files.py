"""Problems as MPS, LP, NL and CBF files, for solvers outside Python."""

from __future__ import annotations

import json
import re
import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from riskopt.bench.cone_program import as_cbf, as_pyomo
from riskopt.bench.transform import Reading, conic, is_ratio
from riskopt.data.market import Data, as_market
from riskopt.errors import ModelError, listing
from riskopt.io.writing import write_atomic
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.methods.base import Task
from riskopt.solvers.options import Options
from riskopt.solvers.solve import prepare

FORMAT_VERSION = 1
_LONGEST_NAME = 24


def export(model: Strategy, data: Data, path: str | PathLike[str]) -> pd.DataFrame:
    """Write the problem to a .mps, .lp, .nl or .cbf file, and a key in the same path plus .json.

    MPS and LP hold linear, quadratic and second-order cone problems, with or without integers. CBF
    holds exponential and power cones too, and NL any problem. The file's objective times the key's
    `objective_scale` is the key's `objective`. MPS and CBF files always minimise, so the scale of
    a maximum is negative there.

    Except in NL, a ratio goes through its transform. The weights are then the file's over the key's
    `divisor`, and the ratio is `objective_offset` + scale × the file's objective to the
    `objective_power`.

    Returns:
        A row an asset: its `variable` in the file, and in NL and CBF its `position`, from 0.

    Examples:
        >>> import riskopt as ro
        >>> len(ro.bench.export(ro.models.gmv(long_only=True), ro.datasets.pension7(), "gmv.mps"))
        7
    """
    target = Path(path)
    kind = target.suffix.lower().removeprefix(".")
    if kind not in ("mps", "lp", "nl", "cbf"):
        raise ModelError(f"Cannot tell the format of {path}. End it in .cbf, .mps, .lp or .nl.")
    if not isinstance(model, Strategy):
        raise ModelError(f"{model!r} is not a model. Give one such as gmv(), or Model(...).")
    options = Options("cvxpy" if kind == "cbf" else "pyomo")
    prepared, settled = prepare(model.bind(as_market(data), options), options, held=True)
    task, assets = prepared.task, prepared.task.program.market.assets
    names = [_safe(f"w{position}_{asset}") for position, asset in enumerate(assets)]
    table = pd.DataFrame({"variable": names}, assets.rename("asset"))
    write = _write_cones if kind == "cbf" or (is_ratio(task) and kind != "nl") else _write_pyomo
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"problem.{kind}"
        reading = write(task, table, draft, kind)
        write_atomic(target, draft.read_bytes())
    key = {
        "format": "riskopt.export",
        "version": FORMAT_VERSION,
        "model": repr(model),
        "sense": "maximize" if task.program.maximize else "minimize",
        "objective": repr(task.program.objective),
        **reading._asdict(),
        "weights": json.loads(table.assign(asset=list(map(str, assets))).to_json(orient="records")),
        "notes": [*task.program.market.notes, *settled.notes],
    }
    write_atomic(f"{target}.json", json.dumps(key, indent=2) + "\n")
    return table


def _write_pyomo(task: Task, table: pd.DataFrame, path: Path, kind: str) -> Reading:
    """The problem that the Pyomo backend gives a solver. It completes the table."""
    from riskopt.solvers.backends.pyomo.lifting import lifted
    from riskopt.solvers.backends.pyomo.writing import write_nl

    problem, scale = lifted(task.native.pyomo, nonlinear=kind == "nl"), task.program.scale
    if kind == "mps" and task.program.maximize:  # GLPK refuses OBJSENSE, and CBC ignores it
        problem.objective.set_value(-problem.objective.expr)
        problem.objective.sense, scale = -problem.objective.sense, -scale
    weights = [problem.w[asset] for asset in task.native.pyomo.assets]
    if kind == "nl":
        positions = {id(each): i for i, each in enumerate(write_nl(problem, path)[0])}
        table["position"] = pd.array([positions.get(id(each)) for each in weights], "Int64")
        table["variable"] = "v" + table["position"].astype("string")
        return Reading(scale)
    if not _is_quadratic(problem):
        raise _not_quadratic(kind, task.structure.convex)
    names = dict(zip(map(id, weights), table.variable, strict=True))
    for position, ((name, _), row) in enumerate(problem.row.items()):
        names[id(row)] = _safe(f"r{position}_{name}")
    _write_named(problem, names, path, kind)
    return Reading(scale)


def _write_cones(task: Task, table: pd.DataFrame, path: Path, kind: str) -> Reading:
    """cvxpy's cone program, of the problem or of its ratio's transform. It completes the table."""
    if not (task.structure.convex or is_ratio(task)):
        raise ModelError(
            "CBF files hold convex problems, and this one is not, because of "
            f"{listing(task.structure.culprits)}. Export it to a file that ends in .nl."
        )
    cones, reading, columns, _ = conic(task)
    if kind == "cbf":
        table["variable"], table["position"] = [f"x{j}" for j in columns], columns
        path.write_bytes(as_cbf(cones).encode())
        return reading
    if cones.exponents or ("EXP", 3) in cones.cones:
        raise _not_quadratic(kind, True)
    head, factor = cones.norm() or (None, 1.0)
    if head is not None:  # the least square makes a quadratic program, which more solvers take
        scale = reading.objective_scale / factor
        reading = reading._replace(objective_scale=scale, objective_power=-0.5)
    problem = as_pyomo(cones, head)
    names = {id(problem.x[j]): name for j, name in zip(columns, table.variable, strict=True)}
    _write_named(
        problem, {**names, id(problem.x[len(cones.cost) - 1]): str(reading.divisor)}, path, kind
    )
    return reading


def _safe(text: str) -> str:
    """A name that every reader takes. Callers put a number early in it, which keeps it unique."""
    return re.sub(r"[^A-Za-z0-9]+", "_", text)[:_LONGEST_NAME].rstrip("_")


def _is_quadratic(problem: Any) -> bool:
    import pyomo.environ as pyo

    rows = problem.component_data_objects(pyo.Constraint, active=True)
    bodies = [problem.objective.expr, *(row.body for row in rows)]
    return all(body.polynomial_degree() in (0, 1, 2) for body in bodies)


def _not_quadratic(kind: str, conic: bool) -> ModelError:
    return ModelError(
        f"{kind.upper()} files hold linear, quadratic and second-order cone problems, and this one "
        f"has other functions in it. Export it to a file that ends in .nl{' or .cbf' * conic}."
    )


def _write_named(problem: Any, names: dict[int, str], path: Path, kind: str) -> None:
    import pyomo.environ as pyo

    for position, part in enumerate(problem.component_data_objects(pyo.Var)):
        names.setdefault(id(part), f"x{position}")
    for position, row in enumerate(problem.component_data_objects(pyo.Constraint)):
        names.setdefault(id(row), f"d{position}")
    settings = {"labeler": lambda part: names.get(id(part)) or _safe(part.name)}
    if kind == "mps":
        problem.write(
            str(path), io_options={**settings, "skip_objective_sense": True}, int_marker=True
        )
        # CBC takes short names for fixed columns unless it is told.
        path.write_bytes(re.sub(rb"(?m)^NAME .*", b"NAME riskopt FREE", path.read_bytes(), count=1))
    else:
        problem.write(str(path), io_options=settings)
        path.write_bytes(path.read_bytes().replace(b" ^ 2", b"^2"))  # for SCIP
