"""Floors on ENB where the residual of observed factors is a bet, against SciPy from many starts."""

import numpy as np
import pytest
from scipy.optimize import minimize

import riskopt as ro
from riskopt.factors import Observed
from riskopt.solvers.methods.certify import Certify
from riskopt.solvers.methods.search.run import MultistartSearch
from riskopt.solvers.methods.tree.residual import Lifted

RETURNS = ro.datasets.industries().returns.iloc[-120:]
FACTORS = Observed(ro.datasets.factors().iloc[:, :3])
FIT, SAMPLE = FACTORS.fit(ro.Market(RETURNS)), RETURNS.cov().to_numpy()
SHRUNK = 0.8 * SAMPLE + 0.2 * np.diag(SAMPLE.diagonal())
BETS = ro.ENB(FACTORS, 2)


def bets_at(w):
    variances = np.append((FIT.matrix @ w) ** 2, ((FIT.residual_root @ w) ** 2).sum())
    return variances.sum() ** 2 / (variances @ variances)


def least_variance(cov, low, floor):
    rules = [
        {"type": "eq", "fun": lambda w: w.sum() - 1},
        {"type": "ineq", "fun": lambda w: bets_at(w) - floor},
    ]
    ends = (
        minimize(
            lambda w: 1e3 * w @ cov @ w, w, bounds=[(low, None)] * 12, constraints=rules, tol=1e-12
        ).x
        for w in np.random.default_rng(0).dirichlet(np.full(12, 0.3), 15)
    )
    return min(w @ cov @ w for w in ends if bets_at(w) > floor - 1e-9 and abs(w.sum() - 1) < 1e-9)


def model(low, floor):
    bounds = [] if low is None else [ro.Weights() >= low]
    return ro.Model(minimize=ro.Variance(), constraints=[*bounds, BETS >= floor])


@pytest.mark.parametrize("cov", [SAMPLE, SHRUNK], ids=["sample", "shrunk"])
@pytest.mark.parametrize(("low", "floor"), [(0, 1.8), (0, 2.1), (-0.2, 2.5), (None, 3.0)])
def test_the_bound_is_above_the_plain_optimum_and_below_every_portfolio(cov, low, floor):
    solution = model(low, floor).solve(ro.Market(RETURNS, cov=cov))
    known = least_variance(cov, low, floor)
    assert bets_at(solution.weights.to_numpy()) >= floor * (1 - 1e-7)
    assert least_variance(cov, low, 1) * 1.001 < solution.bound <= known * (1 + 1e-8)
    assert solution.objective <= known * (1 + 1e-5)


@pytest.mark.parametrize("searched", [True, False])
def test_free_weights_are_proved_even_with_no_search(searched, monkeypatch):
    monkeypatch.setattr(MultistartSearch, "accepts", lambda self, task: searched)
    solution = model(None, 3.0).solve(RETURNS)
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(least_variance(SAMPLE, None, 3.0), 1e-5)


def test_explain_promises_a_proof_only_if_the_tree_closes():
    assert "3 exposures and a residual" in model(0, 2).explain(RETURNS).route
    assert "if the tree closes" in model(0, 2).explain(RETURNS)
    highest = ro.Model(maximize=BETS, constraints=[ro.Weights() >= 0])
    assert "branch and bound" not in highest.explain(RETURNS).route


def test_certify_goes_on_to_scip_where_the_tree_leaves_a_gap(monkeypatch):
    asked = []
    monkeypatch.setattr(Lifted, "exhausted", True)
    monkeypatch.setattr(Certify, "run", lambda self, task, find: asked.append(task.known))
    solution = model(None, 3.0).solve(RETURNS, certify=True)
    assert (solution.optimality, len(asked)) == ("best_found", 1)
