"""Exported files are read back by HiGHS, SCIP and CasADi, and held to known optima."""

import itertools
import json

import casadi
import cvxpy as cp
import highspy
import numpy as np
import pandas as pd
import pyscipopt
import pytest
from scipy import optimize

import riskopt as ro

ODD_NAMES = ["US equity", "US_equity", "1e5: free <= x", "日本株\nENDATA", "\\ * [a]^2", "y" * 400]


@pytest.fixture
def odd(returns):
    return returns.set_axis(ODD_NAMES, axis=1)


def by_highs(path, table):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return highs.getObjectiveValue(), table.variable.map(values)


def by_scip(path, table):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParams({"numerics/feastol": 1e-8, "limits/gap": 1e-7, "limits/time": 20})
    scip.optimize()
    assert scip.getStatus() in ("optimal", "gaplimit")
    values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
    # Without a .col file, SCIP names a variable by a letter for its type, and its position.
    names = "x" + table.position.astype(str) if path.suffix == ".nl" else table.variable
    return scip.getObjVal(), names.map(values)


def by_casadi(path, table):
    """Its own NL reader, then its own Ipopt. It negates an objective that is maximised."""
    nlp = casadi.NlpBuilder()
    nlp.import_nl(str(path))
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    solve = casadi.nlpsol("solve", "ipopt", nlp, quiet)
    found = solve(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    assert solve.stats()["success"]
    sign = -1 if "\nO0 1" in path.read_text() else 1
    return sign * float(found["f"]), table.position.map(dict(enumerate(found["x"].elements())))


def solved_outside(model, data, path, reader):
    objective, weights = reader(path, ro.bench.export(model, data, path))
    key = json.loads(path.with_name(path.name + ".json").read_text())
    return objective * key["objective_scale"], weights


def least_variance(cov):
    pull = np.linalg.solve(cov, np.ones(len(cov)))
    return 1 / pull.sum(), pull / pull.sum()


SCIP = [("mps", by_scip), ("lp", by_scip), ("nl", by_scip)]
BOTH = [("mps", by_highs), ("lp", by_highs), *SCIP]


@pytest.mark.parametrize(("kind", "reader"), BOTH)
def test_a_quadratic_program_with_odd_names(odd, tmp_path, kind, reader):
    path = tmp_path / f"gmv.{kind}"
    objective, weights = solved_outside(ro.models.gmv(), odd, path, reader)
    variance, expected = least_variance(odd.cov())
    assert objective == pytest.approx(variance, rel=1e-6)
    assert weights.index.tolist() == ODD_NAMES
    np.testing.assert_allclose(weights, expected, atol=1e-3)
    assert path.read_bytes().isascii()


@pytest.mark.parametrize(("kind", "reader"), BOTH)
def test_a_linear_program(odd, tmp_path, kind, reader):
    odd = odd.iloc[:100]
    rows, size = odd.shape
    expected = optimize.linprog(
        np.r_[np.zeros(size), 1, np.full(rows, 1 / (0.05 * rows))],
        A_ub=np.c_[-odd, -np.ones(rows), -np.eye(rows)],
        b_ub=np.zeros(rows),
        A_eq=[np.r_[np.ones(size), np.zeros(rows + 1)]],
        b_eq=[1],
        bounds=[(0, 0.4)] * size + [(None, None)] + [(0, None)] * rows,
    )
    cap = (ro.Weights() <= 0.4).named("cap: 40% \n each")
    model = ro.models.min_cvar(long_only=True).subject_to(cap)
    objective, weights = solved_outside(model, odd, tmp_path / f"cvar.{kind}", reader)
    assert objective == pytest.approx(expected.fun, rel=1e-7)
    np.testing.assert_allclose(weights, expected.x[:size], atol=1e-6)


@pytest.mark.parametrize(("kind", "reader"), BOTH)
def test_integers_and_a_maximum_with_a_constant(pension7, tmp_path, kind, reader):
    rules = [ro.Weights() >= 0, ro.Weights() <= 0.4, ro.SmallestPosition() >= 0.25]
    model = ro.Model(maximize=ro.Mean() - 0.02, constraints=rules)
    objective, _ = solved_outside(model, pension7, tmp_path / f"mean.{kind}", reader)
    assert objective == pytest.approx(pension7.mean.nlargest(3) @ [0.4, 0.35, 0.25] - 0.02)


@pytest.mark.parametrize(("kind", "reader"), SCIP)
def test_an_integer_quadratic_program(pension7, tmp_path, kind, reader):
    cov = pension7.cov_matrix
    pairs = [least_variance(cov[np.ix_(p, p)]) for p in itertools.combinations(range(7), 2)]
    expected = min(variance for variance, w in pairs if w.min() >= 0)
    model = ro.models.gmv(long_only=True).subject_to(ro.Cardinality() <= 2)
    objective, _ = solved_outside(model, pension7, tmp_path / f"pair.{kind}", reader)
    assert objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("kind", "reader"), [*SCIP[:2], ("nl", by_casadi)])
def test_a_cone_program_reaches_mertons_frontier(pension7, tmp_path, kind, reader):
    mean, cov = pension7.mean_vector, pension7.cov_matrix
    variance, w = least_variance(cov)
    excess = mean - mean @ w
    expected = mean @ w + np.sqrt((0.06**2 - variance) * (excess @ np.linalg.solve(cov, excess)))
    model = ro.models.mean_variance(volatility=0.06)
    objective, _ = solved_outside(model, pension7, tmp_path / f"cone.{kind}", reader)
    assert objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_rotated_cones(tmp_path, kind):
    """By Cauchy-Schwarz, the least sum of a²/w over weights that sum to one is (sum of a)²."""
    pulls = list(enumerate([1, 2, 3]))
    spread = ro.Custom(lambda w, market: sum(cp.quad_over_lin(w[3], w[i] / a**2) for i, a in pulls))
    rules = [ro.Weights() >= 0.01, ro.Weights([3]) == 0.5]
    model, market = ro.Model(minimize=spread, constraints=rules), ro.Market(cov=np.eye(4))
    objective, weights = solved_outside(model, market, tmp_path / f"cones.{kind}", by_scip)
    assert objective == pytest.approx(0.5 * (1 + 2 + 3) ** 2, rel=1e-5)
    np.testing.assert_allclose(weights, np.array([1, 2, 3, 6]) / 12, atol=1e-3)


def test_a_ratio_goes_to_nl_only(tmp_path):
    market = ro.Market(mean=pd.Series([0.05, 0.08, 0.06]), cov=np.diag([0.01, 0.04, 0.02]))
    model = ro.models.max_sharpe(long_only=True)
    objective, _ = solved_outside(model, market, tmp_path / "sharpe.nl", by_casadi)
    assert objective == pytest.approx(np.sqrt(0.25 + 0.16 + 0.18), rel=1e-5)
    old = tmp_path / "sharpe.mps"
    old.write_text("kept")
    with pytest.raises(ro.ModelError, match=r"ends in \.nl"):
        ro.bench.export(model, market, old)
    assert old.read_text() == "kept"


def test_a_non_convex_program_reaches_parity(tmp_path):
    """With uncorrelated assets, ENB is highest at weights inverse to the volatilities."""
    market = ro.Market(cov=np.diag([0.01, 0.04, 0.16]))
    model = ro.Model(maximize=ro.ENB(), constraints=[ro.Weights() >= 0.1])
    objective, weights = solved_outside(model, market, tmp_path / "enb.nl", by_casadi)
    assert objective == pytest.approx(3, rel=1e-6)
    np.testing.assert_allclose(weights, np.array([4, 2, 1]) / 7, atol=1e-4)


def test_the_key_names_each_asset(odd, tmp_path):
    table = ro.bench.export(ro.models.gmv(), odd, tmp_path / "gmv.LP")
    key = json.loads((tmp_path / "gmv.LP.json").read_text())
    assert (key["format"], key["version"], key["sense"]) == ("riskopt.export", 1, "minimize")
    assert {row["asset"]: row["variable"] for row in key["weights"]} == table.variable.to_dict()
    assert table.variable.iloc[0] == "w0_US_equity"


def test_bad_paths_and_models(pension7, tmp_path):
    with pytest.raises(ro.ModelError, match=r"\.mps, \.lp or \.nl"):
        ro.bench.export(ro.models.gmv(), pension7, tmp_path / "gmv.txt")
    with pytest.raises(ro.DataError, match="Cannot write"):
        ro.bench.export(ro.models.gmv(), pension7, tmp_path / "absent" / "gmv.lp")
    with pytest.raises(ro.ModelError, match="not a model"):
        ro.bench.export(ro.Variance(), pension7, tmp_path / "gmv.lp")
