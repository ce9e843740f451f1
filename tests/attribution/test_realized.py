import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskopt as ro
from riskopt.attribution import (
    CPPI,
    BuyAndHold,
    ConstantMix,
    InverseVolatility,
    Switch,
    realized_risk,
    replay,
    simpa,
)


def test_table_3_from_its_study_file(cli, root, data_dir, tmp_path):
    lines = (root / "models/attribution/table3.toml").read_text().splitlines()
    (tmp_path / "indices.toml").write_text("\n".join(x for x in lines if "CPPI(" not in x))
    ran = cli("attribute", tmp_path / "indices.toml", "--data-dir", data_dir, "--json")
    found = {name: part["summary"] for name, part in json.loads(ran.out)["portfolios"].items()}
    published = {"Equally weighted": (-17.448, 13.071), "Price-weighted": (-15.608, 12.649)}
    for name, extremes in published.items():
        ours = [100 * found[name][column] for column in ("minimum", "maximum")]
        assert ours == pytest.approx(extremes, abs=5e-4)
    assert 100 * found["Low-risk"]["volatility"] == pytest.approx(2.161, rel=0.01)


def test_a_constant_mix_has_the_risk_of_its_summed_returns(returns):
    weights = [0.5, 0.3, 0.2, 0.1, 0, -0.1]
    found = realized_risk(
        ro.ModifiedES(), {"mix": ConstantMix(weights)}, returns, horizon=7, since=3
    )
    blocks = pd.DataFrame(
        returns.to_numpy()[3:297].reshape(42, 7, 6).sum(axis=1), None, returns.columns
    )
    table, total = ro.attribute(ro.ModifiedES(), weights, blocks), blocks @ weights
    np.testing.assert_allclose(found.tables["mix"], table, atol=1e-14)
    shape = [stats.skew(total), stats.kurtosis(total)]
    expected = [total.mean(), total.std(), *shape, total.min(), total.max(), table["total"].sum()]
    np.testing.assert_allclose(found.summary.loc["mix"], expected)
    assert "The last 3 rows" in " ".join(found.tables["mix"].attrs["notes"])


def test_a_replay_on_the_command_line(cli, tmp_path):
    command = ("attribute", "CPPI()", "simulated", "--replay", "--horizon")
    ran = cli(*command, 5, "-o", tmp_path / "risk.csv", "--report", tmp_path / "risk.html")
    assert "real returns, summed over 5 periods" in ran.out
    assert "minimum" in pd.read_csv(tmp_path / "risk.csv")
    assert "excess_kurtosis" in (tmp_path / "risk.html").read_text()
    assert "'paths' cannot be set with replay" in cli(*command, 5, "--paths", 100).err
    assert "fewer than two horizons" in cli(*command, 5000).err


def test_keep_holds_the_calmest_assets_on_each_path(returns):
    weights = replay(InverseVolatility(50, keep=2, rebalance=1), returns, since=50).weights
    spreads = returns.rolling(50).std().shift().iloc[50:]
    expected = (1 / spreads).where(spreads.rank(axis=1) <= 2, 0)
    np.testing.assert_allclose(weights, expected.div(expected.sum(axis=1), axis=0), atol=1e-10)

    def counted(state):
        held = InverseVolatility(3, keep=2, rebalance=1).decide(state)
        assert ((held > 0) == (state.past(3).std(axis=0).argsort().argsort() < 2)).all()
        return held

    assert simpa(
        ro.Volatility(), counted, returns, horizon=4, paths=50
    ).weights.sum() == pytest.approx(1)
    with pytest.raises(ro.ModelError, match="more than the 6 assets"):
        replay(InverseVolatility(50, keep=7), returns, since=50)


@pytest.mark.parametrize("after", [BuyAndHold([1, 0, 0, 0, 0, 0]), CPPI(multiplier=3)])
def test_a_switch_starts_its_second_rule_afresh(returns, after):
    parts = [replay(CPPI(), returns).weights[:100], replay(after, returns, since=100).weights]
    found = replay(Switch(CPPI(), after, at=100), returns).weights
    np.testing.assert_allclose(found, pd.concat(parts), atol=1e-12)


def test_exposure_shares_count_the_assets_held_whatever_their_weights(returns):
    # Over one period the return is the sum of its factors, so each slope is 1, or 0 if not held.
    groups = dict(zip(returns, "xxxyyz", strict=True))
    rule = ConstantMix([0.5, 0.1, 0.1, 0.2, 0, 0.1])
    risk = simpa(ro.Volatility(), rule, returns, horizon=1, paths=500, by=groups)
    np.testing.assert_allclose(risk.exposure_shares, [0.6, 0.2, 0.2, 0], atol=1e-5)


@pytest.mark.parametrize("rows", [240, 630, 1020, 2190])
def test_chicagos_components_converge_on_the_dow(data_dir, rows):
    logs = pd.read_csv(data_dir / "stocks/dji30ret.csv", index_col=0, parse_dates=True)
    assert not ro.attribution.Chicago().factors.fit(logs.iloc[1 : 1 + rows]).notes
