"""The report of `riskopt frontier`."""

from __future__ import annotations

from riskopt.analysis.expected import VISIBLE
from riskopt.report.curve import Curve
from riskopt.report.page import Page
from riskopt.report.pages import parts

_MOST_BESIDE = 6  # columns of a table that fits beside the curve


def render(subject: str, curve: Curve) -> str:
    """The page for a frontier."""
    page = Page("Frontier", subject)
    page.notes(curve.notes)
    half = curve.shown.shape[1] <= _MOST_BESIDE
    page.section("Result", half)
    page.text(curve.heading)
    page.plot("The best portfolio at each bound, and its weights.", curve.plot)
    page.section("Points", half)
    page.table(curve.shown, "Point")
    page.text(curve.remarks)
    page.section("Weights")
    weights = curve.weights.set_axis(curve.shown.index).dropna() / curve.lens.book
    sizes = weights.abs().max().sort_values(ascending=False, kind="stable")
    held = sizes[sizes >= VISIBLE]
    page.table(weights.T.loc[held.index], "Asset, by point", parts.share_format(held), held)
    if len(rest := sizes.index.drop(held.index)):
        count = f"{len(rest):,} of the {len(sizes):,} assets"
        page.text(f"Under {VISIBLE:.3%} at every point: {count} ({parts.first_few(rest)}).")
    if curve.lens.strategy is not None:
        parts.model_section(page, curve.lens.strategy, curve.lens.worded)
    parts.data_section(page, curve.lens.data)
    return page.render()
