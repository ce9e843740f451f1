"""The rows of a benchmark, judged against each other."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskopt.bench import storage
from riskopt.bench.accuracy import NEAR_ZERO
from riskopt.bench.measure import SOLVED, UNSUPPORTED, Row
from riskopt.errors import ModelError
from riskopt.io.writing import write_atomic, write_table
from riskopt.solvers.program import TOLERANCE
from riskopt.values import choose, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROBLEM = ["model", "data"]
METRICS = ("seconds", "build_seconds", "solve_seconds", "iterations", "memory_mb")
_TEXTS = ("optimality", "route", "message")
_COLUMNS = {
    **dict.fromkeys(PROBLEM, object),
    **dict.fromkeys(("assets", "rows"), "Int64"),
    **dict.fromkeys(("solver", "status"), object),
    **dict.fromkeys(METRICS, float),
    "iterations": "Int64",
    **dict.fromkeys(("objective", "gap", "violation"), float),
    **dict.fromkeys(_TEXTS, object),
    **dict.fromkeys(("dual_residual", "duality_gap", "spread"), float),
    "repeats": "Int64",
}
_WORST = ["gap", "violation", "memory_mb", "dual_residual", "duality_gap", "spread"]
_MEANS = {"solve_seconds": "solver_mean", "seconds": "total_mean"}
_LEAST_SECONDS = 1e-6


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
        table["gap"] = _gaps(table).fillna(table.gap)
        table.loc[(table.status == SOLVED) & (table.gap > tolerance), "status"] = "suboptimal"
        self.table: pd.DataFrame = table[list(_COLUMNS)].fillna(dict.fromkeys(_TEXTS, ""))
        self.about, self.interrupted = dict(about), interrupted

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Results:
        """The results that `save` wrote to a folder."""
        rows, about, interrupted = storage.read(folder, _COLUMNS)
        return cls(rows, np.inf, about, interrupted)  # their statuses are settled

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the newer columns."""
        table = state["table"].reindex(columns=list(_COLUMNS)).astype(_COLUMNS)
        vars(self).update(state, table=table)

    def __repr__(self) -> str:
        return str(self.summary().to_string())

    def summary(self, rank_by: str = "solve_seconds", shift: float = 10) -> pd.DataFrame:
        """A row a solver, the best first.

        `solver_mean` is the shifted geometric mean exp(mean log(t + shift)) − shift of the seconds
        in the solver, over all problems. One that was not solved is charged the time limit.
        `total_mean` is the same of the whole time. `score` is the one that `rank_by` names,
        "solve_seconds" or "seconds", over the least. `fastest` and `slowdown` are of the whole
        time, on solved problems alone. The other figures are the solver's worst.
        """
        choose(rank_by, "rank_by", _MEANS)
        table, ratios = self.table, self.ratios()
        solved, unsupported = table.status == SOLVED, table.status == UNSUPPORTED
        counts = {"solved": solved, "failed": ~solved & ~unsupported, "unsupported": unsupported}
        summary = pd.DataFrame(counts).groupby(table.solver, sort=False).sum()
        summary["fastest"] = (ratios == 1).sum()
        summary["slowdown"] = np.exp(np.log(ratios.replace(np.inf, np.nan)).mean())
        summary = summary.join(table[~unsupported].groupby("solver")[_WORST].max())
        for metric, name in _MEANS.items():
            summary[name] = _shifted_mean(self._charged(metric), shift)
        means = summary[_MEANS[rank_by]]
        summary["score"] = means / means.min()
        routes = table[table.route != ""].groupby("solver").route.unique().map(", ".join)
        summary["route"] = routes.reindex(summary.index, fill_value="")
        return summary.sort_values(["score", "solved"], ascending=[True, False])

    def compare(self, baseline: Results | str | PathLike[str], shift: float = 10) -> pd.DataFrame:
        """This run beside another, or beside a saved folder: a row for each solver in both.

        Only the problems that the solver met in both runs count. `gained` and `lost` are those
        solved in one run alone. `solver_ratio` and `total_ratio` are the means of `summary` over
        the baseline's, with failures in both charged the longer time limit: below 1 is faster.
        """
        before = baseline if isinstance(baseline, Results) else Results.load(baseline)
        keys, runs = [*PROBLEM, "solver"], (self, before)
        both = self.table[keys].merge(before.table[keys])
        if both.empty:
            raise ModelError(
                "The two runs share no row. Compare runs that name a model, a data set and a "
                "solver alike."
            )
        index, limit = pd.MultiIndex.from_frame(both), max(run._time_limit for run in runs)
        now, then = (run.table.set_index(keys).status.reindex(index) == SOLVED for run in runs)
        counts = {"solved": now, "gained": now & ~then, "lost": then & ~now}
        table = pd.DataFrame({"problems": 1, **counts}).groupby("solver", sort=False).sum()
        for metric, name in _MEANS.items():
            new, old = (_shifted_mean(run._charged(metric, limit)[index], shift) for run in runs)
            table[name], table[name.replace("mean", "ratio")] = new, new / old
        return table

    @property
    def _time_limit(self) -> float:
        return float(self.about.get("settings", {}).get("time_limit", self.table.seconds.max()))

    def _charged(self, metric: str, limit: float | None = None) -> pd.Series:
        """Seconds by model, data and solver. The whole time stands for any that is unknown."""
        table = self.table.set_index([*PROBLEM, "solver"])
        seconds = table[metric].fillna(table.seconds).clip(lower=_LEAST_SECONDS)
        return seconds.where(table.status == SOLVED, limit or self._time_limit)

    def ratios(self, metric: str = "seconds") -> pd.DataFrame:
        """Each solver's cost over the least, a row a problem; infinite where it did not solve.

        `metric` is "seconds", "build_seconds", "solve_seconds", "iterations" or "memory_mb".
        The ratio is NaN where a solver solved the problem but does not report the metric.
        """
        choose(metric, "metric", METRICS)
        table = self.table
        # A closed form takes no iterations, and a small solve no measurable memory.
        least = _LEAST_SECONDS if metric.endswith("seconds") else 1.0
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

    @property
    def varies(self) -> str:
        """The size that the data sets differ in: "assets" or "rows"."""
        return "rows" if self.table.assets.nunique() == 1 < self.table.rows.nunique() else "assets"

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write results.csv, summary.csv, about.json, profile.png and scaling.png."""
        target = storage.make_folder(folder)
        names = ("results.csv", "summary.csv", "about.json", "profile.png", "scaling.png")
        paths = rows, summary, about, profile, scaling = [target / name for name in names]
        write_table(rows, self.table.set_index("model"))
        write_table(summary, self.summary())
        storage.write_about(about, self.about, self.interrupted)
        figures = (
            self.plot_profile("solve_seconds"),
            self.plot_scaling("solve_seconds", self.varies),
        )
        for path, figure in zip((profile, scaling), figures, strict=True):
            image = io.BytesIO()
            figure.savefig(image, format="png", dpi=130)
            write_atomic(path, image.getvalue())
        return paths


def _shifted_mean(seconds: pd.Series, shift: float) -> pd.Series:
    number(shift, "shift", lambda s: 0 < s < np.inf, "a positive number of seconds")
    return shift * np.expm1(np.log1p(seconds / shift).groupby("solver").mean())


def _gaps(table: pd.DataFrame) -> pd.Series:
    """How much worse each objective is than the best feasible one, relative to that best.

    A best of about zero, as in risk parity, gives no size, so the objective's usual one serves.
    """
    loss = table.direction * table.objective
    feasible = loss.where(table.violation <= TOLERANCE)
    best = feasible.groupby([table.model, table.data]).transform("min")
    return (loss - best) / best.abs().where(best.abs() > NEAR_ZERO * table.scale, table.scale)
