"""Solves a case with riskopt, and says what is wrong with the outcome."""

from __future__ import annotations

import time
import traceback
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import riskopt as ro
from solvers.random_models.cases import ROUTES, Case
from solvers.random_models.rivals import rivals

FAULTS = (
    "beaten global", "false bound", "called infeasible", "called unbounded", "broken constraint",
    "wrong objective", "foreign exception",
)  # fmt: skip
# Formulas are of about unit size, so these are shares of a typical value.
BROKEN = 1e-6
RIVAL_BREACH = 1e-10
BEATEN = 2e-5
NEAR_ZERO = 0.01
SECONDS = 10


class Finding(NamedTuple):
    """`outcome` is one of FAULTS, a label, "nothing found", or the name of a typed error."""

    outcome: str
    detail: str = ""
    seconds: float = 0


def judge(case: Case) -> Finding:
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _outcome(case)._replace(seconds=time.process_time() - started)


def solve(case: Case) -> ro.Solution:
    arguments = ROUTES[case.route].arguments
    return case.model().solve(case.sample.market(), time_limit=SECONDS, **arguments)


def _outcome(case: Case) -> Finding:
    assert case.breach(case.sample.witness) <= 1e-12, "The generator's own witness is infeasible."
    try:
        solution = solve(case)
    except ro.InfeasibleError as error:
        honest = case.family == "searched" and not error.proved
        return Finding("nothing found" if honest else "called infeasible", str(error))
    except ro.UnboundedError as error:
        # The weights are bounded, but a ratio is not where its risk can reach zero.
        return Finding("UnboundedError" if case.kind == "ratio" else "called unbounded", str(error))
    except ro.RiskoptError as error:
        return Finding(type(error).__name__, str(error))
    except Exception:  # noqa: BLE001
        return Finding("foreign exception", traceback.format_exc(limit=-3))
    return examine(case, solution)


def examine(case: Case, solution: ro.Solution) -> Finding:
    """Holds a solution's weights, objective, bound and label to the formulas."""
    x = solution.weights.to_numpy() / case.sample.wealth
    route = f"{solution.backend}, {solution.solver}"
    if not (breach := case.breach(x)) <= BROKEN:
        return Finding("broken constraint", f"by {breach:.3g} ({route})")
    loss, stated = case.loss(x), solution.objective / case.scale
    margin = BEATEN * max(abs(loss), NEAR_ZERO)
    if not abs(loss - stated) <= margin:
        return Finding(
            "wrong objective", f"{stated:.9g}, and the formula gives {loss:.9g} ({route})"
        )
    known = [case.sample.witness]
    if solution.optimality == "global" or case.family != "searched":
        known += [rival for rival in rivals(case, x) if case.breach(rival) <= RIVAL_BREACH]
    best = np.nanmin([loss, *map(case.loss, known)])
    detail = f"{loss:.9g}, and {best:.9g} is feasible ({route}). {' '.join(solution.notes)}"
    if solution.optimality == "global" and best < loss - margin:
        return Finding("beaten global", detail)
    if solution.bound is not None and best < solution.bound / case.scale - margin:
        return Finding("false bound", f"The bound is {solution.bound / case.scale:.9g}; {detail}")
    fell_back = solution.optimality == "global" and "Fell back" in detail
    return Finding("global, retried" if fell_back else solution.optimality, detail)


def reduced(case: Case) -> Case:
    """The case with as few constraints as keep its outcome. Those that bound the weights stay."""
    outcome = judge(case).outcome
    for rule in case.rules[1:]:
        if rule.formula is not case.rules[0].formula:
            smaller = replace(case, rules=[other for other in case.rules if other is not rule])
            case = smaller if judge(smaller).outcome == outcome else case
    smaller = replace(case, parts=case.parts[:1])
    return smaller if judge(smaller).outcome == outcome else case
