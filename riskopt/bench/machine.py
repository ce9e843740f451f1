"""The hardware and the versions that a benchmark ran on."""

from __future__ import annotations

import os
import platform
from importlib import metadata
from pathlib import Path

THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)  # fmt: skip
_PACKAGES = (
    "numpy", "scipy", "cvxpy", "pyomo", "casadi", "clarabel", "osqp", "scs", "daqp", "highspy",
    "pyscipopt", "cyipopt", "cyipopt-wheels", "ecos", "piqp", "proxsuite", "qoco", "cvxopt",
    "gurobipy", "mosek", "cplex", "xpress", "coptpy", "knitro",
)  # fmt: skip


def hardware() -> str:
    """The processor, memory, system and Python, in one line."""
    parts = [_processor(), f"{os.cpu_count()} logical cores"]
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        parts.append(f"{memory / 2**30:.0f} GiB")
    system = f"{platform.system()} {platform.machine()}"
    return ", ".join([*parts, system, f"Python {platform.python_version()}"])


def versions() -> dict[str, str]:
    """riskopt, and each modelling or solver package that is installed."""
    found = {"riskopt": metadata.version("riskopt")}
    for name in _PACKAGES:
        for package in metadata.distributions(name=name):
            found.setdefault(name, package.version)
    return found


def _processor() -> str:
    listed = Path("/proc/cpuinfo")  # on Linux, `platform` gives only the architecture
    for line in listed.read_text().splitlines() if listed.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"
