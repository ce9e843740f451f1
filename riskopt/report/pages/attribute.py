"""The report of `riskopt attribute`."""

from __future__ import annotations

import pandas as pd

from riskopt.attribution.findings import Findings
from riskopt.attribution.realized import SUMMARY_FORMATS
from riskopt.data.market import Market
from riskopt.models.core.strategy import Strategy
from riskopt.report.attribution import attribution_table, performance_against_risk
from riskopt.report.page import Page
from riskopt.report.pages import parts
from riskopt.solvers.solution import Solution
from riskopt.terms import phrases

_HEADINGS = {
    "error": "Monte Carlo error",
    "sqrt_time": "By √time",
    "weight": "Mean weight",
    "exposure": "Share of exposure",
}


def render(
    subject: str, market: Market, findings: Findings, solved: tuple[Strategy, Solution] | None
) -> str:
    """The page for an attribution. `solved` is the model whose portfolio was held, if any."""
    page, several = Page("Risk attribution", subject), len(findings.tables) > 1
    page.section("Result")
    totals = {name: table["total"].sum() for name, table in findings.tables.items()}
    page.headlines({name if several else "Risk": f"{risk:.3%}" for name, risk in totals.items()})
    risk = f"{phrases.named(findings.risk)}, {parts.stated(findings.risk)},"
    heading = findings.heading.replace(repr(findings.risk), risk, 1)
    page.text(f"The risk is the {heading}. Losses are positive.")
    if findings.rules:
        rows = {
            name: (rule.total, rule.total_error, rule.sqrt_time["total"].sum())
            for name, rule in findings.rules.items()
        }
        columns = ["Risk", _HEADINGS["error"], _HEADINGS["sqrt_time"]]
        page.table(pd.DataFrame(rows, columns).T, "Rule", ".3%")
        page.glossary("By √time scales one period's risk as if the opening weights stood still.")
    if findings.summary is not None:
        page.table(findings.summary, "Rule", SUMMARY_FORMATS)
    page.section("Attribution")
    for name, table in findings.tables.items():
        if several:
            page.subheading(name)
        page.notes(
            f"{name}: {note}" if several and note not in market.notes else note
            for note in table.attrs["notes"]
        )
        _one(page, findings, name)
    if solved is not None:
        positions = solved[1].weights.to_frame("Weight")
        parts.holdings_section(page, positions)
        parts.weights_section(page, positions)
        parts.constraints_section(page, solved[1])
        parts.model_section(page, solved[0])
    elif findings.study is not None:
        page.section("Rules")
        rules = findings.study.rules.items()
        page.facts(((n if several else "Rule", parts.stated(r)) for n, r in rules), code=True)
    parts.data_section(page, market)
    return page.render()


def _one(page: Page, findings: Findings, name: str) -> None:
    table = _nonzero(findings.tables[name])
    caption = "What each row adds to the risk through each moment. The cells sum to 100."
    page.plot(caption, attribution_table, table)
    if table["mean"].any() and table["total"].sum() > 0:
        caption = "Rows above the line earn more than their share of the risk."
        page.plot(caption, performance_against_risk, table)
    view = _nonzero(findings.view(name, percent=False))
    view = pd.concat([view, view.drop(columns="error", errors="ignore").sum().to_frame("Total").T])
    view = view.rename(columns=lambda column: _HEADINGS.get(column, column.capitalize()))
    formats = dict.fromkeys(view, ".4%") | {
        _HEADINGS["weight"]: ".2%",
        _HEADINGS["exposure"]: ".2%",
    }
    sizes = view["Total"].mask(view.index == "Total")
    page.table(view, str(table.index.name).capitalize(), formats, sizes)


def _nonzero(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.fillna(0).ne(0).any(axis=1)
    return table[rows] if rows.any() else table
