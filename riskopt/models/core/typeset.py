"""A model as a typeset optimisation problem."""

from __future__ import annotations

from riskopt.models.core.model import Model
from riskopt.terms.typeset import constraint_parts, figure, formula, text


def latex(strategy: object) -> str | None:
    """The problem between dollars, or None for a strategy that is not one problem."""
    if not isinstance(strategy, Model):
        return None
    aim = "maximise" if strategy.minimize is None else "minimise"
    rows = [(rf"\underset{{w}}{{\text{{{aim}}}}}", formula(strategy.objective), "")]
    rules = [constraint_parts(constraint) for constraint in strategy.constraints]
    if strategy.budget is not None:
        rules.insert(0, (rf"\mathbf{{1}}^\top w = {figure(strategy.budget)}", r"(\text{budget})"))
    rows += [("" if i else r"\text{subject to}", *rule) for i, rule in enumerate(rules)]
    for symbol, estimator in ((r"\Sigma", strategy.covariance), (r"\mu", strategy.mean)):
        if estimator is not None:
            rows.append((r"\text{with}", rf"{symbol} \text{{ from }} {text(repr(estimator))}", ""))
    lines = r" \\ ".join(rf"{lead} \quad & {body} && {remark}" for lead, body, remark in rows)
    return rf"$\displaystyle \begin{{aligned}} {lines} \end{{aligned}}$"
