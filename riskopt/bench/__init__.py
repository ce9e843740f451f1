"""Benchmarks of solvers on portfolio models, and problem files for solvers outside Python."""

from riskopt.bench.files import load_suite
from riskopt.bench.problem_files import export
from riskopt.bench.results import Results
from riskopt.bench.solver import Solver, installed_solvers
from riskopt.bench.suite import Suite

__all__ = ["Results", "Solver", "Suite", "export", "installed_solvers", "load_suite"]
