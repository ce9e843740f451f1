"""Risk by asset, factor and moment, of portfolios and trading rules; and realised returns."""

from riskopt.attribution.chicago import Chicago
from riskopt.attribution.comoments import CoMoments
from riskopt.attribution.held import attribute
from riskopt.attribution.realized import RealizedRisk, realized_risk
from riskopt.attribution.realized_returns import ReturnAttribution, attribute_returns
from riskopt.attribution.result import RuleRisk
from riskopt.attribution.rules import (
    CPPI,
    BuyAndHold,
    ConstantMix,
    EqualWeight,
    InverseVolatility,
    Optimized,
    PriceWeight,
    Rule,
)
from riskopt.attribution.schedules import Ramp, Schedule, Step, Switch
from riskopt.attribution.simulation import rolling_simpa, simpa
from riskopt.attribution.simulators import BlockBootstrap, FittedSimulator, Gaussian, Simulator
from riskopt.attribution.state import State
from riskopt.attribution.walk import replay

__all__ = [
    "CPPI", "BlockBootstrap", "BuyAndHold", "Chicago", "CoMoments", "ConstantMix", "EqualWeight",
    "FittedSimulator", "Gaussian", "InverseVolatility", "Optimized", "PriceWeight", "Ramp",
    "RealizedRisk", "ReturnAttribution", "Rule", "RuleRisk", "Schedule", "Simulator", "State",
    "Step", "Switch", "attribute", "attribute_returns", "realized_risk", "replay",
    "rolling_simpa", "simpa",
]  # fmt: skip
