import numpy as np
import pytest

import riskopt as ro
from riskopt.models import cross_validated, enc_constrained, equal_weight, gmv


def test_any_parameter_by_function_or_by_text():
    by_function = cross_validated(enc_constrained, np.array([2, 4]))
    assert by_function == cross_validated("enc_constrained({})", [2, 4])
    assert by_function.candidates == (enc_constrained(2), enc_constrained(4))


def test_held_out_rows_favour_equal_weights_only_when_assets_are_alike():
    noise = np.random.default_rng(0).normal(0, 0.01, (60, 20))
    strategy = cross_validated({"gmv": gmv(), "1/N": equal_weight()})
    assert strategy.solve(noise).facts["chosen"] == "1/N"
    assert strategy.solve(noise * np.geomspace(0.1, 10, 20)).facts["chosen"] == "gmv"


def test_the_sharpe_score_picks_the_planted_winner(returns):
    returns["Sim03"] += 0.01
    only = cross_validated(
        lambda name: gmv(True).subject_to(ro.Weights(name) == 1),
        returns.columns,
        score="sharpe",
        folds=2,
    )
    assert only.solve(returns).facts["chosen"] == "Sim03"


def test_a_candidate_that_fails_is_passed_over(returns):
    def capped(cap):
        return gmv().subject_to(ro.Weights() <= cap)

    solution = cross_validated(capped, [0.1, 0.2]).solve(returns)
    assert solution.facts["chosen"] == 0.2
    assert "With 0.1, in fold 1" in solution.notes[0]
    with pytest.raises(ro.InfeasibleError, match="Every candidate failed"):
        cross_validated(capped, [0.1]).solve(returns)


@pytest.mark.parametrize(
    "arguments",
    [
        (gmv(), [1]),
        ("gmv()", [1]),
        (enc_constrained,),
        ([],),
        ([gmv()], [1, 2]),
        (abs, [1]),
        (abs, 3),
    ],
)
def test_bad_input(arguments):
    with pytest.raises(ro.ModelError):
        cross_validated(*arguments)
