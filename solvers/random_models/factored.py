"""Random mandates on a factor model, with enough assets to reach the dual Newton method."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

import riskopt as ro
from solvers.random_models import formulas
from solvers.random_models.cases import Case, Rule, draw_slack
from solvers.random_models.formulas import Formula, Random
from solvers.random_models.samples import UNITS, Sample


def draw_sample(rng: Random, wealth: float) -> Sample:
    size, industries, styles = rng.integers([201, 2, 0], [240, 6, 4])
    quirks = {name for name in ("short", "cash", "tiny specific risk") if rng.random() < 0.35}
    groups = rng.integers(industries, size=size)
    exposures = np.vstack([np.eye(industries)[groups].T, rng.normal(size=(styles, size))])
    root = rng.normal(0, 0.3, (len(exposures), len(exposures)))
    specific, mean = rng.uniform(0.5, 2, size), rng.normal(0.05, 0.1, size)
    if "tiny specific risk" in quirks:
        specific[::10] = rng.choice([0, 1e-4])
    if "cash" in quirks:
        exposures[:, -1], specific[-1], mean[-1] = 0, 0, 0.01
    witness, previous, benchmark = rng.dirichlet(np.full(size, 3.0), 3)
    if "short" in quirks:
        witness = 2.5 * witness - 1.5 * rng.dirichlet(np.ones(size))
    # Two rows give the means. The risk is the factor model's.
    rows = mean + np.outer([1, -1], 0.1 * specific + 0.01 * exposures.any(axis=0))
    unit, factors = float(rng.choice(UNITS[:-1])), (exposures, root, specific)
    quirks |= {"stressed"} if wealth == 1 else {"stressed", "money"}
    labels = np.array(list("xyzuv"))[groups]
    return Sample(
        rows, unit, wealth, witness, previous, benchmark, labels, frozenset(quirks), factors
    )


def part_of_risk(s: Sample, rng: Random) -> Formula:
    part, count = str(rng.choice(["factor", "specific"])), len(s.factors[1])
    root = s.root[:count] if part == "factor" else s.root[count:]
    return Formula(
        ro.Variance(part=part), (s.unit * s.wealth) ** 2, lambda x: cp.sum_squares(root @ x)
    )


RISKS = (
    formulas.variance, formulas.active_variance, formulas.volatility, formulas.tracking_error,
    formulas.robust_volatility, part_of_risk,
)  # fmt: skip
COSTS = (formulas.trading_cost, formulas.uneven_costs, formulas.turnover, formulas.leverage)


def draw_mandate(seed: int, rng: Random, wealth: float) -> Case:
    s = draw_sample(rng, wealth)

    def one_of(makers: tuple) -> Formula:
        return makers[rng.integers(len(makers))](s, rng)

    def sized(formula: Formula, share: float) -> tuple[float, Formula]:
        """With the coefficient that makes it this much at the witness."""
        return share / max(float(formula(s.witness)), 1e-3), formula

    parts = [(-1.0, formulas.mean(s, rng)), sized(one_of(RISKS), rng.choice([0.01, 0.05]))]
    parts += [sized(one_of(COSTS), 0.02) for _ in range(rng.integers(3))]
    weights = Formula(ro.Weights(), s.wealth, lambda x: x)
    rules = [
        Rule(weights, ">=", min(s.witness.min(), 0.0), confines=True),
        Rule(weights, "<=", s.witness.max() + draw_slack(rng), confines=True),
    ]
    if rng.random() < 0.6:
        tilts = Formula(ro.FactorExposure(), s.wealth, lambda x: s.factors[0] @ x)
        level, band = tilts(s.witness), draw_slack(rng) / 10
        labels = list(range(len(level)))
        rules += [Rule(tilts, "<=", level + band, labels=labels)]
        rules += [Rule(tilts, ">=", level - band, labels=labels)]
    for _ in range(rng.integers(3)):
        capped = one_of(RISKS + COSTS)
        level = float(capped(s.witness))
        soft = rng.random() < 0.4
        price = sized(capped, rng.choice([0.02, 1]))[0] if soft else None
        bound = level * (rng.choice([0.5, 1]) if soft else 1.01 + draw_slack(rng))
        rules.append(Rule(capped, "<=", bound, "cone", price=price))
    return Case(seed, "default", s, parts, -1, "cone", rules)
