"""What a heading says that its column holds.

Every reader takes a column's role from what the caller asked for, then from its heading, and only
then from its numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from riskopt.data.cells import words
from riskopt.data.cells.numbers import has_percent

_WHOLLY, _PARTLY, _WEAKLY = range(3)


@dataclass(frozen=True)
class Role:
    """What a column may hold, and the words that say so.

    Attributes:
        name: What messages call one of its values.
        keys: Words that give the role wherever they stand in a heading, the best first.
        alone: Weaker words, which give it only as the whole heading.
        unless: Words that take it away, as "cost" does in "Cost Price".
        filler: Words that change nothing, as "current" in "Current Price".
    """

    name: str
    keys: tuple[str, ...]
    alone: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    filler: tuple[str, ...] = ()

    def rank(self, heading: str) -> tuple[int, int, int] | None:
        """How well a heading fits, the lowest best; None if it does not."""
        parts = words.split(heading)
        core = [p for p in parts if p not in self.filler and not _is_currency(p)]
        spellings = (words.key(heading), "".join(core)) if self.filler else (words.key(heading),)
        for fit, known in ((_WHOLLY, self.keys), (_WEAKLY, self.alone)):
            for padded, spelling in enumerate(spellings):
                if spelling in known:
                    return fit, known.index(spelling), padded
        if words.mentions(heading, self.keys) and not words.mentions(heading, self.unless):
            return _PARTLY, 0, 0
        return None

    def is_all_of(self, heading: str) -> bool:
        """Whether a heading says this role and nothing else."""
        return (rank := self.rank(heading)) is not None and rank[0] != _PARTLY

    def among(self, headings: Sequence[str]) -> list[int]:
        """The positions of the headings that fit, the best first."""
        ranks = [(rank, i) for i, heading in enumerate(headings) if (rank := self.rank(heading))]
        return [i for _, i in sorted(ranks)]

    def best(self, headings: Sequence[str]) -> list[int]:
        """The heading that fits best; or several, where only unknown words tell them apart."""
        found = self.among(headings)
        if found and self.is_all_of(headings[found[0]]):
            return found[:1]
        return [i for i in found if not self.is_all_of(headings[i])]


class _NoPercent(Role):
    def rank(self, heading: str) -> tuple[int, int, int] | None:
        """A column of percentages never has this role."""
        return None if says_percent(heading) else super().rank(heading)


class _Weight(Role):
    def rank(self, heading: str) -> tuple[int, int, int] | None:
        """A percentage of the portfolio is a weight too, however that is put."""
        of_whole = set(words.split(heading)) <= {*words.PERCENT, *words.WHOLE, *words.FILLER}
        weak = (_WEAKLY, len(self.alone), 0) if of_whole and says_percent(heading) else None
        return super().rank(heading) or weak


def says_percent(heading: str) -> bool:
    return has_percent(heading) or words.mentions(heading, words.PERCENT)


def _is_currency(key: str) -> bool:
    return words.CURRENCY.fullmatch(key.upper()) is not None


_NOT_AN_ASSET = (*words.ACCOUNT, *words.GROUP, *words.DESCRIPTOR, *words.DATE, "index", "benchmark")
_NOT_SHARES = (*words.OTHER_FIGURE, *words.CLOSE, *words.MARKET_VALUE, *words.VALUE, *words.VOLUME)
_NOT_NOW = (*words.OTHER_FIGURE, *words.OTHER_PRICE)

TICKER = Role(
    "ticker", ("ticker", "tickers", "symbol", "symbols"), words.TICKER, ("underlying", "isin")
)
NAME = Role("name", (), words.NAME)
DESCRIPTION = Role(
    "name", words.CODE + words.NAME + words.DESCRIPTION + words.TICKER, unless=_NOT_AN_ASSET
)
DATE = Role("date", words.DAY)
WEIGHT = _Weight("weight", words.WEIGHT, ("w",), (*words.OTHER_FIGURE, "active", "min", "max"))
SHARES = Role("share", words.SHARES, (), _NOT_SHARES, words.FILLER)
MAYBE_SHARES = Role("share", (), words.MAYBE_SHARES)
PRICE = Role(
    "price",
    words.CLOSE + words.ADJUSTED + words.QUOTE,
    unless=(*_NOT_NOW, *words.VOLUME, *words.SHARES[:2], *words.MAYBE_VALUE),
    filler=words.FILLER,
)
VALUE = Role("value", words.MARKET_VALUE, (), (*_NOT_NOW, "previous"), words.FILLER)
MAYBE_VALUE = Role("value", words.MAYBE_VALUE, (), (*VALUE.unless, "per", "netasset"), words.FILLER)
MEAN = Role("mean", words.MEAN, ("alpha", "return"), ("volatility", "vol", "risk", "std", "error"))
GROUP = Role("group", words.GROUP)
LOWER = Role("lower bound", words.LOWER, ("low", "lo"))
UPPER = Role("upper bound", words.UPPER, ("high", "hi", "cap"))
MARKET_WEIGHT = replace(WEIGHT, keys=words.WEIGHT + words.MARKET_VALUE, alone=("w", "cap", "mcap"))
ACCOUNT = _NoPercent(
    "account",
    ("accountnumber", "accountno", "accountid", *words.ACCOUNT),
    ("portfolio", "client"),
    ("type", "of", *words.VALUE, *words.TOTAL),
)
LOT_NAME = Role("lot", (), words.LOT_NAME)
ACQUIRED = Role(
    "purchase date", words.ACQUIRED, ("tradedate", "open", "date", "datum"), words.SHARES
)
SOLD = Role("sale date", words.SOLD, ("tradedate", "date", "datum"), words.SHARES)
COST = _NoPercent("cost", words.COST, (), (*words.GAIN, "method", "date", "wash", "yield"))
GAIN = _NoPercent("gain", words.GAIN, (), ("day", "days", "today", "todays"), words.FILLER)
OF_FIGURES = (WEIGHT, SHARES, PRICE, VALUE, MAYBE_VALUE)
OF_STATEMENTS = (TICKER, NAME, DATE, *OF_FIGURES)


def named(name: str) -> Role:
    """The role that a name for an input asks for: that name, or else its synonyms."""
    key = words.key(name)
    if key == "marketweights":
        return MARKET_WEIGHT
    if key in MEAN.keys:
        return replace(MEAN, keys=(key, *MEAN.keys))
    families = (words.ADJUSTED + words.CLOSE, words.RETURN, words.VOLUME, VALUE.keys)
    return Role(name, (key,), next((family for family in families if key in family), ()))
