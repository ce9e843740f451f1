"""Certificates of least modified VaR, against grids and against the formula written out afresh."""

import pickle
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.solvers.kernels import sum_of_squares
from riskopt.solvers.kernels.parity_cones import Boxes, Parity, regions
from riskopt.solvers.options import Options
from riskopt.solvers.verdict.modified_var import Claim, Empty, Expansion, OnEveryCone, Whitened
from solvers.benchmarks import proof_grids
from solvers.benchmarks.proof_grids import modified_var

LONG = ro.Weights() >= 0


def claim_on(returns, level, alpha=0.01, ddof=0):
    """That long-only, fully invested portfolios have a modified VaR above the level."""
    size = returns.shape[1]
    risk = ro.ModifiedVaR(alpha, ddof).fast_form(ro.Market(returns))
    return Claim(Whitened(risk, np.zeros((0, size))), np.ones(size), np.eye(size), level)


def certified(claim, w):
    centre = sum_of_squares.local_minimum(claim, claim.space.direction(w))
    return sum_of_squares.certificate(claim, centre, Options())


@pytest.mark.parametrize("seed", range(9))
def test_no_bound_passes_a_grid(seed):
    outcome = proof_grids.compare(seed, points=8000)
    assert not outcome.bound > outcome.grid


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.2])
def test_the_quartic_is_at_most_the_excess_and_touches_it(returns, alpha):
    rng, claim = np.random.default_rng(0), claim_on(returns, 0.01, alpha)
    centre, *points = (y / np.linalg.norm(y) for y in rng.normal(size=(6, 6)))
    parts, z = Expansion(claim, centre), NormalDist().inv_cdf(alpha)
    c = -(2 * z**3 - 5 * z) / 36
    gram = (parts.quartic / np.bincount(parts.basis.of_gram.ravel()))[parts.basis.of_gram]
    for y in points:
        w = claim.space.basis @ y
        skewness = [np.mean((claim.space.returns @ each) ** 3) for each in (y, centre)]
        move = skewness[0] - skewness[1]
        v = np.concatenate([[1], y - centre, [max(c, 0) ** 0.5 * move]])
        basis = v[parts.basis.first] * v[parts.basis.second]
        excess = modified_var(returns.to_numpy(), w[None], alpha)[0] - 0.01 * w.sum()
        assert basis @ gram @ basis == pytest.approx(excess + min(c, 0) * move**2, abs=1e-10)


def test_the_check_refuses_a_certificate_of_anything_else(returns):
    best = ro.models.min_mvar(long_only=True).solve(returns)
    claim = claim_on(returns, best.objective * (1 - 1e-6))
    found = certified(claim, best.weights.to_numpy())
    assert OnEveryCone((found,)).dual_bound == claim.level
    forged = [
        found._replace(claim=claim.at(best.objective * (1 + 1e-8))),
        found._replace(claim=claim_on(0.999 * returns, claim.level)),
        found._replace(gram=-found.gram),
        found._replace(of_rows=found.of_rows - np.eye(8)),
        found._replace(centre=np.roll(found.centre, 1)),
        found._replace(of_sphere=np.full(2, np.nan)),
        Empty(claim, np.ones(6)),
    ]
    assert [OnEveryCone((found, each)).dual_bound for each in forged] == [-np.inf] * len(forged)


def test_an_inferior_local_minimum_is_never_certified():
    shares, inferior = np.linspace(0, 1, 2001), 0
    grid = np.column_stack([shares, 1 - shares])
    for seed in range(60):
        rng = np.random.default_rng(seed)
        returns = 0.01 * rng.standard_t(3, (40, 2))
        returns[[0, 1], [0, 1]] += rng.uniform(0.03, 0.15, 2)
        values = np.pad(modified_var(returns, grid, 0.01), 1, constant_values=np.inf)
        lows = (values[1:-1] < values[2:]) & (values[1:-1] < values[:-2])
        for w, value in zip(grid[lows], values[1:-1][lows], strict=True):
            if value - 1e-3 * abs(value) > values.min():
                found = certified(claim_on(returns, value - 1e-4 * abs(value)), w)
                assert found is None or not found.holds()
                inferior += 1
    assert inferior >= 10


@pytest.mark.parametrize(("count", "independent"), [(2, True), (3, True), (3, False)])
def test_the_cones_hold_every_exposure_near_parity(count, independent):
    market, rng = ro.datasets.simulated(5, 300, seed=2), np.random.default_rng(0)
    risk = ro.MVaRBets(ro.factors.ICA(count), independent=independent).reduced_risk(market)
    target = count - (0.05 if count == 2 else 0.3)

    def index(e):
        parts = e * risk.gradient(e)
        return parts.sum() ** 2 / (parts @ parts)

    found = regions(risk, target)
    for region in found:
        region.tighten(rng.normal(size=count))
    exposures = rng.normal(size=(6000, count))
    meets = np.array([index(e) >= target for e in exposures])
    covered = np.any([(exposures @ region.facets.T >= 0).all(axis=1) for region in found], axis=0)
    assert meets.sum() > 100
    assert covered[meets].all()
    assert covered.sum() < 2 * meets.sum()

    parity, axes = Parity(risk, target), 0.03 * rng.normal(size=(2, count, 200))
    boxes = Boxes(exposures[:200].T, axes)
    enclosure = parity.shortfall(boxes)
    for corner in boxes.corners():
        parts = np.array([e * risk.gradient(e) for e in corner.T / parity.units])
        true = target * (parts * parts).sum(axis=1) - parts.sum(axis=1) ** 2
        assert not (np.abs(true - enclosure.centre) > enclosure.reach).any()


@pytest.mark.parametrize(
    "model",
    [
        ro.models.min_mvar(0.1),
        ro.Model(minimize=ro.ModifiedVaR(ddof=1), constraints=[LONG, ro.Weights() <= 0.2]),
        ro.Model(maximize=3 * ro.Mean() - 2 * ro.ModifiedVaR() + 0.01),
        ro.Model(minimize=ro.ModifiedVaR(), constraints=[LONG], budget=1e6),
        ro.Model(minimize=ro.ModifiedVaR(), constraints=[ro.Mean() >= 1e-3], budget=0),
        ro.models.min_mvar().subject_to(ro.Exposure([1, 0, -1, 0, 0, 0]) == 0.1),
        ro.models.ic_mvar_parity(ro.factors.ICA(2)),
        ro.models.ic_mvar_parity(ro.factors.ICA(3), independent=False),
    ],
    ids=repr,
)
def test_small_models_are_proved_by_default(returns, model):
    solution = model.solve(returns)
    assert solution.optimality == "global"
    assert "sum-of-squares" in model.explain(returns).route
    rival = model.solve(returns, solver="slsqp", seed=1)
    assert rival.optimality == "best_found"
    assert solution.objective == pytest.approx(rival.objective, rel=1e-5)


def test_the_published_windows_are_proved(size_and_value, industries):
    parity = ro.models.ic_mvar_parity(ro.factors.ICA(2))
    for model, data, value in [
        (parity, size_and_value.loc["2003":"2007"], 2.0461),
        (parity, size_and_value.loc["2013":"2017"], 2.2506),
        (ro.models.min_mvar(), industries.loc["2003":"2007"], 1.3550),
    ]:
        solution = model.solve(data, gap=1e-5)
        assert solution.optimality == "global"
        assert 100 * solution.bound == pytest.approx(value, abs=1e-4)


def test_a_poor_search_is_mended_by_the_cone_that_holds_the_optimum(industries):
    model = ro.models.ic_mvar_parity(ro.factors.ICA(3))
    data = industries.loc["2013":"2017"].iloc[:, :10]
    one_start = ro.solvers.Multistart(1)
    poor, proved = (model.solve(data, search=one_start, solver=name) for name in ("slsqp", None))
    assert proved.optimality == "global"
    assert proved.objective < 0.99 * poor.objective


def test_large_models_folds_and_windows_need_asking(returns, monkeypatch):
    calls, search, model = [], sum_of_squares.certificate, ro.models.min_mvar(long_only=True)
    monkeypatch.setattr(sum_of_squares, "certificate", lambda *a: calls.append(1) or search(*a))
    assert model.solve(ro.datasets.simulated(13, 300)).optimality == "best_found"
    ro.backtest(model, returns, window=200, rebalance=50)
    assert not calls
    ro.models.shrink(model, ro.models.equal_weight(), folds=2).solve(returns)
    assert len(calls) == 1
    ro.backtest(model, returns, window=200, rebalance=50, certify=True)
    assert len(calls) == 3


def test_a_singular_covariance_leaves_the_answer_unproved(returns):
    mixed = returns.assign(mix=returns.iloc[:, :2].mean(axis=1))
    solution = ro.models.min_mvar(long_only=True).solve(mixed)
    assert (solution.optimality, solution.bound) == ("best_found", None)


def test_an_unbounded_expansion_raises_with_its_ray(size_and_value):
    data = size_and_value.loc["1987":"1991"]
    with pytest.raises(ro.UnboundedError, match="valid domain of the Cornish-Fisher") as caught:
        ro.models.min_mvar(0.05).solve(data)
    ray = pickle.loads(pickle.dumps(caught.value)).ray
    assert isinstance(ray, pd.Series)
    assert ray.sum() == pytest.approx(0, abs=1e-9)
    assert modified_var(data.to_numpy(), ray.to_numpy()[None], 0.05)[0] < 0
    assert ro.models.min_mvar(0.05).subject_to(ro.Leverage() <= 2).solve(data).objective > 0


def test_a_ray_may_keep_parity():
    outcome = proof_grids.compare(59, points=2000)
    assert (outcome.parity, outcome.label) == (True, "UnboundedError")
