"""The rows of a benchmark, judged against each other."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskopt.bench import ranking, storage
from riskopt.bench.accuracy import NEAR_ZERO
from riskopt.bench.measure import SOLVED, UNSUPPORTED, Row
from riskopt.bench.probes import SIZES
from riskopt.bench.solver import AUTO, NAMED, OWN
from riskopt.errors import ModelError
from riskopt.io.writing import write_atomic, write_table
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.values import choose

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
    **dict.fromkeys(("repeats", *SIZES), "Int64"),
    "total_spread": float,
    **dict.fromkeys(("kind", "settings"), object),
}
_WORST = ["gap", "violation", "memory_mb", "dual_residual", "duality_gap", "spread"]
_MEANS = {"solve_seconds": "solver_mean", "seconds": "total_mean"}


class Results:
    """What `Suite.run` measured.

    Attributes:
        table: A row for each model, data set and solver.
        about: The hardware, versions, settings, models, data and solvers.
        interrupted: Whether Ctrl-C ended the run before its last row.
        logs: What each solver printed, by model, data set and solver, if the suite kept it.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        tolerance: float,
        about: Mapping[str, Any],
        interrupted: bool = False,
        logs: Mapping[tuple[str, str, str], str] | None = None,
    ) -> None:
        table = pd.DataFrame(rows, columns=[*_COLUMNS, "direction", "scale"])
        table = table.astype({**_COLUMNS, "direction": float, "scale": float})
        table["gap"] = _gaps(table).fillna(table.gap)
        table.loc[(table.status == SOLVED) & (table.gap > tolerance), "status"] = "suboptimal"
        self.table: pd.DataFrame = _completed(table[list(_COLUMNS)])
        self.about, self.interrupted, self.logs = dict(about), interrupted, dict(logs or {})

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Results:
        """The results that `save` wrote to a folder."""
        rows, about, interrupted = storage.read(folder, _COLUMNS)
        logs = storage.read_logs(folder, [_key(row) for row in rows]) if _logged(about) else {}
        return cls(rows, np.inf, about, interrupted, logs)  # their statuses are settled

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the newer columns, and the logs."""
        table = _completed(state["table"].reindex(columns=list(_COLUMNS)).astype(_COLUMNS))
        vars(self).update({"logs": {}, **state}, table=table)

    def __repr__(self) -> str:
        return str(self.summary().to_string())

    def summary(self, rank_by: str = "solve_seconds", shift: float = 10) -> pd.DataFrame:
        """A row a solver, the quickest first; then riskopt's own routes, whose `kind` is "own".

        `solver_mean` is the shifted geometric mean exp(mean log(t + shift)) − shift of the seconds
        in the solver, over all problems. One that was not solved is charged the time limit.
        `total_mean` is the same of the whole time. `score` is the one that `rank_by` names,
        "solve_seconds" or "seconds", over the least of a named solver. `fastest` and `slowdown`
        are of the whole time, on solved problems alone. The other figures are the solver's worst.
        """
        choose(rank_by, "rank_by", _MEANS)
        table, ratios = self.table, self.ratios()
        solved, unsupported = table.status == SOLVED, table.status == UNSUPPORTED
        counts = {"solved": solved, "failed": ~solved & ~unsupported, "unsupported": unsupported}
        summary = pd.DataFrame(counts).groupby(table.solver, sort=False).sum()
        timed = table.fillna({"total_spread": 0})
        problems = (rows for _, rows in timed.groupby(PROBLEM))
        wins = [ranking.lead(rows, "seconds", self._time_limit).winner for rows in problems]
        summary["fastest"] = [wins.count(solver) for solver in summary.index]
        summary["slowdown"] = np.exp(np.log(ratios.replace(np.inf, np.nan)).mean())
        summary = summary.join(table[~unsupported].groupby("solver")[_WORST].max())
        for metric, name in _MEANS.items():
            summary[name] = ranking.shifted_mean(self._charged(metric), shift)
        means = summary[_MEANS[rank_by]]
        kinds = table.groupby("solver").kind.first().reindex(summary.index)
        summary["score"] = means / (means[kinds == NAMED] if NAMED in set(kinds) else means).min()
        routes = table[table.route != ""].groupby("solver").route.unique().map(", ".join)
        summary["route"] = routes.reindex(summary.index, fill_value="")
        order = ["kind", "score", "solved"]
        return summary.assign(kind=kinds).sort_values(order, ascending=[True, True, False])

    def winner(self, rank_by: str = "solve_seconds", shift: float = 10) -> str | None:
        """The first named solver of `summary`, if it leads by more than the spread of repeats."""
        return self._lead(self.table, rank_by, shift).winner

    def warnings(self, rank_by: str = "solve_seconds", shift: float = 10) -> list[str]:
        """Why there is no winner, and which solvers did not get the same formulation."""
        found, ran = [], self.table[(self.table.kind == NAMED) & (self.table.route != "")]
        if doubt := self._lead(self.table, rank_by, shift).doubt:
            remedy = "Use more repeats, larger problems or a quieter machine."
            found.append(f"No winner is named: {doubt}. {remedy}")
        ran = ran.assign(backend=ran.route.str.replace(":.*", "", regex=True))
        mixed = ran[ran.groupby(PROBLEM).backend.transform("nunique") > 1]
        if len(mixed):
            groups = mixed.groupby("backend").solver.unique().items()
            lists = "; ".join(f"{backend}'s for {', '.join(names)}" for backend, names in groups)
            found.append(f"The solvers did not all get the same formulation: {lists}.")
        return found

    def leads(self, rank_by: str = "solve_seconds") -> dict[tuple[str, str], ranking.Lead]:
        """By model and data set, the `winner` on that problem alone, or the `doubt` about one."""
        return {key: self._lead(rows, rank_by) for key, rows in self.table.groupby(PROBLEM)}

    def _lead(self, rows: pd.DataFrame, rank_by: str, shift: float = 10) -> ranking.Lead:
        choose(rank_by, "rank_by", _MEANS)
        return ranking.lead(rows[rows.kind == NAMED], rank_by, self._time_limit, shift)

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
            new, old = (
                ranking.shifted_mean(run._charged(metric, limit)[index], shift) for run in runs
            )
            table[name], table[name.replace("mean", "ratio")] = new, new / old
        return table

    @property
    def _time_limit(self) -> float:
        return float(self.about.get("settings", {}).get("time_limit", self.table.seconds.max()))

    def _charged(self, metric: str, limit: float | None = None) -> pd.Series:
        return ranking.charged(self.table, metric, limit or self._time_limit)

    def ratios(self, metric: str = "seconds") -> pd.DataFrame:
        """Each solver's cost over the least, a row a problem; infinite where it did not solve.

        `metric` is "seconds", "build_seconds", "solve_seconds", "iterations" or "memory_mb".
        The ratio is NaN where a solver solved the problem but does not report the metric.
        """
        choose(metric, "metric", METRICS)
        table = self.table
        # A closed form takes no iterations, and a small solve no measurable memory.
        least = ranking.LEAST_SECONDS if metric.endswith("seconds") else 1.0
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

        return profile_figure(
            self.profile(metric).rename(columns=self.labels), metric, len(self.ratios(metric))
        )

    def plot_scaling(self, metric: str = "seconds", by: str = "assets") -> Figure:
        """The median cost of solved problems against "assets" or "rows", a panel a model."""
        from riskopt.bench.plots import scaling_figure

        choose(metric, "metric", METRICS)
        choose(by, "by", ("assets", "rows"))
        return scaling_figure(self.table.replace({"solver": self.labels}), metric, by)

    @property
    def labels(self) -> dict[str, str]:
        """The names under which riskopt's own routes are shown beside the solvers."""
        own = self.table.solver[self.table.kind == OWN]
        return {name: f"{name} (riskopt's own)" for name in own}

    @property
    def varies(self) -> str:
        """The size that the data sets differ in: "assets" or "rows"."""
        return "rows" if self.table.assets.nunique() == 1 < self.table.rows.nunique() else "assets"

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write results.csv, summary.csv, about.json, profile.png and scaling.png, and any logs."""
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
        keys = [_key(row) for row in self.table.to_dict("records")]
        return paths + (storage.write_logs(target, keys, self.logs) if self.logs else [])


def _key(row: Row) -> tuple[str, str, str]:
    return row["model"], row["data"], row["solver"]


def _logged(about: Mapping[str, Any]) -> bool:
    return bool(about.get("settings", {}).get("logs"))


def _completed(table: pd.DataFrame) -> pd.DataFrame:
    """Text is never missing. Earlier releases did not record the kind, which the route tells."""
    table = table.fillna(dict.fromkeys((*_TEXTS, "kind", "settings"), ""))
    direct = table.solver[table.route.str.startswith("direct:")]
    guessed = np.where(table.solver.isin([AUTO, *direct]), OWN, NAMED)
    return table.assign(kind=table.kind.where(table.kind != "", guessed))


def _gaps(table: pd.DataFrame) -> pd.Series:
    """How much worse each objective is than the best feasible one, relative to that best.

    A best of about zero, as in risk parity, gives no size, so the objective's usual one serves.
    """
    loss = table.direction * table.objective
    feasible = loss.where(table.violation <= FEASIBILITY)
    best = feasible.groupby([table.model, table.data]).transform("min")
    return (loss - best) / best.abs().where(best.abs() > NEAR_ZERO * table.scale, table.scale)
