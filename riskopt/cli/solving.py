"""The options that control a solve, which `solve` and `frontier` share."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from riskopt.cli.display import stdout_on_stderr
from riskopt.errors import ModelError

BoundsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Lower and upper weights by asset.")
]


@dataclass(frozen=True)
class SolveOptions:
    """The arguments of `Model.solve`."""

    backend: Annotated[str, typer.Option(help="auto, cvxpy or pyomo.")] = "auto"
    solver: Annotated[str | None, typer.Option(help="Such as clarabel, osqp or ipopt.")] = None
    certify: Annotated[bool, typer.Option("--certify", help="Go on to a proof.")] = False
    seed: Annotated[int, typer.Option(help="Seeds the global search.")] = 0
    time_limit: Annotated[float | None, typer.Option(help="In seconds, for each solve.")] = None
    gap: Annotated[
        float | None, typer.Option(help="The relative gap at which branch and bound may stop.")
    ] = None
    option: Annotated[
        list[str] | None,
        typer.Option(
            "--option", "--options", metavar="NAME=VALUE", help="A setting of --solver. Repeat it."
        ),
    ] = None
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show each step, and the solver's log.")
    ] = False

    @property
    def arguments(self) -> dict[str, Any]:
        given = dict(vars(self))
        return {"options": dict(map(_setting, given.pop("option") or ())), **given}

    def logging(self) -> AbstractContextManager[None]:
        """Keeps a solver's log out of the results."""
        return stdout_on_stderr() if self.verbose else nullcontext()


def _setting(text: str) -> tuple[str, Any]:
    """A solver wants 1e-4 as a number, 50 as a count and true as a switch."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise ModelError(f"--option takes NAME=VALUE, such as max_iter=50; got {text!r}.")
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, {"true": True, "false": False}.get(value.lower(), value)
