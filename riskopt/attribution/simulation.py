"""Simulation-based multi-period portfolio attribution, SiMPA (Bouamara et al. 2022, section 3)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from riskopt.attribution.measures import measure_of
from riskopt.attribution.result import RuleRisk, summarize
from riskopt.attribution.rules import as_rule
from riskopt.attribution.simulators import Gaussian, Simulator
from riskopt.attribution.tables import asset_rows
from riskopt.attribution.walk import Position, Walker, row_of
from riskopt.attribution.window import Simpa, Window, evaluate
from riskopt.data.market import Data, as_market
from riskopt.errors import DataError, ModelError
from riskopt.solvers.threads import one_thread
from riskopt.terms.base import Term
from riskopt.values import Value


def simpa(
    term: Term,
    rule: Any,
    data: Data,
    *,
    horizon: int,
    simulator: Simulator = Gaussian(),
    paths: int = 10_000,
    by: Any = "asset",
    since: Any = None,
    log: bool = False,
    seed: int = 0,
) -> RuleRisk:
    """The risk of a trading rule over the periods that follow the data, by asset and moment.

    Args:
        term: Volatility, GaussianVaR, GaussianES, ModifiedVaR or ModifiedES.
        rule: A Rule, a model, or a function from the State to weights.
        data: Returns or a Market, to fit the simulator to.
        horizon: The number of periods.
        simulator: Gaussian(), BlockBootstrap(), Chicago() or your own.
        paths: How many paths to simulate.
        by: "asset", "group" for the Market's groups, or a mapping from asset to group.
        since: The row or date at which the rule began, so that it arrives with its holdings and
            its floor. By default it begins with the horizon.
        log: Measure the risk of the log return, as the paper does, not the simple return.
        seed: Seeds the paths.

    Examples:
        >>> import riskopt as ro
        >>> rule, market = ro.attribution.ConstantMix([1]), ro.Market(mean=[0], cov=[[1e-4]])
        >>> risk = ro.attribution.simpa(ro.Volatility(), rule, market, horizon=4)
        >>> round(risk.total, 2)  # √4 × 1%
        0.02
    """
    market = as_market(data)
    rows = asset_rows(by, market).with_residual()
    run = Simpa(measure_of(term), rows, simulator, horizon, paths, log, seed)
    walker = Walker(as_rule(rule), market, horizon)
    end = len(walker.returns)
    at = walker.opening(end if since is None else row_of(since, market, "since"))
    fitted = simulator.fit(market)
    notes = list(fitted.notes)
    for _, reached in walker.follow(at, end, notes):
        at = reached
    label = pd.Index([end]) if walker.dates is None else walker.dates[end : end + 1]
    return summarize(run, market, evaluate(run, fitted, [(walker, at)]), label, notes)


@dataclass(frozen=True)
class Rolling(Value):
    """Where the windows lie, and what each fit sees."""

    warmup: int
    refit: int
    lookback: int | None
    windows: int | None
    n_jobs: int

    def __post_init__(self) -> None:
        self._count("warmup", 2)
        self._count("refit")
        self._workers()
        for field, least in (("lookback", 2), ("windows", 1)):
            if getattr(self, field) is not None:
                self._count(field, least)


def rolling_simpa(
    term: Term,
    rules: Mapping[str, Any],
    data: Data,
    *,
    horizon: int,
    simulator: Simulator = Gaussian(),
    paths: int = 500,
    by: Any = "asset",
    warmup: int = 240,
    refit: int = 1,
    lookback: int | None = None,
    windows: int | None = None,
    log: bool = False,
    seed: int = 0,
    n_jobs: int = 1,
    progress: Callable[[int, int], object] | None = None,
) -> dict[str, RuleRisk]:
    """`simpa` for one horizon after another through the data, averaged, for each rule by name.

    Each rule starts after the warm-up and runs on the real returns, so every window opens with
    its true holdings and floor. A window sees only the rows before it. Results do not depend on
    `n_jobs`. The other arguments are those of `simpa`.

    Args:
        rules: Rules by name. They share the fits and the paths.
        warmup: The rows before the first window.
        refit: The simulator is fitted again every so many windows. In between, Chicago keeps its
            parameters and updates its variances.
        lookback: The most rows that a fit sees. The default is all so far.
        windows: Stop after so many.
        n_jobs: The number of processes; -1 is one a core.
        progress: Called with the number of windows done, and the number in all.
    """
    from joblib import Parallel, delayed

    if not isinstance(rules, Mapping) or not rules:
        raise ModelError("rolling_simpa takes rules by name, as in {'insured': CPPI()}.")
    market, plan = as_market(data), Rolling(warmup, refit, lookback, windows, n_jobs)
    rows = asset_rows(by, market).with_residual()
    run = Simpa(measure_of(term), rows, simulator, horizon, paths, log, seed)
    starts = range(warmup, len(market.dates) - horizon + 1, horizon)[:windows]
    if not starts:
        raise DataError(
            f"{len(market.dates)} rows are too few for a warm-up of {warmup} and a horizon of "
            f"{horizon}. Give more rows, or shorten the warm-up."
        )
    walkers = [Walker(as_rule(rule), market) for rule in rules.values()]
    notes: list[list[str]] = [[] for _ in walkers]
    tracks = [_track(walker, starts, own) for walker, own in zip(walkers, notes, strict=True)]
    openings = list(zip(*tracks, strict=True))
    blocks = [openings[first : first + refit] for first in range(0, len(starts), refit)]
    tasks = (delayed(_block)(run, plan, walkers, block) for block in blocks)
    found: list[list[Window]] = []
    fit_notes: Counter[str] = Counter()
    for done, said in Parallel(n_jobs, return_as="generator")(tasks):
        found += done
        fit_notes.update(said)
        if progress is not None:
            progress(len(found), len(starts))
    shared = [f"In {n} of {len(blocks)} fits: {note}" for note, n in fit_notes.most_common()]
    if refit > 1:
        shared.insert(0, f"{simulator!r} was fitted every {refit} windows, {len(blocks)} in all.")
    return {
        name: summarize(run, market, own, market.dates[list(starts)], [*shared, *said])
        for name, own, said in zip(rules, zip(*found, strict=True), notes, strict=True)
    }


def _track(walker: Walker, starts: range, notes: list[str]) -> list[Position]:
    """The rule's position at the start of each window."""
    first = walker.opening(starts[0])
    return [first, *(at for _, at in walker.follow(first, starts[-1], notes) if at.row in starts)]


def _block(
    run: Simpa, plan: Rolling, walkers: list[Walker], openings: list[tuple[Position, ...]]
) -> tuple[list[list[Window]], tuple[str, ...]]:
    """One fit, and the windows that use it."""
    market, known = walkers[0].market, openings[0][0].row
    first = max(known - (plan.lookback or known), 0)
    with one_thread():
        fitted = run.simulator.fit(market.subset(slice(first, known)))
        notes, found = fitted.notes, []
        for positions in openings:
            if (row := positions[0].row) > known:
                fitted, known = fitted.after(market.return_matrix[known:row]), row
            found.append(evaluate(run, fitted, list(zip(walkers, positions, strict=True))))
    return found, notes
