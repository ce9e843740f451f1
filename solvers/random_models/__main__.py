"""Solves random models, and counts the outcomes by route and by family.

    python -m solvers.random_models [--count 5000] [--first 0] [--jobs 2] [--list]
    python -m solvers.random_models --show SEED      one model, reduced, and what became of it

The exit status is 1 if there was a fault.
"""

import argparse
import sys
import textwrap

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


def count(seeds: range, jobs: int, listed: bool) -> bool:
    rows = []
    for found in Parallel(jobs, return_as="generator")(map(delayed(row), seeds)):
        rows.append(found)
        usual = ("global", "best_found") if found["family"] == "searched" else ("global",)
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
    given = parser.parse_args()
    if given.show:
        for seed in given.show:
            show(seed)
    elif not count(range(given.first, given.first + given.count), given.jobs, given.list):
        sys.exit(1)
