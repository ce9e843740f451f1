"""Small random taxable accounts, against an enumeration of which assets are bought, sold or left.

The enumeration has a variable for each lot, and shares no code with riskopt.

    python solvers/benchmarks/tax_agreement.py 200
"""

import itertools
import sys
from dataclasses import dataclass

import daqp
import numpy as np
import pandas as pd

import riskopt as ro

TODAY = pd.Timestamp("2026-06-30")
SHORT, LONG, WINDOW = 0.4, 0.2, 30
RIDGE = 1e-9  # tells the lots of one asset apart, and moves an optimum by less than this


@dataclass
class Case:
    """Every price is 1 and the account is worth 1,000, so a share is 0.1% of wealth."""

    lots: pd.DataFrame
    sales: pd.DataFrame
    loadings: np.ndarray
    specific: np.ndarray
    aversion: float
    cap: float
    fee: float
    least: float
    turnover: float | None
    wash: bool
    dense: bool
    cash: bool

    @property
    def names(self):
        return list(range(len(self.specific)))

    @property
    def cov(self):
        return self.loadings @ self.loadings.T + np.diag(self.specific)


def draw(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 6))
    assets = np.repeat(np.arange(size), rng.integers([1, 1] + [0] * (size - 2), 4))
    shares = rng.dirichlet(np.ones(len(assets))) * rng.choice([1000, 900, 1050])
    ages = rng.choice([5, 30, 31, 200, 365, 366, 900], len(assets))
    lots = {
        "asset": assets,
        "shares": shares,
        "basis": np.exp(rng.normal(0, 0.3, len(assets))),
        "acquired": TODAY - pd.to_timedelta(ages, "D"),
    }
    sales = {
        "asset": rng.integers(0, size, 2),
        "date": TODAY - pd.to_timedelta(rng.choice([3, 30, 31], 2), "D"),
        "gain": rng.normal(size=2),
    }
    wash, dense, cash, fee, least, capped = rng.random(6) < [0.5, 0.3, 0.25, 0.3, 0.3, 0.25]
    return Case(
        pd.DataFrame(lots),
        pd.DataFrame(sales),
        rng.normal(0.1, 0.1, (size, 2)),
        rng.uniform(0.02, 0.1, size),
        aversion=float(rng.choice([0.3, 3, 30])),
        cap=float(rng.choice([0.45, 1])),
        fee=0.002 * fee,
        least=0.04 * least,
        turnover=0.3 if capped else None,
        wash=wash,
        dense=dense,
        cash=cash,
    )


def stated(case):
    """The model and its market."""
    names, cash = case.names, ["Cash"] * int(case.cash)
    money, prices = 1000 - case.lots["shares"].sum(), dict.fromkeys(names, 1.0)
    account = ro.Account(case.lots, prices, cash=money, date=TODAY, sales=case.sales)
    cov = ro.FactorModel(
        pd.DataFrame(case.loadings), factor_cov=np.eye(2), specific=pd.Series(case.specific)
    )
    market = ro.Market(
        pd.DataFrame(
            np.random.default_rng(0).normal(0, 0.01, (9, len(names + cash))), None, names + cash
        ),
        cov=pd.DataFrame(case.cov) if case.dense else cov,
        benchmark=dict.fromkeys(names, 1 / len(names)),
        cash="Cash" if cash else None,
        account=account,
    )
    rules = [ro.Weights() >= 0, ro.Weights() <= case.cap]
    rules += [ro.NoWashSale(WINDOW)] if case.wash else []
    rules += [ro.SmallestTrade() >= case.least] if case.least else []
    rules += [ro.Turnover() <= case.turnover] if case.turnover else []
    costs = ro.Tax(SHORT, LONG) + ro.TradingCost(0.001, fixed=case.fee)
    risk = case.aversion * ro.Variance(active=True)
    return ro.Model(minimize=risk + costs, constraints=rules), market


def enumerated(case):
    """The least objective; infinity if nothing is feasible."""
    lots, sales, size = case.lots, case.sales, len(case.names)
    ages, owner = (TODAY - lots["acquired"]).dt.days.to_numpy(), lots["asset"].to_numpy()
    sizes, gains = lots["shares"].to_numpy() / 1000, 1 - lots["basis"].to_numpy()
    held = np.bincount(owner, sizes, size)
    may_buy, may_sell = np.ones(size), sizes.copy()
    if case.wash:
        for asset, date, gain in sales.itertuples(index=False):
            may_buy[asset] *= not (gain < 0 and (TODAY - date).days <= WINDOW)
        for j, k in itertools.permutations(range(len(lots)), 2):
            may_sell[j] *= not (gains[j] < 0 and owner[j] == owner[k] and ages[k] <= WINDOW)
    # The variables are each asset's purchase, and then each lot's sale.
    moves = np.hstack([np.eye(size), -1.0 * (np.arange(size)[:, None] == owner)])
    cost = 0.001 + np.append(np.zeros(size), np.where(ages > 365, LONG, SHORT) * gains)
    risk, active, spare = case.aversion * case.cov, held - 1 / size, 1 - held.sum()
    hessian = 2 * moves.T @ risk @ moves + RIDGE * np.eye(len(cost))
    rows = np.vstack([moves, abs(moves), moves.sum(axis=0), np.ones(len(cost))])
    best = np.inf
    for sides in map(np.array, itertools.product((-1, 0, 1), repeat=size)):
        most = np.append(may_buy * (sides > 0), may_sell * (sides[owner] < 0))
        net = [spare - case.cap * case.cash, spare]
        upper = [most, case.cap - held, np.full(size, 9), [net[1], case.turnover or 9]]
        lower = [0 * most, -held, case.least * abs(sides), [net[0], 0]]
        limits = np.concatenate(upper), np.concatenate(lower), np.zeros(len(most) + len(rows), "i")
        linear = cost + 2 * moves.T @ risk @ active
        x, _, flag, _ = daqp.solve(hessian, linear, rows, *limits, primal_tol=1e-9, eps_prox=1e-3)
        if flag == 1:
            after = active + moves @ x
            best = min(best, after @ risk @ after + cost @ x + case.fee * abs(sides).sum())
    return best


def compared(seed):
    """Our solution, or None where we prove that there is none; and the enumeration's value."""
    case = draw(seed)
    model, market = stated(case)
    try:
        return model.solve(market), enumerated(case)
    except ro.InfeasibleError:
        return None, enumerated(case)


if __name__ == "__main__":
    counts = dict.fromkeys(("proved", "unproved", "infeasible", "differing"), 0)
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 200):
        found, best = compared(seed)
        kind = (
            "infeasible"
            if found is None
            else "proved"
            if found.optimality == "global"
            else "unproved"
        )
        if not np.isclose(np.inf if found is None else found.objective, best, 1e-5, 1e-7):
            kind = "differing"
        if kind in ("unproved", "differing"):
            print(seed, kind, found and (found.objective, found.bound), best)
        counts[kind] += 1
    print(counts)
