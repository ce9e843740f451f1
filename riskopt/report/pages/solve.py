"""The report of `riskopt solve`."""

from __future__ import annotations

import pandas as pd

from riskopt.analysis import Analysis, analyze
from riskopt.analysis.expected import VISIBLE
from riskopt.analysis.measures import risk_shares
from riskopt.data.market import Market
from riskopt.errors import RiskoptError
from riskopt.factors.pca import PCA, spectrum_is_affordable
from riskopt.models.core.strategy import Strategy
from riskopt.report import bets, glossary, holdings, optima, outline, words
from riskopt.report.page import Page
from riskopt.report.pages import parts
from riskopt.solvers.solution import Solution
from riskopt.terms import ENC, phrases


def render(
    subject: str,
    strategy: Strategy | None,
    market: Market,
    solution: Solution,
    orders: pd.DataFrame | None = None,
) -> str:
    """The page for one solved model, and for the `orders` that reach it, with their prices."""
    page, lens = Page("Portfolio", subject), outline.lens_of(strategy, market, solution, orders)
    counted = outline.bets_of(strategy)
    weights = solution.weights / lens.book
    page.notes(solution.notes)
    positions = weights.to_frame("Weight")
    analysis: Analysis | None = None
    try:
        if counted is not None or spectrum_is_affordable(lens.market):
            analysis = analyze(weights, lens.market, counted or PCA())
        positions[parts.RISK_SHARE] = risk_shares(weights.to_numpy(), lens.market)
    except RiskoptError as error:
        page.notes([f"The split of risk was left out. {error}"])

    page.section("Result")
    if strategy is not None:
        page.text(lens.worded(f"{words.described(strategy)}."))
    figures = lens.headlines(solution.weights)
    if analysis is not None and counted is not None:
        figures["Effective bets"] = f"{analysis.measures['ENB1']:.2f}"
    proved = solution.optimality == "global"
    # A blend of optimal portfolios is not itself an optimum.
    verdict = "Each part proved" if solution.solver == "blend" else "Proved"
    page.headlines(figures | {"Optimality": verdict if proved else "Best found"})
    page.facts(outline.verdict(solution, lens))
    doubt = "" if proved else " It is not proved that no better portfolio exists."
    page.text(lens.basis(solution.weights) + doubt)
    table = outline.holdings(solution.weights, market) / lens.book
    positions = positions.join(table.filter(["benchmark", "active"]).rename(columns=str.capitalize))
    parts.holdings_section(page, positions)
    if analysis is not None:
        page.text(_spread(analysis, counted is None))
    if any(isinstance(term, ENC) for term in lens.terms):
        page.glossary(glossary.MEANINGS["ENC"])
    if orders is not None:
        _orders(page, orders, market)
        if "lots" in orders.attrs:
            _lots(page, orders.attrs["lots"])
    elif "trade" in table:
        _trades(page, table)
    parts.weights_section(page, positions)
    if solution.path is not None:
        page.section("Path", half=True)
        caption = "Only the first period is traded now. The later ones are what the plan expects."
        page.plot(caption, holdings.path, solution, market.previous)
    parts.constraints_section(page, solution)
    if analysis is not None and counted is not None:
        page.section("Bets", half=True)
        caption = f"How the variance is shared among {phrases.factors_named(counted)}."
        page.plot(caption, bets.diversification, analysis)
        page.glossary(glossary.MEANINGS["ENB"], "The count under Result is by entropy (order 1).")
    if solution.optima is not None:
        page.section("Search", half=True)
        caption = "The problem is not convex, so it was solved from many starting points."
        page.plot(caption, optima.search, solution)
    if strategy is not None:
        parts.model_section(page, strategy, lens.worded)
    parts.data_section(page, market)
    return page.render()


def _trades(page: Page, table: pd.DataFrame) -> None:
    page.section("Trades", half=True)
    traded = table[table["trade"].abs() >= VISIBLE].sort_values("trade", ascending=False)
    if traded.empty:
        page.text("There are none.")
        return
    shown = traded[["previous", "trade", "weight"]].rename(columns=str.capitalize)
    page.table(shown, "Asset", parts.share_format(shown["Trade"]), shown["Trade"])


def _orders(page: Page, orders: pd.DataFrame, market: Market) -> None:
    page.section("Orders", half=True)
    traded = orders[orders["trade"] != 0]
    amounts = traded["trade"] * traded["price"]
    paid = amounts.drop(list(market.unfunded), errors="ignore")
    money = {
        "Account's worth": market.value,
        "Purchases": paid.clip(lower=0).sum(),
        "Sales": (-paid).clip(lower=0).sum(),
        "Costs set aside": orders.attrs.get("costs"),
        "Cash left": orders.attrs["cash"],
    }
    page.facts((name, f"{amount:z,.2f}") for name, amount in money.items() if amount is not None)
    if traded.empty:
        page.text("There are none.")
    else:
        shown = traded.assign(amount=amounts).sort_values("amount", ascending=False)
        formats = {"Trade": ",.12g", "Price": ",.6g", "Amount": ",.2f", "Shares": ",.12g"}
        shown = shown.rename(columns=str.capitalize)[[*formats, "Weight"]].astype(float)
        formats["Weight"] = parts.share_format(shown["Weight"])
        page.table(shown, "Asset", formats, shown["Amount"])
    if len(forced := traded.index.difference(market.assets)):
        page.text(
            f"Closed because the data has no returns for them: {', '.join(map(str, forced))}."
        )
    broken = [f"Rounding breaks {sentence}" for sentence in orders.attrs["broken"]]
    page.text(*orders.attrs.get("notes", ()), *(broken or ["Rounding breaks no constraint."]))


def _lots(page: Page, sold: pd.DataFrame) -> None:
    page.section("Lots to sell")
    if sold.empty:
        page.text("There are none.")
        return
    page.facts(outline.realized(sold))
    shown = outline.lots_sold(sold).rename(columns=str.capitalize)
    page.table(shown, "Asset", dict.fromkeys(shown, ",.2f") | {"Shares": ",.12g"}, shown["Gain"])


def _spread(analysis: Analysis, with_bets: bool) -> str:
    text = f"The weights are as spread out as {analysis.measures['ENC2']:.1f} equal positions"
    if with_bets:
        text += f", and the risk as {analysis.measures['ENB1']:.1f} equal principal components"
    return f"{text}."
