"""A program on other data, which keeps all that the change does not touch.

Its units and scales stay too. They only condition the solve: no verdict rests on them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from riskopt.data.market import Market
from riskopt.solvers.program.problem import Program
from riskopt.solvers.program.rows import Row

Kept = TypeVar("Kept", Program, Row)

_FIELDS = ("objective", "maximize", "units", "reference", "objective_size")
_STRUCTURE = ("parts", "variables", "scale")


def refilled(program: Program, market: Market, rows: Mapping[str, Row]) -> Program:
    """With `rows` in place of those of their names. The others read nothing that has changed."""
    known = vars(program)
    kept = {name: known[name] for name in (*_FIELDS, *_STRUCTURE) if name in known}
    each = tuple(
        _like(rows[row.name], row) if row.name in rows else _copy(Row, vars(row), market=market)
        for row in program.rows
    )
    if program.has_only_forms:  # a formula may have integers on some data only
        kept["is_integer"] = program.is_integer
    if "budget" in known and (program.budget is None or program.budget.name not in rows):
        kept["budget"] = program.budget
    return _copy(Program, kept, market=market, rows=each)


def _like(new: Row, old: Row) -> Row:
    """A curved row's scale is costly to measure, and stands while its bound does."""
    kept: dict[str, Any] = {"units": old.units}
    if new.affine is not None and new.form is old.form:  # only its bound has moved
        kept |= {"scale": old.scale, "total": old.total, "_typical": old._typical}
    elif new.affine is None and new.bound.tobytes() == old.bound.tobytes():
        kept["scale"] = old.scale
        if not old.total.blocks and new.term is old.term and new.form is not None:
            kept["total"] = old.total  # with no affine part, it holds no data
    return _copy(Row, vars(new), **kept)


def _copy(kind: type[Kept], state: Mapping[str, Any], **changes: Any) -> Kept:
    """Unlike `replace`, it keeps what has been worked out."""
    new = object.__new__(kind)
    vars(new).update(state, **changes)
    return new
