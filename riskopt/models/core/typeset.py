"""A model as a typeset optimisation problem."""

from __future__ import annotations

from typing import Any

from riskopt.terms.typeset import constraint_parts, figure, formula, text


def latex(model: Any) -> str:
    """The problem between dollars."""
    sense = "maximise" if model.minimize is None else "minimise"
    stated = [(rf"\underset{{w}}{{\text{{{sense}}}}}", formula(model.objective), "")]
    rules = [constraint_parts(constraint) for constraint in model.constraints]
    if model.budget is not None:
        rules.insert(0, (rf"\mathbf{{1}}^\top w = {figure(model.budget)}", r"(\text{budget})"))
    stated += [("" if i else r"\text{subject to}", *rule) for i, rule in enumerate(rules)]
    for symbol, estimator in ((r"\Sigma", model.covariance), (r"\mu", model.mean)):
        if estimator is not None:
            stated.append(
                (r"\text{with}", rf"{symbol} \text{{ from }} {text(repr(estimator))}", "")
            )
    lines = r" \\ ".join(rf"{lead} \quad & {body} && {remark}" for lead, body, remark in stated)
    return rf"$\displaystyle \begin{{aligned}} {lines} \end{{aligned}}$"
