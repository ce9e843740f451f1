"""Random models that are feasible by construction, judged by formulas that do not use riskopt."""
