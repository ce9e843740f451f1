"""Every tolerance of the solver layer, with its reason. All are relative, so units do not matter."""

# The verdict.

FEASIBILITY = 1e-7
"""The most that a constraint may be broken by, as a share of the terms that it sums."""
GAP = 1e-5
"""An answer is "global" when a dual bound lies within this share of its objective."""

# What outside solvers are asked for, on the scaled problem.

SOLVER = 1e-9
"""Their residuals, well inside FEASIBILITY since each solver measures them in its own way."""
SOLVER_FINE, CLARABEL = 1e-10, 1e-11
"""Where a barrier or active-set method gains the further digits in a step or two."""
SOLVER_ACCEPTABLE, IPOPT_ACCEPTABLE_VIOLATION = 1e-7, 1e-8
"""What a solver that has stalled may settle for."""
SOLVER_GAP = 1e-7
"""Of their branch and bound, well inside GAP."""
NONCONVEX_FEASIBILITY, NONCONVEX_GAP = 1e-7, 1e-6
"""Any tighter, and rounding makes SCIP cut off the optimum of a ratio and report a proof."""
SOLVER_INFINITY = 1e19
"""Solvers write 1e20 or more for a bound that they do not have."""
IPOPT_DIVERGED = 1e9
"""An iterate this large has run away."""
IPOPT_WARM_START = 1e-9
"""The barrier parameter, and the push off the bounds, that leave an optimum where it is."""
IPOPT_LOCAL_BARRIER, IPOPT_LOCAL_PUSH, IPOPT_TOTAL_BARRIER = 1e-3, 1e-4, 0.01
"""The same, to keep a start in its basin; and under a ratio, the barrier over all variables."""
LOG_SHIFT, SQRT_SHIFT, POWER_SHIFT = 1e-100, 1e-24, 1e-30
"""Below rounding error, they keep derivatives finite at 0·log 0, √0 and 0 to a fractional power."""
SCIP_LOG_STRETCH, SCIP_LOG_MARGIN = 100.0, 1e-8
"""SCIP keeps a logarithm's argument above 1e-9. So x is read as (100 x + 1e-8) / 100."""
