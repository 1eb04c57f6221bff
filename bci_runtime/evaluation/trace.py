"""A state decoder's decisions, as columns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from bci_runtime.arrays import Array
from bci_runtime.decoders.contract import Decision
from bci_runtime.decoders.log import DecisionLog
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
    def of(decisions: DecisionLog | Iterable[Decision], signal: Signal) -> "Trace":
        """Of those whose samples the signal has."""
        log = decisions if isinstance(decisions, DecisionLog) else DecisionLog(decisions)
        rows = log.rows()
        _, sample, state, p_move, *values = rows[rows[:, 1] <= len(signal.samples)].T
        return Trace(
            sample.astype(int),
            signal.end_time_s(sample.astype(int)),
            state.astype(int),
            p_move,
            dict(zip(log.names, values, strict=True)),
        )
