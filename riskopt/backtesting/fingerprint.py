"""A digest of whatever decides a result, the same in every process."""

from __future__ import annotations

import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np
import pandas as pd

from riskopt.values import Value

_INSTALLED = tuple(sysconfig.get_path(k) for k in ("stdlib", "platstdlib", "purelib", "platlib"))


def fingerprint(*values: Any) -> str:
    """Equal for equal values. A user's function counts by its code and all that it refers to."""
    digest = hashlib.sha256()
    for piece in _pieces(values, {}):
        data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        digest.update(len(data).to_bytes(8, "little"))
        digest.update(data)
    return digest.hexdigest()


def _release(module_name: str | None) -> str | None:
    """The version of installed code, which stands for it; None for the user's own code."""
    top = (module_name or "__main__").partition(".")[0]
    module = sys.modules.get(top)
    path = getattr(module, "__file__", None) or ""
    installed = top != "__main__" and path.startswith(_INSTALLED)
    if top == "riskopt" or top in sys.builtin_module_names or installed:
        return str(getattr(module, "__version__", ""))
    return None


def _pieces(value: Any, seen: dict[int, Any]) -> Iterator[str | bytes]:
    yield type(value).__qualname__
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    elif any(value is earlier for earlier in seen.values()):
        yield "cycle"
    else:
        seen[id(value)] = value
        parts = _parts(value)
        yield str(len(parts))
        for part in parts:
            yield from _pieces(part, seen)
        del seen[id(value)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if isinstance(value, pd.DatetimeIndex | pd.PeriodIndex):
        return [str(value.dtype), value.asi8]
    if isinstance(value, pd.Index):
        return [value.tolist()]
    if isinstance(value, pd.Series | pd.DataFrame):
        return [*value.axes, value.to_numpy()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        release = _release(value.__name__)
        return [value.__name__, release] if release is not None else _own_module(value)
    if isinstance(value, FunctionType | type):
        release = _release(value.__module__)
        closed = isinstance(value, FunctionType) and value.__closure__
        if release is not None and not closed:
            return [value.__module__, value.__qualname__, release]
        return _own_class(value) if isinstance(value, type) else _own_function(value)
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    plain = isinstance(value, Value) or _release(type(value).__module__) is None
    if plain and hasattr(value, "__dict__") and not hasattr(value, "__slots__"):
        return [type(value), vars(value)]
    if hasattr(value, "get_params"):  # scikit-learn fits a clone, so its settings are all of it
        return [type(value), value.get_params(deep=False)]
    if hasattr(value, "__wrapped__"):
        return [type(value), value.__wrapped__]
    return [type(value), joblib.hash(value)]


def _own_module(module: ModuleType) -> list[Any]:
    path = getattr(module, "__file__", None)
    members = {name: item for name, item in vars(module).items() if not name.startswith("__")}
    return [Path(path).read_bytes() if path else None, members]


def _own_class(kind: type) -> list[Any]:
    members = {
        name: item
        for name, item in vars(kind).items()
        if name in ("__call__", "__post_init__") or not name.startswith(("__", "_abc_"))
    }
    return [kind.__qualname__, kind.__bases__, members]


def _own_function(function: FunctionType) -> list[Any]:
    def names(code: CodeType) -> set[str]:
        nested = (names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
        return set(code.co_names).union(*nested)

    scope = function.__globals__ if _release(function.__module__) is None else {}
    return [
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        [cell.cell_contents for cell in function.__closure__ or ()],
        {name: scope[name] for name in sorted(names(function.__code__)) if name in scope},
    ]
