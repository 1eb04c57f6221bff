"""From recordings to a calibration."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from os import PathLike as OsPathLike
from typing import Any, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

from bci_runtime.arrays import Array
from bci_runtime.calibration.archive import Calibration, Origin
from bci_runtime.calibration.examples import Examples, collect_examples
from bci_runtime.calibration.protocol import Protocol, load_protocol
from bci_runtime.calibration.threshold_choice import choose_thresholds, held_out_p_move
from bci_runtime.calibration.training import held_out_log_odds, train
from bci_runtime.calibration.verdict import validate_method
from bci_runtime.errors import InputError
from bci_runtime.files import PathLike, sha256_of
from bci_runtime.progress import Progress
from bci_runtime.recordings.model import Recording
from bci_runtime.recordings.reading import as_recording

Recordings: TypeAlias = Recording | PathLike | Sequence[Recording | PathLike]


def fit(
    protocol: Protocol | PathLike,
    recordings: Recordings,
    *,
    move: str | Sequence[str] | None = None,
    rest: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    stream: str | None = None,
    subject: str = "",
    progress: Progress | None = None,
) -> Calibration:
    """Fit a preset or a protocol file. One that is not accurate enough comes back with `accepted` false."""
    protocol = load_protocol(protocol, settings, move=move, rest=rest, channels=channels)
    loaded = read_all(recordings)
    examples = collect_examples(protocol, loaded, stream, progress)
    origins = tuple(
        Origin(item.name, sha256_of(item.path) if item.path and item.path.is_file() else "")
        for item in loaded
    )
    return fit_examples(protocol, examples, np.ones(len(examples.cue), bool), progress, subject, origins)


def read_all(recordings: Recordings) -> list[Recording]:
    if isinstance(recordings, Recording | str | OsPathLike):
        return [as_recording(recordings)]
    return [as_recording(item) for item in recordings]


def fit_examples(
    protocol: Protocol,
    examples: Examples,
    allowed: Array,
    progress: Progress | None = None,
    subject: str = "",
    origins: tuple[Origin, ...] = (),
) -> Calibration:
    """Everything, thresholds included, is settled on the `allowed` windows alone."""
    check_classes(protocol, examples, allowed)
    with threadpool_limits(1):  # threads slow matrices of this size down, and make results vary
        held_out = held_out_log_odds(protocol, examples, allowed, progress)
        models = train(protocol, examples, allowed)
    accept_at = protocol.validation.accept_at
    validation = max(
        (validate_method(method, examples, log_odds, accept_at) for method, log_odds in held_out.items()),
        key=lambda item: (item.accuracy, item.window_accuracy),
    )
    p_rest, p_move = held_out_p_move(protocol, examples, held_out[validation.method])
    stream = examples.signals[0].stream
    return Calibration(
        protocol=protocol,
        channels=examples.channels,
        rate_hz=stream.rate_hz,
        model=models[validation.method],
        thresholds=choose_thresholds(protocol, p_rest, p_move),
        validation=validation,
        held_out_rest=p_rest,
        held_out_move=p_move,
        rms_uv=examples.rms_uv(np.unique(examples.recording[allowed]).tolist()),
        signal_kind=stream.kind,
        simulated=any(signal.stream.simulated for signal in examples.signals),
        subject=subject,
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        recordings=origins,
        notes=examples.notes,
    )


def check_classes(protocol: Protocol, examples: Examples, allowed: Array) -> None:
    usable = allowed & examples.steady
    rest, move = (len(np.unique(examples.cue[usable & (examples.state == state)])) for state in (0, 1))
    if min(rest, move) < 2:
        needed_s = protocol.cues.skip_start_s + protocol.window_s + protocol.cues.skip_end_s
        cause = "There is one class only" if (rest == 0) != (move == 0) else "There are too few cues"
        raise InputError(
            f"{cause} to train on: {move} usable move and {rest} usable rest cues.",
            f"A fit needs two of each, lasting over {needed_s:g} s with a signal on every channel. "
            "Check --move and --rest, or record more cues.",
        )
