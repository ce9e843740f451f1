"""Table 1 of Lassance, DeMiguel and Vrins (2022), where it can be matched to its printed digits."""

import numpy as np
import pytest

import riskopt as ro
from riskopt.backtesting import load_study

PRINTED = {  # each column's unit, then EWMV and MVKEW on 30Ind
    "mean": (1e-2, 12.57, 11.98),
    "volatility": (1e-2, 14.39, 12.13),
    "sharpe": (1, 0.87, 0.99),
    "skewness": (1, -0.85, -0.66),
    "excess_kurtosis": (1, 23.07, 22.64),
    "mvar": (1e-2, 7.27, 6.02),
    "modified_sharpe": (1e-2, 0.69, 0.79),
    "turnover_two_way_per_period": (1e-2, 2.01, 2.64),
    "intensity": (1, 0.38, np.nan),
}


@pytest.fixture(scope="module")
def study(root):
    return load_study(root / "models/studies/lassance_table1.toml")


def test_ewmv_and_mvkew_on_the_industries(study, data_dir):
    summary = study.only(["30Ind", "EWMV", "MVKEW"]).run(data_dir=data_dir).summary
    for column, (unit, *printed) in PRINTED.items():
        np.testing.assert_allclose(summary[column] / unit, printed, atol=0.005, err_msg=column)


@pytest.mark.parametrize(
    ("name", "mean", "most"), [("6BTM", 2, 2), ("6Prof", 2, 2), ("30Ind", 2.73, 5)]
)
def test_the_number_of_factors(study, data_dir, name, mean, most):
    returns = ro.read_returns(data_dir / study.sources[name].path)
    model = ro.models.factor_parity(ro.factors.PCA("lassance"))
    counts = ro.backtest(model, returns, **study.design).facts["strategy"]["factors"]
    assert (len(counts), round(counts.mean(), 2), counts.max()) == (70, mean, most)
