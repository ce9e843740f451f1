"""What is said of a solved model, in the terminal and on its page alike."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import pandas as pd

from riskopt.analysis.expected import VISIBLE, performance
from riskopt.data.market import Market
from riskopt.estimators.covariance import as_estimator
from riskopt.factors.base import Factors
from riskopt.models.catalogue.kurtosis import MeanVarianceKurtosis
from riskopt.models.core.model import Model
from riskopt.models.core.strategy import Strategy
from riskopt.models.hierarchical.base import Hierarchical
from riskopt.models.wrappers.penalty import RidgePenalty
from riskopt.models.wrappers.plan import Plan
from riskopt.models.wrappers.selection import CrossValidated
from riskopt.models.wrappers.wrapper import Wrapper
from riskopt.report import glossary, words
from riskopt.solvers.html import search_evidence
from riskopt.solvers.solution import Solution
from riskopt.solvers.tolerances import AS_SHARES
from riskopt.terms import ENB, Constraint, MVaRBets, Sharpe, Term
from riskopt.terms.alpha import Alpha, alpha_of, basis_of

# For each figure of `performance`: its heading, and its format unless it is a return.
_FIGURES = {
    "mean": ("Expected return, {span}", ""),
    "volatility": ("Volatility, {span}", ""),
    "sharpe": ("Sharpe ratio, {span}", ".3f"),
    "active_return": ("Active return, {span}", ""),
    "tracking_error": ("Tracking error, {span}", ""),
    "turnover": ("Turnover, two-way", ".2%"),
    "trades": ("Trades", ".0f"),
}


@dataclass(frozen=True, eq=False)
class Lens:
    """How a strategy sees its data: its estimates, its risk-free rate and its unit of wealth."""

    strategy: Strategy | None
    data: Market
    chosen: int = 0
    """The winner, where the strategy cross-validates."""
    orders: pd.DataFrame | None = None
    """The orders that reach the weights, with their prices."""
    swept: object = None
    """The term whose bound a frontier moves."""

    @cached_property
    def layers(self) -> list[Strategy | None]:
        """The strategy, and in turn what each wrapper holds."""
        found = [self.strategy]
        while isinstance(outer := found[-1], Wrapper):
            inner = getattr(outer, fields(outer)[0].name)  # type: ignore[arg-type]
            if isinstance(outer, Plan):
                inner = outer.models[0]
            several = isinstance(outer, CrossValidated)
            found.append(inner[self.chosen % len(inner)] if several else inner)
        return found

    @property
    def core(self) -> Strategy | None:
        """The model inside any wrappers, whose objective and constraints the result reports."""
        return self.layers[-1]

    @property
    def columns(self) -> dict[str, tuple[str, str]]:
        """The heading and format of each figure. One period's returns need another decimal."""
        share = ".2%" if self.data.periods_per_year else ".3%"
        return {
            name: (heading.format(span=self.span), spec or share)
            for name, (heading, spec) in _FIGURES.items()
        }

    @cached_property
    def market(self) -> Market:
        """The data, with the model's own estimates in place."""
        if isinstance(self.core, Model):
            return self.core.estimated(self.data)
        if isinstance(self.core, Hierarchical) and self.core.covariance is not None:
            return as_estimator(self.core.covariance).apply(self.data)
        return self.data

    @cached_property
    def alpha(self) -> Alpha | None:
        """The exposure that stands for expected returns, if the model has one."""
        if not isinstance(core := self.core, Model):
            return None
        return alpha_of(
            core.objective, core.minimize is None, [*self.terms, self.swept], self.market
        )

    @property
    def book(self) -> float:
        """The wealth that the weights are shares of: 1, unless they are in percent or in money."""
        budget = abs(getattr(self.core, "budget", None) or 0)
        return budget if budget > AS_SHARES else 1.0

    @property
    def span(self) -> str:
        return "a year" if self.data.periods_per_year else "a period"

    @cached_property
    def terms(self) -> list[Term]:
        """Every term that the strategy states, in any of its models."""
        return list(_terms_in(self.strategy))

    def worded(self, text: str) -> str:
        """With the index's own name, where it is all that `active=True` can measure from."""
        if not self.data.has_index or self.data.has_benchmark:
            return text
        name = "the index" if self.data.mix is None else self.data.mix.name
        return text.replace("relative to the benchmark", f"relative to {name}")

    def figures(self, weights: pd.Series) -> pd.Series:
        """`performance`, over the model's own risk-free rate if it has one."""
        ratio = next((term for term in self.terms if isinstance(term, Sharpe)), None)
        rate = None if ratio is None else ratio.risk_free / self.data.year(ratio.annualized)
        market = self.market if self.alpha is None else self.market.revised(mean=self.alpha.values)
        found = performance(weights, market, risk_free=rate)
        if self.alpha is not None and market.has_index:  # which has no alpha to measure from
            found = found.drop("active_return")
        # Holdings and a benchmark are in the weights' own unit, so the figures are scaled after.
        scaled = found.index.difference(["sharpe", "trades"])
        found[scaled] /= self.book
        if self.orders is not None and "trades" in found:
            found["trades"] = (self.orders["trade"] != 0).sum()
        return found

    def headlines(self, weights: pd.Series) -> dict[str, str]:
        """The figures as text, by heading."""
        found, held = self.figures(weights), (weights.abs() >= VISIBLE * self.book).sum()
        return {
            heading: format(found[name], f"z{spec}")
            for name, (heading, spec) in self.columns.items()
            if name in found
        } | {"Assets held": f"{held} of {len(weights)}"}

    def basis(self, weights: pd.Series) -> str:
        """What the figures rest on."""
        if self.market is self.data and all(self.data.own_moments) and self.alpha is None:
            text = "The figures are by the given means and covariance."
        elif self.alpha is not None or any(self.data.own_moments):
            text = f"The figures are by {basis_of(self.market, self.alpha)}."
        else:
            text = "The figures are in sample, not a forecast"
            text += "." if self.market is self.data else ", and use the model's own estimates."
        if (mix := self.data.mix) is not None:
            text += f" Active return and tracking error are measured from {mix.name}."
        if (rate := self.figures(weights).get("risk_free")) is not None:
            text += f" The risk-free rate is {100 * rate:z.3g}% {self.span}."
        return text


def lens_of(
    strategy: Strategy | None,
    market: Market,
    solution: Solution,
    orders: pd.DataFrame | None = None,
) -> Lens:
    return Lens(strategy, market, int(solution.facts.get("candidate", 0)), orders)


def verdict(solution: Solution, lens: Lens) -> list[tuple[str, str]]:
    """The objective, the bound on it, how sure that is, and what was chosen along the way."""
    rows = [("Objective", _figure(solution.objective) + _objective_named(lens))]
    blend, proved = solution.solver == "blend", solution.optimality == "global"
    if solution.bound is not None:
        better = "nearer" if isinstance(lens.core, Hierarchical) else "better"
        if isinstance(lens.core, Model):
            better = "higher" if lens.core.minimize is None else "lower"
        gap = solution.gap or 0.0
        apart = f"; gap {100 * gap:.3g}%" if gap >= 1e-5 or not proved else ""
        rows.append(("Bound", f"{_figure(solution.bound)} (no portfolio is {better}{apart})"))
    elif not blend:
        rows.append(("Bound", "none is proved"))
    sure = "proved optimal" if proved else "not proved optimal"
    if blend:  # a blend of optimal portfolios is not itself an optimum
        sure = f"a blend, {'each' if proved else 'not every'} part of which is proved optimal"
    rows.append(("Optimality", f"{solution.optimality} ({sure}{search_evidence(solution)})"))
    rows.append(("Solver", f"{solution.solver} ({solution.backend})"))
    return rows + glossary.stated_facts(solution.facts)


def holdings(weights: pd.Series, market: Market) -> pd.DataFrame:
    """The weights, beside the benchmark's and those now held."""
    table = weights.to_frame("weight")
    if market.benchmark is not None:
        table["benchmark"], table["active"] = market.benchmark, weights - market.benchmark
    if market.previous is not None:
        table["previous"], table["trade"] = market.previous, weights - market.previous
    return table


def _figure(value: float) -> str:
    """Without the rounding error of a sum of squares that is zero."""
    return f"{value if abs(value) > 1e-24 else 0:.8g}"


def _objective_named(lens: Lens) -> str:
    core = lens.core
    if isinstance(core, Hierarchical):
        return " (squared distance from the rule's weights)"
    if isinstance(core, MeanVarianceKurtosis):
        return " (the cut, as a share)"
    if not isinstance(core, Model):
        return ""
    if any(isinstance(layer, RidgePenalty) for layer in lens.layers):
        return " (with the penalty)"
    text = lens.worded(words.measured(core.objective, glossary.period(lens.data.periods_per_year)))
    soft = any(rule.price is not None for rule in core.constraints)
    if any(isinstance(layer, Plan) for layer in lens.layers):
        text = f"the sum over the plan's periods, from {text}"
    return f" ({text}{', with the price of soft constraints' * soft})"


def bets_of(strategies: object) -> Factors | None:
    """The first factors on which a strategy, or any of a tuple of them, counts bets."""
    return next((t.factors for t in _terms_in(strategies) if isinstance(t, ENB | MVaRBets)), None)


def rules_of(value: object) -> Iterator[Constraint]:
    """The constraints of a strategy, and of the models inside it."""
    if isinstance(value, Constraint):
        yield value
    elif isinstance(value, Strategy | tuple):
        for inner in value if isinstance(value, tuple) else vars(value).values():
            yield from rules_of(inner)


def _terms_in(value: object) -> Iterator[Term]:
    if isinstance(value, Term):
        yield from words.parts_of(value)
    elif isinstance(value, Strategy | Constraint | tuple):
        for inner in value if isinstance(value, tuple) else vars(value).values():
            yield from _terms_in(inner)


def lots_sold(sold: pd.DataFrame) -> pd.DataFrame:
    """The lots that orders sell, as they are shown."""
    shown = ["lot", "acquired", "shares", "basis", "days", "term", "gain", "tax"]
    dated = sold.assign(acquired=sold["acquired"].dt.strftime("%Y-%m-%d"))
    return dated.set_index("asset").filter(shown)


def realized(sold: pd.DataFrame) -> list[tuple[str, str]]:
    """Their gains and tax, in money."""
    sums = {
        f"{term.capitalize()}-term gain": sold["gain"][sold["term"] == term].sum()
        for term in ("short", "long")
    }
    sums |= {"Tax": sold["tax"].sum()} if "tax" in sold else {}
    return [(name, f"{amount:z,.2f}") for name, amount in sums.items()]
