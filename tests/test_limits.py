"""A count that is too large is refused by name, before any work is done."""

import itertools
import re

import pytest

import riskopt as ro
from riskopt.limits import LIMITS

HUGE = 2_000_000_000
MARKET = ro.datasets.simulated(4, 80)
GMV, HOLD = ro.models.gmv(), ro.attribution.BuyAndHold()
HUNDRED = list(range(2, 102))


def nested_text(depth):
    text = "gmv()"
    for _ in range(depth):
        inner = repr(text.replace("{}", r"\x7b}"))  # so that only its own level fills a place
        text = f"cross_validated({inner} ' # {{}}', {HUNDRED})"
    return text


@pytest.mark.parametrize(
    "text",
    [
        f"Variable('x', {HUGE})",
        "Model(minimize=Total(Variable('x', 600000)), constraints=[Variable('y', 600000) >= 0])",
        f"ICA(starts={HUGE})",
        f"ICA(max_iterations={HUGE})",
        f"PCA({HUGE})",
        f"RegimeSwitching(max_iterations={HUGE})",
        f"herc(clusters={HUGE})",
        f"shrink(gmv(), erc(), folds={HUGE})",
        f"subset_resampling(gmv(), draws={HUGE})",
        "subset_resampling(gmv(), n_jobs=100000)",
        "subset_resampling(subset_resampling(gmv(), draws=10000), draws=10000)",
        "shrink(shrink(ridge(gmv(), folds=1000), erc(), folds=1000), erc())",
        pytest.param(nested_text(5), id="text inside text"),
    ],
)
def test_a_count_in_model_text(text):
    with pytest.raises(ro.ModelError, match="is limited to"):
        ro.parse(text)


CALLS = {
    "points": lambda: ro.frontier(GMV, MARKET, bounds=HUGE),
    "endless points": lambda: ro.frontier(GMV, MARKET, bounds=itertools.count()),
    "starts": lambda: ro.solvers.Multistart(HUGE),
    "search workers": lambda: ro.solvers.Multistart(n_jobs=HUGE),
    "candidates": lambda: ro.models.cross_validated(ro.models.enc_constrained, range(HUGE)),
    "draws": lambda: ro.estimation_error(GMV, MARKET, rows=50, draws=HUGE),
    "rows": lambda: ro.estimation_error(GMV, MARKET, rows=10**8),
    "simulated": lambda: ro.datasets.simulated(10**5, 10**5),
    "bootstrap": lambda: ro.backtesting.sharpe_test([0.1, 0] * 20, [0, 0.2] * 20, draws=HUGE),
    "paths": lambda: ro.attribution.simpa(ro.Volatility(), HOLD, MARKET, horizon=2, paths=HUGE),
    "horizon": lambda: ro.attribution.simpa(ro.Volatility(), HOLD, MARKET, horizon=HUGE),
    "backtest workers": lambda: ro.backtest(GMV, MARKET, window=40, rebalance=9, n_jobs=HUGE),
    "repeats": lambda: ro.bench.Suite({"gmv": GMV}, {"four": MARKET}, ["auto"], repeats=HUGE),
    "threads": lambda: ro.bench.Suite({"gmv": GMV}, {"four": MARKET}, ["auto"], threads=HUGE),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_count_in_an_argument(name):
    with pytest.raises(ro.ModelError, match="is limited to"):
        CALLS[name]()


@pytest.mark.parametrize(
    "line",
    [
        f"frontier gmv() simulated --points {HUGE}",
        f"attribute models/attribution/figure3.toml --paths {HUGE}",
    ],
)
def test_a_count_on_the_command_line(line, cli, root, monkeypatch):
    monkeypatch.chdir(root)
    ran = cli(*line.split())
    assert ran.status != 0
    assert "is limited to" in " ".join(ran.err.split())


def test_a_count_at_its_limit_and_any_seed_are_taken():
    assert ro.solvers.Multistart(10**9).starts == 10**9
    assert ro.factors.ICA(seed=2**64).seed == 2**64


def test_a_number_beyond_floating_point_is_refused():
    with pytest.raises(ro.ModelError, match="too large"):
        ro.solvers.Multistart(10**400)


def test_the_manual_gives_every_limit(root):
    rows = re.findall(r"^\| (\w+) \|.*\| ([\d,]+) \|$", (root / "docs/limits.md").read_text(), re.M)
    stated = {name: int(most.replace(",", "")) for name, most in rows}
    assert stated == {name: most for name, most in LIMITS.items() if name != "seed"}
