"""Gathers the commands, and turns errors and warnings into plain messages."""

from __future__ import annotations

import dataclasses
import inspect
import os
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, Any, get_type_hints

import typer

import riskopt
from riskopt.cli import commands
from riskopt.errors import RiskoptError

_OUR_FAULT = 70  # EX_SOFTWARE


def _with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass parameter into options, so that commands can share sets of them."""
    hints = get_type_hints(command, include_extras=True)
    groups = {name: kind for name, kind in hints.items() if dataclasses.is_dataclass(kind)}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        source = groups.get(name)
        kinds = hints if source is None else get_type_hints(source, include_extras=True)
        members = [parameter] if source is None else inspect.signature(source).parameters.values()  # type: ignore[arg-type]
        parameters += [p.replace(kind=p.KEYWORD_ONLY, annotation=kinds[p.name]) for p in members]

    @wraps(command)
    def spread(**given: Any) -> None:
        for name, kind in groups.items():
            given[name] = kind(**{f.name: given.pop(f.name) for f in dataclasses.fields(kind)})  # type: ignore[operator]
        command(**given)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"riskopt {riskopt.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Portfolio optimisation with checked answers.

    \b
    Example:
      riskopt solve "enb_constrained(4, long_only=True)" pension7
    """


def build_app() -> typer.Typer:
    """The application with every command."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for found in iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name)(_with_option_groups(module.command))
    return app


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. An error is one message and exit status 1, or 70 for a bug."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console must not fail on an asset's name
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            try:
                build_app()(arguments, prog_name="riskopt")
            finally:
                sys.stdout.flush()
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except RiskoptError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(1)
        except MemoryError:
            print("Error: Out of memory. Use fewer assets or rows.", file=sys.stderr)
            sys.exit(1)
        except Exception as error:
            if os.environ.get("RISKOPT_DEBUG"):
                raise
            print(
                f"Error: riskopt itself failed ({type(error).__name__}: {error}). Please report "
                "it, with the details that RISKOPT_DEBUG=1 prints.",
                file=sys.stderr,
            )
            sys.exit(_OUR_FAULT)
