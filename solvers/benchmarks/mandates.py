"""A 130/30 mandate on a simulated factor model, for riskopt and for cvxpy, with its hard cases."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

import riskopt as ro

INDUSTRIES, STYLES = 58, 12


@dataclass(frozen=True)
class Mandate:
    """The least aversion·(active variance) − alpha'w + spread'|Δ| + impact'|Δ|^1.5.

    The weights sum to one and lie within bounds. Active exposures lie within bands, and leverage,
    turnover and tracking error have caps.
    """

    exposures: pd.DataFrame
    factor_cov: pd.DataFrame
    specific: pd.Series
    benchmark: pd.Series
    held: pd.Series
    alpha: pd.Series
    spread: pd.Series
    impact: pd.Series
    lower: pd.Series
    upper: pd.Series
    band_lower: pd.Series
    band_upper: pd.Series
    tracking: float
    aversion: float = 1.0
    leverage: float = 1.6
    turnover: float = np.inf

    def market(self) -> ro.Market:
        risk = ro.FactorModel(self.exposures, factor_cov=self.factor_cov, specific=self.specific)
        return ro.Market(mean=self.alpha, cov=risk, previous=self.held, benchmark=self.benchmark)

    def model(self) -> ro.Model:
        objective = ro.TradingCost(self.spread, self.impact) - ro.Mean()
        if self.aversion:
            objective += self.aversion * ro.Variance(active=True)
        tilts = ro.FactorExposure(active=True)
        rules = [
            ro.Weights() >= self.lower,
            ro.Weights() <= self.upper,
            tilts >= self.band_lower,
            tilts <= self.band_upper,
            ro.Leverage() <= self.leverage,
            ro.Turnover() <= self.turnover,
            ro.TrackingError() <= self.tracking,
        ]
        rules = [rule for rule in rules if rule.bound != np.inf]
        return ro.Model(minimize=objective, constraints=rules)

    def check(self, weights) -> tuple[float, float]:
        """The objective and the worst violation, by one formula for every solver."""
        w = pd.Series(np.asarray(weights), self.alpha.index)
        active, trades = w - self.benchmark, (w - self.held).abs()
        tilts = active @ self.exposures
        variance = tilts @ self.factor_cov @ tilts + self.specific @ active**2
        costs = self.spread @ trades + self.impact @ trades**1.5
        excesses = [
            abs(w.sum() - 1),
            *((a - b).max() for a, b in ((self.lower, w), (w, self.upper))),
            *((a - b).max() for a, b in ((self.band_lower, tilts), (tilts, self.band_upper))),
            w.abs().sum() - self.leverage,
            trades.sum() - self.turnover,
            variance**0.5 / self.tracking - 1,
        ]
        return self.aversion * variance - self.alpha @ w + costs, max(excesses)

    def by_cvxpy(self) -> np.ndarray | None:
        """With sparse exposures, a variable for each factor, and weights in units of 1/N."""
        n, d = len(self.alpha), self.specific.to_numpy()
        w, trades, tilts = cp.Variable(n), cp.Variable(n), cp.Variable(len(self.factor_cov))
        active, move = w - n * self.benchmark.to_numpy(), w - n * self.held.to_numpy()
        root = np.linalg.cholesky(self.factor_cov).T
        rules = [
            tilts == sparse.csr_array(self.exposures.to_numpy().T) @ active,
            cp.sum(w) == n,
            w >= n * self.lower.to_numpy(),
            w <= n * self.upper.to_numpy(),
            tilts >= n * self.band_lower.to_numpy(),
            tilts <= n * self.band_upper.to_numpy(),
            trades >= move,
            trades >= -move,
        ]
        caps = {
            "leverage": cp.norm1(w),
            "turnover": cp.sum(trades),
            "tracking": cp.norm(cp.hstack([root @ tilts, cp.multiply(d**0.5, active)])),
        }
        rules += [x <= n * cap for name, x in caps.items() if (cap := getattr(self, name)) < np.inf]
        goal = self.spread.to_numpy() @ trades - self.alpha.to_numpy() @ w
        if self.aversion:
            common = cp.quad_form(tilts, cp.psd_wrap(self.factor_cov.to_numpy()))
            goal += self.aversion / n * (common + d @ cp.square(active))
        if self.impact.any():
            goal += self.impact.to_numpy() / n**0.5 @ cp.power(trades, 1.5)
        with np.errstate(invalid="ignore"):  # cvxpy raises a trade of −1e-12 to the power of 1.5
            cp.Problem(cp.Minimize(100 * goal), rules).solve("CLARABEL")
        return None if w.value is None else w.value / n

    def next_day(self, weights: pd.Series, rng: np.random.Generator) -> "Mandate":
        """The weights have drifted for a day, and the alphas have an autocorrelation of 0.97."""
        grown = weights * (1 + rng.normal(size=len(weights)) * (self.specific / 252) ** 0.5)
        news = rng.normal(0, 0.02 * (1 - 0.97**2) ** 0.5, len(weights))
        return replace(self, held=grown / grown.sum(), alpha=0.97 * self.alpha + news)


def mandate(n: int, seed: int = 0, industries: int = INDUSTRIES, styles: int = STYLES) -> Mandate:
    """Annual figures. The holdings follow an older alpha, and the industries share a market."""
    rng, k = np.random.default_rng(seed), industries + styles
    names = pd.Index([f"S{i:06}" for i in range(n)])
    factors = [
        *(f"Industry {i}" for i in range(industries)),
        *(f"Style {i}" for i in range(styles)),
    ]
    dummies = np.eye(industries)[rng.permutation(np.arange(n) % industries)]
    exposures = pd.DataFrame(np.hstack([dummies, rng.normal(size=(n, styles))]), names, factors)
    volatilities = np.append(rng.uniform(0.05, 0.12, industries), rng.uniform(0.01, 0.05, styles))
    factor_cov = np.corrcoef(rng.normal(size=(k, 6 * k))) * np.outer(volatilities, volatilities)
    factor_cov[:industries, :industries] += 0.15**2
    specific = pd.Series(rng.uniform(0.15, 0.45, n) ** 2, names)
    sizes = pd.Series(rng.lognormal(0, 1, n), names)
    benchmark, older, scale = sizes / sizes.sum(), rng.normal(0, 0.02, n), (3000 / n) ** 0.5
    tilt = (older / specific).clip(-1, 1)
    band = scale * pd.Series(np.repeat([0.002, 0.004], [industries, styles]), factors)
    return Mandate(
        exposures,
        pd.DataFrame(factor_cov, factors, factors),
        specific,
        benchmark,
        held=benchmark + 1.2 * (tilt - tilt.mean()) / tilt.abs().sum(),
        alpha=pd.Series(0.8 * older + rng.normal(0, 0.012, n), names),
        spread=pd.Series(rng.uniform(5e-4, 3e-3, n), names),
        impact=0.5 * specific**0.5 / scale,
        lower=benchmark - 15 / n,
        upper=benchmark + 15 / n,
        band_lower=-band,
        band_upper=band,
        tracking=0.011 * scale,
    )


def hard_cases(base: Mandate) -> dict[str, Mandate]:
    """Little curvature, little room, and no room."""
    zero, is_first = 0 * base.alpha, np.arange(len(base.alpha)) == 0
    linear, tight, inf = replace(base, impact=zero), base.tracking / 20, np.inf
    tiny = base.specific.mask(np.arange(len(zero)) % 20 == 0, 1e-8)
    low, high = base.band_lower, base.band_upper
    is_industry, is_last = low.index.str.startswith("Industry"), low.index == low.index[-1]
    riskless = {
        name: getattr(base, name).mul(~is_first, axis=0)
        for name in ("exposures", "specific", "spread", "impact", "alpha")
    }
    limits = {"lower": base.lower.mask(is_first, -0.2), "upper": base.upper.mask(is_first, 0.2)}
    cash = replace(base, **riskless, **limits, band_lower=10 * low, band_upper=10 * high)
    uncapped = {"tracking": inf, "leverage": inf}
    return {
        "base": base,
        "no impact": linear,
        "long only": replace(base, lower=zero, leverage=inf),
        "long only, no impact": replace(linear, lower=zero, leverage=inf),
        "tight tracking": replace(base, tracking=tight),
        "tight tracking, no impact": replace(linear, tracking=tight),
        "leverage of 1.001": replace(base, leverage=1.001),
        "turnover of 0.5": replace(base, turnover=0.5, **uncapped),
        "turnover of 0.15, no impact": replace(
            linear, turnover=0.15, band_lower=5 * low, band_upper=5 * high, **uncapped
        ),
        "factor neutral": replace(base, band_lower=0 * low, band_upper=0 * high),
        "no aversion, tracking binds": replace(linear, aversion=0),
        "no aversion, tracking slack": replace(base, aversion=0, tracking=1.0),
        "aversion of 1e-2": replace(linear, aversion=1e-2, tracking=inf),
        "aversion of 1e-4": replace(linear, aversion=1e-4, tracking=inf),
        "an LP": replace(linear, aversion=0, tracking=inf),
        "an LP, tracking slack": replace(linear, aversion=0, tracking=1.0),
        "tiny specific risk": replace(base, specific=tiny),
        "tiny specific risk, no impact": replace(linear, specific=tiny),
        "cash": cash,
        "cash, no impact": replace(cash, impact=zero),
        "infeasible bands": replace(
            base, band_lower=low.mask(is_industry, 0.001), band_upper=high + 0.001
        ),
        "infeasible turnover": replace(base, turnover=0.05),
        "infeasible leverage": replace(base, leverage=0.999),
        "infeasible tracking": replace(
            base,
            tracking=tight,
            band_lower=low.mask(is_last, 0.1),
            band_upper=high.mask(is_last, 0.2),
        ),
    }
