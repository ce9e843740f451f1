"""The five desk models in models/: small, against cvxpy by hand; and at full size, as shipped."""

import json
import shlex
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro

DESK = ["ucits", "index_tracker", "rebalance", "long_short", "robust_markowitz"]
WIDE = ro.datasets.simulated(20, 300, seed=8).returns
EIGHT = WIDE.iloc[:, :8]
HELD = np.array([0.3, 0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0])
RATE = 0.00012


@pytest.fixture
def model(root, tmp_path):
    def load(name, old="", new=""):
        path = tmp_path / "model.toml"
        path.write_text((root / f"models/{name}.toml").read_text().replace(old, new))
        return ro.load_model(path)

    return load


def highest(objective, rules, solver="CLARABEL"):
    return cp.Problem(cp.Maximize(100 * objective), rules).solve(solver) / 100


def utility(w, returns):
    root = np.linalg.cholesky(252 * returns.cov()).T
    return 252 * returns.mean().to_numpy() @ w - 10 * cp.sum_squares(root @ w)


def test_ucits(model):
    w, large, counted = cp.Variable(20), cp.Variable(20, boolean=True), cp.Variable(20, nonneg=True)
    rules = [w >= 0, cp.sum(w) == 1, w <= 0.05 + 0.05 * large]
    rules += [counted >= w - 0.05 * (1 - large), cp.sum(counted) <= 0.4]
    rules += [cp.sum(w[first::4]) <= 0.4 for first in range(4)]
    found = model("ucits").solve(ro.Market(WIDE, groups=dict(zip(WIDE, "abcd" * 5, strict=True))))
    assert found.objective == pytest.approx(highest(utility(w, WIDE), rules, "SCIP"), rel=1e-5)
    assert found.weights[found.weights > 0.05 + 1e-7].sum() <= 0.4 + 1e-7


@pytest.mark.parametrize("given", ["benchmark", "index"])
def test_index_tracker(model, given):
    index = EIGHT @ HELD if given == "benchmark" else WIDE.mean(axis=1)
    w, errors = cp.Variable(3, nonneg=True), []
    for names in combinations(EIGHT, 3):
        missed = (EIGHT - EIGHT.mean())[list(names)].to_numpy() @ w - (index - index.mean()).values
        errors.append(-highest(-cp.norm(missed), [cp.sum(w) == 1]) * (252 / 299) ** 0.5)
    market = ro.Market(EIGHT, **{given: HELD if given == "benchmark" else index})
    found = model("index_tracker", "<= 40", "<= 3").solve(market)
    assert found.objective == pytest.approx(min(errors), rel=1e-6)
    assert found.bound <= min(errors) * (1 + 1e-6)


def test_rebalance(model):
    w, moved = cp.Variable(8, nonneg=True), cp.Parameter(8, nonneg=True)
    cost = 0.001 * cp.norm1(w - HELD) + 0.005 * cp.sum(cp.pos(w - HELD)) + 0.002 * cp.sum(moved)
    rules = [cp.sum(w) == 1, w <= 0.25, cp.abs(w - HELD) <= moved]
    problem, values = cp.Problem(cp.Maximize(utility(w, EIGHT) - cost), rules), []
    for traded in (names for count in (2, 3) for names in combinations(range(8), count)):
        moved.value = np.isin(range(8), traded) * 1.0
        values.append(problem.solve("CLARABEL"))
    text = "fixed=0.00002)"
    small = model("rebalance", text, "fixed=0.002)").subject_to(ro.TradeCount() <= 3)
    found = small.solve(ro.Market(EIGHT, previous=HELD))
    assert found.objective == pytest.approx(max(values), rel=1e-6)


def test_long_short(model):
    w, cash = cp.Variable(8), cp.Variable()
    returns = EIGHT + np.linspace(-2e-3, 6e-3, 8)
    cov = ro.estimators.FactorModel(5).estimate(returns)
    mean = ro.estimators.ShrunkMean().estimate(ro.Market(returns, cov=cov))
    gain = 252 * (mean.to_numpy() @ w + RATE * cash - 10 * cp.quad_form(w, cov.to_numpy()))
    fees = 0.01 * cp.sum(cp.neg(w)) + 0.005 * cp.neg(cash)
    rules = [cp.sum(w) + cash == 1, w <= 0.3, w >= -0.1, cp.norm1(w) <= 2, cash >= -0.25]
    expected = highest(gain - fees, [*rules, cash <= 0.5])
    found = model("long_short").solve(ro.Market(returns.assign(Cash=RATE), cash="Cash"))
    assert found.objective == pytest.approx(expected, rel=1e-6)
    assert max(found.weights["Cash"], found.weights.iloc[:8].min()) < 0


def test_robust_markowitz(model):
    w, cash, held = cp.Variable(20), cp.Variable(), np.linspace(0.01, 0.09, 20)
    trades, root = w - held, np.linalg.cholesky(252 * WIDE.cov()).T
    doubt = 0.02**0.5 * (252**0.5 * WIDE.std().to_numpy() @ cp.abs(w))
    gain = WIDE.mean().to_numpy() @ w + RATE * cash - 0.0001 * cp.norm1(w)
    gain -= 0.0003 * cp.sum(cp.neg(w)) + 0.00002 * cp.neg(cash)
    gain -= 0.0005 * cp.norm1(trades) + 0.001 * cp.sum(cp.abs(trades) ** 1.5)
    gain -= 0.01 * cp.pos(cp.norm(cp.hstack([cp.norm(root @ w), doubt])) - 0.1)
    gain -= 0.0005 * cp.pos(cp.norm1(w) - 1.6) + 0.001 * cp.pos(cp.norm1(trades) - 0.2)
    rules = [cp.sum(w) + cash == 1, w <= 0.1, w >= -0.05, cash >= -0.05, cp.abs(trades) <= 0.1]
    market = ro.Market(WIDE.assign(Cash=RATE), cash="Cash", previous=[*held, 0])
    found = model("robust_markowitz").solve(market)
    assert found.objective == pytest.approx(highest(100 * gain, rules) / 100, rel=1e-5)


@pytest.mark.parametrize("name", DESK)
def test_the_command_in_its_header_gives_a_portfolio_and_a_bound(name, root, data_dir, cli):
    header = (root / f"models/{name}.toml").read_text().replace("\\\n#", "").splitlines()[1]
    places = {".csv": data_dir / "stocks", "toml": root}
    words = [places[w[-4:]] / w if w[-4:] in places else w for w in shlex.split(header)[2:]]
    ran = cli(*words, "--json")
    assert ran.status == 0, ran.err
    found = json.loads(ran.out)
    assert sum(found["weights"].values()) == pytest.approx(1, abs=1e-7)
    side = 1 if name == "index_tracker" else -1
    assert side * (found["objective"] - found["bound"]) >= -1e-9
