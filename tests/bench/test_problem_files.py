"""Exported files are read back by programs that did not write them, and held to known optima."""

import itertools
import json
import re
import shutil
import subprocess
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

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


def printed_by(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return subprocess.run([program, *arguments], capture_output=True, text=True, check=True).stdout


def by_glpk(path, table):
    found, names = path.with_suffix(".sol"), path.with_suffix(".glp")
    kind = {".mps": "--freemps", ".lp": "--lp"}[path.suffix]
    assert "OPTIMAL" in printed_by("glpsol", kind, path, "--write", found, "--wglp", names)
    position = {name: j for j, name in re.findall(r"(?m)^n j (\d+) (\S+)", names.read_text())}
    values = dict(re.findall(r"(?m)^j (\d+) (?:[a-z] )?(\S+)", found.read_text()))
    objective = re.search(r"(?m)^s .* (\S+)$", found.read_text())[1]
    return float(objective), table.variable.map(position).map(values).astype(float)


def by_cbc(path, table):
    found = path.with_suffix(".sol")
    printed_by("cbc", path, "-printingOptions", "all", "-solve", "-solution", found)
    head, *lines = found.read_text().splitlines()
    assert head.startswith("Optimal")
    values = {line.split()[1]: float(line.split()[2]) for line in lines}
    return float(head.split()[-1]), table.variable.map(values)


def by_gurobi(path, table):
    import gurobipy

    model = gurobipy.read(str(path))
    model.setParam("MIPGap", 1e-7)
    model.setParam("BarQCPConvTol", 1e-9)
    model.optimize()
    return model.ObjVal, table.variable.map(lambda name: model.getVarByName(name).X)


def by_cplex(path, table):
    import cplex

    model = cplex.Cplex(str(path))
    model.parameters.mip.tolerances.mipgap.set(1e-7)
    model.solve()
    return model.solution.get_objective_value(), table.variable.map(model.solution.get_values)


def by_xpress(path, table):
    import xpress

    model = xpress.problem()
    model.readProb(str(path))
    model.optimize()
    values = {variable.name: model.getSolution(variable) for variable in model.getVariable()}
    return model.attributes.objval, table.variable.map(values)


CBF_READERS = Path(sys.prefix) / "cbf"  # where `make test` installs PICOS


def in_its_own_python(package, program, path, table):
    if not (CBF_READERS / package).is_dir():
        pytest.skip(f"{package} is not in {CBF_READERS}")
    start = f"import sys; sys.path.insert(0, {str(CBF_READERS)!r}); import {package}; "
    printed = printed_by(sys.executable, "-c", start + program, path)
    objective, *x = map(float, printed.rpartition("Found")[2].split())
    return objective, table.variable.map(lambda name: x[int(name[1:])])


by_picos = partial(
    in_its_own_python,
    "picos",
    "p, x, *_ = picos.import_cbf(sys.argv[1]); p.solve(); "
    "print('Found', p.value, *(v for block in x for v in block.np2d.flat))",
)
by_copt = partial(
    in_its_own_python,
    "coptpy",
    "m = coptpy.Envr().createModel(); m.read(sys.argv[1]); m.solve(); "
    "print('Found', m.objval, *m.getValues())",
)


def by_its_definition(path, table):
    """PICOS has no exponential or power cones. These are as the format's manual defines them."""
    blocks = (block.splitlines() for block in path.read_text().split("\n\n"))
    parts = {name: [line.split() for line in lines] for name, *lines in blocks}
    x = cp.Variable(int(parts["VAR"][0][0]))
    rows, rules = [cp.Constant(0)] * int(parts["CON"][0][0]), []
    for i, j, value in parts["ACOORD"][1:]:
        rows[int(i)] += float(value) * x[int(j)]
    for i, value in parts["BCOORD"][1:]:
        rows[int(i)] += float(value)
    for cone, size in parts["CON"][1:]:
        g, rows = cp.hstack(rows[: int(size)]), rows[int(size) :]
        if cone == "EXP":  # g₀ ≥ g₁ exp(g₂ / g₁)
            rules.append(g[2] <= -cp.rel_entr(g[1], g[0]))
        elif cone.endswith("POW"):
            alpha = float(parts["POWCONES"][2 + 3 * int(cone[1:-4])][0])
            rules.append(cp.PowCone3D(g[0], g[1], g[2], alpha))
        else:
            rules.append({"L=": g == 0, "L+": g >= 0}[cone])
    objective = sum(float(value) * x[int(j)] for j, value in parts["OBJACOORD"][1:])
    least = cp.Problem(cp.Minimize(objective), rules).solve("CLARABEL")
    return least, table.position.map(x.value.__getitem__)


def solved_outside(model, data, path, reader):
    table = ro.bench.export(model, data, path)
    key = json.loads(path.with_name(path.name + ".json").read_text())
    if key["divisor"]:
        table.loc["divisor", "variable"] = key["divisor"]
    objective, weights = reader(path, table)
    if key["divisor"]:
        weights = weights.drop("divisor") / weights["divisor"]
    scaled = key["objective_scale"] * objective ** key["objective_power"]
    return key["objective_offset"] + scaled, weights


def least_variance(cov):
    pull = np.linalg.solve(cov, np.ones(len(cov)))
    return 1 / pull.sum(), pull / pull.sum()


def reading(*readers):
    return [(kind, reader) for reader in readers for kind in ("mps", "lp")]


COMMERCIAL = {"gurobipy": by_gurobi, "cplex": by_cplex, "xpress": by_xpress}
CONES = reading(by_scip, *(reader for name, reader in COMMERCIAL.items() if find_spec(name)))
COPT = [by_copt] * (CBF_READERS / "coptpy").is_dir()
CBF = [("cbf", reader) for reader in (by_picos, *COPT)]
SCIP = [*CONES, ("nl", by_scip)]
BOTH = [*reading(by_highs), *SCIP, *CBF]
LINEAR = [*reading(by_glpk, by_cbc), *BOTH]


@pytest.mark.parametrize(("kind", "reader"), BOTH)
def test_a_quadratic_program_with_odd_names(odd, tmp_path, kind, reader):
    path = tmp_path / f"gmv.{kind}"
    objective, weights = solved_outside(ro.models.gmv(), odd, path, reader)
    variance, expected = least_variance(odd.cov())
    assert objective == pytest.approx(variance, rel=1e-6)
    assert weights.index.tolist() == ODD_NAMES
    np.testing.assert_allclose(weights, expected, atol=1e-3)
    assert path.read_bytes().isascii()


@pytest.mark.parametrize(("kind", "reader"), LINEAR)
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


@pytest.mark.parametrize(("kind", "reader"), LINEAR)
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


@pytest.mark.parametrize(("kind", "reader"), [*SCIP, ("nl", by_casadi), *CBF])
def test_a_cone_program_reaches_mertons_frontier(pension7, tmp_path, kind, reader):
    mean, cov = pension7.mean_vector, pension7.cov_matrix
    variance, w = least_variance(cov)
    excess = mean - mean @ w
    expected = mean @ w + np.sqrt((0.06**2 - variance) * (excess @ np.linalg.solve(cov, excess)))
    model = ro.models.mean_variance(volatility=0.06)
    objective, _ = solved_outside(model, pension7, tmp_path / f"cone.{kind}", reader)
    assert objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("kind", "reader"), [*SCIP, ("nl", by_casadi), *CBF])
def test_goldfarb_iyengar_with_a_denominator_of_zero(tmp_path, kind, reader):
    market, model = ro.datasets.simulated(4, 60, seed=18), ro.models.goldfarb_iyengar()
    objective, _ = solved_outside(model, market, tmp_path / f"robust.{kind}", reader)
    assert objective == pytest.approx(1.3593e-4, rel=1e-4)


@pytest.mark.parametrize(("kind", "reader"), SCIP)
def test_rotated_cones(tmp_path, kind, reader):
    """By Cauchy-Schwarz, the least sum of a²/w over weights that sum to one is (sum of a)²."""
    pulls = list(enumerate([1, 2, 3]))
    spread = ro.Custom(lambda w, market: sum(cp.quad_over_lin(w[3], w[i] / a**2) for i, a in pulls))
    rules = [ro.Weights() >= 0.01, ro.Weights([3]) == 0.5]
    model, market = ro.Model(minimize=spread, constraints=rules), ro.Market(cov=np.eye(4))
    objective, weights = solved_outside(model, market, tmp_path / f"cones.{kind}", reader)
    assert objective == pytest.approx(0.5 * (1 + 2 + 3) ** 2, rel=1e-5)
    np.testing.assert_allclose(weights, np.array([1, 2, 3, 6]) / 12, atol=1e-3)


UNCORRELATED = ro.Market(mean=pd.Series([0.05, 0.08, 0.06]), cov=np.diag([0.01, 0.04, 0.02]))


def test_a_ratio_stays_a_ratio_in_nl(tmp_path):
    model = ro.models.max_sharpe(long_only=True)
    objective, _ = solved_outside(model, UNCORRELATED, tmp_path / "sharpe.nl", by_casadi)
    assert objective == pytest.approx(np.sqrt(0.25 + 0.16 + 0.18), rel=1e-5)


@pytest.mark.parametrize(("kind", "reader"), [*reading(by_highs), *CONES, *CBF])
def test_the_sharpe_ratio_through_its_transform(tmp_path, kind, reader):
    """With uncorrelated assets, the best weights go as excess mean over variance."""
    model = ro.Model(minimize=1 - 2 * ro.Sharpe(0.01), constraints=[ro.Weights() >= 0])
    objective, weights = solved_outside(model, UNCORRELATED, tmp_path / f"sharpe.{kind}", reader)
    assert objective == pytest.approx(1 - 2 * np.sqrt(0.16 + 0.1225 + 0.125), rel=1e-5)
    np.testing.assert_allclose(weights, np.array([4, 1.75, 2.5]) / 8.25, atol=1e-3)


@pytest.mark.parametrize(("kind", "reader"), [*reading(by_highs, by_glpk), *CBF])
def test_a_linear_ratio_under_a_cap_that_binds(tmp_path, kind, reader):
    """(0.02 + 0.03 a) / (0.01 + 0.01 a) rises with the first weight a, up to its cap."""
    returns = pd.DataFrame([[0.12, 0.05], [-0.02, -0.01]])
    ratio = ro.Ratio(ro.Mean(), ro.WorstLoss())
    model = ro.Model(maximize=ratio, constraints=[ro.Weights() <= 0.7])
    objective, weights = solved_outside(model, returns, tmp_path / f"ratio.{kind}", reader)
    assert objective == pytest.approx(0.041 / 0.017, rel=1e-6)
    np.testing.assert_allclose(weights, [0.7, 0.3], atol=1e-5)


@pytest.mark.parametrize("reader", [by_its_definition, *COPT])
def test_exponential_cones(tmp_path, reader):
    """Kelly's stake on even odds with a chance p of winning is 2p − 1."""
    returns = ro.Market(pd.DataFrame({"bet": [0.5] * 4 + [-0.5] * 3, "cash": 0.0}), cash="cash")
    growth = ro.Custom(lambda w, market: cp.sum(cp.log(1 + market.return_matrix @ w)) / 7)
    objective, weights = solved_outside(
        ro.Model(maximize=growth), returns, tmp_path / "k.cbf", reader
    )
    assert objective == pytest.approx((4 * np.log(8 / 7) + 3 * np.log(6 / 7)) / 7, rel=1e-5)
    assert weights["bet"] / 2 == pytest.approx(1 / 7, abs=1e-3)


def test_power_cones(tmp_path):
    """The least Σ a w^p over weights that sum to one has w as a^(−1 / (p − 1))."""
    costs = np.array([1.0, 2, 3])
    term = ro.Custom(lambda w, market: costs @ cp.power(w, 1.7, approx=False))
    model, path = ro.Model(minimize=term, constraints=[ro.Weights() >= 0]), tmp_path / "power.cbf"
    objective, _ = solved_outside(model, UNCORRELATED, path, by_its_definition)
    assert objective == pytest.approx((costs ** (-1 / 0.7)).sum() ** -0.7, rel=1e-6)
    assert "POWCONES" in path.read_text()


@pytest.mark.parametrize(
    ("model", "kind", "remedy"),
    [
        (ro.Model(minimize=ro.EVaR()), "mps", r"\.nl or \.cbf"),
        (ro.Model(maximize=ro.Ratio(ro.Mean(), ro.EVaR())), "lp", r"\.nl or \.cbf"),
        (ro.models.min_mvar(), "cbf", r"ModifiedVaR.* ends in \.nl"),
    ],
)
def test_a_format_that_cannot_hold_the_problem_names_one_that_can(
    returns, tmp_path, model, kind, remedy
):
    old = tmp_path / f"old.{kind}"
    old.write_text("kept")
    with pytest.raises(ro.ModelError, match=remedy):
        ro.bench.export(model, returns[:40], old)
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
    with pytest.raises(ro.ModelError, match=r"\.cbf, \.mps, \.lp or \.nl"):
        ro.bench.export(ro.models.gmv(), pension7, tmp_path / "gmv.txt")
    with pytest.raises(ro.DataError, match="Cannot write"):
        ro.bench.export(ro.models.gmv(), pension7, tmp_path / "absent" / "gmv.lp")
    with pytest.raises(ro.ModelError, match="not a model"):
        ro.bench.export(ro.Variance(), pension7, tmp_path / "gmv.lp")
