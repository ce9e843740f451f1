"""What must hold for all terms. A new term joins by being added to TERMS."""

import pickle
import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt import terms
from riskopt.factors import ICA, PCA, MinimumTorsion, Observed, UncertaintySets
from riskopt.terms.forms import Least, Nonsmooth, Smooth
from riskopt.terms.scenarios import KinkedTerm

RETURNS = ro.datasets.simulated(5, 80, seed=2).returns
NAMES = list(RETURNS)
GROUPS = dict(zip(NAMES, "xyxzy", strict=True))
LOTS = {
    "asset": [NAMES[i] for i in (0, 0, 2, 3, 3, 4)],
    "shares": [5, 35, 20, 10, 10, 20],
    "basis": [24e3, 14e3, 10e3, 22e3, 28e3, 26e3],
    "acquired": ["2026-01-05", "2020-01-06"] * 3,
}
MARKET = ro.Market(
    RETURNS,
    account=ro.Account(LOTS, dict.fromkeys(NAMES, 2e4), date="2026-06-30"),
    benchmark=[0.1, 0.2, 0.3, 0.2, 0.2],
    groups=GROUPS,
    columns={"c": [0.01, 0.03, 0.02, 0.05, 0.04]},
)
W = np.array([0.31, 0.07, 0.22, 0.27, 0.13])
BETAS = pd.DataFrame(np.arange(10.0).reshape(5, 2) / 10, NAMES, ["f", "g"])
OWN = Observed(RETURNS.iloc[:, :2].shift(1, fill_value=0) + RETURNS.iloc[:, :2])
SETS = UncertaintySets(
    BETAS.T, factor_cov=np.diag([1e-4, 3e-5]), metric=[[2, 1], [1, 3]], radii=0.2, mean_radii=1e-4
)
SECOND = ro.FactorModel(BETAS, factor_cov=np.diag([1e-4, 3e-5]), specific=1e-4)
TERMS = [
    ro.Variance(part="factor", covariance=SECOND), ro.Volatility(covariance=RETURNS[:40].cov()),
    ro.TrackingError(part="specific", covariance=SECOND),
    ro.Weights(), ro.Weights(NAMES[:0:-2], active=True), ro.Exposure({NAMES[1]: 2.0}, active=True),
    ro.Exposure(1), ro.Mean(annualized=True), ro.Groups(), ro.Groups(GROUPS, only="x", active=True),
    ro.FactorExposure(PCA(2)), ro.FactorExposure(BETAS), ro.OffSpan(PCA(3)),
    ro.Variance(), ro.Volatility(annualized=True), ro.TrackingError(), ro.Ridge(active=True),
    ro.Sharpe(1e-4), ro.DiversificationRatio(), ro.Ratio(ro.Mean() + 0.01, ro.Variance()),
    ro.ENB(), ro.ENB(PCA(3), 2), ro.ENB(MinimumTorsion(), 0.5), ro.ENB(OWN, 3),
    ro.ENB(PCA(2), budgets={"PC1": 3, "PC2": 1}), ro.ENB(PCA(2), 2, budgets={"PC1": 3, "PC2": 1}),
    ro.ENC(), ro.ENC(1), ro.ENC(3), ro.ENC(0.5),
    ro.WorstCaseVariance(PCA(2)), ro.WorstCaseVariance(SETS), ro.WorstCaseMean(PCA(2), 0.9),
    ro.ModifiedVaR(), ro.ModifiedVaR(0.05, ddof=1), ro.ModifiedES(), ro.ModifiedES(ddof=1),
    ro.MVaRBets(ICA(3)), ro.MVaRBets(ICA(2), independent=False), ro.GaussianVaR(), ro.GaussianES(),
    ro.CVaR(0.07), ro.EVaR(0.2), ro.Semivariance(), ro.MeanAbsoluteDeviation(), ro.WorstLoss(),
    ro.LogGrowth(), ro.MaxDrawdown(), ro.CDaR(0.11), ro.Ulcer(), ro.EDaR(0.2),
    ro.DownsideDeviation(), ro.DownsideDeviation(0.1, annualized=True), ro.Sortino(-1e-3),
    ro.WorstCaseCVaR(0.1, 1e-3), ro.WorstCaseCVaR(0.1, 1e-3, norm=2),
    ro.WorstCaseCVaR(0.1, 1e-3, norm=np.inf),
    ro.Leverage(), ro.Leverage("short"), ro.Turnover(), ro.TradingCost(0.001, impact=0.01),
    ro.Cardinality(), ro.SmallestPosition(), ro.Cardinality(GROUPS), ro.TradeCount(),
    ro.SmallestTrade(), ro.LargePositions(0.25), ro.TradingCost(0.01, fixed=ro.Column("c")),
    ro.BudgetGap(), ro.BudgetGap({"x": 1, "y": 2, "z": 1}, groups=GROUPS),
    ro.GeometricMean(dict(zip(NAMES, range(5), strict=True))),
    ro.PowerMean(0, 1), ro.PowerMean(0.4, -1), ro.PowerMean(1, 2), ro.PowerMean(3),
    ro.MomentGain(dict.fromkeys(NAMES, 0.2)),
    ro.TradingCost(quadratic=ro.Column("c")), ro.TradingCost(0.001, quadratic=0.1),
    ro.TradingCost(impact=0.01, volume=1e8 * ro.Column("c")),
    ro.Tax(0.4, 0.2), ro.RealizedGain(),
    ro.Trades(), ro.TradingCost(buy=ro.Column("c"), sell=0.02),
    ro.BorrowingCost(ro.Column("c")), ro.Variance(active=True), ro.Volatility(active=True),
    ro.RobustVolatility(0.1), ro.RiskShare({"x": NAMES[:2]}), ro.Exposure(-2 * ro.Column("c")),
    ro.TrackingError() ** 2, (ro.Mean() - 0.01) ** 2, ro.Turnover() ** 2,
    2 * (ro.Column("c") * (ro.Weights() - 0.1)),
    ro.Total(ro.Column("c") * ro.Weights(active=True)),
    ro.Mean() - 2.5 * ro.Variance() + 0.1, -ro.Weights() / 2 + ro.Mean(),
    ro.Gini(), ro.VaR(0.04), ro.Gini(active=True), ro.VaR(0.03, active=True),
    ro.CVaR(0.1, active=True), ro.EVaR(0.2, active=True), ro.Semivariance(active=True),
    ro.MeanAbsoluteDeviation(active=True), ro.CDaR(0.2, active=True), ro.Ulcer(active=True),
    ro.DownsideDeviation(1e-3, active=True), ro.Sharpe(-1e-3, active=True),
    ro.Leverage(active=True), ro.Leverage("long", active=True, groups=GROUPS),
    ro.Cardinality(side="long"), ro.Cardinality(GROUPS, side="short"),
    abs(ro.Weights(active=True)), abs(ro.Mean() - 0.01), ro.Total(abs(ro.Groups(active=True))),
    ro.Column("c") @ abs(ro.Weights() - 4 * ro.Column("c")), ro.Weights(ro.Column("c") > 0.025),
    ro.Exposure(1 / ro.Column("c") - abs(ro.Column("c") - 0.03) ** 2),
    ro.Weights()[1], ro.Groups()[["z", "x"]], ro.Weights()[:-2], ro.Weights(active=True) @ BETAS,
    np.arange(6.0).reshape(2, 3) @ ro.Groups(),
]  # fmt: skip
every_term = pytest.mark.parametrize("term", TERMS, ids=lambda term: repr(term)[:40])


def test_every_public_term_is_here():
    public = [getattr(terms, name) for name in terms.__all__]
    missing = {kind for kind in public if issubclass(kind, ro.Term)} - {type(t) for t in TERMS}
    assert missing == {ro.Term, ro.Custom, ro.Variable}  # those have tests of their own


@every_term
def test_it_states_its_formula_and_its_phrase(term):
    assert term.latex
    assert not re.search(r"\w\(", term.phrase)
    shown = re.sub(r"\\[{}]", "", (term <= 1)._repr_latex_())
    assert shown.count("{") == shown.count("}")
    assert shown.count(r"\left") == shown.count(r"\right")
    assert shown.endswith(r"\le 1$")


def test_a_subclass_is_shown_by_its_own_words_or_its_repr():
    class Padded(ro.CVaR):
        pass

    class Stated(ro.CVaR):
        latex, phrase = r"\rho(w)", "our risk"

    assert (Padded() - Stated()).latex == r"\text{Padded()} - \rho(w)"
    assert (Padded() - Stated()).phrase == "Padded() minus our risk"


def from_expression(term, w, market=MARKET):
    weights = cp.Variable(5, bounds=[-1, 1], value=w)
    tree = term.expression(weights, market)
    if len(tree.variables()) == 1:
        return tree.value
    if tree.size > 1:
        each = (cp.Problem(cp.Minimize(element), [weights == w]) for element in tree)
        return [problem.solve("HIGHS") for problem in each]
    goal = cp.Minimize(100 * tree) if tree.is_convex() else cp.Maximize(100 * tree)
    problem = cp.Problem(goal, [weights == w])
    tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-9)
    return (problem.solve("HIGHS") if term.is_integer else problem.solve("CLARABEL", **tight)) / 100


@every_term
def test_the_value_is_that_of_the_expression(term):
    np.testing.assert_allclose(
        term.value(W, MARKET), from_expression(term, W), rtol=1e-6, atol=1e-14
    )


@pytest.mark.parametrize(
    "term", [t for t in TERMS if isinstance(t.fast_form(MARKET), Nonsmooth | Least)], ids=repr
)
def test_a_kinked_form_has_the_value_of_the_expression(term):
    assert term.fast_form(MARKET).value(W) == pytest.approx(from_expression(term, W), rel=1e-6)


def differences(function, step=1e-6):
    return np.array([(function(W + h) - function(W - h)) / (2 * step) for h in step * np.eye(5)])


@pytest.mark.parametrize(
    "term",
    [t for t in TERMS if isinstance(t.fast_form(MARKET), Smooth)],
    ids=lambda t: repr(t)[:40],
)
def test_derivatives_match_finite_differences(term):
    form = term.fast_form(MARKET)
    assert form.value(W) == pytest.approx(term.value(W, MARKET), rel=1e-12)
    for exact, numeric in (
        (form.gradient(W), differences(form.value)),
        (form.hessian(W), differences(form.gradient)),
    ):
        np.testing.assert_allclose(exact, numeric, atol=1e-6 * np.abs(numeric).max() + 1e-15)


@pytest.mark.parametrize(
    "term",
    [t for t in TERMS if getattr(t.fast_form(MARKET), "curvature", None) is not None],
    ids=repr,
)
def test_a_form_has_the_curvature_of_its_formula(term):
    tree, stated = term.expression(cp.Variable(5), MARKET), term.fast_form(MARKET).curvature
    assert (tree.is_convex(), tree.is_concave()) == (stated > 0, stated < 0)
    assert stated or len(tree.variables()) == 1


@pytest.mark.parametrize("term", [t for t in TERMS if isinstance(t, KinkedTerm)], ids=repr)
def test_subgradients_match_finite_differences(term):
    numeric = differences(lambda w: term.value(w, MARKET), step=1e-7)
    np.testing.assert_allclose(term.subgradient(W, MARKET), numeric, rtol=1e-5, atol=1e-10)


@every_term
def test_repr_and_pickle_rebuild_it(term):
    for copy in (ro.parse(repr(term)), pickle.loads(pickle.dumps(term))):
        assert copy == term
        assert hash(copy) == hash(term)
        np.testing.assert_array_equal(copy.value(W, MARKET), term.value(W, MARKET))


@every_term
def test_a_bound_on_it_is_solved_alike_by_default_and_through_pyomo(term):
    """The bound is the term's value at W, on the side that its curvature allows."""
    tree = term.expression(cp.Variable(5, bounds=[-1, 1]), MARKET)
    level = term.value(W, MARKET)
    capped = tree.is_convex() or isinstance(term, ro.BudgetGap | ro.ModifiedVaR | ro.ModifiedES)
    model = ro.Model(
        minimize=ro.Variance() + 1e-4 * ro.Ridge(),
        constraints=[ro.Weights() >= 0, term <= level if capped else term >= level],
    )
    default, pyomo = model.solve(MARKET), model.solve(MARKET, backend="pyomo")
    assert pyomo.backend == "pyomo"
    assert pyomo.objective == pytest.approx(default.objective, rel=1e-6)
    assert default.objective <= model.minimize.value(W, MARKET) * (1 + 1e-7)


COUNTS = np.random.default_rng(0).integers(0, 4, len(RETURNS))
SIDE = {**MARKET.given, "periods_per_year": 252}
NEED_EQUAL_ROWS = (
    ro.MaxDrawdown, ro.CDaR, ro.EDaR, ro.Ulcer, ro.MVaRBets, ro.WorstCaseVariance, ro.WorstCaseMean,
)  # fmt: skip


@every_term
def test_whole_probabilities_equal_repeated_rows_or_are_refused_by_name(term):
    weighted = ro.Market(RETURNS, probabilities=COUNTS, **SIDE)
    repeated = ro.Market(RETURNS.iloc[np.repeat(np.arange(len(COUNTS)), COUNTS)], **SIDE)
    if isinstance(term, NEED_EQUAL_ROWS) and getattr(term, "factors", None) is not SETS:
        name = "ICA" if isinstance(term, ro.MVaRBets) else type(term).__name__
        with pytest.raises(ro.DataError, match=f"{name} takes the rows as equally"):
            term.value(W, weighted)
        return
    expected = term.value(W, repeated)
    np.testing.assert_allclose(term.value(W, weighted), expected, rtol=1e-8)
    np.testing.assert_allclose(from_expression(term, W, weighted), expected, rtol=1e-6, atol=1e-14)
    if isinstance(form := term.fast_form(weighted), Smooth):
        curvature = term.fast_form(repeated).hessian(W)
        np.testing.assert_allclose(form.hessian(W), curvature, atol=1e-7 * np.abs(curvature).max())
