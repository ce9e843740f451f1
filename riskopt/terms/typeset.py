"""Terms and constraints as LaTeX, in the part of it that MathJax and KaTeX share.

Each term writes its own `latex` from these pieces. In them, r_t is a period's returns, b the
benchmark, w^0 the previous holdings and β the risk budgets.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from riskopt.data.columns import Column

MOST_LISTED = 4
_LONGEST_TEXT = 60
_SENSES = {"<=": r"\le", ">=": r"\ge", "==": "="}
# Renderers disagree on escapes inside \text, so these are set outside it.
_SPECIAL = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"{\backslash}", "^": r"{\wedge}", "~": r"{\sim}", "<": "{<}", ">": "{>}", "`": "{'}",
}  # fmt: skip
_SPLIT = re.compile(f"([{re.escape(''.join(_SPECIAL))}])")


def displayed(body: str) -> str:
    """LaTeX between dollars."""
    return rf"$\displaystyle {body}$"


def constraint_parts(constraint: Any) -> tuple[str, str]:
    """The comparison, and a remark with the constraint's name and price."""
    remarks = [] if constraint.name is None else [text(constraint.name)]
    if constraint.price is not None:
        remarks.append(rf"\text{{soft, at a price of }}{figure(constraint.price)}")
    comparison = f"{formula(constraint.term)} {_SENSES[constraint.sense]} {_bound(constraint)}"
    return comparison, "(" + r";\ ".join(remarks) + ")" if remarks else ""


def formula(term: Any) -> str:
    """A term's formula, or its repr where it states none."""
    body: str | None = term.latex
    if body is None:
        return text(repr(term))
    if getattr(term, "active", False) and "returns" in (term.reads or ()):
        body = rf"\left[{body}\right]_{{\text{{active}}}}"
    annualized = getattr(term, "annualized", False)
    return rf"\left[{body}\right]_{{\text{{annual}}}}" if annualized else body


def text(value: object, longest: int = _LONGEST_TEXT) -> str:
    """Any text, so that none of it is read as a command."""
    words = "".join(c if c.isprintable() else " " for c in str(value))
    if len(words) > longest:
        words = words[: longest - 3] + "..."
    return "".join(_SPECIAL.get(p) or rf"\text{{{p}}}" for p in _SPLIT.split(words) if p)


def figure(value: float) -> str:
    """A number, with a power of ten where Python would write an exponent."""
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    digits, _, power = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


def _bound(constraint: Any) -> str:
    bound = constraint.bound
    if hasattr(bound, "expression"):
        return formula(bound)
    if top := {"Parity": "K", "Highest": r"\text{its highest}"}.get(type(bound).__name__):
        return f"{top} - {figure(bound.within)}" if bound.within else top
    if isinstance(bound, Column):
        return by_asset(bound)
    if not isinstance(bound, Mapping | tuple):
        return figure(bound)
    if len(bound) > MOST_LISTED:
        return rf"\text{{{len(bound)} given bounds}}"
    if isinstance(bound, tuple):
        return "(" + r",\ ".join(map(text, bound)) + ")"
    return "(" + r",\ ".join(text(f"{name}: {level}") for name, level in bound.items()) + ")"


def signed_sum(parts: list[tuple[float, str]], constant: float = 0) -> str:
    """Σ coefficient × formula + constant, without coefficients of 1."""
    pieces = [(c, body if abs(c) == 1 else rf"{figure(abs(c))}\,{body}") for c, body in parts]
    if constant:
        pieces.append((constant, figure(abs(constant))))
    joined = " ".join(f"{'-' if c < 0 else '+'} {body}" for c, body in pieces)
    return joined.removeprefix("+ ") or "0"


def operand(term: Any) -> str:
    """A term's formula, fit to follow a coefficient."""
    return rf"\left({formula(term)}\right)" if term.is_sum else formula(term)


def weights(active: bool, index: str = "") -> str:
    """The weights, or their distance from the benchmark's; with `index`, one of them."""
    below = index and f"_{{{index}}}"
    return f"(w{below} - b{below})" if active else f"w{below}"


def variance(active: bool, matrix: str = r"\Sigma") -> str:
    """The variance of `weights`."""
    return rf"{weights(active)}^\top {matrix} {weights(active)}"


def picked(vector: str, assets: tuple[object, ...] | Column | None) -> str:
    """The elements of a vector at these assets, or all of it."""
    if assets is None:
        return vector
    if isinstance(assets, Column):
        return f"{vector}_{{{text(assets.name)}}}"
    shown = ", ".join(map(str, assets)) if len(assets) <= MOST_LISTED else f"{len(assets)} assets"
    return f"{vector}_{{{text(shown)}}}"


def by_asset(given: object) -> str:
    """Values by asset: a Column's name, or else c."""
    return signed_sum([(given.scale, text(given.name))]) if isinstance(given, Column) else "c"


def fraction(top: str, bottom: str) -> str:
    """One formula over another."""
    return rf"\frac{{{top}}}{{{bottom}}}"


def function(name: str, below: str = "", given: object = None) -> str:
    """A named function of the weights, with a subscript and a further argument."""
    arguments = "w" if given is None else rf"w;\ {text(repr(given))}"
    return rf"\operatorname{{{name}}}{below and f'_{{{below}}}'}({arguments})"


def of_tail(name: str, alpha: float, given: object = None) -> str:
    """A `function` whose subscript is a tail probability."""
    return function(name, rf"{figure(100 * alpha)}\%", given)
