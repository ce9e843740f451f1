"""The models that the libraries share, each from a DataFrame of returns to its answer.

Where a peer has a setting that selects riskopt's convention, it is used, as shared_models.py says.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from calls import TAIL, Calls

CLUSTERS = 4
RADIUS = 0.0005
VIEWS, CONFIDENCES = (0.001, 0.0005), (0.3, 0.8)
AVERSION, TAU = 2.5, 0.05
ROBUST_ROWS = 250  # skfolio's Wasserstein model has two variables for each row and asset


def equal(returns: Any) -> Any:
    return np.full(returns.shape[1], 1 / returns.shape[1])


def recency(returns: Any) -> Any:
    weights = 0.5 ** (np.arange(len(returns))[::-1] / 500)
    return weights / weights.sum()


def stress(returns: Any) -> tuple[float, float]:
    """A volatility for A1 and a CVaR for A0, both a tenth above the sample's."""
    worst = np.sort(returns["A0"].to_numpy())[: round(TAIL * len(returns))]
    return 1.1 * float(returns["A1"].std()), -1.1 * float(worst.mean())


def riskopt() -> Calls:
    import riskopt as ro
    from riskopt import estimators, models

    def solving(model: Any) -> Any:
        return lambda returns: model.solve(returns).weights

    def least(term: Any) -> Any:
        return solving(ro.Model(minimize=term, constraints=[ro.Weights() >= 0]))

    def black_litterman(returns: Any) -> Any:
        views = estimators.BlackLitterman(
            [({"A0": 1}, VIEWS[0]), ({"A1": 1, "A2": -1}, VIEWS[1])], confidences=CONFIDENCES
        )
        market = ro.Market(returns, benchmark=equal(returns))
        return np.vstack([views.estimate(market), views.covariance(market)])

    def gerber(returns: Any) -> Any:
        shrink = 1 - 1 / len(returns)
        return estimators.Gerber(0.5 * shrink**0.5).estimate(returns) * shrink

    def weighted(returns: Any) -> Any:
        market = ro.Market(returns, probabilities=recency(returns))
        return models.min_cvar(TAIL, long_only=True).solve(market).weights

    robust = least(ro.WorstCaseCVaR(TAIL, RADIUS * (1 + TAIL)) - ro.Mean())
    return {
        "hrp": solving(models.hrp()),
        "herc": solving(models.herc(clusters=CLUSTERS)),
        "nco": solving(models.nco(clusters=CLUSTERS)),
        "pooling": lambda returns: estimators.entropy_pooling(
            returns,
            means={"A0": VIEWS[0]},
            volatilities={"A1": stress(returns)[0]},
            rankings=["A2", "A3", "A4"],
        ),
        "pooling_cvar": lambda returns: estimators.entropy_pooling(
            returns, cvars={"A0": stress(returns)[1]}, alpha=TAIL
        ),
        "weighted_cvar": weighted,
        "black_litterman": black_litterman,
        "denoised": estimators.Denoised(noise="fit").estimate,
        "gerber": gerber,
        "downside": least(ro.DownsideDeviation()),
        "sortino": solving(ro.Model(maximize=ro.Sortino(), constraints=[ro.Weights() >= 0])),
        "ulcer": least(ro.Ulcer()),
        "edar": least(ro.EDaR(TAIL)),
        "wasserstein": lambda returns: robust(returns[:ROBUST_ROWS]),
    }


def skfolio() -> Calls:
    from skfolio import RiskMeasure, moments, optimization, prior
    from skfolio.cluster import HierarchicalClustering, LinkageMethod
    from skfolio.optimization import MeanRisk, ObjectiveFunction
    from skfolio.seriation import HierarchicalSeriation

    def solving(kind: Any, **settings: Any) -> Any:
        return lambda returns: kind(**settings).fit(returns).weights_

    def pooled(returns: Any, **views: Any) -> Any:
        return prior.EntropyPooling(**views).fit(returns).return_distribution_.sample_weight

    def black_litterman(returns: Any) -> Any:
        implied = moments.EquilibriumMu(risk_aversion=AVERSION, weights=equal(returns))
        found = prior.BlackLitterman(
            [f"A0 == {VIEWS[0]}", f"A1 - A2 == {VIEWS[1]}"],
            prior_estimator=prior.EmpiricalPrior(mu_estimator=implied),
            tau=TAU,
            view_confidences=CONFIDENCES,
        ).fit(returns)
        return np.vstack([found.return_distribution_.mu, found.return_distribution_.covariance])

    class Recent(prior.EmpiricalPrior):
        def fit(self, X: Any, y: Any = None, **parameters: Any) -> Any:
            plain = super().fit(X).return_distribution_
            self.return_distribution_ = prior.ReturnDistribution(
                plain.mu, plain.covariance, plain.returns, sample_weight=recency(X)
            )
            return self

    single = HierarchicalClustering(linkage_method=LinkageMethod.SINGLE)
    plain = HierarchicalSeriation(hierarchical_clustering_estimator=single, optimal_ordering=False)
    cut = HierarchicalClustering(max_clusters=CLUSTERS)
    below_zero = {"risk_measure": RiskMeasure.SEMI_DEVIATION, "min_acceptable_return": 0}
    robust = solving(
        optimization.DistributionallyRobustCVaR, cvar_beta=1 - TAIL, wasserstein_ball_radius=RADIUS
    )
    return {
        "hrp": solving(optimization.HierarchicalRiskParity, seriation_estimator=plain),
        "herc": solving(
            optimization.HierarchicalEqualRiskContribution, hierarchical_clustering_estimator=cut
        ),
        "nco": solving(
            optimization.NestedClustersOptimization, clustering_estimator=cut, cv="ignore"
        ),
        "pooling": lambda returns: pooled(
            returns,
            mean_views=[f"A0 == {VIEWS[0]}", "A2 >= A3", "A3 >= A4"],
            variance_views=[f"A1 == {stress(returns)[0] ** 2:.18f}"],
        ),
        "pooling_cvar": lambda returns: pooled(
            returns, cvar_views=[f"A0 == {stress(returns)[1]:.18f}"], cvar_beta=1 - TAIL
        ),
        "weighted_cvar": solving(
            MeanRisk, risk_measure=RiskMeasure.CVAR, cvar_beta=1 - TAIL, prior_estimator=Recent()
        ),
        "black_litterman": black_litterman,
        "denoised": lambda returns: moments.DenoiseCovariance().fit(returns).covariance_,
        "gerber": lambda returns: moments.GerberCovariance().fit(returns).covariance_,
        "downside": solving(MeanRisk, **below_zero),
        "sortino": solving(
            MeanRisk, objective_function=ObjectiveFunction.MAXIMIZE_RATIO, **below_zero
        ),
        "ulcer": solving(MeanRisk, risk_measure=RiskMeasure.ULCER_INDEX),
        "edar": solving(MeanRisk, risk_measure=RiskMeasure.EDAR, edar_beta=1 - TAIL),
        "wasserstein": lambda returns: robust(returns[:ROBUST_ROWS]),
    }


def riskfolio() -> Calls:
    import riskfolio as rp

    def hierarchical(**settings: Any) -> Any:
        return lambda returns: rp.HCPortfolio(returns).optimization(leaf_order=False, **settings)

    def solving(rm: str, obj: str = "MinRisk") -> Any:
        def call(returns: Any) -> Any:
            book = rp.Portfolio(returns=returns, alpha=TAIL)
            book.assets_stats(method_mu="hist", method_cov="hist")
            return book.optimization(rm=rm, obj=obj)

        return call

    return {
        "hrp": hierarchical(model="HRP"),
        "herc": hierarchical(model="HERC", linkage="ward", k=CLUSTERS),
        "nco": hierarchical(model="NCO", linkage="ward", k=CLUSTERS),
        "downside": solving("SLPM"),
        "sortino": solving("SLPM", "Sharpe"),
        "ulcer": solving("UCI"),
        "edar": solving("EDaR"),
    }


def pyportfolioopt() -> Calls:
    from pypfopt import BlackLittermanModel, EfficientSemivariance, HRPOpt

    def black_litterman(returns: Any) -> Any:
        cov, picks = returns.cov(), np.zeros((2, returns.shape[1]))
        picks[0, 0], picks[1, 1:3] = 1, (1, -1)
        found = BlackLittermanModel(
            cov,
            pi=AVERSION * cov @ equal(returns),
            P=picks,
            Q=np.array(VIEWS),
            omega="idzorek",
            view_confidences=list(CONFIDENCES),
            tau=TAU,
        )
        return np.vstack([found.bl_returns(), found.bl_cov()])

    def hrp(returns: Any) -> Any:
        found = HRPOpt(returns).optimize()
        return [found[name] for name in returns]

    def downside(returns: Any) -> Any:
        return list(EfficientSemivariance(None, returns).min_semivariance().values())

    return {"hrp": hrp, "black_litterman": black_litterman, "downside": downside}


MODELS = {
    "riskopt": riskopt,
    "skfolio": skfolio,
    "Riskfolio-Lib": riskfolio,
    "PyPortfolioOpt": pyportfolioopt,
}
