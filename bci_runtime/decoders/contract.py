"""What the live loop, `decode`, `evaluate` and `verify` expect of a decoder."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from bci_runtime.arrays import Array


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


class Decoder(Protocol):
    @property
    def sample(self) -> int:
        """How many samples have been given so far."""

    def process(self, chunk: Array) -> list[Decision]:
        """The decisions that fall in this chunk of (samples, channels), in microvolts."""

    def restart(self, at_sample: int | None = None) -> None:
        """What comes next does not follow from what came before. `at_sample` skips lost samples."""
