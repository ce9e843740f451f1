"""The words that headers use, compared without case, spaces or punctuation."""

from __future__ import annotations

import re

_NOISE = re.compile(r"\([^()]*\)|[\W_]")


def key(cell: str) -> str:
    """'adjclose' for 'Adj. Close*', and 'weight' for 'Weight (%)'."""
    return _NOISE.sub("", cell.casefold())


def _set(words: str) -> tuple[str, ...]:
    return tuple(words.split())


DAY = _set(
    "date dates datetime timestamp tradedate tradingdate pricedate asof asofdate caldt datadate "
    "dlycaldt observationdate datum fecha data tarih yyyymmdd yyyymm 日期 日付 дата"
)
DATE = DAY + _set("time month year period quarter week day")
COUNTER = _set("index unnamed0 obs row rownames no nr t scenario day")
TICKER = _set("ticker tickers symbol symbols tic ric permno isin cusip sedol gvkey")
# These also serve as names of assets, so they mean a column of names only on more evidence.
NAME = _set("asset assets security instrument id code secid stock fund name company variable")
TOTAL = _set("total totals sum summe gesamt grandtotal average avg mean median stdev std min max")

ADJUSTED = _set(
    "adjclose adjustedclose adjusted closeadj adjprice adjustedprice adjclosingprice "
    "totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex"
)
RETURN = _set(
    "ret return returns totalreturn simplereturn dailyreturn monthlyreturn dlyret rendite"
)
LOG_RETURN = _set("logret logreturn logreturns")
CLOSE = _set(
    "close closelast closeprice closingprice pxlast lastprice last price prices prc nav settle "
    "schlusskurs schluss kurs zuletzt dernier clôture cierre último 收盘 收盘价 終値"
)
VALUE = _set("value values")
_OTHER = _set(
    "open high low volume vol dividends stocksplits capitalgains change changepct openint vwap "
    "pxopen pxhigh pxlow pxvolume pxbid pxask openprice highprice lowprice adjopen adjhigh adjlow "
    "adjvolume bid ask turnover marketcap erster eröffnung hoch tief volumen umsatz stücke"
)
SERIES = frozenset(ADJUSTED + RETURN + LOG_RETURN + CLOSE)
FIELDS = SERIES.union(VALUE, _OTHER)
