"""From one program a period to the program of the plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskopt.data.market import Market
from riskopt.limits import require_within
from riskopt.solvers import matrices
from riskopt.solvers.plans import forms
from riskopt.solvers.plans.terms import OnBlock, Period, PlanSum, needs_trades
from riskopt.solvers.program import Program, Row
from riskopt.solvers.program.given import Given
from riskopt.solvers.program.path import PathMarket
from riskopt.solvers.program.units import Units
from riskopt.solvers.solution import in_period
from riskopt.terms.base import Parts, Term
from riskopt.terms.forms import Affine, Piecewise, Quadratic, Rows
from riskopt.values import Array, brief, same

_TABLES_A_ROW = 8  # arrays as long as the columns, which the standard form has for a curved row


def stacked(programs: Sequence[Program], discount: float) -> Program:
    """The best Σ discountᵗ objectiveₜ(wₜ, wₜ₋₁), under each period's constraints.

    It is maximised or minimised as the first period's is. Rows named "… in period t" follow the
    order of the periods.
    """
    first = programs[0]
    distinct = {id(part): part for program in programs for part in program.parts}.values()
    path = PathMarket(first.market, len(programs), any(map(needs_trades, distinct)))
    path.notes = tuple(dict.fromkeys(note for each in programs for note in each.market.notes))
    periods = [Period(index, each.market, path) for index, each in enumerate(programs)]
    units = _units(programs, periods)
    rows = [_trades(path, units)] if path.has_trades else []
    parts, constant = list[Parts](), 0.0
    for period, program in zip(periods, programs, strict=True):
        weight = discount**period.index
        for row in program.rows:
            name, term = in_period(row.name, period.index + 1), period.placed(row.term)
            price = row.price and row.price * weight
            rows.append(replace(row, name=name, term=term, market=path, price=price, units=units))
        weight *= program.direction * first.direction
        own, offset = period.placed(program.objective).split()
        parts.append(tuple((weight * c, part) for c, part in own))
        constant += weight * offset
    curved = sum(not isinstance(row.term.fast_form(path), Affine | Rows) for row in rows)
    size = _TABLES_A_ROW * curved * len(path.assets)
    require_within(size, "numbers", "The size of the plan's nonlinear constraints, in numbers,")
    text = brief(first.objective)
    if not all(same(each.objective, first.objective) for each in programs):
        text += " and each later period's objective"
    objective = PlanSum(_merged(parts, path), constant, text)
    return Program(path, objective, first.maximize, tuple(rows), units)


def _units(programs: Sequence[Program], periods: Sequence[Period]) -> Units:
    """One period may be all that speaks of the weights' size, as a terminal target does."""
    variables = {
        period.variable_name(name): unit
        for period, program in zip(periods, programs, strict=True)
        for name, unit in program.units.variables.items()
    }
    return Units(max({program.units.weights for program in programs} - {1}, default=1.0), variables)


def _trades(path: PathMarket, units: Units) -> Row:
    """wₜ − wₜ₋₁ − tradeₜ = 0, where the first period's wₜ₋₁ is a constant."""
    assets = len(path.names)
    count = path.periods * assets
    each, later = np.arange(count), np.arange(assets, count)
    rows = np.concatenate([later, each, each])
    columns = np.concatenate([later - assets, each, count + each])
    signs = np.repeat([-1.0, 1.0, -1.0], [len(later), count, count])
    matrix = matrices.from_entries(rows, columns, signs, (count, 2 * count))
    held, term = np.append(path.start, np.zeros(len(later))), Given(Rows(np.zeros(count), matrix))
    return Row("trades", term, "==", held, path, term.labels(path), units=units, defines=True)


@dataclass(frozen=True)
class _OverPeriods(Given):
    """The same part of several periods' objectives, as one form."""

    summands: tuple[Term, ...]
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return repr(self.summands[0].term)  # type: ignore[attr-defined]

    def notes(self, w: Array, market: Market) -> list[str]:
        return [note for part in self.summands for note in part.notes(w, market)]


def _merged(by_period: list[Parts], path: PathMarket) -> Parts:
    """Forms that add up are added, so that the work of a solve does not go by their number."""
    groups: dict[tuple[object, ...], list[tuple[float, OnBlock]]] = {}
    others = []
    for parts in by_period:
        for place, (c, part) in enumerate(parts):
            form = part.own_form if isinstance(part, OnBlock) and not part.is_integer else None
            if isinstance(part, OnBlock) and isinstance(form, Affine | Quadratic | Piecewise) and c:
                layers = form.breakpoints.shape if isinstance(form, Piecewise) else None
                groups.setdefault((place, type(form), layers, c > 0), []).append((c, part))
            else:
                others.append((c, part))
    merged: list[tuple[float, Term]] = []
    for group in groups.values():
        outer = group[0][0]
        summands = [forms.Summand(c / outer, part.own_form, part.columns) for c, part in group]
        form = forms.summed(summands, len(path.assets))
        merged.append((outer, _OverPeriods(form, tuple(part for _, part in group))))
    return (*merged, *others)
