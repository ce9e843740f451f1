from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro
from riskopt.attribution import (
    CPPI,
    BlockBootstrap,
    BuyAndHold,
    Chicago,
    ConstantMix,
    EqualWeight,
    FittedSimulator,
    Gaussian,
    Ramp,
    Simulator,
    Step,
    replay,
    rolling_simpa,
    simpa,
)
from riskopt.attribution.exposures import elastic_net
from riskopt.factors import ICA
from riskopt.terms.gaussian import GaussianES

PAIR = ro.Market(mean=[0, 0], cov=0.0004 * np.eye(2))


@dataclass(frozen=True)
class Given(Simulator, FittedSimulator):
    """The same paths every time."""

    draws: np.ndarray

    def fit(self, data):
        return self

    def draw(self, horizon, paths, rng):
        return self.draws


@pytest.mark.parametrize(
    ("rule", "first_order", "published"),
    [
        (BuyAndHold(), (6.325, 50), (6.248, 49.507)),
        (ConstantMix(), (6.325, 50), (6.237, 49.617)),
        (Ramp([0, 1], [0.75, 0.25], 4, repeat=True), (7.416, 31.82), (7.391, 31.968)),
        (Step([0.5, 0.5], [0, 1], 10), (7.746, 16.67), (7.650, 16.540)),
    ],
)
def test_figure_3(rule, first_order, published):
    paths = 100_000
    risk = simpa(ro.Volatility(), rule, PAIR, horizon=20, paths=paths, log=True)
    share = risk.percent["total"][0]
    # Four standard errors: σ/√(2n) for a volatility, and at most 50/√n for a share.
    assert 100 * risk.total == pytest.approx(first_order[0], rel=4 / (2 * paths) ** 0.5)
    assert share == pytest.approx(first_order[1], abs=4 * 50 / paths**0.5)
    # The published figures lie up to 1.4% and 0.5 points from the first-order ones.
    assert 100 * risk.total == pytest.approx(published[0], rel=0.014 + 4 / (2 * paths) ** 0.5)
    assert share == pytest.approx(published[1], abs=0.5 + 4 * 50 / paths**0.5)
    assert risk.exposures.tolist() == pytest.approx([1, 1, 0], abs=0.002)


def test_the_square_root_of_time_misses_the_step():
    risk = simpa(ro.Volatility(), Step([0.5, 0.5], [0, 1], 10), PAIR, horizon=20, paths=100)
    assert risk.sqrt_time["total"].tolist() == pytest.approx([0.06325 / 2] * 2 + [0], abs=5e-6)


def test_the_square_root_of_time_scales_the_mean_in_full(pension7):
    w = np.full(7, 1 / 7)
    risk = simpa(GaussianES(), ConstantMix(), pension7, horizon=4, paths=100)
    spread = (w @ pension7.cov @ w) ** 0.5 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    assert risk.sqrt_time["total"].sum() == pytest.approx(2 * spread - 4 * w @ pension7.mean)


@pytest.mark.parametrize("term", [ro.Volatility(), GaussianES(), ro.ModifiedVaR(), ro.ModifiedES()])
@pytest.mark.parametrize("log", [False, True])
def test_the_table_sums_to_the_risk_of_the_portfolios_own_paths(returns, term, log):
    draws = 0.01 + 0.02 * np.random.default_rng(0).standard_t(6, (10, 400, 6))
    outcome = (1 + draws.mean(axis=2)).prod(axis=0) - 1
    risk = simpa(
        term, ConstantMix(), returns, horizon=10, paths=400, simulator=Given(draws), log=log
    )
    expected = term.value([1], (np.log1p(outcome) if log else outcome)[:, None])
    assert risk.total == pytest.approx(expected, rel=1e-10)
    assert risk.table["total"].sum() == pytest.approx(expected, rel=1e-10)
    assert abs(risk.intercept) > 1e-4
    if not isinstance(term, ro.Volatility):
        assert risk.table.loc["residual", "mean"] == pytest.approx(-risk.intercept)


def test_one_period_is_the_held_table(returns):
    w, sectors = np.arange(1, 7) / 21, dict(zip(returns, "aabbcc", strict=True))
    given = Given(returns.to_numpy()[None])
    risk = simpa(
        ro.ModifiedES(), BuyAndHold(w), returns, horizon=1, paths=300, simulator=given, by=sectors
    )
    held = ro.attribute(ro.ModifiedES(), w, returns, by=sectors).to_numpy()
    assert risk.table.to_numpy()[:3] == pytest.approx(held, abs=1e-7)
    assert risk.sqrt_time.to_numpy()[:3] == pytest.approx(held)
    assert risk.weights.tolist() == pytest.approx([3 / 21, 7 / 21, 11 / 21, 0])


def test_the_error_is_the_spread_over_seeds():
    rule = CPPI(ConstantMix(), reset=None)
    runs = [simpa(ro.ModifiedES(), rule, PAIR, horizon=5, paths=2000, seed=s) for s in range(60)]
    for figure, error in [
        (lambda r: r.total, lambda r: r.total_error),
        (lambda r: r.table["skewness"][0], lambda r: r.error["skewness"][0]),
        (lambda r: r.percent["total"][0], lambda r: r.percent_error["total"][0]),
    ]:
        spread = np.std([figure(run) for run in runs], ddof=1)
        # The spread of 60 runs is itself known to about 9%.
        assert np.mean([error(run) for run in runs]) == pytest.approx(spread, rel=0.3)


def test_the_elastic_net_finds_planted_slopes_in_any_units():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((2000, 12)) * np.geomspace(1e-4, 1, 12)
    factors[:, 5] = 0
    planted = np.zeros(12)
    planted[[0, 11]] = 1e4, -2
    slopes = elastic_net(factors, 3 + factors @ planted + rng.standard_normal(2000)).slopes
    assert slopes[[0, 11]] == pytest.approx([1e4, -2], rel=0.1)
    assert np.count_nonzero(slopes) <= 4  # least squares would keep 11


def test_the_elastic_net_takes_identical_factors():
    x = np.random.default_rng(0).standard_normal(200)
    assert elastic_net(np.column_stack([x, x]), 2 * x).slopes.sum() == pytest.approx(2, abs=1e-4)


def test_the_elastic_net_converges_among_many_correlated_factors():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((1000, 1)) + 0.5 * rng.standard_normal((1000, 120))
    slopes, converged = elastic_net(factors, factors.sum(axis=1))
    assert converged
    assert slopes == pytest.approx(np.ones(120), abs=1e-3)


def test_a_cppi_locked_in_cash(returns):
    returns.iloc[-3] -= 0.4
    risk = simpa(ro.ModifiedES(), CPPI(), returns, horizon=5, paths=100, since=-20 + len(returns))
    for table in (risk.table, risk.error, risk.sqrt_time):
        assert (table == 0).all(axis=None)
    assert "no variance" in risk.notes[0]
    with pytest.raises(ro.ModelError, match="all in cash"):
        _ = risk.percent


def test_a_path_that_loses_everything():
    draws = np.random.default_rng(0).normal(0, 0.01, (3, 100, 2))
    draws[1, :2] = -0.4
    outcome = (1 + 2 * draws.sum(axis=2)).prod(axis=0) - 1
    outcome[:2] = -1
    settings = {"horizon": 3, "paths": 100, "simulator": Given(draws)}
    risk = simpa(GaussianES(), ConstantMix([2, 2]), PAIR, **settings)
    assert risk.total == pytest.approx(GaussianES().value([1], outcome[:, None]))
    assert "lost everything on 2 of 100 paths" in risk.notes[0]
    with pytest.raises(ro.ModelError, match="2 of 100 paths.*log=False"):
        simpa(GaussianES(), ConstantMix([2, 2]), PAIR, log=True, **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": "5"}, "horizon"),
        ({"paths": 10}, "at least 40"),
        ({"seed": -1}, "seed"),
        ({"simulator": "chicago"}, "simulator must be"),
        ({"simulator": Given(np.full((5, 50, 2), np.nan))}, "finite"),
        ({"term": ro.Volatility(annualized=True)}, "annualized"),
        ({"by": ICA(2)}, "held portfolio"),
    ],
)
def test_bad_settings(change, message):
    good = {"term": ro.Volatility(), "rule": BuyAndHold(), "data": PAIR, "horizon": 5, "paths": 50}
    with pytest.raises(ro.ModelError, match=message):
        simpa(**good | change)


@pytest.mark.parametrize("simulator", [Gaussian(), BlockBootstrap(), Chicago(ICA(2))], ids=repr)
def test_rolling_is_the_mean_of_windows_that_see_only_their_past(returns, simulator):
    settings = {"horizon": 20, "paths": 200, "simulator": simulator}
    risk = rolling_simpa(ro.ModifiedES(), {"r": CPPI()}, returns, warmup=230, **settings)["r"]
    alone = [
        simpa(ro.ModifiedES(), CPPI(), returns[:end], since=230 if end > 230 else None, **settings)
        for end in (230, 250, 270)
    ]
    assert risk.windows.index.equals(returns.index[[230, 250, 270]])
    assert risk.windows["total"].tolist() == pytest.approx([each.total for each in alone])
    pd.testing.assert_frame_equal(risk.table, sum(each.table for each in alone) / 3)
    assert risk.total_error == pytest.approx(np.linalg.norm([a.total_error for a in alone]) / 3)


def test_rolling_carries_the_floor_and_counts_locked_windows(returns):
    returns.iloc[219] -= 0.4
    rules = {"insured": CPPI(), "index": EqualWeight()}
    found = rolling_simpa(ro.Volatility(), rules, returns, horizon=10, warmup=200, paths=50)
    exposure = replay(CPPI(), returns, since=200).weights.sum(axis=1)
    locked = [exposure[row : row + 10].max() == 0 for row in range(0, 100, 10)]
    assert (found["insured"].windows["total"] == 0).tolist() == locked
    assert "In 3 of 10 windows: The portfolio had no variance" in found["insured"].notes[0]
    assert not found["index"].notes


def test_the_refit_interval_and_lookback(returns):
    seen = []

    class Spy(Simulator, FittedSimulator):
        def fit(self, data):
            seen.append(("fit", data.dates[0], len(data.dates)))
            return self

        def after(self, rows):
            seen.append(rows.tolist())
            return self

        def draw(self, horizon, paths, rng):
            return rng.normal(0, 0.01, (horizon, paths, 6))

    settings = {"simulator": Spy(), "refit": 2, "lookback": 100, "windows": 3}
    risk = rolling_simpa(ro.Volatility(), {"r": CPPI()}, returns, horizon=5, **settings)["r"]
    between = returns[240:245].to_numpy().tolist()
    assert seen == [("fit", returns.index[140], 100), between, ("fit", returns.index[150], 100)]
    assert "fitted every 2 windows, 2 in all" in risk.notes[0]


def test_workers_do_not_change_the_result(returns):
    rules = {"mine": lambda state: state.past(5).mean(axis=0) > 0}
    one, two = (
        rolling_simpa(ro.ModifiedES(), rules, returns, horizon=10, paths=50, refit=2, n_jobs=n)
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one["mine"].table, two["mine"].table, check_exact=True)


def test_a_model_needs_returns_to_solve_on(pension7):
    with pytest.raises(ro.DataError, match="only moments"):
        simpa(ro.Volatility(), ro.models.gmv(), pension7, horizon=2)


def test_rolling_needs_rows_and_names(returns):
    with pytest.raises(ro.DataError, match="too few"):
        rolling_simpa(ro.Volatility(), {"r": CPPI()}, returns, horizon=100)
    with pytest.raises(ro.ModelError, match="by name"):
        rolling_simpa(ro.Volatility(), CPPI(), returns, horizon=5)
