"""Faults that solvers/random_models found, each reduced, with a value from another calculation."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import riskopt as ro

RETURNS = ro.datasets.simulated(4, 30, seed=3).returns
ROWS = RETURNS.to_numpy()
LONG = ro.Weights() >= 0


def proved_at_once(model, data=RETURNS, **route):
    solution = model.solve(data, **route)
    assert solution.optimality == "global"
    assert [note for note in solution.notes if "Fell back" in note] == []
    return solution


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(
    "term", [ro.WorstLoss(), ro.Custom(lambda w, market: cp.max(-2 * (market.returns @ w)) / 2)]
)
def test_a_solver_that_takes_bounds_is_given_none_that_are_false(term, solver):
    under = np.column_stack([-ROWS, -np.ones(30)])
    least = linprog([0, 0, 0, 0, 1], under, np.zeros(30), [[1, 1, 1, 1, 0]], [1]).fun
    model = ro.Model(minimize=term, constraints=[LONG])
    found = proved_at_once(model, backend="cvxpy", solver=solver)
    assert found.objective == pytest.approx(least, rel=1e-6)
