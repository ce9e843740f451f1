"""Times one library, in whichever environment holds it. compare.py starts it.

Each line of standard input names a job and a file of samples. Each line of output is the reply.
"""

from __future__ import annotations

import gc
import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from calls import LIBRARIES
from model_calls import MODELS


def timed(call: Callable[[Any], Any], sample: Any) -> dict[str, Any]:
    """One call, on a DataFrame that the library has never seen."""
    rows, assets = sample.shape
    dates = pd.bdate_range("2015-01-05", periods=rows)
    returns = pd.DataFrame(sample, dates, [f"A{i}" for i in range(assets)], copy=True)
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        weights = call(returns)
    except Exception as error:  # noqa: BLE001 - a library's failure is a result
        return {"error": f"{type(error).__name__}: {error}"}
    clocks = {"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}
    if weights is None:
        return {"error": "no weights"}
    return {**clocks, "weights": np.ravel(weights).tolist()}


def main(library: str) -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a library prints must not reach the replies
    calls = LIBRARIES[library]() | MODELS[library]()
    warnings.simplefilter("ignore")  # printing them would count against the library
    versions = {name: version(name) for name in (library, "cvxpy", "clarabel", "numpy")}
    print(json.dumps({"jobs": list(calls), "versions": versions}), file=replies, flush=True)
    for line in sys.stdin:
        job, path = json.loads(line)
        warm_up, *samples = np.load(path)
        timed(calls[job], warm_up[:, :30])
        gc.collect()
        results = [timed(calls[job], sample) for sample in samples]
        print(json.dumps(results), file=replies, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
