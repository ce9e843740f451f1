"""The catalogue. Each entry is built from public terms, and takes more through `subject_to`."""

from riskopt.models.classic import (
    equal_weight,
    gmv,
    goldfarb_iyengar,
    market_weight,
    max_diversification,
    max_sharpe,
    mean_variance,
    min_cvar,
    min_mvar,
)
from riskopt.models.diversified import (
    enb_constrained,
    enc_constrained,
    erc,
    factor_parity,
    ic_mvar_parity,
    parity_portfolios,
)
from riskopt.models.ensemble import quantile_ensemble
from riskopt.models.kurtosis import mean_variance_kurtosis
from riskopt.models.penalty import ridge
from riskopt.models.selection import cross_validated
from riskopt.models.shrinkage import shrink
from riskopt.models.subsets import subset_resampling

__all__ = [
    "cross_validated",
    "enb_constrained",
    "enc_constrained",
    "equal_weight",
    "erc",
    "factor_parity",
    "gmv",
    "goldfarb_iyengar",
    "ic_mvar_parity",
    "market_weight",
    "max_diversification",
    "max_sharpe",
    "mean_variance",
    "mean_variance_kurtosis",
    "min_cvar",
    "min_mvar",
    "parity_portfolios",
    "quantile_ensemble",
    "ridge",
    "shrink",
    "subset_resampling",
]
