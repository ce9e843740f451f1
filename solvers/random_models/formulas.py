"""Each term beside its textbook formula, written without riskopt.

To add a term, write one function here under `@formula`. It gets a Sample and a random generator,
and is then drawn as an objective and as a bound, on every route that takes its kind.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator
from scipy.optimize import minimize_scalar
from scipy.special import entr, logsumexp
from scipy.stats import norm

import riskopt as ro
from riskopt.values import Array
from solvers.random_models.samples import Sample

Random = np.random.Generator


@dataclass(frozen=True)
class Formula:
    """`term` at the weights wealth × x is `scale` × the formula at x.

    Attributes:
        convex: In cvxpy, where it is convex or concave. It then serves a reference solve.
        numeric: In NumPy, where `convex` is absent or has variables of its own.
        over: For a ratio, the risk that `convex` is divided by.
        rows: What a user's variables in `term` need, to stand for the formula.
        confines: Whether its least value keeps the weights finite, with no other limit.
        origin: For an integer term, the weights at which it jumps. `convex` holds between them.
    """

    term: ro.Term
    scale: float
    convex: Callable[[Any], Any] | None = None
    numeric: Callable[[Array], Any] | None = None
    over: Formula | None = None
    rows: tuple[ro.Constraint, ...] = ()
    confines: bool = False
    origin: Array | None = None

    def __call__(self, x: Array) -> Any:
        with np.errstate(all="ignore"):
            if self.numeric is not None:
                return self.numeric(x)
            top = self.convex(cp.Constant(x)).value
            return top if self.over is None else top / self.over(x)


class Entry(NamedTuple):
    make: Callable[[Sample, Random], Formula]
    kind: str
    wanted: str
    needs: Callable[[Sample], bool]


ENTRIES: list[Entry] = []


def formula(kind: str, wanted: str, needs: Callable[[Sample], bool] = lambda _: True) -> Any:
    """Lists a formula.

    Args:
        kind: "linear", "polyhedral", "quadratic", "cone", "exponential", "ratio", "searched" or
            "integer".
        wanted: "low" to minimise or cap it, "high" to maximise or floor it, or "any".
        needs: Whether it is defined on a sample.
    """
    return lambda make: ENTRIES.append(Entry(make, kind, wanted, needs)) or make


def _gain(s: Sample) -> float:
    return s.unit * s.wealth


def _alpha(rng: Random) -> float:
    return float(rng.choice([0.05, 0.1, 0.25, 0.5]))


def _tail(losses: Any, alpha: float) -> Any:
    count = max(alpha * losses.size, 1)
    whole = int(count)
    part = count - whole
    return (
        (1 - part) * cp.sum_largest(losses, whole) + part * cp.sum_largest(losses, whole + 1)
    ) / count


def _drawdowns(s: Sample, x: Any) -> Any:
    path = np.vstack([np.zeros(s.size), s.rows.cumsum(axis=0)]) @ x
    return (cp.cummax(path) - path)[1:]


def _entropic(term: ro.Term, s: Sample, alpha: float, losses: Callable[[Any], Any]) -> Formula:
    def convex(x: Any) -> Any:
        count = len(s.rows)
        level, z, mass, above = cp.Variable(), cp.Variable(), cp.Variable(count), cp.Variable(count)
        cone = cp.ExpCone(above - level, z * np.ones(count), mass)
        return level + indicator([above >= losses(x), cone, cp.sum(mass) <= alpha * count * z])

    def numeric(x: Array) -> float:
        lost = losses(cp.Constant(x)).value
        offset = np.log(alpha * len(lost))

        def at(log_z: float) -> float:
            return np.exp(log_z) * (logsumexp(lost / np.exp(log_z)) - offset)

        found = minimize_scalar(at, bounds=(-30, 8), options={"xatol": 1e-7})
        return min(found.fun, lost.max())

    return Formula(term, _gain(s), convex, numeric)


@formula("linear", "any")
def mean(s: Sample, rng: Random) -> Formula:
    year = int(rng.choice([1, 252]))
    return Formula(ro.Mean(annualized=year > 1), year * _gain(s), lambda x: s.mean @ x)


@formula("linear", "any")
def exposure(s: Sample, rng: Random) -> Formula:
    unit, loadings = float(rng.choice([1, 1, 1e-6, 1e6])), rng.normal(size=s.size)
    return Formula(ro.Exposure(s.by_name(unit * loadings)), unit * s.wealth, lambda x: loadings @ x)


@formula("polyhedral", "low")
def cvar(s: Sample, rng: Random) -> Formula:
    alpha = _alpha(rng)
    return Formula(ro.CVaR(alpha), _gain(s), lambda x: _tail(-s.rows @ x, alpha))


@formula("polyhedral", "low")
def active_cvar(s: Sample, rng: Random) -> Formula:
    alpha = _alpha(rng)
    term = ro.CVaR(alpha, active=True)
    return Formula(term, _gain(s), lambda x: _tail(-s.rows @ (x - s.benchmark), alpha))


@formula("polyhedral", "low", lambda s: len(s.rows) <= 60)
def gini(s: Sample, rng: Random) -> Formula:
    first, second = np.triu_indices(len(s.rows), 1)
    apart, active = s.rows[first] - s.rows[second], bool(rng.random() < 0.3)
    origin = active * s.benchmark
    return Formula(
        ro.Gini(active=active), _gain(s), lambda x: cp.mean(cp.abs(apart @ (x - origin)))
    )


@formula("polyhedral", "low")
def sizes(s: Sample, rng: Random) -> Formula:
    rates, moved = rng.uniform(0, 2, s.size), lambda x: x - s.benchmark
    if rng.random() < 0.5:
        return Formula(
            abs(rates @ ro.Weights(active=True)), s.wealth, lambda x: cp.abs(rates @ moved(x))
        )
    return Formula(
        rates @ abs(ro.Weights(active=True)), s.wealth, lambda x: rates @ cp.abs(moved(x))
    )


@formula("polyhedral", "low")
def active_leverage(s: Sample, rng: Random) -> Formula:
    group = s.groups[0]
    members, term = s.risky * (s.groups == group), ro.Leverage(active=True, groups=ro.Groups())
    return Formula(term[str(group)], s.wealth, lambda x: members @ cp.abs(x - s.benchmark))


@formula("polyhedral", "low")
def worst_case_cvar(s: Sample, rng: Random) -> Formula:
    alpha = _alpha(rng)
    term = ro.WorstCaseCVaR(alpha, 0.1 * alpha * s.unit)
    return Formula(term, _gain(s), lambda x: _tail(-s.rows @ x, alpha) + 0.1 * cp.norm_inf(x))


@formula("polyhedral", "low")
def worst_loss(s: Sample, rng: Random) -> Formula:
    return Formula(ro.WorstLoss(), _gain(s), lambda x: cp.max(-s.rows @ x))


@formula("polyhedral", "low")
def absolute_deviation(s: Sample, rng: Random) -> Formula:
    centred = s.rows - s.mean
    return Formula(
        ro.MeanAbsoluteDeviation(), _gain(s), lambda x: cp.mean(cp.abs(centred @ x)), confines=True
    )


@formula("polyhedral", "low")
def drawdown(s: Sample, rng: Random) -> Formula:
    if rng.random() < 0.5:
        return Formula(ro.MaxDrawdown(), _gain(s), lambda x: cp.max(_drawdowns(s, x)))
    alpha = _alpha(rng)
    return Formula(ro.CDaR(alpha), _gain(s), lambda x: _tail(_drawdowns(s, x), alpha))


@formula("polyhedral", "low")
def turnover(s: Sample, rng: Random) -> Formula:
    return Formula(ro.Turnover(), s.wealth, lambda x: s.risky @ cp.abs(x - s.previous))


@formula("polyhedral", "low")
def leverage(s: Sample, rng: Random) -> Formula:
    side = str(rng.choice(["gross", "long", "short"]))
    part = {"gross": cp.abs, "long": cp.pos, "short": cp.neg}[side]
    return Formula(ro.Leverage(side), s.wealth, lambda x: s.risky @ part(x))


@formula("polyhedral", "low")
def own_formula(s: Sample, rng: Random) -> Formula:
    return Formula(ro.Custom(_top_two), s.wealth, lambda x: cp.sum_largest(x, 2))


def _top_two(w: Any, market: ro.Market) -> Any:
    return cp.sum_largest(w, 2)


@formula("polyhedral", "low")
def own_variables(s: Sample, rng: Random) -> Formula:
    """Turnover, spelt out."""
    moved = ro.Variable("moved", "assets")
    rows = (moved >= ro.Trades(), moved >= -ro.Trades())
    return Formula(ro.Total(moved), s.wealth, lambda x: cp.norm1(x - s.previous), rows=rows)


@formula("polyhedral", "low")
def uneven_costs(s: Sample, rng: Random) -> Formula:
    buy, sell, short = rng.uniform(0, 2, (3, s.size)) * (rng.random((3, s.size)) < 0.8) * s.risky
    term = ro.TradingCost(buy=s.by_name(buy / 1e3), sell=s.by_name(sell / 1e3))
    return Formula(
        term + ro.BorrowingCost(s.by_name(short / 1e3)),
        s.wealth / 1e3,
        lambda x: buy @ cp.pos(x - s.previous) + sell @ cp.neg(x - s.previous) + short @ cp.neg(x),
    )


@formula("quadratic", "low")
def variance(s: Sample, rng: Random) -> Formula:
    year = int(rng.choice([1, 252]))
    term = ro.Variance(annualized=year > 1)
    return Formula(term, year * _gain(s) ** 2, lambda x: cp.sum_squares(s.root @ x), confines=True)


@formula("quadratic", "low")
def active_variance(s: Sample, rng: Random) -> Formula:
    term = ro.Variance(active=True)
    return Formula(term, _gain(s) ** 2, lambda x: cp.sum_squares(s.root @ (x - s.benchmark)))


@formula("quadratic", "low")
def ridge(s: Sample, rng: Random) -> Formula:
    return Formula(ro.Ridge(), s.wealth**2, cp.sum_squares)


@formula("quadratic", "low")
def semivariance(s: Sample, rng: Random) -> Formula:
    return Formula(ro.Semivariance(), _gain(s) ** 2, lambda x: cp.sum_squares(cp.neg(s.root @ x)))


@formula("cone", "low")
def volatility(s: Sample, rng: Random) -> Formula:
    return Formula(ro.Volatility(), _gain(s), lambda x: cp.norm(s.root @ x), confines=True)


@formula("cone", "low")
def robust_volatility(s: Sample, rng: Random) -> Formula:
    def worst(x: Any) -> Any:
        unsure = 0.2 * np.linalg.norm(s.root, axis=0) @ cp.abs(x)
        return cp.norm(cp.hstack([cp.norm(s.root @ x), unsure]))

    return Formula(ro.RobustVolatility(0.04), _gain(s), worst, confines=True)


@formula("cone", "low")
def tracking_error(s: Sample, rng: Random) -> Formula:
    return Formula(
        ro.TrackingError(), _gain(s), lambda x: cp.norm(s.root @ (x - s.benchmark)), confines=True
    )


@formula("cone", "low")
def gaussian_tail(s: Sample, rng: Random) -> Formula:
    z = norm.ppf(0.95)
    term, times = (ro.GaussianVaR, z) if rng.random() < 0.5 else (ro.GaussianES, norm.pdf(z) / 0.05)
    return Formula(term(0.05), _gain(s), lambda x: times * cp.norm(s.root @ x) - s.mean @ x)


@formula("cone", "low")
def downside_deviation(s: Sample, rng: Random) -> Formula:
    rows = s.rows / np.sqrt(len(s.rows))
    return Formula(ro.DownsideDeviation(), _gain(s), lambda x: cp.norm(cp.neg(rows @ x)))


@formula("cone", "low")
def ulcer(s: Sample, rng: Random) -> Formula:
    root = np.sqrt(len(s.rows))
    return Formula(ro.Ulcer(), _gain(s), lambda x: cp.norm(cp.pos(_drawdowns(s, x))) / root)


@formula("cone", "low", lambda s: s.quirks & {"money", "stressed"} != {"money"})
def trading_cost(s: Sample, rng: Random) -> Formula:
    def cost(x: Any) -> Any:
        trades = cp.abs(x - s.previous)
        return s.risky @ (trades + 5 * trades**1.5)

    return Formula(ro.TradingCost(0.001, impact=0.005 / s.wealth**0.5), 0.001 * s.wealth, cost)


@formula("cone", "low")
def worst_case_variance(s: Sample, rng: Random) -> Formula:
    """With a round uncertainty set, the worst error lies along the exposures."""
    loadings = rng.normal(0.5, 0.5, (rng.integers(1, 3), s.size))
    radii, own = rng.uniform(0.05, 0.4, (2, s.size))
    eye, square = np.eye(len(loadings)), s.unit**2
    sets = ro.factors.UncertaintySets(
        loadings, factor_cov=square * eye, metric=eye, radii=radii, residual_variances=square * own
    )
    return Formula(
        ro.WorstCaseVariance(sets),
        _gain(s) ** 2,
        lambda x: cp.square(cp.norm(loadings @ x) + radii @ cp.abs(x)) + own @ cp.square(x),
    )


@formula("cone", "high")
def moment_gain(s: Sample, rng: Random) -> Formula:
    def gain(x: Any) -> Any:
        shares = [
            cp.sum((s.root @ x / np.linalg.norm(s.root @ s.benchmark, p)) ** p) for p in (2, 4)
        ]
        return 1 - cp.maximum(*shares)

    return Formula(ro.MomentGain(s.by_name(s.wealth * s.benchmark)), 1, gain, confines=True)


@formula("exponential", "low")
def evar(s: Sample, rng: Random) -> Formula:
    alpha = _alpha(rng)
    return _entropic(ro.EVaR(alpha), s, alpha, lambda x: -s.rows @ x)


@formula("exponential", "low")
def edar(s: Sample, rng: Random) -> Formula:
    alpha = _alpha(rng)
    return _entropic(ro.EDaR(alpha), s, alpha, lambda x: _drawdowns(s, x))


@formula("exponential", "high", lambda s: "money" not in s.quirks and s.unit <= 0.01)
def log_growth(s: Sample, rng: Random) -> Formula:
    return Formula(
        ro.LogGrowth(), s.unit, lambda x: cp.mean(cp.log1p(s.unit * s.rows @ x)) / s.unit
    )


@formula("exponential", "high", lambda s: s.is_long and s.is_plain)
def constituents(s: Sample, rng: Random) -> Formula:
    if rng.random() < 0.5:
        return Formula(ro.ENC(), 1, numeric=lambda x: 1 / (x @ x))
    return Formula(ro.ENC(1), 1, numeric=lambda x: np.exp(entr(np.abs(x)).sum()))


def _invested(s: Sample) -> bool:
    return not s.quirks & {"neutral", "no budget", "few rows"}


def _gains(s: Sample) -> bool:
    return _invested(s) and s.mean @ s.witness > 0.01


@formula("ratio", "high", _gains)
def sharpe(s: Sample, rng: Random) -> Formula:
    rate = float(rng.choice([0, 0.005]))
    term = ro.Sharpe(rate * _gain(s))
    return Formula(term, 1, lambda x: s.mean @ x - rate, over=volatility(s, rng))


@formula("ratio", "high", _gains)
def mean_over_risk(s: Sample, rng: Random) -> Formula:
    risk = (absolute_deviation, drawdown, downside_deviation, worst_loss)[rng.integers(4)](s, rng)
    return Formula(ro.Mean() / risk.term, 1, lambda x: s.mean @ x, over=risk)


@formula("ratio", "high", lambda s: s.is_long and not s.quirks & {"few rows", "no budget"})
def diversification(s: Sample, rng: Random) -> Formula:
    sizes = np.linalg.norm(s.root, axis=0)
    return Formula(ro.DiversificationRatio(), 1, lambda x: sizes @ x, over=volatility(s, rng))


@formula("ratio", "high", lambda s: s.is_long and _invested(s) and s.witness.all())
def risk_budgets(s: Sample, rng: Random) -> Formula:
    risk = (volatility, absolute_deviation)[rng.integers(2)](s, rng)
    choices = (ro.GeometricMean(), int(s.risky.sum())), (ro.PowerMean(), s.size)
    term, count = choices[rng.integers(2)]
    return Formula(term / risk.term, 1 / s.unit, lambda x: cp.geo_mean(x[:count]), over=risk)


@formula("searched", "high", lambda s: s.is_risky and _invested(s))
def bets(s: Sample, rng: Random) -> Formula:
    count, order = int(rng.integers(2, int(s.risky.sum()) + 1)), int(rng.integers(1, 3))
    _, sizes, axes = np.linalg.svd(s.root, full_matrices=False)

    def effective(x: Array) -> float:
        shares = (sizes * (axes @ x))[:count] ** 2
        shares /= shares.sum()
        return np.exp(entr(shares).sum()) if order == 1 else 1 / (shares @ shares)

    return Formula(ro.ENB(ro.factors.PCA(count), order), 1, numeric=effective)


@formula("searched", "low", lambda s: not s.quirks & {"neutral", "no budget"})
def budget_gap(s: Sample, rng: Random) -> Formula:
    def gap(x: Array) -> float:
        parts = x * (s.root.T @ (s.root @ x))
        return ((parts / parts.sum() - s.risky / s.risky.sum()) ** 2).sum()

    return Formula(ro.BudgetGap(), 1, numeric=gap)


@formula("searched", "low", _invested)
def modified_var(s: Sample, rng: Random) -> Formula:
    def loss(x: Array) -> float:
        gains, z = s.rows @ x, norm.ppf(0.05)
        scores = (gains - gains.mean()) / gains.std()
        skew, excess = (scores**3).mean(), (scores**4).mean() - 3
        z += (
            (z**2 - 1) * skew / 6 + (z**3 - 3 * z) * excess / 24 - (2 * z**3 - 5 * z) * skew**2 / 36
        )
        return -gains.mean() - z * gains.std()

    return Formula(ro.ModifiedVaR(0.05), _gain(s), numeric=loss)


@formula("searched", "high", lambda s: _invested(s) and not s.is_long)
def reversed_convex(s: Sample, rng: Random) -> Formula:
    """A floor on what is convex."""
    convex = (variance, turnover, leverage)[rng.integers(3)](s, rng)
    return Formula(convex.term, convex.scale, numeric=convex)


@formula("searched", "low", lambda s: s.lots is not None)
def tax(s: Sample, rng: Random) -> Formula:
    sizes, basis = (s.lots[column].to_numpy().reshape(2, -1) for column in ("shares", "basis"))
    rates = [[0.4], [0.2]] * (1 - basis)

    def paid(x: Array) -> float:
        sold = np.clip(s.previous - x, 0, sizes.sum(axis=0))
        young = np.where(rates[0] < rates[1], np.minimum(sold, sizes[0]), (sold - sizes[1]).clip(0))
        return 10 * (rates[0] @ young + rates[1] @ (sold - young))

    return Formula(ro.Tax(0.4, 0.2), 0.1, numeric=paid)


def _stepwise(term: ro.Term, scale: float, origin: Array, numeric: Any) -> Formula:
    return Formula(term, scale, lambda x: 0 * cp.sum(x), numeric, origin=origin)


def _moves(s: Sample, moved: Array) -> Array:
    return np.abs(moved)[s.risky * np.abs(moved) > s.least]


@formula("integer", "low")
def cardinality(s: Sample, rng: Random) -> Formula:
    return _stepwise(ro.Cardinality(), 1, np.zeros(s.size), lambda x: len(_moves(s, x)))


@formula("integer", "low")
def one_side(s: Sample, rng: Random) -> Formula:
    side, sign = (("long", 1), ("short", -1))[rng.integers(2)]
    term = ro.Cardinality(side=side)
    return _stepwise(term, 1, np.zeros(s.size), lambda x: len(_moves(s, (sign * x).clip(0))))


@formula("integer", "low", lambda s: len(s.rows) <= 60)
def value_at_risk(s: Sample, rng: Random) -> Formula:
    """Its rival keeps the witness's own tail."""
    beyond = int(rng.integers(1, min(len(s.rows), 4)))
    kept = s.rows[np.argsort(s.rows @ s.witness)[beyond:]]
    term = ro.VaR((beyond + 0.5) / len(s.rows))
    return Formula(
        term, _gain(s), lambda x: cp.max(-kept @ x), lambda x: -np.sort(s.rows @ x)[beyond]
    )


@formula("integer", "low")
def own_switches(s: Sample, rng: Random) -> Formula:
    """Cardinality, spelt out, and with cash."""

    def count(x: Array) -> float:
        return np.inf if np.abs(x).max() > 5 + 1e-6 else (np.abs(x) > s.least).sum()

    held = ro.Variable("held", "assets", kind="boolean")
    rows = (ro.Weights() <= 5 * s.wealth * held, ro.Weights() >= -5 * s.wealth * held)
    return replace(cardinality(s, rng), term=ro.Total(held), numeric=count, rows=rows)


@formula("integer", "low")
def trade_count(s: Sample, rng: Random) -> Formula:
    return _stepwise(ro.TradeCount(), 1, s.previous, lambda x: len(_moves(s, x - s.previous)))


@formula("integer", "low")
def fees(s: Sample, rng: Random) -> Formula:
    def paid(x: Array) -> float:
        return s.risky @ np.abs(x - s.previous) + 0.1 * len(_moves(s, x - s.previous))

    term, scale = ro.TradingCost(0.001, fixed=1e-4 * s.wealth), 0.001 * s.wealth
    return Formula(term, scale, turnover(s, rng).convex, paid, origin=s.previous)


@formula("integer", "low")
def large_positions(s: Sample, rng: Random) -> Formula:
    above = np.full(s.size, 0.27)
    term = ro.LargePositions(0.27 * s.wealth)
    return _stepwise(term, s.wealth, above, lambda x: x[s.risky * (x - above) > s.least].sum())


@formula("integer", "high", lambda s: not s.quirks & {"neutral", "no budget"})
def smallest_position(s: Sample, rng: Random) -> Formula:
    return _stepwise(
        ro.SmallestPosition(),
        s.wealth,
        np.zeros(s.size),
        lambda x: _moves(s, x).min(initial=np.inf),
    )
