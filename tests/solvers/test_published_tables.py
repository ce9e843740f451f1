"""Figures computed by independent NumPy, SciPy, cvxpy and SCIP code, in percent."""

import pytest

import riskopt as ro
from riskopt import models
from riskopt.factors import ICA, PCA

SEEDS = range(5)
LONG_SHORT = {
    1: [4.057037, 4.075765, 4.188101, 4.402214],
    2: [4.057127, 4.138875, 4.319224, 4.562495],
}
LONG_ONLY = {1: [4.077821, 4.127427, 4.299369], 2: [4.096080, 4.278524, 4.579403]}
HIGHEST_ENB = {1: 5.824097, 2: 5.187471}


def volatility(solution):
    return 100 * solution.objective**0.5


def cases(table):
    return [(order, 3 + i, value) for order, row in table.items() for i, value in enumerate(row)]


@pytest.mark.parametrize(("order", "target", "expected"), cases(LONG_SHORT))
def test_pension7_long_short(pension7, order, target, expected):
    solution = models.enb_constrained(target, order=order).solve(pension7)
    assert volatility(solution) == pytest.approx(expected, abs=1e-6)
    assert solution.optimality == "global"


@pytest.mark.parametrize(("order", "target", "expected"), cases(LONG_ONLY))
def test_pension7_long_only(pension7, order, target, expected):
    for seed in SEEDS:
        model = models.enb_constrained(target, order=order, long_only=True)
        solution = model.solve(pension7, seed=seed)
        assert volatility(solution) == pytest.approx(expected, abs=1e-5)
        assert 100 * solution.bound**0.5 <= expected + 1e-6


@pytest.mark.parametrize("order", [1, 2])
def test_pension7_highest_long_only_enb(pension7, order):
    model = ro.Model(maximize=ro.ENB(order=order), constraints=[ro.Weights() >= 0])
    for seed in SEEDS:
        assert model.solve(pension7, seed=seed).objective == pytest.approx(
            HIGHEST_ENB[order], abs=1e-5
        )
    with pytest.raises(ro.InfeasibleError, match="proved") as failure:
        models.enb_constrained(6, order=order, long_only=True).solve(pension7)
    assert failure.value.proved
    assert failure.value.nearest["ENB"] == pytest.approx(HIGHEST_ENB[order], abs=1e-5)
    assert f"{HIGHEST_ENB[order]:.6g}" in str(failure.value)


WINDOWS = {
    ("size_and_value", 2003): (2, 1.9564, 2.0461, 1.225364, 0.904395, 0.8592, 0.778003),
    ("size_and_value", 2013): (2, 1.8916, 2.2506, 1.302578, 0.958002, 1.1120, 0.658960),
    ("industries", 2003): (3, 1.3550, 1.4383, 2.560056, 1.749863, 0.8638, 0.530422),
    ("industries", 2013): (3, 1.4817, 1.7025, 2.631857, 0.907303, 1.1427, 0.591380),
}


@pytest.mark.parametrize(("data", "year"), WINDOWS)
@pytest.mark.parametrize("seed", SEEDS)
def test_four_windows(request, data, year, seed):
    count, least, parity, index, pc_parity, ic_parity, worst_case = WINDOWS[data, year]
    market = ro.Market(request.getfixturevalue(data).loc[str(year) : str(year + 4)])

    def solve(model):
        return model.solve(market, seed=seed)

    assert 100 * solve(models.min_mvar()).objective == pytest.approx(least, abs=1e-4)
    assert 100 * solve(models.ic_mvar_parity()).objective == pytest.approx(parity, abs=1e-4)
    on_pcs = solve(models.factor_parity(PCA("velicer"), long_only=True))
    assert on_pcs.facts == {"factors": count, "highest": pytest.approx(index, abs=1e-5)}
    assert volatility(on_pcs) == pytest.approx(pc_parity, abs=1e-4)
    on_ics = solve(models.factor_parity(ICA("velicer"), long_only=True))
    assert on_ics.facts["highest"] == pytest.approx(count)
    assert volatility(on_ics) == pytest.approx(ic_parity, abs=1e-4)
    assert volatility(solve(models.goldfarb_iyengar())) == pytest.approx(worst_case, abs=1e-6)
