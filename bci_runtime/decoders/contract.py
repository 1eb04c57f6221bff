"""What the live loop, `decode`, `evaluate` and `verify` expect of a decoder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Protocol

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.guard.watch import Doubt
from bci_runtime.errors import InputError

LEVEL, SWING, STRIDE_HZ = "level", "swing", "stride_hz"
"""The `values` that the output acts on."""


class State(IntEnum):
    REST = 0
    MOVE = 1


@dataclass(frozen=True)
class Decision:
    seq: int
    sample: int
    """How many samples the decoder had been given; the newest one used has the index `sample - 1`."""
    state: State
    p_move: float
    """NaN, with the state REST, while the signal cannot be trusted."""
    doubt: Doubt | None = field(default=None, kw_only=True)
    """Why, if it is because the signal is unlike the calibration's."""

    @property
    def row(self) -> tuple[float, ...]:
        """As it is recorded."""
        return self.seq, self.sample, self.state, self.p_move


@dataclass(frozen=True)
class Detailed(Decision):
    values: dict[str, float]
    """What else was decoded, such as the force or the stepping rate."""

    @property
    def row(self) -> tuple[float, ...]:
        return *super().row, *self.values.values()


@dataclass(frozen=True)
class Pose:
    """A joint decoder's decision."""

    seq: int
    sample: int
    values: dict[str, float]
    """By target: angles in degrees, positions in their own unit. NaN while the signal cannot be trusted."""
    doubt: Doubt | None = field(default=None, kw_only=True)

    @property
    def row(self) -> tuple[float, ...]:
        return self.seq, self.sample, *self.values.values()

    @property
    def usable(self) -> bool:
        return all(map(math.isfinite, self.values.values()))


class Decoder(Protocol):
    @property
    def sample(self) -> int:
        """How many samples have been given so far."""

    @property
    def trusted(self) -> bool:
        """Whether the newest samples are finite, not flat, and past the settling. See also `doubt`."""

    def process(self, chunk: Array) -> Sequence[Decision | Pose]:
        """The decisions that fall in this chunk of (samples, channels), in microvolts."""

    def restart(self, at_sample: int | None = None) -> None:
        """What comes next does not follow from what came before. `at_sample` skips lost samples."""


def pick_columns(chunk: Array, columns: Array, width: int) -> Array:
    chunk = np.asarray(chunk)
    if chunk.ndim != 2 or chunk.shape[1] != width:
        raise InputError(
            f"The decoder takes chunks shaped (samples, {width}), not {chunk.shape}.",
            "Pass the names of your columns to `calibration.decoder(channels)`.",
        )
    return chunk.take(columns, axis=1)
