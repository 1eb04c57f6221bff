"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_runtime.errors import InputError

if TYPE_CHECKING:
    from bci_runtime.calibration.archive import Calibration
    from bci_runtime.calibration.protocol import Protocol as LoadedProtocol

Protocol = Annotated[str, Argument(metavar="PROTOCOL", help="move-rest, portable, bci-fes, or a TOML file.")]
CalibrationFile = Annotated[Path, Argument(metavar="FILE.bci", help="A calibration.")]
Recording = Annotated[
    Path, Argument(metavar="RECORDING", help="XDF, a session folder, or a file that MNE reads.")
]
Recordings = Annotated[list[Path], Argument(metavar="RECORDING...", help="XDF, or files that MNE reads.")]
Sources = Annotated[
    list[str],
    Option(
        "--source",
        metavar="S",
        help="lsl:NAME, cyton:PORT, arduino:PORT, brainflow:BOARD, file:PATH or sim. Repeat for more.",
    ),
]
Labels = Annotated[str, Option("--labels", metavar="NAME,...", help="Channel names for the first source.")]
Unit = Annotated[
    str | None, Option("--unit", metavar="UNIT", help="V, mV or uV, if a stream states none or a wrong one.")
]
Wait = Annotated[
    float, Option("--wait", min=0, metavar="SECONDS", help="For a source to appear, or to come back.")
]
Move = Annotated[str | None, Option("--move", metavar="LABEL,...", help="Markers that mean move.")]
Rest = Annotated[str | None, Option("--rest", metavar="LABEL,...", help="Markers that mean rest.")]
Channels = Annotated[str | None, Option("--channels", metavar="NAME,...", help="Channels to use, or `all`.")]
StreamName = Annotated[
    str | None, Option("--stream", metavar="NAME", help="Which signal of a file with several.")
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change one setting. Repeat for more.")
]
Thresholds = Annotated[
    str | None,
    Option("--thresholds", metavar="LOW,HIGH", help="Thresholds on P(move), in place of the fitted ones."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is already there.")]
Headless = Annotated[bool, Option("--headless", help="Print lines instead of the dashboard.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]

_LIVE_SETTINGS = ("thresholds.", "therapy.", "output.", "smoothing.", "validation.max_lag_s")
_LIVE_CUES = ("cues.move", "cues.rest", "cues.ignore", "cues.move_text", "cues.rest_text")


def protocol_from(
    name: str,
    pairs: list[str] | None,
    move: str | None = None,
    rest: str | None = None,
    channels: str | None = None,
    thresholds: str | None = None,
) -> "LoadedProtocol":
    from bci_runtime.calibration.protocol import load_protocol

    return load_protocol(name, _changes(pairs, thresholds), move=move, rest=rest, channels=channels)


def calibration_from(path: Path, pairs: list[str] | None, thresholds: str | None) -> "Calibration":
    """With those settings changed that do not need a new fit."""
    from dataclasses import asdict, replace

    from bci_runtime.calibration.archive import load_calibration

    calibration, changes = load_calibration(path), _changes(pairs, thresholds)
    given = {
        key.removeprefix("thresholds."): changes[key] for key in changes if key.startswith("thresholds.")
    }
    pair = {"thresholds": asdict(calibration.thresholds) | given} if given else {}
    protocol = calibration.protocol.changed(changes | pair)
    if fixed := [key for key in changes if not key.startswith(_LIVE_SETTINGS) and key not in _LIVE_CUES]:
        raise InputError(
            f"'{fixed[0]}' is part of the fitted decoder.", "Give it to `bci fit`, and fit again."
        )
    calibration = replace(calibration, protocol=protocol)
    return calibration.with_thresholds(**protocol.thresholds.model_dump()) if given else calibration


def _changes(pairs: list[str] | None, thresholds: str | None) -> dict[str, object]:
    from bci_runtime.settings import parse_overrides

    changes = parse_overrides(pairs or [])
    if thresholds is not None:
        try:
            changes["thresholds.rest_below"], changes["thresholds.move_above"] = map(
                float, thresholds.split(",")
            )
        except ValueError:
            raise InputError(f"'{thresholds}' is not two thresholds.", "Write them like 0.4,0.6.") from None
    return changes
