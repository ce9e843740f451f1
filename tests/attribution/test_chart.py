from io import BytesIO

import numpy as np
import pytest

import riskopt as ro
from riskopt.report.attribution import performance_against_risk
from riskopt.terms.gaussian import GaussianVaR


def test_the_highest_sharpe_ratio_lies_on_the_line(pension7):
    w = np.linalg.solve(pension7.cov, pension7.mean)
    w /= w.sum()
    axes = performance_against_risk(ro.attribute(GaussianVaR(), w, pension7)).axes[0]
    risk, gain = np.asarray(axes.collections[0].get_offsets()).T
    slope = w @ pension7.mean / GaussianVaR().value(w, pension7)
    assert axes.lines[0].get_slope() == pytest.approx(slope)
    assert gain == pytest.approx(slope * risk)
    assert risk.sum() == pytest.approx(100)


def test_names_stay_text(returns):
    name = r"$\bad{$ & co"
    table = ro.attribute(GaussianVaR(), np.ones(6), returns.rename(columns={"Sim01": name}))
    figure = performance_against_risk({name: table, "other": table})
    figure.savefig(BytesIO(), format="svg")
    assert [axes.get_title() for axes in figure.axes] == [name, "other"]
    assert name in [text.get_text() for text in figure.axes[0].texts]


def test_volatility_has_no_performance_to_show(returns):
    with pytest.raises(ro.ModelError, match="VaR or an ES"):
        performance_against_risk(ro.attribute(ro.Volatility(), np.ones(6), returns))
