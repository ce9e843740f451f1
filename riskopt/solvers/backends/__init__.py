"""The only code that knows a solver's names, options and statuses."""

from riskopt.solvers.backends import intervals

intervals.correct()
