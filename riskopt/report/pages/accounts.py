"""The report of `riskopt rebalance` on several accounts."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from riskopt.data.market import Market
from riskopt.models.core.strategy import Strategy
from riskopt.report import words
from riskopt.report.page import Page
from riskopt.report.pages import parts


def render(
    subject: str,
    strategy: Strategy,
    market: Market,
    summary: pd.DataFrame,
    failures: Mapping[str, str],
    notes: list[str],
) -> str:
    """`summary` has a row for each account that has orders."""
    page = Page("Accounts", subject)
    page.notes(notes)
    page.section("Result")
    page.text(f"{words.described(strategy)}.")
    totals = summary.filter(["value", "gain", "tax"]).sum()
    counts = {"Accounts with orders": str(len(summary)), "Failed": str(len(failures))}
    page.headlines(counts | {name.capitalize(): f"{x:z,.0f}" for name, x in totals.items()})
    if failures:
        page.section("Failed")
        page.facts(failures.items())
    if len(summary):
        page.section("Accounts")
        page.table(summary.rename(columns=str.capitalize), "Account", ",.2f", summary["value"])
        page.glossary(
            "Gain and tax are those of the lots that the orders sell, and are negative for a loss. "
            "Cash is what is left after the orders and their costs."
        )
    parts.model_section(page, strategy)
    parts.data_section(page, market)
    return page.render()
