"""What the session and its child processes say to each other."""

from dataclasses import dataclass
from typing import Any

from bci_runtime.acquisition.ring import RingSpec
from bci_runtime.arrays import Array
from bci_runtime.decoders.contract import Decision
from bci_runtime.errors import BciError
from bci_runtime.recordings.model import Stream


@dataclass(frozen=True)
class Ready:
    """Either way: this step of the start-up is done."""


@dataclass(frozen=True)
class Failed:
    error: BciError


@dataclass(frozen=True)
class Described:
    streams: tuple[Stream, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Attach:
    rings: dict[int, RingSpec]
    """By index of stream. Markers have none."""
    main: int


@dataclass(frozen=True, eq=False)
class Markers:
    index: int
    rows: Array
    raw_stamps: Array
    stamps: Array


@dataclass(frozen=True)
class Ended:
    index: int


@dataclass(frozen=True)
class Cued:
    label: str
    stamp: float


@dataclass(frozen=True)
class Decided:
    decision: Decision
    timestamp: float
    """Of the newest sample used."""


@dataclass(frozen=True)
class Changed:
    """Something other than samples has changed what the decoder will decide."""

    event: dict[str, Any]


@dataclass(frozen=True)
class Hold:
    reason: str


@dataclass(frozen=True)
class Commanded:
    seq: int
    on: bool
    blocked: str
    stamp: float
    decision_seq: float
    """NaN, like the latency, for a command that no decision caused."""
    latency_s: float
