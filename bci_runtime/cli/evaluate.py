from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json
from bci_runtime.errors import InputError
from bci_runtime.files import check_writable, write_whole


def command(
    protocol: o.Protocol,
    recordings: o.Recordings,
    move: o.Move = None,
    rest: o.Rest = None,
    channels: o.Channels = None,
    targets: o.Targets = None,
    joints: o.Joints = None,
    sync: o.Sync = None,
    hemispheres: Annotated[
        bool, Option("--hemispheres", help="Also score the left and the right electrodes alone.")
    ] = False,
    zero_phase: Annotated[
        bool, Option("--zero-phase", help="Filter forwards and backwards, which no live run can.")
    ] = False,
    thresholds: o.Thresholds = None,
    settings: o.Set = None,
    stream: o.StreamName = None,
    unit: o.Unit = None,
    rate: o.Rate = None,
    events: o.EventsOfEach = None,
    labels: o.Labels = "",
    rename: o.Map = None,
    match: Annotated[
        str | None, Option(metavar="PATTERN", help="For a cohort: only files of such a name.")
    ] = None,
    jobs: Annotated[int, Option(metavar="N", help="Participants at a time; -1 is one for each core.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Evaluate a cohort on this Dask cluster.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a cohort's table.")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Cross-validate a protocol, by recording or by block; given a study's folder, for each participant."""
    from bci_runtime.cli.inputs import read_all
    from bci_runtime.console.terminal import progress_bars
    from bci_runtime.evaluation.crossval import evaluate
    from bci_runtime.recordings.channels import parse_labels, parse_renaming
    from bci_runtime.recordings.csv_writer import rows_csv
    from bci_runtime.recordings.options import ReadOptions
    from bci_runtime.recordings.participants import is_cohort

    loaded = o.protocol_from(protocol, settings, move, rest, channels, thresholds, joints, sync)
    if is_cohort(recordings):
        if hemispheres or max(len(targets or ()), len(events or ())) > 1:
            raise InputError(
                "A cohort takes no --hemispheres, and --targets and --events once at most.",
                "Name a column, or a file that lies beside each recording. Choose a side with --channels.",
            )
        from bci_runtime.console.cohort_results import show_cohort
        from bci_runtime.evaluation.cohort import evaluate_cohort

        if out:
            check_writable(out, overwrite)
        reading = ReadOptions(
            unit, rate, events[0] if events else None, parse_labels(labels), parse_renaming(rename or ())
        )
        with progress_bars() as progress:
            cohort = evaluate_cohort(
                loaded,
                recordings,
                targets=targets[0] if targets else None,
                stream=stream,
                zero_phase=zero_phase,
                match=match,
                reading=reading,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
        if out:
            write_whole(out, rows_csv(cohort.rows), overwrite)
        if json:
            print_json(cohort.describe())
        else:
            show_cohort(cohort)
        return
    if out or match or scheduler:
        raise InputError(
            "--out, --match and --scheduler are for a cohort, and these are one person's recordings.",
            "Give a BIDS folder, or the folder that holds one for each participant.",
        )
    with progress_bars() as progress:
        read = read_all(recordings, unit, rate, events, labels, rename, progress)
        report = evaluate(
            loaded,
            read,
            targets=targets or (),
            stream=stream,
            hemispheres=hemispheres,
            zero_phase=zero_phase,
            progress=progress,
        ).describe()
    if json:
        print_json(report)
    else:
        _show(report)


def _show(report: dict[str, Any]) -> None:
    from bci_runtime.console.joint_results import show_joint_evaluation
    from bci_runtime.console.measured_results import show_measured, show_pooled_evaluation
    from bci_runtime.console.results import show_scores, show_significance
    from bci_runtime.console.terminal import note, say
    from bci_runtime.reports.score_columns import SIMULATED

    if "no_signal" in report:
        show_joint_evaluation(report)
    elif "zero_phase" in report:
        show_pooled_evaluation(report)
    else:
        for text in report["notes"]:
            note(text)
        show_scores(
            "held out", [*((fold["held_out"], fold) for fold in report["folds"]), ("mean", report["mean"])]
        )
        show_significance(report["mean"])
        show_measured([*((fold["held_out"], fold) for fold in report["folds"]), ("mean", report["mean"])])
    if report["simulated"]:
        say(SIMULATED, "yellow")
