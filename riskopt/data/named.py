"""The data sets that commands, model files, studies and suites know by name."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

from riskopt.errors import DataError

if TYPE_CHECKING:
    from riskopt.data.market import Market

SIMULATED = "simulated"


@dataclass(frozen=True)
class DataSet:
    """A row of the table.

    Attributes:
        module: Where the function of its name is. It is imported late, so that --help is quick.
        source: Where its returns are from, in words; None if it has only moments.
        keys: What a suite may say about it.
        reserved: The name means this data even beside a file of that name.
    """

    module: str
    source: str | None
    keys: tuple[str, ...] = ()
    reserved: bool = False


_FRENCH = ("assets", "rows", "start", "end")
BUILT_IN = {
    "industries": DataSet("monthly", "Kenneth French's US industries", _FRENCH),
    "sorted_portfolios": DataSet("monthly", "Kenneth French's sorted portfolios", _FRENCH),
    "pension7": DataSet("builtin", None, reserved=True),
    SIMULATED: DataSet(
        "builtin", "simulated returns", ("assets", "rows", "factors", "seed"), reserved=True
    ),
}


class BuiltIn(str):
    """A name that is settled to mean built-in data, whatever files there are elsewhere."""

    def source(self) -> str:
        """Where its returns are from, for what needs returns."""
        source = BUILT_IN[self].source
        if source is None:
            raise DataError(f"{self} has moments but no returns. Give a file, or industries.")
        return source

    def load(self, **arguments: Any) -> Market:
        """The data set."""
        module = import_module(f"riskopt.data.{BUILT_IN[self].module}")
        market: Market = getattr(module, self)(**arguments)
        return market


def built_in(name: str, folders: Iterable[str | PathLike[str]] = (".",)) -> BuiltIn | None:
    """The data set of this name, unless a user's file in one of the folders has the name."""
    if name not in BUILT_IN:
        return None
    if isinstance(name, BuiltIn) or BUILT_IN[name].reserved:
        return BuiltIn(name)
    paths = [os.path.join(folder, name) for folder in folders]
    taken = any(os.path.exists(path) and not os.path.isdir(path) for path in paths)
    return None if taken else BuiltIn(name)
