"""What the console adds to the latency of `move-rest`, on 64 channels of simulated noise at 1 kHz.

    python scripts/benchmark_console.py

It needs Chromium on the PATH, and POSIX signals. Run it on an idle machine. It exits with 1 if a target is
missed.
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from benchmark import latencies_ms
from playwright.sync_api import BrowserType, sync_playwright
from soak import make_calibration

from bci_runtime.acquisition.lsl_config import keep_lsl_local
from bci_runtime.console.terminal import say, show_table

NONE, OPEN, STALLED = "no console", "both pages open", "browser stalled"
TARGET_MS = 1.0
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextmanager
def pages(chromium: BrowserType, stalled: bool, url: str) -> Iterator[None]:
    with ExitStack() as stack:
        browser = stack.enter_context(chromium.launch(executable_path=shutil.which("chromium"), args=QUIET))
        browser.new_page().goto(url + "screen.html")
        (console := browser.new_page()).goto(url)
        console.wait_for_selector("#decoder")
        for process in psutil.Process().children(recursive=True) if stalled else []:
            with suppress(psutil.Error):
                if "chrom" in process.name():
                    process.suspend()
                    stack.callback(process.resume)
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5, help="of 15 s in each condition; default: 5")
    rounds = parser.parse_args().rounds
    keep_lsl_local()
    found: dict[str, list[list[float]]] = {NONE: [], OPEN: [], STALLED: []}
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        calibration = make_calibration(Path(name))
        for number in range(rounds):
            for kind, runs in found.items():
                viewer = None if kind == NONE else partial(pages, playwright.chromium, kind == STALLED)
                runs.append(latencies_ms(calibration, Path(name, f"{kind} {number}"), 15, viewer))
    medians = {kind: np.median(np.concatenate(runs)) for kind, runs in found.items()}
    rows = [
        [
            kind,
            f"{medians[kind]:.2f}",
            f"{medians[kind] - medians[NONE]:+.2f}",
            f"{min(map(np.median, runs)):.2f} to {max(map(np.median, runs)):.2f}",
            f"{np.quantile(np.concatenate(runs), 0.95):.2f}",
        ]
        for kind, runs in found.items()
    ]
    show_table(["", "median ms", "added", "medians of the rounds", "95th percentile"], rows, 1)
    noise_ms = np.ptp([np.median(run) for run in found[NONE]])
    met = medians[OPEN] - medians[NONE] < TARGET_MS and medians[STALLED] - medians[NONE] <= noise_ms
    say(
        f"Targets: under {TARGET_MS:g} ms when open; stalled, within the rounds' spread of {noise_ms:.2f} ms."
    )
    say("Every target is met." if met else "A target is missed.", "bold")
    sys.exit(not met)


if __name__ == "__main__":
    main()
