"""Every tolerance of the solver layer, with its reason. All are relative, so units do not matter."""

# The verdict.

FEASIBILITY = 1e-7
"""The most that a constraint may be broken by, as a share of the terms that it sums."""
GAP = 1e-5
"""An answer is "global" when a dual bound lies within this share of its objective."""
