from typing import Annotated

from typer import Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json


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
    json: o.Json = False,
) -> None:
    """Cross-validate a protocol, by recording or by block."""
    from bci_runtime.cli.inputs import read_all
    from bci_runtime.console.joint_results import show_joint_evaluation
    from bci_runtime.console.measured_results import show_measured, show_pooled_evaluation
    from bci_runtime.console.results import show_scores, show_significance
    from bci_runtime.console.terminal import note, progress_bars, say
    from bci_runtime.evaluation.crossval import evaluate
    from bci_runtime.reports.score_columns import SIMULATED

    loaded = o.protocol_from(protocol, settings, move, rest, channels, thresholds, joints, sync)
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
        return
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
