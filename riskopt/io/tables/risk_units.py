"""What the figures of a risk model are in: volatility or variance, their scale, and their period.

Each of the three comes from the caller, else from a heading, else from a title. None is ever taken
from the size of the numbers.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from riskopt.data.cells import words
from riskopt.errors import DataError, listing
from riskopt.io.tables.roles import says_percent
from riskopt.values import Array

T = TypeVar("T")

VOLATILITY, VARIANCE = "volatility", "variance"
_MEASURES = {VOLATILITY: words.VOLATILITY_OF_RISK, VARIANCE: words.VARIANCE_OF_RISK}
_SQUARED = re.compile(r"(?i)(%|percent|pct)[\s_(]*(²|\^ ?2|\*\*2|2\b|sq)")
_DIVISORS = {"decimal": 1, "percent": 100, "hundredths": 100, "percent squared": 10_000}
# A title's "daily" says how often the file is sent, whatever period its figures cover.
_PERIODS_IN_TITLES = {
    1: ("annualized", "annualised", "perannum", "peryear"),
    12: ("permonth",),
    52: ("perweek",),
    252: ("perday",),
}
_PERIODS = {
    1: (*_PERIODS_IN_TITLES[1], "annual", "ann", "yearly", "pa"),
    12: (*_PERIODS_IN_TITLES[12], "monthly"),
    52: (*_PERIODS_IN_TITLES[52], "weekly"),
    252: (*_PERIODS_IN_TITLES[252], "daily"),
}
_SCALE_WORDS = (*words.PERCENT, "decimal", "decimals", "hundredths", "squared", "sq", "2")
_KNOWN = {*_SCALE_WORDS, *(w for known in (*_MEASURES.values(), *_PERIODS.values()) for w in known)}


class Said(NamedTuple):
    """What is said of a column's units, the most binding first."""

    argument: str | None
    heading: str
    title: str


def annual_variances(
    values: Array, signed: Array, said: Said, measure: str | None, name: str
) -> Array:
    """The figures as decimal variances, or covariances, of a year's return.

    Args:
        signed: The cells that had a percent sign, which are decimals already.
        measure: What the figures are, where the kind of file settles it.
        name: That of the argument, for messages.
    """
    argument = _checked(said.argument, name)
    texts, is_open = (argument, said.heading, said.title), measure is None
    measure = measure or _first(_mentioned(text, _MEASURES) for text in texts)
    periods = _first(map(_mentioned, texts, (_PERIODS, _PERIODS, _PERIODS_IN_TITLES)))
    plain = ~signed & np.isfinite(values) & (values != 0)
    scale = _first(map(_scale, texts))
    if signed.any() and scale == "percent squared":
        raise DataError("Its figures are said to be in percent squared. Take out their % signs.")
    scale = scale if plain.any() else "decimal"
    # A variance "in percent" is 4 for 0.04 in some files, and 400 in others.
    if scale == ("percent" if measure == VARIANCE else "percent squared") and measure:
        scale = None
    scales = "percent squared (400 for a variance of 0.04), hundredths (4) or decimal"
    questions = {
        "volatilities or variances": measure,
        "annual, monthly, weekly or daily": periods,
        f"in {scales if measure == VARIANCE else 'percent or decimal'}": scale,
    }
    if not (measure and periods and scale):
        example = "percent squared" if measure == VARIANCE else "percent volatility"
        example += " variance" * (is_open and measure == VARIANCE)
        raise DataError(
            f"Nothing says whether its figures are "
            f"{'; nor whether '.join(text for text, known in questions.items() if not known)}. "
            f"Say so in the heading, or in {name}= (--{name.replace('_', '-')}), with words such "
            f'as "annual {example}".'
        )
    decimals = np.where(signed, values, values / _DIVISORS[scale])
    return np.asarray(periods * (decimals**2 if measure == VOLATILITY else decimals))


def _checked(argument: object, name: str) -> str:
    if argument is None:
        return ""
    if isinstance(argument, str):
        unknown = (
            set(words.split(argument))
            - _KNOWN
            - {"per", "annum", "standard", "deviation", "year", "month", "week", "day"}
        )
        measures, periods = _mentioned(argument, _MEASURES), _mentioned(argument, _PERIODS)
        if not unknown and max(len(measures), len(periods), len(_scale(argument))) <= 1:
            return argument
    raise DataError(
        f"{name} takes at most one of annual, monthly, weekly and daily; one of "
        f"{listing(_DIVISORS)}; and one of volatility and variance. Got {argument!r}."
    )


def _mentioned(text: str, table: Mapping[T, tuple[str, ...]]) -> list[T]:
    return [meaning for meaning, keys in table.items() if words.mentions(text, keys)]


def _scale(text: str) -> list[str]:
    found = _mentioned(text, {"decimal": ("decimal", "decimals"), "hundredths": ("hundredths",)})
    if _SQUARED.search(text):
        return [*found, "percent squared"]
    return found + ["percent"] * ("%" in text or says_percent(text))


def _first(answers: Iterable[list[T]]) -> T | None:
    """What the first text that speaks of it says. One that says two things settles nothing."""
    found = next(filter(None, answers), [])
    return found[0] if len(found) == 1 else None
