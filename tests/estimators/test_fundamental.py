"""A fundamental factor model, by cross-sectional regression."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.estimators import fundamental_factors

RNG = np.random.default_rng(0)
NAMES, DATES = [f"S{i}" for i in range(40)], pd.bdate_range("2024-01-01", periods=80)
SECTOR = pd.Series(list("xyzu") * 10, NAMES)
FIRST, SECOND = (pd.DataFrame({"Size": RNG.normal(size=40), "Sector": SECTOR}) for _ in range(2))
EXPOSURES = {DATES[0]: FIRST, DATES[40]: SECOND}
RETURNS = pd.DataFrame(RNG.normal(0, 0.01, (80, 40)) + RNG.normal(0, 0.01, (80, 1)), DATES, NAMES)
WEIGHTS = pd.Series(RNG.uniform(1, 9, 40), NAMES)


def design(table):
    return pd.get_dummies(table, prefix="", prefix_sep="", dtype=float)


def test_each_row_is_a_weighted_regression_on_the_exposures_before_it():
    gapped = RETURNS.mask(RNG.uniform(size=RETURNS.shape) < 0.1)
    fit = fundamental_factors(gapped, EXPOSURES, weights=WEIGHTS)
    assert fit.factor_returns.iloc[0].isna().all()
    for row, table in ((1, FIRST), (40, FIRST), (41, SECOND)):
        r = gapped.iloc[row].dropna()
        b, root = design(table).loc[r.index], WEIGHTS[r.index] ** 0.5
        expected = np.linalg.lstsq(b.mul(root, axis=0), r * root)[0]
        np.testing.assert_allclose(fit.factor_returns.iloc[row][b.columns], expected)
        np.testing.assert_allclose(fit.residuals.iloc[row].dropna(), r - b @ expected)


@pytest.mark.parametrize("half_life", [None, 15])
def test_the_model_has_the_moments_of_the_past_alone(half_life):
    fit = fundamental_factors(RETURNS, EXPOSURES)
    factors, residuals = fit.factor_returns.iloc[1:61], fit.residuals.iloc[1:61]
    decay = 0.5 ** (np.arange(60)[::-1] / (half_life or np.inf))
    b = design(SECOND)[factors.columns].to_numpy()
    expected = b @ np.cov(factors.T, aweights=decay) @ b.T
    expected += np.diag(np.diag(np.cov(residuals.T, aweights=decay)))
    shocked = RETURNS.copy()
    shocked.iloc[61:] *= 9
    model = fundamental_factors(shocked, EXPOSURES).model(DATES[60], half_life=half_life)
    np.testing.assert_allclose(ro.Market(cov=model).cov, expected)


def test_a_market_factor_beside_the_sectors_changes_no_risk():
    plain, collinear = (
        ro.Market(cov=fundamental_factors(RETURNS, table).model()).cov
        for table in (FIRST, FIRST.assign(Market=1.0))
    )
    np.testing.assert_allclose(collinear, plain)


def test_a_new_listing_is_left_out_until_it_has_a_history():
    young = RETURNS.assign(S0=RETURNS["S0"].iloc[50:])
    models = fundamental_factors(young, pd.concat(EXPOSURES)).models(DATES[[60, 75]])
    assert ["S0" in model.assets for model in models.values()] == [False, True]


def test_a_backtest_takes_the_models_by_date():
    models = fundamental_factors(RETURNS, EXPOSURES).models(DATES[[45, 60]])
    result = ro.backtest(ro.models.gmv(), RETURNS.iloc[50:], window=None, rebalance=20, cov=models)
    least = np.linalg.solve(ro.Market(cov=models[DATES[60]]).cov, np.ones(40))
    np.testing.assert_allclose(next(iter(result.weights.values())).iloc[-1], least / least.sum())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fundamental_factors(RETURNS, FIRST.T), "none of the assets"),
        (lambda: fundamental_factors(RETURNS, {DATES[-1]: FIRST}), "dated before it"),
        (lambda: fundamental_factors(RETURNS, FIRST, weights=-WEIGHTS), "zero or more"),
        (lambda: fundamental_factors(RETURNS[::-1], FIRST), "must rise"),
        (lambda: fundamental_factors(RETURNS, FIRST).model(DATES[5]), "20 residuals"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ro.DataError, match=message):
        call()
