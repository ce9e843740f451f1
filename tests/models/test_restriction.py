import pandas as pd
import pytest

import riskopt as ro
from riskopt.models.core.restriction import Restriction

SECTORS = pd.Series({"A": "x", "B": "x", "C": "y"})


def without_c(model):
    return Restriction(pd.Index(list("ABC")), pd.Index(list("AB")), SECTORS, is_universe=False).of(
        model
    )


@pytest.mark.parametrize(
    ("whole", "part"),
    [
        ("Weights(['A', 'C']) <= 0.5", "Weights(['A']) <= 0.5"),
        ("Weights(['C', 'A']) <= [0.1, 0.2]", "Weights(['A']) <= {'A': 0.2}"),
        ("Weights() <= [0.1, 0.2, 0.3]", "Weights() <= {'A': 0.1, 'B': 0.2}"),
        ("Weights() >= {'A': 0.1, 'B': 0, 'C': 0}", "Weights() >= {'A': 0.1, 'B': 0}"),
        ("Weights('C') <= 0.1", "[]"),
        ("Weights('typo') <= 0.1", "Weights('typo') <= 0.1"),
        ("Exposure([1, 2, 3]) <= 1", "Exposure({'A': 1, 'B': 2}) <= 1"),
        ("Exposure({'C': 1}) <= 0.1", "[]"),
        ("Groups() <= {'x': 1, 'y': 0.2}", "Groups() <= {'x': 1}"),
        ("Groups(only='y') <= 0.2", "[]"),
        ("RiskShare(Groups()) <= {'x': 1, 'y': 0.2}", "RiskShare(Groups()) <= {'x': 1}"),
        ("Total(Weights('C')) <= 0.1", "[]"),
        ("Total(Weights(['A', 'C'])) <= 0.1", "Total(Weights('A')) <= 0.1"),
        ("Weights('C') ** 2 <= 0.1", "[]"),
        ("Weights('A') <= 2 * Weights('C')", "Weights('A') <= 2 * Exposure({})"),
        ("Groups({'p': ['A', 'C'], 'q': ['C']}) <= 0.5", "Groups({'p': ['A']}) <= 0.5"),
        (
            "FactorExposure({'f': {'A': 1, 'B': 2, 'C': 3}}) <= {'f': 1}",
            "FactorExposure({'f': {'A': 1, 'B': 2}}) <= {'f': 1}",
        ),
        (
            "BudgetGap({'x': 1, 'y': 2}, groups=Groups()) <= 0.1",
            "BudgetGap({'x': 1}, groups=Groups()) <= 0.1",
        ),
    ],
)
def test_constraints_lose_the_absent_asset(whole, part):
    found = without_c(ro.models.gmv().subject_to(ro.parse(whole)))
    assert repr(found) == repr(ro.models.gmv().subject_to(ro.parse(part)))


def test_budgets_are_restricted_inside_a_wrapper():
    whole, part = (f"ridge(erc({{'A': 1, 'B': 2{more}}}))" for more in (", 'C': 3", ""))
    assert without_c(ro.parse(whole)) == ro.parse(part)


@pytest.mark.parametrize(
    "text",
    [
        "Model(minimize=Variance(), constraints=[Groups() >= 0.1])",
        "max_sharpe(mean=BlackLitterman([({'A': 1, 'C': -1}, 0.02)]))",
    ],
)
def test_what_needs_the_absent_asset_is_refused(text):
    with pytest.raises(ro.ModelError, match="left out|leaves out"):
        without_c(ro.parse(text))
