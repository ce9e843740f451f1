import numpy as np
import pytest
from scipy import stats

import riskopt as ro
from riskopt.terms.gaussian import GaussianES, GaussianVaR


def test_values_are_those_of_the_normal_distribution(pension7):
    w = np.full(7, 1 / 7)
    normal = stats.norm(w @ pension7.mean, (w @ pension7.cov @ w) ** 0.5)
    shortfall = -normal.expect(ub=normal.ppf(0.05), conditional=True)
    assert GaussianVaR(0.01).value(w, pension7) == pytest.approx(-normal.ppf(0.01))
    assert GaussianES(0.05).value(w, pension7) == pytest.approx(shortfall)


def test_least_value_at_risk_has_its_closed_form(pension7):
    """Alexander and Baptista (2002), from the constants of the mean-variance frontier."""
    basis = np.column_stack([np.ones(7), pension7.mean])
    (c, a), (_, b) = basis.T @ np.linalg.solve(pension7.cov, basis)
    least = (c * stats.norm.ppf(0.01) ** 2 - (b * c - a * a)) ** 0.5 / c - a / c
    solution = ro.Model(minimize=GaussianVaR(0.01)).solve(pension7)
    assert solution.objective == pytest.approx(least, abs=1e-7)
    assert solution.optimality == "global"


def test_a_confidence_level_is_refused():
    with pytest.raises(ro.ModelError, match="tail probability"):
        GaussianES(0.95)
