"""Writes COMMIT.zip with a release, never with today's code. Only built-in data goes in.

    git archive COMMIT riskopt models solvers docs README.md | tar -x -C RELEASE
    PYTHONPATH=RELEASE:. python -P tests/release/record.py COMMIT

`-P` and the order of the path make `import riskopt` find the release.
"""

import contextlib
import inspect
import io
import json
import pickle
import re
import shutil
import sys
import tempfile
import textwrap
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import riskopt as ro
from riskopt import attribution, estimators, models
from riskopt.cli import main
from riskopt.factors import ICA, PCA, MinimumTorsion, Observed, UncertaintySets
from tests.release import observe, user_code

RELEASE = Path(ro.__file__).parent.parent
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
NEED_FILES = ("markets", "orlib", "orlib_positions")  # suites on real data
PRINTING = [
    "solve models/enb_constrained.toml --json",
    "backtest models/studies/simulated.toml --json",
    "attribute models/attribution/figure3.toml --paths 500 --json",
    "attribute erc() simulated --json",
    "analyze equal pension7 --json",
]
# The release's own studies read real returns, which are not ours to store.
STUDY = """
data = "simulated"
window = 1000
rebalance = 130
costs = 0.001

[strategies]
GMV = "gmv(long_only=True)"
Slow = { model = "gmv(long_only=True)", constraints = ["Turnover() <= 0.05"] }
"""
RETURNS = ro.datasets.simulated(5, 120, seed=2).returns + 0.001
NAMES = list(RETURNS)
GROUPS = dict(zip(NAMES, "xyxzy", strict=True))
MARKET = ro.Market(
    RETURNS, previous=[0.4, 0, 0.2, 0.2, 0.2], benchmark=[0.1, 0.2, 0.3, 0.2, 0.2], groups=GROUPS
)
BETAS = pd.DataFrame(np.arange(10.0).reshape(5, 2) / 10, NAMES, ["f", "g"])
OWN = Observed(RETURNS.iloc[:, :2].shift(1, fill_value=0) + RETURNS.iloc[:, :2])
SETS = UncertaintySets(
    BETAS.T, factor_cov=np.diag([1e-4, 3e-5]), metric=[[2, 1], [1, 3]], radii=0.2, mean_radii=1e-4
)
GMV, EQUAL = models.gmv(long_only=True), models.equal_weight()
TERMS = [
    ro.Weights(), ro.Weights(NAMES[:2], active=True), ro.Exposure({NAMES[1]: 2.0}, active=True),
    ro.Mean(annualized=True), ro.Groups(), ro.Groups(GROUPS, only="x", active=True),
    ro.FactorExposure(PCA(2)), ro.FactorExposure(BETAS), ro.OffSpan(PCA(3)), ro.Variance(),
    ro.Volatility(annualized=True), ro.TrackingError(), ro.Ridge(active=True), ro.Sharpe(1e-4),
    ro.DiversificationRatio(), ro.Ratio(ro.Mean() + 0.01, ro.Variance()), ro.ENB(),
    ro.ENB(MinimumTorsion(), 0.5), ro.ENB(OWN, 3), ro.ENB(PCA(2), budgets={"PC1": 3, "PC2": 1}),
    ro.ENC(), ro.ENC(1), ro.WorstCaseVariance(PCA(2)), ro.WorstCaseVariance(SETS),
    ro.WorstCaseMean(PCA(2), 0.9), ro.ModifiedVaR(), ro.ModifiedES(ddof=1), ro.MVaRBets(PCA(3)),
    ro.GaussianVaR(), ro.GaussianES(), ro.CVaR(0.07), ro.EVaR(0.2), ro.Semivariance(),
    ro.MeanAbsoluteDeviation(), ro.WorstLoss(), ro.LogGrowth(), ro.MaxDrawdown(), ro.CDaR(0.11),
    ro.Leverage(), ro.Leverage("long"), ro.Turnover(), ro.TradingCost(0.001, impact=0.01),
    ro.Cardinality(), ro.SmallestPosition(), ro.BudgetGap({"x": 1, "y": 2, "z": 1}, groups=GROUPS),
    ro.GeometricMean(dict(zip(NAMES, range(5), strict=True))),
    ro.MomentGain(dict.fromkeys(NAMES, 0.2)), ro.Mean() - 2.5 * ro.Variance() + 0.1,
    -ro.Weights() / 2 + ro.Mean(), ro.Custom(user_code.top_two), user_code.Concentration(2),
]  # fmt: skip
ESTIMATORS = [
    PCA(), PCA("velicer"), ICA(2), MinimumTorsion(), MinimumTorsion(exact=False), OWN,
    estimators.Sample(), estimators.LedoitWolf(), estimators.EWMA(30), estimators.FactorModel(2),
    estimators.FactorModel(BETAS, factor_cov=np.diag([1e-4, 3e-5]), specific=[1e-4] * 5),
    estimators.RegimeSwitching(), estimators.QuantileFactorModel(0.3), estimators.ShrunkMean(),
    estimators.BlackLitterman({NAMES[0]: 0.002}), estimators.EqualSharpe(), user_code.Diagonal(),
]  # fmt: skip
RULES = [
    attribution.BuyAndHold(), attribution.ConstantMix(observe.WEIGHTS), attribution.EqualWeight(),
    attribution.InverseVolatility(40), attribution.PriceWeight(), attribution.Optimized(GMV, 60),
    attribution.CPPI(multiplier=4), attribution.Ramp([0.2] * 5, observe.WEIGHTS, 30),
    attribution.Step([0.2] * 5, observe.WEIGHTS, 4), attribution.Gaussian(),
    attribution.Schedule([[0.2] * 5, observe.WEIGHTS], repeat=True),
    attribution.BlockBootstrap(5), attribution.Chicago(ICA(2)),
]  # fmt: skip
MODELS = """
gmv()
gmv(long_only=True, covariance=LedoitWolf())
equal_weight()
market_weight()
erc()
erc({'x': 1, 'y': 2, 'z': 1}, groups=GROUPS)
erc(risk=CVaR(0.1))
enb_constrained(3)
enb_constrained(3, long_only=True)
enc_constrained(4.5)
factor_parity()
factor_parity(PCA(3), long_only=True)
factor_parity(ICA(2), 'max_sharpe')
goldfarb_iyengar(long_only=True)
ic_mvar_parity(ICA(2))
max_diversification(long_only=True)
max_sharpe(0.0001, long_only=True, mean=ShrunkMean())
mean_variance(risk_aversion=5)
mean_variance(volatility=0.3, annualized=True, long_only=True)
mean_variance_kurtosis()
min_cvar(0.1, long_only=True)
min_mvar(0.05, long_only=True)
shrink(gmv(), equal_weight(), 0.3)
shrink(gmv(), equal_weight(), folds=3)
ridge(gmv(), 0.001, barrier=0.5)
ridge(gmv(long_only=True), [0.001, 0.01], barrier=0.5, folds=2)
subset_resampling(gmv(), 3, 4)
quantile_ensemble(gmv(long_only=True))
cross_validated([gmv(), equal_weight()], folds=3)
""".replace("GROUPS", repr(GROUPS)).strip().splitlines()  # fmt: skip
MANDATE = ro.Model(
    maximize=ro.Mean() - 5 * ro.Variance() - ro.TradingCost(linear=1e-5),
    constraints=[
        ro.Weights() >= 0,
        ro.Groups() <= {"x": 0.6, "y": 0.5, "z": float("inf")},
        ro.CVaR() <= 3 * ro.Volatility().value([0.2] * 5, MARKET),
        (ro.Turnover() <= 0.4).named("turnover").soft(1e-4),
    ],
)


def things():
    """Everything to pickle, by name."""
    searched = models.enb_constrained(3, long_only=True).solve(MARKET)
    strategies = {"gmv": GMV, "slow": GMV.subject_to(ro.Turnover() <= 0.05)}
    strategies["fails"] = GMV.subject_to(ro.Mean() >= RETURNS.iloc[:60].mean().max() * 0.999)
    design = {"window": 60, "rebalance": 20, "costs": 0.001, "on_error": "keep"}
    suite = ro.bench.Suite({"gmv": GMV}, {"five": MARKET}, ["auto", "osqp"], repeats=1)
    benchmark = suite.run()
    benchmark.about = {key: benchmark.about[key] for key in ("settings", "models", "data")}
    listed = (*TERMS, *ESTIMATORS, *RULES)
    return {
        **{f"{i} {type(each).__name__}": each for i, each in enumerate(listed)},
        **{text: ro.parse(text) for text in MODELS},
        "mandate": MANDATE,
        "integer": GMV.subject_to(ro.Cardinality() <= 3, ro.SmallestPosition() >= 0.2),
        "highest": GMV.subject_to(ro.ENC() >= ro.Highest(0.1)),
        "parity": models.gmv().subject_to(ro.ENB(PCA(2)) >= ro.Parity()),
        "neutral": ro.Model(maximize=ro.Mean(), constraints=[ro.Ridge() <= 1], budget=0),
        "own term": GMV.subject_to(user_code.Concentration(2) <= 0.5),
        "market": MARKET,
        "market of moments": ro.datasets.pension7(),
        "multistart": ro.solvers.Multistart(5, patience=None),
        "estimator": ro.PortfolioEstimator(models.enc_constrained, target=4, long_only=True),
        "fitted estimator": ro.PortfolioEstimator(GMV).fit(RETURNS),
        "solution": MANDATE.solve(MARKET),
        "searched solution": searched,
        "wrapper's solution": models.shrink(GMV, EQUAL, 0.3).solve(MARKET),
        "backtest": ro.backtest(strategies, RETURNS, **design),
        "study result": ro.backtesting.load_study("models/studies/quick.toml").run(
            RETURNS, window=60, rebalance=30
        ),
        "rule's risk": attribution.simpa(ro.ModifiedES(), RULES[6], MARKET, horizon=5, paths=200),
        "suite": suite,
        "benchmark": benchmark,
    }


def manual():
    pages = {}
    for page in [RELEASE / "README.md", *sorted(RELEASE.glob("docs/*.md"))]:
        fences = [(m[2], textwrap.dedent(m[3])) for m in FENCE.finditer(page.read_text("utf-8"))]
        python = [code for language, code in fences if language == "python"]
        console = "".join(code for language, code in fences if language == "console")
        typed = re.findall(r"^\$ riskopt (.*)", console.replace("\\\n", " "), re.MULTILINE)
        if python or typed:
            pages[page.stem] = {
                "python": python,
                "figures": observe.run_page(python),
                "typed": typed,
            }
    return pages


def interface():
    """Every public signature, with those of the members that the API reference lists."""
    listed = {
        "Model": ["solve", "subject_to", "compile", "explain"],
        "Market": [*inspect.signature(ro.Market).parameters][:6],
    }
    listed["Market"] += ["return_matrix", "mean_vector", "cov_matrix", "cov_root"]
    found = {}
    for name, value in observe.public_names():
        found[name] = observe.signature(value)
        if name in listed:
            own = listed[name]
        elif not inspect.isclass(value):
            own = []
        elif issubclass(value, ro.Term):
            own = ["value", "expression"] if value is ro.Term else []
        else:
            own = [member for member in vars(value) if not member.startswith("_")]
        for member in own:
            if member not in found[name] or name in listed:
                found[f"{name}.{member}"] = observe.signature(getattr(value, member))
    return found


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(line)
    return json.loads(out.getvalue())


def record(archive, commit):
    def write(name, content):
        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    expected = {"pickles": {}, "saved": {}, "files": {}, "printed": {}}
    stored = things()
    if commit != observe.RELEASES[0]:
        from tests.release import added

        stored |= added.things(MARKET)
    for number, (name, thing) in enumerate(stored.items()):
        write(path := f"pickles/{number}.pkl", pickled := pickle.dumps(thing, 5))
        does = observe.use(pickle.loads(pickled), stored["market"])
        expected["pickles"][name] = {"path": path, "does": does}
        if isinstance(thing, ro.Solution | ro.backtesting.Backtest):
            write(path := f"saved/{number}.json", thing.to_json())
            loaded = type(thing).from_json(thing.to_json())
            expected["saved"][name] = {"path": path, "holds": observe.contents(loaded)}
    for path in stored["benchmark"].save("benchmark"):
        if path.suffix in (".json", ".csv"):
            write(path.as_posix(), path.read_bytes())
    expected["benchmark"] = observe.contents(ro.bench.Results.load("benchmark"))
    for path in sorted([*Path("models").rglob("*.toml"), *Path("solvers").rglob("*.toml")]):
        write(path.as_posix(), path.read_bytes())
        if path.parent.name not in ("attribution", "profiles") and path.stem not in NEED_FILES:
            expected["files"][path.as_posix()] = observe.read(path)
    for line in PRINTING:
        expected["printed"][line] = printed(line.split())
    expected["names"] = list(dict(observe.public_names()))
    return expected | {"manual": manual(), "interface": interface(), "flags": observe.commands()}


if __name__ == "__main__":
    commit = sys.argv[1]
    assert observe.FOLDER.parents[1] != RELEASE, "Put a release first on PYTHONPATH."
    with (
        zipfile.ZipFile(observe.FOLDER / f"{commit}.zip", "w") as archive,
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
    ):
        for name in ("models", "solvers"):
            shutil.copytree(RELEASE / name, name)
        Path("models/studies/simulated.toml").write_text(STUDY)
        archive.writestr("expected.json", json.dumps(record(archive, commit)), zipfile.ZIP_DEFLATED)
