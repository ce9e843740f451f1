"""Solves random models, and counts the outcomes by route and by family.

    python -m solvers.random_models [--count 5000] [--first 0] [--jobs 2] [--list] [--only WORD]
    python -m solvers.random_models --show SEED      one model, reduced, and what became of it

The exit status is 1 if there was a fault.
"""

import argparse
import itertools
import sys
import textwrap
from collections.abc import Iterator

import pandas as pd
from joblib import Parallel, delayed

from solvers.random_models.cases import draw_case
from solvers.random_models.judge import FAULTS, judge, reduced


def row(seed: int) -> dict[str, object]:
    case = draw_case(seed)
    return {"seed": seed, "route": case.route, "family": case.family, **judge(case)._asdict()}


def show(seed: int) -> None:
    case = reduced(draw_case(seed))
    s, finding = case.sample, judge(case)
    print(f"{seed}: {case.route}, {s.rows.shape}, unit {s.unit:g}, {sorted(s.quirks)}")
    print(f"{case.model()!r}\n{finding.outcome}: {finding.detail}\n")


def matching(first: int, wanted: list[str]) -> Iterator[int]:
    """The seeds whose models have all of these: a route, a family, a quirk or "continuous"."""
    for seed in itertools.count(first):
        case = draw_case(seed)
        continuous = [] if "integer" in case.kinds else ["continuous"]
        if {*case.route.split(), case.family, *case.sample.quirks, *continuous} >= set(wanted):
            yield seed
        elif seed > first + 10**5:
            return


def count(seeds: Iterator[int], jobs: int, listed: bool) -> bool:
    rows = []
    for found in Parallel(jobs, return_as="generator")(map(delayed(row), seeds)):
        rows.append(found)
        usual = ("global", "best_found") if found["family"] == "searched" else ("global",)
        usual += ("global, retried",) if found["route"].startswith("loose") else ()
        if found["outcome"] in FAULTS or (listed and found["outcome"] not in usual):
            detail = textwrap.shorten(found["detail"], 400)
            print(
                "{seed} {route} {family} {seconds:.1f}s {outcome}:".format(**found),
                detail,
                flush=True,
            )
    table = pd.DataFrame(rows)
    for by in ("route", "family"):
        print(f"\n{pd.crosstab(table[by], table.outcome, margins=True).to_string()}")
    faults = table.outcome.value_counts().reindex(FAULTS, fill_value=0)
    print(f"\n{faults.to_string(header=False)}\n\n{table.seconds.sum():.0f} s of CPU")
    return not faults.any()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--list", action="store_true", help="list all that falls short of global")
    parser.add_argument("--show", type=int, nargs="+", metavar="SEED")
    parser.add_argument("--only", nargs="+", default=[], help=matching.__doc__)
    given = parser.parse_args()
    if given.show:
        for seed in given.show:
            show(seed)
    else:
        seeds = matching(given.first, given.only) if given.only else itertools.count(given.first)
        sys.exit(not count(itertools.islice(seeds, given.count), given.jobs, given.list))
