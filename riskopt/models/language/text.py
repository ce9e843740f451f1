"""Model text: the same language as in Python, read through `ast` against our own names.

Nothing is evaluated by Python. There are no imports and no attribute access; `.named(...)` and
`.soft(...)` on a constraint are part of the grammar.
"""

from __future__ import annotations

import ast
import inspect
import math
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from riskopt import estimators, factors, terms
from riskopt.data.columns import Column
from riskopt.errors import ModelError, suggestion
from riskopt.limits import LIMITS
from riskopt.models.core.model import Model
from riskopt.terms.base import Term
from riskopt.terms.constraint import Constraint
from riskopt.values import Value

MOST_CHARACTERS = LIMITS["characters"]
MOST_DEPTH = 100
MOST_OPERATIONS = 500
# The functions of `riskopt.models`. Some of them read text, so that package enters them here.
CATALOGUE: dict[str, Callable[..., Any]] = {}

_NOT_FOR_TEXT = {"Custom", "Term", "CovarianceEstimator", "MeanEstimator", "parity_portfolios"}
_CONSTANTS = {"inf": math.inf, "true": True, "false": False}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, tuple[str, str]] = {
    ast.LtE: ("<=", ">="),
    ast.GtE: (">=", "<="),
    ast.Eq: ("==", "=="),
}
_CONDITIONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_CONSTRAINT_METHODS: dict[str, Callable[..., Constraint]] = {
    "named": Constraint.named,
    "soft": Constraint.soft,
}


@cache
def vocabulary() -> dict[str, Callable[..., Any]]:
    """Every name that model text may call."""
    names: dict[str, Callable[..., Any]] = {"Model": Model, "abs": _absolute, **CATALOGUE}
    for package in (terms, factors, estimators):
        for name in package.__all__:
            item = getattr(package, name)
            if isinstance(item, type) and issubclass(item, Value):
                names[name] = item
    return {name: item for name, item in names.items() if name not in _NOT_FOR_TEXT}


def parse(text: str, names: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """The term, constraint, estimator or model that `text` states. It reads any of their reprs.

    `names` holds more that the text may call, such as terms of your own.

    Examples:
        >>> import riskopt as ro
        >>> ro.parse("Mean() - 2 * Variance()")
        Mean() - 2 * Variance()
    """
    if not isinstance(text, str):
        raise ModelError(f'Expected model text in quotes, such as "Variance()"; got {text!r}.')
    if len(text) > MOST_CHARACTERS:
        raise ModelError(
            f"Model text is limited to {MOST_CHARACTERS:,} characters. Use data files."
        )
    try:
        tree = ast.parse(f"_({text.strip()}\n)", mode="eval").body
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        raise ModelError(
            f"Cannot read {_short(text)}: {reason}. Check its brackets and commas."
        ) from None
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    # The call around the text lets it span lines. Text that closes it early is not well formed.
    if not (isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name)) or tree.keywords:
        raise ModelError(f"Cannot read {_short(text)}. Check its brackets, and any = sign.")
    if not tree.args:
        raise ModelError('The model text is empty. Write some, such as "Variance()".')
    known = {**vocabulary(), **names} if names else vocabulary()
    built = tuple(_build(node, 0, known) for node in tree.args)
    return built if len(built) > 1 else built[0]


def _short(text: str) -> str:
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def _too_deep() -> ModelError:
    return ModelError(
        f"Model text may nest {MOST_DEPTH} levels deep at most, and is limited to "
        f"{MOST_OPERATIONS} operations in a row. Write it more simply."
    )


def _build(node: ast.expr, depth: int, known: Mapping[str, Callable[..., Any]]) -> Any:
    if depth > MOST_DEPTH:
        raise _too_deep()

    def inner(child: ast.expr) -> Any:
        return _build(child, depth + 1, known)

    match node:
        case ast.Constant(value=int(value)) if value.bit_length() > 1000:
            raise ModelError("A number in the model text is too large. Correct it.")
        case ast.Constant(value=bool() | int() | float() | str() | None as value):
            return value
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.Name(id=name):
            _lookup(name, known)
            raise ModelError(f"{name} needs its brackets: write {name}().")
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(map(inner, items))
        case ast.Dict(keys=keys, values=values) if None not in keys:
            return _mapping([inner(key) for key in keys if key], [inner(value) for value in values])
        case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
            return _chain(node, inner)
        case ast.UnaryOp(op=op) if type(op) in _ARITHMETIC:
            return _calculate(op, inner(node.operand))
        case ast.Compare(ops=[op], comparators=[right]) if type(op) in _CONDITIONS:
            return _compare(op, inner(node.left), inner(right))
        case ast.Compare():
            raise _one_comparison()
        case ast.Subscript(value=owner, slice=key) if isinstance(term := inner(owner), Term):
            if not isinstance(key, ast.Slice):
                return term[inner(key)]
            return term[slice(*(end and inner(end) for end in (key.lower, key.upper, key.step)))]
        case ast.Call(func=ast.Name(id=name)):
            return _call(name, _lookup(name, known), [], node, inner)
        case ast.Call(func=ast.Attribute(attr="subject_to")):
            raise ModelError(
                "subject_to is not allowed in model text. Write Model(minimize=..., "
                "constraints=[...]), or use a model file, which takes `model` and `constraints`."
            )
        case ast.Call(func=ast.Attribute(attr=name, value=owner)) if name in _CONSTRAINT_METHODS:
            constraint = inner(owner)
            if isinstance(constraint, Constraint):
                return _call(name, _CONSTRAINT_METHODS[name], [constraint], node, inner)
    raise ModelError(
        f"{type(node).__name__} on line {node.lineno} is not allowed in model text. Use "
        "riskopt's own names with no prefix, numbers, text, lists, mappings, and the signs "
        "+ - * / ** @ <= >= ==."
    )


def _lookup(name: str, known: Mapping[str, Callable[..., Any]]) -> Callable[..., Any]:
    if name == "Custom":
        raise ModelError(
            "Custom holds Python code, so it cannot be in model text. Use it from Python."
        )
    if name not in known:
        raise ModelError(
            f"Unknown name {_short(name)} in model text.{suggestion(name[:80], known)} "
            "Asset names need quotes."
        )
    return known[name]


def _mapping(keys: list[Any], values: list[Any]) -> dict[Any, Any]:
    mapping: dict[Any, Any] = {}
    for key, value in zip(keys, values, strict=True):
        if not isinstance(key, str | int) or key in mapping:
            raise ModelError(f"The key {key!r} is repeated, or is not a name. Give each name once.")
        mapping[key] = value
    return mapping


def _chain(node: ast.expr, inner: Callable[[ast.expr], Any]) -> Any:
    """a + b + c leans left in the tree, but a long sum is not deep text."""
    steps = []
    while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        steps.append((node.op, node.right))
        node = node.left
    if len(steps) > MOST_OPERATIONS:
        raise _too_deep()
    result = inner(node)
    for op, right in reversed(steps):
        result = _calculate(op, result, inner(right))
    return result


def _calculate(op: ast.AST, *operands: Any) -> Any:
    has_term = any(isinstance(operand, Term) for operand in operands)
    kinds = (Term, Column, int, float, *([dict] if has_term else []))
    kinds += (tuple,) * (has_term and isinstance(op, ast.MatMult))
    if not all(isinstance(operand, kinds) for operand in operands):
        raise ModelError("Arithmetic in model text works on terms, columns and numbers only.")
    if isinstance(op, ast.Pow) and isinstance(operands[0], int | float):
        raise ModelError("A power of a number is not allowed in model text. Write its value.")
    if isinstance(op, ast.BitAnd | ast.BitOr | ast.Invert) and not isinstance(operands[0], Column):
        raise ModelError("& | and ~ work on columns of true and false. Bracket each comparison.")
    try:
        result = _ARITHMETIC[type(op)](*operands)
        if isinstance(result, int):
            float(result)  # keeps products of huge integers from growing without end
    except (ArithmeticError, TypeError) as error:
        raise ModelError(f"Bad arithmetic in model text: {error}. Correct the numbers.") from None
    return result


def _absolute(value: Any) -> Any:
    return abs(value)


def _one_comparison() -> ModelError:
    return ModelError(
        "A constraint has one of <=, >= and ==. Write a range as two of them, and put each "
        "comparison of columns in brackets."
    )


def _compare(op: ast.AST, left: Any, right: Any) -> Constraint | Column:
    sides = (left, right)
    if any(isinstance(x, Column) for x in sides) and not any(isinstance(x, Term) for x in sides):
        with suppress(TypeError):
            if isinstance(found := _CONDITIONS[type(op)](left, right), Column):
                return found
        raise ModelError("A column is compared with a column or a number, or by == with text.")
    if type(op) not in _COMPARISONS:
        raise _one_comparison()
    forward, backward = _COMPARISONS[type(op)]
    if isinstance(left, Term):
        return Constraint(left, forward, right)
    if isinstance(right, Term):
        return Constraint(right, backward, left)
    raise ModelError("A constraint needs a term on one side, as in Weights() >= 0.")


def _call(
    name: str,
    function: Callable[..., Any],
    first: list[Any],
    node: ast.Call,
    inner: Callable[[ast.expr], Any],
) -> Any:
    known = [key for key in inspect.signature(function).parameters if key != "self"]
    keywords = {}
    for keyword in node.keywords:
        if keyword.arg not in known or keyword.arg in keywords:
            raise ModelError(
                f"{name} has no argument {keyword.arg!r}, or was given it twice."
                f"{suggestion(keyword.arg, known)} It takes: {', '.join(known) or 'nothing'}."
            )
        keywords[keyword.arg] = inner(keyword.value)
    arguments = [*first, *map(inner, node.args)]
    try:
        return function(*arguments, **keywords)
    except (TypeError, ValueError, ArithmeticError, AttributeError, LookupError) as error:
        raise ModelError(
            f"Wrong arguments for {name}: {error}. It takes: {', '.join(known)}."
        ) from None
