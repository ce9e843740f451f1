"""Terms in words, for reports. Each term writes its own `phrase` from these pieces."""

from __future__ import annotations

from typing import Any

from riskopt.data.columns import Column
from riskopt.values import brief

MOST_NAMED = 3


def named(term: Any) -> str:
    """What a term measures, or its repr where it states no phrase."""
    words: str | None = getattr(term, "phrase", None)
    if words is None:
        return brief(term)
    if getattr(term, "active", False):
        words += " relative to the benchmark"
    return f"annual {words}" if getattr(term, "annualized", False) else words


def operand(term: Any) -> str:
    """`named`, in brackets where the term is a sum or a multiple of others."""
    parts, _ = term.split()
    return named(term) if parts and parts[0][1] is term else f"({named(term)})"


def factors_named(factors: Any) -> str:
    """Factors in words, with their number where it is given."""
    count = getattr(factors, "n", None)
    words = vars(type(factors)).get("phrase") or brief(factors)  # a parent's could mislead
    return f"{count} {words}" if isinstance(count, int) else words


def each(noun: str, names: tuple[object, ...] | Column | None) -> str:
    """One quantity in each of some assets or groups, or in all."""
    if names is None:
        return f"each {noun}"
    if isinstance(names, Column):
        return f"each {noun} where {names.name}"
    if len(names) > MOST_NAMED:
        return f"the {noun} in each of {len(names)} assets"
    return f"the {noun} in {'each of ' * (len(names) > 1)}{series([*map(str, names)])}"


def percent(share: float) -> str:
    """0.05 as 5%."""
    return f"{100 * share:g}%"


def series(items: list[str]) -> str:
    """One or more items, as "a, b and c"."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
