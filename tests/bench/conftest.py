import contextlib

import pytest

from riskopt.bench import suite
from riskopt.bench.worker import Worker


@pytest.fixture(scope="session")
def worker():
    with Worker() as started:
        yield started


@pytest.fixture
def shared_worker(worker, monkeypatch):
    """Suites use one worker between them, which saves seconds of imports in each test."""
    monkeypatch.setattr(suite, "Worker", lambda threads: contextlib.nullcontext(worker))
