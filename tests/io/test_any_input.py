"""Whatever a file holds, a reader gives a result or a DataError."""

import datetime
import io
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from openpyxl.styles import Font

import riskopt as ro
from riskopt.cli import app
from riskopt.data.cells.numbers import to_number, to_numbers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def read_risk_model(path):
    units = {"cov_units": "daily decimal", "specific_units": "daily decimal variance"}
    return [ro.read_risk_model(path, path, path, **units)]


NAMES = [name for name in ro.__all__ if name.startswith("read_") and name != "read_risk_model"]
READERS = [read_risk_model, *(getattr(ro, name) for name in NAMES)]
DAYS = [datetime.datetime(2024, 3, day) for day in range(11, 23)]
PRICES = (100 + np.random.default_rng(0).normal(size=(12, 2)).cumsum(axis=0)).round(2).tolist()
WIDE = [["Date", "OAK", "ELM"], *([day, *row] for day, row in zip(DAYS, PRICES, strict=True))]
TABLES = [
    WIDE,
    [list(column) for column in zip(*WIDE, strict=True)],
    [[day, a, day, b] for day, a, b in WIDE],
    [["date", "PERMNO", "RET"], *([d, n, p / 1e4] for d, p, _ in WIDE[1:] for n in (1, 2))],
    [["Symbol", "Quantity", "Price", "Weight"], ["OAK", 3, 2.5, 0.6], ["ELM", 5, 1, 0.4]],
    [[None, "OAK", "ELM"], ["OAK", 0.04, 0.01], ["ELM", 0.01, 0.09]],
]
ODD = [
    None,
    "",
    " ",
    "Total",
    "Cash",
    "#N/A",
    "-",
    "Date",
    "1,5",
    "5%",
    "3,10M",
    0,
    -1,
    1e300,
    45362,
]
ODD += [20240311, True, DAYS[0], datetime.time(15, 30), "Source: us", "# note", "²", "99/99/9999"]


def workbook(rows):
    book = Workbook()
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            book.active.cell(i, j, value).font = Font(bold=True)  # a format keeps an empty cell
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def spoilt(seed):
    rng = random.Random(seed)
    rows = [list(row) for row in rng.choice(TABLES)]
    for _ in range(rng.randint(1, 5)):
        at = rng.choice([0, len(rows) - 1, rng.randrange(len(rows))])
        row, place = rows[at], rng.randint(0, len(rows[at]))
        match rng.randrange(7):
            case 0:
                rows.insert(at + rng.randrange(2), [None] * rng.randrange(6))
            case 1:
                rows.insert(at + rng.randrange(2), rng.choices(ODD, k=rng.randint(1, 5)))
            case 2:
                del row[place:]
            case 3:
                row[place : place + 1] = [rng.choice(ODD)]
            case 4:
                del rows[at + 1 :]
            case 5:
                odd = rng.choice(ODD)
                rows = [[*cells[:place], odd, *cells[place:]] for cells in rows]
            case 6:
                rows = [cells[:place] + cells[place + 1 :] for cells in rows]
    return rows


def as_text(rows):
    return "\n".join(";".join("" if cell is None else str(cell) for cell in row) for row in rows)


@pytest.mark.parametrize("seed", range(40))
def test_blank_ragged_and_formatted_rows(saved, cli, seed):
    rows = spoilt(seed)
    for path in (saved(as_text(rows)), saved(workbook(rows), "table.xlsx")):
        for read in READERS:
            with suppress(ro.DataError):
                assert len(read(path))
    ran = cli("analyze", "equal", path)
    assert ran.status in (0, 1)
    assert "Traceback" not in ran.err


@pytest.mark.parametrize("seed", range(10))
def test_blank_rows_change_nothing(saved, seed):
    rng, rows = random.Random(seed), [*WIDE, [None] * 3, ["Source: own figures"]]
    for _ in range(4):
        rows.insert(rng.randint(0, len(rows)), [None] * rng.randrange(6))
    got = ro.read_returns(saved(workbook(rows), "table.xlsx"))
    np.testing.assert_allclose(got, np.divide(PRICES[1:], PRICES[:-1]) - 1)


def test_a_bug_of_ours_is_one_line(cli, monkeypatch):
    monkeypatch.setattr(app, "build_app", lambda: 1 / 0)
    ran = cli("solve")
    assert (ran.status, ran.err.count("\n")) == (70, 1)
    monkeypatch.setenv("RISKOPT_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        cli("solve")


@given(
    st.lists(
        st.lists(st.sampled_from([*"0159.,.,-+%() e$'５", "kr.", "NA", "000"]), max_size=7).map(
            "".join
        )
    ),
    st.sampled_from(".,"),
)
def test_many_numbers_are_read_as_each_alone(cells, decimal):
    values, _, refused = to_numbers(cells, decimal)
    for cell, value, fault in zip(cells, values, refused, strict=True):
        if fault:
            with pytest.raises(ValueError, match=r"."):
                to_number(cell, decimal)
        else:
            np.testing.assert_equal(value, to_number(cell, decimal))
