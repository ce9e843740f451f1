import pytest

import riskopt as ro
from riskopt.models.language.files import MOST_BYTES

TEXT = """minimize = "Variance()"
budget = 0.9

[constraints]
"plafond général" = "Weights() <= 0.25"
"""
MODEL = ro.Model(
    minimize=ro.Variance(),
    constraints=[(ro.Weights() <= 0.25).named("plafond général")],
    budget=0.9,
)


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "model.toml"
        path.write_bytes(text.encode(encoding))
        return ro.load_model(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_as_editors_save_it(load, encoding, ending):
    assert load(TEXT.replace("\n", ending), encoding) == MODEL


def test_a_code_page_warns(load):
    with pytest.warns(UserWarning, match="cp1252"):
        assert load(TEXT, "cp1252") == MODEL


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('minimise = "Variance()"', "Unknown key 'minimise'.*Did you mean 'minimize'"),
        ('model = "gmv()"\nConstraint = []', "Did you mean 'constraints'"),
        ("", "exactly one"),
        ('model = "gmv()"\nminimize = "Variance()"', "exactly one"),
        ("minimize = Variance()", "line 1.*goes in quotes"),
        ("minimize = “Variance()”", "curly quotes"),
        ('model = "gmv()"\ndata = "C:\\Users\\prices.csv"', "single quotes"),
        ('[constraints]\nminimize = "Variance()"', "Move it above"),
        ("minimize = 3", "in quotes"),
        ('model = "Variance()"', "not a model"),
        ('model = "gmv()"\nconstraints = ["Mean()"]', "not a constraint"),
        ('model = "gmv()"\nbudget = "all"', "budget"),
        ('model = "gmv()"\ndata = 3', "data must be"),
        ('model = "open(1)"', "model.toml.*Unknown name"),
        ('version = 2\nmodel = "gmv()"', "Upgrade"),
        ('version = true\nmodel = "gmv()"', "Write version = 1"),
        ("a = " + "[" * 100_000, "too deep"),
        ("a." * 100_000 + "a = 1", "too deep"),
        ("#" * (MOST_BYTES + 1), "limit of 8 MiB"),
    ],
    ids=lambda value: value[-25:],
)
def test_faults_are_named(load, text, message):
    with pytest.raises(ro.ModelError, match=message):
        load(text)


def test_a_missing_file(tmp_path):
    with pytest.raises(ro.ModelError, match="no such file"):
        ro.load_model(tmp_path / "absent.toml")
