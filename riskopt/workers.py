"""Where tasks run: in this process, in joblib's workers, or on a Dask cluster."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from joblib import Parallel, delayed

import riskopt
from riskopt.errors import SolverError, listing

_CONNECT_SECONDS = 5
_TASKS_A_THREAD = 4  # enough that no thread waits on a slow task before it


@contextmanager
def mapped(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], n_jobs: int, cluster: str | None
) -> Iterator[Iterator[Any]]:
    """The results of the tasks, in order, each as soon as it is ready."""
    if cluster is not None:
        with _connect(cluster) as client:
            _require_ready(client, cluster)
            yield _on_cluster(client, function, tasks)
        return
    run = Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
    results = run(delayed(function)(*task) for task in tasks)
    try:
        yield results
    finally:
        with warnings.catch_warnings():  # after a failure, joblib remarks on unused results
            warnings.simplefilter("ignore", UserWarning)
            results.close()


def _on_cluster(
    client: Any, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]
) -> Iterator[Any]:
    """Not through joblib, which works in the caller when the cluster has a single thread."""
    waiting: deque[Any] = deque()
    for task in tasks:
        waiting.append(client.submit(partial(function, *task), pure=False))
        if len(waiting) >= _TASKS_A_THREAD * sum(client.nthreads().values()):
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SolverError("A cluster needs Dask. Install riskopt's `dask` extra.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise SolverError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None


def _require_ready(client: Any, address: str) -> None:
    """Raise unless there are workers, and all have this version of riskopt."""

    def version() -> str | None:  # local, so that a worker without riskopt can still unpickle it
        from importlib import import_module, util

        return str(import_module("riskopt").__version__) if util.find_spec("riskopt") else None

    try:
        client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
    except TimeoutError:
        raise SolverError(
            f"The Dask cluster at {address!r} has no workers. Start some with `dask worker`."
        ) from None
    others = set(client.run(version).values()) - {riskopt.__version__}
    if others:
        raise SolverError(
            f"Some workers at {address!r} have riskopt {listing(others)}, and this is "
            f"{riskopt.__version__}. Install the same version on each."
        )
