"""From recordings to a calibration."""

from collections.abc import Mapping, Sequence
from os import PathLike as OsPathLike
from typing import Any, TypeAlias

import numpy as np

from bci_runtime.calibration.archive import AnyCalibration
from bci_runtime.calibration.base import Origin
from bci_runtime.calibration.examples import collect_examples
from bci_runtime.calibration.joints.dataset import collect_dataset
from bci_runtime.calibration.joints.fitting import fit_dataset
from bci_runtime.calibration.joints.settings import JointProtocol
from bci_runtime.calibration.protocol import AnyProtocol, check_suits, load_protocol
from bci_runtime.calibration.state_fitting import fit_examples
from bci_runtime.files import PathLike, sha256_of
from bci_runtime.progress import Progress
from bci_runtime.recordings.model import Recording
from bci_runtime.recordings.reading import as_recording

Recordings: TypeAlias = Recording | PathLike | Sequence[Recording | PathLike]


def fit(
    protocol: AnyProtocol | PathLike,
    recordings: Recordings,
    *,
    move: str | Sequence[str] | None = None,
    rest: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    targets: Recordings = (),
    joints: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    stream: str | None = None,
    subject: str = "",
    progress: Progress | None = None,
) -> AnyCalibration:
    """Fit a preset or a protocol file. One that is not accurate enough comes back with `accepted` false."""
    protocol = load_protocol(protocol, settings, move=move, rest=rest, channels=channels, joints=joints)
    check_suits(protocol, ["targets"] * bool(targets))
    loaded = read_all(recordings)
    if isinstance(protocol, JointProtocol):
        data = collect_dataset(protocol, loaded, as_list(targets), stream, progress)
        return fit_dataset(data, progress, subject, _origins([*loaded, *data.target_files]))
    examples = collect_examples(protocol, loaded, stream, progress)
    return fit_examples(
        protocol, examples, np.ones(len(examples.cue), bool), progress, subject, _origins(loaded)
    )


def as_list(recordings: Recordings) -> list[Recording | PathLike]:
    return [recordings] if isinstance(recordings, Recording | str | OsPathLike) else list(recordings)


def read_all(recordings: Recordings) -> list[Recording]:
    return [as_recording(item) for item in as_list(recordings)]


def _origins(recordings: Sequence[Recording]) -> tuple[Origin, ...]:
    return tuple(
        Origin(item.name, sha256_of(item.path) if item.path and item.path.is_file() else "")
        for item in recordings
    )
