from pathlib import Path
from typing import Annotated

from typer import Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json
from bci_runtime.files import check_writable, write_whole


def command(
    calibration: o.CalibrationFile,
    recording: o.Recording,
    out: Annotated[Path, Option(metavar="FILE.csv", help="Gets the columns time_s, state and p_move.")],
    thresholds: o.Thresholds = None,
    settings: o.Set = None,
    stream: o.StreamName = None,
    unit: o.Unit = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Write the decisions that a live run would have made."""
    from bci_runtime.console.terminal import note, progress_bars, say
    from bci_runtime.evaluation.offline import decode
    from bci_runtime.recordings.reading import read_recording

    check_writable(out, overwrite, [calibration, recording])
    loaded = o.calibration_from(calibration, settings, thresholds)
    read = read_recording(recording, unit=unit)
    with progress_bars() as progress:
        trace = decode(loaded, read, stream=stream, progress=progress)
    rows = zip(trace.time_s.round(6).tolist(), trace.state.tolist(), trace.p_move.tolist(), strict=True)
    lines = ["time_s,state,p_move", *(",".join(map(repr, row)) for row in rows), ""]
    write_whole(out, "\n".join(lines).encode(), overwrite)
    if json:
        print_json(
            {"path": out, "decisions": len(trace.state), "move": trace.state.sum(), "notes": read.notes}
        )
        return
    for text in read.notes:
        note(text)
    say(f"{len(trace.state)} decisions, {trace.state.sum()} of them move: {out}")
