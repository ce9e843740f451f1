"""Settings of the whole process, changed for a while by any number of threads at once."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, wraps

from threadpoolctl import ThreadpoolController

Setting = Callable[[], AbstractContextManager[object]]


def shared(setting: Setting) -> Setting:
    """The first thread in makes the change, and the last one out undoes it.

    If each saved and restored for itself, the later one would put back the changed state for good.
    """
    lock, stack, users = threading.RLock(), ExitStack(), 0

    @wraps(setting)
    @contextmanager
    def enter() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return enter


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@shared
def one_thread() -> AbstractContextManager[object]:
    """A sum split among threads rounds by their number. On small matrices one is faster, too."""
    limit: AbstractContextManager[object] = _controller().limit(limits=1)
    return limit


@shared
@contextmanager
def muted_warnings() -> Iterator[None]:
    """The libraries' warnings restate a status or doubt an answer, and the verdict checks both."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "", UserWarning, r"cvxpy|riskopt\.solvers")
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        yield
