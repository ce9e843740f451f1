"""One asset's fields never become several assets, and several assets never become one."""

import numpy as np
import pandas as pd
import pytest

import riskopt as ro

pytestmark = pytest.mark.filterwarnings("ignore:.*(By their numbers|have one heading)")


def bars(rows=30, seed=0, level=50):
    """Daily bars made from twenty prices a day."""
    rng = np.random.default_rng(seed)
    ticks = level * np.exp(rng.normal(0, 0.003, rows * 20).cumsum().reshape(rows, 20))
    table = pd.DataFrame(
        {"o": ticks[:, 0], "h": ticks.max(1), "l": ticks.min(1), "c": ticks[:, -1]},
        pd.bdate_range("2024-03-11", periods=rows, name="Päivä"),
    ).round(2)
    volume = np.exp(rng.normal(13, 0.3, rows)).round()
    return table.assign(
        volume=volume,
        short=[f"{v / 1e6:.2f}M".replace(".", ",") for v in volume],
        net=table.c.diff().round(2),
        percent=(100 * table.c.pct_change()).round(2),
        signed=table.c.pct_change().map("{:.2%}".format).replace("nan%", ""),
        cap=table.c * 1000,
        before=table.c.shift(),
        mean=ticks.mean(1).round(3),
        zero=0,
    )


def assert_reads(path, closes, **options):
    got = ro.read_returns(path, **options)
    assert got.columns.tolist() == list(closes)
    for name, close in closes.items():
        np.testing.assert_allclose(got[name], close.pct_change()[1:], atol=1e-12)
        assert got.index.tolist() == close.index[1:].tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fields", "headings"),
    [
        ("o h l c volume", "Data Otwarcie Najwyzszy Najnizszy Zamkniecie Wolumen"),
        ("o c h l volume", "日期 开盘 收盘 最高 最低 成交量"),
        ("c h l o net percent", "日期 收盘价 最高价 最低价 开盘价 涨跌额 涨跌幅"),
        ("c net percent", "Date Close Net %Chg"),
        ("c volume cap", "Date PX_LAST PX_VOLUME CUR_MKT_CAP"),
        ("c o h l short signed", "Datum Zuletzt Eröffn. Hoch Tief Vol. +/-%"),
    ],
)
def test_known_headings(saved, fields, headings):
    table = bars(12)
    date, *header = headings.split()
    path = saved(table[fields.split()].to_csv(index_label=date, header=header))
    assert_reads(path, {"table": table.c})


@pytest.mark.parametrize("rows", [30, 400])
@pytest.mark.parametrize(
    "fields",
    [
        "o h l c volume",
        "c l h o",
        "h l c",
        "o c",
        "c before",
        "c net percent",
        "percent c",
        "c signed",
        "c volume cap",
        "cap c",
        "volume c zero",
        "c short",
        "before o h l mean c net percent short cap zero",
    ],
)
def test_unknown_headings(saved, fields, rows):
    table = bars(rows)
    header = [f"kenttä{i}" for i in range(len(fields.split()))]
    path = saved(table[fields.split()][::-1].to_csv(header=header))
    with pytest.warns(UserWarning, match="are fields and not assets"):
        assert_reads(path, {"table": table.c})


@pytest.mark.parametrize(
    "write",
    [
        lambda both: both.to_csv(),
        lambda both: both.swaplevel(axis=1).sort_index(axis=1, level=0).to_csv(),
        lambda both: both.set_axis([f"{a}_{f}" for a, f in both], axis=1).to_csv(),
        lambda both: both.set_axis([f"{f} {a}" for a, f in both], axis=1).to_csv(),
        lambda both: both.set_axis([f"{a}({f})" for a, f in both], axis=1).to_csv(),
        lambda both: both.stack(0, future_stack=True).rename_axis(["Päivä", "Osake"]).to_csv(),
    ],
    ids=["two rows", "fields on top", "suffix", "prefix", "brackets", "long"],
)
def test_several_assets_with_unknown_fields(saved, write):
    fields = ["o", "h", "l", "c", "volume"]
    ash, oak = bars(seed=1)[fields], bars(seed=2, level=20)[fields]
    both = pd.concat({"ASH": ash, "OAK": oak}, axis=1)
    assert_reads(saved(write(both)), {"ASH": ash.c, "OAK": oak.c})


def test_a_dividend_and_a_running_total_are_fields(saved):
    table = bars().assign(paid=np.eye(30)[12] * 0.4, total=bars().c + 12.3)
    for fields in (["c", "paid"], ["total", "c", "percent"]):
        assert_reads(saved(table[fields].to_csv()), {"table": table.c})


@pytest.mark.parametrize(
    "fields",
    [
        lambda t: t[["o", "h", "l"]],
        lambda t: t[["c", "volume"]].assign(billions=t.c * 0.137),
        lambda t: pd.concat([t.c * 0.998, t.c * 1.01, t.c * 0.99, t.c], axis=1, keys=list("wxyz")),
        lambda t: t[["o", "volume"]].set_axis(["Open", "Volume"], axis=1),
    ],
)
def test_where_the_close_cannot_be_told_it_is_asked_for(saved, fields):
    with pytest.raises(ro.DataError, match="column="):
        ro.read_returns(saved(fields(bars()).round(2).to_csv()))


@pytest.mark.parametrize(
    "head", ["Details,Values,,,\nPäivä,o,h,l,c\n", "Päivä,o,h,l,c\n,-,-,-,-\n"]
)
def test_another_header_row_changes_nothing(saved, head):
    text = head + bars()[["o", "h", "l", "c"]].to_csv(header=False)
    assert_reads(saved(text), {"table": bars().c})


def test_fields_in_rows(saved):
    assert_reads(saved(bars()[["o", "h", "l", "c"]].T.to_csv()), {"table": bars().c})


def test_volumes_beside_several_prices(saved):
    ash, oak = bars(seed=1), bars(seed=2, level=20)
    table = pd.DataFrame({"Ash": ash.c, "x": ash.volume, "Oak": oak.c, "y": oak.volume})
    with pytest.warns(UserWarning, match="Left out 'x', 'y'"):
        assert_reads(saved(table.to_csv()), {"Ash": ash.c, "Oak": oak.c})


def test_an_adjusted_close_is_preferred_though_the_split_is_long_past(saved):
    table = bars(400)[["o", "h", "l", "c"]]
    adjusted = table.c.copy()
    table[:50] *= 2
    assert_reads(saved(table.assign(x=adjusted).to_csv()), {"table": adjusted})


def test_a_header_is_not_needed(saved):
    table = bars(12)[["o", "h", "l", "c", "volume"]]
    times = (table.index - pd.Timestamp(0)) // pd.Timedelta(milliseconds=1)
    klines = table.assign(until=times + 86_399_999, worth=table.c * table.volume, zero=0)
    assert_reads(saved(klines.set_axis(times).to_csv(header=False)), {"table": table.c})


def test_a_time_of_closing_heads_no_series(saved):
    table = bars()[["o", "h", "l", "c"]]
    table = table.assign(until=table.index + pd.Timedelta("23:59:59"), volume=bars().volume)
    assert_reads(saved(table.to_csv()), {"table": table.c})


@pytest.mark.parametrize("heading", ["收盘", "päätös"])
def test_files_of_fields_are_named_after_themselves(saved, heading):
    tables = {name: bars(seed=seed) for seed, name in enumerate(["ash", "oak"])}
    for fields in (["o", "h", "l", "c"], ["c"]):
        texts = {n: t[fields].rename(columns={"c": heading}).to_csv() for n, t in tables.items()}
        paths = [saved(text, f"{name}.csv") for name, text in texts.items()]
        assert_reads(paths, {name: table.c for name, table in tables.items()}, column=heading)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [12, 60])
@pytest.mark.parametrize("seed", range(5))
def test_assets_that_look_related_stay_assets(saved, rows, seed):
    rng = np.random.default_rng(seed)
    moves = rng.normal(0, 0.01, (rows, 1)) + rng.normal(0, 0.003, (rows, 6))
    rebased = pd.DataFrame(100 * np.exp(moves.cumsum(0) - moves[0]), bars(rows).index)
    mixes = pd.concat([rebased[0] * s + rebased[1] * (1 - s) + 3 * s for s in (0, 0.5, 1)], axis=1)
    pegged = rebased.assign(peg=rebased[0] * 7.46)
    for table in (rebased, rebased * [1, 2, 30, 400, 5000, 1e6], mixes, pegged):
        got = ro.read_returns(saved(table.add_prefix("S").to_csv()))
        assert got.shape[1] == table.shape[1]


def test_a_flag_and_a_count_of_rows_are_no_assets(saved, returns):
    table = returns.assign(Regime=np.sign(returns.iloc[:, 0]), Lp=np.arange(len(returns)) + 1)
    with pytest.warns(UserWarning, match="Left out 'Regime'"):
        assert ro.read_returns(saved(table.to_csv())).columns.equals(returns.columns)


@pytest.mark.parametrize("name", ["TENYEAR", "DGS10", "^TNX", "USGG10YR Index", "10 Yr"])
def test_a_rate_of_interest_warns(saved, name):
    with pytest.warns(UserWarning, match="may be interest rates"):
        ro.read_returns(saved((bars().c / 12).rename(name).to_csv()))
