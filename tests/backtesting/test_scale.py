"""Workers, clusters and the cache never change a result."""

import json
import socket
import subprocess
import sys
import threading

import cvxpy as cp
import numpy as np
import pytest
from sklearn.covariance import ShrunkCovariance

import riskopt as ro
from riskopt import models, workers
from riskopt.backtesting import fitting, walk
from riskopt.backtesting.fingerprint import fingerprint

TEXTS = {
    "ic": "shrink(gmv(), factor_parity(ICA(2)), folds=3)",
    "subsets": "subset_resampling(erc(), 3, 5)",
    "searched": "enb_constrained(2, long_only=True)",
    "slow": "Model(minimize=Variance(), constraints=[Turnover() <= 0.1])",
}
STRATEGIES = {name: ro.parse(text) for name, text in TEXTS.items()}
MARKET = ro.datasets.simulated(5, 400)
DESIGN = {"window": 200, "rebalance": 50, "costs": 0.001}


@pytest.fixture(scope="module")
def serial():
    return ro.backtest(STRATEGIES, MARKET, **DESIGN).to_json()


@pytest.fixture
def fits(monkeypatch):
    """The date and the strategies of each window that is fitted."""
    seen = []

    def recorded(window, strategies, options):
        seen.append((window.date, list(strategies)))
        return fitting.fit_all(window, strategies, options)

    monkeypatch.setattr(walk, "fit_all", recorded)
    return seen


def test_two_workers(serial):
    assert ro.backtest(STRATEGIES, MARKET, n_jobs=2, **DESIGN).to_json() == serial


def test_a_dask_cluster(serial, monkeypatch):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        result = ro.backtest(STRATEGIES, MARKET, cluster=cluster.scheduler_address, **DESIGN)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        monkeypatch.setattr(ro, "__version__", "99")
        with pytest.raises(ro.SolverError, match="same version"):
            ro.backtest(STRATEGIES, MARKET, cluster=cluster.scheduler_address, **DESIGN)
    assert result.to_json() == serial
    assert sum(done.values()) > 0


def test_a_cluster_of_one_thread_does_the_work():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster) as client:
        ro.backtest(models.gmv(), MARKET, cluster=cluster.scheduler_address, **DESIGN)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) == 4


def test_an_address_with_no_scheduler(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ro.SolverError, match="Cannot reach a Dask scheduler"):
            ro.backtest(STRATEGIES, MARKET, cluster=address, **DESIGN)


def test_a_killed_run_resumes(serial, tmp_path, fits):
    script = f"""
import sys, riskopt as ro
def pause(done, total):
    if done == 2:
        print("halfway", flush=True)
        sys.stdin.read()
strategies = {{name: ro.parse(text) for name, text in {TEXTS!r}.items()}}
market = ro.datasets.simulated(5, 400)
ro.backtest(strategies, market, cache=sys.argv[1], progress=pause, **{DESIGN})
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as child:
        assert child.stdout.readline() == "halfway\n"
        child.kill()
    assert len(list(tmp_path.glob("*.json"))) == 2 * len(TEXTS)
    assert ro.backtest(STRATEGIES, MARKET, cache=tmp_path, **DESIGN).to_json() == serial
    assert sum("ic" in names for _, names in fits) == 2


def test_a_change_of_data_model_seed_or_version_is_fitted_again(tmp_path, fits, monkeypatch):
    def fitted(model=models.gmv(), returns=MARKET.returns, **more):
        fits.clear()
        ro.backtest(model, returns, cache=tmp_path, **DESIGN, **more)
        return len(fits)

    edited = MARKET.returns
    edited.iloc[60, 0] += 1e-12  # it lies in the first two windows
    assert [fitted(), fitted(), fitted(returns=edited)] == [4, 0, 2]
    assert fitted(models.gmv(long_only=True)) == fitted(seed=1) == 4
    assert fitted(market_weights=dict.fromkeys(MARKET.assets, 1)) == 4
    monkeypatch.setattr(ro, "__version__", "99")
    assert fitted() == 4


def test_a_damaged_file_is_computed_again_with_a_note(tmp_path):
    first = ro.backtest(models.gmv(), MARKET, cache=tmp_path, **DESIGN)
    cut, edited, *_ = tmp_path.glob("*.json")
    saved = json.loads(edited.read_text())
    assert saved["version"] == 1
    saved["fit"]["weights"][0] += 0.1
    edited.write_text(json.dumps(saved))
    cut.write_text(cut.read_text()[:40])
    second = ro.backtest(models.gmv(), MARKET, cache=tmp_path, **DESIGN)
    assert second.returns.equals(first.returns)
    assert sum("damaged" in note for note in second.notes) == 2


def test_the_fingerprint_sees_what_a_repr_hides():
    def custom(source, **scope):
        return fingerprint(ro.Custom(eval(source, {"cp": cp, **scope})))

    def closed(size):
        return fingerprint(ro.Custom(lambda w, market: cp.sum_largest(w, size)))

    def own_term(power):
        class Mine(ro.Term):
            def expression(self, w, market):
                return cp.pnorm(w, power)

        return fingerprint(Mine())

    def shrunk(share):
        return fingerprint(models.gmv(covariance=ShrunkCovariance(shrinkage=share)))

    long = np.zeros(5000)
    for digest in (
        closed,
        own_term,
        shrunk,
        lambda n: custom(f"lambda w, market: cp.sum_largest(w, {n})"),
        lambda n: custom("lambda w, market: c @ w", c=np.insert(long, 2500, n)),
        lambda n: custom("lambda w, market: helper(w)", helper=lambda w: n * w),
    ):
        assert digest(2) == digest(2) != digest(3)


def test_a_model_that_cannot_be_fingerprinted_is_not_cached(tmp_path):
    lock = threading.Lock()
    model = ro.Model(minimize=ro.Custom(lambda w, market: lock and cp.sum_squares(w)))
    result = ro.backtest(model, MARKET, cache=tmp_path, **DESIGN)
    assert "was not cached" in result.notes[-1]
    assert not list(tmp_path.iterdir())


def test_the_warm_start_of_a_wide_problem_does_not_force_its_windows_into_order(monkeypatch):
    in_order = []
    honest = walk.fit_held
    monkeypatch.setattr(walk, "fit_held", lambda *given: in_order.append(1) or honest(*given))
    ro.backtest(models.gmv(long_only=True), ro.datasets.simulated(80, 300), **DESIGN)
    assert not in_order
    ro.backtest(STRATEGIES["slow"], MARKET, **DESIGN)
    assert in_order
