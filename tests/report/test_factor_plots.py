import numpy as np
import pytest

import riskopt as ro
from riskopt import report


def test_parity_by_rotation_draws_the_closed_form():
    figure = report.parity_by_rotation(ro.Market(cov=np.diag([0.04, 0.01])))
    degrees, least = figure.axes[0].lines[0].get_data()
    # Unturned, the weights are inverse to volatility; at 45° one asset alone is at parity.
    assert dict(zip(degrees, least, strict=True))[45] == pytest.approx(0, abs=1e-12)
    assert least[[0, -1]] == pytest.approx([1 / 3, 1 / 3])
    assert figure.axes[0].lines[1].get_ydata()[0] == pytest.approx(-1)


def test_dependence_is_drawn_as_a_difference(returns):
    table = ro.factors.dependence_rolling(returns, 2, window=200, step=50)
    line = report.dependence_through_time({"mine": table}).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), table["mutual_information"] @ [-1, 1])
    with pytest.raises(ro.ModelError, match="dependence_rolling"):
        report.dependence_through_time(returns)


def test_ranked_shares_fall_at_every_date():
    returns = ro.datasets.simulated(25, 200).returns
    rolling = ro.analyze_rolling([0.04] * 25, returns, window=100, step=50)
    figure = report.bets_through_time(rolling, "risk_share", ranked=True)
    drawn = figure.axes[0].collections[0].get_array()
    np.testing.assert_allclose(drawn, np.sort(rolling.assets["risk_share"]).T[::-1])
    with pytest.raises(ro.ModelError, match="show must be one of"):
        report.bets_through_time(rolling, "risk")
