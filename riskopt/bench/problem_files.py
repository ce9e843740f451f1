"""Problems as MPS, LP and NL files, for solvers outside Python."""

from __future__ import annotations

import json
import re
import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from riskopt.data.market import Data, as_market
from riskopt.errors import ModelError
from riskopt.io.writing import write_atomic
from riskopt.models.core.strategy import Strategy
from riskopt.solvers.options import Options
from riskopt.solvers.solve import prepare

FORMAT_VERSION = 1
_LONGEST_NAME = 24


def export(model: Strategy, data: Data, path: str | PathLike[str]) -> pd.DataFrame:
    """Write the problem to a .mps, .lp or .nl file, and a key to it in the same path plus .json.

    MPS and LP hold linear, quadratic and second-order cone problems, with or without integers.
    NL holds any. The file's objective times the key's `objective_scale` is the key's `objective`.
    An MPS file always minimises, so the scale of a maximum is negative there.

    Returns:
        A row an asset: its `variable` in the file, and in an NL file its `position`, from 0.

    Examples:
        >>> import riskopt as ro
        >>> len(ro.bench.export(ro.models.gmv(long_only=True), ro.datasets.pension7(), "gmv.mps"))
        7
    """
    from riskopt.solvers.backends.pyomo.lifting import lifted
    from riskopt.solvers.backends.pyomo.writing import write_nl

    target = Path(path)
    kind = target.suffix.lower().removeprefix(".")
    if kind not in ("mps", "lp", "nl"):
        raise ModelError(f"Cannot tell the format of {path}. End its name in .mps, .lp or .nl.")
    if not isinstance(model, Strategy):
        raise ModelError(f"{model!r} is not a model. Give one such as gmv(), or Model(...).")
    options = Options("pyomo")
    prepared, settled = prepare(model.bind(as_market(data), options), options, held=True)
    task = prepared.task
    problem = lifted(task.native.pyomo, nonlinear=kind == "nl")
    scale = task.program.scale
    if kind == "mps" and task.program.maximize:  # GLPK refuses OBJSENSE, and CBC ignores it
        problem.objective.set_value(-problem.objective.expr)
        problem.objective.sense, scale = -problem.objective.sense, -scale
    assets = task.program.market.assets
    names = [_safe(f"w{position}_{asset}") for position, asset in enumerate(assets)]
    weights = [problem.w[asset] for asset in task.native.pyomo.assets]
    table = pd.DataFrame({"variable": names}, assets.rename("asset"))
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"problem.{kind}"
        if kind == "nl":
            positions = {id(each): i for i, each in enumerate(write_nl(problem, draft)[0])}
            table["position"] = pd.array([positions.get(id(each)) for each in weights], "Int64")
            table["variable"] = "v" + table["position"].astype("string")
        else:
            _require_quadratic(problem, kind)
            _write_named(problem, dict(zip(map(id, weights), names, strict=True)), draft, kind)
        write_atomic(target, draft.read_bytes())
    key = {
        "format": "riskopt.export",
        "version": FORMAT_VERSION,
        "model": repr(model),
        "sense": "maximize" if task.program.maximize else "minimize",
        "objective": repr(task.program.objective),
        "objective_scale": scale,
        "weights": json.loads(table.assign(asset=list(map(str, assets))).to_json(orient="records")),
        "notes": [*task.program.market.notes, *settled.notes],
    }
    write_atomic(f"{target}.json", json.dumps(key, indent=2) + "\n")
    return table


def _safe(text: str) -> str:
    """A name that every reader takes. Callers put a number early in it, which keeps it unique."""
    return re.sub(r"[^A-Za-z0-9]+", "_", text)[:_LONGEST_NAME].rstrip("_")


def _require_quadratic(problem: Any, kind: str) -> None:
    import pyomo.environ as pyo

    rows = problem.component_data_objects(pyo.Constraint, active=True)
    bodies = [problem.objective.expr, *(row.body for row in rows)]
    if any(body.polynomial_degree() not in (0, 1, 2) for body in bodies):
        raise ModelError(
            f"{kind.upper()} files hold linear, quadratic and second-order cone problems, and this "
            "one has other functions in it. Export it to a file that ends in .nl."
        )


def _write_named(problem: Any, names: dict[int, str], path: Path, kind: str) -> None:
    import pyomo.environ as pyo

    for position, part in enumerate(problem.component_data_objects(pyo.Var)):
        names.setdefault(id(part), f"x{position}")
    for position, ((name, _), row) in enumerate(problem.row.items()):
        names[id(row)] = _safe(f"r{position}_{name}")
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
