"""What is computed once: attributes, and a market's results for as long as they hold."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's own holds one lock for all instances of a class while it computes.

        Threads that solve different models would then wait for each other, or deadlock.
        """

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


__all__ = ["cached_property", "is_immutable", "one_call", "remembered"]

_call: ContextVar[object] = ContextVar("call", default=None)
_FOR_ONE_CALL = "for one call"


@contextmanager
def one_call() -> Iterator[None]:
    """A call by the user, during which their own code and objects are taken not to change."""
    token = _call.set(_call.get() or object())
    try:
        yield
    finally:
        _call.reset(token)


def remembered(cache: dict[Hashable, Any], key: Hashable, build: Callable[[], Any]) -> Any:
    """`build()`, kept under `key`.

    A key that holds a user's function or object may come to mean something else while it stays
    equal. Its result is therefore kept only within `one_call`.
    """
    if (found := cache.get(key, cache)) is not cache:
        return found
    if not is_immutable(key):
        call, kept = cache.get(_FOR_ONE_CALL, (None, {}))
        if _call.get() is None:
            return build()
        if call is not _call.get():
            cache[_FOR_ONE_CALL] = _call.get(), (kept := {})
        if key in kept:
            return kept[key]
        cache = kept
    cache[key] = found = build()
    return found


_PLAIN = (type(None), str, bytes, int, float)


def is_immutable(value: object) -> bool:
    """Whether it is made of nothing but plain values and riskopt's own."""
    if isinstance(value, _PLAIN):
        return True
    if isinstance(value, tuple):
        return all(isinstance(each, _PLAIN) or is_immutable(each) for each in value)
    if not type(value).__module__.startswith("riskopt."):
        return False
    if isinstance(value, Mapping):  # frozen data by name, which may be long
        return True
    return hasattr(value, "__dataclass_fields__") and is_immutable(tuple(vars(value).values()))
