"""The algebra that users try first: its values, its text, and its routes."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt import Column, Weights

RETURNS = ro.datasets.simulated(6, 120).returns
NAMES = list(RETURNS)
TABLE = pd.DataFrame(
    {
        "a": [1.0, 2, 3, 4, 5, 6],
        "b": [2.0, 1, 4, 4, 0.5, 3],
        "banned": [True, False, False, True, False, False],
        "flag": ["Yes", "no", "no", "yes", "no", "no"],
        "sector": list("xxyyzz"),
    },
    NAMES,
)
BENCHMARK = np.array([0.3, 0.1, 0.1, 0.2, 0.2, 0.1])
MARKET = ro.Market(RETURNS, columns=TABLE, benchmark=BENCHMARK, groups=TABLE["sector"])
W = np.array([0.5, -0.2, 0.3, 0.4, -0.1, 0.1])
A, B = TABLE["a"].to_numpy(), TABLE["b"].to_numpy()
ACTIVE = W - BENCHMARK


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(Weights(active=True))", abs(ACTIVE)),
        ("Total(Column('a') * abs(Weights() - Column('b') / 10))", A @ abs(W - B / 10)),
        ("Exposure(Column('a') - 2 * Column('b'))", (A - 2 * B) @ W),
        ("Exposure(-(1 - Column('a') * Column('b')) / Column('b') ** 2)", (A * B - 1) / B**2 @ W),
        ("Exposure((-Column('a')) ** 2 + (Column('a') > Column('b')))", (A**2 + (A > B)) @ W),
        ("Weights(Column('banned'))", W[[0, 3]]),
        ("Weights(~Column('flag'))", W[[1, 2, 4, 5]]),
        ("Weights((Column('sector') != 'x') & (4 <= Column('b')))", W[[2, 3]]),
        ("Weights((Column('sector') == 'z') | (Column('a') == Column('b')))", W[3:]),
        ("Total(Weights(Column('a') > 99))", 0),
        ("Leverage(active=True)", abs(ACTIVE).sum()),
        ("Leverage('short', groups=Column('sector'))", [0.2, 0, 0.1]),
        ("Cardinality(side='long')", 4),
        ("Cardinality(Groups(), side='short')", [1, 0, 1]),
        ("Weights()['Sim03'] - Weights()[-1]", 0.2),
        ("Groups()[1:]", [0.7, 0]),
        ("[[1, 0, -1], [0, 2, 0]] @ Groups()", [0.3, 1.4]),
        ("Groups() @ {'up': {'x': 1, 'y': 0, 'z': 1}}", [0.3]),
        ("Column('a') @ Weights()", A @ W),
    ],
)
def test_model_text_gives_the_value_and_reads_back(text, expected):
    term = ro.parse(text)
    np.testing.assert_allclose(term.value(W, MARKET), expected, atol=1e-14)
    assert ro.parse(repr(term)) == term


X = ro.Variable("x", 3)
PAIRS = {
    "size of each": (
        abs(Weights(active=True)) <= 0.05,
        [Weights(active=True) <= 0.05, Weights(active=True) >= -0.05],
    ),
    "size of one": (
        abs(ro.Exposure(Column("a")) - 1) <= 1,
        [ro.Exposure(Column("a")) <= 2, ro.Exposure(Column("a")) >= 0],
    ),
    "total size": (ro.Total(abs(Weights(active=True))) <= 0.2, [ro.Leverage(active=True) <= 0.2]),
    "picked": (Weights(Column("banned")) == 0, [Weights(["Sim01", "Sim04"]) == 0]),
    "none picked": (Weights(Column("a") > 99) == 0, []),
    "by group": (
        ro.Leverage(active=True, groups=ro.Groups()) <= 0.1,
        [ro.Total(abs(Weights(NAMES[i : i + 2], active=True))) <= 0.1 for i in (0, 2, 4)],
    ),
    "elements": (
        [ro.Groups()[k] == X[i] for i, k in enumerate("xyz")] + [X[1:] - X[:-1] >= 0.1],
        [np.diff(np.eye(3), axis=0) @ ro.Groups() >= 0.1],
    ),
}


@pytest.mark.parametrize("budget", [1, 1e4])
@pytest.mark.parametrize("name", PAIRS)
def test_it_is_solved_directly_and_like_its_plain_form(name, budget):
    market = ro.Market(**MARKET.given | {"returns": RETURNS, "benchmark": budget * BENCHMARK})
    first, second = (
        ro.Model(minimize=ro.Variance(), constraints=[rules], budget=budget)
        for rules in PAIRS[name]
    )
    solution = first.solve(market)
    assert (solution.backend, solution.optimality) == ("direct", "global")
    assert solution.objective == pytest.approx(
        second.solve(market, backend="cvxpy").objective, rel=1e-6
    )


def test_the_dual_of_a_size_is_the_slope_of_the_optimum():
    def solved(cap):
        return (
            ro.models.gmv()
            .subject_to((abs(Weights(active=True)) <= cap).named("cap"))
            .solve(MARKET)
        )

    slope = (solved(0.0501).objective - solved(0.0499).objective) / 2e-4
    assert solved(0.05).duals["cap"] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("backend", ["auto", "pyomo"])
@pytest.mark.parametrize("rule", ["<=", ">="])
def test_counts_of_longs_and_shorts(backend, rule):
    """With means 3, 2, 1, −1, −2 and positions of 0.2 to 1, the answers can be read off."""
    market = ro.Market(mean=[3, 2, 1, -1, -2.0])
    longs, shorts = ro.Cardinality(side="long"), ro.Cardinality(side="short")
    counts = [longs <= 2, shorts <= 1] if rule == "<=" else [shorts >= 3]
    rules = [abs(Weights()) <= 1, ro.SmallestPosition() >= 0.2, *counts]
    solution = ro.Model(maximize=ro.Mean(), constraints=rules).solve(market, backend=backend)
    expected = [1, 1, 0, 0, -1] if rule == "<=" else [1, 1, -0.2, -0.2, -0.6]
    np.testing.assert_allclose(solution.weights, expected, atol=1e-6)


def test_bonds_need_only_columns():
    bonds = {
        "yield": {"2y": 0.03, "5y": 0.036, "10y": 0.04},
        "duration": {"2y": 2, "5y": 5, "10y": 10},
    }
    rules = [Weights() >= 0, ro.Exposure(Column("duration")) == 6]
    model = ro.Model(maximize=ro.Exposure(Column("yield")), constraints=rules)
    weights = model.solve(ro.Market(columns=bonds)).weights
    assert weights.to_dict() == pytest.approx({"2y": 0, "5y": 0.8, "10y": 0.2}, abs=1e-7)


def test_it_survives_an_asset_that_a_backtest_leaves_out():
    returns = RETURNS.assign(Sim01=np.nan)
    rules = [
        Weights(Column("a") - Column("b") == 0) == 0,
        Weights()[2] == 0.25,
        np.array([5, 1, 0, 0, 1, 0]) @ Weights() == 0.5,
        abs(Weights()) <= 0.4,
    ]
    costs = ro.TradingCost(1e-4 * (Column("a") / Column("b")))
    result = ro.backtest(
        ro.models.gmv().subject_to(*rules),
        returns,
        window=60,
        rebalance=30,
        columns=TABLE,
        costs=costs,
    )
    held = next(iter(result.weights.values())).iloc[-1]
    assert (held["Sim04"], held["Sim03"], held["Sim02"] + held["Sim05"]) == pytest.approx(
        (0, 0.25, 0.5), abs=1e-8
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Weights(Column('a'))", "used as true or false"),
        ("Weights(Column('a') > 1 & Column('b') > 1)", "in brackets"),
        ("Exposure(Column('a') / (Column('b') - 4))", "infinite"),
        ("Exposure(Column('sector') + 1)", "Only numbers"),
        ("Weights()[9]", "out of range"),
        ("Weights()['Sim3']", "Did you mean"),
        ("Mean()[0]", "one number"),
        ("[1, 2] @ Weights()", "Expected 6 values"),
        ("Cardinality('long')", "side="),
    ],
)
def test_slips_are_named(text, message):
    with pytest.raises(ro.RiskoptError, match=message):
        ro.parse(text).value(W, MARKET)


def test_a_gap_is_not_false():
    market = ro.Market(RETURNS, columns={"a": TABLE["a"].iloc[1:]})
    with pytest.raises(ro.DataError, match="no value for 'Sim01'"):
        Weights(Column("a") > 3).value(W, market)


def test_pandas_on_the_left_of_a_product_is_told_the_remedy():
    for given in (TABLE["a"], TABLE[["a", "b"]].T):
        with pytest.raises(ro.ModelError, match="Put the term first"):
            given @ Weights()
    assert pd.Series([Weights(), ro.Mean()]).iloc[1] == ro.Mean()
