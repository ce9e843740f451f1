"""One call of an outside solver, by either layer: its settings, its safety, and how it ends."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from riskopt.errors import (
    InfeasibleError,
    ModelError,
    RiskoptError,
    SolverError,
    listing,
)
from riskopt.solvers.backends.facts import Facts, Settings, facts_of
from riskopt.solvers.backends.worker import fill_closed_streams
from riskopt.solvers.options import Options
from riskopt.solvers.threads import muted_warnings
from riskopt.solvers.verdict.candidate import UnsupportedError
from riskopt.solvers.verdict.ray import UncheckedRayError

SOLVED, INFEASIBLE, UNBOUNDED, EITHER = (
    "solved",
    "infeasible",
    "unbounded",
    "infeasible or unbounded",
)
_LICENCE = re.compile(r"licen[cs]|size limit|promotional version|too many rows", re.IGNORECASE)
_alone = threading.RLock()


def _given(solver: str, facts: Facts, options: Options) -> Settings:
    """The user's options for this solver, out of any key that cvxpy would have them under."""
    extras = options.extras(solver)
    if facts.nest and isinstance(extras.get(facts.nest), Mapping):
        extras |= extras.pop(facts.nest)
    return extras


def checked(
    solver: str, options: Options, facts: Facts | None = None, exempt: Collection[str] = ()
) -> Settings:
    """The same, or a ModelError that names one which the solver would not take."""
    facts = facts or facts_of(solver)
    extras = {name: _python(value) for name, value in _given(solver, facts, options).items()}
    for name, value in extras.items():
        if facts.check is not None and name not in exempt:
            with guarded(solver, Facts(), Options()):
                complaint = facts.check(name, value)
            if complaint:
                raise refused(solver, name, value, complaint)
    return extras


def refused(solver: str, name: str, value: Any, complaint: str) -> ModelError:
    return ModelError(f"{solver} refuses the option {name!r} = {value!r}: {complaint}")


def settings(
    solver: str,
    facts: Facts,
    options: Options,
    ours: Mapping[str, Any] = {},
    exempt: Collection[str] = (),
) -> Settings:
    """Tolerances tight enough for the check, the gap and the time left; then the user's own."""
    chosen = {**facts.settings, **ours}
    if facts.gap and options.gap is not None:
        chosen[facts.gap] = float(options.gap)
    if facts.time_limit and options.time_limit is not None:
        chosen[facts.time_limit] = facts.time_unit(min(options.seconds_left, 1e9))
    # A name in another case or spelling must replace ours, and not stand beside it.
    names = {_plain(name): name for name in chosen}
    extras = checked(solver, options, facts, exempt)
    return chosen | {names.get(_plain(name), name): value for name, value in extras.items()}


def _plain(name: str) -> str:
    return name.lower().replace(".", "_")


def _python(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def is_open(stream: Any) -> bool:
    """A solver that prints to any other stream would fail."""
    return stream is not None and not getattr(stream, "closed", False)


@contextmanager
def guarded(solver: str, facts: Facts, options: Options) -> Iterator[None]:
    """Around the solver's code. Whatever it raises becomes one of our errors."""
    fill_closed_streams()
    try:
        with muted_warnings(), nullcontext() if facts.reentrant or facts.script else _alone:
            yield
    except (RiskoptError, MemoryError):
        raise
    except Exception as error:
        raise _translated(solver, _given(solver, facts, options), error) from error


def _translated(solver: str, extras: Settings, error: Exception) -> RiskoptError:
    said = " ".join(str(error).split()).rstrip(".")[:300]
    if _LICENCE.search(said):
        return UnsupportedError(
            f"{solver} has no licence for this problem. Get one, or leave solver unset. "
            f"It says: {said}."
        )
    under = f" with the options {listing(extras)}" if extras else ""
    if re.search("cannot|not installed|(not|only) support|non-?linear|degree", said, re.IGNORECASE):
        others = " or ".join(name for name in ("clarabel", "ipopt", "scip") if name != solver)
        return UnsupportedError(
            f"{solver} cannot take this kind of problem{under}. Leave solver unset and "
            f"backend='auto', or name one such as {others}. It says: {said}."
        )
    for name, value in extras.items():
        if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", said, re.IGNORECASE):
            return refused(solver, name, value, f"it says {said!r}.")
    return SolverError(f"{solver} failed{under} ({type(error).__name__}: {said})")


def require_optimum(status: str, is_feasible: Callable[[], bool], proves: bool) -> None:
    """Raise if the status says that there is none. Presolve often cannot tell which way.

    A status `proves` infeasibility only where it is that of a closed tree.
    """
    if status == INFEASIBLE or (status == EITHER and not is_feasible()):
        raise InfeasibleError("No portfolio meets the constraints.", proved=proves)
    if status in (UNBOUNDED, EITHER):
        raise UncheckedRayError


def _unlock() -> None:
    """A forked process has none of the threads that held the lock."""
    global _alone
    _alone = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)
