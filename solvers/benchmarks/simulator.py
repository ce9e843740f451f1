"""The wealth that riskopt's backtest and cvxportfolio's simulator give the same weights.

python solvers/benchmarks/simulator.py --peers-python PEERS/bin/python

Both charge spread, impact against volume, and borrow, at rates that change by date. Two conventions
are met by translating the inputs: how they are dated, and that cvxportfolio accrues a yearly borrow
rate by calendar day. One remains: riskopt pays costs out of every holding in proportion, and
cvxportfolio out of cash. A plain account, kept each way, shows that this is the whole difference.
"""

import argparse
import json
import subprocess
import tempfile

import numpy as np
import pandas as pd

ASSETS, DAYS, VALUE, INTEREST = 50, 500, 1e8, 1e-4
YEAR = pd.Timedelta(days=365.24)  # as cvxportfolio counts it


def inputs() -> dict[str, pd.DataFrame]:
    """Seeded tables. Each row holds what applies on that day."""
    rng = np.random.default_rng(0)
    shape, dates = (DAYS, ASSETS), pd.bdate_range("2020-01-01", periods=DAYS, tz="UTC")
    sigma = rng.uniform(0.01, 0.03, ASSETS)
    signal = pd.DataFrame(rng.normal(size=shape)).ewm(halflife=20).mean().to_numpy()
    tables = {
        "returns": sigma * rng.normal(size=shape) + 0.01 * rng.normal(0.04, 1, (DAYS, 1)),
        "weights": 0.8 / ASSETS + 1.5 * signal / np.abs(signal).sum(axis=1, keepdims=True),
        "spread": rng.uniform(1e-4, 5e-4, shape),
        "sigma": sigma * rng.uniform(0.8, 1.2, shape),
        "volume": rng.lognormal(19, 0.7, shape),
        "borrow": rng.uniform(0.005, 0.05, shape),
    }
    names = [f"S{number}" for number in range(ASSETS)]
    return {name: pd.DataFrame(table, dates, names) for name, table in tables.items()}


def by_row(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables, with the yearly borrow rate as what accrues until the next row."""
    dates = tables["borrow"].index
    years = (dates + pd.offsets.BDay() - dates) / YEAR
    return {**tables, "borrow": (1 + tables["borrow"]).pow(years, axis=0) - 1}


def with_riskopt(tables: dict[str, pd.DataFrame]) -> tuple[list[float], dict[str, float]]:
    import riskopt as ro

    # riskopt dates an input by the close at which it was known, the day before it applies.
    known = {name: table.shift(-1, freq="D") for name, table in tables.items()}
    spread, sigma, volume, borrow = map(ro.Column, ("spread", "sigma", "volume", "borrow"))
    result = ro.backtest(
        known["weights"],
        tables["returns"],
        costs=ro.TradingCost(spread, sigma, volume=volume) + ro.BorrowingCost(borrow),
        columns={column.name: known[column.name] for column in (spread, sigma, volume, borrow)},
        value=VALUE,
        previous={},
        risk_free=INTEREST,
    )
    wealth = VALUE * (1 + result.returns["strategy"]).cumprod()
    return wealth.tolist(), result.cost_parts["strategy"].sum().to_dict()


def with_cvxportfolio(tables: dict[str, pd.DataFrame], folder: str) -> list[float]:
    import cvxportfolio as cvx

    # It values the portfolio at the start of each row, so it needs one more than it holds.
    last = tables["returns"].index[-1:] + pd.offsets.BDay()
    longer = {k: pd.concat([table, table.iloc[-1:].set_axis(last)]) for k, table in tables.items()}
    data = cvx.UserProvidedMarketData(
        returns=longer["returns"].assign(cash=INTEREST),
        volumes=longer["volume"],
        cash_key="cash",
        min_history=pd.Timedelta(0),
        base_location=folder,
    )
    costs = [
        cvx.TransactionCost(longer["spread"], 1.0, sigma=longer["sigma"]),
        cvx.HoldingCost(100 * longer["borrow"]),
    ]
    policy = cvx.FixedWeights(longer["weights"].assign(cash=1 - longer["weights"].sum(axis=1)))
    simulator = cvx.MarketSimulator(market_data=data, costs=costs, base_location=folder)
    result = simulator.backtest(policy, start_time=longer["returns"].index[0], initial_value=VALUE)
    return result.v.iloc[1:].tolist()


def by_hand(tables: dict[str, pd.DataFrame], from_cash: bool) -> np.ndarray:
    """An account in money, which pays its costs out of cash or out of everything."""
    money, wealth, path = np.zeros(ASSETS), VALUE, []
    for returns, weights, spread, sigma, volume, borrow in zip(
        *(table.to_numpy() for table in tables.values()), strict=True
    ):
        traded, money = np.abs(wealth * weights - money), wealth * weights
        cost = traded @ (spread + sigma * np.sqrt(traded / volume)) + borrow @ np.maximum(-money, 0)
        money = money if from_cash else money * (1 - cost / wealth)
        cash, money = wealth - cost - money.sum(), money * (1 + returns)
        wealth = money.sum() + cash * (1 + INTEREST)
        path.append(wealth)
    return np.array(path)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peers-python", help="the Python of an environment with cvxportfolio")
    parser.add_argument("--as-peer", action="store_true", help=argparse.SUPPRESS)
    arguments, tables = parser.parse_args(), inputs()
    if arguments.as_peer:
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(with_cvxportfolio(tables, folder)))
        return
    if not arguments.peers_python:
        parser.error("give --peers-python")
    command = [arguments.peers_python, __file__, "--as-peer"]
    theirs = np.array(json.loads(subprocess.check_output(command)))
    tables = by_row(tables)
    ours, paid = with_riskopt(tables)
    print("Costs, as shares of wealth:", ", ".join(f"{k} {v:.2%}" for k, v in paid.items()))
    print(f"Final wealth: riskopt {ours[-1]:,.0f}, cvxportfolio {theirs[-1]:,.0f}")
    pairs = {
        "riskopt and cvxportfolio": (ours, theirs),
        "riskopt and the account that pays in proportion": (ours, by_hand(tables, False)),
        "cvxportfolio and the account that pays from cash": (theirs, by_hand(tables, True)),
    }
    for name, (one, other) in pairs.items():
        print(f"Largest relative gap on any day, {name}: {np.abs(one / other - 1).max():.1e}")


if __name__ == "__main__":
    main()
