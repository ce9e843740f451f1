from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro


def backtest_of(returns):
    table = pd.DataFrame(returns).rename(columns=str)
    each = {name: {name: 1.0} for name in table}
    return ro.backtest(each, table, rebalance=len(table), periods_per_year=250)


def test_the_deflated_sharpe_ratio_of_the_papers_example():
    """Bailey and López de Prado (2014): a ratio of 2.5 on 1,250 days, the best of 100 trials whose
    ratios have a variance of 1/2, with a skewness of −3 and a kurtosis of 10."""
    # Only a law with two values has those moments, and 105 of 1,250 is its share of the lower.
    noise = stats.zscore(np.repeat([-1.0, 0.0], [105, 1145]), ddof=1)
    ratios = np.array([2.5, 1.5]) / 250**0.5
    result = backtest_of(0.01 * (noise[:, None] + ratios))
    found = result.deflated_sharpe(trials=100)
    assert found.attrs["threshold"] / 250**0.5 == pytest.approx(0.1132, abs=5e-5)
    assert found.iloc[0] == pytest.approx(0.9004, abs=2e-4)
    assert result.deflated_sharpe(trials=46).iloc[0] == pytest.approx(0.9505, abs=2e-4)


def test_overfitting_is_the_count_over_every_half():
    returns = np.random.default_rng(0).normal(0, 0.01, (63, 5))
    blocks, logits = np.array_split(returns, 6), []
    for half in combinations(range(6), 3):
        inside, outside = (
            np.vstack([block for i, block in enumerate(blocks) if (i in half) == side])
            for side in (True, False)
        )
        best = (inside.mean(0) / inside.std(0)).argmax()
        ratios = outside.mean(0) / outside.std(0)
        logits.append(stats.logistic.ppf((ratios <= ratios[best]).sum() / 6))
    found = backtest_of(returns).overfitting(6)
    np.testing.assert_allclose(found.splits["logit"], logits, atol=1e-12)
    assert found.probability == np.mean(np.array(logits) < 1e-12)
    assert backtest_of(returns + 0.03 * np.eye(5)[0]).overfitting(6).probability == 0


def test_what_cannot_be_tested_is_refused():
    one, two = (backtest_of(np.random.default_rng(0).normal(0, 0.01, (20, n))) for n in (1, 2))
    for call, message in [
        (one.overfitting, "two or more"),
        (lambda: one.deflated_sharpe(10), "two or more"),
        (two.overfitting, "too few"),
        (lambda: two.overfitting(5), "even number"),
        (lambda: two.deflated_sharpe(0), "trials must be"),
    ]:
        with pytest.raises(ro.RiskoptError, match=message):
            call()
