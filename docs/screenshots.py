"""Renews the pictures of whole reports: python docs/screenshots.py, with Chromium on the PATH."""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import riskopt as ro

IMAGES = Path(__file__).resolve().parent / "images"
DESKTOP, PHONE, GUTTER = 1180, 375, 24
COLOURS = 128


def reports() -> dict[str, tuple[ro.report.Report, int]]:
    """Each picture's page, and how many pixels of its top to show."""
    market, model = ro.datasets.industries("1987"), ro.models.gmv(long_only=True)
    held = ro.Market(market.returns, previous=[1 / 12] * 12)
    strategies = {"GMV": model, "EW": ro.models.equal_weight()}
    result = ro.backtest(strategies, market, window=120, rebalance="1Y", costs=0.001)
    portfolio = ro.report.html(model.solve(held), held, model=model, title="Core equity")
    return {"report_portfolio": (portfolio, 1060), "report_backtest": (ro.report.html(result), 880)}


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("Put chromium on the PATH.")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        for name, (report, height) in reports().items():
            page.set_content(report.text)
            picture = Image.new("RGB", (DESKTOP + GUTTER + PHONE, height), "#d5dae1")
            for left, width in ((0, DESKTOP), (DESKTOP + GUTTER, PHONE)):
                page.set_viewport_size({"width": width, "height": height})
                picture.paste(Image.open(io.BytesIO(page.screenshot())), (left, 0))
            small = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
            small.save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
