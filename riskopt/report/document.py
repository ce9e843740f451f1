"""The commands' reports, from Python."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from os import PathLike
from typing import Any

import pandas as pd

from riskopt.analysis import Decomposition, analyze
from riskopt.attribution import ReturnAttribution
from riskopt.attribution.findings import Findings
from riskopt.backtesting import Backtest, Study, StudyResult
from riskopt.backtesting.tables import Layout
from riskopt.bench import Results
from riskopt.data.labels import aligned
from riskopt.data.market import Data, Market, as_market
from riskopt.errors import DataError, ModelError, RiskoptError
from riskopt.factors import PCA, MinimumTorsion
from riskopt.factors.pca import spectrum_is_affordable
from riskopt.io.writing import write_atomic
from riskopt.models.core.strategy import Strategy
from riskopt.models.language.text import parse
from riskopt.report.curve import Curve
from riskopt.report.optima import FRONTIER_COLUMNS
from riskopt.report.outline import Lens, rules_of
from riskopt.report.pages import analyze as held_page
from riskopt.report.pages import attribute, backtest, bench, explanations, frontier, solve
from riskopt.solvers.solution import Solution
from riskopt.terms import Term


@dataclass(frozen=True, repr=False)
class Report:
    """One HTML page that needs no other file. Left last in a notebook's cell, it is shown.

    Attributes:
        text: The HTML.
    """

    text: str

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page. A file is replaced only once the new one is whole."""
        if not str(path).lower().endswith((".html", ".htm")):
            raise DataError(f"Cannot write a report to {path}. End its name in .html.")
        write_atomic(path, self.text)

    def __repr__(self) -> str:
        return "<Report: .save(path) writes it>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles off the notebook. Links between sections need a file.
        page = escape(self.text.replace("<nav>", '<nav style="display:none">', 1))
        return f'<iframe sandbox srcdoc="{page}" style="width:100%;height:45em;border:0"></iframe>'


def html(
    result: Any,
    data: Data | None = None,
    *,
    model: Strategy | Study | Term | None = None,
    title: str = "",
) -> Report:
    """The page that a command's `--report` would write for this result.

    Args:
        result: A Solution; the table of `frontier` or of `attribute`; weights by asset, whose
            diversification is measured; a backtest; a study's result; a benchmark's results; or
            the result of `decompose` or of `attribute_returns`.
        data: What a solution, a table or weights were found on.
        model: What gave the result. With its model, a solution or a frontier is described, and is
            measured with that model's estimates. An attribution needs its term. A study's result
            takes its Study, for the choice of columns.
        title: A line under the heading.

    Examples:
        >>> import riskopt as ro
        >>> market, model = ro.datasets.pension7(), ro.models.erc()
        >>> ro.report.html(model.solve(market), market, model=model).save("parity.html")
    """
    if isinstance(result, Results):
        return Report(bench.render(title, result, "solve_seconds", None))
    if isinstance(result, Backtest | StudyResult):
        return Report(_backtest(result, _of_kind(model, Study, "its Study"), title))
    if isinstance(result, ReturnAttribution):
        return Report(explanations.return_attribution(title, result))
    if isinstance(result, Decomposition):
        solved = _of_kind(model, Strategy, "the model that was solved")
        return Report(explanations.decomposition(title, result, solved))
    columns = list(result.columns) if isinstance(result, pd.DataFrame) else []
    swept, split = columns[:5] == FRONTIER_COLUMNS, "total" in columns and "kurtosis" in columns
    weights = isinstance(result, pd.Series | Mapping) and len(result) > 0
    if not (swept or split or weights or isinstance(result, Solution)):
        raise ModelError(
            "A report takes a Solution, weights by asset, or the result of frontier, attribute, "
            f"attribute_returns, decompose, backtest, a study or a benchmark; got "
            f"{type(result).__name__}."
        )
    if data is None:
        raise DataError("This report needs the data too: report.html(result, data).")
    market = as_market(data)
    if split and not swept:
        return Report(_attribution(result, market, model, title))
    strategy = _of_kind(model, Strategy, "the model that was solved")
    if swept:
        if result.iloc[:, 0].isna().all():
            raise ModelError("No point of this frontier has a portfolio. Sweep other bounds.")
        text = result.attrs.get("sweep", "")
        own = any(rule.label == text for rule in rules_of(strategy))
        sweep = text if own else _parsed(text)
        curve = Curve(result, Lens(strategy, market, swept=sweep), sweep)
        return Report(frontier.render(title, curve))
    if isinstance(result, Solution):
        aligned(result.weights, market.assets, "the solution's weights")
        return Report(solve.render(title, strategy, market, result))
    if not spectrum_is_affordable(market):
        held = pd.Series(aligned(result, market.assets, "the weights"), market.assets)
        return Report(held_page.without_bets(title, market, held))
    whole = {repr(bets): analyze(result, market, bets) for bets in (PCA(), MinimumTorsion())}
    return Report(held_page.render(title, market, whole, {}, None))


def _of_kind(model: Any, kind: type, wanted: str) -> Any:
    if model is not None and not isinstance(model, kind):
        raise ModelError(f"For this result, model takes {wanted}; got {type(model).__name__}.")
    return model


def _attribution(table: pd.DataFrame, market: Market, term: Any, title: str) -> str:
    if not isinstance(term, Term):
        raise ModelError("Name the risk that was split, as in model=ModifiedES().")
    if abs(table["total"].sum() - 100) < 1e-6:
        raise ModelError("A report takes the table of attribute without percent=True.")
    table = table.copy()
    table.attrs.setdefault("notes", ())
    return attribute.render(title, market, Findings(term, {"": table}), None)


def _backtest(result: Backtest | StudyResult, study: Study | None, title: str) -> str:
    if isinstance(result, Backtest):
        runs = {"Returns": result}
        summary, tests, _ = Layout().tables(runs, 0)
        details, notes = Layout(overfitting=len(result.weights) > 2).details(result, {})
        result = StudyResult(
            runs, summary, tests, [*result.notes, *notes], {}, {"Returns": details}
        )
    if study is not None:
        return backtest.render(title or study.description, result, study.layout, study.strategies)
    strategies: dict[str, Any] = {}
    for run in result.backtests.values():
        for name, text in run.settings.get("strategies", {}).items():
            strategies[name] = _parsed(text)
    return backtest.render(title, result, Layout(), strategies)


def _parsed(text: str) -> Any:
    """What the text states. A function, or a user's own term, stays as its text."""
    try:
        return parse(text)
    except RiskoptError:
        return text
