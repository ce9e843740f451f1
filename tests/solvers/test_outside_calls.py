"""Outside solvers beside threads, closed streams and Ctrl-C."""

import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from ast import literal_eval
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import riskopt as ro
from riskopt.bench import installed_solvers
from riskopt.solvers.backends import interruptible, worker
from riskopt.solvers.backends.pyomo import external
from riskopt.solvers.options import Options
from riskopt.solvers.solve import find

ROUTES = [(backend, solver) for backend in ("cvxpy", "pyomo") for solver in ("highs", "scip")]
OTHERS = filter(external.available, ("glpk", "cbc", "gurobi", "cplex", "xpress"))
ALL = [*ROUTES, *(("pyomo", solver) for solver in OTHERS)]
every_route = pytest.mark.parametrize(("backend", "solver"), ROUTES)
MARKET = ro.Market(mean=[0.02, 0.07, 0.04, 0.05], cov=np.eye(4))
RULES = [ro.Weights() >= 0, ro.Weights() <= 0.6, ro.Cardinality() <= 2]
PAIR, BEST = ro.Model(maximize=ro.Mean(), constraints=RULES), 0.6 * 0.07 + 0.4 * 0.05


def endless():
    """Pick half of each of seven random totals exactly. Few picks do, and one is planted."""
    rng, picks = np.random.default_rng(0), ro.Variable("picks", "assets", kind="boolean")
    planted = np.arange(60) % 2
    rules = [ro.Weights() == picks]
    for sizes in rng.integers(100, size=(7, 60)):
        rules.append(ro.Exposure(sizes) == float(sizes @ planted))
    model = ro.Model(minimize=ro.Exposure(rng.random(60)), constraints=rules, budget=None)
    return model, ro.Market(cov=np.eye(60)), planted.astype(float)


def test_threads_solve_together_and_lose_no_output(capfd):
    before = sys.stdout, sys.stderr
    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(PAIR.solve, MARKET, backend=b, solver=s) for b, s in 2 * ALL]
        lines = 0
        while not all(job.done() for job in jobs):
            print("python")
            os.write(1, b"c\n")
            lines += 1
            time.sleep(0.01)
    assert [job.result().objective for job in jobs] == pytest.approx([BEST] * len(jobs))
    out, err = capfd.readouterr()
    assert (sorted(out.split()), err) == (["c"] * lines + ["python"] * lines, "")
    assert (sys.stdout, sys.stderr) == before


CLOSED = """
import os, pickle, sys
model, market, routes = pickle.loads(bytes.fromhex(sys.argv[1]))
found = []
for closing in ("descriptors", "objects", "none"):
    for number in range(3):
        os.close(number)
    if closing == "objects":
        sys.stdout.close(), sys.stderr.close()
    if closing == "none":
        sys.stdout = sys.stderr = None
    for backend, solver in routes:
        loud = closing != "descriptors" and solver != "scip"
        found.append(model.solve(market, backend=backend, solver=solver, verbose=loud).objective)
    if closing == "descriptors" and os.fork() == 0:  # with the parent's helpers inherited
        sys.exit(model.solve(market, solver="highs").optimality != "global")
with open(sys.argv[2], "w") as file:
    file.write(repr([*found, os.wait()[1]]))
"""


def test_with_the_standard_streams_closed_and_after_a_fork(tmp_path):

    given = pickle.dumps((PAIR, MARKET, ALL)).hex()
    subprocess.run(
        [sys.executable, "-c", CLOSED, given, tmp_path / "found"], check=True, timeout=300
    )
    found = (tmp_path / "found").read_text().strip("[]").split(",")
    assert list(map(float, found)) == pytest.approx([BEST] * 3 * len(ALL) + [0])


@pytest.mark.parametrize("to", ["us", "the helper"])
@every_route
def test_ctrl_c_raises_and_other_threads_run_meanwhile(monkeypatch, backend, solver, to):
    asked, ask = [], worker._Worker.ask

    def press(process):
        time.sleep(0.5)  # this thread needs the interpreter, as the progress display does
        os.kill(os.getpid() if to == "us" else process.pid, signal.SIGINT)

    def watched(self, *request):
        asked.append(self.process)
        threading.Thread(target=press, args=(self.process,)).start()
        return ask(self, *request)

    model, market, _ = endless()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    worker._close_all()  # a helper ignores Ctrl-C if it was started while we did
    monkeypatch.setattr(worker._Worker, "ask", watched)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.solve(market, backend=backend, solver=solver, time_limit=1000)
    finally:
        signal.signal(signal.SIGINT, before)
    assert [process.poll() is None for process in asked] == [False]


@every_route
def test_a_start_is_taken_and_without_one_the_limit_is_named(backend, solver):
    model, market, planted = endless()
    few_nodes = {"mip_max_nodes": 1} if solver == "highs" else {"limits/nodes": 1}
    options = Options(backend, solver, solver_options=few_nodes, diagnose=False)
    program = model.bind(market, options)
    found = find(program, options.restarted(hints=(planted,)))
    np.testing.assert_allclose(found.weights, planted, atol=1e-7)
    with pytest.raises(ro.SolverError, match="time ?limit.* no portfolio"):
        model.solve(market, backend=backend, solver=solver, time_limit=1)


def test_a_crash_is_an_error_and_the_next_solve_works(monkeypatch):
    ask = worker._Worker.ask
    with monkeypatch.context() as patch:
        patch.setattr(worker._Worker, "ask", lambda self, *a: self.process.kill() or ask(self, *a))
        with pytest.raises(ro.SolverError, match="scip crashed"):
            PAIR.solve(MARKET, solver="scip")
    assert PAIR.solve(MARKET, solver="scip").objective == pytest.approx(BEST)


@pytest.mark.parametrize(
    ("solver", "options"),
    [("scip", {"limits/gap": -1.0}), ("highs", {"highs_options": {"solver": "quick"}})],
)
def test_a_value_out_of_range_is_named(solver, options):
    with pytest.raises(ro.ModelError, match="refuses the option '(limits/gap|solver)'"):
        PAIR.solve(MARKET, solver=solver, options=options)


def test_ctrl_c_stops_the_simplex_method_of_a_fast_route_midway(monkeypatch):
    import highspy

    run, finished = highspy.Highs.run, []

    def pressed(highs):
        if highs.getNumNz() <= 100_000:
            return run(highs)
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            return run(highs)
        finally:
            finished.append(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    monkeypatch.setattr(highspy.Highs, "run", pressed)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ro.models.min_cvar(0.3).solve(ro.datasets.simulated(300, 2500))
    finally:
        signal.signal(signal.SIGINT, before)
    assert finished == [False]


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_clarabel_at_its_next_iteration(monkeypatch, returns, ctrl_c, capfd):
    import clarabel

    real, ended = clarabel.DefaultSolver, []

    class Pressed:
        def __init__(self, *problem):
            self.solver = real(*problem)

        def set_termination_callback(self, ours):
            self.solver.set_termination_callback(
                lambda info: (info.iterations == 2 and ctrl_c()) or ours(info)
            )

        def solve(self):
            ended.append(self.solver.solve())
            return ended[-1]

    monkeypatch.setattr(clarabel, "DefaultSolver", Pressed)
    with pytest.raises(KeyboardInterrupt):
        ro.models.min_cvar().solve(returns, solver="clarabel")
    assert [(str(each.status), each.iterations) for each in ended] == [("CallbackTerminated", 2)]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["clarabel", "daqp", "scipy"])
def test_a_large_problem_goes_to_the_helper_where_ctrl_c_ends_it(monkeypatch, ctrl_c, solver):
    monkeypatch.setattr(interruptible, "_MOST_NONZEROS", 0)
    monkeypatch.setattr(interruptible, "_MOST_SIZE", 0)
    model, route = ro.Model(maximize=ro.Mean(), constraints=RULES[:2]), {"backend": "cvxpy"}
    found = model.solve(MARKET, solver=solver, **route)
    assert (found.solver, found.optimality) == (solver, "global")
    assert found.objective == pytest.approx(BEST)
    busy, ask = worker._idle[-1].process, worker._Worker.ask

    def pressed(self, *request):
        threading.Timer(0.05, ctrl_c).start()
        return ask(self, solver, (signal.pause, {}), 60)  # a solve that never ends

    monkeypatch.setattr(worker._Worker, "ask", pressed)
    with pytest.raises(KeyboardInterrupt):
        model.solve(MARKET, solver=solver, **route)
    assert busy.poll() is not None


def test_daqp_gets_the_options_that_cvxpy_would_drop(monkeypatch):
    import daqp

    real, given = daqp.solve, {}
    monkeypatch.setattr(daqp, "solve", lambda *a, **named: given.update(named) or real(*a, **named))
    options = {"eq_reduction": -1, "sing_tol": 1e-11, "w_soft": 2.0}
    ro.models.gmv().solve(MARKET, backend="cvxpy", solver="daqp", options=options, time_limit=50)
    assert given.items() >= options.items()
    assert 0 < given["time_limit"] <= 50


def test_cvxpy_is_left_as_it_was_and_a_native_problem_is_still_sound(returns):
    from cvxpy.utilities import bounds

    model = ro.Model(minimize=ro.WorstLoss(), constraints=RULES[:1])
    compiled = model.compile(returns, backend="cvxpy")
    least = compiled.native.solve(solver="HIGHS") * compiled.objective_scale
    assert least == pytest.approx(model.solve(returns, solver="clarabel").objective, rel=1e-6)
    assert bounds.matmul_bounds.__module__ == bounds.__name__


def documented_options():
    page = (Path(__file__).parents[2] / "docs/outside-solvers.md").read_text()
    for line in page.partition("| Solver | Example |")[2].partition("\n\n")[0].splitlines()[2:]:
        names, examples = line.split("|")[1:3]
        for route in installed_solvers():
            backend, _, solver = route.rpartition(":")
            backends = ["pyomo"] if "through Pyomo" in names else ["pyomo", "cvxpy"]
            if solver in re.findall(r"\w+", names.lower()) and backend in backends:
                yield from ((backend, solver, e) for e in re.findall(r"`(\{.*?\})`", examples))


@pytest.mark.parametrize(("backend", "solver", "example"), list(documented_options()))
def test_the_manuals_examples_of_options(backend, solver, example):
    model = ro.Model(maximize=ro.Mean(), constraints=RULES[:2])
    found = model.solve(MARKET, backend=backend, solver=solver, options=literal_eval(example))
    assert (found.solver, found.optimality, found.notes) == (solver, "global", [])
    assert found.objective == pytest.approx(BEST, rel=1e-5)
