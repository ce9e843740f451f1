"""A quick run of solvers/random_models, and proof that its judge sees each kind of fault."""

from dataclasses import replace

import numpy as np
import pytest

import riskopt as ro
from solvers.random_models import judge
from solvers.random_models.again import disagreements
from solvers.random_models.cases import ROUTES, draw_case
from solvers.random_models.clock import expiring
from solvers.random_models.draws import DRAWS
from solvers.random_models.formulas import ENTRIES
from solvers.random_models.samples import draw_sample

# How many seeds of each draw but "plain" are solved here.
STRESSED_SEEDS = 3
QUICK = [(d, seed) for d in DRAWS for seed in range(100 if d == "plain" else STRESSED_SEEDS)]
QUICK += [("money", 700_297)]  # only a lifted variable diverges, at the optimum
QUICK += [("neutral", 800_238)]  # proved only in the units of its own optimum
QUICK += [("money", 800_177)]  # an optimum of zero, beside an outside tree's rough bound
QUICK += [("penalty", 800_249), ("big_m", 800_276)]  # a penalty or a far bound sizes no zero
QUICK += [("clock", 900_151)]  # SCIP misses a lone feasible point, with no time left to check
QUICK += [("clock", 900_340)]  # a ratio's tangent, far from its peak


@pytest.mark.parametrize(("draw", "seed"), QUICK)
def test_a_random_model_shows_no_fault(draw, seed):
    finding = judge.judge(DRAWS[draw](seed))
    assert finding.outcome not in judge.FAULTS, finding.detail


@pytest.mark.parametrize("draw", DRAWS)
def test_a_draw_is_feasible_and_its_twin_is_the_same_problem(draw):
    for case in map(DRAWS[draw], range(8)):
        x = case.sample.witness
        assert case.breach(x) <= 1e-12
        if case.twin:
            assert repr(case.twin.model()) != repr(case.model())
            for point in (x, 0.9 * x + 0.01):
                assert case.twin.loss(point) == pytest.approx(case.loss(point))
                assert case.twin.breach(point) == pytest.approx(case.breach(point))


def test_factor_risk_reaches_the_dual_newton_method():
    assert "dual newton" in {judge.solve(DRAWS["factor_risk"](seed)).solver for seed in range(3)}


def test_the_judge_sees_units_change_an_outcome(monkeypatch):
    case = replace(DRAWS["money"](0), route="default")

    def outcome(*findings):
        monkeypatch.setattr(judge, "_outcome", lambda each: findings[each is case.twin])
        return judge.judge(case).outcome

    proved, found = judge.Finding("global", loss=1), judge.Finding("best_found", loss=1)
    assert outcome(proved, proved) == "global"
    assert outcome(found, proved) == "other label"
    assert outcome(found._replace(loss=1.001), found) == "other answer"


def test_the_clock_cuts_a_search_short():
    model = ro.Model(maximize=ro.ENB(), constraints=[ro.Weights() >= 0])
    market = ro.datasets.simulated(5)
    with expiring(None, 100) as clock:
        assert "cut_short" not in model.solve(market, time_limit=100).facts
    with expiring(clock.readings // 2, 100):
        assert "cut_short" in model.solve(market, time_limit=100).facts


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.make.__name__)
def test_a_formula_is_its_terms_value(entry):
    rng = np.random.default_rng(0)
    samples = [s for s in (draw_sample(rng, 6) for _ in range(20)) if entry.needs(s)][:4]
    assert samples
    for s in samples:
        formula = entry.make(s, rng)
        if formula.rows:  # a user's variable has a value only in a solution, so pin the weights
            rules = [*formula.rows, ro.Weights() == s.wealth * s.witness]
            model = ro.Model(minimize=formula.term, constraints=rules, budget=None)
            value = model.solve(s.market(formula.term)).objective
        else:
            value = formula.term.value(s.wealth * s.witness, s.market(formula.term))
        assert value / formula.scale == pytest.approx(formula(s.witness), rel=1e-7, abs=1e-12)


def test_the_cases_reach_every_route_and_family():
    cases = [draw_case(seed) for seed in range(300)]
    assert {case.route for case in cases} == set(ROUTES)
    assert {case.family for case in cases} == {"convex", "ratio", "integer", "searched"}


@pytest.mark.parametrize("family", ["convex", "ratio", "integer"])
def test_the_judge_sees_a_wrong_answer(family):
    """The answers are spoilt by a step of 5% toward the witness, or to it where that is needed."""
    cases = (case for case in map(draw_case, range(300)) if case.family == family)
    case, right = next(
        (case, right)
        for case in cases
        if case.route == "default"
        and case.loss(case.sample.witness)
        > (right := judge.solve(case)).objective / case.scale + 0.1
    )
    best = right.weights.to_numpy() / case.sample.wealth
    worse = best + (1 if family == "integer" else 0.05) * (case.sample.witness - best)

    def outcome(x, **changes):
        stated = {"objective": case.scale * case.loss(x), "bound": None} | changes
        spoilt = replace(right, weights=0 * right.weights + case.sample.wealth * x, **stated)
        return judge.examine(case, spoilt).outcome

    assert outcome(best) == "global"
    assert outcome(worse) == "beaten global"
    assert outcome(worse, optimality="best_found") == "best_found"
    bound = case.scale * case.loss(worse)
    assert outcome(worse, optimality="best_found", bound=bound) == "false bound"
    assert outcome(best, objective=bound) == "wrong objective"
    assert outcome(best + 1e-4) == "broken constraint"


@pytest.mark.parametrize(
    ("error", "outcome"),
    [(ro.InfeasibleError("", proved=True), "called infeasible"), (KeyError(), "foreign exception")],
)
def test_the_judge_sees_a_wrong_error(error, outcome, monkeypatch):
    def fail(case):
        raise error

    monkeypatch.setattr(judge, "solve", fail)
    assert judge.judge(draw_case(0)).outcome == outcome


@pytest.mark.parametrize("seed", range(30))
def test_a_prepared_random_model_agrees_with_fresh_solves(seed):
    assert not disagreements(draw_case(seed, hard_share=0))
