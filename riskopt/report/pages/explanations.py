"""The reports of `riskopt decompose`, and of a return's attribution."""

from __future__ import annotations

from riskopt.analysis import Decomposition
from riskopt.attribution import ReturnAttribution
from riskopt.backtesting.schedule import label
from riskopt.backtesting.tables import parts_by_name
from riskopt.models.core.strategy import Strategy
from riskopt.report import explanations, glossary
from riskopt.report.page import Page
from riskopt.report.pages import parts


def decomposition(subject: str, found: Decomposition, model: Strategy | None) -> str:
    """The page for one decomposed model."""
    page, figures = Page("Decomposition", subject), glossary.decomposition_figures(found)
    page.notes(found.notes)
    page.section("Result")
    page.headlines(figures.headlines)
    page.table(figures.constraints, "Constraint")
    page.glossary(*glossary.DECOMPOSITION[:2])
    page.section("Marginals")
    page.plot(glossary.DECOMPOSITION[2], explanations.decomposition, found)
    page.table(figures.marginals, "Asset", ".4g", figures.marginals.abs().mean(axis=1))
    page.section("Implied returns")
    assets = figures.assets.sort_values("Weight", ascending=False, kind="stable")
    page.table(assets, "Asset", ".4g", assets["Weight"])
    page.glossary(glossary.DECOMPOSITION[3])
    if model is not None:
        parts.model_section(page, model)
    return page.render()


def return_attribution(subject: str, found: ReturnAttribution) -> str:
    """The page for one attributed return."""
    page, dates = Page("Return attribution", subject), found.returns.index
    page.notes(found.notes)
    page.section("Result")
    effects = {**found.effects.rename(str.capitalize), "Total": found.total.sum()}
    page.headlines({name: f"{value:z.2%}" for name, value in effects.items()})
    page.text(f"From {label(dates[0])} to {label(dates[-1])}.", glossary.DETAILS["attribution"][2])
    page.plot("Where the return came from.", explanations.return_attribution, found)
    totals = parts_by_name(found.total)
    page.table(totals.to_frame("Return"), "Part", ".2%", totals.mask(totals.index == "total"))
    return page.render()
