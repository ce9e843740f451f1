"""Pyomo's own interfaces to solvers."""

from __future__ import annotations

import io
import logging
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.opt import TerminationCondition as Ended

from riskopt.solvers.backends import calls, meter
from riskopt.solvers.backends.facts import Facts, Settings
from riskopt.solvers.options import Options
from riskopt.solvers.threads import shared

_STATUSES = {
    **dict.fromkeys((Ended.optimal, Ended.globallyOptimal, Ended.locallyOptimal), calls.SOLVED),
    Ended.infeasible: calls.INFEASIBLE,
    **dict.fromkeys((Ended.unbounded, Ended.infeasibleOrUnbounded), calls.EITHER),
}


class Ending(NamedTuple):
    """Of a minimisation. A point is left in the model's variables."""

    status: str
    seconds: float
    has_point: bool = False
    duals: Mapping[Any, float] = {}
    """How the objective changes with each constraint's limit."""
    bound: float | None = None
    iterations: int | None = None


@shared
@contextmanager
def hushed() -> Iterator[None]:
    """Pyomo logs what we raise ourselves, and its capture of a log takes every thread's output."""
    logger = logging.getLogger("pyomo")
    level, mode = logger.level, tee.OVERRIDE_CAPTURE_OUTPUT
    logger.setLevel(logging.CRITICAL)
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE
    # It also flushes both streams, and fails on one that is closed or absent.
    streams = {name: getattr(sys, name) for name in ("stdout", "stderr")}
    closed = {name: each for name, each in streams.items() if not calls.is_open(each)}
    vars(sys).update({name: io.StringIO() for name in closed})
    try:
        yield
    finally:
        vars(sys).update(closed)
        logger.setLevel(level)
        tee.OVERRIDE_CAPTURE_OUTPUT = mode


@contextmanager
def _opened(name: str, facts: Facts, chosen: Settings) -> Iterator[Any]:
    interface = pyo.SolverFactory(name, options=chosen, **facts.pyomo_arguments)
    try:
        yield interface
    finally:
        getattr(interface, "close", lambda: None)()


def find(solver: str, facts: Facts) -> str | None:
    """The first of its interfaces that finds the solver."""
    with calls.guarded(solver, facts, Options()), hushed():
        for name in (solver,) if facts.pyomo is None else facts.pyomo:
            if name in pyo.SolverFactory:
                with _opened(name, facts, dict(facts.quiet)) as interface:
                    if interface.available(False):
                        return name
    return None


def call(solver: str, facts: Facts, model: Any, options: Options, wants_duals: bool) -> Ending:
    """One solve of a model that is minimised."""
    if wants_duals and not hasattr(model, "dual"):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    verbose = options.verbose
    chosen = facts.for_pyomo(calls.settings(solver, facts, options, {} if verbose else facts.quiet))
    unlisted = facts.time_limit is None and options.time_limit is not None
    limit = {"timelimit": options.seconds_left} if unlisted else {}
    with _opened(str(find(solver, facts)), facts, chosen) as interface:
        results, seconds = meter.timed(
            lambda: interface.solve(model, load_solutions=False, tee=verbose, **limit)
        )
        log = getattr(interface, "_log", None) or ""
    meter.record(solver, model, chosen, seconds)
    ended = results.solver.termination_condition
    status = _STATUSES.get(ended, str(ended))
    if ended == Ended.userInterrupt:
        raise KeyboardInterrupt
    if facts.logged_failure and re.search(facts.logged_failure, log):
        status = calls.EITHER
    empty = ended in (Ended.intermediateNonInteger, Ended.noSolution) or not len(results.solution)
    if empty or status in (calls.INFEASIBLE, calls.EITHER) or not results.solution[0].variable:
        return Ending(status, seconds)
    model.solutions.load_from(results)
    bound = results.problem.lower_bound
    if facts.logged_bound and (found := re.findall(facts.logged_bound, log)):
        bound = float(found[-1]) if found[-1] else bound
    duals = dict(model.dual.items()) if wants_duals else {}
    return Ending(status, seconds, True, duals, None if bound is None else float(bound))
