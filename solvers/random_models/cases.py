"""A seed gives a route, a market and a model. Every bound is set where the witness meets it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import riskopt as ro
from riskopt.values import Array
from solvers.random_models.formulas import ENTRIES, Formula, Random, fees, variance
from solvers.random_models.samples import Sample, draw_sample

LINEAR = ("linear", "polyhedral")
CONES = (*LINEAR, "quadratic", "cone")
CONVEX = (*CONES, "exponential")


class Route(NamedTuple):
    """Arguments of `solve`, how often they are drawn, and what they take."""

    arguments: dict[str, Any]
    share: float
    objectives: tuple[str, ...] = CONVEX
    bounds: tuple[str, ...] = CONVEX
    hard: tuple[str, ...] = ("ratio",)


ROUTES = {
    "default": Route({}, 40, hard=("ratio", "integer", "searched")),
    "cvxpy": Route({"backend": "cvxpy"}, 8, hard=("ratio", "integer", "searched")),
    "pyomo": Route({"backend": "pyomo"}, 10, hard=("ratio", "integer", "searched")),
    "clarabel": Route({"solver": "clarabel"}, 6),
    "osqp": Route({"solver": "osqp"}, 5, (*LINEAR, "quadratic"), LINEAR, ()),
    "scs": Route({"solver": "scs"}, 5),
    "highs": Route({"solver": "highs"}, 5, LINEAR, LINEAR, ("integer",)),
    "daqp": Route({"solver": "daqp"}, 4, ("quadratic",), ("linear",), ()),
    "ipopt": Route({"solver": "ipopt"}, 7, hard=("ratio", "searched")),
    "slsqp": Route({"solver": "slsqp"}, 5, hard=("ratio", "searched")),
    "scip": Route({"solver": "scip"}, 4, CONES, CONES, ("ratio", "integer")),
    "certify": Route({"certify": True}, 1, CONES, ("linear",), ("searched",)),
}
# Solvers told to stop early, so that only the evidence stands between them and a false "global".
_LOOSE = {
    "clarabel": dict.fromkeys(("tol_gap_abs", "tol_gap_rel"), 1e-3),
    "scs": {"eps_abs": 1e-4, "eps_rel": 1e-4},
    "ipopt": {"tol": 1e-3, "compl_inf_tol": 1e-3},
    "slsqp": {"ftol": 1e-3},
}
ROUTES |= {f"loose {name}": Route({"solver": name, "options": _LOOSE[name]}, 2) for name in _LOOSE}


class Rule(NamedTuple):
    """A constraint. Its bound is in the formula's units, and a price in the objective's.

    One that is `implied` follows from the bounds and rows of a user's variable, so the model
    leaves it out. One that `confines` keeps the weights finite, or the terms defined.
    """

    formula: Formula
    sense: str
    bound: Any
    kind: str = "linear"
    labels: list[str] | None = None
    price: float | None = None
    implied: bool = False
    confines: bool = False

    def breach(self, x: Array) -> float:
        excess = self.formula(x) - self.bound
        worst = np.max({"<=": excess, ">=": -excess, "==": np.abs(excess)}[self.sense])
        return np.inf if np.isnan(worst) else max(float(worst), 0.0)


@dataclass(frozen=True)
class Case:
    """The loss is Σ coefficient × formula. The model maximises its negative if `sign` is −1.

    Attributes:
        factor: Multiplies the model's objective.
        banned: The asset that a huge penalty keeps at zero.
        twin: The same model in natural units.
        interrupted: Whether its time limit is made to expire.
    """

    seed: int
    route: str
    sample: Sample
    parts: list[tuple[float, Formula]]
    sign: int
    kind: str
    rules: list[Rule]
    factor: float = 1
    banned: int | None = None
    twin: Case | None = None
    interrupted: bool = False

    @property
    def kinds(self) -> set[str]:
        return {self.kind, *(rule.kind for rule in self.rules)}

    @property
    def family(self) -> str:
        return next((k for k in ("searched", "integer", "ratio") if k in self.kinds), "convex")

    @property
    def scale(self) -> float:
        """The model's objective over `loss`."""
        return self.sign * self.factor * self.parts[0][1].scale

    @property
    def budget(self) -> float | None:
        quirks = self.sample.quirks
        return None if "no budget" in quirks else float("neutral" not in quirks)

    def loss(self, x: Array) -> float:
        # As the manual states, a breach that is only rounding error costs nothing.
        breaches = [(rule.price, rule.breach(x)) for rule in self.rules if rule.price]
        penalties = sum(price * breach for price, breach in breaches if breach > 1e-9)
        return float(sum(c * part(x) for c, part in self.parts) + penalties)

    def breach(self, x: Array) -> float:
        hard = [r.breach(x) / max(1, np.abs(r.bound).max()) for r in self.rules if not r.price]
        return max([0.0 if self.budget is None else abs(x.sum() - self.budget), *hard])

    def model(self) -> ro.Model:
        first, *rest = [c * self.scale / part.scale * part.term for c, part in self.parts]
        stated = [part for _, part in self.parts] + [rule.formula for rule in self.rules]
        constraints = [row for part in stated for row in part.rows]
        for rule in (rule for rule in self.rules if not rule.implied):
            bound = np.multiply(rule.bound, rule.formula.scale).tolist()
            bound = dict(zip(rule.labels, bound, strict=True)) if rule.labels else bound
            price = rule.price and rule.price * abs(self.scale) / rule.formula.scale
            constraints.append(ro.Constraint(rule.formula.term, rule.sense, bound, price=price))
        return ro.Model(
            **{"minimize" if self.sign > 0 else "maximize": sum(rest, first)},
            constraints=constraints,
            budget=self.budget and self.budget * self.sample.wealth,
        )


def draw_case(
    seed: int,
    rng: Random | None = None,
    adjust: Callable[[Sample], Sample] = lambda sample: sample,
    hard_share: float = 0.15,
) -> Case:
    """`adjust` changes the market first. `hard_share` is the chance of each of a route's `hard`."""
    rng = rng or np.random.default_rng(seed)
    shares = np.array([route.share for route in ROUTES.values()])
    name = str(rng.choice(list(ROUTES), p=shares / shares.sum()))
    route = ROUTES[name]
    hard = [kind for kind in route.hard if rng.random() < (1 if name == "certify" else hard_share)]
    sample = adjust(draw_sample(rng, 4 if name == "certify" else 5 if hard else 7))

    def draw(kinds: tuple[str, ...]) -> tuple[Formula, str, str]:
        fitting = [entry for entry in ENTRIES if entry.kind in kinds and entry.needs(sample)]
        fitting = fitting or [entry for entry in ENTRIES if entry.kind == "linear"]
        entry = fitting[rng.integers(len(fitting))]
        wanted = str(rng.choice(["low", "high"])) if entry.wanted == "any" else entry.wanted
        return entry.make(sample, rng), entry.kind, wanted

    leads = hard and rng.random() < {"ratio": 0.75, "searched": 0.4, "integer": 0.1}[hard[0]]
    first, kind, wanted = draw((hard.pop(0),) if leads else route.objectives)
    sign = 1 if wanted == "low" else -1
    parts = [(float(sign), first)]
    if kind in CONVEX and first.convex is not None and rng.random() < 0.3:
        second, _, wanted = draw(("linear", *route.objectives))
        if second.convex is not None:
            parts.append((rng.choice([0.1, 1, 3]) * (1 if wanted == "low" else -1), second))

    if kind in CONES and "integer" in hard and rng.random() < 0.25:
        hard.remove(kind := "integer")
        parts.append((0.3, fees(sample, rng)))

    confined = first.confines and len(parts) == 1 and "integer" not in hard
    free = confined and sample.quirks & {"short", "few rows"} == {"short"} and rng.random() < 0.7
    searched = {kind, *hard} & {"searched", "integer"} == {"searched"}
    by_risk = searched or "stressed" in sample.quirks
    limits = [] if free else _limits(sample, rng, route, by_risk)
    rules = [*(rule._replace(confines=True) for rule in limits), *_habits(sample, rng)]
    extra = [(kind,) for kind in hard] + [route.bounds] * int(rng.choice([0, 0, 1, 1, 2]))
    for kinds in extra:
        bounded, its_kind, wanted = draw(kinds)
        level = float(bounded(sample.witness))
        slack = 0 if its_kind == "integer" else draw_slack(rng) * abs(level)
        sense, level = ("<=", level + slack) if wanted == "low" else (">=", level - slack)
        soft = kind in CONES and its_kind in CONES and rng.random() < 0.08
        rules.append(Rule(bounded, sense, level, its_kind, price=0.5 if soft else None))
    return Case(seed, name, sample, parts, sign, kind, rules)


def draw_slack(rng: Random) -> float:
    return float(rng.choice([0, 0.01, 0.1, 0.3]))


def _limits(s: Sample, rng: Random, route: Route, by_risk: bool) -> list[Rule]:
    """Rules that keep the weights finite."""
    weights = Formula(ro.Weights(), s.wealth, lambda x: x)
    cap = Rule(weights, "<=", s.witness.max() + draw_slack(rng))
    if s.is_long:
        capped = "no budget" in s.quirks or rng.random() < 0.4
        return [Rule(weights, ">=", 0.0), *([cap] if capped else [])]
    # Weights with no bounds need other local solvers, and ranges that must be solved for.
    if by_risk and s.is_risky and "quadratic" in route.bounds and rng.random() < 0.6:
        risk = variance(s, rng)
        return [Rule(risk, "<=", (1 + draw_slack(rng)) * float(risk(s.witness)), "quadratic")]
    if "polyhedral" in route.bounds and rng.random() < 0.4:
        gross = Formula(ro.Leverage(), s.wealth, lambda x: s.risky @ cp.abs(x))
        return [
            Rule(gross, "<=", (s.risky * np.abs(s.witness)).sum() + draw_slack(rng), "polyhedral")
        ]
    return [Rule(weights, ">=", s.witness.min() - draw_slack(rng)), cap]


def _habits(s: Sample, rng: Random) -> list[Rule]:
    """What users write without thinking: rows that repeat the budget, or each other."""

    def rows(term: ro.Term, matrix: Array, sense: str, labels: list[str] | None = None) -> Rule:
        slack = {"==": 0, "<=": 1, ">=": -1}[sense] * draw_slack(rng)
        linear = Formula(term, s.wealth, lambda x: matrix @ x)
        level = matrix @ s.witness
        level = level * (np.abs(level) > 1e-14)  # or it would contradict a budget of zero
        return Rule(linear, sense, level + slack, labels=labels)

    rules = []
    if rng.random() < 0.3:
        groups = sorted(set(s.groups.tolist()))
        members = (s.groups == np.array(groups)[:, None]) * 1.0
        rules.append(rows(ro.Groups(), members, str(rng.choice(["==", "==", "<=", ">="])), groups))
    if rng.random() < 0.2:
        pinned = np.sort(rng.permutation(s.size)[: rng.choice([1, 1, 2, s.size - 1, s.size])])
        names = [s.names[i] for i in pinned]
        rule = rows(ro.Weights(names), np.eye(s.size)[pinned], "==", names)
        both = [rule._replace(sense="<="), rule._replace(sense=">=")]
        rules += both if rng.random() < 0.4 else [rule]
    if rng.random() < 0.1:
        rules.append(rows(ro.Exposure(1), np.ones(s.size), str(rng.choice(["==", "<=", ">="]))))
    if rng.random() < 0.12:
        loadings = rng.normal(size=s.size)
        for times in (1, float(rng.choice([1, -2, 100]))):
            rules.append(rows(ro.Exposure(s.by_name(times * loadings)), times * loadings, "=="))
    return rules
