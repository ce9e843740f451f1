"""How a rebalance works around holdings that are halted, and so cannot be traded."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskopt.data.market import Market
from riskopt.errors import listing
from riskopt.models.core.model import Model
from riskopt.models.wrappers.plan import Plan
from riskopt.terms import Constraint, Weights
from riskopt.terms.forms import Rows
from riskopt.values import Array

_NET_LONG = 0.25  # with less of its gross weight net, a portfolio is too near neutral to rescale


def around_frozen(
    model: Model | Plan, market: Market, frozen: pd.Series, unfunded: tuple[Any, ...]
) -> tuple[Any, list[str]]:
    """The model with the `frozen` weights fixed, and notes on what that took.

    Those in the market count in its risk and constraints. The others only use up budget. A plan
    takes the halt to last through all its periods.
    """
    if isinstance(model, Plan):
        each = [around_frozen(one, market, frozen, unfunded) for one in model.unrolled().models]
        said = dict.fromkeys(note for _, notes in each for note in notes)
        return replace(model, model=[one for one, _ in each], terminal=()), list(said)
    inside = frozen.index.isin(market.assets)
    if not inside.all():
        used = frozen[~frozen.index.isin(unfunded)].sum()
        note = f"The model lacks data for the halted {listing(frozen.index)}, so only its budget"
        budget = None if model.budget is None else model.budget - used
        return replace(model, budget=budget), [f"{note} counts them."]
    rules, notes = [], []
    labels = [rule.label for rule in model.constraints]
    for rule in model.constraints:
        bound, broken = _admitting(rule, market, frozen.index)
        if len(broken):
            notes.append(f"{rule.label} was waived for {listing(broken)}, which could not trade.")
            name = rule.label if labels.count(rule.label) == 1 else None  # which the duals go by
            rule = replace(rule, term=rule.sides(market, rule.label)[0], bound=bound, name=name)
        rules.append(rule)
    name = "halted" + "'" * labels.count("halted")
    fixed = (Weights(frozen.index) == frozen).named(name)
    return replace(model, constraints=(*rules, fixed)), notes


def _admitting(rule: Constraint, market: Market, frozen: pd.Index) -> tuple[Any, pd.Index]:
    """A bound on each asset, moved to admit the frozen holdings; and those that it had to admit."""
    term, labels, bound = rule.sides(market, rule.label)
    by_asset = labels is not None and labels.isin(market.assets).all()
    if not (by_asset and rule.price is None and isinstance(term.fast_form(market), Rows)):
        return None, frozen[:0]
    assert labels is not None
    assert isinstance(bound, np.ndarray)
    values = term.evaluate(market.previous_vector, market)
    beyond = {"<=": values > bound, ">=": values < bound, "==": values != bound}[rule.sense]
    broken = beyond & labels.isin(frozen)
    return pd.Series(np.where(broken, values, bound), labels), labels[broken]


def with_room(target: Array, held: Array, frozen: Array, funded: Array) -> Array:
    """Weights chosen with no thought of the frozen holdings, scaled to leave room for them."""
    free = np.where(frozen, 0, target) * funded
    room = target @ funded - held[frozen] @ funded[frozen]
    if free.sum() > _NET_LONG * np.abs(free).sum():
        target = np.where(funded, target * max(room, 0) / free.sum(), target)
    return np.where(frozen, held, target)
