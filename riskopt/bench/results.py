"""The rows of a benchmark, judged against each other."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskopt.bench.measure import SOLVED, UNSUPPORTED, Row
from riskopt.data.writing import write_atomic, write_table
from riskopt.errors import DataError
from riskopt.solvers.program import TOLERANCE
from riskopt.values import choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
PROBLEM = ["model", "data"]
METRICS = ("seconds", "build_seconds", "solve_seconds", "iterations", "memory_mb")
_COLUMNS = {
    **dict.fromkeys(PROBLEM, object),
    **dict.fromkeys(("assets", "rows"), "Int64"),
    **dict.fromkeys(("solver", "status"), object),
    **dict.fromkeys(METRICS, float),
    "iterations": "Int64",
    **dict.fromkeys(("objective", "gap", "violation"), float),
    **dict.fromkeys(("optimality", "route", "message"), object),
}
_NEAR_ZERO = 1e-6  # of the objective's usual size


class Results:
    """What `Suite.run` measured.

    Attributes:
        table: A row for each model, data set and solver.
        about: The hardware, versions, settings, models, data and solvers.
        interrupted: Whether Ctrl-C ended the run before its last row.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        tolerance: float,
        about: Mapping[str, Any],
        interrupted: bool = False,
    ) -> None:
        table = pd.DataFrame(rows, columns=[*_COLUMNS, "direction", "scale"])
        table = table.astype({**_COLUMNS, "direction": float, "scale": float})
        table["gap"] = _gaps(table)
        table.loc[(table.status == SOLVED) & (table.gap > tolerance), "status"] = "suboptimal"
        texts = dict.fromkeys(("optimality", "route", "message"), "")
        self.table: pd.DataFrame = table[list(_COLUMNS)].fillna(texts)
        self.about, self.interrupted = dict(about), interrupted

    def __repr__(self) -> str:
        return str(self.summary().to_string())

    def summary(self) -> pd.DataFrame:
        """A row a solver: those that solved most come first, and among them the faster.

        `slowdown` is the geometric mean, over the problems that the solver solved, of its time
        over the best time. `gap` and `violation` are its worst, and `memory_mb` its highest.
        """
        table, ratios = self.table, self.ratios()
        solved, unsupported = table.status == SOLVED, table.status == UNSUPPORTED
        counts = {"solved": solved, "failed": ~solved & ~unsupported, "unsupported": unsupported}
        summary = pd.DataFrame(counts).groupby(table.solver, sort=False).sum()
        summary["fastest"] = (ratios == 1).sum()
        summary["slowdown"] = np.exp(np.log(ratios.replace(np.inf, np.nan)).mean())
        worst = table[~unsupported].groupby("solver")[["gap", "violation", "memory_mb"]].max()
        return summary.join(worst).sort_values(["solved", "slowdown"], ascending=[False, True])

    def ratios(self, metric: str = "seconds") -> pd.DataFrame:
        """Each solver's cost over the least, a row a problem; infinite where it did not solve.

        `metric` is "seconds", "build_seconds", "solve_seconds", "iterations" or "memory_mb".
        The ratio is NaN where a solver solved the problem but does not report the metric.
        """
        choose(metric, "metric", METRICS)
        table = self.table
        # A closed form takes no iterations, and a small solve no measurable memory.
        least = 1e-6 if metric.endswith("seconds") else 1.0
        cost = table[metric].astype(float).clip(lower=least).where(table.status == SOLVED, np.inf)
        costs = table.assign(cost=cost).pivot(index=PROBLEM, columns="solver", values="cost")
        problems = pd.MultiIndex.from_frame(table[PROBLEM].drop_duplicates())
        costs = costs.reindex(index=problems, columns=table.solver.unique())
        return costs.div(costs.min(axis=1), axis=0).mask(np.isinf(costs), np.inf)

    def profile(self, metric: str = "seconds") -> pd.DataFrame:
        """The performance profile of Dolan and Moré (2002).

        For each factor τ in the index, the share of all problems that each solver solved within
        τ times the least cost.
        """
        ratios = self.ratios(metric)
        values = ratios.to_numpy()
        steps = np.union1d(values[np.isfinite(values)], [1.0])
        shares = (values <= steps[:, None, None]).mean(axis=1)
        return pd.DataFrame(shares, pd.Index(steps, name="tau"), ratios.columns)

    def plot_profile(self, metric: str = "seconds") -> Figure:
        """The performance profile. Higher is better."""
        from riskopt.bench.plots import profile_figure

        return profile_figure(self.profile(metric), metric, len(self.ratios(metric)))

    def plot_scaling(self, metric: str = "seconds", by: str = "assets") -> Figure:
        """The median cost of solved problems against "assets" or "rows", a panel a model."""
        from riskopt.bench.plots import scaling_figure

        choose(metric, "metric", METRICS)
        choose(by, "by", ("assets", "rows"))
        return scaling_figure(self.table, metric, by)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write results.csv, summary.csv, about.json, profile.png and scaling.png."""
        target = make_folder(folder)
        names = ("results.csv", "summary.csv", "about.json", "profile.png", "scaling.png")
        paths = rows, summary, about, profile, scaling = [target / name for name in names]
        write_table(rows, self.table.set_index("model"))
        write_table(summary, self.summary())
        head = {"format": "riskopt.bench", "version": FORMAT_VERSION}
        document = {**head, "interrupted": self.interrupted, **self.about}
        write_atomic(about, json.dumps(document, indent=2, default=float) + "\n")
        by = "rows" if self.table.assets.nunique() == 1 < self.table.rows.nunique() else "assets"
        for path, figure in ((profile, self.plot_profile()), (scaling, self.plot_scaling(by=by))):
            image = io.BytesIO()
            figure.savefig(image, format="png", dpi=130)
            write_atomic(path, image.getvalue())
        return paths


def make_folder(folder: str | PathLike[str]) -> Path:
    """The folder, made if it is absent."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another path."
        ) from None
    return Path(folder)


def _gaps(table: pd.DataFrame) -> pd.Series:
    """How much worse each objective is than the best feasible one, relative to that best.

    A best of about zero, as in risk parity, gives no size, so the objective's usual one serves.
    """
    loss = table.direction * table.objective
    feasible = loss.where(table.violation <= TOLERANCE)
    best = feasible.groupby([table.model, table.data]).transform("min")
    return (loss - best) / best.abs().where(best.abs() > _NEAR_ZERO * table.scale, table.scale)
