import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold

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
