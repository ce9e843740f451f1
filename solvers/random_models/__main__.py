"""Solves random models, prints a line for each fault, and counts the outcomes.

    python -m solvers.random_models --count 500                     seeds 0 to 499 of every draw
    python -m solvers.random_models --draws money cash --seeds 0-99 250
    python -m solvers.random_models --draws clock --only default integer --count 20
    python -m solvers.random_models --draws money --show 17         reduced, and in full

A draw and a seed name a model. The exit status is 1 if there was a fault.
"""

import argparse
import itertools
import sys
import textwrap
from collections.abc import Iterable, Iterator

import pandas as pd
from joblib import Parallel, delayed

from solvers.random_models.draws import DRAWS
from solvers.random_models.judge import FAULTS, judge, reduced

MOST_PASSED_OVER = 10**4


def row(draw: str, seed: int) -> dict[str, object]:
    case = DRAWS[draw](seed)
    named = {"draw": draw, "seed": seed, "route": case.route, "family": case.family}
    return {**named, **judge(case)._asdict(), "model": repr(case.model())}


def show(draw: str, seed: int) -> None:
    case = reduced(DRAWS[draw](seed))
    s, finding = case.sample, judge(case)
    print(f"{draw} {seed}: {case.route}, {s.rows.shape}, unit {s.unit:g}, {sorted(s.quirks)}")
    print(f"{case.model()!r}\n{finding.outcome}: {finding.detail}\n")


def matching(draw: str, seeds: Iterable[int], wanted: list[str]) -> Iterator[int]:
    """Keep the models that have all of these: a route, a family, a quirk or "continuous"."""
    passed_over = 0
    for seed in seeds:
        case = DRAWS[draw](seed)
        continuous = [] if "integer" in case.kinds else ["continuous"]
        if {*case.route.split(), case.family, *case.sample.quirks, *continuous} >= set(wanted):
            passed_over = 0
            yield seed
        elif (passed_over := passed_over + 1) > MOST_PASSED_OVER:
            return


def chosen(given: argparse.Namespace) -> Iterator[tuple[str, int]]:
    for draw in given.draws:
        seeds = itertools.chain(*given.seeds) if given.seeds else itertools.count(given.first)
        seeds = matching(draw, seeds, given.only) if given.only else seeds
        for seed in itertools.islice(seeds, None if given.seeds else given.count):
            yield draw, seed


def count(models: Iterator[tuple[str, int]], jobs: int, listed: bool) -> bool:
    rows = []
    for found in Parallel(jobs, return_as="generator")(itertools.starmap(delayed(row), models)):
        rows.append(found)
        usual = ("global", "best_found") if found["family"] == "searched" else ("global",)
        usual += ("global, retried",) if found["route"].startswith("loose") else ()
        if found["outcome"] in FAULTS or (listed and found["outcome"] not in usual):
            head = "{draw} {seed} {route} {family} {seconds:.1f}s {outcome}:".format(**found)
            print(head, textwrap.shorten(found["detail"], 400), "|", found["model"], flush=True)
    if not rows:
        sys.exit("No model matches. Check the words after --only.")
    table = pd.DataFrame(rows)
    for by in ("draw", "route", "family"):
        print(f"\n{pd.crosstab(table[by], table.outcome, margins=True).to_string()}")
    faults = table.outcome.isin(FAULTS).sum()
    print(f"\n{faults} faults in {len(table)} models, {table.seconds.sum():.0f} s of CPU")
    return not faults


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--draws", nargs="+", choices=DRAWS, default=list(DRAWS))
    parser.add_argument("--seeds", nargs="+", type=seed_range, help="such as 17, or 100-199")
    parser.add_argument("--count", type=int, default=400, help="how many of each draw")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", default=[], help=matching.__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--list", action="store_true", help="list all that falls short of global")
    parser.add_argument("--show", type=int, nargs="+", metavar="SEED")
    given = parser.parse_args()
    if not given.show:
        sys.exit(not count(chosen(given), given.jobs, given.list))
    for draw, seed in itertools.product(given.draws, given.show):
        show(draw, seed)
