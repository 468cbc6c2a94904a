"""The size of a long run's report, and how long it takes to open."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from wpcnsim.benchmarks.optimizers import PROTOCOLS
from wpcnsim.network.running import run
from wpcnsim.reporting.page import report
from wpcnsim.scenario.scenario import Scenario

_FRAMES = 4000  # for each of the scenario's


def _opening(path: Path) -> str:
    """Until every chart is drawn, in a browser that is already running."""
    if not (find_spec("playwright") and (chromium := shutil.which("chromium"))):
        return "timing its opening needs Playwright and Chromium"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        started_s = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("main[data-state=ready]")
        return f"opens in {time.perf_counter() - started_s:.1f} s"


def size_and_opening(scenario: Scenario) -> Iterator[str]:
    """Under `equal`, whose runs are as large as any."""
    for protocol in PROTOCOLS:
        frames = _FRAMES * scenario.frames
        result = run(scenario.replace(protocol=protocol, optimizer="equal", frames=frames))
        with tempfile.TemporaryDirectory() as folder:
            path, started_s = Path(folder, "report.html"), time.perf_counter()
            thinned = "thinned" if '"outline":{"levels"' in report(result, path).html else "whole"
            made = f"made in {time.perf_counter() - started_s:.1f} s"
            size = f"{path.stat().st_size / 1e6:.1f} MB"
            yield f"{protocol}, {frames:,} frames, {thinned}: {size}, {made}, {_opening(path)}"
