"""What release 56bbcbc could pickle and 41f83ce could not. record.py runs this with the release."""

import pandas as pd

import riskopt as ro
from riskopt import attribution, estimators, models
from riskopt.factors import ICA, PCA, Rotated
from tests.release import user_code

MODELS = """
hrp()
hrp('ward', risk=CVaR(0.1), constraints=[Weights() <= 0.25])
herc(clusters=2)
nco(gmv(), gmv(), clusters=2)
risk_based(0.5, 1)
gmv(covariance=Denoised())
""".strip().splitlines()


def things(plain):
    """By name. "market" takes the place of `plain`, to which it adds columns."""
    returns, names, groups = plain.returns, list(plain.assets), plain.groups.to_dict()
    columns = pd.DataFrame({"c": [0.01, 0.03, 0.02, 0.05, 0.04]}, names)
    market = ro.Market(
        returns, previous=plain.previous, benchmark=plain.benchmark, groups=groups, columns=columns
    )
    c, gmv = ro.Column("c"), models.gmv(long_only=True)
    held, cap = ro.Variable("held", "assets", kind="boolean"), ro.Variable("cap", bounds=(0, 1))
    listed = [
        ro.BorrowingCost(c), ro.Cardinality(groups), ro.DownsideDeviation(1e-3), ro.EDaR(0.2),
        ro.LargePositions(0.25), ro.PowerMean(0.4, -1), ro.RiskShare(groups), ro.SmallestTrade(),
        ro.RobustVolatility(0.1), ro.Sortino(), ro.Total(c * ro.Weights()), ro.TradeCount(),
        ro.Trades(names[:2]), ro.TradingCost(0.001, buy=c, sell=0.02, fixed=1e-4), ro.Ulcer(),
        ro.Variance(active=True), ro.Weights(cash=False), ro.WorstCaseCVaR(0.1, 1e-3, norm=2),
        ro.TrackingError() ** 2, ro.Exposure(-2 * c), ro.FactorExposure([c]),
        Rotated(PCA(2), 0.35), ICA(2, seed=1), estimators.Denoised(), estimators.Gerber(),
        estimators.ENBShrinkage(3), estimators.TwoSidedEWMA(30),
        estimators.BlackLitterman({names[0]: 0.002}, confidences=0.4, posterior_covariance=True),
        attribution.InverseVolatility(40, keep=3),
        attribution.Switch(attribution.EqualWeight(), attribution.BuyAndHold(), at=5),
    ]  # fmt: skip
    switches = gmv.subject_to(ro.Weights() <= held, ro.Total(held) <= 3)
    own = ro.Custom(user_code.above_cap, uses=[cap])
    cash = returns.assign(Cash=1e-4)
    design = {"window": 60, "rebalance": 20, "costs": 0.001}
    rules = {"equal": attribution.EqualWeight(), "insured": attribution.CPPI()}
    return {
        **{f"added {i} {type(each).__name__}": each for i, each in enumerate(listed)},
        **{text: ro.parse(text) for text in MODELS},
        "market": market,
        "market with cash": ro.Market(cash, cash="Cash"),
        "market with probabilities": ro.Market(returns, probabilities=range(1, len(returns) + 1)),
        "market with an index": ro.Market(returns, index=returns.mean(axis=1)),
        "switches": switches,
        "own formula of a variable": ro.Model(minimize=own + cap, constraints=[ro.Weights() >= 0]),
        "solution with variables": switches.solve(market),
        "hierarchical solution": models.hrp().solve(market),
        "backtest with cash and an index": ro.backtest(
            {"capped": gmv.subject_to(ro.Weights() <= 0.4)},
            cash,
            cash="Cash",
            index=returns.mean(axis=1),
            **design,
        ),
        "realized risk": attribution.realized_risk(ro.ModifiedES(), rules, market, horizon=2),
    }
