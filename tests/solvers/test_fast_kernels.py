"""The working set, the critical line, and the kernels for many scenarios, each beside cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro
from riskopt.solvers.kernels import critical_line, drawdown_cuts, smoothed_tail, working_set


def answers(monkeypatch, module, name):
    found, honest = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: found.append(honest(*given)) or found[-1])
    return found


def least(objective, w, rules):
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1, *rules])
    return problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)


def moments(size, seed):
    rng = np.random.default_rng(seed)
    betas = rng.normal(0.1, 0.1, (size, 3))
    cov = betas @ betas.T + np.diag(rng.uniform(0.02, 0.1, size))
    return rng.normal(0.05, 0.03, size), cov, rng.dirichlet(np.full(size, 2.0))


@pytest.mark.parametrize(("size", "floor"), [(20, 0), (20, -0.05), (150, 0), (150, -0.01)])
def test_the_working_set_finds_the_optimum(monkeypatch, size, floor):
    (mean, cov, held), cap = moments(size, size), 3 / size  # which some holdings are above
    found = answers(monkeypatch, working_set, "solve")
    rules = [
        ro.Weights() >= floor,
        ro.Weights() <= cap,
        ro.Turnover() <= 0.3,
        ro.Leverage() <= 1.04,
    ]
    model = ro.Model(minimize=ro.Variance() - ro.Mean() + ro.TradingCost(0.004), constraints=rules)
    solution = model.solve(ro.Market(mean=mean, cov=cov, previous=held))
    w = cp.Variable(size)
    loss = cp.quad_form(w, cov) - mean @ w + 0.004 * cp.norm1(w - held)
    limits = [w >= floor, w <= cap, cp.norm1(w - held) <= 0.3, cp.norm1(w) <= 1.04]
    assert found[0] is not None
    assert solution.objective == pytest.approx(least(loss, w, limits), abs=1e-7)
    assert solution.duals["Turnover() <= 0.3"] == pytest.approx(-limits[2].dual_value, abs=1e-5)


@pytest.mark.parametrize("sweep", ["mean", "cap"])
def test_the_critical_line_passes_through_each_optimum(monkeypatch, sweep):
    (mean, cov, _), found = moments(40, 1), answers(monkeypatch, critical_line, "follow")
    stated = {"mean": 0.06, "cap": 0.15}
    rules = [(ro.Mean() >= 0.06).named("mean"), (ro.Weights() <= 0.15).named("cap")]
    levels = np.linspace(0.03, 0.08, 8) if sweep == "mean" else np.linspace(0.3, 0.06, 8)
    model = ro.Model(minimize=ro.Variance(), constraints=[ro.Weights() >= 0, rules])
    table = ro.frontier(model, ro.Market(mean=mean, cov=cov), sweep, levels)
    assert [each is not None for each in found] == [True] * 7
    assert sum(corners for _, corners in found) > 3
    for level, point in table.iterrows():
        w, at = cp.Variable(40), {**stated, sweep: level}
        limits = [w >= 0, w <= at["cap"], mean @ w >= at["mean"]]
        assert point["objective"] == pytest.approx(least(cp.quad_form(w, cov), w, limits), abs=1e-7)
        assert point["optimality"] == "global"


@pytest.mark.parametrize("near", [True, False])
@pytest.mark.parametrize("tail", [True, False])
def test_a_long_tail_is_exact_from_any_start(monkeypatch, tail, near):
    """From a poor start, scenarios that were taken for certain must come back."""
    returns = 0.05 + np.random.default_rng(0).standard_t(4, (4200, 4)) * [0.5, 1, 1.5, 2]
    if not near:
        monkeypatch.setattr(smoothed_tail, "start", lambda *_: np.array([0.6, 0.2, 0.1, 0.1]))
    found = answers(monkeypatch, smoothed_tail, "start")
    term = ro.CVaR(0.25) if tail else ro.MeanAbsoluteDeviation()
    solution = ro.Model(minimize=term, constraints=[ro.Weights() <= 0.65]).solve(returns / 100)
    w, z = cp.Variable(4), cp.Variable()
    cvar = z + cp.mean(cp.pos(-returns @ w - z)) / 0.25
    loss = cvar if tail else cp.mean(cp.abs((returns - returns.mean(axis=0)) @ w))
    assert found[0] is not None
    assert (solution.optimality, solution.solver) == ("global", "highs")
    assert 100 * solution.objective == pytest.approx(least(loss, w, [w <= 0.65]), rel=1e-6)


@pytest.mark.parametrize("capped", [False, True])
def test_a_long_drawdown_is_exact_by_stretches(monkeypatch, capped):
    returns = np.random.default_rng(0).normal([0.1, 0.15, 0.2, 0.3], [1, 1.2, 1.5, 3], (640, 4))
    rounds, term = answers(monkeypatch, drawdown_cuts.Stretches, "grow"), ro.CDaR(0.5)
    w, z, peaks = cp.Variable(4), cp.Variable(), cp.Variable(640, nonneg=True)
    path = np.cumsum(returns, axis=0) @ w
    cdar, rules = z + cp.mean(cp.pos(peaks - path - z)) / 0.5, [peaks >= path, cp.diff(peaks) >= 0]
    expected, model = least(cdar, w, rules), ro.Model(minimize=term)
    if capped:
        model = ro.Model(minimize=-ro.Mean(), constraints=[term <= 1.5 * expected / 100])
        expected = least(-returns.mean(axis=0) @ w, w, [*rules, cdar <= 1.5 * expected])
    solution = model.solve(returns / 100)
    assert rounds
    assert (solution.optimality, solution.solver, solution.notes) == ("global", "highs", [])
    assert 100 * solution.objective == pytest.approx(expected, rel=1e-6)
