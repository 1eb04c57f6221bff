"""The attempts that `move-rest` catches within its budget of false starts, beside a pyRiemann pipeline.

    python scripts/score_budget.py FOLDER

FOLDER has a folder for each person, with run1.edf to run4.edf of OpenNeuro's ds003810: imagined grasps and
rests in random order, with idle pauses. Each run is left out in turn.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from reference_budget import leave_one_run_out
from threadpoolctl import threadpool_limits

from bci_runtime import evaluate, read_recording
from bci_runtime.calibration.protocol import Protocol, load_protocol
from bci_runtime.calibration.therapy_scores import TherapyScores
from bci_runtime.console.results import show_columns
from bci_runtime.console.terminal import progress_bars, say
from bci_runtime.evaluation.crossval import Evaluation
from bci_runtime.progress import track
from bci_runtime.reports.score_columns import THERAPY
from bci_runtime.settings import parse_overrides

CUES = {"cues.move": "OVTK_GDF_Right", "cues.rest": "OVTK_GDF_Tongue", "cues.unmarked": "rest"}


def means(runs: Sequence[TherapyScores]) -> dict[str, float]:
    return {name: float(np.nanmean([getattr(run, name) for run in runs])) for name in THERAPY}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="change move-rest")
    arguments = parser.parse_args()
    protocol = load_protocol("move-rest", CUES | parse_overrides(arguments.set))
    assert isinstance(protocol, Protocol)
    people = sorted(path.parent for path in arguments.folder.glob("*/run1.edf"))
    if not people:
        raise SystemExit(f"No folder in {arguments.folder} has a run1.edf.")

    scores: dict[str, dict[str, list[TherapyScores]]] = {"move-rest": {}, "pyRiemann": {}}
    with progress_bars() as progress, threadpool_limits(1):
        for person in track(people, "People", progress):
            recordings = [read_recording(person / f"run{number}.edf") for number in (1, 2, 3, 4)]
            evaluation = evaluate(protocol, recordings)
            assert isinstance(evaluation, Evaluation)
            scores["move-rest"][person.name] = [fold.therapy for _, fold in evaluation.folds]
            scores["pyRiemann"][person.name] = leave_one_run_out(recordings, protocol)

    say(
        f"Means over runs, at a budget of {protocol.thresholds.false_per_min:g} false start(s) a minute",
        "bold",
    )
    for decoder, each in scores.items():
        everyone = [run for runs in each.values() for run in runs]
        say("")
        show_columns(
            decoder, [(name, means(runs)) for name, runs in (each | {"mean": everyone}).items()], THERAPY
        )


if __name__ == "__main__":
    main()
