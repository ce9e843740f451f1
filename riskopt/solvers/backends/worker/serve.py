"""The helper process: runs a solver's script on each request that its parent sends."""

from __future__ import annotations

import os
import pickle
import queue
import runpy
import signal
import sys
import threading
from typing import Any


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the parent dies, and no solve is left running behind it."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.path[:] = pickle.load(sys.stdin.buffer)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        script, request = requests.get()
        try:
            reply = runpy.run_path(script)["solve"](**request)
        except Exception as error:  # noqa: BLE001 (the parent raises it)
            reply = {"error": f"{type(error).__name__}: {error}"}
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
