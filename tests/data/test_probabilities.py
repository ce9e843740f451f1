"""Probabilities are honoured, as repeated rows would be, or refused by name."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import OAS

import riskopt as ro
from riskopt import estimators as est
from riskopt import factors, models

RETURNS = ro.datasets.simulated(5, 90, seed=4).returns
COUNTS = np.random.default_rng(0).integers(0, 4, 90)
W = np.array([0.31, 0.07, 0.22, 0.27, 0.13])
FACTORS = RETURNS.iloc[:, :2].shift(1, fill_value=0) + RETURNS.iloc[:, :2]
SIDE = {"benchmark": [0.1, 0.2, 0.3, 0.2, 0.2], "periods_per_year": 252}
WEIGHTED = ro.Market(RETURNS, probabilities=COUNTS, **SIDE)
REPEATED = ro.Market(RETURNS.iloc[np.repeat(np.arange(90), COUNTS)], **SIDE)
LONG = [ro.Weights() >= 0]


def short(value):
    return repr(value)[:40]


def test_whole_numbers_are_numpys_frequencies_and_fractions_its_weights():
    np.testing.assert_allclose(WEIGHTED.cov, np.cov(RETURNS.T, fweights=COUNTS), rtol=1e-12)
    p = COUNTS / COUNTS.sum()
    market = ro.Market(RETURNS, probabilities=p)
    np.testing.assert_allclose(market.cov, np.cov(RETURNS.T, aweights=p), rtol=1e-12)
    np.testing.assert_allclose(market.mean, p @ RETURNS.to_numpy(), rtol=1e-12)
    np.testing.assert_allclose(WEIGHTED.probabilities, p)


def test_equal_probabilities_are_none_at_all():
    market = ro.Market(RETURNS, probabilities=np.full(90, 1 / 90))
    assert ro.MaxDrawdown().value(W, market) == ro.MaxDrawdown().value(W, RETURNS)
    pd.testing.assert_frame_equal(market.cov, ro.Market(RETURNS).cov)


@pytest.mark.parametrize(
    "estimator",
    [
        est.Sample(), est.LedoitWolf(), est.FactorModel(2), est.FactorModel(factors.PCA(2)),
        est.FactorModel(factors.Observed(FACTORS)), est.Denoised(), est.Gerber(), est.ShrunkMean(),
        est.EqualSharpe(), est.BlackLitterman({RETURNS.columns[0]: 1e-3}),
    ],
    ids=short,
)  # fmt: skip
def test_estimators_equal_repeated_rows(estimator):
    found, expected = estimator.estimate(WEIGHTED), estimator.estimate(REPEATED)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        models.min_cvar(0.1, long_only=True), models.max_sharpe(-0.01), models.erc(),
        models.min_mvar(0.05, long_only=True), models.mean_variance_kurtosis(),
        models.ridge(models.gmv(), 0.01), models.subset_resampling(models.min_cvar(0.2), 3, 4),
        models.hrp(risk=ro.CVaR(0.2)), models.herc(),
        models.nco(models.min_cvar(0.2), models.ridge(models.gmv(), 0.01), clusters=2),
        ro.Model(maximize=ro.Sortino(-0.002), constraints=LONG),
        ro.Model(minimize=ro.EVaR(0.2), constraints=LONG),
    ],
    ids=short,
)  # fmt: skip
def test_models_equal_repeated_rows(model):
    found, expected = model.solve(WEIGHTED), model.solve(REPEATED)
    assert found.objective == pytest.approx(expected.objective, rel=1e-6)
    np.testing.assert_allclose(found.weights, expected.weights, atol=1e-4)


@pytest.mark.parametrize(
    "figures",
    [
        lambda market: ro.analyze(W, market, factors.Observed(FACTORS)).measures,
        lambda market: ro.attribute(ro.ModifiedES(ddof=1), W, market, by=factors.PCA(2)),
        lambda market: ro.PortfolioEstimator().fit(RETURNS).score(market),
    ],
)
def test_analyses_equal_repeated_rows(figures):
    np.testing.assert_allclose(figures(WEIGHTED), figures(REPEATED), rtol=1e-7)


@dataclass(frozen=True)
class Mine(ro.Term):
    def expression(self, w, market):
        return cp.sum(market.return_matrix @ w)


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("EWMA", est.EWMA(20).estimate),
        ("RegimeSwitching", est.RegimeSwitching().estimate),
        ("QuantileFactorModel", est.QuantileFactorModel(0.2, factors=FACTORS).estimate),
        ("OAS", models.gmv(covariance=OAS()).solve),
        ("ICA", factors.ICA(2).fit),
        ("shrink", models.shrink(models.gmv(), models.erc()).solve),
        ("cross_validated", models.cross_validated([models.gmv(), models.erc()]).solve),
        ("quantile_ensemble", models.quantile_ensemble(models.gmv()).solve),
        ("Mine", ro.Model(minimize=Mine(), constraints=LONG).solve),
        ("Custom", lambda market: ro.Custom(lambda w, m: cp.max(m.returns @ w)).value(W, market)),
        ("analyze_rolling", lambda market: ro.analyze_rolling(W, market, window=30)),
        ("backtest", lambda market: ro.backtest(models.gmv(), market, window=30, rebalance=20)),
        ("BlockBootstrap", ro.attribution.BlockBootstrap().fit),
        ("attribute", lambda m: ro.attribute(ro.Volatility(), W, m, by=factors.Observed(FACTORS))),
    ],
)
def test_what_cannot_honour_them_is_named(name, use):
    with pytest.raises(ro.DataError, match=rf"\b{name} takes the rows as equally likely"):
        use(WEIGHTED)


def test_they_follow_their_rows_through_sorting_gaps_and_subsets():
    given = pd.Series(COUNTS, RETURNS.index)
    for market in (
        ro.Market(RETURNS, probabilities=given[::-1]),
        ro.Market(RETURNS[::-1], probabilities=COUNTS[::-1]),
        ro.Market(RETURNS[::-1], probabilities=given),
    ):
        pd.testing.assert_series_equal(
            market.probabilities, WEIGHTED.probabilities, check_freq=False
        )
    gapped = RETURNS.copy()
    gapped.iloc[:10, 0] = np.nan
    expected = np.average(RETURNS[10:], axis=0, weights=COUNTS[10:])
    for market in (
        ro.Market(gapped, probabilities=COUNTS, gaps="common_rows"),
        ro.Market(gapped, probabilities=given[10:], gaps="common_rows"),
        WEIGHTED.subset(slice(10, None)),
    ):
        np.testing.assert_allclose(market.mean, expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (COUNTS - 1, "Negative probabilities"),
        (pd.Series(COUNTS, RETURNS.index + pd.Timedelta(days=400)), "Unknown names in the prob"),
        (pd.Series(COUNTS, RETURNS.index)[1:], "Missing names in the prob"),
        (COUNTS[1:], "Expected 90 values"),
        (np.where(COUNTS, COUNTS, np.nan), "NaN"),
        (np.zeros(90), "fewer than two rows"),
        (np.eye(90)[3], "fewer than two rows"),
        ("equal", "Only numbers"),
    ],
)
def test_bad_probabilities(given, message):
    with pytest.raises(ro.DataError, match=message):
        ro.Market(RETURNS, probabilities=given)


def test_probabilities_need_rows():
    with pytest.raises(ro.DataError, match="return series"):
        ro.Market(cov=np.eye(2), probabilities=[0.5, 0.5])
