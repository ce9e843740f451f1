"""The catalogue. Each entry is built from public terms, and takes more through `subject_to`."""

from riskopt.models.catalogue.classic import (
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
from riskopt.models.catalogue.diversified import (
    enb_constrained,
    enc_constrained,
    erc,
    factor_parity,
    ic_mvar_parity,
    parity_portfolios,
    risk_based,
)
from riskopt.models.catalogue.kurtosis import mean_variance_kurtosis
from riskopt.models.hierarchical.nested import nco
from riskopt.models.hierarchical.parity import herc, hrp
from riskopt.models.language.text import CATALOGUE
from riskopt.models.wrappers.ensemble import quantile_ensemble
from riskopt.models.wrappers.penalty import ridge
from riskopt.models.wrappers.plan import Plan
from riskopt.models.wrappers.resampling import resampled
from riskopt.models.wrappers.selection import cross_validated
from riskopt.models.wrappers.shrinkage import shrink
from riskopt.models.wrappers.subsets import subset_resampling

__all__ = [
    "cross_validated",
    "enb_constrained",
    "enc_constrained",
    "equal_weight",
    "erc",
    "factor_parity",
    "gmv",
    "goldfarb_iyengar",
    "herc",
    "hrp",
    "ic_mvar_parity",
    "market_weight",
    "max_diversification",
    "max_sharpe",
    "mean_variance",
    "mean_variance_kurtosis",
    "min_cvar",
    "min_mvar",
    "nco",
    "parity_portfolios",
    "quantile_ensemble",
    "resampled",
    "ridge",
    "risk_based",
    "shrink",
    "subset_resampling",
]

CATALOGUE.update({name: globals()[name] for name in __all__}, Plan=Plan)
