"""A crash or a hang is a row, and the next row still runs."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import riskopt as ro
from riskopt.bench.measure import Task
from riskopt.bench.worker import Worker

GMV = ro.models.gmv()


def task(model, time_limit=30):
    return Task(model, ro.datasets.pension7(), ro.bench.Solver(), time_limit, 1, 0)


def doing(mischief):
    """GMV, which first calls `mischief` in the process that solves it."""

    class Mischievous(ro.Model):
        def run(self, market, options):
            mischief()
            return GMV.run(market, options)

    return Mischievous(minimize=ro.Variance())


@pytest.mark.parametrize(
    ("mischief", "message"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "signal 9"),
        (lambda: os._exit(3), "status 3"),
        (lambda: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_crash(worker, mischief, message):
    row = worker.run(task(doing(mischief)))
    assert row["status"] == "crashed"
    assert message in row["message"]
    assert worker.run(task(GMV))["status"] == "solved"


def test_a_hang_is_killed_with_the_executable_that_it_started(worker, tmp_path):
    note = tmp_path / "pid"

    def hang():
        note.write_text(str(subprocess.Popen(["sleep", "60"]).pid))
        time.sleep(60)

    row = worker.run(task(doing(hang), time_limit=0.2))
    assert row["status"] == "time limit"
    assert "killed" in row["message"]
    assert worker.run(task(GMV))["status"] == "solved"
    if sys.platform == "linux":
        state = Path(f"/proc/{note.read_text()}/stat")
        assert not state.exists() or state.read_text().split()[2] == "Z"


def test_a_late_answer_is_measured_but_not_solved(worker):
    row = worker.run(task(doing(lambda: time.sleep(0.15)), time_limit=0.1))
    assert row["status"] == "time limit"
    assert row["violation"] < 1e-9


def test_what_a_solver_prints_does_no_harm(worker):
    assert worker.run(task(doing(lambda: os.write(1, b"[not json\n"))))["status"] == "solved"


def test_peak_memory_is_each_rows_own(worker):
    hungry = worker.run(task(doing(lambda: np.ones(100 * 2**20 // 8))))
    assert 90 < hungry["memory_mb"] < 130
    assert worker.run(task(GMV))["memory_mb"] < 30


def test_a_model_that_cannot_be_sent(worker):
    lock = threading.Lock()
    assert worker.run(task(doing(lambda: lock)))["status"] == "invalid"


def test_without_fork_each_row_has_a_new_process():
    with Worker(fork=False) as worker:
        assert "status 3" in worker.run(task(doing(lambda: os._exit(3))))["message"]
        assert worker.run(task(GMV))["status"] == "solved"
