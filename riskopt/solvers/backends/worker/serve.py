"""The helper process: runs each call that its parent sends, and times it."""

from __future__ import annotations

import os
import pickle
import queue
import runpy
import signal
import sys
import threading
import time
from importlib import import_module
from typing import IO, Any


def _listen(pipe: IO[bytes], requests: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the parent dies, and no solve is left running behind it."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def main() -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # On Windows, loading a library can hang while a thread reads standard input (NumPy's issue
    # 24290). So NumPy is loaded first, and the thread reads from another descriptor.
    pipe, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.path[:] = pickle.load(pipe)
    import_module("numpy")
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
    while True:
        function, arguments = requests.get()
        try:
            solve = runpy.run_path(function)["solve"] if isinstance(function, str) else function
            began = time.perf_counter()
            reply: Any = solve(**arguments), time.perf_counter() - began
        except Exception as error:  # noqa: BLE001 (the parent raises it)
            reply = f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
