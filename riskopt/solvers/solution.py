"""A checked portfolio, with the evidence for it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskopt.errors import DataError
from riskopt.solvers import html
from riskopt.solvers.tolerances import AS_SHARES, BINDING
from riskopt.values import Array, choose, freeze

FORMAT_VERSION = 1
CUT_SHORT = "cut_short"
_IN_PERIOD = " in period "


class Outcome(NamedTuple):
    """One constraint at the final weights, an entry for each of its elements."""

    name: str
    sense: str
    labels: Sequence[Any] | None
    value: Array
    bound: Array
    slack: Array
    dual: Array
    scale: Array


class Expected(NamedTuple):
    """Some figures of `performance` for one period, by the means and covariance of the model."""

    figures: dict[str, float]
    basis: str
    """Which those were, in words."""
    periods_per_year: float | None
    budget: float
    stamp: int | None
    """That of the market which was solved."""

    def __str__(self) -> str:
        year, wealth = self.periods_per_year or 1, self.budget if self.budget > AS_SHARES else 1
        rates = {"mean": ("expected return", year), "volatility": ("volatility", year**0.5)}
        shown = [
            f"{words} {times * self.figures[name] / wealth:z.{2 if self.periods_per_year else 3}%}"
            for name, (words, times) in rates.items()
            if name in self.figures
        ]
        span = "a year" if self.periods_per_year else "a period"
        return f"{' and '.join(shown).capitalize()} {span}, by {self.basis}."


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The result of `solve`. Every figure is recomputed from the weights, in the user's units.

    Attributes:
        weights: By asset.
        objective: The objective's value, with the price of any broken soft constraint.
        optimality: "global" when proved, else "best_found".
        bound: A proved limit on the best possible objective, or None.
        backend: "direct", "cvxpy" or "pyomo".
        solver: The solver that gave the weights.
        notes: Fallbacks, warnings and remarks on the data.
        search: A row for each start of a global search, or None.
        optima: A row for each distinct optimum that the search found, best first, or None.
        facts: Numbers chosen along the way, such as the count of `factors`. `cut_short` is among
            them when a time limit ended the solve, so that another run may differ.
        iterations: The solver's iterations, where it counts them.
        solver_seconds: Time inside the solver, where it is known. It is not saved.
        variables: Each `Variable` by name: a float, or a Series.
        path: Of a `Plan`, the weights with a row a period; otherwise None.
    """

    weights: pd.Series
    objective: float
    optimality: str
    bound: float | None
    backend: str
    solver: str
    notes: list[str] = field(default_factory=list)
    search: pd.DataFrame | None = None
    optima: pd.DataFrame | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    iterations: int | None = None
    solver_seconds: float | None = None
    _outcomes: Sequence[Outcome] = ()
    variables: dict[str, Any] = field(default_factory=dict)
    path: pd.DataFrame | None = None
    _expected: Expected | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"variables": {}, **state})  # an older pickle has none

    @property
    def gap(self) -> float | None:
        """The distance to the proved bound, as a share of the objective; 1 if only that is zero."""
        return None if self.bound is None else relative_gap(self.objective, self.bound)

    @property
    def point(self) -> tuple[Array, dict[str, Array]]:
        """The weights and the variables as arrays, for riskopt's own layers."""
        return self.weights.to_numpy(), {n: np.asarray(v) for n, v in self.variables.items()}

    @property
    def duals(self) -> dict[str, float]:
        """The column `dual` of `constraints`, without the cost of a table."""
        return {outcome.name: float(outcome.dual.sum()) + 0.0 for outcome in self._outcomes}

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """Each constraint's arrays, for riskopt's own layers."""
        return {outcome.name: outcome for outcome in self._outcomes}

    @cached_property
    def constraints(self) -> pd.DataFrame:
        """A row a constraint: `value`, `bound`, `slack`, `dual`, `sense` and `binding`.

        `dual` is d(objective)/d(bound), and NaN where the route gives none. A constraint with
        many elements shows its tightest, and the dual of moving all its bounds together.
        """
        rows = []
        for outcome in self._outcomes:
            tightest = _records(outcome)[int(np.argmin(outcome.slack / outcome.scale))]
            rows.append((*tightest[:3], outcome.dual.sum() + 0.0, *tightest[4:]))
        return _table(rows, pd.Index([o.name for o in self._outcomes], name="constraint"))

    @cached_property
    def elements(self) -> pd.DataFrame:
        """The columns of `constraints`, with a row for each element of each constraint."""
        keys = [
            (outcome.name, label)
            for outcome in self._outcomes
            for label in ([""] if outcome.labels is None else outcome.labels)
        ]
        rows = [record for outcome in self._outcomes for record in _records(outcome)]
        return _table(rows, pd.MultiIndex.from_tuples(keys, names=["constraint", "element"]))

    def by_period(self, column: str = "dual") -> pd.DataFrame:
        """One column of a plan's `constraints`, with a row a period and a column a constraint."""
        choose(column, "The column", list(self.constraints))
        cells: dict[str, dict[int, Any]] = {}
        for name, value in self.constraints[column].items():
            constraint, period = period_of(name)
            cells.setdefault(constraint, {})[period] = value
        periods = 1 if self.path is None else len(self.path)
        return pd.DataFrame(cells, pd.RangeIndex(1, periods + 1, name="period"))

    def __repr__(self) -> str:
        head = (
            f"Solution: objective {self.objective:.6g}, {self.optimality} "
            f"({self.backend}, {self.solver})"
        )
        if self.optimality != "global":
            head += html.bound_evidence(self)
        weights = (self.weights.round(4) + 0.0).to_string(max_rows=40)
        head += f"\n{self._expected}" if self._expected else ""
        return "\n".join([head, weights, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return html.table(self)

    def to_json(self) -> str:
        """The solution as JSON, with `weights` by asset. `from_json` reads it back."""
        constraints = {
            outcome.name: {
                **self.constraints.loc[outcome.name].to_dict(),
                "elements": {key: getattr(outcome, key) for key in Outcome._fields[2:]},
            }
            for outcome in self._outcomes
        }
        document = {
            "format": "riskopt.solution",
            "version": FORMAT_VERSION,
            "weights": {str(name): weight for name, weight in self.weights.items()},
            "assets": self.weights.index,
            **{key: getattr(self, key) for key in _PLAIN_FIELDS},
            "constraints": constraints,
            "search": _dump_table(self.search),
            "optima": _dump_table(self.optima),
            "expected": self._expected and self._expected._asdict(),
            "variables": {
                name: {"labels": v.index, "values": v.to_numpy()} if isinstance(v, pd.Series) else v
                for name, v in self.variables.items()
            },
            **({} if self.path is None else {"path": self.path.to_numpy()}),
        }
        return json.dumps(jsonable(document), indent=2, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Solution:
        """The solution that `to_json` wrote."""
        try:
            document = json.loads(text)
            if document["format"] != "riskopt.solution":
                raise KeyError("format")
            if document["version"] > FORMAT_VERSION:
                raise DataError("This solution was saved by a newer riskopt. Upgrade to read it.")
            outcomes = [
                Outcome(
                    name,
                    saved["sense"],
                    saved["elements"]["labels"],
                    *(np.array(saved["elements"][key], dtype=float) for key in Outcome._fields[3:]),
                )
                for name, saved in document["constraints"].items()
            ]
            assets = pd.Index(list(freeze(document["assets"])))
            return cls(
                weights=pd.Series(list(document["weights"].values()), assets, float, "weight"),
                search=_load_table(document["search"]),
                optima=_load_table(document["optima"]),
                _outcomes=outcomes,
                path=path_table(document["path"], assets) if "path" in document else None,
                _expected=Expected(**saved) if (saved := document.get("expected")) else None,
                variables={
                    name: pd.Series(v["values"], list(freeze(v["labels"])), float, name)
                    if isinstance(v, dict)
                    else v
                    for name, v in document.get("variables", {}).items()
                },
                **{key: document[key] for key in _PLAIN_FIELDS},
            )
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise DataError(
                f"This is not a saved solution ({type(error).__name__}: {error}). "
                "Give the whole text that Solution.to_json() wrote."
            ) from error


_PLAIN_FIELDS = (
    "objective", "optimality", "bound", "backend", "solver", "notes", "facts", "iterations",
)  # fmt: skip


def in_period(name: str, period: int) -> str:
    """What a plan calls one period's constraint, variable or term."""
    return f"{name}{_IN_PERIOD}{period}"


def period_of(name: str) -> tuple[str, int]:
    """The reverse of `in_period`. A name that has no period is of the first."""
    plain, found, period = name.rpartition(_IN_PERIOD)
    return (plain, int(period)) if found and period.isdecimal() else (name, 1)


def with_periods(names: Iterable[str]) -> dict[str, str]:
    """Each name of a plan without its period, and all its periods, as in "periods 1 to 3, 5"."""
    periods: dict[str, list[int]] = {}
    for name, period in map(period_of, names):
        periods.setdefault(name, []).append(period)
    texts = {}
    for name, some in periods.items():
        runs = np.split(ordered := np.unique(some), np.flatnonzero(np.diff(ordered) > 1) + 1)
        spans = (f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
        texts[name] = f"period{'s' * (len(ordered) > 1)} {', '.join(spans)}"
    return texts


def path_table(weights: Any, assets: pd.Index) -> pd.DataFrame:
    """A plan's weights, with the periods counted from 1."""
    rows = np.atleast_2d(weights) + 0.0
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="period"), assets)


def relative_gap(objective: float, bound: float) -> float:
    """|objective − bound| as a share of the objective, or of the bound where that is zero."""
    return abs(objective - bound) / (abs(objective) or abs(bound) or 1.0)


def jsonable(value: Any) -> Any:
    """Plain lists, dicts and numbers; NaN and infinity, which JSON lacks, become null."""
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    value = freeze(value)
    if isinstance(value, tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _records(outcome: Outcome) -> list[tuple[Any, ...]]:
    binding = outcome.slack <= BINDING * outcome.scale
    columns = zip(outcome.value, outcome.bound, outcome.slack, outcome.dual, binding, strict=True)
    return [(*record[:4], outcome.sense, bool(record[4])) for record in columns]


def _table(rows: list[tuple[Any, ...]], index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(rows, index, ["value", "bound", "slack", "dual", "sense", "binding"])


def _dump_table(table: pd.DataFrame | None) -> dict[str, Any] | None:
    if table is None:
        return None
    return {
        "index_name": table.index.name,
        "columns": table.columns,
        "types": [str(kind) for kind in table.dtypes],
        "rows": table.astype(object).where(table.notna(), None).to_numpy().tolist(),
    }


def _load_table(saved: dict[str, Any] | None) -> pd.DataFrame | None:
    if saved is None:
        return None
    table = pd.DataFrame(saved["rows"], columns=range(len(saved["columns"])))
    table = table.astype(dict(enumerate(saved["types"])))
    return table.set_axis(list(freeze(saved["columns"])), axis=1).rename_axis(saved["index_name"])
