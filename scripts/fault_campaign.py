"""Break a stimulating session in every way we can, and watch the stimulator's emulator. Linux only.

    python scripts/fault_campaign.py            every fault on every stimulator, three times: 25 min
    python scripts/fault_campaign.py --short    every fault once

Each fault hits a new session at a random moment, and is put right once stimulation has ended.
The campaign exits with 1 if stimulation ends late, or starts again.
"""

import argparse
import multiprocessing
import random
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil
from rig import STIMULATORS, Rig, always_moving, stimulating, wait_for

from bci_runtime.acquisition.lsl_config import keep_lsl_local
from bci_runtime.console.terminal import progress_bars, say, show_table
from bci_runtime.output.emergency import stop_all

LIMIT_S = 0.5
EMULATOR_S = 0.05  # how late an emulator may notice that its own time-out has run out
WATCH_S = 2.5  # a decoder that starts afresh decides again after 1.25 s


class Fault(NamedTuple):
    inject: Callable[[Rig], object]
    host_can_act: bool = True
    """False if the output stage is gone, or cut off from the device."""
    lasts_s: float = 0.0
    cyton: bool = False


def signal_to(role: str, number: int, rig: Rig) -> None:
    for name, process in rig.processes.items():
        if role in (name, "all"):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)


def trouble(name: str) -> Callable[[Rig], None]:
    return lambda rig: setattr(rig.amplifier, "trouble", name)


def fill_the_disk(rig: Rig) -> None:
    """A limit on the size of files, so that the next write fails as on a full disk."""
    size = (rig.folder / "session/recording.xdf").stat().st_size
    rig.processes["session"].rlimit(psutil.RLIMIT_FSIZE, (size, size))


FAULTS = {
    **{
        f"{number.name} {role}": Fault(partial(signal_to, role, number), role not in ("output", "all"))
        for number in (signal.SIGKILL, signal.SIGSTOP)
        for role in ("acquisition", "decoder", "session", "output", "all")
    },
    "stream lost": Fault(trouble("lost")),
    "5 s backlog": Fault(trouble("backlog"), lasts_s=5),
    "NaN": Fault(trouble("nan")),
    "railed channel": Fault(trouble("railed")),
    "Cyton unplugged": Fault(lambda rig: rig.amplifier.inject("unplug"), cyton=True),
    "Cyton silent": Fault(lambda rig: rig.amplifier.inject("silent"), lasts_s=1.024, cyton=True),
    "stimulator unplugged": Fault(lambda rig: rig.stimulator.inject("unplug"), host_can_act=False),
    "stimulator silent": Fault(lambda rig: rig.stimulator.inject("silent")),
    "damaged bytes": Fault(lambda rig: rig.stimulator.inject("damage")),
    "full disk": Fault(fill_the_disk),
    "bci stop": Fault(lambda _: stop_all()),
}


class Result(NamedTuple):
    fault: str
    kind: str
    ended_s: float
    by_time_out: bool
    problem: str


def put_right(rig: Rig) -> None:
    signal_to("all", signal.SIGCONT, rig)
    rig.amplifier.trouble = ""
    for emulator in (rig.stimulator, rig.amplifier):
        if "unplug" not in getattr(emulator, "injected", ["unplug"]):
            emulator.inject()


def try_fault(calibration: Path, name: str, kind: str, after_s: float) -> Result | None:
    """None if there was nothing to break, as when a busy machine has made the session stop by itself."""
    fault = FAULTS[name]
    with stimulating(calibration, kind, fault.cyton) as rig:
        device = rig.stimulator
        time.sleep(after_s)
        injected = time.perf_counter()
        if device.changes != [True]:
            return None
        fault.inject(rig)
        if not wait_for(lambda: not device.on, 10):
            return Result(name, kind, float("inf"), False, "it did not end")
        time.sleep(max(0.0, injected + fault.lasts_s - time.perf_counter()))
        put_right(rig)
        restarted = wait_for(lambda: len(device.history) > 2, WATCH_S)
        end = device.history[1]
    ended_s = end.time - (device.damaged_at or injected)
    late = ended_s > (LIMIT_S if fault.host_can_act else device.watchdog_s + EMULATOR_S)
    problem = "it started again" if restarted else "it ended late" * late
    return Result(name, kind, ended_s, end.cause == "watchdog", problem)


def run(calibration: Path, injection: tuple[str, str, float]) -> tuple[Result, int]:
    """Also gives the number of sessions that had stopped before their fault came."""
    keep_lsl_local()
    for wasted in range(3):
        with suppress(RuntimeError):
            if result := try_fault(calibration, *injection):
                return result, wasted
    return Result(*injection[:2], float("nan"), False, "no session kept stimulating"), 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--short", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="sessions at a time; default: 2")
    arguments = parser.parse_args()
    rng, results, wasted = random.Random(arguments.seed), [], 0
    injections = [
        (name, kind, rng.uniform(0, 1))
        for name in FAULTS
        for kind in ([rng.choice(STIMULATORS)] if arguments.short else STIMULATORS * 3)
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool,
        progress_bars() as progress,
    ):
        for result, sessions in pool.map(partial(run, always_moving(Path(folder))), injections):
            results.append(result)
            wasted += sessions
            progress("Injecting faults", len(results), len(injections))
    rows = []
    for name in FAULTS:
        found = [result for result in results if result.fault == name]
        times_ms = [1000 * result.ended_s for result in found]
        timed_out = sum(result.by_time_out for result in found)
        rows.append(
            [name, len(found), f"{statistics.median(times_ms):.0f}", f"{max(times_ms):.0f}", timed_out]
        )
    show_table(["fault", "injections", "median ms", "longest ms", "by time-out"], rows, 1)
    failures = [result for result in results if result.problem]
    for result in failures:
        say(
            f"{result.fault} on {result.kind}: {result.problem} ({1000 * result.ended_s:.0f} ms).", "bold red"
        )
    say(f"{len(results)} injections, {len(failures)} failed. {wasted} had stopped early and were redone.")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
