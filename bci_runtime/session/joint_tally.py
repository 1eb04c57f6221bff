"""A live session's decoded angles beside the measured ones, if a source has those."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bci_runtime.acquisition.ring import Block
from bci_runtime.arrays import Array
from bci_runtime.calibration.joints.alignment import joint_stream
from bci_runtime.calibration.joints.calibration import JointCalibration
from bci_runtime.calibration.joints.targets import live_columns, prepare_targets
from bci_runtime.decoders.contract import Pose
from bci_runtime.errors import InputError
from bci_runtime.evaluation.offline_joints import score_decoded
from bci_runtime.recordings.model import Stream


class JointTally:
    """It keeps plain numbers: collecting an hour of objects at 100 Hz would stall the recorder."""

    def __init__(self, calibration: JointCalibration, streams: Sequence[Stream], main: int) -> None:
        self.notes: list[str] = []
        self.source: int | None = None
        """The index of the stream of measured joints."""
        self.newest: dict[str, float] = {}
        self.refits: list[dict[str, Any]] = []
        self._calibration, self._settings, self._speed = (
            calibration,
            calibration.protocol.targets,
            streams[main].speed,
        )
        self._decoded = array("d")
        self._samples: list[Array] = []
        self._stamps: list[Array] = []
        try:
            self._find_source(streams, main)
        except InputError as error:
            if calibration.protocol.adaptation.enabled:
                raise
            self.notes += [f"The run is not scored. {error.cause}"] * (
                sum(not s.is_markers for s in streams) > 1
            )

    @property
    def measured_deg(self) -> dict[str, float]:
        if not self._samples:
            return {}
        newest = zip(self._calibration.joints, self._samples[-1][-1], self._to_degrees, strict=False)
        return {name: float(value * factor) for name, value, factor in newest}

    def add_pose(self, pose: Pose, timestamp: float) -> None:
        self.newest = pose.values
        self._decoded.extend([timestamp, *pose.values.values()])

    def add_block(self, index: int, block: Block) -> None:
        if index == self.source and len(block.samples):
            self._samples.append(block.samples[:, self._columns])
            self._stamps.append(block.stamps.copy())

    def describe(self, notes: list[str]) -> dict[str, Any]:
        """Why there are no scores is added to `notes`."""
        return {
            "targets": self._calibration.targets,
            "scores": self._scores(notes),
            "runs": [],
            "refits": self.refits,
        }

    def _find_source(self, streams: Sequence[Stream], main: int) -> None:
        index = joint_stream(self._settings, streams, main)
        if index is None:
            raise InputError("No source measures the joints.", "Adaptation needs them: add their --source.")
        stream = streams[index]
        self._columns, self._to_degrees = live_columns(self._settings, stream, f"'{stream.name}'")
        units = tuple(stream.units[column] for column in self._columns) if stream.units else ()
        self._stream, self.source = replace(stream, channels=self._calibration.targets, units=units), index

    def _scores(self, notes: list[str]) -> dict[str, Any] | None:
        if not (self._samples and self._decoded):
            return None
        times_s = np.maximum.accumulate(np.concatenate(self._stamps)) * self._speed + self._settings.offset_s
        where = f"'{self._stream.name}'"
        try:
            targets = prepare_targets(
                self._settings, self._stream, np.concatenate(self._samples), times_s, where
            )
        except InputError as error:
            notes.append(f"The run is not scored. {error.cause}")
            return None
        decoded = np.array(self._decoded).reshape(-1, 1 + len(self._calibration.targets))
        return score_decoded(
            self._calibration, decoded[:, 1:], targets.at(decoded[:, 0] * self._speed)
        ).describe()
