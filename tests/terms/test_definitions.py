"""Each measure against its definition in plain NumPy."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import riskopt as ro
from riskopt.factors import ICA, PCA

W = np.array([0.5, -0.2, 0.3, 0.25, 0.0, 0.15])
HELD = np.full(6, 1 / 6)


def drawdowns(r):
    path = np.concatenate([[0], r.cumsum()])
    return np.array([path[: t + 1].max() - path[t] for t in range(1, len(path))])


def tail_mean(losses, alpha):
    return min(level + np.maximum(losses - level, 0).mean() / alpha for level in losses)


def evar(r, alpha):
    def bound(z):
        return z * (special.logsumexp(-r / z) - np.log(alpha * len(r)))

    return optimize.minimize_scalar(bound, bounds=(1e-4, 1), options={"xatol": 1e-12}).fun


def modified_var(r, alpha):
    z, s, k = stats.norm.ppf(alpha), stats.skew(r), stats.kurtosis(r)
    shift = (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
    return -r.mean() - r.std() * (z + shift)


def modified_es(r, alpha):
    """The tail mean of the Edgeworth density, by quadrature."""
    s, k = stats.skew(r), stats.kurtosis(r)
    edgeworth = np.polynomial.HermiteE([1, 0, 0, s / 6, k / 24, 0, s**2 / 72])
    quantile = (-modified_var(r, alpha) - r.mean()) / r.std()
    z = np.linspace(-12, quantile, 400_001)
    return -r.mean() - r.std() * np.trapezoid(z * edgeworth(z) * stats.norm.pdf(z), z) / alpha


@pytest.mark.parametrize(
    ("term", "definition"),
    [
        (ro.Mean(annualized=True), lambda r: 252 * r.mean()),
        (ro.Variance(annualized=True), lambda r: 252 * r.var(ddof=1)),
        (ro.Volatility(), lambda r: r.std(ddof=1)),
        (
            ro.Sharpe(0.02, annualized=True),
            lambda r: (252 * r.mean() - 0.02) / r.std(ddof=1) / 252**0.5,
        ),
        (ro.CVaR(0.05), lambda r: -np.sort(r)[:15].mean()),
        (ro.CVaR(0.033), lambda r: tail_mean(-r, 0.033)),
        (ro.EVaR(0.05), lambda r: evar(r, 0.05)),
        (ro.EVaR(0.001), lambda r: -r.min()),
        (ro.Semivariance(), lambda r: (np.minimum(r - r.mean(), 0) ** 2).sum() / 299),
        (ro.MeanAbsoluteDeviation(), lambda r: np.abs(r - r.mean()).mean()),
        (ro.WorstLoss(), lambda r: -r.min()),
        (ro.MaxDrawdown(), lambda r: drawdowns(r).max()),
        (ro.CDaR(0.033), lambda r: tail_mean(drawdowns(r), 0.033)),
        (ro.LogGrowth(), lambda r: np.log(1 + r).mean()),
        (ro.ModifiedVaR(0.01), lambda r: modified_var(r, 0.01)),
        (ro.ModifiedES(0.05), lambda r: modified_es(r, 0.05)),
        (ro.Leverage(), lambda r: 1.4),
        (ro.Leverage("long"), lambda r: 1.2),
        (ro.Leverage("short"), lambda r: 0.2),
        (ro.Turnover(), lambda r: np.abs(W - HELD).sum()),
        (ro.TradingCost(0.1, 2), lambda r: (0.1 * abs(W - HELD) + 2 * abs(W - HELD) ** 1.5).sum()),
        (ro.Cardinality(), lambda r: 5),
        (ro.SmallestPosition(), lambda r: 0.15),
        (ro.ENC(), lambda r: 1 / (W @ W)),
    ],
    ids=lambda given: repr(given) if isinstance(given, ro.Term) else "",
)
def test_measure(returns, term, definition):
    found = term.value(W, ro.Market(returns, previous=HELD))
    assert found == pytest.approx(definition(returns.to_numpy() @ W), rel=1e-8)


def test_tracking_error(returns):
    found = ro.TrackingError().value(W, ro.Market(returns, benchmark=HELD))
    assert found == pytest.approx((returns @ (W - HELD)).std())


@pytest.mark.parametrize("order", [0.5, 1, 2, 5])
def test_enb_on_fewer_factors_shares_the_variance_that_they_explain(returns, order):
    values, vectors = np.linalg.eigh(returns.cov())
    parts = (values * (W @ vectors) ** 2)[-3:]
    p = parts / parts.sum()
    expected = np.exp(stats.entropy(p)) if order == 1 else (p**order).sum() ** (1 / (1 - order))
    assert ro.ENB(PCA(3), order).value(W, returns) == pytest.approx(expected)


def test_mvar_contributions_are_eulers_and_sum_to_the_total(returns):
    fit = ICA(3).fit(returns)
    factors = returns.to_numpy() @ np.linalg.solve(returns.cov(), fit.loadings.T)
    e = (fit.loadings @ W).to_numpy()
    moved = [
        [modified_var(factors @ (e + s * h), 0.01) for s in (1, -1)] for h in 1e-6 * np.diag(e)
    ]
    contributions = -np.diff(moved)[:, 0] / 2e-6
    assert contributions.sum() == pytest.approx(modified_var(factors @ e, 0.01))
    expected = contributions.sum() ** 2 / (contributions @ contributions)
    assert ro.MVaRBets(ICA(3), independent=False).value(W, returns) == pytest.approx(expected)


def test_a_solution_outside_the_cornish_fisher_domain_has_a_note(returns):
    def noted(data):
        solution = ro.models.gmv().subject_to(ro.ModifiedVaR() <= 9).solve(data)
        return any("Cornish-Fisher" in note for note in solution.notes)

    assert not noted(returns)
    returns.iloc[7] = -0.15
    assert noted(returns)
