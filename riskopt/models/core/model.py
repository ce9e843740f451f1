"""A portfolio problem, stated without data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from riskopt.caching import is_immutable
from riskopt.data.market import Market
from riskopt.errors import ModelError, listing
from riskopt.estimators.covariance import as_estimator
from riskopt.estimators.means import MeanEstimator
from riskopt.limits import require_within
from riskopt.models.core.reruns import Refill, Rerun
from riskopt.models.core.strategy import Strategy
from riskopt.models.core.typeset import latex
from riskopt.solvers.options import Options
from riskopt.solvers.program import BUDGET, Program, bind
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint
from riskopt.terms.inputs import within
from riskopt.terms.linear import Weights
from riskopt.terms.ratios import Sharpe
from riskopt.terms.taxes import rules_of
from riskopt.terms.variables import variables_in
from riskopt.values import Array, number


@dataclass(frozen=True, kw_only=True)
class Model(Strategy):
    """An objective and constraints. It is immutable, and holds no data.

    Args:
        minimize: The term to minimise. Give this or `maximize`.
        maximize: The term to maximise.
        constraints: Comparisons of terms, such as `Weights() >= 0`.
        budget: What the weights sum to. 0 is a market-neutral book; None drops the rule.
        covariance: An estimator, ours or scikit-learn's. The default is the market's covariance.
        mean: An estimator of expected returns. The default is the market's means.

    Examples:
        >>> import riskopt as ro
        >>> model = ro.Model(minimize=ro.Variance(), constraints=[ro.Weights() <= 0.7])
        >>> model.solve(ro.Market(cov=[[0.01, 0], [0, 0.04]])).weights.round(6).tolist()
        [0.7, 0.3]
    """

    minimize: Term | None = None
    maximize: Term | None = None
    constraints: Iterable[Constraint] = ()
    budget: float | None = 1.0
    covariance: Any = None
    mean: MeanEstimator | None = None

    def __post_init__(self) -> None:
        if (self.minimize is None) == (self.maximize is None):
            raise ModelError("A Model takes exactly one of minimize= and maximize=.")
        if not isinstance(self.objective, Term):
            raise ModelError(
                f"The objective must be a term, such as Variance(); got {self.objective!r}."
            )
        object.__setattr__(self, "constraints", flattened([self.constraints]))
        if self.budget is not None:
            object.__setattr__(self, "budget", number(self.budget, "budget"))
        if self.covariance is not None:
            as_estimator(self.covariance)
        if self.mean is not None and not isinstance(self.mean, MeanEstimator):
            raise ModelError(
                "mean takes an estimator such as ShrunkMean(). Values go in Market(mean=)."
            )
        _require_few_elements(self.objective, self.constraints)
        names = Counter(constraint.name for constraint in self.constraints)
        names[BUDGET] += self.budget is not None
        repeated = [name for name, count in names.items() if name is not None and count > 1]
        if repeated:
            raise ModelError(f"More than one constraint is named {listing(repeated)}. Rename one.")

    @property
    def objective(self) -> Term:
        """The term that is minimised or maximised."""
        return self.maximize if self.minimize is None else self.minimize  # type: ignore[return-value]

    def subject_to(self, *constraints: Constraint) -> Self:
        """A new model with these constraints added."""
        return replace(self, constraints=(*self.constraints, *constraints))

    def _repr_latex_(self) -> str:
        return latex(self)

    def estimated(self, market: Market) -> Market:
        """The market with this model's estimates in place."""
        if self.covariance is not None:
            market = as_estimator(self.covariance).apply(market)
        if self.mean is None:
            return market
        stated = within((self.objective, self.constraints))
        ratio = next(
            (term for term in stated if isinstance(term, Sharpe) and not term.active), None
        )
        rate = 0 if ratio is None else ratio.risk_free / market.year(ratio.annualized)
        return (self.mean.over(rate, market) if rate else self.mean).apply(market)

    def bind(self, market: Market, options: Options) -> Program:
        return self.bind_estimated(self.estimated(market))

    def rerun(self, market: Market) -> Rerun:
        is_plain = type(self).bind is Model.bind and type(self).run is Model.run
        return Refill(self, market) if is_plain else super().rerun(market)

    def bind_estimated(self, market: Market) -> Program:
        """`bind`, on a market that has the model's estimates."""
        rules = tuple(self.constraints)
        if not is_immutable((self.objective, rules)):  # it has a user's formula
            market = market.view().revised()  # with its covariance, and a cache of its own
            market.weight_bounds = _weight_bounds(rules, market)
        if market.account and (taxes := rules_of((self.objective, rules))):
            market = market.view()
            market.tax_rules = taxes
        return bind(market, self.objective, self.minimize is None, rules, self.budget)


def _require_few_elements(objective: Term, rules: Iterable[Constraint]) -> None:
    terms = (objective, *(side for rule in rules for side in (rule.term, rule.bound)))
    found = variables_in(tuple(term for term in terms if isinstance(term, Term)))
    sizes = {each.name: each.size for each in found if isinstance(each.size, int)}
    require_within(sum(sizes.values()), "elements", "The total size of a model's Variables")


def _weight_bounds(rules: Iterable[Constraint], market: Market) -> tuple[Array, Array] | None:
    """What the hard bounds on `Weights` allow of each asset; None where they conflict."""
    low, high = np.full((2, len(market.assets)), [[-np.inf], [np.inf]])
    for rule in rules:
        if type(rule.term) is Weights and rule.price is None and not isinstance(rule.bound, Term):
            form, bound = rule.term.fast_form(market), np.asarray(rule.sides(market, rule.label)[2])
            if rule.sense != "<=":
                low[form.picks] = np.maximum(low[form.picks], bound - form.offset)
            if rule.sense != ">=":
                high[form.picks] = np.minimum(high[form.picks], bound - form.offset)
    return (low, high) if ((low <= high) & (low < np.inf) & (high > -np.inf)).all() else None


def flattened(items: Iterable[Any]) -> tuple[Constraint, ...]:
    """The constraints in any nesting of lists."""
    found: list[Constraint] = []
    for item in items:
        if isinstance(item, Constraint):
            found.append(item)
        elif isinstance(item, Iterable) and not isinstance(item, str | bytes):
            found += flattened(item)
        else:
            raise ModelError(
                f"{item!r} is not a constraint. Compare a term with a bound: Weights() >= 0."
            )
    return tuple(found)
