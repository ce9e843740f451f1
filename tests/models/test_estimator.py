import numpy as np
import pytest
from sklearn.base import clone
from sklearn.covariance import ShrunkCovariance, shrunk_covariance
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.utils.estimator_checks import check_estimator

import riskopt as ro
from riskopt import models


def test_fit_predict_score_and_clone(returns):
    train, test = returns.iloc[:200], returns.iloc[200:]
    fitted = ro.PortfolioEstimator(models.gmv, long_only=False).fit(train)
    ray = np.linalg.solve(train.cov(), np.ones(6))
    earned = test @ ray / ray.sum()
    np.testing.assert_allclose(fitted.predict(test.iloc[:, ::-1]), earned)
    np.testing.assert_allclose(fitted.predict(test.to_numpy()), earned)
    assert fitted.score(test) == pytest.approx(earned.mean() / earned.std())
    assert clone(fitted).get_params() == fitted.get_params()
    with pytest.raises(NotFittedError):
        clone(fitted).predict(test)


@pytest.mark.parametrize(
    ("model", "parameter"), [(models.enc_constrained, "target"), (models.enc_constrained(1), "ENC")]
)
def test_grid_search_over_an_argument_or_a_named_bound(returns, model, parameter):
    def score(target):
        folds = []
        for train, test in KFold(3).split(returns):
            earned = (
                returns.iloc[test]
                @ models.enc_constrained(target).solve(returns.iloc[train]).weights
            )
            folds.append(earned.mean() / earned.std())
        return np.mean(folds)

    search = GridSearchCV(ro.PortfolioEstimator(model), {parameter: [3, 5.5]}, cv=3).fit(returns)
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], [score(3), score(5.5)])


def test_a_models_own_fields_can_be_set_and_others_cannot(returns):
    estimator = ro.PortfolioEstimator(models.gmv()).set_params(budget=2.0)
    assert estimator.fit(returns).weights_.sum() == pytest.approx(2)
    with pytest.raises(ro.ModelError, match="Did you mean 'covariance'"):
        estimator.set_params(covarience=None)


@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        (ro.PortfolioEstimator(models.gmv, covariance=ShrunkCovariance()), "covariance__shrinkage"),
        (ro.PortfolioEstimator(models.gmv(covariance=ShrunkCovariance())), "covariance__shrinkage"),
        (
            ro.PortfolioEstimator(models.gmv(covariance=ShrunkCovariance())),
            "model__covariance__shrinkage",
        ),
    ],
)
def test_grid_search_over_a_nested_parameter(returns, estimator, name):
    search = GridSearchCV(estimator, {name: [0.7]}, cv=2, error_score="raise").fit(returns)
    ray = np.linalg.solve(shrunk_covariance(returns.cov(), 0.7), np.ones(6))
    np.testing.assert_allclose(search.best_estimator_.weights_, ray / ray.sum(), atol=1e-9)
    assert search.best_estimator_.get_params()["covariance__shrinkage"] == 0.7
    assert estimator.get_params()["covariance__shrinkage"] == 0.1


def test_nested_parameters_reach_our_own_values_and_a_functions_defaults(returns):
    tail = ro.PortfolioEstimator(models.min_cvar(0.05), minimize__alpha=0.3).fit(returns)
    np.testing.assert_allclose(tail.weights_, models.min_cvar(0.3).solve(returns).weights)
    bets = ro.PortfolioEstimator(models.enb_constrained).set_params(factors__n=3)
    assert bets.get_params()["factors"] == ro.factors.PCA(3)
    assert clone(bets).set_params(**bets.get_params()).get_params() == bets.get_params()
    with pytest.raises(ro.ModelError, match="minimize, a CVaR, has no.*Did you mean 'alpha'"):
        tail.set_params(minimize__alpah=0.1)
    with pytest.raises(ro.ModelError, match="covariance is None"):
        tail.set_params(covariance__shrinkage=0.1)


NOT_FOR_PORTFOLIOS = {
    **dict.fromkeys(
        ("check_fit_idempotent", "check_fit_check_is_fitted", "check_n_features_in"),
        "Its data, all near 100, is refused as prices.",
    ),
    "check_fit2d_predict1d": "A vector is one period's returns.",
    "check_array_api_input": "The solvers take NumPy arrays.",
}


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_own_checks():
    results = check_estimator(ro.PortfolioEstimator(), on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] != "passed"}
    assert len(results) >= 35
    assert {name: failed[name] for name in failed.keys() - NOT_FOR_PORTFOLIOS.keys()} == {}


class TwoTestBlocks:
    """Like skfolio's CombinatorialPurgedCV, it gives a list of test blocks, with rows purged."""

    def split(self, table):
        rows = np.arange(len(table.index))
        yield rows[105:195], [rows[:100], rows[200:]]


def test_a_market_keeps_its_holdings_under_any_splitter(returns):
    held = np.eye(6)[0]
    market = ro.Market(returns, previous=held, index=returns.mean(axis=1))
    model = ro.Model(minimize=ro.TrackingError(), constraints=[(ro.Turnover() <= 1).named("cap")])
    purged = ro.PortfolioEstimator.splits(TwoTestBlocks(), market)
    for cv in (KFold(3), TimeSeriesSplit(2, gap=5), ShuffleSplit(2, random_state=0), purged):
        found = cross_validate(
            ro.PortfolioEstimator(model), market, cv=cv, return_estimator=True, return_indices=True
        )
        train, test = (found["indices"][part][0] for part in ("train", "test"))
        rows = returns.iloc[train]
        weights = model.solve(ro.Market(rows, previous=held, index=rows.mean(axis=1))).weights
        np.testing.assert_allclose(found["estimator"][0].weights_, weights, atol=1e-7)
        earned = returns.iloc[test] @ weights
        assert found["test_score"][0] == pytest.approx(earned.mean() / earned.std(), abs=1e-6)
    search = GridSearchCV(ro.PortfolioEstimator(model), {"cap": [0.1, 0.4]}, cv=purged).fit(market)
    traded = np.abs(search.best_estimator_.weights_ - held).sum()
    assert traded == pytest.approx(search.best_params_["cap"], abs=1e-7)
