"""--report, --bounds and the early check of paths."""

import json
import os
import re
import shutil

import pytest

import riskopt as ro
from riskopt.report.pages import bench

NAMES = ["<script>alert(1)</script>", '"><img src=missing.png>', "S&P $5$ {{ 7*7 }}", "日経平均"]
STUDY = """
window = 150
rebalance = 50
[strategies]
"<i>gmv</i>" = "gmv(long_only=True)"
EW = "equal_weight()"
[summary]
tests = [["<i>gmv</i>", "EW"]]
"""
COMMANDS = {
    "solve": ["enb_constrained(2, long_only=True)", "returns.csv"],
    "frontier": ["gmv(long_only=True)", "returns.csv", "--points", 4],
    "analyze": ["equal", "returns.csv", "--window", 200, "--step", 50],
    "backtest": ["study.toml", "returns.csv"],
    "attribute": ["erc()", "returns.csv"],
}
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, returns):
    monkeypatch.chdir(tmp_path)
    returns.set_axis([*NAMES, "E", "F"], axis=1).to_csv("returns.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


@pytest.fixture
def report(cli, folder):
    def write(*arguments):
        ran = cli(*arguments, "--report", "report.html")
        assert ran.status == 0, ran.err
        assert "Warning" not in ran.err
        return (folder / "report.html").read_text("utf-8")

    return write


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip(f"None of {', '.join(BROWSERS)} is on the PATH")
    from playwright.sync_api import sync_playwright

    # Chromium's sandbox cannot start as root.
    sandbox = not (hasattr(os, "geteuid") and os.geteuid() == 0)
    with sync_playwright() as driver:
        opened = driver.chromium.launch(executable_path=path, args=QUIET, chromium_sandbox=sandbox)
        yield opened
        opened.close()


def words(html):
    return " ".join(re.sub(r"<[^>]*>", " ", html).split())


@pytest.mark.parametrize("command", COMMANDS)
def test_a_browser_finds_no_error_and_makes_no_request(command, browser, report, folder):
    report(command, *COMMANDS[command])
    address, requests, problems = (folder / "report.html").as_uri(), [], []
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda problem: problems.append(problem))
        page.goto(address)
        for width in (1366, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        text = page.inner_text("body")
        assert page.locator("script, i").count() == 0
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert len(widths) >= (1 if command == "frontier" else 2)
    assert min(widths) > 300
    for name in ["<i>gmv</i>"] if command == "backtest" else NAMES:
        assert name in text
    for part in ("6 assets", "returns.csv", f"riskopt {ro.__version__}", "cvxpy"):
        assert part in text
    assert str(folder) not in text


def test_no_table_of_a_benchmark_is_clipped(browser):
    figures = dict.fromkeys(("seconds", "solve_seconds", "build_seconds", "memory_mb"), 123.456)
    figures |= dict.fromkeys(("iterations", "variables", "constraints", "nonzeros"), 1_000_000)
    figures |= dict.fromkeys(("gap", "violation", "dual_residual", "duality_gap", "spread"), 1e-9)
    routes = ("direct:closed form", "direct:daqp", "cvxpy:clarabel", "direct:newton")
    names = {"model": "m", "assets": 9, "solver": "auto", "status": "solved"}
    rows = [{**names, **figures, "data": route, "route": route} for route in routes]
    with browser.new_context(viewport={"width": 1100, "height": 800}) as context:
        page = context.new_page()
        page.set_content(bench.render("suite", ro.bench.Results(rows, 1e-5, {}), "seconds", None))
        hidden = page.locator(".scroll").evaluate_all(
            "boxes => boxes.map(box => box.scrollWidth - box.clientWidth)"
        )
    assert set(hidden) == {0}


def test_the_solve_page_gives_the_model_its_result_and_what_binds(report):
    text = words(report("solve", "enb_constrained(4, long_only=True)", "pension7"))
    assert "Volatility, a year 4.13%" in text
    assert "Effective bets 4.00" in text
    assert "ENB(PCA(), order=1) &gt;= 4" in text
    assert "Binds on 3 of 7: Corporate bonds, US equity, Real estate" in text
    assert "How the variance is shared among principal components" in text
    assert "ENB, the effective number of bets, counts" in text


def test_a_model_without_bets_gets_one_line_on_them(report):
    text = words(report("solve", "equal_weight()", "pension7"))
    assert "Result Equal weights. Expected return, a year" in text
    assert "as spread out as 7.0 equal positions" in text
    assert "How the variance is shared" not in text


def test_the_trades_are_listed_apart(report, folder):
    (folder / "held.csv").write_text("asset,weight\nE,0.8\nF,0.2\n")
    model = "Model(minimize=Turnover(), constraints=[Weights(['E']) <= 0.7, Weights(['F']) >= 0.3])"
    text = words(report("solve", model, "returns.csv", "--previous", "held.csv"))
    assert "Trade Weight F 20.00% 10.00% 30.00% E 80.00% -10.00% 70.00% Weight and risk" in text


def test_an_answer_without_a_proof_says_so(report):
    model = "Model(minimize=ModifiedES(), constraints=[Weights() >= 0])"
    text = words(report("solve", model, "returns.csv"))
    assert "Optimality Best found" in text
    assert "It is not proved" in text


def test_a_market_without_a_covariance_still_gets_a_page(report, folder):
    (folder / "means.csv").write_text("asset,mean\nA,1%\nB,2%\n")
    model = "Model(maximize=Mean(), constraints=[Weights() >= 0])"
    text = words(report("solve", model, "--mean", "means.csv"))
    assert "B 100.00%" in text
    assert "The split of risk was left out" in text


def test_a_rule_is_reported_with_its_error_and_simulated_data_is_named(report):
    text = words(report("attribute", "CPPI()", "simulated", "--horizon", 3, "--paths", 400))
    assert "ModifiedES(alpha=0.05" in text
    assert "multiplier=6, floor=0.9" in text
    assert "Monte Carlo error" in text
    assert "The data is simulated" in text


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("path", "message"),
    [("no/such/page.html", "No such file"), ("page.pdf", "End its name"), ("d.html", "a folder")],
)
def test_a_bad_report_path_stops_before_the_work(command, path, message, cli, folder):
    (folder / "d.html").mkdir()
    ran = cli(command, *COMMANDS[command], "--report", path)
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err
    assert "Read " not in ran.err


@pytest.mark.parametrize("command", ["solve", "frontier", "analyze", "attribute"])
@pytest.mark.parametrize("path", ["no/such/table.csv", "table.pdf", "./returns.csv"])
def test_a_bad_output_path_stops_before_the_work(command, path, cli, folder):
    before = (folder / "returns.csv").read_bytes()
    ran = cli(command, *COMMANDS[command], "--output", path)
    assert (ran.status, ran.out) == (1, "")
    assert "Cannot write" in ran.err
    assert (folder / "returns.csv").read_bytes() == before


def test_a_blend_is_not_called_optimal_and_a_broken_rule_is_named(report):
    text = words(report("solve", "shrink(enb_constrained(6), equal_weight(), 0.5)", "pension7"))
    assert "ENB Broken" in text
    assert "Each part proved" in words(report("solve", "shrink(gmv(), erc(), 0.5)", "pension7"))


def test_a_backtest_page_lists_its_failed_windows(report, folder, returns):
    # A floor on the mean that only some windows can reach.
    best = [returns.iloc[i : i + 150].mean().max() for i in (0, 50, 100)]
    floor = (min(best) + max(best)) / 2
    rule = f'Keen = "mean_variance({floor}, long_only=True)"\n[summary]'
    (folder / "study.toml").write_text(STUDY.replace("[summary]", rule))
    text = words(report("backtest", *COMMANDS["backtest"], "--keep-going"))
    assert f"{sum(mean < floor for mean in best)} fits failed" in text
    assert "Failed windows Keen" in text
    assert "Window 150 rows" in text


def test_analyze_takes_a_model(cli):
    found = json.loads(cli("analyze", "erc()", "pension7", "--json").out)
    assert [row["risk_share"] for row in found["assets"].values()] == pytest.approx([1 / 7] * 7)


def test_bounds_from_a_file(cli, folder):
    (folder / "limits.csv").write_text("asset,lower,upper\nTreasury bonds,0,40\nUS equity,20,30\n")
    ran = cli(
        "solve", "gmv(True)", "pension7", "--bounds", "limits.csv", "--units", "percent", "--json"
    )
    weights = json.loads(ran.out)["weights"]
    assert weights["Treasury bonds"] == pytest.approx(0.4)
    assert weights["US equity"] == pytest.approx(0.2)
