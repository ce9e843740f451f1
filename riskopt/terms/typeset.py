"""Terms and constraints as LaTeX, in the part of it that MathJax and KaTeX share.

Terms import this file, so it knows their classes by name.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from riskopt.data.columns import Column

_MOST_LISTED = 4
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
    """A term's formula. A user's own term is shown by its name."""
    kind = type(term)
    write = _FORMULAS.get(kind.__name__) if kind.__module__.startswith("riskopt.") else None
    if write is None:
        return text(repr(term))
    body = write(term)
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
        return _by_asset(bound)
    if not isinstance(bound, Mapping | tuple):
        return figure(bound)
    if len(bound) > _MOST_LISTED:
        return rf"\text{{{len(bound)} given bounds}}"
    if isinstance(bound, tuple):
        return "(" + r",\ ".join(map(text, bound)) + ")"
    return "(" + r",\ ".join(text(f"{name}: {level}") for name, level in bound.items()) + ")"


def _sum(parts: list[tuple[float, str]], constant: float = 0) -> str:
    pieces = [(c, body if abs(c) == 1 else rf"{figure(abs(c))}\,{body}") for c, body in parts]
    if constant:
        pieces.append((constant, figure(abs(constant))))
    joined = " ".join(f"{'-' if c < 0 else '+'} {body}" for c, body in pieces)
    return joined.removeprefix("+ ") or "0"


def _operand(term: Any) -> str:
    body = formula(term)
    return rf"\left({body}\right)" if type(term).__name__ in _SUMS else body


def _w(term: Any, index: str = "") -> str:
    """The weights, or their distance from the benchmark's."""
    if type(term).__name__ == "Trades":
        return "(w - w^0)"
    return f"(w{index} - b{index})" if term.active else f"w{index}"


def _by_asset(given: object) -> str:
    return _sum([(given.scale, text(given.name))]) if isinstance(given, Column) else "c"


def _trading_cost(term: Any) -> str:
    pieces = {
        "linear": r"a^\top |w - w^0|",
        "impact": r"c^\top |w - w^0|^{3/2}",
        "buy": r"p^\top \max(w - w^0, 0)",
        "sell": r"s^\top \max(w^0 - w, 0)",
        "fixed": r"\sum_{i:\, w_i \ne w^0_i} f_i",
    }
    return " + ".join(body for name, body in pieces.items() if getattr(term, name, 0) != 0) or "0"


def _named(name: str, below: str = "", given: object = None) -> str:
    arguments = "w" if given is None else rf"w;\ {text(repr(given))}"
    return rf"\operatorname{{{name}}}{below and f'_{{{below}}}'}({arguments})"


def _tail(name: str) -> Callable[[Any], str]:
    return lambda term: _named(name, rf"{figure(100 * term.alpha)}\%")


def _weights(term: Any) -> str:
    if term.assets is None:
        return _w(term)
    names = term.assets if isinstance(term.assets, tuple) else (term.assets,)
    shown = ", ".join(map(str, names)) if len(names) <= _MOST_LISTED else f"{len(names)} assets"
    return f"{_w(term)}_{{{text(shown)}}}"


def _exposure(term: Any) -> str:
    given = term.coefficients
    if isinstance(given, int | float):
        return _sum([(given, rf"\mathbf{{1}}^\top {_w(term)}")])
    few = isinstance(given, Mapping) and len(given) <= _MOST_LISTED
    if few and all(isinstance(c, int | float) for c in given.values()):
        return _sum([(c, _w(term, f"_{{{text(name)}}}")) for name, c in given.items()])
    return (
        rf"{{{_by_asset(given)}}}^\top {_w(term)}"
        if isinstance(given, Column)
        else rf"c^\top {_w(term)}"
    )


def _downside(term: Any) -> str:
    beyond = _sum([(1, r"r_t^\top w")], -term.target)
    return rf"\sqrt{{\frac{{1}}{{T}} \sum_t \min\left({beyond}, 0\right)^2}}"


_SUMS = ("Exposure", "TradingCost", "WorstCaseMean")
_VARIANCE = r"w^\top \Sigma w"
_SIDES = {"gross": r"\|w\|_1", "long": r"\sum_i \max(w_i, 0)", "short": r"\sum_i \max(-w_i, 0)"}
# By class name. r_t is a row of returns, b the benchmark, w^0 the holdings, β the risk budgets.
_FORMULAS: dict[str, Callable[[Any], str]] = {
    "Combination": lambda t: _sum([(c, _operand(part)) for c, part in t.parts], t.constant),
    "Variable": lambda t: text(t.name),
    "Total": lambda t: rf"\sum \left({formula(t.term)}\right)",
    "Weights": _weights,
    "Exposure": _exposure,
    "Mean": lambda t: rf"\mu^\top {_w(t)}",
    "Groups": lambda t: rf"\sum_{{i \in \text{{group}}}} {_w(t, '_i')}",
    "FactorExposure": lambda t: f"B {_w(t)}",
    "Variance": lambda t: rf"{_w(t)}^\top \Sigma {_w(t)}",
    "Volatility": lambda t: rf"\sqrt{{{_w(t)}^\top \Sigma {_w(t)}}}",
    "RobustVolatility": lambda t: (
        rf"\sqrt{{{_VARIANCE} + {figure(t.uncertainty)}\,(\sigma^\top |w|)^2}}"
    ),
    "RiskShare": lambda t: (
        rf"\frac{{w_i (\Sigma w)_i}}{{{_VARIANCE}}}"
        if t.groups is None
        else rf"\sum_{{i \in \text{{group}}}} \frac{{w_i (\Sigma w)_i}}{{{_VARIANCE}}}"
    ),
    "Squared": lambda t: rf"\left({formula(t.term)}\right)^2",
    "Scaled": lambda t: rf"{_by_asset(t.by)} \odot \left({formula(t.term)}\right)",
    "Trades": _weights,
    "BorrowingCost": lambda t: r"f^\top \max(-w, 0)",
    "TrackingError": lambda t: r"\sqrt{(w - b)^\top \Sigma (w - b)}",
    "Ridge": lambda t: r"\|w - b\|_2^2" if t.active else r"\|w\|_2^2",
    "Sharpe": lambda t: (
        r"\frac{" + _sum([(1, r"\mu^\top w")], -t.risk_free) + rf"}}{{\sqrt{{{_VARIANCE}}}}}"
    ),
    "Ratio": lambda t: rf"\frac{{{formula(t.reward)}}}{{{formula(t.risk)}}}",
    "DiversificationRatio": lambda t: rf"\frac{{\sigma^\top w}}{{\sqrt{{{_VARIANCE}}}}}",
    "Leverage": lambda t: _SIDES[t.side],
    "Turnover": lambda t: r"\|w - w^0\|_1",
    "TradingCost": _trading_cost,
    "Cardinality": lambda t: r"\|w\|_0" if t.groups is None else r"\left(\|w_g\|_0\right)_g",
    "TradeCount": lambda t: r"\|w - w^0\|_0",
    "SmallestTrade": lambda t: r"\min_{i:\, w_i \ne w^0_i} |w_i - w^0_i|",
    "LargePositions": lambda t: rf"\sum_{{i:\, w_i > {figure(t.above)}}} w_i",
    "SmallestPosition": lambda t: r"\min_{i:\, w_i \ne 0} |w_i|",
    "ENC": lambda t: _named("ENC", figure(t.order)),
    "ENB": lambda t: _named("ENB", figure(t.order), t.factors),
    "MVaRBets": lambda t: _named("MVaRBets", rf"{figure(100 * t.alpha)}\%", t.factors),
    "BudgetGap": lambda t: (
        rf"\sum_i \left(\frac{{w_i (\Sigma w)_i}}{{{_VARIANCE}}} - \beta_i\right)^2"
    ),
    "GeometricMean": lambda t: r"\prod_i w_i^{\beta_i}",
    "PowerMean": lambda t: _named("PowerMean", f"{figure(t.gamma)}, {figure(t.delta)}"),
    "WorstCaseVariance": lambda t: rf"\max_{{\Sigma \in \mathcal{{U}}}} {_VARIANCE}",
    "WorstCaseMean": lambda t: r"\mu^\top w - \gamma^\top |w|",
    "CVaR": _tail("CVaR"),
    "EVaR": _tail("EVaR"),
    "CDaR": _tail("CDaR"),
    "EDaR": _tail("EDaR"),
    "WorstCaseCVaR": lambda t: rf"\max_{{W(Q, P) \le {figure(t.radius)}}} {_tail('CVaR')(t)}",
    "Ulcer": lambda t: _named("Ulcer"),
    "DownsideDeviation": _downside,
    "Sortino": lambda t: (
        r"\frac{" + _sum([(1, r"\mu^\top w")], -t.target) + f"}}{{{_downside(t)}}}"
    ),
    "GaussianVaR": _tail("VaR"),
    "GaussianES": _tail("ES"),
    "ModifiedVaR": _tail("MVaR"),
    "ModifiedES": _tail("MES"),
    "MaxDrawdown": lambda t: _named("MaxDrawdown"),
    "Semivariance": lambda t: r"\frac{1}{T-1} \sum_t \min\left((r_t - \bar r)^\top w, 0\right)^2",
    "MeanAbsoluteDeviation": lambda t: r"\frac{1}{T} \sum_t \left|(r_t - \bar r)^\top w\right|",
    "WorstLoss": lambda t: r"\max_t \left(-r_t^\top w\right)",
    "LogGrowth": lambda t: r"\frac{1}{T} \sum_t \log\left(1 + r_t^\top w\right)",
}
