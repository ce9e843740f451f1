import pandas as pd
import pytest

from riskopt.backtesting.schedule import schedule


def spans(index, *arguments, start=None, end=None):
    return [
        tuple(str(index[row])[:10] for row in (period.first, period.start, period.stop - 1))
        for period in schedule(index, *arguments, start, end)
    ]


def test_calendar_spans_are_whole_months():
    days = pd.bdate_range("2010-01-04", "2013-03-15")
    assert spans(days, "2Y", "6M") == [
        ("2010-01-04", "2012-01-02", "2012-06-29"),
        ("2010-07-01", "2012-07-02", "2012-12-31"),
        ("2011-01-03", "2013-01-01", "2013-03-15"),
    ]


def test_a_start_within_a_month_looks_back_by_date():
    days = pd.bdate_range("2010-01-04", "2013-03-15")
    assert spans(days, "1Y", "1Q", start="2012-02-15", end=2012)[:2] == [
        ("2011-02-15", "2012-02-15", "2012-04-30"),
        ("2011-05-02", "2012-05-01", "2012-07-31"),
    ]


def test_a_first_month_that_is_mostly_missing_does_not_fill_a_window():
    assert spans(pd.bdate_range("2010-01-25", "2011-06-01"), "1Y", "1Y")[0][1] == "2011-01-25"


@pytest.mark.parametrize(
    "months",
    [
        pd.date_range("2000-01-01", periods=90, freq="BME"),
        pd.date_range("2000-01-01", periods=90, freq="MS", tz="Europe/London"),
        pd.period_range("2000-01", periods=90, freq="M"),
    ],
)
def test_five_years_of_monthly_rows_are_sixty(months):
    assert schedule(months, "5Y", "1M", None, None) == schedule(months, 60, 1, None, None)


def test_weeks():
    days = pd.bdate_range("2024-01-01", periods=40)
    assert schedule(days, "4W", "2W", None, None) == schedule(days, 20, 10, None, None)
