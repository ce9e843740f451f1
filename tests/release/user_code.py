"""A user's own classes and functions, written against the release. Its pickles name them."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import riskopt as ro


def top_two(w, market):
    return cp.sum_largest(w, 2) + cp.norm(market.cov_root @ w) - market.mean @ w


def above_cap(w, market, cap):
    return cp.sum(cp.pos(w - cap)) + cp.sum_squares(w - market.previous.to_numpy())


@dataclass(frozen=True)
class Concentration(ro.Term):
    count: int = 5

    def expression(self, w, market):
        return cp.sum_largest(w, self.count)


@dataclass(frozen=True)
class Diagonal(ro.estimators.CovarianceEstimator):
    def matrix(self, market):
        return np.diag(market.return_matrix.var(axis=0, ddof=1))
