import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import riskopt as ro
from riskopt.attribution import CoMoments
from riskopt.factors import ICA, PCA, MinimumTorsion, Observed
from riskopt.terms.gaussian import GaussianES, GaussianVaR

TERMS = [ro.Volatility(), GaussianVaR(), GaussianES(), ro.ModifiedVaR(), ro.ModifiedES(ddof=1)]
MOMENTS = ["mean", "volatility", "skewness", "kurtosis"]
WEIGHTS = np.array([0.4, 0.3, -0.2, 0.1, 0.25, 0.15])
MARKET = ro.datasets.simulated(6, 300, seed=1)
SECTORS = dict(zip(MARKET.assets, "babcca", strict=True))


def tensors(returns):
    x = (returns - returns.mean()).to_numpy()
    rows = len(x)
    return (
        x.T @ x / rows,
        np.einsum("ti,tj,tk->ijk", x, x, x) / rows,
        np.einsum("ti,tj,tk,tl->ijkl", x, x, x, x) / rows,
    )


def test_component_es_of_performance_analytics(data_dir):
    returns = pd.read_csv(data_dir / "hedge_funds/edhec.csv", index_col=0)
    table = ro.attribute(ro.ModifiedES(0.05, ddof=1), np.full(13, 1 / 13), returns)
    published = [
        0.0066193322, -0.0029204094, 0.0035391088, 0.0062298642, 0.0007584470, 0.0033786777,
        0.0039691984, 0.0002599126, 0.0031036429, 0.0013410015, 0.0033762935, -0.0051263847,
        0.0030235549,
    ]  # fmt: skip
    assert table["total"].tolist() == pytest.approx(published, abs=1e-9)
    assert table["total"].sum() == pytest.approx(0.02755224, abs=5e-9)
    assert list(table.columns) == [*MOMENTS, "total"]
    assert table.index.tolist() == returns.columns.tolist()


def iso_risk(moments):
    """The table scaled to the shortfall that the portfolios of Figure 2 share."""
    table = ro.attribute(ro.ModifiedES(0.05), np.ones(len(moments.market.assets)), moments)
    return table / table["total"].sum() * 1.459


@pytest.mark.parametrize(
    ("skewness", "kurtosis", "published"),
    [
        (0, 0, [0, 1.459, 0, 0]),
        (-0.5, 1, [0, 1.214, 0.107, 0.138]),
        (0, 1, [0, 1.372, 0, 0.087]),
        (0.5, 1, [0, 1.673, -0.235, 0.021]),
    ],
)
def test_figure_2_totals(skewness, kurtosis, published):
    table = iso_risk(CoMoments([0], [[1]], [[skewness]], [[kurtosis]], excess=True))
    assert table[MOMENTS].sum().tolist() == pytest.approx(published, abs=5e-4)


def test_figure_2_strategy_d_by_factor():
    third = [[1.525, 0, 0, 0], [0, 0, 0, -0.110]]
    fourth = [[4, 0, 0, 1.5, 0, 1.5, 1.5, 0], [0, 1.5, 1.5, 0, 1.5, 0, 0, 3]]
    table = iso_risk(CoMoments([0, 0], np.eye(2), third, fourth))
    published = [[0, 0.836, -0.446, -0.123, 0.268], [0, 0.836, 0.210, 0.144, 1.191]]
    # The printed coskewness is itself rounded to three decimals.
    assert table.to_numpy() == pytest.approx(np.array(published), abs=1e-3)


def test_table_2_ibm(data_dir):
    daily = pd.read_csv(data_dir / "stocks/dji30ret.csv")["IBM"].to_numpy()[1:]
    # The published mean and volatility show that the table leaves out the first week.
    weekly = daily.reshape(-1, 5).sum(axis=1)[1:]
    assert [weekly.mean(), weekly.std(ddof=1)] == pytest.approx([0.00122, 0.04111], abs=5e-6)
    assert weekly.min() == pytest.approx(-0.25196, abs=5e-6)
    # Equation (7) turns the table's columns back into skewness and kurtosis.
    row, z = ro.attribute(ro.ModifiedVaR(0.05), [1], weekly[:, None]).iloc[0], stats.norm.ppf(0.05)
    sigma = -row["volatility"] / z
    roots = np.roots([(2 * z**3 - 5 * z) / 36, -(z**2 - 1) / 6, -row["skewness"] / sigma])
    assert min(roots, key=abs) == pytest.approx(-0.248, abs=5e-4)
    assert -row["kurtosis"] / sigma * 24 / (z**3 - 3 * z) == pytest.approx(3.276, abs=5e-4)


@given(
    st.sampled_from(TERMS),
    st.sampled_from(["asset", SECTORS, PCA(), PCA(2), ICA(3), MinimumTorsion()]),
    st.lists(st.integers(-100, 100), min_size=6, max_size=6).filter(any),
)
def test_rows_and_columns_add_up(term, by, hundredths):
    w = np.array(hundredths) / 100
    table, value = ro.attribute(term, w, MARKET, by=by), term.value(w, MARKET)
    assert table[MOMENTS].sum(axis=1).tolist() == pytest.approx(table["total"].tolist(), abs=1e-15)
    assert table[MOMENTS].sum().sum() == pytest.approx(value, rel=1e-10)
    shares = ro.attribute(term, w, MARKET, by=by, percent=True)
    assert shares.to_numpy() == pytest.approx(100 * table.to_numpy() / value, abs=1e-8)


def budgets(series, shortfall, alpha=0.05):
    """Equations (8), (23) and (24), written out."""
    z = stats.norm.ppf(alpha)

    def loss(s, k):
        g = z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36
        tail = 1 + g**3 * s / 6 + (g**6 - 9 * g**4 + 9 * g**2 + 3) * s**2 / 72
        tail += (g**4 - 2 * g**2 - 1) * k / 24
        return series.std() * (stats.norm.pdf(g) * tail / alpha if shortfall else -g)

    s, k = stats.skew(series), stats.kurtosis(series)
    return np.array([-series.mean(), *np.diff([0, loss(0, 0), loss(s, 0), loss(s, k)])])


@pytest.mark.parametrize("term", [ro.ModifiedVaR(0.05), ro.ModifiedES(0.05)])
@pytest.mark.parametrize("by", ["asset", PCA(3), ICA(3), MinimumTorsion()])
def test_every_cell_matches_finite_differences(term, by):
    series, shortfall = MARKET.return_matrix @ WEIGHTS, isinstance(term, ro.ModifiedES)
    if by == "asset":
        positions = MARKET.return_matrix * WEIGHTS
    else:
        positions = by.fit(MARKET).series * (by.fit(MARKET).loadings @ WEIGHTS).to_numpy()
    slopes = [
        (budgets(series + 1e-5 * p, shortfall) - budgets(series - 1e-5 * p, shortfall)) / 2e-5
        for p in positions.T
    ]
    table = ro.attribute(term, WEIGHTS, MARKET, by=by)
    assert table[MOMENTS].to_numpy()[: len(slopes)] == pytest.approx(np.array(slopes), abs=1e-10)
    assert ("residual" in table.index) == (len(slopes) < 6)


def test_principal_shares_of_the_pension_fund(pension7):
    weights = np.array([4, 16, 25, 25, 13, 13, 4]) / 100
    table = ro.attribute(ro.Volatility(), weights, pension7, by=PCA(), percent=True)
    deguest = [96.69, 0.20, 1.92, 0.34, 0.81, 0.03, 0.01]
    assert table["total"].tolist() == pytest.approx(deguest, abs=0.01)


def test_observed_factors_leave_a_residual(returns):
    index = returns.iloc[:, :3].mean(axis=1).rename("index")
    table = ro.attribute(ro.Volatility(), WEIGHTS, returns, by=Observed(index), percent=True)
    explained = 100 * index.corr(returns @ WEIGHTS) ** 2
    assert table["total"].to_dict() == pytest.approx(
        {"index": explained, "residual": 100 - explained}
    )


def test_groups_sum_their_assets(returns):
    by_asset = ro.attribute(ro.ModifiedES(), WEIGHTS, returns)
    table = ro.attribute(ro.ModifiedES(), WEIGHTS, ro.Market(returns, groups=SECTORS), by="group")
    assert table.index.tolist() == ["b", "a", "c"]
    assert table.sort_index().to_numpy() == pytest.approx(by_asset.groupby(SECTORS).sum().values)


@pytest.mark.parametrize("by", ["asset", MinimumTorsion()])
def test_comoment_matrices_agree_with_returns(returns, by):
    cov, third, fourth = tensors(returns)
    moments = CoMoments(returns.mean(), cov, third.reshape(6, -1), fourth)
    found, expected = (ro.attribute(ro.ModifiedES(), WEIGHTS, d, by=by) for d in (moments, returns))
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-12)


def test_labelled_comoments_and_weights_are_aligned(returns):
    turned = returns.iloc[:, ::-1]
    third, fourth = (pd.DataFrame(t.reshape(6, -1), turned.columns) for t in tensors(turned)[1:])
    moments = CoMoments(returns.mean(), returns.cov(ddof=0), third, fourth)
    found = ro.attribute(ro.ModifiedES(), pd.Series(WEIGHTS, returns.columns)[::-1], moments)
    pd.testing.assert_frame_equal(found, ro.attribute(ro.ModifiedES(), WEIGHTS, returns))


def test_minimum_variance_shares_equal_the_weights(returns):
    solution = ro.models.gmv().solve(returns)
    table = ro.attribute(ro.Volatility(annualized=True), solution, returns)
    expected = solution.weights * (252 * solution.objective) ** 0.5
    assert table["total"].tolist() == pytest.approx(expected.tolist())


def test_memory_grows_with_the_returns_alone():
    market = ro.datasets.simulated(2000, 100)
    tracemalloc.start()
    for term in TERMS:
        ro.attribute(term, np.full(2000, 1 / 2000), market)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * market.return_matrix.nbytes  # a covariance alone would take 20 times


@pytest.mark.parametrize("term", TERMS)
def test_a_portfolio_with_no_variance(term, returns):
    returns["blend"] = returns.iloc[:, :2].mean(axis=1) + 0.001
    table = ro.attribute(term, [-0.5, -0.5, 0, 0, 0, 0, 1], returns)
    assert not table[MOMENTS[1:]].any(axis=None)
    assert table["total"].sum() == pytest.approx(0 if isinstance(term, ro.Volatility) else -0.001)
    assert "no variance" in table.attrs["notes"][0]
    with pytest.raises(ro.ModelError, match="no percentages"):
        ro.attribute(term, np.zeros(7), returns, percent=True)


def test_moments_outside_the_domain_are_noted():
    def notes(kurtosis):
        moments = CoMoments([0], [[1]], None, [[kurtosis]], excess=True)
        return " ".join(ro.attribute(ro.ModifiedES(0.01), [1], moments).attrs["notes"])

    assert not notes(0.5)
    assert "outside the valid domain" in notes(30)
    assert "below the modified VaR" in notes(30)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"term": ro.CVaR()}, ro.ModelError, "cannot be split"),
        ({"weights": {"Sim01": 1}}, ro.DataError, "Missing names"),
        ({"weights": WEIGHTS * 1e100}, ro.DataError, "overflow"),
        ({"by": "sector"}, ro.ModelError, "by must be"),
        ({"by": "group"}, ro.DataError, "groups="),
        ({"by": {"Sim01": "a"}}, ro.DataError, "No group"),
        ({"data": ro.Market(mean=np.zeros(6), cov=np.eye(6))}, ro.DataError, "CoMoments"),
        ({"data": CoMoments([0], [[1]], None, [[0.5]]), "weights": [1]}, ro.DataError, "excess="),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        ro.attribute(**{"term": ro.ModifiedES(), "weights": WEIGHTS, "data": MARKET} | change)


@pytest.mark.parametrize(
    ("third", "message"),
    [(np.eye(2), "2 by 4"), (np.full((2, 4), np.nan), "NaN"), (np.eye(2, 4), "not equal")],
)
def test_bad_coskewness(third, message):
    with pytest.raises(ro.DataError, match=message):
        CoMoments([0, 0], np.eye(2), third)
