"""The report of `riskopt backtest`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskopt.attribution import ReturnAttribution
from riskopt.backtesting import Backtest, StudyResult
from riskopt.backtesting.schedule import label
from riskopt.backtesting.strategies import text_of
from riskopt.backtesting.tables import WHOLE, Layout
from riskopt.data.summary import frequency
from riskopt.models.core.strategy import Strategy
from riskopt.report import bets, explanations, glossary, history, words
from riskopt.report.outline import bets_of
from riskopt.report.page import Page
from riskopt.report.pages import parts
from riskopt.solvers.program import BUDGET

_MOST_EXPLAINED = 12  # with more strategies, as in a grid, a plot for each would bury the page
_MOST_BESIDE = 5  # strategies whose summary fits beside the wealth curve
_DESIGN = {
    "window": "Window",
    "rebalance": "Rebalanced every",
    "hold": "Between rebalances",
    "expanding": "Expanding window",
    "costs": "Costs",
    "value": "Starting wealth",
    "halts": "Halted assets",
    "max_age": "Oldest input allowed",
    "unfunded": "Futures and forwards",
    "top": "Largest assets kept",
    "seed": "Seed",
}
_TESTS = {
    "period": "Period",
    "alpha": "Tail",
    "measure": "Measure",
    "difference": "Difference",
    "standard_error": "Standard error",
    "p_value": "p-value",
}


def render(
    subject: str,
    result: StudyResult,
    layout: Layout,
    strategies: Mapping[str, Any],
    sources: Mapping[str, str] | None = None,
) -> str:
    """The page for a study. `sources` says where each data set came from."""
    page = Page("Backtest", subject)
    page.notes(result.notes)
    suffixes = {data: f": {data}" * (len(result.backtests) > 1) for data in result.backtests}
    for data, suffix in suffixes.items():
        _result(page, result, layout, data, suffix)
    page.section("Strategies")
    run = {name for backtest in result.backtests.values() for name in backtest.weights}
    shown_as = {
        name: strategy if isinstance(strategy, Strategy | str) else text_of(strategy)
        for name, strategy in strategies.items()
        if name in run
    }
    page.facts((name, f"{words.described(s)}.") for name, s in shown_as.items())
    page.facts(
        ((name, parts.sentence(s)) for name, s in shown_as.items()), code=True, folded="As code"
    )
    for data, suffix in suffixes.items():
        _evidence(page, result, layout, data, suffix)
    for data, backtest in result.backtests.items():
        page.section(f"Through time{suffixes[data]}")
        _through_time(page, backtest, bets_of(tuple(shown_as.values())) is not None)
        for name in backtest.weights:
            _explained(page, backtest, name, result.attributions.get(data, {}).get(name))
        _failures(page, data, backtest)
    page.section("Data")
    for data, backtest in result.backtests.items():
        _design(page, data, backtest, f" from {sources[data]}" if sources else "")
    return page.render()


def _result(page: Page, result: StudyResult, layout: Layout, data: str, suffix: str) -> None:
    backtest, tails = result.backtests[data], result.summary.index.unique("alpha")
    half = len(backtest.weights) <= _MOST_BESIDE
    page.section(f"Result{suffix}", half)
    page.plot("Wealth, after costs.", history.wealth, backtest)
    page.plot("The fall of wealth from its highest value so far.", history.drawdown, backtest)
    if half:
        page.section(f"Summary{suffix}", half)
    span = "a year" if backtest.periods_per_year else "a period"
    for (period, alpha), table in result.summary.loc[data].groupby(level=[0, 1], sort=False):
        tail = f", {100 * alpha:g}% tail" * (len(tails) > 1)
        page.subheading(f"{data}: {_held(backtest) if period == WHOLE else period}{tail}")
        shown = glossary.summary_figures(table.droplevel([0, 1]), layout.columns, span, alpha)
        page.table(shown, "Out of sample")
    page.glossary(*glossary.explained(result.summary, layout.columns))


def _evidence(page: Page, result: StudyResult, layout: Layout, data: str, suffix: str) -> None:
    """The tests and the tables that the study asked for."""
    backtest, details = result.backtests[data], result.details.get(data, {})
    tested = len(result.tests) and data in result.tests.index.get_level_values("data")
    if tested or layout.correlations or details:
        page.section(f"Details{suffix}")
    if tested:
        _tests(page, result.tests.loc[data].reset_index())
    if layout.correlations:
        page.table(backtest.returns.corr(), "Correlation", ".2f")
    for heading, table, spec, meaning in glossary.detail_figures(details):
        page.table(table, heading, spec, table.abs().max(axis=1))
        page.glossary(*[meaning] * bool(meaning))
    if "overfitting" in details:
        caption = "The best strategy on each half of the periods, and how it did on the other."
        page.plot(caption, explanations.overfitting, backtest.overfitting())


def _held(backtest: Backtest) -> str:
    return f"{label(backtest.returns.index[0])} to {label(backtest.returns.index[-1])}"


def _tests(page: Page, tests: pd.DataFrame) -> None:
    tests["measure"] = tests["measure"].map(
        {"sharpe": "Sharpe", "modified_sharpe": "Modified Sharpe"}
    )
    tests.index = tests["first"] + " − " + tests["second"]
    formats = {"Tail": ".1%", "Difference": ".4f", "Standard error": ".4f", "p-value": ".3f"}
    page.table(tests[list(_TESTS)].rename(columns=_TESTS), "Test", formats)
    page.glossary(
        "The p-values are two-sided, from a block bootstrap. A large one means that the difference "
        "could be chance."
    )


def _design(page: Page, data: str, backtest: Backtest, source: str) -> None:
    weights = next(iter(backtest.weights.values()))
    page.subheading(data)
    page.text(
        f"Read {weights.shape[1]} assets{source}. Held for {len(backtest.returns)} rows, "
        f"{_held(backtest)}, {frequency(backtest.returns.index)}, with {len(weights)} rebalances."
    )
    settings = {heading: backtest.settings.get(key) for key, heading in _DESIGN.items()}
    for span in (_DESIGN["window"], _DESIGN["rebalance"]):
        if isinstance(settings[span], int):
            settings[span] = f"{settings[span]} rows"
    if not isinstance(settings[_DESIGN["rebalance"]], str):  # on dates, which are counted above
        del settings[_DESIGN["rebalance"]]
    page.facts((key, v) for key, v in settings.items() if v is not None and v is not False)


def _through_time(page: Page, backtest: Backtest, with_bets: bool) -> None:
    if with_bets:
        caption = "Effective bets on principal components, at each rebalance."
        page.plot(caption, bets.enb_through_time, backtest)
    for name in backtest.weights:
        caption = f"The weights that {name} set at each rebalance."
        page.plot(caption, history.weights_through_time, backtest, name)


def _failures(page: Page, data: str, backtest: Backtest) -> None:
    if len(backtest.failures):
        page.notes([f"{data}: {len(backtest.failures)} fits failed, and kept their holdings."])
        page.subheading("Failed windows")
        failures = backtest.failures[["date", "strategy", "message"]].itertuples(index=False)
        page.facts((f"{name}, {label(date)}", message) for date, name, message in failures)


def _explained(page: Page, backtest: Backtest, name: str, found: ReturnAttribution | None) -> None:
    if found is not None:
        page.plot(f"Where the return of {name} came from.", explanations.return_attribution, found)
    if len(backtest.weights) > _MOST_EXPLAINED:
        return
    if name in backtest.cost_parts and backtest.cost_parts[name].shape[1] > 1:
        page.plot(f"What {name} paid, by kind.", explanations.costs, backtest, name)
    if len(explanations.binding_duals(backtest, name).columns.difference([BUDGET])):
        caption = f"What a unit more of each bound would have added to the objective of {name}."
        page.plot(caption, explanations.duals, backtest, name)
