"""Runs each task in a process of its own, so that a crash or a hang is only a row."""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any, Self

import cloudpickle

from riskopt.bench.machine import THREAD_VARIABLES
from riskopt.bench.measure import CRASHED, TIME_LIMIT, Row, Task
from riskopt.errors import SolverError

_STARTUP_SECONDS = 300
_GRACE_SECONDS = 1.0  # for a solver that stopped at the limit to hand back its best point
_GONE = "gone"


class Worker:
    """The near end of riskopt.bench.child. Forking after these imports is safe on Linux alone."""

    def __init__(self, threads: int = 1, fork: bool = sys.platform == "linux") -> None:
        self._threads, self._fork = threads, fork
        self._server: subprocess.Popen[bytes] | None = None
        self._replies: queue.Queue[Any] = queue.Queue()
        self._pid: int | None = None
        """The process of the task under way."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def run(self, task: Task) -> Row:
        """The task's row, whatever becomes of its process."""
        try:
            payload = cloudpickle.dumps(task)
        except Exception as error:  # noqa: BLE001 - a user's term may hold anything
            return {"status": "invalid", "message": f"It cannot be sent to a process: {error}."}
        server = self._server or self._start()
        assert server.stdin is not None
        with suppress(OSError):  # a dead server is reported below
            server.stdin.write(len(payload).to_bytes(8) + payload)
            server.stdin.flush()
        row: Row | None = None
        patience, began = float(_STARTUP_SECONDS), time.monotonic()
        while True:
            try:
                kind, value = self._replies.get(timeout=min(patience, threading.TIMEOUT_MAX))
            except queue.Empty:
                if self._pid is None:
                    kind, value = _GONE, None
                else:
                    message = f"It was killed, having overrun the limit of {task.time_limit:g} s."
                    seconds = time.monotonic() - began
                    row = row or {"status": TIME_LIMIT, "seconds": seconds, "message": message}
                    self._kill_task()
                    continue
            if kind == "pid":
                self._pid = value
            elif kind == "step":
                patience, began = 1.1 * value + _GRACE_SECONDS, time.monotonic()
            elif kind == "row":
                row = row or value
            else:
                break
        started = self._pid is not None
        self._kill_task()  # whatever executables it left behind
        self._pid = None
        if kind == _GONE:
            with suppress(subprocess.TimeoutExpired):
                value = server.wait(5)
            self.close()
        if not started:
            raise SolverError(
                "The benchmark's process did not start. Any error is printed above; check that "
                f"{sys.executable} can import riskopt and the solvers."
            )
        return row or {"status": CRASHED, "message": _ending(value)}

    def close(self) -> None:
        """End the processes."""
        self._kill_task()
        server, self._server, self._pid = self._server, None, None
        if server is not None and server.stdin is not None:
            server.kill()
            server.wait()
            with suppress(OSError):
                server.stdin.close()

    def _start(self) -> subprocess.Popen[bytes]:
        settings = dict.fromkeys(THREAD_VARIABLES, str(self._threads))
        # A user's own terms must be importable there too.
        settings["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self._server = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "riskopt.bench.child", *["fork"] * self._fork],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **settings},
            start_new_session=True,  # Ctrl-C reaches us alone, and we end the rest
        )
        self._replies = queue.Queue()
        lines = (self._server.stdout, self._replies)
        threading.Thread(target=_listen, args=lines, daemon=True).start()
        return self._server

    def _kill_task(self) -> None:
        if self._pid is None or self._server is None:
            return
        if not self._fork:
            self._server.kill()
        elif sys.platform != "win32":
            with suppress(ProcessLookupError):
                os.killpg(self._pid, signal.SIGKILL)


def _listen(lines: IO[bytes], replies: queue.Queue[Any]) -> None:
    with lines:
        for line in lines:
            replies.put(json.loads(line))
    replies.put((_GONE, None))


def _ending(code: int | None) -> str:
    if code is not None and code < 0:
        return f"Its process was ended by signal {-code} ({signal.strsignal(-code)})."
    return f"Its process ended with status {code} and no answer."
