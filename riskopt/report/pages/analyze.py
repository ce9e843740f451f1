"""The report of `riskopt analyze`."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from riskopt.analysis import Analysis, RollingAnalysis
from riskopt.analysis.measures import risk_shares
from riskopt.data.market import Market
from riskopt.factors.pca import MOST_DENSE
from riskopt.report import bets, glossary
from riskopt.report.canvas import short
from riskopt.report.outline import Lens
from riskopt.report.page import Page
from riskopt.report.pages import parts

_MEASURES = {
    "volatility": "Volatility, a period",
    "ENC1": "ENC, order 1",
    "ENC2": "ENC, order 2",
    "ENB1": "ENB, order 1",
    "ENB2": "ENB, order 2",
}
_BETS = {"exposure": "Exposure", "share": "Share of variance", "implied_premium": "Implied premium"}


def render(
    subject: str,
    market: Market,
    whole: Mapping[str, Analysis],
    rolling: Mapping[str, RollingAnalysis],
    window: int | None,
) -> str:
    """The page for a held portfolio. The results are by the text of their factors."""
    page, first = Page("Diversification", subject), next(iter(whole.values()))
    weights, lens = first.assets["weight"], Lens(None, market)
    page.section("Result")
    counts = {f"Bets, {short(name)}": f"{r.measures['ENB1']:.2f}" for name, r in whole.items()}
    page.headlines(lens.headlines(weights) | counts)
    measures = pd.DataFrame({name: result.measures for name, result in whole.items()})
    page.table(measures.rename(index=_MEASURES), "Measure", ".4g")
    page.text(lens.basis(weights))
    page.glossary(*glossary.MEASURES)
    positions = pd.DataFrame({"Weight": weights, parts.RISK_SHARE: first.assets["risk_share"]})
    parts.holdings_section(page, positions)
    parts.weights_section(page, positions)
    for name, result in whole.items():
        page.section(f"Bets: {short(name)}", half=True)
        page.plot(f"How the variance is shared among {name}.", bets.diversification, result)
        formats = dict(zip(_BETS.values(), (".4g", ".2%", ".2%"), strict=True))
        page.table(result.bets.rename(columns=_BETS), "Bet", formats, result.bets["share"])
        page.notes(result.notes)
        page.glossary(
            "The implied premium is the Sharpe ratio that a bet needs, relative to the first, for "
            "this portfolio to be the best."
        )
    if rolling:
        page.section("Through time")
        caption = f"The same weights, measured on the {window} rows up to each date."
        page.plot(caption, bets.enb_through_time, rolling)
        for name, series in rolling.items():
            page.plot(f"The distribution over {name} in each window.", bets.diversification, series)
            page.notes(series.notes)
    parts.data_section(page, market)
    return page.render()


def without_bets(subject: str, market: Market, weights: pd.Series) -> str:
    """The page for a portfolio on a factor model that is too large to make dense."""
    page, lens = Page("Diversification", subject), Lens(None, market)
    page.section("Result")
    page.headlines(lens.headlines(weights))
    page.text(
        lens.basis(weights),
        f"Bets are not counted on a factor model of over {MOST_DENSE:,} assets, since that takes "
        "its whole covariance. To count them all the same, call analyze.",
    )
    shares = risk_shares(weights.to_numpy(), market)
    positions = pd.DataFrame({"Weight": weights, parts.RISK_SHARE: shares})
    parts.holdings_section(page, positions)
    parts.weights_section(page, positions)
    parts.data_section(page, market)
    return page.render()
