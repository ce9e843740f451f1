"""The kinds of draw. Each but "plain" stresses a random model in one way.

To add one, write a function under `@draw`. It gets a Drawing, and returns a Case, or None where the
model drawn does not suit it. A `twinned` one is drawn in one of UNITS, and again in a unit of 1.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

import riskopt as ro
from riskopt.values import Array
from solvers.random_models import factored, formulas, users
from solvers.random_models.cases import CONES, CONVEX, ROUTES, Case, Rule, draw_case, draw_slack
from solvers.random_models.formulas import Formula, Random
from solvers.random_models.samples import Sample

UNITS = (1e-3, 0.03, 100, 1e4, 2.5e6, 1e8, 1e9, 1e12)
PENALTIES = (1e4, 1e6, 1e9)
BIG_M = (1e3, 1e5, 1e7, 1e9)


@dataclass(frozen=True)
class Drawing:
    seed: int
    rng: Random
    unit: float

    def case(
        self, adjust: Callable[[Sample], Sample] = lambda s: s, hard_share: float = 0.15
    ) -> Case:
        """A random model, on a market that `adjust` has changed."""
        return draw_case(self.seed, self.rng, lambda s: adjust(_with(s, "stressed")), hard_share)


Maker = Callable[[Drawing], Case | None]
DRAWS: dict[str, Callable[[int], Case]] = {"plain": draw_case}


def draw(*, twinned: bool = False) -> Callable[[Maker], Maker]:
    """Lists a kind of draw under its function's name."""

    def listed(make: Maker) -> Maker:
        def drawn(seed: int) -> Case:
            for attempt in itertools.count():
                key = [zlib.crc32(make.__name__.encode()), seed, attempt]
                unit = UNITS[seed % len(UNITS)] if twinned else 1
                if case := make(Drawing(seed, np.random.default_rng(key), unit)):
                    twin = make(Drawing(seed, np.random.default_rng(key), 1)) if twinned else None
                    return replace(case, twin=twin)

        DRAWS[make.__name__] = drawn
        return make

    return listed


def _with(s: Sample, *quirks: str, without: Iterable[str] = (), **changes: object) -> Sample:
    return replace(s, quirks=s.quirks.difference(without).union(quirks), **changes)


def _plus(case: Case, *rules: Rule, part: tuple[float, Formula] | None = None) -> Case:
    return replace(case, rules=[*case.rules, *rules], parts=case.parts + [part] * bool(part))


def _takes_sums(case: Case) -> bool:
    """Whether a linear part can join the objective, and leave it of the same family."""
    return case.kind in CONVEX and case.parts[0][1].convex is not None


@draw(twinned=True)
def money(d: Drawing) -> Case:
    """The weights in other units."""
    return d.case(lambda s: _with(s, "money", wealth=d.unit), hard_share=0.25)


@draw(twinned=True)
def neutral(d: Drawing) -> Case | None:
    """The same, where no budget or bound gives their size: only risk aversion or market impact."""
    case = money(d)
    s, rng = case.sample, d.rng
    if "cone" not in ROUTES[case.route].objectives or not s.is_risky:
        return None
    s = _with(s, "short", str(rng.choice(["neutral", "no budget"])), witness=np.zeros(s.size))
    s = replace(s, previous=s.previous - s.previous.mean())
    squared = (formulas.variance, formulas.semivariance)
    risk = (*squared, formulas.cvar, formulas.volatility)[rng.integers(4)]
    parts = [(-1.0, formulas.mean(s, rng)), (rng.choice([0.05, 0.3]), risk(s, rng))]
    if risk not in squared or rng.random() < 0.4:
        parts.append((0.02, formulas.trading_cost(s, rng)))
    return Case(d.seed, case.route, s, parts, -1, "cone", [])


@draw()
def factor_risk(d: Drawing) -> Case:
    """A mandate on a factor model of over 200 assets, at times in money."""
    return factored.draw_mandate(d.seed, d.rng, float(d.rng.choice([1, 1, 1, 1e6])))


@draw(twinned=True)
def objective(d: Drawing) -> Case:
    """The objective in other units."""
    return replace(d.case(), factor=d.unit)


@draw()
def cap(d: Drawing) -> Case | None:
    """A variable caps the weights. It is charged for, or held down by a row or by its bounds."""
    case, how = d.case(), d.rng.choice(["charged", "row", "bounds"])
    s, most = case.sample, case.sample.witness.max() + draw_slack(d.rng)
    if how == "charged":
        return (
            _plus(case, part=(0.5, users.largest_weight(s, d.unit))) if _takes_sums(case) else None
        )
    largest = users.largest_weight(s, d.unit, most if how == "bounds" else None)
    return _plus(case, Rule(largest, "<=", most, "polyhedral", implied=how == "bounds"))


@draw()
def loan(d: Drawing) -> Case | None:
    """A variable lends beyond the wealth, at a cost or at a gain."""
    case = d.case(lambda s: _with(s, "no budget"))
    if not _takes_sums(case) or "neutral" in case.sample.quirks:
        return None
    most = float(d.rng.choice([0.3, 0.5, 2]))
    owed = users.loan(case.sample, d.unit, most)
    ends = (("<=", most), (">=", 0.0))
    rules = [Rule(replace(owed, rows=()), sense, end, implied=True) for sense, end in ends]
    return _plus(case, *rules, part=(d.rng.choice([0.02, -0.05, -1]), owed))


@draw(twinned=True)
def variable(d: Drawing) -> Case | None:
    """One variable in other units: a cap, a loan, or the size of each trade."""
    if (choice := d.rng.integers(3)) < 2:
        return (cap, loan)[choice](d)
    case = d.case()
    return _plus(case, part=(0.1, users.traded(case.sample, d.unit))) if _takes_sums(case) else None


@draw()
def penalty(d: Drawing) -> Case | None:
    """A huge penalty keeps one asset out: as its alpha, as a fee either way, or as a soft bound."""
    case = d.case()
    s, unheld = case.sample, np.flatnonzero(case.sample.witness == 0)
    if not (len(unheld) and _takes_sums(case)):
        return None
    i, size = int(d.rng.choice(unheld)), float(d.rng.choice(PENALTIES))
    case, alone = replace(case, banned=i), np.eye(s.size)[i]

    def of_asset(term: ro.Term, value: Callable[[float], float]) -> Formula:
        # The reference solve holds the asset at zero, so it needs no huge number.
        return Formula(term, s.wealth, lambda x: 0 * cp.sum(x), lambda x: value(x[i]))

    weight = of_asset(ro.Exposure({s.names[i]: 1}), float)
    if d.rng.random() < 0.3:
        return _plus(case, Rule(weight, "<=" if s.is_long else "==", 0.0, price=size))
    either_way = of_asset(weight.term + ro.BorrowingCost(s.by_name(2 * alone)), abs)
    return _plus(case, part=(size, weight if s.is_long else either_way))


@draw()
def big_m(d: Drawing) -> Case | None:
    """Switches tied to the weights by a big M, or else a bound as far away."""
    case, big = d.case(), float(d.rng.choice(BIG_M))
    s = case.sample
    if "integer" not in ROUTES[case.route].hard or d.rng.random() < 0.15:
        far = (formulas.exposure, formulas.turnover)[d.rng.integers(2)](s, d.rng)
        weights = Formula(ro.Weights(), s.wealth, lambda x: x)
        rules = Rule(far, "<=", big, "polyhedral"), Rule(weights, "<=", big)
        return _plus(case, *rules) if d.rng.random() < 0.2 else None
    rule = users.switches(s, big, of_trades=bool(s.quirks & {"one trade", "no trade"}))
    fits = case.kinds <= set(CONES) and rule.bound < s.size
    return _plus(case, rule) if fits and any(r.confines for r in case.rules) else None


def _beside_cash(s: Sample, rng: Random) -> Sample:
    rows = np.column_stack([s.rows[:, :-1], np.full(len(s.rows), rng.choice([0, 0.005, 0.01]))])
    return _with(s, "cash", without=["cash-like", "no budget"], rows=rows)


def _cash_limited(case: Case, rng: Random) -> Case | None:
    """Ratios and shares of risk have no value when all is in cash, so a cap keeps that out."""
    s = case.sample
    most = s.witness[-1] + draw_slack(rng)
    if case.family == "convex" and rng.random() < 0.5:
        return case
    weight = Formula(ro.Exposure({s.names[-1]: 1}), s.wealth, lambda x: x[-1])
    return _plus(case, Rule(weight, "<=", most, confines=True)) if most < 0.9 else None


@draw()
def cash(d: Drawing) -> Case | None:
    """The last asset is cash."""
    return _cash_limited(d.case(lambda s: _beside_cash(s, d.rng), hard_share=0.25), d.rng)


def _at_parity(cov: Array) -> Array:
    """Equal shares of the variance, by coordinate descent (Griveau-Billion et al. 2013)."""
    y = 1 / np.sqrt(cov.diagonal())
    for i in list(range(len(y))) * 500:
        others = cov[i] @ y - cov[i, i] * y[i]
        y[i] = (np.sqrt(others**2 + 4 * cov[i, i]) - others) / (2 * cov[i, i])
    return y / y.sum()


@draw()
def parity(d: Drawing) -> Case | None:
    """Exact risk parity beside cash. Long-only, that is one ray, so the reference is convex."""

    def on_ray(s: Sample) -> Sample:
        s = _with(_beside_cash(s, d.rng), without=["short", "neutral"])
        share, root = d.rng.uniform(0.05, 0.6), s.root[:, :-1]
        ray = _at_parity(root.T @ root) if s.is_risky else np.full(s.size - 1, 1 / (s.size - 1))
        return replace(s, witness=np.append((1 - share) * ray, share))

    case = d.case(on_ray, hard_share=0)
    s = case.sample
    if not s.is_risky or "searched" not in ROUTES[case.route].hard:
        return None
    ray = s.witness[:-1] / s.witness[:-1].sum()
    gap = formulas.budget_gap(s, d.rng)
    gap = replace(gap, convex=lambda x: cp.norm1(x[:-1] - ray * cp.sum(x[:-1])))
    return _cash_limited(_plus(case, Rule(gap, "<=", 0.0, "searched")), d.rng)


@draw()
def clock(d: Drawing) -> Case | None:
    """The time limit expires part of the way through.

    Every other seed has integers, and weights whose ranges only auxiliary solves can find.
    """
    case = d.case(hard_share=0.35)
    by_risk = any(rule.confines and rule.kind == "quadratic" for rule in case.rules)
    if d.seed % 2 and not (by_risk and case.family == "integer"):
        return None
    return replace(case, interrupted=True)


@draw()
def custom(d: Drawing) -> Case | None:
    """A non-convex `Custom` formula, as the objective or under a bound."""
    case = d.case(hard_share=0)
    s, own = case.sample, users.nonconvex(case.sample, d.rng)
    if "searched" not in ROUTES[case.route].hard or not any(r.confines for r in case.rules):
        return None
    if d.rng.random() < 0.4:
        level = float(own(s.witness))
        return _plus(case, Rule(own, "<=", level + draw_slack(d.rng) * abs(level), "searched"))
    sign = int(d.rng.choice([1, 1, -1]))
    hard = [rule for rule in case.rules if not rule.price]
    return replace(case, parts=[(float(sign), own)], sign=sign, kind="searched", rules=hard)
