"""Sections that several reports share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import cast

import numpy as np
import pandas as pd

from riskopt.analysis.expected import VISIBLE
from riskopt.data.covariance import standardize
from riskopt.data.market import Market
from riskopt.data.summary import describe
from riskopt.models.core.model import Model
from riskopt.models.core.strategy import Strategy
from riskopt.report import words
from riskopt.report.canvas import short
from riskopt.report.page import Page
from riskopt.report.shapes import bars
from riskopt.solvers.html import constraint_figures
from riskopt.solvers.solution import Solution
from riskopt.values import Value, same

RISK_SHARE = "Share of risk"
_SMALL_SHARE = 0.002
_MOST_NAMED = 8
_LONGEST_RULE = 600
_MOST_ASSUMED = 20  # assets whose moments a page lists


def model_section(page: Page, strategy: Strategy, worded: Callable[[str], str] = str) -> None:
    page.section("Model")
    page.text(worded(f"{words.described(strategy)}."))
    rows = _statement(strategy) if isinstance(strategy, Model) else [("Strategy", stated(strategy))]
    page.facts(rows, code=True, folded="As code")


def sentence(strategy: Strategy | str) -> str:
    """A strategy's code in one line."""
    if not isinstance(strategy, Model):
        return short(strategy, _LONGEST_RULE) if isinstance(strategy, str) else stated(strategy)
    return "; ".join(f"{name}: {text}" for name, text in _statement(strategy))


def _statement(strategy: Model) -> list[tuple[str, str]]:
    rows = [("Maximise" if strategy.minimize is None else "Minimise", stated(strategy.objective))]
    if strategy.budget is not None:
        rows.append(("budget", f"sum of weights == {strategy.budget:g}"))
    for rule in strategy.constraints:
        price = "" if rule.price is None else f", soft at a price of {rule.price:g}"
        text = f"{stated(rule.term)} {rule.sense} {stated(rule.bound)}{price}"
        rows.append((rule.name or "Subject to", text))
    estimators = {"Covariance": strategy.covariance, "Means": strategy.mean}
    rows += [(name, stated(given)) for name, given in estimators.items() if given is not None]
    return rows


def stated(value: object) -> str:
    """The text that builds a value, cut short when it lists hundreds of assets."""
    return short(_with_defaults(value), _LONGEST_RULE)


def _with_defaults(value: object) -> str:
    """A repr leaves out defaults, such as a tail of 5%, which a report's reader cannot know."""
    if not is_dataclass(value) or cast(object, type(value).__repr__) is not Value.__repr__:
        return repr(value)
    arguments = []
    for position, field in enumerate(fields(value)):
        given = getattr(value, field.name)
        unset = (given is None or isinstance(given, bool) or same(given, ())) and same(
            given, field.default
        )
        if field.repr and not unset:
            bare = position == 0 and not field.kw_only and not isinstance(given, int | float)
            arguments.append(f"{'' if bare else f'{field.name}='}{_with_defaults(given)}")
    return f"{type(value).__name__}({', '.join(arguments)})"


def data_section(page: Page, market: Market) -> None:
    page.section("Data")
    page.text(describe(market).splitlines()[0])
    page.notes(market.notes)
    if all(market.own_moments) and not market.has_returns and len(market.assets) <= _MOST_ASSUMED:
        _assumptions(page, market)


def _assumptions(page: Page, market: Market) -> None:
    year = market.periods_per_year or 1
    spread, correlation = standardize(market.cov_matrix)
    mean, volatility, names = year * market.mean_vector, year**0.5 * spread, list(market.assets)
    if market.mix is not None:
        betas, residual = market.index_regression
        own = (year * (betas @ market.risk.times(betas) + residual)) ** 0.5
        mean, volatility = np.append(mean, year * market.index_mean), np.append(volatility, own)
        with np.errstate(invalid="ignore"):  # an asset with no risk has no correlation
            correlation = np.vstack(
                [correlation, year * market.risk.times(betas) / own / volatility[:-1]]
            )
        names.append(market.mix.name)
    span = "a year" if market.periods_per_year else "a period"
    figures = {f"Expected return, {span}": mean, f"Volatility, {span}": volatility}
    page.table(pd.DataFrame(figures, names), "Assumptions", ".2%")
    page.table(pd.DataFrame(correlation, names, market.assets), "Correlations", ".2f")


def constraints_section(page: Page, solution: Solution) -> None:
    page.section("Constraints")
    table, elements = solution.constraints, solution.elements
    if table.empty:
        page.text("The model has none.")
        return
    binding = elements[elements["binding"]]
    rows = []
    for name in table.index[table["binding"]]:
        members, count = binding.loc[name].index, len(elements.loc[name])
        broken = table.loc[name, "slack"] < -1e-6 * (abs(table.loc[name, "bound"]) or 1)
        state = "Broken, or at its bound," if count > 1 else "Broken"
        where = f" on {len(members)} of {count}: {first_few(members)}" if count > 1 else ""
        rows.append((name, (state if broken else "Binds") + where))
    page.subheading(f"{len(rows)} of {len(table)} bind")
    page.facts(rows)
    page.table(constraint_figures(table).rename(columns=str.capitalize), "Constraint")
    page.glossary(
        "The dual is the change in the objective for each unit that the bound rises. A constraint "
        "on many assets or groups shows its tightest, and the dual of moving all its bounds."
    )


def holdings_section(page: Page, table: pd.DataFrame) -> None:
    """`table` has a column "Weight", and any others that are shares."""
    page.section("Holdings", half=True)
    shown = held(table)
    if len(shown):
        page.table(shown, "Asset", share_format(shown["Weight"]), shown["Weight"])
    rest = table.drop(shown.index)
    if len(rest):
        text = f"Not held: {len(rest):,} of the {len(table):,} assets ({first_few(rest.index)})."
        if (gross := rest["Weight"].abs().sum()) >= VISIBLE:
            text += f" That counts weights under {VISIBLE:.3%}, which are {gross:.2%} in all."
        page.text(text)
    if "Benchmark" in rest and len(missed := held(rest[["Benchmark"]])):
        page.table(missed, "In the benchmark alone", share_format(missed["Benchmark"]))


def weights_section(page: Page, table: pd.DataFrame) -> None:
    """The picture of the same table."""
    shown = held(table.filter(["Weight", RISK_SHARE]))
    if shown.empty:
        return
    heading, caption = "Weights", "The weight of each asset that is held."
    if RISK_SHARE in shown:
        heading = "Weight and risk"
        caption = "Each holding's weight, and its share of the portfolio's variance."
    page.section(heading, half=True)
    page.plot(caption, bars, shown, heading, "holdings")


def held(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose first column is not zero, from its highest to its lowest."""
    rows = table[table.iloc[:, 0].abs() >= VISIBLE]
    return rows.iloc[np.argsort(-rows.iloc[:, 0].to_numpy(), kind="stable")]


def first_few(names: pd.Index) -> str:
    return ", ".join(map(str, names[:_MOST_NAMED])) + ", …" * (len(names) > _MOST_NAMED)


def share_format(shares: pd.Series) -> str:
    """Among thousands of names a typical share needs a third decimal."""
    sizes = shares.abs()
    return ".3%" if sizes[sizes >= VISIBLE].median() < _SMALL_SHARE else ".2%"
