"""Terms, constraints and models in words, for a reader who did not write them.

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
from riskopt.terms import BudgetGap, Constraint, Highest, Parity, Ridge, Term, Weights
from riskopt.values import brief, same

_MOST_NAMED = 3
_SENSES = {"<=": "at most", ">=": "at least", "==": "equal to"}
_FACTORS = {
    "PCA": "principal components",
    "ICA": "independent components",
    "MinimumTorsion": "minimum-torsion bets",
    "Observed": "the observed factors",
    "Rotated": "rotated factors",
}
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


def named(term: Any) -> str:
    """What a term measures. A user's own term is shown as its text."""
    entry = _entry(term)
    if entry is None:
        return brief(term)
    words = entry(term) if callable(entry) else entry.format(**_fields(term))
    if getattr(term, "active", False):
        words += " relative to the benchmark"
    return f"annual {words}" if getattr(term, "annualized", False) else words


def measured(term: Any, period: str) -> str:
    """`named`, with the span of time that the term's value covers, if it has one."""
    spans = any(
        type(part).__name__ in _BY_PERIOD and not getattr(part, "annualized", False)
        for part in parts_of(term)
    )
    return f"{named(term)}, {period}" if spans else named(term)


def parts_of(term: Any) -> Iterator[Term]:
    """A term, and every term inside it."""
    if isinstance(term, Term):
        yield term
    for inner in vars(term).values() if isinstance(term, Term) else term:
        if isinstance(inner, Term | tuple):
            yield from parts_of(inner)


def factors_named(factors: Any) -> str:
    count = getattr(factors, "n", None)
    words = _FACTORS.get(type(factors).__name__, brief(factors))
    return f"{count} {words}" if isinstance(count, int) else words


def _strategy(strategy: Any) -> str:
    if isinstance(strategy, Model):
        aim = _aim(strategy)
        rules = [_rule(rule) for rule in strategy.constraints]
        if strategy.budget not in (1, None):
            rules.insert(0, f"weights that sum to {strategy.budget:,.10g}")
        return (f"{aim}, with {_series(rules)}" if rules else aim) + _estimates(strategy)
    if isinstance(strategy, Wrapper) and strategy.function in _WRAPPERS:
        return _WRAPPERS[strategy.function](strategy)
    if isinstance(strategy, Hierarchical):
        aim = _HIERARCHIES.get(strategy.function, strategy.function)
        aim += f", on a tree by {strategy.linkage} linkage{_estimates(strategy)}"
        rules = [_rule(rule) for rule in strategy.constraints]
        return f"{aim}; the nearest portfolio with {_series(rules)}" if rules else aim
    if isinstance(strategy, MeanVarianceKurtosis):
        rules = ["at least its expected return", *map(_rule, strategy.constraints)]
        return (
            "the largest joint cut in the variance and fourth moment of "
            f"[{_strategy(strategy.reference)}], with {_series(rules)}"
        )
    return strategy if isinstance(strategy, str) else brief(strategy)


def _estimates(model: Any) -> str:
    given = {"means": getattr(model, "mean", None), "covariance": model.covariance}
    own = [f"{name} by {brief(how)}" for name, how in given.items() if how is not None]
    return f" ({_series(own)})" if own else ""


def _aim(model: Model) -> str:
    goal: Any = model.objective
    if model.minimize is None:
        if type(getattr(goal, "reward", None)).__name__ == "GeometricMean":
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
    term, bound, kind = rule.term, rule.bound, type(rule.term).__name__
    soft = "" if rule.price is None else " (soft)"
    if same(bound, 0):
        if same(term, Weights()) and rule.sense == ">=":
            return f"no short positions{soft}"
        if kind == "BudgetGap" and rule.sense != ">=":
            return f"{_shares(term)} variance{soft}"
        if kind == "OffSpan" and rule.sense == "==":
            return f"only mixes of the portfolios of {factors_named(term.factors)}{soft}"
    if kind == "ENB" and isinstance(bound, Highest):
        shares = "equal" if getattr(term, "budgets", None) is None else "given"
        reach = "" if isinstance(bound, Parity) else ", or as near as can be"
        factors = _fields(term)["factors"]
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
    return type(term).__name__ in _SHARES and 0 < abs(bound) <= 5


def _series(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _entry(term: Any) -> str | Callable[[Any], str] | None:
    kind = type(term)
    return _TERMS.get(kind.__name__) if kind.__module__.startswith("riskopt.") else None


def _fields(term: Any) -> dict[str, Any]:
    fields = dict(vars(term))
    if "alpha" in fields:
        fields["tail"] = f"{100 * term.alpha:g}%"
    if "factors" in fields:
        fields["factors"] = factors_named(term.factors)
    return fields


def _sum(term: Any) -> str:
    pieces = [
        (c, named(part) if abs(c) == 1 else f"{abs(c):g} times {named(part)}")
        for c, part in term.parts
    ]
    pieces += [(term.constant, f"{abs(term.constant):g}")] * bool(term.constant)
    text = " ".join(f"{'minus' if c < 0 else 'plus'} {piece}" for c, piece in pieces)
    return text.removeprefix("plus ")


def _operand(term: Term) -> str:
    return f"({named(term)})" if type(term).__name__ == "Combination" else named(term)


def _each(noun: str) -> Callable[[Any], str]:
    def words(term: Any) -> str:
        if term.assets is None:
            return f"each {noun}"
        names = term.assets if isinstance(term.assets, tuple) else (term.assets,)
        if not 0 < len(names) <= _MOST_NAMED:
            return f"the {noun} in each of {len(names)} assets"
        return f"the {noun} in {'each of ' * (len(names) > 1)}{_series([*map(str, names)])}"

    return words


def _exposure(term: Any) -> str:
    given = term.coefficients
    if isinstance(given, Column):
        return f"exposure to {given.name}"
    return "net weight" if same(given, 1) else "the given exposure"


def _groups(term: Any) -> str:
    only = term.only if isinstance(term.only, tuple) else (term.only,)
    if term.only is None or not 0 < len(only) <= _MOST_NAMED:
        return "each group's weight" if term.only is None else "each chosen group's weight"
    return f"the weight in {'each of ' * (len(only) > 1)}{_series([*map(str, only)])}"


# By class name. Fields in braces are the term's own.
_TERMS: dict[str, str | Callable[[Any], str]] = {
    "Combination": _sum,
    "Squared": lambda t: f"{_operand(t.term)} squared",
    "Scaled": lambda t: f"{_operand(t.term)} times its given factor",
    "Total": lambda t: f"the total of {_operand(t.term)}",
    "Ratio": lambda t: f"ratio of {_operand(t.reward)} to {_operand(t.risk)}",
    "Variable": "{name}",
    "Custom": "custom formula",
    "Weights": _each("weight"),
    "Trades": _each("trade"),
    "Exposure": _exposure,
    "Groups": _groups,
    "FactorExposure": "each factor exposure",
    "OffSpan": "weight outside the span of {factors}",
    "Mean": "expected return",
    "LogGrowth": "expected log growth",
    "Sharpe": "Sharpe ratio",
    "Sortino": "Sortino ratio",
    "DiversificationRatio": "diversification ratio",
    "Variance": "variance",
    "Volatility": "volatility",
    "TrackingError": "tracking error",
    "RobustVolatility": "volatility under uncertain correlations",
    "Ridge": "sum of squared weights",
    "Semivariance": "semivariance",
    "DownsideDeviation": "downside deviation",
    "MeanAbsoluteDeviation": "mean absolute deviation",
    "WorstLoss": "worst loss",
    "CVaR": "mean loss in the worst {tail} (CVaR)",
    "EVaR": "entropic value at risk at {tail}",
    "WorstCaseCVaR": "worst-case CVaR at {tail}",
    "GaussianVaR": "normal value at risk at {tail}",
    "GaussianES": "normal expected shortfall at {tail}",
    "ModifiedVaR": "modified value at risk at {tail}",
    "ModifiedES": "modified expected shortfall at {tail}",
    "MaxDrawdown": "maximum drawdown",
    "CDaR": "mean of the deepest {tail} of drawdowns (CDaR)",
    "EDaR": "entropic drawdown at risk at {tail}",
    "Ulcer": "Ulcer index",
    "WorstCaseVariance": "worst-case variance under uncertain loadings",
    "WorstCaseMean": "worst-case expected return",
    "MomentGain": "joint cut in variance and fourth moment",
    "ENC": "the effective number of constituents (ENC)",
    "ENB": "the effective number of bets (ENB) on {factors}",
    "MVaRBets": "the effective number of bets in modified VaR on {factors}",
    "BudgetGap": "squared gap to the risk budgets",
    "RiskShare": lambda t: f"each {'asset' if t.groups is None else 'group'}'s share of the risk",
    "GeometricMean": "geometric mean of the weights",
    "PowerMean": "power mean of the weights (gamma {gamma:g}, delta {delta:g})",
    "Leverage": "{side} exposure",
    "Turnover": "turnover",
    "TradingCost": "trading cost",
    "BorrowingCost": "borrowing cost",
    "Cardinality": lambda t: "the number of holdings" + " in each group" * (t.groups is not None),
    "SmallestPosition": "the smallest position",
    "TradeCount": "the number of trades",
    "SmallestTrade": "the smallest trade",
    "LargePositions": lambda t: f"the total of positions above {100 * t.above:g}%",
}
_RETURNS = {
    "Mean", "LogGrowth", "Volatility", "TrackingError", "RobustVolatility", "DownsideDeviation",
    "MeanAbsoluteDeviation", "WorstLoss", "CVaR", "EVaR", "WorstCaseCVaR", "GaussianVaR",
    "GaussianES", "ModifiedVaR", "ModifiedES", "WorstCaseMean",
}  # fmt: skip
_BY_PERIOD = _RETURNS | {"Sharpe", "Sortino", "Variance", "Semivariance", "WorstCaseVariance"}
_SHARES = _RETURNS | {
    "Weights", "Trades", "Groups", "RiskShare", "Leverage", "Turnover", "TradingCost",
    "SmallestPosition", "SmallestTrade", "LargePositions", "MaxDrawdown", "CDaR", "EDaR", "Ulcer",
}  # fmt: skip


def _shrunk(blend: Any) -> str:
    how = "a cross-validated share" if isinstance(blend.intensity, str) else "a borrowed share"
    share = f"{100 * blend.intensity:g}%" if isinstance(blend.intensity, int | float) else how
    return f"a blend of [{_strategy(blend.base)}] with {share} of [{_strategy(blend.target)}]"


_WRAPPERS: dict[str, Callable[[Any], str]] = {
    "shrink": _shrunk,
    "ridge": lambda s: f"a penalty on the squared weights, added to [{_strategy(s.model)}]",
    "subset_resampling": lambda s: (
        f"the average of [{_strategy(s.model)}] on {s.draws} random subsets of the assets"
    ),
    "quantile_ensemble": lambda s: (
        f"the average of [{_strategy(s.model)}] on factor models at {len(s.quantiles)} quantiles"
    ),
    "cross_validated": lambda s: (
        f"the best on held-out rows of {len(s.candidates)} candidates, such as "
        f"[{_strategy(s.candidates[0])}]"
    ),
}
