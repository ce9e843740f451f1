from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.backtesting import load_study
from riskopt.backtesting.sources import compounded

FOLDER = Path(__file__).parents[2] / "models" / "studies"
STUDIES = [p for kind in ("lassance", "deguest", "flint") for p in sorted(FOLDER.glob(f"{kind}_*"))]
HEAD = 'window = 100\nrebalance = "3M"\n'
ONE = '[strategies]\nGMV = "gmv()"\n'


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.mark.filterwarnings("ignore:.*price jumps")
@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_every_study_runs_on_a_short_span(path, data_dir, cache):
    study = load_study(path)
    assert all((data_dir / source.path).is_file() for source in study.sources.values())
    study = study.only(list(study.sources)[:1])
    result = study.run(data_dir=data_dir, start="2009-05", end="2009-05", cache=cache)
    summary = result.summary.xs("all", level="period")
    assert set(summary.index.unique("strategy")) == set(study.strategies) - {"MW"}
    assert (summary["volatility"] > 0).all()
    assert not summary["failures"].any()


def test_flints_study_has_fourteen_pairs_and_holds_the_market_when_given_weights():
    study = load_study(FOLDER / "flint_table2.toml")
    assert len(study.strategies) == 14
    market = ro.datasets.simulated(45, 2040)
    sizes = pd.Series(np.arange(1.0, 46), market.assets)
    result = study.only(["MW", "EW"]).run(market, market_weights=sizes)
    expected = sizes.where(sizes > 5, 0)
    held = result.backtests["data"].weights["MW"].iloc[0]
    np.testing.assert_allclose(held, expected / expected.sum(), atol=1e-12)
    notes = " ".join(study.only(["MW", "EW"]).run(market).notes)
    assert "'MW' left out" in notes
    assert "first 40 columns" in notes


def test_weekly_returns_compound_and_keep_empty_weeks_empty(returns):
    returns.iloc[:5, 0] = np.nan
    weekly = compounded(returns.iloc[:13], "weekly")
    assert weekly.index.tolist() == returns.index[[4, 9, 12]].tolist()
    assert np.isnan(weekly.iloc[0, 0])
    np.testing.assert_allclose(weekly.iloc[1], (1 + returns.iloc[5:10]).prod() - 1)


def test_data_is_found_beside_the_file_or_in_the_data_folder(tmp_path, returns, monkeypatch):
    path = tmp_path / "study.toml"
    path.write_text(f'{HEAD}data = "r.csv"\nconstraints = ["Weights() <= 0.2"]\n{ONE}')
    (tmp_path / "elsewhere").mkdir()
    returns.to_csv(tmp_path / "elsewhere" / "r.csv")
    with pytest.raises(ro.DataError, match="needs r.csv.*--data-dir"):
        load_study(path).run()
    monkeypatch.setenv("RISKOPT_DATA", str(tmp_path / "elsewhere"))
    assert load_study(path).run().backtests["r"].weights["GMV"].max().max() == pytest.approx(0.2)
    returns.iloc[:, :5].to_csv(tmp_path / "r.csv")
    assert load_study(path).run().backtests["r"].weights["GMV"].shape[1] == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE, "needs 'window', 'rebalance'"),
        (f"{HEAD}cost = 1\n{ONE}", "Did you mean 'costs'"),
        (f"version = 2\n{HEAD}{ONE}", "Upgrade"),
        (f"{HEAD}[strategies]", "is empty"),
        (f'{HEAD}[strategies]\nA = "gvm()"', "strategy 'A'.*Unknown name"),
        (f"{HEAD}frequency = 'daily'\n{ONE}", "weekly"),
        (f"{HEAD}data = 3\n{ONE}", "data must be"),
        (f"{HEAD}{ONE}[data.x]\nkind = 'log'", "path of the data"),
        (f"{HEAD}{ONE}[summary]\ncolumns = ['sharp']", "Did you mean 'sharpe'"),
        (f"{HEAD}{ONE}[summary]\ntests = [['GMV', 'EW']]", "unknown name 'EW'"),
        (f"{HEAD}{ONE}[summary]\ntests = [['GMV']]", "a pair"),
        (f"{HEAD}{ONE}[summary]\nalpha = 5", "probability"),
        (f"{HEAD}{ONE}[summary]\nperiods = {{ a = ['soon', 'later'] }}", "period 'a'"),
    ],
)
def test_bad_study_files(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(ro.ModelError, match=message):
        load_study(tmp_path / "study.toml")


def test_a_model_in_place_of_a_study_is_told_apart(root):
    for given in ("gmv()", root / "models/gmv.toml"):
        with pytest.raises(ro.ModelError, match="takes a study file"):
            ro.backtesting.load_study(given)
