"""Model text reaches nothing but our own names."""

import pytest

import riskopt as ro
from riskopt.models.language.text import MOST_CHARACTERS, vocabulary


@pytest.mark.parametrize(
    "text",
    [
        "__import__('math')",
        "eval('1')",
        "Variance().__class__",
        "Variance().value([1], [[1]])",
        "ro.Variance()",
        "gmv().solve('pension7')",
        "'a'.named('b')",
        "(Weights() >= 0).named.__globals__",
        "read_returns('prices.csv')",
        "load_model('model.toml')",
        "Custom(lambda w, market: w)",
        "[x for x in (1, 2)]",
        "x for x in (1, 2)",
        "f'{Variance()}'",
        "(x := 1)",
        "[Weights()][0]",
        "gmv(*[1])",
        "gmv(**{'long_only': True})",
        "Exposure({**{'A': 1}})",
        "9 ** 9 ** 9",
        "'a' * 1000000000",
        "[1] * 1000000000",
        "b'bytes'",
        "1j",
        "import math",
        "Variance(); Mean()",
        "Mean()) + (Mean()",
        "Mean())(Mean()",
        "minimize = Variance()",
        "Variance()\0",
        "",
        "1 / 0",
        "Weights() <= 1" + "0" * 400,
    ],
    ids=lambda text: repr(text[:40]),
)
def test_refusals(text):
    with pytest.raises(ro.ModelError):
        ro.parse(text)


def test_every_name_is_ours():
    assert all(item.__module__.startswith("riskopt.") for item in vocabulary().values())


@pytest.mark.parametrize("argument", ["None", "'x'", "{'a': 'b'}", "[[1], 2]", "Mean()", "-inf"])
def test_odd_arguments_raise_only_our_errors(argument):
    refused = 0
    for name in vocabulary():
        for count in (1, 2):
            try:
                ro.parse(f"{name}({', '.join([argument] * count)})")
            except ro.RiskoptError:
                refused += 1
    assert refused > len(vocabulary())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Varaince()", "Did you mean 'Variance'"),
        ("gmv(longonly=True)", "Did you mean 'long_only'"),
        ("Variance", "needs its brackets"),
        ("0 <= Weights() <= 1", "two of them"),
        ("Exposure({'A': 1, 'A': 2})", "repeated"),
        (" " * MOST_CHARACTERS + "1", "2,000,000 characters"),
        ("[" * 150 + "]" * 150, "100 levels"),
        ("-" * 100_000 + "1", "100 levels"),
        ("1" + " + 1" * 100_000, "500 operations"),
        ("1" + " + 1" * 501, "500 operations"),
        ("(" * 100_000, "too many nested"),
    ],
    ids=lambda value: value[-20:],
)
def test_messages(text, message):
    with pytest.raises(ro.ModelError, match=message):
        ro.parse(text)


def test_large_honest_text_is_within_the_limits():
    total = ro.parse(" + ".join(f"Exposure({{'A': {i}}})" for i in range(300)))
    assert total.value({"A": 1}, ro.Market(mean={"A": 0.1})) == 299 * 300 / 2
    many = {f"Asset {i}": i / 7 for i in range(10_000)}
    assert dict(ro.parse(f"Exposure({many})").coefficients) == many


def test_more_names():
    names = {"Twice": lambda x: 2 * x}
    assert ro.parse("Twice(3)", names) == 6
    with pytest.raises(ro.ModelError, match="Did you mean 'Twice'"):
        ro.parse("Twise(3)", names)
    with pytest.raises(ro.ModelError, match="Unknown name"):
        ro.parse("Twice(3)")
