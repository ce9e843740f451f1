"""What every outside solver must do, by each backend that can call it.

It runs on those that are installed, and `make cyipopt` runs it again on that route to Ipopt.
The expected values are closed forms, or come from a listing.
"""

import itertools
import time
from functools import cache

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.bench import installed_solvers

pytestmark = pytest.mark.filterwarnings("ignore:Using the Community license")

LINEAR_ONLY = {"glpk", "cbc", "scipy"}
NO_CONES = {*LINEAR_ONLY, "highs", "osqp", "daqp"}
TREES = {"highs", "scip", "cbc", "pyomo:glpk", "scipy", "gurobi", "cplex", "xpress", "mosek"}
NO_BOUND = {"cvxpy:mosek", "cvxpy:xpress"}  # cvxpy drops their trees' bounds
LONG = ro.Weights() >= 0
MEANS = pd.Series([0.02, 0.07, 0.04, 0.05], list("abcd"))
MARKET = ro.Market(mean=MEANS, cov=pd.DataFrame(np.diag([1, 4, 16, 16]) / 1e3, *[MEANS.index] * 2))


def has(route, names):
    return route in names or route.partition(":")[2] in names


def solve(route, model, market=MARKET, **more):
    backend, solver = route.split(":")
    return model.solve(market, backend=backend, solver=solver, **more)


def is_licensed(route):
    if not has(route, {"mosek"}):
        return True
    try:
        solve(route, ro.models.gmv())
    except ro.SolverError:
        return False
    return True


INSTALLED = [r for r in installed_solvers() if ":" in r and not has(r, {"slsqp", "glpk_mi"})]
ROUTES = [route for route in INSTALLED if is_licensed(route)]
every_solver = pytest.mark.parametrize("route", ROUTES)
TREE_ROUTES = [route for route in ROUTES if has(route, TREES) and route not in NO_BOUND]
every_tree = pytest.mark.parametrize("route", TREE_ROUTES)


def by_itself(route, solution):
    assert f"{solution.backend}:{solution.solver}" == route
    assert not any("Fell back" in note for note in solution.notes), solution.notes
    return solution


@pytest.mark.parametrize("sign", [1, -1])
@every_solver
def test_optimum_and_duals_of_a_linear_program(route, sign, capfd):
    """Fill b and d to the cap, and the rest with c, whose mean prices the budget."""
    goal = {"maximize": ro.Mean() + 1} if sign > 0 else {"minimize": -ro.Mean() - 1}
    model = ro.Model(**goal, constraints=[LONG, (ro.Weights() <= 0.4).named("cap")])
    solution = by_itself(route, solve(route, model, time_limit=59.5))
    assert solution.optimality == "global"
    np.testing.assert_allclose(solution.weights, [0, 0.4, 0.2, 0.4], atol=1e-6)
    assert solution.constraints.dual["budget"] == pytest.approx(sign * 0.04, abs=1e-6)
    np.testing.assert_allclose(
        solution.elements.loc["cap"].dual, sign * np.array([0, 3, 0, 1]) / 100, atol=1e-6
    )
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("route", [route for route in ROUTES if not has(route, LINEAR_ONLY)])
def test_optimum_and_duals_of_a_quadratic_program(route):
    solution = by_itself(route, solve(route, ro.models.gmv()))
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(1e-3 / 1.375, rel=1e-6)
    if not has(route, {"scip"}):  # which has multipliers for linear programs alone
        assert solution.constraints.dual["budget"] == pytest.approx(2e-3 / 1.375, rel=1e-4)


@pytest.mark.parametrize("route", [route for route in ROUTES if not has(route, NO_CONES)])
def test_optimum_of_a_cone_program(route):
    model, market = ro.models.goldfarb_iyengar(), ro.datasets.simulated(4, 60, seed=18)
    solution = solve(route, model, market)
    assert solution.optimality == "global"
    assert solution.objective == pytest.approx(1.3593e-4, rel=1e-4)
    assert f"{solution.backend}:{solution.solver}" == route


@pytest.mark.parametrize("route", [route for route in ROUTES if has(route, LINEAR_ONLY)])
def test_a_problem_beyond_it_is_refused(route):
    with pytest.raises(ro.SolverError, match="cannot take"):
        solve(route, ro.models.gmv())


def alone(route, model):
    """With no other solver to fall back on."""
    return model.run(
        MARKET, ro.solvers.options.Options(*route.split(":"), retry=False, diagnose=False)
    )


@every_solver
def test_infeasible(route):
    rules = [LONG, ro.Mean() >= 0.06, ro.Exposure({"b": 1, "c": 0.1}) <= 0.2]
    with pytest.raises(ro.InfeasibleError):
        alone(route, ro.Model(maximize=ro.Mean(), constraints=rules))


@every_solver
def test_unbounded(route):
    run = solve if has(route, {"daqp", "cvxopt", "ipopt"}) else alone  # Clarabel tells for these
    with pytest.raises(ro.UnboundedError):
        run(route, ro.Model(maximize=ro.Mean(), constraints=[ro.Weights("a") >= 0]))


@every_tree
def test_infeasible_and_unbounded_with_integers(route):
    rules = [LONG, ro.Weights() <= 0.4, ro.Cardinality() <= 2]
    with pytest.raises(ro.InfeasibleError):
        alone(route, ro.Model(maximize=ro.Mean(), constraints=rules))
    count = ro.Variable("count", kind="integer", bounds=(0, 3))
    with pytest.raises(ro.UnboundedError):
        alone(route, ro.Model(maximize=ro.Mean(), constraints=[ro.Weights("a") >= 0.1 * count]))


@cache
def best_three():
    returns = ro.datasets.simulated(12, 40, seed=4).returns
    model = ro.Model(maximize=1 - ro.WorstLoss(), constraints=[LONG])
    values = [worst_loss(returns.to_numpy()[:, p]) for p in itertools.combinations(range(12), 3)]
    return model.subject_to(ro.Cardinality() <= 3), returns, 1 - min(values)


def worst_loss(returns):
    from scipy.optimize import linprog

    rows = np.c_[-returns, -np.ones(len(returns))]
    bounds = [(0, 1)] * 3 + [(None, None)]
    return linprog([0, 0, 0, 1], rows, 0 * rows[:, 0], [[1, 1, 1, 0]], [1], bounds).fun


@every_tree
def test_gap_is_closed_whatever_the_constant(route):
    model, returns, best = best_three()
    solution = by_itself(route, solve(route, model, returns))
    assert solution.optimality == "global"
    assert 1 - solution.objective == pytest.approx(1 - best, rel=1e-6)


@pytest.mark.parametrize("route", [route for route in TREE_ROUTES if not has(route, NO_CONES)])
def test_gap_is_closed_on_a_utility_near_one(route):
    """Gurobi's own gap, 1e-4 of an objective near 1, accepts almost any three assets."""
    returns = ro.datasets.simulated(25, 250, seed=3).returns
    mean, cov, best = returns.mean().to_numpy(), returns.cov().to_numpy(), -np.inf
    for size in (1, 2, 3):
        for held in map(list, itertools.combinations(range(25), size)):
            a, b = np.linalg.solve(40 * cov[np.ix_(held, held)], np.c_[mean[held], np.ones(size)]).T
            if (w := a + b * (1 - a.sum()) / b.sum()).min() >= 0:
                best = max(best, mean[held] @ w - 20 * w @ cov[np.ix_(held, held)] @ w)
    goal = 1 + ro.Mean() - 20 * ro.Variance()
    solution = solve(
        route, ro.Model(maximize=goal, constraints=[LONG, ro.Cardinality() <= 3]), returns
    )
    assert by_itself(route, solution).optimality == "global"
    assert solution.objective - 1 == pytest.approx(best, rel=1e-6)


@cache
def hard():
    """Market split (Cornuéjols and Dawande 1999): small enough for any licence, and hours long."""
    rng, picks = np.random.default_rng(0), ro.Variable("picks", "assets", kind="boolean")
    misses = [ro.Variable(f"miss{row}", bounds=(0, 1e4)) for row in range(7)]
    rules = [LONG, ro.Weights() <= picks, ro.Weights() >= picks / 100, ro.Weights() <= 0.2]
    for miss, sizes in zip(misses, rng.integers(100, size=(7, 60)), strict=True):
        total = ro.Custom(lambda w, m, x, a=sizes: a @ x - a.sum() // 2, uses=[picks])
        rules += [total <= miss, -total <= miss]
    return ro.Model(
        minimize=sum(misses) + ro.Variable("base", bounds=(1e4, 2e4)), constraints=rules
    ), ro.Market(cov=np.eye(60))


@pytest.mark.parametrize("route", [route for route in ROUTES if has(route, TREES)])
def test_time_limit(route):
    began = time.monotonic()
    solution = by_itself(route, solve(route, *hard(), time_limit=2.5))
    assert solution.optimality == "best_found"
    assert route in NO_BOUND or solution.bound == pytest.approx(1e4, abs=0.5)
    assert time.monotonic() - began < 30  # the search would take hours, and our default is 60 s


@every_tree
def test_gap_lets_it_stop_and_is_not_called_global(route):
    solution = by_itself(route, solve(route, *hard(), gap=0.2, time_limit=20))
    assert (solution.optimality, solution.facts.get("cut_short")) == ("best_found", None)
    assert 1e-5 < solution.gap <= 0.2


@every_solver
def test_verbose_shows_its_log(route, capfd):
    solve(route, ro.Model(maximize=ro.Mean(), constraints=[LONG]), verbose=True)
    assert capfd.readouterr().out.strip() or has(route, {"daqp"})  # which has no log


GOOD_OPTION = {
    "clarabel": ("max_iter", 300), "osqp": ("max_iter", 90_000), "scs": ("max_iters", 40_000),
    "daqp": ("iter_limit", 900), "ipopt": ("max_iter", 500), "slsqp": ("maxiter", 200),
    "highs": ("random_seed", 3), "scip": ("limits/nodes", 1000), "scipy": ("maxiter", 900),
    "cvxopt": ("max_iters", 90), "cvxpy:glpk": ("it_lim", 900),
    "glpk": ("memlim", 900), "cbc": ("maxNodes", 900), "gurobi": ("Seed", 3),
    "cplex": ("randomseed", 3), "xpress": ("RANDOMSEED", 3), "mosek": ("MSK_DPAR_MIO_MAX_TIME", 9),
}  # fmt: skip
LOCAL = ["auto:daqp", "auto:ipopt", "auto:slsqp", "cvxpy:slsqp"]


@pytest.mark.parametrize("route", [r for r in (*ROUTES, *LOCAL) if has(r, GOOD_OPTION)])
def test_a_bad_option_is_named(route):
    name, value = GOOD_OPTION.get(route) or GOOD_OPTION[route.partition(":")[2]]
    linear = ro.Model(maximize=ro.Mean(), constraints=[LONG])
    model = linear if has(route, LINEAR_ONLY) else ro.models.gmv(long_only=True)
    assert not solve(route, model, options={name: value}).notes
    for wrong in ({f"{name}x": value}, {name: "many"}, {name: [1]}):
        with pytest.raises(ro.ModelError, match=f"refuses the option '{next(iter(wrong))}'"):
            solve(route, model, options=wrong)


def test_a_solver_without_a_licence_says_so():
    for route in set(INSTALLED) - set(ROUTES):
        with pytest.raises(ro.SolverError, match="no licence"):
            solve(route, ro.models.gmv(), time_limit=5, gap=0.01)


@pytest.mark.parametrize("solver", sorted({r.partition(":")[2] for r in TREE_ROUTES}))
def test_naming_it_is_enough_for_an_integer_model(solver):
    model = ro.Model(
        maximize=ro.Mean(), constraints=[LONG, ro.Weights() <= 0.6, ro.Cardinality() <= 2]
    )
    solution = model.solve(MARKET, solver=solver)
    assert (solution.solver, solution.optimality) == (solver, "global")
    assert solution.objective == pytest.approx(0.6 * 0.07 + 0.4 * 0.05)
