"""A user's formula is one function on every route, whatever domain cvxpy gives its atoms."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

import riskopt as ro

MARKET = ro.Market(cov=np.eye(2))
BOX = [ro.Weights([0]) >= -2, ro.Weights([0]) <= 2]
GRID = np.linspace(-2, 2, 40_001)


def positive(x):
    return np.where(x > 0, x, np.nan)


# In cvxpy, and in NumPy with NaN outside the domain.
FORMULAS = {
    "cube": (lambda x: x**3 - x,) * 2,
    "sixth": (lambda x: x**6 + 3 * x,) * 2,
    "fourth, searched": (lambda x: x**4 - x**2 + x,) * 2,
    "exact square": (lambda x: x - cp.power(x, 2, approx=False), lambda x: x - x**2),
    "size of a cube": (lambda x: cp.abs(x**3) + 2 * x, lambda x: abs(x**3) + 2 * x),
    "cube of a negative": (lambda x: (-cp.exp(x)) ** 3, lambda x: -np.exp(3 * x)),
    "nearly first": (lambda x: 1000 * (x**1.0004 - x),) * 2,
    "three halves": (lambda x: x**1.5 + x - x**2 / 10,) * 2,
    "inv_pos": (lambda x: cp.inv_pos(x) + x, lambda x: 1 / positive(x) + x),
    "inverse square": (
        lambda x: x**-2 + x - x**2 / 10,
        lambda x: positive(x) ** -2 + x - x**2 / 10,
    ),
    "quotient": (lambda x: 1 / (x - 3) + x**2,) * 2,
    "over a negative": (lambda x: 1 / (-(x**2) - 1) + x / 10,) * 2,
    "quad_over_lin": (lambda x: cp.quad_over_lin(x + 1, x), lambda x: (x + 1) ** 2 / positive(x)),
    "xexp": (cp.xexp, lambda x: x * np.exp(x)),
    "tan": (lambda x: cp.nlp.tan(x / 4 + 3), lambda x: np.tan(x / 4 + 3)),
    "entr": (lambda x: -cp.entr(x), lambda x: x * np.log(x)),
    "geo_mean": (
        lambda x: x - cp.geo_mean(cp.hstack([x, x + 1])),
        lambda x: x - np.sqrt(x) * np.sqrt(x + 1),
    ),
    "tr_inv": (lambda x: x + cp.tr_inv(x * np.eye(2)), lambda x: x + 2 / positive(x)),
}


def of_first(formula):
    return ro.Custom(lambda w, market: formula(w[0]))


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_is_one_function_on_every_route(name):
    written, expected = FORMULAS[name]
    term = of_first(written)
    with np.errstate(all="ignore"):
        values = expected(GRID)
    for x, value in zip(GRID[3000::12000], values[3000::12000], strict=True):
        if np.isnan(value):
            with pytest.raises(ro.ModelError, match="not defined at these weights"):
                term.value([x, 1 - x], MARKET)
        else:
            assert term.value([x, 1 - x], MARKET) == pytest.approx(value)
    model = ro.Model(minimize=term, constraints=BOX)
    for backend in ("auto",) if name == "tr_inv" else ("auto", "pyomo"):
        found = model.solve(MARKET, backend=backend)
        assert found.objective == pytest.approx(np.nanmin(values), abs=1e-5)


@pytest.mark.parametrize("formula", [lambda x: x**6, lambda x: cp.pos(x) ** 3, cp.inv_pos])
def test_what_is_convex_is_still_proved(formula):
    model = ro.Model(minimize=of_first(lambda x: formula(x) - x), constraints=BOX)
    assert model.solve(MARKET).optimality == "global"


def test_a_cube_is_convex_only_while_the_bounds_keep_its_base_positive():
    floor = (ro.Weights([0]) >= 0).named("floor")
    model = ro.Model(minimize=of_first(lambda x: x**3 - x), constraints=[floor, BOX[1]])
    found = model.solve(MARKET)
    assert (found.optimality, found.objective) == ("global", pytest.approx(-2 / 27**0.5))
    swept = ro.frontier(model, MARKET, "floor", [0, -2])
    assert swept["objective"].tolist() == pytest.approx([-2 / 27**0.5, -6])
    soft = ro.Model(minimize=model.minimize, constraints=[floor.soft(1), *BOX])
    assert soft.solve(MARKET, certify=True).objective == pytest.approx(-4)


@dataclass(frozen=True)
class Cubic(ro.Term):
    def expression(self, w, market):
        return w[0] ** 3 - w[0]


def test_a_users_own_term_has_the_true_cube_too():
    assert ro.Model(minimize=Cubic(), constraints=BOX).solve(MARKET).objective == pytest.approx(-6)


def test_a_cube_inside_an_indicator_is_the_true_one():
    term = of_first(lambda x: x + cp.transforms.indicator([x**3 >= -1]))
    assert not term.expression(cp.Variable(2), MARKET).args[1].args[0].expr.is_concave()


def test_a_negative_power_says_that_it_keeps_its_base_positive():
    model = ro.Model(minimize=of_first(lambda x: x**-2), constraints=BOX)
    assert any("kept positive" in note for note in model.solve(MARKET).notes)
    with pytest.raises(ro.ModelError, match="never positive to the power -1"):
        ro.Model(minimize=of_first(lambda x: (-cp.exp(x)) ** -1)).solve(MARKET)
