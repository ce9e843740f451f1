"""Every model file that is shipped solves. Studies have their tests beside their own code."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import entropy

import riskopt as ro

FOLDER = Path(__file__).parent.parent / "models"
MANDATES = ["mandate.toml", "mandate_enb.toml"]
# The rest name their data in a command: the mandates, and those of models/test_desk_models.py.
OTHERS = sorted(path.name for path in FOLDER.glob("*.toml") if "\ndata = " in path.read_text())


@pytest.mark.parametrize("name", OTHERS)
def test_a_model_file_solves_on_its_own_data(name, cli):
    ran = cli("solve", FOLDER / name, "--json")
    assert ran.status == 0, ran.err
    found = json.loads(ran.out)
    for rule in found["constraints"].values():
        assert rule["slack"] >= -1e-7 * max(1, abs(rule["bound"]))
    weights = found["weights"].values()
    assert sum(weights) == pytest.approx(1, abs=1e-7)
    assert "long_only" not in name or min(weights) >= -1e-7


@pytest.mark.filterwarnings("ignore:.*unadjusted splits")
@pytest.mark.parametrize("name", MANDATES)
def test_a_mandate_solves_on_the_data_in_its_header(name, data_dir):
    returns = ro.read_returns(data_dir / "stocks/sp500_452_prices_2003_2007.csv")
    sectors = ro.read_groups(data_dir / "stocks/sp500_452_sectors.csv")
    equal = pd.Series(1 / 452, returns.columns)
    market = ro.Market(
        returns, periods_per_year=252, groups=sectors, benchmark=equal, previous=equal
    )
    # A subset of the stocks cannot meet the floor on bets, so the search is cut short instead.
    model = ro.load_model(FOLDER / name)
    weights = model.solve(market, search=ro.solvers.Multistart(2)).weights

    active = weights - equal
    assert weights.between(-1e-7, 0.02 + 1e-7).all()
    assert active.abs().sum() <= 0.8 + 1e-7
    assert active.groupby(sectors).sum().abs().max() <= 0.03 + 1e-7
    assert (returns @ active).std() * 252**0.5 <= 0.03 + 1e-7
    if name == "mandate_enb.toml":
        values, vectors = np.linalg.eigh(returns.cov())
        variances = (values * (vectors.T @ weights) ** 2)[-10:]
        assert np.exp(entropy(variances)) >= 4 - 1e-6
