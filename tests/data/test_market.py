import numpy as np
import pandas as pd
import pytest

import riskopt as ro


def test_sample_moments_are_pandas(returns):
    market = ro.Market(returns)
    pd.testing.assert_frame_equal(market.cov, returns.cov(), rtol=1e-12)
    np.testing.assert_allclose(market.mean, returns.mean(), rtol=1e-12)
    assert market.periods_per_year == 252


@pytest.mark.parametrize("rows", [300, 4])
def test_root_squares_to_the_covariance(returns, rows):
    root = ro.Market(returns.iloc[:rows]).cov_root
    assert len(root) == min(rows - 1, 6)
    np.testing.assert_allclose(root.T @ root, returns.iloc[:rows].cov(), atol=1e-17)


def test_later_edits_do_not_reach_a_market(returns):
    market, before = ro.Market(returns), returns.cov()
    returns.iloc[0] = 9.0
    np.testing.assert_allclose(market.cov, before)


def test_inputs_follow_their_names():
    cov = pd.DataFrame(np.diag([1.0, 2, 3]), list("ABC"), list("ABC"))[list("CBA")]
    market = ro.Market(mean={"C": 3, "A": 1, "B": 2}, cov=cov, previous={"B": 1, "C": 0, "A": 0})
    assert market.mean.to_dict() == {"A": 1, "B": 2, "C": 3}
    assert np.diag(market.cov).tolist() == [1, 2, 3]
    assert market.previous.tolist() == [0, 1, 0]


def with_cell(frame, value):
    frame.iloc[3, 1] = value
    return frame


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: with_cell(r, np.nan), "Sim02.*common_rows.*drop_assets"),
        (lambda r: with_cell(r, np.inf), "Infinite.*Sim02"),
        (lambda r: r.assign(Cash=0.001), "Constant.*Cash"),
        (lambda r: r.assign(Twin=r["Sim03"]), "Sim03.*Twin.*duplicates"),
        (lambda r: r.iloc[:1], "Too few rows"),
        (lambda r: 100 * (1 + r).cumprod(), "look like prices"),
        (lambda r: (1 + r).cumprod(), "look like prices"),
        (lambda r: r.set_axis([*r.columns[:-1], "Sim01"], axis=1), "Repeated.*Sim01"),
        (lambda r: r.reset_index(), "date.*not numeric"),
        (lambda r: r.to_numpy()[:, 0], "a column an asset"),
        (lambda r: "prices.csv", "read_returns"),
    ],
)
def test_bad_returns_name_their_cause(returns, spoil, message):
    with pytest.raises(ro.DataError, match=message):
        ro.Market(spoil(returns))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cov": [[1, 0.5], [0.2, 1]]}, "not symmetric"),
        ({"cov": [[1, np.nan], [np.nan, 1]]}, "NaN"),
        ({"cov": np.eye(2), "mean": [1, 2, 3]}, "Expected 2 values"),
        ({"cov": np.zeros((2, 2))}, "zero"),
        (
            {"mean": {"Oil": 1, "Gas": 2}, "previous": {"Oyl": 1, "Gas": 0}},
            "Oyl.*Did you mean 'Oil'",
        ),
        ({"cov": pd.DataFrame(np.eye(2)), "mean": {0: 1}}, "Missing.*1"),
        ({}, "needs returns"),
    ],
)
def test_bad_moments_name_their_cause(given, message):
    with pytest.raises(ro.DataError, match=message):
        ro.Market(**given)


def test_indefinite_correlations_are_refused_and_can_be_repaired():
    correlation = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    with pytest.raises(ro.DataError, match=r"negative eigenvalue -0\.8.*nearest_covariance"):
        ro.Market(cov=correlation)
    repaired = ro.estimators.nearest_covariance(correlation)
    # By symmetry the nearest valid matrix has correlations ±r, and 1 − 2r = 0.
    np.testing.assert_allclose(
        repaired, np.where(np.eye(3), 1, np.sign(correlation) / 2), atol=1e-9
    )
    assert ro.models.gmv(long_only=True).solve(ro.Market(cov=repaired)).optimality == "global"


def test_missing_inputs_say_what_to_give(pension7, returns):
    for term, data, message in [
        (ro.CVaR(), pension7, "return series"),
        (ro.Turnover(), returns, "previous="),
        (ro.TrackingError(), returns, "benchmark="),
        (ro.Volatility(annualized=True), returns.to_numpy(), "periods_per_year"),
        (ro.Mean(), ro.Market(cov=np.eye(2)), "mean="),
    ]:
        with pytest.raises(ro.DataError, match=message):
            ro.Model(minimize=term).solve(data)
