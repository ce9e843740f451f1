"""One BLAS thread, for work that must round alike on any number of workers."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """A sum split among threads rounds by their number. On small matrices one is faster, too."""
    limit: AbstractContextManager[object] = _controller().limit(limits=1)
    return limit
