import numpy as np
import pytest
from scipy import stats

import riskopt as ro
from riskopt.models import equal_weight, gmv, max_sharpe, shrink
from riskopt.solvers.verdict.report import report


def least_variance(rows):
    ray = np.linalg.solve(np.cov(rows, rowvar=False), np.ones(rows.shape[1]))
    return ray / ray.sum()


def test_a_fixed_intensity(returns):
    solution = shrink(gmv(), equal_weight(), 0.3).solve(returns)
    expected = 0.7 * least_variance(returns) + 0.3 / 6
    np.testing.assert_allclose(solution.weights, expected)
    assert solution.objective == pytest.approx(expected @ returns.cov() @ expected)
    assert solution.bound is None


def test_the_intensity_has_the_best_held_out_modified_sharpe_ratio():
    chosen = []
    for seed in range(6):
        rows = ro.datasets.simulated(12, 100, seed=seed).returns.to_numpy() + 0.002
        blocks = np.split(np.arange(100), 10)
        base = np.concatenate([rows[b] @ least_variance(np.delete(rows, b, 0)) for b in blocks])
        shares = np.linspace(0, 1, 101)
        r = np.outer(base, 1 - shares) + np.outer(rows.mean(axis=1), shares)
        z, s, k = stats.norm.ppf(0.01), stats.skew(r), stats.kurtosis(r)
        q = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
        best = shares[np.argmax(r.mean(0) / (-r.mean(0) - q * r.std(0)))]
        chosen.append(shrink(gmv(), equal_weight()).solve(rows).facts["intensity"])
        assert chosen[-1] == pytest.approx(best)
    assert any(0 < share < 1 for share in chosen)


def test_each_fold_is_fitted_once_for_all_strategies_on_a_market(returns, monkeypatch):
    calls = []

    def counted(program, answer):
        is_gmv = isinstance(program.objective, ro.Variance) and answer.solver == "closed form"
        calls.extend([len(program.market.return_matrix)] * is_gmv)
        return report(program, answer)

    monkeypatch.setattr("riskopt.solvers.solve.report", counted)
    market = ro.Market(returns)
    shrink(gmv(), equal_weight()).solve(market)
    shrink(gmv(), max_sharpe(long_only=True)).solve(market)
    assert sorted(calls) == [270] * 10 + [300]


def test_an_intensity_can_be_borrowed(returns):
    lender = shrink(gmv(), equal_weight(), 0.4)
    assert shrink(gmv(), max_sharpe(), lender).solve(returns).facts["intensity"] == 0.4


def test_a_convex_constraint_of_the_base_holds_or_raises(returns):
    capped = gmv().subject_to((ro.Weights("Sim01") <= 0).named("none"))
    with pytest.raises(ro.InfeasibleError, match="breaks 'none'.*subject_to"):
        shrink(capped, equal_weight(), 1).solve(returns)
    solution = shrink(capped, equal_weight()).solve(returns)
    assert solution.weights["Sim01"] <= 1e-9
    assert "were not considered" in solution.notes[0]
    both = shrink(gmv(), equal_weight(), 1).subject_to(ro.Weights("Sim01") <= 0)
    np.testing.assert_allclose(both.solve(returns).weights, [0, *[0.2] * 5], atol=1e-9)


def test_a_fold_that_fails_is_left_out_with_a_note(returns):
    returns.iloc[:30] *= 0.01  # without these calm rows, the limit cannot be met
    lowest = gmv().solve(returns).objective ** 0.5
    solution = shrink(gmv().subject_to(ro.Volatility() <= 1.04 * lowest), gmv()).solve(returns)
    assert any("In fold 1 of 10" in note for note in solution.notes)


def test_bad_input(returns, pension7):
    for arguments in [(gmv(), gmv(), 1.5), (gmv(), gmv(), "auto"), (gmv, gmv())]:
        with pytest.raises(ro.ModelError):
            shrink(*arguments)
    with pytest.raises(ro.DataError, match="too few for 10 folds"):
        shrink(gmv(), equal_weight()).solve(returns.iloc[:15])
    with pytest.raises(ro.DataError, match="only moments"):
        shrink(gmv(), equal_weight()).solve(pension7)
