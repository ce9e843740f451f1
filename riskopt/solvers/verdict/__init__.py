"""Whether an answer is feasible, how sure it is, and why there was none."""
