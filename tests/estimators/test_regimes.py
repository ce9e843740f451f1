import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import mahalanobis

import riskopt as ro
from riskopt.estimators import RegimeSwitching


def planted(last):
    """Spells of 70 quiet and 30 turbulent rows, the latter at three times the volatility."""
    turbulent = np.tile(np.arange(100) >= 70, 6)
    turbulent = turbulent if last == "turbulent" else turbulent[::-1]
    noise = np.random.default_rng(0).normal(0, 0.01, (600, 6))
    return pd.DataFrame(noise * np.where(turbulent, 3, 1)[:, None]), turbulent


def by_hand(returns, quiet_share, turbulent_share):
    inverse, mean = np.linalg.inv(returns.cov()), returns.mean()
    index = np.array([mahalanobis(row, mean, inverse) ** 2 for row in returns.to_numpy()])
    order = np.argsort(index)
    quiet, turbulent = returns.iloc[order[:420]], returns.iloc[order[420:]]
    return index, quiet_share * quiet.cov() + turbulent_share * turbulent.cov()


@pytest.mark.parametrize(("last", "shares"), [("quiet", (0.7, 0.3)), ("turbulent", (0.65, 0.35))])
def test_planted_regimes_are_recovered_and_blended(last, shares):
    returns, turbulent = planted(last)
    fit = RegimeSwitching().regimes(returns)
    index, blend = by_hand(returns, *shares)
    assert fit.state == last
    assert ((fit.states == "turbulent") == turbulent).mean() > 0.98
    np.testing.assert_allclose(np.diag(fit.transition), [1 - 1 / 70, 1 - 1 / 30], atol=0.015)
    np.testing.assert_allclose(fit.turbulence, index)
    np.testing.assert_allclose(RegimeSwitching().estimate(returns), blend)
    assert not fit.notes


def test_states_are_known_by_their_means_and_not_by_their_index(monkeypatch):
    from hmmlearn.hmm import GaussianHMM

    returns, _ = planted("turbulent")
    expected, fit = RegimeSwitching().regimes(returns), GaussianHMM.fit

    def swapped(self, series):
        self.means_, self._covars_ = self.means_[::-1], self._covars_[::-1]
        return fit(self, series)

    monkeypatch.setattr(GaussianHMM, "fit", swapped)
    found = RegimeSwitching().regimes(returns)
    assert found.states.equals(expected.states)
    np.testing.assert_allclose(found.transition, expected.transition)


def test_the_general_blend():
    returns, _ = planted("turbulent")
    own = RegimeSwitching(probabilities={"turbulent": 0.6, "quiet": 0.4}, aversions=(0.5, 2))
    np.testing.assert_allclose(own.estimate(returns), by_hand(returns, 0.2, 1.2)[1])
    assert ro.parse(repr(own)) == own
    forecast = RegimeSwitching(probabilities="forecast").regimes(returns).probabilities
    assert forecast["turbulent"] == pytest.approx(1 - 1 / 30, abs=0.02)


def test_a_chain_that_does_not_converge_falls_back_with_a_note():
    returns, _ = planted("quiet")
    hasty = RegimeSwitching(max_iterations=2)
    assert hasty.regimes(returns).states.tolist() == hasty.regimes(returns).split.tolist()
    assert "did not converge" in ro.models.gmv(covariance=hasty).solve(returns).notes[0]


def test_a_regime_with_fewer_rows_than_assets():
    returns = ro.datasets.simulated(15, 40).returns
    solution = ro.models.gmv(covariance=RegimeSwitching()).solve(returns)
    assert "turbulent regime has 12 rows for 15 assets" in solution.notes[0]
    with pytest.raises(ro.DataError, match="14 rows of 15 assets"):
        RegimeSwitching().estimate(returns.iloc[:14])
    with pytest.raises(ro.DataError, match="turbulent regime has 1 rows"):
        RegimeSwitching(0.99).estimate(returns)


@pytest.mark.parametrize(
    "settings",
    [
        {"zeta": 70},
        {"gamma": -1},
        {"probabilities": (0.5, 0.6)},
        {"aversions": 2},
        {"aversions": (0, 0)},
    ],
)
def test_bad_settings(settings):
    with pytest.raises(ro.ModelError):
        RegimeSwitching(**settings)
