"""Constraints and models in words, for a reader who did not write them.

A model is known by what it states, so one written by hand reads like the catalogue's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from riskopt.data.columns import Column
from riskopt.models.catalogue.kurtosis import MeanVarianceKurtosis
from riskopt.models.core.model import Model
from riskopt.models.core.strategy import Strategy
from riskopt.models.hierarchical.base import Hierarchical
from riskopt.models.wrappers.wrapper import Wrapper
from riskopt.terms import (
    ENB,
    BudgetGap,
    Constraint,
    GeometricMean,
    Highest,
    OffSpan,
    Parity,
    Ratio,
    Ridge,
    Term,
    Weights,
)
from riskopt.terms.phrases import factors_named, named, series
from riskopt.values import brief, same

_SENSES = {"<=": "at most", ">=": "at least", "==": "equal to"}
_HIERARCHIES = {
    "hrp": "hierarchical risk parity",
    "herc": "hierarchical equal risk contributions",
    "nco": "nested clustered optimisation",
}


def described(strategy: Strategy | str) -> str:
    """A strategy as a sentence, without its full stop."""
    return capital(_strategy(strategy))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def measured(term: Any, period: str) -> str:
    """`named`, with the span of time that the term's value covers, if it has one."""
    spans = any(
        part.is_per_period and not getattr(part, "annualized", False) for part in parts_of(term)
    )
    return f"{named(term)}, {period}" if spans else named(term)


def parts_of(term: Any) -> Iterator[Term]:
    """A term, and every term inside it."""
    if isinstance(term, Term):
        yield term
    for inner in vars(term).values() if isinstance(term, Term) else term:
        if isinstance(inner, Term | tuple):
            yield from parts_of(inner)


def _strategy(strategy: Any) -> str:
    if isinstance(strategy, Model):
        aim = _aim(strategy)
        rules = [_rule(rule) for rule in strategy.constraints]
        if strategy.budget not in (1, None):
            rules.insert(0, f"weights that sum to {strategy.budget:,.10g}")
        return (f"{aim}, with {series(rules)}" if rules else aim) + _estimates(strategy)
    if isinstance(strategy, Wrapper) and strategy.function in _WRAPPERS:
        return _WRAPPERS[strategy.function](strategy)
    if isinstance(strategy, Hierarchical):
        aim = _HIERARCHIES.get(strategy.function, strategy.function)
        aim += f", on a tree by {strategy.linkage} linkage{_estimates(strategy)}"
        rules = [_rule(rule) for rule in strategy.constraints]
        return f"{aim}; the nearest portfolio with {series(rules)}" if rules else aim
    if isinstance(strategy, MeanVarianceKurtosis):
        rules = ["at least its expected return", *map(_rule, strategy.constraints)]
        return (
            "the largest joint cut in the variance and fourth moment of "
            f"[{_strategy(strategy.reference)}], with {series(rules)}"
        )
    return strategy if isinstance(strategy, str) else brief(strategy)


def _estimates(model: Any) -> str:
    given = {"means": getattr(model, "mean", None), "covariance": model.covariance}
    own = [f"{name} by {brief(how)}" for name, how in given.items() if how is not None]
    return f" ({series(own)})" if own else ""


def _aim(model: Model) -> str:
    goal: Any = model.objective
    if model.minimize is None:
        if isinstance(goal, Ratio) and isinstance(goal.reward, GeometricMean):
            return f"{_shares(goal.reward)} {named(goal.risk)}"
        return f"the highest {named(goal).removeprefix('the ')}"
    if isinstance(goal, Ridge):
        target = "the benchmark's weights" if goal.active else "equal weights"
        free = all(same(rule.term, Weights()) and same(rule.bound, 0) for rule in model.constraints)
        return target if free else f"the portfolio nearest to {target}"
    if isinstance(goal, BudgetGap):
        return f"{_shares(goal)} variance"
    return f"the least {named(goal).removeprefix('the ')}"


def _shares(term: Any) -> str:
    who = "asset" if term.groups is None else "group"
    if term.budgets is None:
        return f"risk parity: each {who} takes an equal share of the"
    return f"risk budgets: each {who} takes its given share of the"


def _rule(rule: Constraint) -> str:
    term, bound = rule.term, rule.bound
    soft = "" if rule.price is None else " (soft)"
    if same(bound, 0):
        if same(term, Weights()) and rule.sense == ">=":
            return f"no short positions{soft}"
        if isinstance(term, BudgetGap) and rule.sense != ">=":
            return f"{_shares(term)} variance{soft}"
        if isinstance(term, OffSpan) and rule.sense == "==":
            return f"only mixes of the portfolios of {factors_named(term.factors)}{soft}"
    if isinstance(term, ENB) and isinstance(bound, Highest):
        shares = "equal" if term.budgets is None else "given"
        reach = "" if isinstance(bound, Parity) else ", or as near as can be"
        factors = factors_named(term.factors)
        return f"factor parity on {factors} ({shares} shares of the variance{reach}){soft}"
    if isinstance(bound, Highest):
        top = "parity" if isinstance(bound, Parity) else "its highest"
        return f"{named(term)} at {top}{soft}"
    if isinstance(bound, Term):
        limit = named(bound)
    elif isinstance(bound, int | float):
        limit = f"{100 * bound:.6g}%" if in_percent(term, bound) else f"{bound:,.10g}"
    else:
        limit = brief(bound) if isinstance(bound, Column) else "its given limit"
    return f"{named(term)} {_SENSES[rule.sense]} {limit}{soft}"


def in_percent(term: Term, bound: float) -> bool:
    """A bound above 5 is in money, or in percent already."""
    return term.is_percent and 0 < abs(bound) <= 5


def _shrunk(blend: Any) -> str:
    how = "a cross-validated share" if isinstance(blend.intensity, str) else "a borrowed share"
    share = f"{100 * blend.intensity:g}%" if isinstance(blend.intensity, int | float) else how
    return f"a blend of [{_strategy(blend.base)}] with {share} of [{_strategy(blend.target)}]"


def _planned(plan: Any) -> str:
    first, *later = plan.models
    text = f"a plan over {plan.periods} period{'s' * bool(later)} "
    text += f"{'of' if all(same(first, m) for m in later) else 'that begins with'} "
    clauses = [
        f"{'expected returns' if name == 'mean' else name} multiplied each period by {factor}"
        for name, factor in (plan.decay or {}).items()
    ]
    clauses += [f"a discount factor of {plan.discount:g}"] * (plan.discount != 1)
    clauses += [f"at the end {series([*map(_rule, plan.terminal)])}"] if plan.terminal else []
    return f"{text}[{_strategy(first)}]" + (f", with {series(clauses)}" if clauses else "")


_WRAPPERS: dict[str, Callable[[Any], str]] = {
    "Plan": _planned,
    "shrink": _shrunk,
    "ridge": lambda s: f"a penalty on the squared weights, added to [{_strategy(s.model)}]",
    "subset_resampling": lambda s: (
        f"the average of [{_strategy(s.model)}] on {s.draws} random subsets of the assets"
    ),
    "resampled": lambda s: f"the average of [{_strategy(s.model)}] on {s.draws} random samples",
    "quantile_ensemble": lambda s: (
        f"the average of [{_strategy(s.model)}] on factor models at {len(s.quantiles)} quantiles"
    ),
    "cross_validated": lambda s: (
        f"the best on held-out rows of {len(s.candidates)} candidates, such as "
        f"[{_strategy(s.candidates[0])}]"
    ),
}
