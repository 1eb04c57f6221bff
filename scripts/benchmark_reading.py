"""Memory and time to read 6 and 60 min of 64 channels of simulated noise at 1 kHz.

    python scripts/benchmark_reading.py

It takes 6 GB in the temporary folder. Run it on an idle machine. It exits with 1 if a target is missed.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import edfio
import numpy as np
from benchmark import cost
from load import BCI, RATE_HZ, STREAM, write_recording
from soak import make_calibration, run_session

from bci_runtime.acquisition.lsl_config import keep_lsl_local
from bci_runtime.console.terminal import say, show_table

MINUTES, TARGET_MB, MOST_RATIO = (6, 60), 500, 12.5


def write_edf(path: Path, length_s: int) -> None:
    rng = np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(rng.normal(0, 20, length_s * RATE_HZ), RATE_HZ, label=name, physical_dimension="uV")
        for name in STREAM.channels
    ]
    edfio.Edf(signals).write(path)


def write_csv(path: Path, length_s: int) -> None:
    second = np.random.default_rng(0).normal(0, 20, (RATE_HZ, len(STREAM.channels)))
    cells = [",".join(f"{value:.2f}" for value in row) for row in second]
    with path.open("w") as file:
        file.write(f"time,{','.join(STREAM.channels)}\n")
        file.writelines(f"{n / RATE_HZ:.3f},{cells[n % RATE_HZ]}\n" for n in range(length_s * RATE_HZ))


def costs(calibration: Path, minutes: int, folder: Path) -> dict[str, tuple[float, float]]:
    found = {}
    for kind, write in {"XDF": write_recording, "EDF": write_edf, "CSV": write_csv}.items():
        write(path := folder / f"signal.{kind.lower()}", 60 * minutes)
        commands: dict[str, list[object]] = {
            "info": [path],
            "replay": [path, "--speed", "1000"],
            "decode": [calibration, path, "--out", folder / "decisions.csv", "--overwrite"],
        }
        for name, arguments in commands.items():
            found[f"{name}, {kind}"] = cost([*BCI, name, *map(str, arguments)])
        if kind == "XDF":
            run_session(calibration, path, session := folder / "session", 15)
            found["verify"] = cost([*BCI, "verify", str(session)])
            shutil.rmtree(session)
        path.unlink()
    return found


def main() -> None:
    keep_lsl_local()
    with tempfile.TemporaryDirectory() as name:
        calibration = make_calibration(Path(name))
        short, long = (costs(calibration, minutes, Path(name)) for minutes in MINUTES)
    rows = [
        [key, *(f"{each[key][0]:.1f} s, {each[key][1]:.0f} MB" for each in (short, long))] for key in short
    ]
    show_table(["", *(f"{minutes} min" for minutes in MINUTES)], rows, 1)
    met = all(long[key][1] < TARGET_MB and long[key][0] < MOST_RATIO * short[key][0] for key in short)
    say("Every target is met." if met else "A target is missed.", "bold")
    sys.exit(not met)


if __name__ == "__main__":
    main()
