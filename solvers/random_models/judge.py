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
from solvers.random_models.clock import expiring
from solvers.random_models.rivals import rivals

FAULTS = (
    "beaten global", "false bound", "called infeasible", "called unbounded", "broken constraint",
    "wrong objective", "foreign exception", "other label", "other answer",
)  # fmt: skip
# Formulas are of about unit size, so these are shares of a typical value.
BROKEN = 1e-6
RIVAL_BREACH = 1e-10
BEATEN = 2e-5
NEAR_ZERO = 0.01
SECONDS = 10
MOST_INTERRUPTIONS = 6
CUT_SHORT = "(cut short)"


class Finding(NamedTuple):
    """`outcome` is one of FAULTS, a label, "nothing found", or the name of a typed error.

    `loss` is the answer's, where there is a sound one.
    """

    outcome: str
    detail: str = ""
    seconds: float = 0
    loss: float = np.nan


def judge(case: Case) -> Finding:
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check = _interrupted if case.interrupted else _beside_twin if case.twin else _outcome
        return check(case)._replace(seconds=time.process_time() - started)


def solve(case: Case) -> ro.Solution:
    arguments = ROUTES[case.route].arguments
    model = case.model()
    return model.solve(case.sample.market(model), time_limit=SECONDS, **arguments)


def _beside_twin(case: Case) -> Finding:
    """Other units must change neither the label nor the value."""
    found = _outcome(case)
    if found.outcome in FAULTS:
        return found
    natural = _outcome(case.twin)
    detail = (
        f"{found.outcome}: {found.detail} In natural units, {natural.outcome}: {natural.detail}"
    )
    if natural.outcome in FAULTS:
        return natural._replace(detail=f"In natural units. {natural.detail}")
    if CUT_SHORT in detail:
        return found
    if found.outcome.removesuffix(", retried") != natural.outcome.removesuffix(", retried"):
        return Finding("other label", detail)
    differs = abs(found.loss - natural.loss) > BEATEN * max(abs(natural.loss), NEAR_ZERO)
    stopped_early = case.route.startswith("loose")
    return Finding("other answer", detail) if differs and not stopped_early else found


def _interrupted(case: Case) -> Finding:
    """One whole solve counts the readings of the clock. The limit then expires at some of them."""
    with expiring(None, SECONDS) as clock:
        found = _outcome(replace(case, interrupted=False))
    steps = np.random.default_rng(case.seed).permutation(clock.readings)[:MOST_INTERRUPTIONS]
    for step in [] if found.outcome in FAULTS else sorted(steps):
        with expiring(step, SECONDS):
            found = _outcome(case)
        if found.outcome in FAULTS:
            when = f"Expired at reading {step} of {clock.readings}."
            return found._replace(detail=f"{when} {found.detail}")
    return found


def _outcome(case: Case) -> Finding:
    assert case.breach(case.sample.witness) <= 1e-12, "The generator's own witness is infeasible."
    try:
        solution = solve(case)
    except ro.InfeasibleError as error:
        honest = (case.family == "searched" or case.interrupted) and not error.proved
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
    if solution.optimality != "global" and any(part.rows for _, part in case.parts):
        loss = max(loss, stated)  # short of the optimum, a user's variable may have slack
    if not abs(loss - stated) <= margin:
        return Finding(
            "wrong objective", f"{stated:.9g}, and the formula gives {loss:.9g} ({route})"
        )
    known = [case.sample.witness]
    claims = solution.optimality == "global" or solution.bound is not None
    if claims or case.family != "searched":
        known += [rival for rival in rivals(case, x) if case.breach(rival) <= RIVAL_BREACH]
    if case.banned is not None and x[case.banned] < 0:
        # A huge penalty on a weight that rounds below zero would hide a poor answer.
        loss = case.loss(x * (np.arange(len(x)) != case.banned))
    best = np.nanmin([loss, *map(case.loss, known)])
    detail = f"{loss:.9g}, and {best:.9g} is feasible ({route}). {' '.join(solution.notes)}"
    detail += CUT_SHORT if solution.facts.get("cut_short") else ""
    if solution.optimality == "global" and best < loss - margin:
        return Finding("beaten global", detail)
    if solution.bound is not None and best < solution.bound / case.scale - margin:
        return Finding("false bound", f"The bound is {solution.bound / case.scale:.9g}; {detail}")
    fell_back = solution.optimality == "global" and "Fell back" in detail
    return Finding("global, retried" if fell_back else solution.optimality, detail, loss=loss)


def reduced(case: Case) -> Case:
    """The case with as few constraints as keep its outcome. Those that confine it stay."""
    outcome = judge(case).outcome
    for place, rule in reversed(list(enumerate(case.rules))):
        if not (rule.confines or rule.implied):
            smaller = _without(case, place)
            case = smaller if judge(smaller).outcome == outcome else case
    if "stressed" in case.sample.quirks:  # each part of its objective may be needed to bound it
        return case
    smaller = replace(case, parts=case.parts[:1])
    return smaller if judge(smaller).outcome == outcome else case


def _without(case: Case, place: int) -> Case:
    rules = case.rules[:place] + case.rules[place + 1 :]
    return replace(case, rules=rules, twin=case.twin and _without(case.twin, place))
