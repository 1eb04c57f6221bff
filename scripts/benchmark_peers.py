"""This runtime beside MNE-LSL, ezmsg, a plain loop and the floor, on the same work.

    pip install '.[dev,peers]'
    python scripts/benchmark_peers.py

Simulated noise, 64 channels at 1 kHz in chunks of 25; two bands; a decision every 250 ms. Each is timed from
just before the push of a chunk to the arrival of its ZMQ message, in interleaved rounds. Only this runtime
also records and supervises. Run it on an idle machine. It exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from load import BCI, MACHINE, Listener, sending, write_recording

from bci_runtime import fit
from bci_runtime.acquisition.lsl_config import keep_lsl_local
from bci_runtime.console.terminal import say, show_table
from bci_runtime.tuning import ONE_THREAD

PEERS = {"floor": "floor", "plain loop": "plain", "MNE-LSL": "with_mne_lsl", "ezmsg": "with_ezmsg"}
OURS, DEFAULT = "bci-runtime", "move-rest"
WARM_UP, PATIENCE_S = 8, 60.0
CONNECTING_S = 2.0  # a peer that missed the first samples would decide in the middle of a chunk
Command = Callable[[str, str], list[str]]


def peer(module: str, stream: str, endpoint: str) -> list[str]:
    return [sys.executable, "-m", f"peers.{module}", stream, endpoint]


def ours(calibration: Path, stream: str, endpoint: str) -> list[str]:
    run = [*BCI, "run", str(calibration), "--source", f"lsl:{stream}", "--publish", endpoint]
    return [*run, "--out", str(calibration.with_name(stream)), "--headless", "--no-report"]


def one_round(command: Command, decisions: int) -> list[float]:
    with (
        closing(Listener()) as listener,
        sending(after_s=CONNECTING_S) as name,
        tempfile.TemporaryFile() as log,
    ):
        words, found = command(name, listener.endpoint), list[float]()
        with subprocess.Popen(
            words, cwd=Path(__file__).parent, env=os.environ | ONE_THREAD, stdout=log, stderr=log
        ) as process:
            while len(found) < WARM_UP + decisions and (latency_ms := listener.latency_ms(PATIENCE_S)):
                found.append(latency_ms)
            process.terminate()
        if len(found) < WARM_UP + decisions:
            log.seek(0)
            sys.exit(f"{' '.join(words)} failed.\n{log.read().decode()[-2000:]}")
    return found[WARM_UP:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5, help="default: 5")
    parser.add_argument("--decisions", type=int, default=40, help="in each round; default: 40")
    asked = parser.parse_args()
    keep_lsl_local()
    say(MACHINE)
    with tempfile.TemporaryDirectory() as name:
        write_recording(noise := Path(name) / "noise.xdf", 60)
        fit("portable", noise, channels="all").save(same := Path(name) / "same.bci")
        fit("move-rest", noise).save(default := Path(name) / "default.bci")
        commands: dict[str, Command] = {label: partial(peer, module) for label, module in PEERS.items()}
        commands |= {OURS: partial(ours, same), DEFAULT: partial(ours, default)}
        rounds: dict[str, list[list[float]]] = {label: [] for label in commands}
        for number in range(asked.rounds):
            for label in np.roll(list(commands), number):
                rounds[label].append(one_round(commands[label], asked.decisions))
    median = {label: np.median(each) for label, each in rounds.items()}
    p95 = {label: np.percentile(each, 95) for label, each in rounds.items()}
    rows = [
        [
            label,
            f"{median[label]:.2f}",
            f"{p95[label]:.2f}",
            f"{median[label] / median['floor']:.2f}",
            f"{min(np.median(each, axis=1)):.2f} to {max(np.median(each, axis=1)):.2f}",
        ]
        for label, each in rounds.items()
    ]
    show_table(["ms", "median", "95th percentile", "times the floor", "medians of the rounds"], rows, 1)
    targets = {
        f"{what} below {other}'s": figure[OURS] < figure[other]
        for other in ("MNE-LSL", "ezmsg")
        for what, figure in (("median", median), ("95th percentile", p95))
    }
    targets["median within 1.5 times the floor"] = median[OURS] <= 1.5 * median["floor"]
    targets["move-rest within 1 ms of that"] = median[DEFAULT] <= median[OURS] + 1
    for target, met in targets.items():
        say(f"{'Met' if met else 'Missed'}: {target}")
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    main()
