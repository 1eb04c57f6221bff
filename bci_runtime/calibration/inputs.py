"""What `fit` and `evaluate` work on: a protocol that suits the recordings, their signals and targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike as OsPathLike
from pathlib import Path
from typing import TypeAlias

from bci_runtime.calibration.cues import spelt_as
from bci_runtime.calibration.ecog.sensors import Given
from bci_runtime.calibration.protocol import AnyProtocol, check_suits
from bci_runtime.calibration.settling import within_the_rate
from bci_runtime.calibration.signals import check_compatible, main_stream
from bci_runtime.calibration.state_settings import StateProtocol
from bci_runtime.errors import InputError
from bci_runtime.files import PathLike
from bci_runtime.recordings.channels import present
from bci_runtime.recordings.model import Recording, Signal
from bci_runtime.recordings.reading import as_recording

Recordings: TypeAlias = Recording | PathLike | Sequence[Recording | PathLike]


@dataclass(frozen=True, eq=False)
class Inputs:
    protocol: AnyProtocol
    recordings: list[Recording]
    signals: list[Signal]
    targets: Sequence[Given]
    """For each recording."""


def gather(protocol: AnyProtocol, recordings: Recordings, targets: Recordings, stream: str | None) -> Inputs:
    check_suits(protocol, ["targets"] * bool(targets))
    loaded, given = [as_recording(item) for item in as_list(recordings)], as_list(targets)
    loaded = [replace(item, events=spelt_as(item.events, getattr(protocol, "cues", None))) for item in loaded]
    signals = [item.signal(stream or main_stream(protocol, item)) for item in loaded]
    check_compatible(loaded, signals)
    if len(given) == 1 and is_channel(given[0], loaded[0]):
        protocol, given = protocol.changed({"targets.joints": given[0]}), []
    if isinstance(protocol, StateProtocol):
        protocol, notes = within_the_rate(protocol, signals[0].stream.rate_hz)
        loaded[0] = replace(loaded[0], notes=(*loaded[0].notes, *notes))
    return Inputs(protocol, loaded, signals, _one_each(given, loaded))


def is_channel(given: Given, recording: Recording) -> bool:
    """`--targets` may name one."""
    streams = [signal.stream for signal in recording.signals]
    if not isinstance(given, str) or Path(given).exists() or any(stream.name == given for stream in streams):
        return False
    return any(present([given], stream.channels) for stream in streams)


def as_list(recordings: Recordings) -> list[Recording | PathLike]:
    return [recordings] if isinstance(recordings, Recording | str | OsPathLike) else list(recordings)


def _one_each(given: Sequence[Recording | PathLike], recordings: Sequence[Recording]) -> Sequence[Given]:
    stream_name = len(given) == 1 and any(given[0] == s.stream.name for s in recordings[0].signals)
    if not given or stream_name:
        return [given[0] if given else None] * len(recordings)
    if len(given) != len(recordings):
        raise InputError(
            f"There are {len(recordings)} recording(s), but --targets is given {len(given)} time(s).",
            "Give it once for each recording, in the same order.",
        )
    return given
