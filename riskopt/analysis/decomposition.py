"""Why a model chose its portfolio, and what its constraints cost."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from riskopt.analysis.marginals import UNEXPLAINED, Piece, marginals
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError, RiskoptError, UnboundedError
from riskopt.models.core.model import Model
from riskopt.solvers.program import BUDGET, budget_constraint
from riskopt.solvers.solution import Solution
from riskopt.terms.constraint import Constraint
from riskopt.terms.forms import Affine, as_rows
from riskopt.terms.inputs import inputs_of
from riskopt.terms.variables import with_variables
from riskopt.values import Array, brief

_IN_RANGE = 1e-6  # of the alphas: what may lie where a singular covariance sees no risk


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    """What `decompose` found.

    Attributes:
        solution: The model's solution.
        marginals: A row an asset, and a column for each term of the objective and each constraint:
            what it adds to the objective for a unit more of that asset. Each row sums to zero.
        constraints: A row a constraint: the `objective` without it, that less the model's own
            (`change`), the `transfer_coefficient` without it, its `dual`, and whether it is
            `binding`.
        alpha: The expected returns that the model pursues: its objective's linear terms, or else
            the market's means. None if there are neither.
        implied_returns: The alphas for which the portfolio would be optimal on risk alone, with no
            costs and no other constraint; NaN where that cannot be said.
        transfer_coefficient: The portfolio's ratio of alpha to risk, as a share of the highest that
            any portfolio has; or NaN.
        notes: Remarks on the solution and on these figures.
    """

    solution: Solution
    marginals: pd.DataFrame
    constraints: pd.DataFrame
    alpha: pd.Series | None
    implied_returns: pd.Series
    transfer_coefficient: float
    notes: list[str]

    def __repr__(self) -> str:
        head = (
            f"Decomposition: objective {self.solution.objective:.6g}, transfer coefficient "
            f"{self.transfer_coefficient:.3f}"
        )
        return "\n".join([head, self.constraints.to_string(), *(f"Note: {n}" for n in self.notes)])


def decompose(model: Model, market: Data, **settings: Any) -> Decomposition:
    """Solve a model, and show which term or constraint absorbs each asset's alpha.

    It solves once more for each constraint. The transfer coefficient is that of Clarke, de Silva
    and Thorley (2002), with the full covariance (2006): α'w / √(α'Σ⁻¹α × w'Σw), for weights
    measured from the benchmark if the model reads one.

    Args:
        model: One optimisation problem.
        market: A Market, or returns.
        **settings: As in `solve`.

    Examples:
        >>> import riskopt as ro
        >>> cap = (ro.Weights() <= 0.6).named("cap")
        >>> model = ro.Model(maximize=ro.Mean() - ro.Variance(), constraints=[cap], budget=None)
        >>> found = ro.decompose(model, ro.Market(mean=[0.08, 0.02], cov=[[0.04, 0], [0, 0.04]]))
        >>> found.marginals.iloc[0].round(6).to_dict()
        {'Mean()': 0.08, 'Variance()': -0.048, 'cap': -0.032}
    """
    if not isinstance(model, Model):
        raise ModelError(
            f"decompose takes one optimisation problem, a Model; got {brief(model)}. For a "
            "strategy built on models, decompose those inside it."
        )
    market = model.estimated(as_market(market))
    model = replace(model, constraints=_named(model), covariance=None, mean=None)
    solution = model.solve(market, **settings)
    w, variables = solution.point
    terms = _terms(model, solution.constraints.index)
    rules = list(_rules(model, market, solution))
    table = marginals([*terms, *rules], w, with_variables(market, variables))

    notes = list(solution.notes)
    if any(np.isnan(rule.factors).any() for rule in rules if rule.limits is None):
        notes.append("The solve gave no duals for some constraints, so they were fitted.")
    if UNEXPLAINED in table:
        notes.append(
            "The solution does not meet the first-order conditions to six digits. What is left is "
            f"in the column {UNEXPLAINED!r}."
        )
    sign = 1 if model.minimize is None else -1
    alpha, price = _alpha(terms, market, sign)
    active = "benchmark" in inputs_of(model) and market.benchmark is not None
    transfer = _Transfer(alpha, market, market.benchmark_vector if active else 0 * w)
    risks = table[[piece.name for piece in (*terms, *rules) if _is_risk(piece, market)]]
    pushes = price and risks.to_numpy().any()
    implied = -sign * risks.sum(axis=1).to_numpy() / price if pushes else transfer.implied(w)
    without = {}
    for name in solution.constraints.index:
        objective, weights, remarks = _without(name, model, market, solution, settings)
        coefficient = np.nan if weights is None else transfer.coefficient(weights)
        without[name] = (objective, objective - solution.objective, coefficient)
        notes += remarks
    costs = pd.DataFrame(
        list(without.values()),
        solution.constraints.index,
        ["objective", "change", "transfer_coefficient"],
    )
    return Decomposition(
        solution=solution,
        marginals=table,
        constraints=costs.join(solution.constraints[["dual", "binding"]]),
        alpha=None if alpha is None else pd.Series(alpha, market.assets, name="alpha"),
        implied_returns=pd.Series(implied + 0.0, market.assets, name="implied_return"),
        transfer_coefficient=transfer.coefficient(w),
        notes=[*notes, *transfer.notes],
    )


def _unique(name: str, taken: Collection[str]) -> str:
    names = (name, *(f"{name} #{copy}" for copy in range(2, len(taken) + 2)))
    return next(each for each in names if each not in taken)


def _named(model: Model) -> tuple[Constraint, ...]:
    """The constraints, each under a name of its own, which it keeps when another is left out."""
    taken, rules = {BUDGET, *(rule.name for rule in model.constraints if rule.name)}, []
    for rule in model.constraints:
        rules.append(rule.named(rule.name or _unique(rule.label, taken)))
        taken.add(rules[-1].label)
    return tuple(rules)


def _terms(model: Model, others: pd.Index) -> list[Piece]:
    pieces: list[Piece] = []
    for coefficient, term in model.objective.split()[0]:
        name = _unique(brief(term), [*others, *(piece.name for piece in pieces)])
        pieces.append(Piece(name, term, np.array([coefficient], dtype=float)))
    return pieces


def _rules(model: Model, market: Market, solution: Solution) -> Iterator[Piece]:
    budget = [] if model.budget is None else [budget_constraint(market, model.budget)]
    relaxing = -1 if model.minimize is None else 1  # the sign of minus the dual of a cap
    for rule in (*budget, *model.constraints):
        if rule.label not in solution.constraints.index:  # all its bounds are infinite
            continue
        term, labels, _ = rule.sides(market, rule.label)
        found = solution.elements.xs(rule.label)
        found = found if labels is None else found.reindex(labels)
        slack = found["bound"].isna() | (found["dual"].isna() & found["binding"].ne(True))
        factors = -found["dual"].mask(slack, 0).to_numpy(float)
        signs = {"<=": (relaxing,), ">=": (-relaxing,), "==": (1, -1)}[rule.sense]
        limits = None
        if any(part.is_integer for _, part in term.split()[0]):
            # A soft bound that is broken holds the count where it is.
            bound, value = (found[column].to_numpy(float) for column in ("bound", "value"))
            limits = (
                np.where(rule.sense == "<=", -np.inf, np.minimum(bound, value)),
                np.where(rule.sense == ">=", np.inf, np.maximum(bound, value)),
            )
        yield Piece(rule.label, term, factors, signs, limits)


def _alpha(terms: list[Piece], market: Market, sign: int) -> tuple[Array | None, float]:
    """The alphas, and their weight in the objective; that is zero for the market's own means."""
    forms = [(piece.factors[0], piece.term.fast_form(market)) for piece in terms]
    linear = [(c, form.coefficients) for c, form in forms if c and isinstance(form, Affine)]
    if linear:
        price = abs(linear[0][0])
        return sign * sum(c * vector for c, vector in linear) / price, price
    try:
        return market.mean_vector, 0.0
    except DataError:
        return None, 0.0


def _is_risk(piece: Piece, market: Market) -> bool:
    linear = as_rows(piece.term.fast_form(market)) is not None
    return not linear and bool(inputs_of(piece.term) & {"cov", "returns"})


class _Transfer:
    """Alpha against risk, over the risky assets, with alphas in excess of cash's."""

    def __init__(self, alpha: Array | None, market: Market, origin: Array) -> None:
        self.market, self.origin, self.notes = market, origin, list[str]()
        self.excess, self.best, self.riskless = np.full(len(origin), np.nan), np.nan, 0 * origin
        if alpha is None or not market.has_risk:
            self.notes.append("The transfer coefficient needs expected returns and a covariance.")
            return
        risky = np.flatnonzero(market.risky)
        self.riskless = (alpha @ (1 - market.risky)) * market.funded
        self.excess = alpha - self.riskless
        cov, excess = market.risk.take(risky), self.excess[risky]
        ideal = cov.solve(excess)
        if np.abs(cov.times(ideal) - excess).max() < _IN_RANGE * np.abs(excess).max():
            self.best = np.sqrt(excess @ ideal)
        else:
            self.notes.append(
                "There is no transfer coefficient: the alphas are zero, or the covariance is "
                "singular and sees no risk in some of them. Shrink it, or use a factor model."
            )

    def _against_risk(self, w: Array) -> tuple[float, Array, float]:
        bet = (w - self.origin) * self.market.risky
        covariances = self.market.risk.times(bet) if self.market.has_risk else np.nan * bet
        variance = float(bet @ covariances)
        return float(self.excess @ bet), covariances, variance if variance > 0 else np.nan

    def coefficient(self, w: Array) -> float:
        gain, _, variance = self._against_risk(w)
        return float(gain / (self.best * variance**0.5))

    def implied(self, w: Array) -> Array:
        """Where the model sets no price on risk: Σw, scaled to the portfolio's own alpha."""
        gain, covariances, variance = self._against_risk(w)
        return np.asarray(self.riskless + covariances * gain / variance)


def _without(
    name: str, model: Model, market: Market, whole: Solution, settings: dict[str, Any]
) -> tuple[float, Array | None, list[str]]:
    """The objective and the weights with one constraint left out, and any remark on them."""
    rules = tuple(rule for rule in model.constraints if rule.name != name)
    freed = len(rules) == len(tuple(model.constraints))
    looser = replace(model, constraints=rules, budget=None if freed else model.budget)
    try:
        found = looser.solve(market, **settings)
    except UnboundedError:
        return np.inf if model.minimize is None else -np.inf, None, []
    except RiskoptError as error:
        return np.nan, None, [f"The model could not be solved without {name!r}. {error}"]
    doubt = [f"Without {name!r}, the objective is the best found, and is not proved."]
    # The model's own portfolio is still allowed, and a search may have missed it.
    best = (max if model.minimize is None else min)(whole, found, key=lambda each: each.objective)
    return best.objective, best.weights.to_numpy(), doubt * (found.optimality != "global")
