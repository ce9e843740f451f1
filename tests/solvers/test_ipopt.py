"""Ipopt by each route that is installed: the one inside CasADi, and cyipopt."""

import numpy as np
import pytest

import riskopt as ro
from riskopt.solvers.backends.smooth import ipopt
from riskopt.solvers.backends.smooth.problem import CONVERGED, STOPPED, SmoothProblem

pytestmark = pytest.mark.usefixtures("each_ipopt")
START = np.array([1.0, 5, 5, 1])


class Problem71:
    """Of Hock and Schittkowski (1981): x₁x₄(x₁ + x₂ + x₃) + x₃, with Πx ≥ 25 and Σx² = 40."""

    rows = np.arange(3)
    jacobian_pattern = np.repeat(rows, 4), np.tile(np.arange(4), 3)
    hessian_pattern = np.tril_indices(4)

    def values(self, x):
        return np.array([x[0] * x[3] * x[:3].sum(), x.prod(), x @ x])

    def jacobian(self, x):
        ends = x[0] * x[3]
        return np.r_[ends + x[3] * x[:3].sum(), ends, ends, x[0] * x[:3].sum(), x.prod() / x, 2 * x]

    def hessian(self, x, y):
        first = np.zeros((4, 4))
        first[:, 0], first[3, 1:3] = [2 * x[3], x[3], x[3], x[0] + x[:3].sum()], x[0]
        second = x.prod() / np.outer(x, x) * (1 - np.eye(4))
        return (y[0] * first + y[1] * second + 2 * y[2] * np.eye(4))[self.hessian_pattern]


def problem_of(block):
    linear = np.zeros((3, 4))
    linear[0, 2] = 1
    limits = np.array([0.0, 25, 40]), np.array([0, np.inf, 40]), np.ones(4), np.full(4, 5.0)
    return SmoothProblem(linear, np.zeros(3), *limits, [block], np.copy, {}, 4)


def test_a_published_optimum_and_a_warm_start_from_it(capfd):
    problem = problem_of(Problem71())
    found = ipopt.solve(problem, START, np.inf)
    assert found.status == CONVERGED
    np.testing.assert_allclose(found.x, [1, 4.7429994, 3.8211503, 1.3794082], atol=1e-6)
    np.testing.assert_allclose(
        problem.against_bounds(found)[1:], 0, atol=1e-8
    )  # those off their bounds
    assert ipopt.solve(problem, found, np.inf).iterations <= 2 < found.iterations
    assert capfd.readouterr() == ("", "")


def test_it_stops_at_the_deadline():
    found = ipopt.solve(problem_of(Problem71()), START, 0)
    assert (found.status, found.iterations) == (STOPPED, 0)


@pytest.mark.parametrize("method", ["values", "jacobian", "hessian"])
def test_what_a_formula_raises_reaches_the_caller(method, capfd):
    block = Problem71()
    setattr(block, method, lambda *given: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ipopt.solve(problem_of(block), START, np.inf)
    assert capfd.readouterr() == ("", "")


def test_an_error_status_is_no_stop():
    block = Problem71()
    block.jacobian = lambda x: np.full(12, np.nan)
    with pytest.raises(ro.SolverError, match=r"(?i)-13.*invalid number"):
        ipopt.solve(problem_of(block), START, np.inf)


@pytest.mark.parametrize("model", [ro.models.gmv(long_only=True), ro.models.min_mvar()], ids=str)
def test_a_linear_solver_that_is_missing_is_named(returns, model):
    options = {"max_iter": 99, "linear_solver": "ma27"}
    with pytest.raises(ro.ModelError, match=r"(?i)'linear_solver' = 'ma27'.*-12.*invalid option"):
        model.solve(returns, solver="ipopt", options=options)


@pytest.mark.parametrize("backend", ["auto", "pyomo"])
def test_a_search_reaches_the_known_optimum(pension7, backend):
    model = ro.models.enb_constrained(4, long_only=True)
    found = model.solve(pension7, backend=backend, solver="ipopt", search=ro.solvers.Multistart(20))
    assert found.solver == "ipopt"
    assert 100 * found.objective**0.5 == pytest.approx(4.127427, abs=1e-5)


@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_step_to_where_a_formula_has_no_value_is_cut_back(row, capfd):
    block, seen = Problem71(), []

    def values(x, honest=block.values):
        seen.append(x)
        return np.where((np.arange(3) == row) & (len(seen) == 4), np.nan, honest(x))

    block.values = values
    assert ipopt.solve(problem_of(block), START, np.inf).x[1] == pytest.approx(4.7429994)
    assert capfd.readouterr() == ("", "")
