"""The headings and meanings of figures, which the terminal and the pages share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from riskopt.analysis import Decomposition

# For each column of the summary: its heading, and the format of its figures.
_SHOWN = {
    "mean": ("Mean, {span}", ".2%"),
    "volatility": ("Volatility, {span}", ".2%"),
    "sharpe": ("Sharpe ratio, {span}", ".3f"),
    "skewness": ("Skewness", ".2f"),
    "excess_kurtosis": ("Excess kurtosis", ".2f"),
    "var": ("{tail} VaR", ".2%"),
    "mvar": ("{tail} modified VaR", ".2%"),
    "modified_sharpe": ("Modified Sharpe ratio", ".4f"),
    "mean_over_var": ("Mean over VaR", ".4f"),
    "max_drawdown": ("Maximum drawdown", ".1%"),
    "turnover_two_way_per_period": ("Turnover, two-way, a period", ".2%"),
    "turnover_one_way_annual": ("Turnover, one-way, a year", ".1%"),
    "enc": ("Mean ENC", ".2f"),
    "enb": ("Mean ENB", ".2f"),
    "risk_weight_index": ("Mean risk-weight index", ".2f"),
    "factors": ("Mean factors, K", ".2f"),
    "intensity": ("Mean intensity", ".2f"),
    "volatility_reduction": ("Volatility reduction", ".1%"),
    "compound_return": ("Compound return, {span}", ".2%"),
    "tracking_error": ("Tracking error, {span}", ".2%"),
    "information_ratio": ("Information ratio, {span}", ".3f"),
    "total_cost": ("Total cost", ".2%"),
    "after_tax_return": ("After tax", ".2%"),
    "total_tax": ("Total tax", ".2%"),
    "failures": ("Failed windows", ".0f"),
}
MEANINGS = {
    "ENC": (
        "ENC, the effective number of constituents, counts how evenly the money is spread: 1 for "
        "a single asset, N for equal weights in N."
    ),
    "ENB": (
        "ENB, the effective number of bets, counts how evenly the variance is spread over "
        "uncorrelated factors: 1 if one factor has it all, K if K share it equally."
    ),
    "order": "Order 1 counts by entropy. Order 2 is the inverse of the sum of squared shares.",
    "GLR": (
        "GLR (Goetzmann, Li and Rouwenhorst) is the portfolio's variance over the weighted mean of "
        "its assets' variances. The lower it is, the more risk has been diversified away."
    ),
    "intensity": (
        "Intensity is how far a shrunk portfolio moves from its base to its target: 0 is the base, "
        "and 1 the target."
    ),
    "factors": "K is the number of factors that the model used.",
    "risk_weight_index": (
        "The risk-weight index counts how evenly the assets share the variance: N at risk parity "
        "among N."
    ),
}
MEASURES = tuple(MEANINGS[name] for name in ("ENC", "ENB", "order", "GLR"))
"""What the figures of `analyze` mean."""
# For each of a solution's facts: its heading, and what it is.
_FACTS = {
    "factors": ("Factors", "the number that the model used"),
    "intensity": ("Intensity", "the target's share of the blend; the base has the rest"),
    "highest": ("Highest", "the most that the other constraints allow the bounded term"),
    "ridge": ("Ridge", "the penalty on the squared weights, times the number of rows"),
    "barrier": ("Barrier", "the weight on the logarithms that hold risk parity"),
    "subset_size": ("Subset size", "assets in each subset"),
    "chosen": ("Chosen", "the value that did best on held-out rows"),
    "candidate": ("Candidate", "its place among those tried, from 0"),
    "distance": ("Distance", "from the weights that the rule gives with no constraints"),
    "clusters": ("Clusters", "the number that the tree was cut into"),
    "broken": ("Broken", "constraints that the blend does not meet"),
    "short_rate": ("Short rate", "the tax on a short-term gain"),
    "long_rate": ("Long rate", "the tax on a long-term gain"),
    "holding_days": ("Holding days", "a lot that is older is long-term"),
    "wash_sale_days": ("Wash-sale days", "the window in which a loss and a purchase may not meet"),
    "cash_asset": ("Cash asset", "it stands for the account's money"),
    "cut_short": ("Cut short", "a time limit ended the solve, so another run may differ"),
}
# For each of a study's details: its heading, the format of its figures, and what they mean.
DETAILS = {
    "costs": ("Total cost, by kind", ".2%", ""),
    "attribution": (
        "Return, by part",
        ".2%",
        "The parts sum to the compounded return, less the benchmark's if there is one.",
    ),
    "luck": (
        "Luck",
        ".1%",
        "The deflated Sharpe ratio is the probability that a strategy's true ratio is above what "
        "the luckiest of these trials would show.",
    ),
    "overfitting": (
        "Overfitting",
        ".1%",
        "The probability of overfitting is how often the strategy that is best on half the rows is "
        "at or below the median on the rest. Near 50%, the ranking is luck.",
    ),
}
_ROUNDING = 1e-8  # of the largest marginal: a smaller one is shown as zero
_LUCK = {
    "deflated_sharpe": "Deflated Sharpe ratio",
    "best_in_sample": "Best in sample, share of splits",
    "probability": "Probability of overfitting",
    "probability_of_loss": "Probability that the best then loses",
}
DECOMPOSITION = (
    "The transfer coefficient is the portfolio's alpha over its risk, as a share of the highest "
    "that any portfolio has.",
    "Each constraint is left out in turn. Its dual is the change in the objective for each unit "
    "that its bound rises.",
    "A marginal is what a term or a constraint adds to the objective for a unit more of an asset. "
    "Each asset's sum to zero.",
    "Implied returns are the alphas for which these weights would be optimal on risk alone.",
)
_PERIODS: dict[float, str] = {
    365: "day",
    252: "day",
    52: "week",
    12: "month",
    4: "quarter",
    1: "year",
}


def period(periods_per_year: float | None) -> str:
    """A row's span of time, such as "a month"."""
    return f"a {_PERIODS.get(periods_per_year or 0, 'period')}"


def stated_facts(facts: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A solution's facts, each with its meaning."""
    rows = []
    for name, value in facts.items():
        heading, meaning = _FACTS.get(name, (str(name).capitalize(), ""))
        text = format(value, "z.6g") if isinstance(value, float) else str(value)
        if isinstance(value, list | tuple):
            text = ", ".join(map(str, value))
        text = "yes" if name == "cut_short" else text
        rows.append((heading, f"{text} ({meaning})" if meaning else text))
    return rows


def of_terms(terms: Iterable[object]) -> list[str]:
    """The meaning of each count that these terms make."""
    kinds = {type(term).__name__ for term in terms}
    return [meaning for name, meaning in MEANINGS.items() if name in kinds]


def explained(summary: pd.DataFrame, wanted: tuple[str, ...]) -> list[str]:
    """The meaning of each figure of a backtest's summary that its heading does not give."""
    shown = [name for name in wanted or summary if name in summary and summary[name].notna().any()]
    meanings = (MEANINGS.get(name) or MEANINGS.get(name.upper()) for name in shown)
    return [meaning for meaning in meanings if meaning]


def summary_figures(
    table: pd.DataFrame, wanted: tuple[str, ...], span: str, alpha: float
) -> pd.DataFrame:
    """A backtest's summary as text, a row a figure and a column a strategy."""
    names = [name for name in wanted or table.columns if name in table and name != "failures"]
    rows = {}
    for name in [*names, *(["failures"] if table["failures"].any() else [])]:
        heading, spec = _SHOWN[name]
        if table[name].notna().any():
            cells = ["" if value != value else format(value, f"z{spec}") for value in table[name]]
            rows[heading.format(span=span, tail=f"{100 * alpha:g}%")] = cells
    return pd.DataFrame(rows, table.index).T


def detail_figures(
    details: Mapping[str, pd.DataFrame],
) -> Iterator[tuple[str, pd.DataFrame, str, str]]:
    """Each of a data set's details: its heading, its table, their format and their meaning."""
    for key, table in details.items():
        heading, spec, meaning = DETAILS[key]
        yield heading, table.rename(_LUCK), spec, meaning


class DecompositionFigures(NamedTuple):
    headlines: dict[str, str]
    constraints: pd.DataFrame
    marginals: pd.DataFrame
    assets: pd.DataFrame


def decomposition_figures(found: Decomposition) -> DecompositionFigures:
    """A decomposition under the headings that a reader sees."""
    headlines = {"Objective": f"{found.solution.objective:z.6g}"}
    if pd.notna(found.transfer_coefficient):
        headlines["Transfer coefficient"] = f"{found.transfer_coefficient:z.3f}"
    headings = ["Objective without it", "Change", "Transfer coefficient without it", "Dual"]
    constraints = found.constraints.drop(columns="binding").set_axis(headings, axis=1)
    constraints["Binds"] = found.constraints["binding"].map({True: "yes", False: ""})
    assets = {"Weight": found.solution.weights, "Alpha": found.alpha}
    table = pd.DataFrame({**assets, "Implied return": found.implied_returns}, dtype=float)
    sizes = found.marginals.abs()
    marginals = found.marginals.mask(sizes < _ROUNDING * sizes.max(axis=None), 0.0)
    return DecompositionFigures(headlines, constraints, marginals, table.dropna(axis=1, how="all"))
