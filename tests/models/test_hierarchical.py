"""HRP, HERC and NCO against plain NumPy, in any order of assets, and under constraints."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import riskopt as ro
from riskopt.estimators import LedoitWolf
from riskopt.models import equal_weight, gmv, herc, hrp, max_sharpe, nco

SAMPLE = ro.datasets.simulated(13, 250, seed=7).returns
RETURNS = SAMPLE[SAMPLE.std().sort_values().index]  # the order in which SciPy is given them
COV, NAMES = RETURNS.cov().to_numpy(), list(RETURNS)
ALL = [hrp(), hrp("ward", distance="profile"), herc(), herc(risk=ro.CVaR(), clusters=5), nco()]


def linked(method, cov=COV, profile=False):
    spread = np.sqrt(np.diag(cov))
    distances = np.sqrt(np.clip(1 - cov / np.outer(spread, spread), 0, 2) / 2)
    np.fill_diagonal(distances, 0)
    return hierarchy.linkage(
        pdist(distances) if profile else squareform(distances, checks=False), method
    )


def naive(assets, risk):
    w = np.zeros(13)
    w[assets] = [1 / risk(np.eye(13)[i]) for i in assets]
    return w / w.sum()


def variance(w):
    return w @ COV @ w


def bisected(assets, risk):
    if len(assets) == 1:
        return naive(assets, risk)
    halves = assets[: len(assets) // 2], assets[len(assets) // 2 :]
    left, right = (risk(naive(half, risk)) for half in halves)
    return (right * bisected(halves[0], risk) + left * bisected(halves[1], risk)) / (left + right)


@pytest.mark.parametrize("method", ["single", "average", "ward", "centroid"])
@pytest.mark.parametrize("distance", ["pairwise", "profile"])
def test_hrp_is_the_recursive_bisection(method, distance):
    leaves = hierarchy.leaves_list(linked(method, profile=distance == "profile"))
    solution = hrp(method, distance=distance).solve(RETURNS)
    np.testing.assert_allclose(solution.weights, bisected(leaves, variance), atol=1e-12)


def test_hrp_takes_any_risk_and_any_covariance():
    leaves = hierarchy.leaves_list(linked("single"))
    expected = bisected(leaves, lambda w: -np.sort(RETURNS @ w)[:25].mean())
    np.testing.assert_allclose(hrp(risk=ro.CVaR(0.1)).solve(RETURNS).weights, expected)
    shrunk = LedoitWolf().estimate(RETURNS).to_numpy()
    expected = bisected(hierarchy.leaves_list(linked("single", shrunk)), lambda w: w @ shrunk @ w)
    np.testing.assert_allclose(hrp(covariance=LedoitWolf()).solve(RETURNS).weights, expected)


@pytest.mark.parametrize("count", [1, 4, 13])
def test_herc_divides_at_the_nodes_of_the_tree(count):
    def branch(node):
        if node.id < 26 - count:  # below the top count − 1 merges
            w = naive(node.pre_order(), variance)
            return w, variance(w)
        (w1, v1), (w2, v2) = branch(node.left), branch(node.right)
        return (v2 * w1 + v1 * w2) / (v1 + v2), v1 + v2

    expected, _ = branch(hierarchy.to_tree(linked("ward")))
    np.testing.assert_allclose(herc(clusters=count).solve(RETURNS).weights, expected)


@pytest.mark.parametrize("count", [1, 3, 13])
@pytest.mark.parametrize("moments", [False, True])
def test_nco_is_one_closed_form_inside_another(count, moments):
    mean = RETURNS.mean().to_numpy() + 0.01
    labels = hierarchy.fcluster(linked("ward"), count, "maxclust")
    inner = np.zeros((13, count))
    for column in range(count):
        inside = labels == column + 1
        inner[inside, column] = np.linalg.inv(COV[inside][:, inside]).sum(axis=1)
    inner /= inner.sum(axis=0)
    outer = np.linalg.solve(inner.T @ COV @ inner, mean @ inner)
    market = ro.Market(mean=mean, cov=COV) if moments else RETURNS + 0.01
    solution = nco(gmv(), max_sharpe(), clusters=count).solve(market)
    np.testing.assert_allclose(solution.weights, inner @ outer / outer.sum(), atol=1e-7)
    assert solution.facts["clusters"] == count


def blocks(sizes, within=0.6):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    cov = np.where(labels == labels[:, None], within, 0.1) + (1 - within) * np.eye(len(labels))
    names = [f"asset {i}" for i in range(len(labels))]
    return pd.DataFrame(cov, names, names), labels


def test_the_default_cut_finds_planted_clusters():
    cov, labels = blocks([3, 6, 2, 5])
    groups = herc().groups(ro.Market(cov=cov))[cov.index].to_numpy()
    assert ((groups == groups[:, None]) == (labels == labels[:, None])).all()


@pytest.mark.parametrize("model", ALL, ids=repr)
def test_the_order_of_the_assets_does_not_matter(model):
    expected, rng = model.solve(RETURNS).weights.to_numpy(), np.random.default_rng(0)
    for _ in range(3):
        order = rng.permutation(13)
        found = model.solve(RETURNS.to_numpy()[:, order]).weights
        np.testing.assert_allclose(found, expected[order], atol=1e-9)


@pytest.mark.parametrize("model", [hrp(), herc(clusters=4)], ids=repr)
def test_nor_does_it_when_everything_ties(model):
    cov, _ = blocks([3, 3, 5])
    expected = model.solve(ro.Market(cov=cov)).weights
    shuffled = np.random.default_rng(0).permutation(cov.index)
    found = model.solve(ro.Market(cov=cov.loc[shuffled, shuffled])).weights
    np.testing.assert_allclose(found[cov.index], expected, atol=1e-12)


@pytest.mark.parametrize("nearest", ["euclidean", "proportional", "tracking_error"])
def test_a_cap_gives_the_projection_and_its_distance(nearest):
    free = hrp().solve(RETURNS).weights
    h, top = free.to_numpy(), free.idxmax()
    metric = {"euclidean": np.eye(13), "proportional": np.diag(1 / h), "tracking_error": COV}
    rows, inverse = np.array([np.ones(13), free.index == top]), np.linalg.inv(metric[nearest])
    step = inverse @ rows.T @ np.linalg.solve(rows @ inverse @ rows.T, [0, -0.02])
    cap = (ro.Weights([top]) <= free[top] - 0.02).named("cap")
    solution = hrp(nearest=nearest).subject_to(cap).solve(RETURNS)
    np.testing.assert_allclose(solution.weights, h + step, atol=1e-9)
    assert solution.facts["distance"] == pytest.approx(np.sqrt(step @ metric[nearest] @ step))
    assert solution.objective == pytest.approx(solution.facts["distance"] ** 2)
    assert solution.constraints.loc["cap", "binding"]


def test_the_solution_claims_no_risk():
    solution = hrp().solve(RETURNS)
    assert solution.objective == pytest.approx(0, abs=1e-24)
    assert "minimise no risk" in solution.notes[0]


@pytest.mark.parametrize("model", [hrp(), nco()], ids=repr)
def test_any_constraint_will_do(model):
    level = 0.97 * ro.CVaR().value(equal_weight().solve(RETURNS).weights, RETURNS)
    held = model.subject_to(ro.Cardinality() <= 5, ro.CVaR() <= level).solve(RETURNS).weights
    assert (held > 1e-9).sum() <= 5
    assert held.min() >= -1e-9
    assert ro.CVaR().value(held, RETURNS) <= level * (1 + 1e-7)


def test_shorts_need_leave():
    short = ro.Weights(NAMES[:1]) <= -0.1
    with pytest.raises(ro.InfeasibleError) as caught:
        hrp().subject_to(short).solve(RETURNS)
    assert "long_only" in caught.value.conflict
    found = hrp(long_only=False).subject_to(short).solve(RETURNS).weights
    assert found.iloc[0] == pytest.approx(-0.1)


@pytest.mark.parametrize("model", [hrp(), herc(), nco()], ids=repr)
def test_one_asset_is_held_and_cash_stays_out_of_the_tree(model):
    assert model.solve(RETURNS.iloc[:, :1]).weights.tolist() == [pytest.approx(1)]
    found = model.solve(ro.Market(RETURNS.assign(cash=1e-4), cash="cash")).weights
    np.testing.assert_allclose(found, [*model.solve(RETURNS).weights, 0], atol=1e-9)


@pytest.mark.parametrize("model", ALL, ids=repr)
def test_repr_and_pickle_rebuild_it(model):
    capped = model.subject_to(ro.Weights() <= 0.2)
    assert ro.parse(repr(capped)) == pickle.loads(pickle.dumps(capped)) == capped


def test_a_model_file_sets_the_covariance_and_constraints(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('model = "hrp()"\ncovariance = "LedoitWolf()"\nconstraints = ["ENC() >= 9"]')
    assert ro.load_model(path) == hrp(covariance=LedoitWolf()).subject_to(ro.ENC() >= 9)


def test_they_run_in_wrappers_and_in_backtests_with_late_assets():
    blend = ro.models.shrink(hrp(), equal_weight(), 0.5).solve(RETURNS).weights
    np.testing.assert_allclose(blend, (hrp().solve(RETURNS).weights + 1 / 13) / 2)
    late = RETURNS.copy()
    late.iloc[:50, 0] = np.nan
    capped = nco().subject_to(ro.Weights() <= dict.fromkeys(NAMES, 0.15))
    result = ro.backtest({"nco": capped}, late, window=100, rebalance=50)
    first = nco().subject_to(ro.Weights() <= 0.15).solve(RETURNS.iloc[:100, 1:]).weights
    np.testing.assert_allclose(result.weights["nco"].iloc[0], [0, *first], atol=1e-9)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: hrp("nearest"), "linkage must be one of"),
        (lambda: hrp(risk="cvar"), "must be a term"),
        (lambda: nco(gmv), "takes two models"),
        (lambda: herc(clusters=14).solve(RETURNS), "cannot form 14"),
        (lambda: hrp(risk=ro.Weights()).solve(RETURNS), "one number"),
        (lambda: hrp(risk=-ro.Variance()).solve(RETURNS), "positive risk"),
        (lambda: hrp().solve(ro.Market(cov=np.diag([1.0, 0, 2]))), "no variance"),
        (lambda: nco(gmv().subject_to(ro.Weights() <= 0.05)).solve(RETURNS), "Inside the cluster"),
        (lambda: ro.report.dendrogram(hrp(), RETURNS.iloc[:, :1]), "two or more"),
        (lambda: ro.report.dendrogram(RETURNS, hrp()), "takes hrp"),
    ],
)
def test_bad_input(use, message):
    with pytest.raises(ro.RiskoptError, match=message):
        use()


def test_the_dendrogram_is_scipys():
    expected = hierarchy.dendrogram(linked("ward"), labels=NAMES, no_plot=True)
    (axes,) = ro.report.dendrogram(herc(clusters=3), RETURNS).axes
    assert [tick.get_text() for tick in axes.get_yticklabels()] == expected["ivl"]
    (branches,) = axes.collections
    heights = sorted(branch[:, 0].tolist() for branch in branches.get_segments())
    np.testing.assert_allclose(heights, sorted(expected["dcoord"]), atol=1e-12)
    assert len(np.unique(branches.get_colors(), axis=0)) <= 4
