"""Plots of what the choice of factors changes (Lassance et al. 2022, Figures 2 and 3)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from riskopt.data.labels import positions
from riskopt.data.market import Data, as_market
from riskopt.errors import ModelError
from riskopt.factors.base import Factors, require_factors
from riskopt.factors.pca import PCA
from riskopt.factors.rotation import Rotated
from riskopt.models.catalogue.diversified import parity_portfolios
from riskopt.report.canvas import COLOURS, GREY, by_name, in_percent, label, legend, panels, title
from riskopt.report.shapes import lines


def dependence_through_time(
    tables: pd.DataFrame | Mapping[str, pd.DataFrame], measure: str = "mutual_information"
) -> Figure:
    """The independent components' dependence less the principal components', at each date.

    Args:
        tables: The result of `factors.dependence_rolling`, or several by name.
        measure: "mutual_information" or "nonlinear_correlation".

    Examples:
        >>> import riskopt as ro
        >>> table = ro.factors.dependence_rolling(ro.datasets.simulated(6, 600), 2, window=400)
        >>> figure = ro.report.dependence_through_time(table)
    """
    given = by_name(tables, pd.DataFrame, "the result of dependence_rolling()")
    if any((measure, "ICA") not in table.columns for table in given.values()):
        raise ModelError(
            "This plot takes the result of dependence_rolling(), and a measure that is "
            f"'mutual_information' or 'nonlinear_correlation'; got {measure!r}."
        )
    gains = {name: table[measure, "ICA"] - table[measure, "PCA"] for name, table in given.items()}
    figure, axes = lines(gains, f"{measure.replace('_', ' ').capitalize()}: ICA less PCA")
    axes.axhline(0, color="0.3", linewidth=0.8)
    return figure


def parity_by_rotation(
    data: Data, factors: Factors = PCA(2), asset: Hashable | None = None
) -> Figure:
    """One asset's weight in the two parity portfolios, as two factors turn through a right angle.

    Args:
        data: Returns or a Market.
        factors: Two factors. The portfolios lie in their span.
        asset: Whose weight to show. The default is the first.

    Examples:
        >>> import riskopt as ro
        >>> figure = ro.report.parity_by_rotation(ro.datasets.pension7(), asset="US equity")
    """
    require_factors(factors, "parity_by_rotation")
    market = as_market(data)
    column = 0 if asset is None else positions([asset], market.assets, "the asset")[0]
    degrees = np.arange(0, 90.5, 0.5)
    weights = np.full((len(degrees), 2), np.nan)
    for row, angle in zip(weights, np.radians(degrees).tolist(), strict=True):
        found = parity_portfolios(Rotated(factors, angle), market, span="factors")
        row[: len(found)] = found.iloc[:, column]
    figure, (axes,) = panels(3.1)
    # Dots, since the two portfolios change places, and one passes through infinity.
    dots = [
        axes.plot(degrees, values, ".", markersize=4, color=colour)[0]
        for values, colour in zip(weights.T, (COLOURS[0], GREY), strict=True)
    ]
    low, high = weights[:, 0].min(), weights[:, 0].max()
    room = 1.5 * (high - low) + 0.01
    axes.set(xlim=(0, 90), ylim=(low - room, high + room), xlabel="Rotation, in degrees")
    in_percent(axes.yaxis)
    title(axes, f"Weight of {label(market.assets[column])} at factor parity")
    legend(figure, dots, ["Least variance", "The other"])
    return figure
