"""Leave-one-run-out scores of every preset on PhysioNet's EEG Motor Movement/Imagery Dataset.

    python scripts/score_presets.py FOLDER

FOLDER holds S001R03.edf and so on, at any depth. Runs 3, 7 and 11 are real movements of either fist.
"""

import argparse
from pathlib import Path

from bci_runtime import evaluate, read_recording
from bci_runtime.calibration.protocol import Protocol, preset_names
from bci_runtime.console.results import show_scores
from bci_runtime.console.terminal import progress_bars, say, show_table
from bci_runtime.evaluation.scores import Scores, mean_scores
from bci_runtime.progress import track

RUNS = (3, 7, 11)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--subjects", type=int, nargs="+", default=range(1, 13), help="default: 1 to 12")
    parser.add_argument(
        "--presets", nargs="+", default=preset_names(Protocol), choices=preset_names(Protocol)
    )
    arguments = parser.parse_args()
    files = {path.name: path for path in arguments.folder.rglob("S*.edf")}
    names = {f"S{number:03}": [f"S{number:03}R{run:02}.edf" for run in RUNS] for number in arguments.subjects}
    if missing := [name for runs in names.values() for name in runs if name not in files]:
        parser.error(f"{arguments.folder} lacks {missing[0]}. The README says how to download the files.")

    scores: dict[str, list[Scores]] = {preset: [] for preset in arguments.presets}
    with progress_bars() as progress:
        for subject in track(list(names), "People", progress):
            recordings = [read_recording(files[name]) for name in names[subject]]
            for preset, results in scores.items():
                mean = evaluate(preset, recordings, move="T1,T2", rest="T0").mean
                assert isinstance(mean, Scores)
                results.append(mean)

    means = {preset: mean_scores(results) for preset, results in scores.items()}
    say("Correlation at the best lag, leaving one run out\n", "bold")
    rows = [
        [name, *(f"{each[i].r_best_lag:.3f}" for each in scores.values())] for i, name in enumerate(names)
    ]
    show_table(["", *scores], [*rows, ["mean", *(f"{m.r_best_lag:.3f}" for m in means.values())]], 1)
    say("\nMeans over runs and people\n", "bold")
    show_scores("", [(preset, mean.describe()) for preset, mean in means.items()])


if __name__ == "__main__":
    main()
