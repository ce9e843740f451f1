"""A tiny market with the quirks of real ones, and a portfolio that every constraint will admit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

import riskopt as ro
from riskopt.terms.taxes import rules_of
from riskopt.values import Array

# The usual size of a return: daily, monthly, of a money market, and in percent.
UNITS = (0.01, 0.01, 0.01, 0.05, 1e-4, 1.0)
HELD = 1e-8  # riskopt's documented least position


@dataclass(frozen=True)
class Sample:
    """Formulas read `rows`, the returns over `unit`, and weights over `wealth`: both near 1."""

    rows: Array
    unit: float
    wealth: float
    witness: Array
    previous: Array
    benchmark: Array
    groups: Array
    quirks: frozenset[str]
    factors: tuple[Array, Array, Array] | None = None
    """B with a row a factor, a root of F, and specific volatilities, in place of the rows' risk."""

    @property
    def size(self) -> int:
        return self.rows.shape[1]

    @cached_property
    def names(self) -> list[str]:
        return (
            list("ABCDEFGH"[: self.size]) if self.size <= 8 else [f"S{i}" for i in range(self.size)]
        )

    @cached_property
    def mean(self) -> Array:
        return self.rows.mean(axis=0)

    @cached_property
    def root(self) -> Array:
        """Its square is the covariance."""
        if self.factors is not None:
            exposures, factor_root, specific = self.factors
            return np.vstack([factor_root @ exposures, np.diag(specific)])
        return (self.rows - self.mean) / np.sqrt(len(self.rows) - 1)

    @cached_property
    def risky(self) -> Array:
        """1 for each asset but cash, which is the last if there is any."""
        return np.append(np.ones(self.size - 1), "cash" not in self.quirks)

    @property
    def least(self) -> float:
        """The least position, over `wealth`. In a stressed model, more money makes it no finer."""
        return HELD / (min(self.wealth, 1) if "stressed" in self.quirks else self.wealth)

    @property
    def is_long(self) -> bool:
        return "short" not in self.quirks

    @property
    def is_plain(self) -> bool:
        """Whether the weights are shares of one."""
        return not self.quirks & {"money", "neutral", "no budget"}

    @property
    def is_risky(self) -> bool:
        """Whether every portfolio but cash has a risk well above zero."""
        return not self.quirks & {"few rows", "cash-like", "near-duplicate"}

    def by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def _factor_model(self, exposures: Array, root: Array, specific: Array) -> ro.FactorModel:
        return ro.FactorModel(
            pd.DataFrame(exposures.T, self.names),
            factor_cov=self.unit**2 * root.T @ root,
            specific=self.by_name((self.unit * specific) ** 2),
        )

    @cached_property
    def lots(self) -> pd.DataFrame | None:
        """Two for each holding, at a price of 1, where the holdings can be an account's."""
        if not self.is_plain or self.wealth != 1 or self.previous.min() < 0:
            return None
        lots = {
            "asset": 2 * self.names,
            "shares": np.outer([0.25, 0.75], self.previous * self.risky).ravel(),
            "basis": np.exp(0.3 * np.tanh(self.rows[:2].ravel())),
            "acquired": np.repeat(["2026-01-05", "2020-01-06"], self.size),
        }
        return pd.DataFrame(lots)

    def market(self, model: ro.Model | None = None) -> ro.Market:
        """With an account for its holdings, if the model is taxed."""
        held = {"previous": self.wealth * self.previous}
        if rules_of(model):
            prices, cash = self.by_name(np.ones(self.size)), self.previous @ (1 - self.risky)
            held = {"account": ro.Account(self.lots, prices, cash=cash, date="2026-06-30")}
        return ro.Market(
            pd.DataFrame(self.unit * self.rows, columns=self.names),
            cov=None if self.factors is None else self._factor_model(*self.factors),
            **held,
            benchmark=self.wealth * self.benchmark,
            groups=self.by_name(self.groups),
            periods_per_year=252,
            cash=self.names[-1] if "cash" in self.quirks else None,
        )


def draw_sample(rng: np.random.Generator, most_assets: int) -> Sample:
    chances = {
        "few rows": 0.1, "near-duplicate": 0.12, "cash-like": 0.12, "short": 0.35,
        "neutral": 0.05, "no budget": 0.04, "sparse": 0.35, "equal": 0.08, "no trade": 0.08,
        "one trade": 0.3,
    }  # fmt: skip
    quirks = {name for name, chance in chances.items() if rng.random() < chance}
    size = int(rng.integers(4 if "few rows" in quirks else 3, most_assets + 1))
    count = int(rng.integers(3, size + 1) if "few rows" in quirks else rng.integers(12, 31))
    rows = rng.standard_t(5, (count, 1)) * rng.uniform(0, 1, size)
    rows = (rows + rng.standard_t(5, (count, size))) * rng.uniform(0.3, 1.5, size)
    rows += rng.normal(0.1, 0.1, size) - rows.mean(axis=0)
    if "near-duplicate" in quirks:
        rows[:, 1] = rows[:, 0] + 10.0 ** -rng.integers(2, 6) * rng.normal(size=count)
    if "cash-like" in quirks:
        rows[:, -1] = 0.01 + 10.0 ** -rng.integers(2, 5) * rng.normal(size=count)

    witness = np.ones(size) / size if "equal" in quirks else rng.dirichlet(np.full(size, 3.0))
    if "sparse" in quirks:
        witness[rng.permutation(size)[: rng.integers(1, size - 1)]] = 0
    witness /= witness.sum()
    if "neutral" in quirks:
        quirks.add("short")
    if "short" in quirks:
        long, short = rng.permutation(np.flatnonzero(witness))[:2]
        amount = rng.uniform(0.3, 0.8)
        witness[long] += amount
        witness[short] -= 1 + amount if "neutral" in quirks else amount
    groups = np.array(list("xyzuv"))[rng.permutation(size) % rng.integers(2, min(size, 6))]
    previous, benchmark = rng.dirichlet(np.ones(size), 2)
    if quirks & {"no trade", "one trade"}:
        swap = rng.permutation(np.eye(size)[0] - np.eye(size)[1])
        previous = witness + (0 if "no trade" in quirks else 0.15 * swap)
    unit = float(rng.choice(UNITS))
    wealth = float(rng.choice([1, 0.05, 100, 1e6], p=[0.9, 0.03, 0.04, 0.03]))
    quirks |= set() if wealth == 1 else {"money"}
    # A loss of 100% or more would be refused as data.
    rows = np.maximum(rows, -0.9 / unit) if unit < 1 else rows
    return Sample(rows, unit, wealth, witness, previous, benchmark, groups, frozenset(quirks))
