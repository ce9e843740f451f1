import subprocess
import sys
from io import BytesIO
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt import report

AWKWARD = [
    "$\\bad{$",
    "_hidden",
    "<b>&",
    "tab\tbell\a",
    "A name that goes on and on and on, class B",
]


def every_plot(size):
    returns = ro.datasets.simulated(size, 120).returns
    returns.columns = [*AWKWARD, *returns.columns[len(AWKWARD) :]]
    model = ro.models.gmv(long_only=True, covariance=ro.estimators.LedoitWolf())
    solution, factors = model.solve(returns), ro.factors.PCA(4)
    analysis = ro.analyze(solution.weights, returns)
    rolling = ro.analyze_rolling(solution.weights, returns, factors, window=60, step=30)
    result = ro.backtest({AWKWARD[0]: model, AWKWARD[1]: model}, returns, window=60, rebalance=30)
    most = ro.Model(maximize=ro.ENB(factors), constraints=[ro.Weights() >= 0])
    table = ro.attribute(ro.ModifiedES(), solution.weights, returns)
    return [
        report.weights(solution),
        report.risk_contributions(analysis),
        report.diversification(analysis),
        report.diversification(rolling),
        report.enb_through_time(result),
        report.frontier(ro.frontier(model, returns, bounds=3), returns),
        report.search(most.solve(returns, search=ro.solvers.Multistart(2))),
        report.wealth(result),
        report.drawdown(result),
        report.weights_through_time(result, AWKWARD[0]),
        report.attribution_table(table),
    ]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("size", [7, 400])
def test_names_fit_the_figure_and_do_not_overlap(size):
    for figure in every_plot(size):
        figure.savefig(BytesIO(), format="png")
        assert figure.get_figheight() < 11
        drawn = figure.get_tightbbox().transformed(figure.dpi_scale_trans)
        assert figure.bbox.padded(1).contains(*drawn.p0)
        assert figure.bbox.padded(1).contains(*drawn.p1)
        for axes in figure.axes:
            boxes = [text.get_window_extent() for text in axes.get_yticklabels()]
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_bars_are_the_weights():
    axes = report.weights({"A": 0.7, "B": -0.2, "C": 0.5}).axes[0]
    assert [bar.get_width() for bar in axes.patches] == [0.7, -0.2, 0.5]
    assert [text.get_text() for text in axes.get_yticklabels()] == ["A", "B", "C"]


def test_many_weights_name_the_largest_in_size_and_draw_all():
    weights = pd.Series(np.linspace(-0.02, 0.01, 400))
    named, ranked = report.weights(weights).axes
    assert [text.get_text() for text in named.get_yticklabels()] == [str(i) for i in range(15)]
    assert ranked.patches[0].get_data().values == pytest.approx(weights[::-1].to_numpy())


def test_risk_shares_of_independent_assets():
    market = ro.Market(cov=np.diag([1.0, 3.0]))
    axes = report.risk_contributions(ro.analyze([0.5, 0.5], market)).axes[0]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([0.5, 0.5, 0.25, 0.75])


def test_wealth_compounds_and_a_first_loss_is_a_drawdown():
    returns = pd.Series([-0.5, 1.0, 1.0, -0.25])
    assert report.wealth(returns).axes[0].lines[0].get_ydata() == pytest.approx([0.5, 1, 2, 1.5])
    assert report.drawdown(returns).axes[0].lines[0].get_ydata() == pytest.approx(
        [-0.5, 0, 0, -0.25]
    )


def test_a_frontier_is_drawn_in_annual_terms():
    market = ro.Market(mean=[0.01, 0.02], cov=np.diag([0.01, 0.01]), periods_per_year=4)
    table = ro.frontier(ro.models.gmv(long_only=True), market, bounds=[0.015, 0.02, 0.03])
    drawn = report.frontier(table, market).axes[0].lines[0].get_xydata()
    assert drawn == pytest.approx(np.array([[0.02**0.5, 0.06], [0.2, 0.08]]), abs=1e-6)
    axes = report.frontier(table, market).axes[0]
    marked = axes.collections[-1].get_offsets().data
    assert marked == pytest.approx(np.array([[0.2, 0.04], [0.2, 0.08]]))
    assert [text.get_text() for text in axes.texts] == ["0", "1"]
    assert not report.frontier(table, market, assets=False).axes[0].texts
    crosses = report.frontier(table).axes[0].lines[1]
    assert list(crosses.get_xdata()) == [0.03]


def test_a_search_shows_every_start(pension7):
    solution = ro.models.enb_constrained(5, long_only=True).solve(pension7)
    axes = report.search(solution).axes[0]
    best, worse = (points.get_offsets() for points in axes.collections)
    assert np.sqrt(best[:, 1].data) == pytest.approx(0.04299369, rel=1e-4)
    assert worse[:, 1].min() > best[:, 1].max()
    assert len(best) + len(worse) == solution.search["feasible"].sum()


def test_a_long_attribution_table_still_sums_to_100():
    table = ro.attribute(ro.Volatility(), np.ones(50), ro.Market(cov=np.eye(50)))
    axes = report.attribution_table(table).axes[0]
    assert [text.get_text() for text in axes.texts][1::2] == ["2.0"] * 20 + ["60.0", "100.0"]
    assert axes.get_yticklabels()[-2].get_text() == "30 others"


@pytest.mark.parametrize("name", sorted(set(report.__all__) - {"Report"}))
@pytest.mark.parametrize("given", [None, {}, "text", pd.DataFrame({"a": ["x"]})])
def test_the_wrong_kind_of_input_is_refused(name, given, returns):
    takes_data = name == "parity_by_rotation"
    with pytest.raises(ro.DataError if takes_data else ro.ModelError):
        getattr(report, name)(given, *[returns] * (name == "dendrogram"))


def test_errors_name_the_remedy(pension7, returns):
    with pytest.raises(ro.ModelError, match="not found by a search"):
        report.search(ro.models.gmv().solve(pension7))
    pair = {"gmv": ro.models.gmv(), "erc": ro.models.erc()}
    result = ro.backtest(pair, returns, window=200, rebalance=50)
    with pytest.raises(ro.ModelError, match="Did you mean 'gmv'"):
        report.weights_through_time(result, "GMV")
    with pytest.raises(ro.ModelError, match="order 3 was not measured"):
        report.enb_through_time(result, order=3)


def test_a_notebook_gets_a_picture_without_pyplot():
    code = """
import sys, riskopt
from IPython.core.formatters import DisplayFormatter
shown, _ = DisplayFormatter().format(riskopt.report.weights({"A": 1}))
print("image/png" in shown, "matplotlib.pyplot" in sys.modules)
"""
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["True", "False"]
