"""Copies of a strategy with some of the values inside it changed."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from riskopt.values import Value

DROP = object()
"""What a change returns for a constraint that is to leave its list."""


def rebuilt(value: Any, change: Callable[[Any], Any]) -> Any:
    """`value` with `change` applied to each of its fields or items; itself if none changes."""
    if isinstance(value, tuple):
        items = [change(item) for item in value]
        if all(new is old for new, old in zip(items, value, strict=True)):
            return value
        return tuple(item for item in items if item is not DROP)
    if not (isinstance(value, Value) and dataclasses.is_dataclass(value)):
        return value
    fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    changed = {name: new for name, old in fields.items() if (new := change(old)) is not old}
    return dataclasses.replace(value, **changed) if changed else value
