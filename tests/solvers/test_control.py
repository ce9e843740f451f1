"""Options, the time limit, progress, threads and Ctrl-C."""

import io
import json
import signal
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import riskopt as ro
from riskopt import models
from riskopt.models.wrappers.wrapper import solved
from riskopt.solvers import options as settings
from riskopt.solvers import progress
from riskopt.solvers.options import Options
from riskopt.terms.modified import ModifiedRisk


@pytest.fixture
def clock(monkeypatch):
    """A clock on which every reading takes a second, so that no test depends on real time."""

    class Clock:
        now = time.monotonic()

        def monotonic(self):
            self.now += 1
            return self.now

    monkeypatch.setattr(settings, "time", fake := Clock())
    return fake


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"options": {"max_iter": 5}}, "name it too"),
        ({"options": [1], "solver": "clarabel"}, "mapping"),
        ({"gap": 5}, "such as 0.01"),
    ],
)
def test_misused_arguments_are_refused(returns, given, message):
    with pytest.raises(ro.ModelError, match=message):
        models.gmv().solve(returns, **given)


def test_verbose_shows_the_steps_and_the_log(returns, capfd):
    models.gmv().solve(returns, solver="clarabel")
    assert capfd.readouterr() == ("", "")
    models.gmv().solve(returns, solver="clarabel", verbose=True)
    out, err = capfd.readouterr()
    assert "Clarabel" in out
    assert "a convex solve (clarabel)" in err
    assert "global" in err


def test_the_command_line_takes_the_same(cli):
    flags = "--solver", "clarabel", "--option", "max_iter=1", "--gap", "0.01", "--verbose", "--json"
    ran = cli("solve", "gmv(long_only=True)", "pension7", *flags)
    assert json.loads(ran.out)["notes"][0].startswith("Fell back")
    assert "a convex solve" in ran.err
    assert "NAME=VALUE" in cli("solve", "gmv()", "pension7", "--solver", "scs", "--option", "x").err


def test_a_slow_solve_shows_progress_on_a_terminal_only(returns, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def slow(self, w, honest=ModifiedRisk.gradient):
        for _ in range(500 if isinstance(sys.stderr, Terminal) else 0):
            if "multistart" in sys.stderr.getvalue():
                break
            time.sleep(0.01)
        return honest(self, w)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(ModifiedRisk, "gradient", slow)
    for stream in (io.StringIO(), Terminal()):
        monkeypatch.setattr(sys, "stderr", stream)
        models.min_mvar().solve(returns)
        assert ("multistart search" in stream.getvalue()) == stream.isatty()


def test_the_time_limit_covers_the_diagnosis(returns, clock):
    caps = [(ro.Weights(name) <= 0.1).named(name) for name in returns]
    model = models.gmv().subject_to(caps, (ro.Mean() >= -1).named("idle"))
    with pytest.raises(ro.InfeasibleError, match="time limit ended this diagnosis") as failure:
        model.run(ro.Market(returns), Options(time_limit=12, started=clock.now))
    assert {"budget", *returns} <= set(failure.value.conflict)


def test_a_fit_that_was_cut_short_is_not_served_again(returns, clock):
    market, model = ro.Market(returns), models.min_mvar()
    options = Options(time_limit=5, started=clock.now)
    cut = solved(model, market, options)
    assert cut.facts["cut_short"]
    assert solved(model, market, options) is cut
    assert solved(model, market, options.restarted()) is not cut
    whole = solved(model, market, Options())
    assert "cut_short" not in whole.facts
    assert solved(model, market, Options()) is whole


@pytest.mark.usefixtures("each_ipopt")
@pytest.mark.parametrize("solver", ["ipopt", "slsqp"])
@pytest.mark.parametrize("disguise", [None, RuntimeError, "swallowed"])
def test_ctrl_c_raises_whatever_a_library_makes_of_it(returns, monkeypatch, solver, disguise):
    calls = []

    def pressed(self, w, honest=ModifiedRisk.gradient):
        calls.append(w)
        if len(calls) == 5:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                if disguise != "swallowed":
                    raise (disguise or KeyboardInterrupt)() from None
        return honest(self, w)

    monkeypatch.setattr(ModifiedRisk, "gradient", pressed)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            models.min_mvar().solve(returns, solver=solver)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        assert len(calls) < 100
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("each_ipopt")
def test_threads_get_the_same_answers_and_leave_the_process_as_it_was(returns):
    market = ro.Market(returns)
    jobs = [
        (models.gmv(True), {}), (models.min_cvar(), {}), (models.min_mvar(), {}),
        (models.goldfarb_iyengar(), {}), (models.max_sharpe(-0.01), {"backend": "cvxpy"}),
        (ro.Model(minimize=ro.EVaR()), {"solver": "ipopt"}), (models.gmv(), {"backend": "pyomo"}),
    ]  # fmt: skip
    alone = [model.solve(returns, **route).weights for model, route in jobs]
    before = list(warnings.filters), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: job[0].solve(market, **job[1]).weights, 3 * jobs))
    np.testing.assert_allclose(together, 3 * alone, atol=1e-9)
    assert (list(warnings.filters), threadpool_info()) == before


def test_a_gap_that_no_tree_worked_towards_is_not_dropped_in_silence(returns):
    searched = ro.Model(minimize=ro.ModifiedES())
    assert "gap of 0.01 that was asked for" in searched.solve(returns, gap=0.01).notes[0]
    assert models.gmv().solve(returns, gap=0.01).notes == []


def test_a_cap_in_money_that_binds_is_not_taken_for_a_yearly_one(returns):
    book = ro.Model(maximize=ro.Mean(), constraints=[ro.Volatility() <= 5e3], budget=0)
    assert not any("per period" in note for note in book.solve(returns).notes)
