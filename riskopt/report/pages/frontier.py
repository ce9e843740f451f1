"""The report of `riskopt frontier`."""

from __future__ import annotations

from riskopt.report.curve import Curve
from riskopt.report.page import Page
from riskopt.report.pages import parts


def render(subject: str, curve: Curve) -> str:
    """The page for a frontier."""
    page = Page("Frontier", subject)
    page.notes(curve.notes)
    page.section("Result")
    page.text(curve.heading)
    page.plot("The best portfolio at each bound, and its weights.", curve.plot)
    page.table(curve.shown, "Point")
    page.text(curve.remarks)
    page.section("Weights")
    weights = curve.weights.set_axis(curve.shown.index).dropna() / curve.lens.book
    page.table(weights.T, "Asset, by point", ".1%")
    if curve.lens.strategy is not None:
        parts.model_section(page, curve.lens.strategy, curve.lens.worded)
    parts.data_section(page, curve.lens.data)
    return page.render()
