"""The comparison with the peers, as far as it goes without installing them."""

import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest


@pytest.fixture
def script(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "solvers" / "peers")
    return import_module


def test_the_measures_of_accuracy(script):
    accuracy = script("accuracy")
    losses = np.arange(1.0, 31)[:, None]  # the 5% tail is one and a half rows
    assert accuracy.loss("cvar", np.ones(1), -losses) == pytest.approx((30 + 29 / 2) / 1.5)
    uncorrelated = np.array([[1, 2], [1, -2], [-1, 2], [-1, -2]])
    assert accuracy.loss("erc", np.array([2, 1]) / 3, uncorrelated) == pytest.approx(0)
    assert accuracy.loss("erc", np.array([0.5, 0.5]), uncorrelated) == pytest.approx(0.6)
    assert accuracy.violation("gmv", np.array([0.5, 0.5])) == pytest.approx(0.4)


def test_weights_that_break_the_budget_do_not_set_the_best(script):
    returns = np.repeat([[1.0], [-1.0]], 10, axis=1)
    answers = {"sound": np.full(10, 0.1), "short": np.full(10, 0.09)}
    gaps = script("accuracy").errors("gmv", answers, returns)
    assert gaps == pytest.approx({"sound": 0, "short": -0.19})


def test_the_ratio_is_to_the_fastest_peer_that_answered(script):
    def row(ms, *failures):
        return {"ms": ms, "error": 0.0, "violation": 0.0, "failures": failures}

    found = {"riskopt": row(2), "broken": row(np.nan, "no"), "slow": row(50), "fast": row(9)}
    text = script("compare").report({("erc", 30): found})
    assert "| ERC | 30 | 2.00 | 9.00 (fast) | 4.5 |" in text
    assert "broken, ERC, N = 30, failed calls: 1" in text


def test_the_command_times_every_job(root):
    command = [sys.executable, root / "solvers/peers/compare.py", "--peers", "--sizes", "30"]
    out = subprocess.run([*command, "--calls", "1"], capture_output=True, text=True, check=True)
    rows = [line.split("|") for line in out.stdout.splitlines() if "| 30 | riskopt |" in line]
    assert len(rows) == 4
    assert all(float(row[-2]) < 1e-9 for row in rows)


def test_every_shared_model_runs_and_a_difference_is_reported(script):
    models, sample = (
        script("shared_models"),
        script("compare").fresh_returns(6, iter(range(9)), None)[:300],
    )
    calls = script("model_calls").riskopt()
    assert list(calls) == list(models.CONVENTIONS)
    replies = {job: script("timer").timed(call, sample) for job, call in calls.items()}
    assert {job: reply["error"] for job, reply in replies.items() if "error" in reply} == {}
    ours = {**replies["ulcer"], "cpu": 1.0}
    doubled = {"weights": 2 * np.array(ours["weights"]), "cpu": 3.0}
    (row,) = models.rows_of("ulcer", [sample], {"riskopt": [ours], "peer": [doubled]}, "cpu")
    assert row[4:] == ("3.0", "1e+00", "1e+00")
