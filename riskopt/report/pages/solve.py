"""The report of `riskopt solve`."""

from __future__ import annotations

from riskopt.analysis import Analysis, analyze
from riskopt.data.market import Market
from riskopt.errors import RiskoptError
from riskopt.factors.base import Factors
from riskopt.factors.pca import PCA
from riskopt.models.core.model import Model
from riskopt.models.core.strategy import Strategy
from riskopt.report import bets, optima
from riskopt.report.page import Page, cell
from riskopt.report.pages import parts
from riskopt.solvers.html import optimality
from riskopt.solvers.solution import Solution
from riskopt.terms import ENB, MVaRBets


def render(subject: str, strategy: Strategy, market: Market, solution: Solution) -> str:
    """The page for one solved model."""
    page, factors = Page("Optimal portfolio", subject), _factors(strategy)
    page.notes(solution.notes)
    analysis: Analysis | None = None
    try:
        seen = strategy.estimated(market) if isinstance(strategy, Model) else market
        analysis = analyze(solution.weights, seen, factors)
    except RiskoptError as error:
        page.notes([f"The split of risk was left out. {error}"])

    page.section("Result")
    proved = solution.optimality == "global"
    # A blend of optimal portfolios is not itself an optimum.
    verdict = "Each part proved" if solution.solver == "blend" else "Proved"
    figures = {"Optimality": verdict if proved else "Best found"}
    figures |= parts.held_headline(solution.weights)
    if analysis is not None:
        figures |= parts.volatility_headline(analysis, market)
        figures["Effective bets"] = f"{analysis.measures['ENB1']:.2f}"
    page.headlines(figures)
    page.facts(
        [
            ("Objective", f"{solution.objective:.8g}"),
            ("Optimality", optimality(solution)),
            ("Solver", f"{solution.solver} ({solution.backend})"),
            *((name.capitalize(), _fact(value)) for name, value in solution.facts.items()),
        ]
    )
    doubt = "" if proved else " It is not proved that no better portfolio exists."
    page.text(
        "Figures are recomputed from the final weights, on the data that they were fitted to. "
        f"They are not a forecast.{doubt}"
    )
    parts.model_section(page, strategy)
    parts.data_section(page, market)
    parts.holdings_section(page, solution.weights, analysis)
    parts.constraints_section(page, solution)
    if analysis is not None:
        page.section("Diversification")
        caption = (
            f"How the variance is shared among uncorrelated bets, {parts.stated(factors)}. The "
            "effective number of bets is the exponential of this distribution's entropy."
        )
        page.plot(caption, bets.diversification, analysis)
    if solution.optima is not None:
        page.section("Search")
        caption = "The problem is not convex, so it was solved from many starting points."
        page.plot(caption, optima.search, solution)
    return page.render()


def _factors(strategy: Strategy) -> Factors:
    """The bets that the model counts, or else principal components."""
    if isinstance(strategy, Model):
        for term in (strategy.objective, *(rule.term for rule in strategy.constraints)):
            if isinstance(term, ENB | MVaRBets):
                return term.factors
    return PCA()


def _fact(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else cell(value, ".6g")
