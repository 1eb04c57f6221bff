"""A state decoder's decisions, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.decoders.contract import Decision, Detailed
from bci_runtime.recordings.model import Signal


@dataclass(frozen=True, eq=False)
class Trace:
    sample: Array
    time_s: Array
    """From the start of the recording to the end of the newest sample used."""
    state: Array
    p_move: Array
    values: dict[str, Array] = field(default_factory=dict)
    """What else was decoded."""
    scores: dict[str, float] | None = None
    """Against the recording's onsets, strides or force, if it has them."""
    notes: tuple[str, ...] = ()

    def columns(self) -> dict[str, Array]:
        return {"state": self.state, "p_move": self.p_move, **self.values}

    @staticmethod
    def of(decisions: Sequence[Decision], signal: Signal) -> "Trace":
        sample = np.array([decision.sample for decision in decisions], dtype=int)
        details = [decision for decision in decisions if isinstance(decision, Detailed)]
        return Trace(
            sample,
            signal.end_time_s(sample),
            np.array([decision.state for decision in decisions], dtype=int),
            np.array([decision.p_move for decision in decisions], dtype=float),
            {name: np.array([item.values[name] for item in details]) for name in details[0].values}
            if details
            else {},
        )
