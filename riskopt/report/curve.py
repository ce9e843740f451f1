"""What is said of a frontier, in the terminal and on its page alike."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskopt.analysis.expected import VISIBLE
from riskopt.models.core.model import Model
from riskopt.report import glossary, words
from riskopt.report.outline import Lens, rules_of
from riskopt.terms import Constraint, Mean, Term, TrackingError, Variance, Volatility

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKED = 100  # more assets make a cloud that squeezes the curve into a corner

_STATES = {
    "global": "proved",
    "best_found": "best found",
    "infeasible": "no portfolio",
    "none_found": "none found",
}


@dataclass(frozen=True, eq=False)
class Curve:
    """The result of `frontier`, with the model, the data and the `sweep` behind it.

    Columns are taken by position, as an asset may have the name of another.
    """

    table: pd.DataFrame
    lens: Lens
    sweep: Any = None

    @property
    def weights(self) -> pd.DataFrame:
        return self.table.iloc[:, 5:]

    @cached_property
    def figures(self) -> pd.DataFrame:
        """`performance` at each point; blank where there is no portfolio."""
        rows: list[dict[Any, float]] = [
            {} if w.isna().any() else self.lens.figures(w).to_dict()
            for _, w in self.weights.iterrows()
        ]
        return pd.DataFrame(rows).set_axis(self.table.index)

    @property
    def whole(self) -> pd.DataFrame:
        """The table, with the figures before the weights."""
        return pd.concat([self.table.iloc[:, :5], self.figures, self.weights], axis=1)

    @property
    def heading(self) -> str:
        model = self.lens.strategy
        if isinstance(model, Model) and isinstance(self.sweep, str):  # its own bound is replaced
            others = [rule for rule in model.constraints if rule.label != self.sweep]
            model = replace(model, constraints=others)
        aim = "The best portfolio" if model is None else self.lens.worded(words.described(model))
        if self._term is None:
            return f"{aim}, at each bound."
        return f"{aim}, at each bound on {self._measured(self._term)}."

    @property
    def shown(self) -> pd.DataFrame:
        """A row a point, as text."""
        held = (self.weights.abs() >= VISIBLE * self.lens.book).sum(axis=1).astype(float)
        bounds = self.table.index.to_series()
        columns = {"Bound": (bounds, ".3%" if self._in_percent else ".5g")}
        hidden = ("trades",) if self._is_active else ("active_return", "trades")
        for name, (heading, spec) in self.lens.columns.items():
            if name in self.figures and name not in hidden:
                columns[heading.partition(",")[0]] = (self.figures[name], spec)
        if not (self._is_classic or self._is_active):
            columns["Objective"] = (self.table.iloc[:, 0], ".5g")
        columns["Held"] = (held.where(self.table.iloc[:, 0].notna().to_numpy()), ".0f")
        cells = {
            heading: ["" if pd.isna(value) else format(value, f"z{spec}") for value in values]
            for heading, (values, spec) in columns.items()
        }
        cells["Optimality"] = [_STATES.get(state, state) for state in self.table.iloc[:, 3]]
        return pd.DataFrame(cells, range(1, len(self.table) + 1))

    @property
    def remarks(self) -> str:
        """The units of `shown`, and what its figures rest on."""
        text = f"Return, volatility and their ratio are for {self.lens.span}."
        if isinstance(self.lens.core, Model) and not (self._is_classic or self._is_active):
            text += f" Objective: {self._measured(self.lens.core.objective)}."
        meanings = glossary.of_terms([self._term, *self.lens.terms])
        return " ".join([text, self.lens.basis(self.weights.dropna().iloc[0]), *meanings])

    @property
    def notes(self) -> list[str]:
        """Each note once, with its points unless all have it."""
        points: dict[str, list[int]] = {}
        for number, note in enumerate(self.table.iloc[:, 4], 1):
            if isinstance(note, str) and note:
                points.setdefault(note, []).append(number)
        return [
            note if len(at) == len(self.table) else f"At {', '.join(map(str, at))}: {note}"
            for note, at in points.items()
        ]

    def plot(self) -> Figure:
        """Return against volatility where that is the trade-off; else the objective by bound."""
        from riskopt.report.canvas import in_percent, label
        from riskopt.report.optima import frontier

        core = self.lens.core
        bound = "Bound" if self._term is None else words.capital(self._measured(self._term))
        if self._is_classic or self._is_active:
            figure = frontier(
                self.table,
                self.lens.market,
                bound=bound,
                assets=self.lens.book == 1 and len(self.lens.data.assets) <= _MOST_MARKED,
                active=self._is_active,
            )
        else:
            aim = self._measured(core.objective) if isinstance(core, Model) else "objective"
            figure = frontier(self.table, bound=bound, objective=words.capital(aim))
        for axes in figure.axes:
            if self._in_percent and axes.get_xlabel() == label(bound, 60):
                in_percent(axes.xaxis)
        return figure

    @property
    def _in_percent(self) -> bool:
        return all(words.in_percent(self._term, bound) for bound in self.table.index if bound)

    @cached_property
    def _term(self) -> Any:
        if isinstance(self.sweep, str):
            rules = rules_of(self.lens.strategy)
            return next((rule.term for rule in rules if rule.label == self.sweep), None)
        return self.sweep.term if isinstance(self.sweep, Constraint) else self.sweep

    @property
    def _is_classic(self) -> bool:
        """Whether the sweep trades the expected return against the variance."""
        sides = (self._term, getattr(self.lens.core, "objective", None))
        plain = [side for side in sides if not getattr(side, "active", False)]
        return all(
            any(isinstance(side, kind) for side in plain) for kind in (Mean, Variance | Volatility)
        )

    @property
    def _is_active(self) -> bool:
        """Whether it trades the expected return against the tracking error, as of a surplus."""
        sides = (self._term, getattr(self.lens.core, "objective", None))
        risks = [side for side in sides if isinstance(side, Term) and side.is_covariance_risk]
        tracks = any(isinstance(r, TrackingError) or getattr(r, "active", False) for r in risks)
        return tracks and any(isinstance(side, Mean) for side in sides)

    def _measured(self, term: Any) -> str:
        period = glossary.period(self.lens.data.periods_per_year)
        return self.lens.worded(words.measured(term, period))
