"""The working set of trades, the critical line and the smoothed start, each beside cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro
from riskopt.solvers.kernels import critical_line, smoothed_tail, working_set


def answers(monkeypatch, module, name):
    found, honest = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: found.append(honest(*given)) or found[-1])
    return found


def least(objective, w, rules):
    return cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1, *rules]).solve("CLARABEL")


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
