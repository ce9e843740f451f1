"""Random holdings, written as brokers write them, give those holdings or a refusal."""

import csv
import io
import random

import pytest

import riskopt as ro

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEADINGS = {
    "name": ["Symbol", "Ticker", "Stock Symbol", "Instrument", "Security Name"],
    "shares": ["Quantity", "Qty.", "Shares", "Units Held", "Total Quantity", "Stück/Nom."],
    "price": ["Price", "Last Price ($)", "Current Price", "Share Price", "Aktueller Kurs"],
    "value": ["Market Value", "Value", "Mkt Val", "Total Value", "Current value $", "Wert in EUR"],
}
EXTRA = [
    "Gain", "Cost Basis", "Average Price", "Day Change %", "Cost Value", "Price Change", "Yield",
    "52 Week High", "Rating", "Face Value", "Shares Outstanding", "Score", "Target Price",
]  # fmt: skip
NAMES = ["OAK", "ELM", "ASH", "NA", "FIR", "YEW", "Total Bond Fund", "0700", "BRK.B", "LOW", "CASH"]


class Writer:
    """One broker's style, and the holdings and cash that have been written in it."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.heads = {role: rng.choice(options) for role, options in HEADINGS.items()}
        self.heads |= {heading: heading for heading in rng.sample(EXTRA, rng.randrange(5))}
        self.lots = rng.choice([None, None, "dated", "marked"])
        self.heads |= {"opened": "Opened", "level": "Level"} if self.lots else {}
        self.order = ["name", *rng.sample(list(self.heads)[1:], len(self.heads) - 1)]
        self.comma, self.gap = rng.random() < 0.3, rng.choice(["", "--"])
        self.subtotal = rng.choice([None, "Total {}", "{} total", "Subtotal", "", "{}", "above"])
        self.prices = {name: rng.randrange(100, 50_000) / 100 for name in NAMES}
        self.shares, self.cash, self.lines = {}, 0.0, []

    def row(self, **cells):
        return [self.spelt(cells.get(role, self.gap)) for role in self.order]

    def spelt(self, cell):
        text = f"{cell:,.2f}" if isinstance(cell, float) else str(cell)
        swap = self.comma and isinstance(cell, float)
        return text.translate(str.maketrans(",.", ".,")) if swap else text

    def position(self, name, count, **cells):
        extra = {heading: self.rng.choice([25.0, 50.0, 33.5, 7, "n/m"]) for heading in EXTRA}
        price = self.prices[name]
        return self.row(name=name, shares=count, price=price, value=count * price, **extra, **cells)

    def group(self, title, names):
        rows, worth = [], 0.0
        for name in names:
            parts = [
                self.rng.choice([10, 50, 100, 37, 1500]) for _ in range(self.rng.randint(1, 3))
            ]
            parts = [-part for part in parts[:1]] if self.rng.random() < 0.05 else parts
            rows.append(self.position(name, sum(parts), level="Summary"))
            for part in parts if self.lots else ():
                level = "Lot" if self.lots == "marked" else ""
                rows.append(self.position(name, part, opened="2022-05-16", level=level))
            self.shares[name] = self.shares.get(name, 0) + sum(parts)
            worth += sum(parts) * self.prices[name]
        if self.subtotal == "above":
            rows.insert(0, self.row(name=title, value=worth))
        elif self.subtotal is not None:
            rows.append(self.row(name=self.subtotal.format(title), value=worth))
        self.lines += [[title]] * (self.rng.random() < 0.3) + rows
        return worth

    def account(self, title):
        rng = self.rng
        self.lines += [[title], [self.heads[role] for role in self.order]]
        names = rng.sample(NAMES, rng.randint(1, 8))
        groups = {"Equities": names[::2], "Funds": names[1::2]}
        worth = sum(self.group(title, names) for title, names in groups.items() if names)
        if rng.random() < 0.6:
            cash = rng.randrange(1, 500_000) / 100
            self.lines.append(self.row(name=rng.choice(["Cash", "Cash & Sweep"]), value=cash))
            self.cash, worth = self.cash + cash, worth + cash
        if rng.random() < 0.7:
            stated = worth * rng.choice([1, 1, 1.015])
            self.lines.append(self.row(name=rng.choice(["Total", "Account Total"]), value=stated))
        self.lines += [[]] * rng.randrange(3)

    def text(self):
        trades = [[], ["Trade Date", "Action", "Symbol", "Quantity", "Price"]]
        trades += [["2024-02-14", "Sell", "PINE", "10", "58"], []]
        place = self.rng.choice(["before", "after", None])
        self.lines += trades * (place == "before")
        for number in range(self.rng.choice([1, 1, 2, 3])):
            self.account(f"Account ...{number}")
        self.lines += trades * (place == "after") + [[], ["Prices are delayed by 15 minutes."]]
        out = io.StringIO()
        csv.writer(out, delimiter=";" if self.comma else ",").writerows(self.lines)
        return out.getvalue()


def is_read(saved, seed):
    writer = Writer(seed)
    path = saved(writer.text())
    values = {name: count * writer.prices[name] for name, count in writer.shares.items()}
    whole = sum(values.values()) + writer.cash
    try:
        shares = ro.read_shares(path)
        assert shares.to_dict() == writer.shares, seed
        assert shares.attrs["cash"] == pytest.approx(writer.cash), seed
        assert shares.attrs["value"] == pytest.approx(whole), seed
        assert ro.read_prices(path).to_dict() == {name: writer.prices[name] for name in values}
        weights = ro.read_weights(path).drop(["Cash", "Cash & Sweep"], errors="ignore")
        assert weights.to_dict() == pytest.approx({n: v / whole for n, v in values.items()}), seed
    except ro.DataError:
        return False
    return True


def test_the_right_holdings_or_a_refusal(saved):
    # A reader that refused everything would be no use. A book that is net short has no weights.
    assert sum(is_read(saved, seed) for seed in range(80)) >= 72
