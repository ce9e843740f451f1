import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.factors import MinimumTorsion, Observed

FUND = np.array([4, 16, 25, 25, 13, 13, 4]) / 100


def test_deguest_table_3(pension7):
    found = ro.analyze(FUND, pension7)
    np.testing.assert_allclose(
        100 * found.bets["share"], [96.69, 0.20, 1.92, 0.34, 0.81, 0.03, 0.01], atol=0.006
    )
    assert (found.measures["ENB1"], found.measures["ENC1"]) == pytest.approx(
        (1.20, 5.90), abs=0.005
    )
    # The paper turns its third and sixth factors so that they are net short; ours are all net long.
    published = np.array([100, -4.55, -14.11, 5.92, 9.16, -1.66, -0.85]) * [1, 1, -1, 1, 1, -1, 1]
    np.testing.assert_allclose(100 * found.bets["implied_premium"], published, atol=0.02)


def test_risk_contributions_and_glr(pension7):
    found, cov = ro.analyze(FUND, pension7, orders=[3]), pension7.cov.to_numpy()
    slopes = [
        (((FUND + h) @ cov @ (FUND + h)) ** 0.5 - found.measures["volatility"]) / 1e-8
        for h in 1e-8 * np.eye(7)
    ]
    np.testing.assert_allclose(found.assets["marginal_risk"], slopes, atol=1e-7)
    assert found.assets["risk_contribution"].sum() == pytest.approx((FUND @ cov @ FUND) ** 0.5)
    assert found.measures["GLR"] == pytest.approx(FUND @ cov @ FUND / (FUND @ np.diag(cov)))
    assert found.measures["ENC3"] == pytest.approx((FUND**3).sum() ** -0.5)


def test_measures_that_do_not_apply(pension7):
    found = ro.analyze([1.5, -0.5, 0, 0, 0, 0, 0], pension7)
    assert np.isnan(found.measures["ENC1"])
    assert "short positions" in found.notes[0]
    with pytest.raises(ro.DataError, match="no variance"):
        ro.analyze(np.zeros(7), pension7)


def test_each_window_uses_its_own_rows_and_the_weights_then_held(returns):
    held = pd.DataFrame(
        [[1 / 6] * 6, [0.5, 0.5, 0, 0, 0, 0]], returns.index[[120, 250]], returns.columns
    )
    rolling = ro.analyze_rolling(held, returns, window=100, step=50)
    assert rolling.measures.index.equals(returns.index[[149, 199, 249, 299]])
    expected = [
        (returns.iloc[end - 100 : end] @ held.iloc[end // 300]).std()
        for end in (150, 200, 250, 300)
    ]
    np.testing.assert_allclose(rolling.measures["volatility"], expected)
    np.testing.assert_allclose(rolling.bets["share"].sum(axis=1), 1)


def test_meucci_case_study_of_stocks(data_dir):
    """Equal weights make many torsion bets and about one principal bet, in every window."""
    returns = ro.read_returns(data_dir / "stocks/dji30ret.csv", kind="log")
    equal = np.full(30, 1 / 30)
    torsion = ro.analyze_rolling(equal, returns, MinimumTorsion(), window=252, step=250)
    principal = ro.analyze_rolling(equal, returns, window=252, step=250)
    assert torsion.measures["ENB1"].between(20, 30).all()
    assert principal.measures["ENB1"].median() < 1.2


def test_meucci_case_study_of_factors(data_dir, industries):
    factors = ro.read_returns(data_dir / "french/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip")
    factors, returns = factors.loc["2010":"2015"].drop(columns="RF"), industries.loc["2010":"2015"]
    weights = pd.Series(1 / 30, returns.columns)
    shares = ro.analyze_rolling(weights, returns, Observed(factors), window=504, step=250).bets[
        "share"
    ]
    assert list(shares) == [*factors, "residual"]
    design, earned = factors.iloc[-504:].assign(one=1), returns.iloc[-504:] @ weights
    unexplained = np.linalg.lstsq(design, earned, rcond=None)[1][0] / (503 * earned.var())
    assert shares["residual"].iloc[-1] == pytest.approx(unexplained)
