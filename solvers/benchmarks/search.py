"""How often each method reaches the best-known value on the problems of search_instances.csv.

    python solvers/benchmarks/search.py [--seeds 5] [--no-rivals]      (needs RISKOPT_DATA)

Each rival gets the time that the default search took on that problem, and always finishes the
local solve that it has begun. On the two-step problems a method must match both steps.
"""

import argparse
import time
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.optimize import NonlinearConstraint, differential_evolution
from search_instances import INSTANCES, window

import riskopt as ro
from riskopt.solvers.backends.formulation import Formulation
from riskopt.solvers.backends.smooth import build, slsqp
from riskopt.solvers.options import Options
from riskopt.solvers.tolerances import FEASIBILITY
from riskopt.terms import Parity

WITHIN = 1e-5


def one_start(program, seconds, start):
    return [slsqp.solve(build.from_program(program), start, np.inf).x]


def cvxpy_best_of(program, seconds, start):
    formulation, deadline, found = Formulation(program), time.perf_counter() + seconds, []
    long_only = any(row.name == "long_only" for row in program.rows)
    formulation.w.sample_bounds = (0, 2 / program.size) if long_only else (-0.5, 0.5)
    settings = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0.0}
    while True:
        try:
            formulation.problem.solve(
                nlp=True, solver=cp.IPOPT, best_of=1, max_iter=300, **settings
            )
            found.append(formulation.w.value)
        except cp.SolverError:
            found.append(None)
        if time.perf_counter() > deadline:
            return [w for w in found if w is not None]


def evolution(program, seconds, start):
    """Differential evolution, with a closing SLSQP solve for free."""
    deadline = time.perf_counter() + seconds
    long_only = any(row.name == "long_only" for row in program.rows)

    def weights(x):
        return x / x.sum() if long_only else x + (1 - x.sum()) / len(x)

    result = differential_evolution(
        lambda x: program.direction * program.value(weights(x)),
        [(0, 1) if long_only else (-0.5, 0.5)] * program.size,
        constraints=NonlinearConstraint(lambda x: program.violation(weights(x)), 0, FEASIBILITY),
        callback=lambda intermediate_result: time.perf_counter() > deadline,
        popsize=4,
        maxiter=10**6,
        polish=False,
        rng=0,
    )
    return [weights(result.x), *one_start(program, 0, weights(result.x))]


def best_point(method, program, seconds, start):
    feasible = [w for w in method(program, seconds, start) if program.violation(w) <= FEASIBILITY]
    return min(feasible, key=lambda w: program.direction * program.value(w), default=None)


def run_rival(method, program, seconds):
    """(highest index, objective), with NaN for what was not found."""
    start, highest = np.full(program.size, 1 / program.size), np.nan
    for row in (row for row in program.rows if row.pending is not None):
        level = row.term.limits(program.market)[1]
        if not isinstance(row.pending, Parity):
            seconds /= 2
            first = program.keeping(r for r in program.rows if r is not row).seeking(row.term, True)
            if (start := best_point(method, first, seconds, start)) is None:
                return np.nan, np.nan
            highest = level = first.value(start)
        program = program.swapping(row, row.at(level - row.pending.within))
    w = best_point(method, program, seconds, start)
    return highest, np.nan if w is None else program.value(w)


def reached(instance, highest, objective):
    if not np.isnan(instance.highest) and not abs(highest / instance.highest - 1) <= WITHIN:
        return highest > instance.highest
    return objective <= instance.objective * (1 + WITHIN)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="of the default search")
    parser.add_argument("--no-rivals", action="store_true")
    arguments = parser.parse_args()
    rivals = {
        "one start from equal weights (SLSQP)": one_start,
        "cvxpy's best_of (Ipopt)": cvxpy_best_of,
        "SciPy's differential evolution, then SLSQP": evolution,
    }
    warnings.simplefilter("ignore")  # the rivals warn at every undefined point
    np.random.seed(0)  # noqa: NPY002 - best_of draws from the global generator
    ro.models.ic_mvar_parity().solve(ro.datasets.simulated())  # imports are not timed
    rows = []
    for instance in pd.read_csv(INSTANCES).itertuples():
        model, returns = ro.parse(instance.model), window(instance.data, instance.last_year)
        for seed in range(arguments.seeds):
            began = time.perf_counter()
            solution = model.solve(returns, seed=seed)
            seconds = time.perf_counter() - began
            hit = reached(instance, solution.facts.get("highest"), solution.objective)
            rows.append(("default search", instance.family, hit, seconds))
            if not hit:
                print(
                    f"Missed with seed {seed}:", *instance[2:], solution.facts, solution.objective
                )
        program = model.bind(ro.Market(returns), Options())
        for name, method in {} if arguments.no_rivals else rivals.items():
            began = time.perf_counter()
            hit = reached(instance, *run_rival(method, program, seconds))
            rows.append((name, instance.family, hit, time.perf_counter() - began))
    runs = pd.DataFrame(rows, columns=["method", "family", "reached", "seconds"])
    by_method = runs.groupby("method", sort=False)
    table = 100 * runs.pivot_table("reached", "method", "family", sort=False)
    table["all"] = 100 * by_method["reached"].mean()
    table["median s"], table["longest s"] = (
        by_method["seconds"].median(),
        by_method["seconds"].max(),
    )
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
