"""The tables that a study asks of each backtest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskopt.backtesting.result import AVERAGED, Backtest
from riskopt.backtesting.schedule import rows_between
from riskopt.errors import DataError, RiskoptError

if TYPE_CHECKING:
    from riskopt.attribution import ReturnAttribution

WHOLE = "all"
COLUMNS = (
    "mean", "volatility", "sharpe", "skewness", "excess_kurtosis", "var", "mvar",
    "modified_sharpe", "mean_over_var", "max_drawdown", "turnover_two_way_per_period",
    "turnover_one_way_annual", *AVERAGED, "volatility_reduction", "failures",
    "compound_return", "tracking_error", "information_ratio", "total_cost",
)  # fmt: skip
_KEYS = ["data", "period", "alpha"]


@dataclass(frozen=True)
class Layout:
    """The `[summary]` table of a study file."""

    columns: tuple[str, ...] = ()
    alpha: tuple[float, ...] = (0.01,)
    periods: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    reference: str | None = None
    tests: tuple[tuple[str, str], ...] = ()
    correlations: bool = False
    overfitting: bool = False
    attribution: str | tuple[str, ...] | None = None

    def details(
        self, result: Backtest, attributions: Mapping[str, ReturnAttribution]
    ) -> tuple[dict[str, pd.DataFrame], list[str]]:
        """The tables that explain a backtest, each with a column a strategy; and any notes."""
        found, notes = {}, []
        found["costs"] = pd.DataFrame({n: paid.sum() for n, paid in result.cost_parts.items()})
        totals = {name: parts_by_name(each.total) for name, each in attributions.items()}
        found["attribution"] = pd.DataFrame(totals)
        if self.overfitting:
            try:
                deflated, chance = result.deflated_sharpe(), result.overfitting()
            except RiskoptError as error:
                notes.append(f"No test of overfitting. {error}")
            else:
                chosen = chance.splits["chosen"].value_counts(normalize=True)
                shares = chosen.reindex(deflated.index, fill_value=0.0)
                rows = {"deflated_sharpe": deflated, "best_in_sample": shares}
                found["luck"] = pd.DataFrame(rows).T
                figures = {key: vars(chance)[key] for key in ("probability", "probability_of_loss")}
                found["overfitting"] = pd.Series(figures).to_frame("All strategies")
        return {key: table for key, table in found.items() if not table.empty}, notes

    def tables(
        self, backtests: Mapping[str, Backtest], seed: int
    ) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
        """The summaries and the tests of all data sets and periods, and what was left out."""
        summaries, tests, notes = {}, {}, []
        for data, result in backtests.items():
            reference = self.reference if self.reference in result.weights else None
            pairs = [pair for pair in self.tests if set(pair) <= set(result.weights)]
            for period, span in {WHOLE: (None, None), **self.periods}.items():
                rows = rows_between(result.returns.index, *span)
                if rows.stop - rows.start < 2 and period != WHOLE:
                    notes.append(f"{data}: the period {period!r} lies outside the rows held.")
                    continue
                for alpha in self.alpha:
                    key = (data, period, alpha)
                    summaries[key] = result.summary(*span, alpha=alpha, reference=reference)
                    for pair in pairs:
                        try:
                            tests[*key, *pair] = result.compare(
                                *pair, *span, alpha=alpha, seed=seed
                            )
                        except DataError as error:
                            notes.append(
                                f"{data}, {period}: no test of {' and '.join(pair)}. {error}"
                            )
        compared = pd.concat(tests, names=[*_KEYS, "first", "second"]) if tests else pd.DataFrame()
        return pd.concat(summaries, names=_KEYS), compared, notes


def parts_by_name(total: pd.Series) -> pd.Series:
    """An attribution's totals under labels such as "factor: size", and then their sum."""
    named = {f"{effect}: {name}".removesuffix(": "): v for (effect, name), v in total.items()}
    return pd.Series({**named, "total": total.sum()})
