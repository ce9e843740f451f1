"""The entrants of a benchmark: a solver, the backend that calls it, and its settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from riskopt.errors import ModelError
from riskopt.models.language.files import read_toml, require_known_keys
from riskopt.values import Value, choose

AUTO = "auto"
INSTALLED = "installed"
NAMED, OWN = "named", "own"
"""The kinds of entry: a solver in the race, or riskopt's own routes, which stand beside it."""
_PROFILE_KEYS = ("solver", "backend", "options", "label", "description")


@dataclass(frozen=True)
class Solver(Value):
    """A solver to benchmark. Text such as "osqp" or "pyomo:ipopt" stands for a plain one.

    Args:
        name: The solver, in any letter case. "auto" is riskopt's own choice, fallbacks included.
        backend: "cvxpy" or "pyomo". "auto" is the one that the other solvers get on each problem.
        options: Passed to the solver, over riskopt's own settings.
        label: Its name in the results. The default is "name" or "backend:name".

    Example:
        `Solver("osqp", options={"eps_abs": 1e-5, "eps_rel": 1e-5}, label="loose osqp")`
    """

    name: str = AUTO
    _: KW_ONLY
    backend: str = AUTO
    options: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and isinstance(self.label, str)):
            raise ModelError(
                f'A solver\'s name and label are text, such as "osqp"; got {self.name!r} and '
                f"{self.label!r}."
            )
        name, backend = self.name.strip().lower(), str(self.backend).strip().lower()
        choose(backend, "A solver's backend", (AUTO, "cvxpy", "pyomo"))
        if not isinstance(self.options, Mapping):
            raise ModelError(f"The options of {name} must be a table; got {self.options!r}.")
        if self.options and name == AUTO:
            raise ModelError('Options go to one solver. Name it in place of "auto".')
        label = self.label or (name if backend == AUTO else f"{backend}:{name}")
        tidy = {"name": name, "backend": backend, "options": dict(self.options), "label": label}
        vars(self).update(tidy)


def installed_solvers() -> list[str]:
    """Each installed solver by each backend that can call it, commercial ones included."""
    from riskopt.solvers.backends import cvxpy_backend, facts
    from riskopt.solvers.backends.pyomo import external

    local = ["ipopt", "slsqp"]
    # Pyomo has no list of the solvers that run locally, and probing all that it knows is slow.
    outside = [name for name in facts.solvers() if name not in local]
    return [
        AUTO,
        "daqp",
        *local,
        *(f"cvxpy:{name}" for name in sorted({*cvxpy_backend.installed(), *local})),
        *(f"pyomo:{name}" for name in [*local, *filter(external.available, outside)]),
    ]


def as_solvers(given: Any, folder: Path = Path()) -> list[Solver]:
    """The solvers that an entry stands for. A profile's path is taken from `folder`."""
    if isinstance(given, Solver):
        return [given]
    if isinstance(given, Mapping):
        return [_from_table(given, "a solver's table", "")]
    if isinstance(given, list | tuple):
        return [solver for entry in given for solver in as_solvers(entry, folder)]
    if not isinstance(given, str | PathLike):
        raise ModelError(f'{given!r} is not a solver. Give a name such as "osqp", or a profile.')
    text = str(given).strip()
    if text.lower().endswith(".toml"):
        path = folder / text
        return [_from_table(read_toml(path), str(path), path.stem)]
    if text.lower() == INSTALLED:
        return as_solvers(installed_solvers())
    backend, _, name = text.rpartition(":")
    return [Solver(name, backend=backend or AUTO)]


def _from_table(table: Mapping[str, Any], where: str, label: str) -> Solver:
    require_known_keys(table, _PROFILE_KEYS, where)
    if "solver" not in table:
        raise ModelError(f'In {where}: name the solver, as in solver = "osqp".')
    settings = {key: table[key] for key in ("backend", "options") if key in table}
    try:
        return Solver(table["solver"], label=table.get("label", label), **settings)
    except ModelError as error:
        raise ModelError(f"In {where}: {error}") from None
