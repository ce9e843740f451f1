"""A strategy restated for some of its assets. Those left out have a weight of zero."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from riskopt.data.columns import Column, flags
from riskopt.errors import DataError, ModelError, listing
from riskopt.estimators.means import BlackLitterman
from riskopt.factors.observed import Observed
from riskopt.models.core.rewriting import DROP, rebuilt
from riskopt.models.core.strategy import Strategy
from riskopt.terms.algebra import Absolute, Elements, Product, Shifted
from riskopt.terms.base import Term, combine
from riskopt.terms.budgets import BudgetGap, GeometricMean, RiskShare
from riskopt.terms.constraint import Constraint
from riskopt.terms.costs import TradingCost
from riskopt.terms.derived import Scaled, Squared, Total
from riskopt.terms.linear import ByAsset, Exposure, Groups
from riskopt.terms.positions import Cardinality, SmallestTrade, TradeCount
from riskopt.terms.trading import Leverage, Trades, Turnover
from riskopt.terms.variance import TrackingError
from riskopt.values import Labelled, Listed, Value, freeze

# Fields that may hold an unlabelled value for each asset.
_BY_POSITION = (
    "coefficients", "budgets", "linear", "impact", "buy", "sell", "short", "by", "specific",
    "reference", "fixed", "quadratic", "volume",
)  # fmt: skip


class Restriction:
    """Restates strategies for `kept`, a part of `universe`.

    Args:
        groups: Each asset's group, where the market has them.
        columns: The market's columns for all of `universe`, where it has them.
        is_universe: Whether `kept` is all that can be held, as in a backtest's window. A minimum on
            an absent asset is then waived, with a note. Otherwise `kept` is one sample of a larger
            portfolio, and what has no meaning for a sample is refused.
    """

    def __init__(
        self,
        universe: pd.Index,
        kept: pd.Index,
        groups: pd.Series | None,
        *,
        is_universe: bool,
        columns: pd.DataFrame | None = None,
    ) -> None:
        self.universe = list(universe)
        self.absent = set(universe) - set(kept)
        self.groups = groups
        self.columns = pd.DataFrame() if columns is None else columns
        self.is_universe = is_universe
        self.notes: list[str] = []

    def of(self, strategy: Strategy) -> Strategy:
        """The strategy, naming none of the absent assets."""
        return self._visit(strategy) if self.absent else strategy

    def _visit(self, value: Any) -> Any:
        if isinstance(value, Labelled):
            return self._without(value, self.absent)
        if isinstance(value, Constraint):
            return self._constraint(value)
        if isinstance(value, Observed):
            return value
        if isinstance(value, Term):
            self._require_meaning(value)
        if isinstance(value, Total) and (found := self._elements(value.term)):
            names, gone = found
            if names and gone.issuperset(names):
                return Exposure({})
        if isinstance(value, ByAsset) and isinstance(value.assets, tuple):
            return replace(value, assets=self._present(value.assets))  # type: ignore[type-var]
        if isinstance(value, Elements) and (found := self._elements(value.term)):
            return self._kept(value, *found)
        if isinstance(value, Product) and (found := self._elements(value.term)):
            return self._product(value, *found)
        if isinstance(value, Groups):
            return self._groups(value)
        if isinstance(value, BudgetGap | GeometricMean) and value.groups is not None:
            budgets = self._by_name(value.budgets, list(self._members(value.groups)))
            if isinstance(budgets, Labelled):
                budgets = self._without(budgets, self._vanished(value.groups))
            return replace(value, budgets=budgets, groups=self._groups(value.groups))
        if isinstance(value, BlackLitterman) and self._names_absent(value.views):
            raise ModelError(
                "A Black-Litterman view names an asset that is left out, and means something else "
                "without it. Estimate the means on all assets and give them in Market(mean=)."
            )
        return rebuilt(self._labelled(value), self._visit)

    def _kept(self, term: Elements, names: list[Hashable], gone: set[Hashable]) -> Term:
        """Elements by name, since their positions change. One that has vanished is zero."""
        picks = term.picked(pd.Index(names))
        if not gone.intersection(picks):
            key = tuple(picks) if isinstance(term.key, slice | tuple) else picks[0]
            return replace(term, term=self._visit(term.term), key=key)
        kept = tuple(name for name in picks if name not in gone)
        return replace(term, term=self._visit(term.term), key=kept) if kept else Exposure({})

    def _product(self, term: Product, names: list[Hashable], gone: set[Hashable]) -> Product:
        by = term.by
        if isinstance(by, tuple) and isinstance(by[0], tuple):
            table = pd.DataFrame(by)
            by = freeze(table.set_axis(names, axis=1) if term.left else table.set_axis(names))
        by = self._by_name(by, names)
        by = self._without(by, gone) if isinstance(by, Labelled) else by
        return replace(term, term=self._visit(term.term), by=by)

    def _labelled(self, value: Any) -> Any:
        """The value with names on its vectors, so that assets can be taken out of them."""
        if not isinstance(value, Value) or hasattr(value, "order"):  # ENB's budgets are by factor
            return value
        given = {field: getattr(value, field, None) for field in _BY_POSITION}
        named = {f: new for f, old in given.items() if (new := self._by_name(old)) is not old}
        return replace(value, **named) if named else value  # type: ignore[type-var]

    def _by_name(self, values: Any, names: list[Hashable] | None = None) -> Any:
        names = self.universe if names is None else names
        if isinstance(values, tuple) and len(values) == len(names):
            return Labelled(zip(names, values, strict=True))
        return values

    def _without(self, mapping: Labelled, gone: set[Hashable]) -> Labelled:
        return (Listed if isinstance(mapping, Listed) else Labelled)(
            (name, self._without(item, gone) if isinstance(item, Labelled) else item)
            for name, item in mapping.items()
            if name not in gone
        )

    def _present(self, names: Iterable[Hashable]) -> tuple[Hashable, ...]:
        return tuple(name for name in names if name not in self.absent)

    def _names_absent(self, value: Any) -> bool:
        if isinstance(value, Labelled):
            return bool(self.absent & set(value)) or self._names_absent(tuple(value.values()))
        if isinstance(value, Value):
            return self._names_absent(tuple(vars(value).values()))
        if isinstance(value, tuple):
            return any(map(self._names_absent, value))
        return isinstance(value, str) and value in self.absent

    def _require_meaning(self, term: Term) -> None:
        if self.is_universe:
            return
        if isinstance(term, Trades | Turnover | TradingCost | TradeCount | SmallestTrade):
            other = "the previous holdings"
        elif isinstance(term, TrackingError) or getattr(term, "active", False):
            other = "the benchmark"
        else:
            return
        raise ModelError(
            f"{term!r} has no meaning on a subset: it compares with {other}, which span all the "
            "assets, while each subset is fully invested in a few. Take it out of the model."
        )

    def _entries(self, column: Column) -> pd.Series:
        """What the column holds. If it is absent, the solve that follows says so."""
        try:
            return column.read(self.columns).dropna()
        except DataError:
            return pd.Series()

    def _picked(self, term: ByAsset) -> list[Hashable]:
        if not isinstance(term.assets, Column):
            return list(term.assets or self.universe)
        entries = self._entries(term.assets)
        return list(entries.index[flags(entries, term.assets)].intersection(self.universe))

    def _members(self, term: Groups) -> dict[Hashable, list[Hashable]]:
        given: Any = self.groups if term.members is None else term.members
        given = self._entries(given) if isinstance(given, Column) else given
        pairs = [] if given is None else list(given.items())
        if all(isinstance(item, tuple) for _, item in pairs):
            return {group: list(assets) for group, assets in pairs}
        known = set(self.universe)
        names = sorted({group for asset, group in pairs if asset in known}, key=str)
        return {name: [a for a, group in pairs if group == name and a in known] for name in names}

    def _vanished(self, term: Groups) -> set[Hashable]:
        return {group for group, assets in self._members(term).items() if not self._present(assets)}

    def _groups(self, term: Groups) -> Groups:
        gone, members = self._vanished(term), term.members
        if term.lists_members:
            members = {g: self._present(assets) for g, assets in members.items() if g not in gone}
        only = None if term.only is None else [name for name in term.only if name not in gone]
        return replace(term, members=members, only=only)

    def _elements(self, term: Term) -> tuple[list[Hashable], set[Hashable]] | None:
        """The names of a term's elements and those that vanish, where its arguments tell."""
        first = _first(term)
        if isinstance(first, ByAsset):
            return self._picked(first), self.absent
        if isinstance(first, Groups):
            return list(first.only or self._members(first)), self._vanished(first)
        return None

    def _constraint(self, constraint: Constraint) -> Any:
        term, bound = constraint.term, constraint.bound
        if isinstance(bound, Term) or len(term.split()[0]) > 1:
            term = self._zeroed(term)
            bound = self._zeroed(bound) if isinstance(bound, Term) else bound
        names, gone = self._elements(term) or (self.universe, self.absent)
        bound = self._by_name(bound, names)
        lost = [name for name in names if name in gone]
        first = _first(term)
        # A plain Weights() speaks of whichever assets there are, and so loses no element.
        named = isinstance(first, Groups) or getattr(first, "assets", None) is not None
        if isinstance(bound, Labelled):
            self._waive(constraint, {name: bound[name] for name in lost if name in bound})
            bound = self._without(bound, gone)
        elif isinstance(bound, Column):
            levels = pd.to_numeric(self._entries(bound), errors="coerce") * bound.scale
            self._waive(constraint, {name: levels[name] for name in lost if name in levels})
        elif named:
            self._waive(constraint, dict.fromkeys(lost, bound))
        if named and len(lost) == len(names):
            return DROP
        term = self._visit(term)
        bound = self._visit(bound) if isinstance(bound, Term) else bound
        others, level = bound.split() if isinstance(bound, Term) else ((), bound)
        if all(_is_empty(part) for _, part in (*term.split()[0], *others)):
            self._waive(constraint, {"all the assets that it names": level})
            return DROP
        return replace(constraint, term=term, bound=bound)

    def _zeroed(self, term: Term) -> Term:
        """With zero for the weight of one absent asset, which still bounds the parts beside it."""

        def lone(part: Term) -> bool:
            names = part.assets if isinstance(part, ByAsset) else None
            return isinstance(names, tuple) and len(names) == 1 and names[0] in self.absent

        parts, constant = term.split()
        return combine(tuple((c, Exposure({}) if lone(p) else p) for c, p in parts), constant)

    def _waive(self, constraint: Constraint, bounds: dict[Hashable, Any]) -> None:
        """Let go of elements that no weight moves any more, unless that breaks their bounds."""
        level, sense = constraint.term.split()[1], constraint.sense
        unmet = [
            name
            for name, bound in bounds.items()
            if isinstance(bound, Real)
            and ((sense != "<=" and level < bound) or (sense != ">=" and level > bound))
        ]
        if not unmet or constraint.price is not None:
            return
        if not self.is_universe:
            raise ModelError(
                f"{constraint.label} has no meaning on a subset that leaves out {listing(unmet)}: "
                "a weight of zero breaks it. Make it .soft(price), or take it out of the model."
            )
        self.notes.append(
            f"{constraint.label} was waived for {listing(unmet)}, which could not be held."
        )


def _first(term: Term) -> Term:
    """The part that names the term's elements."""
    first = term.split()[0][0][1]
    if isinstance(first, Scaled | Squared | Absolute | Shifted):
        return _first(first.term)
    grouped = isinstance(first, Cardinality | Leverage | RiskShare)
    return getattr(first, "groups", None) or first if grouped else first


def _is_empty(term: Term) -> bool:
    given = term.coefficients if isinstance(term, Exposure) else None
    return isinstance(given, Labelled) and not any(given.values())
