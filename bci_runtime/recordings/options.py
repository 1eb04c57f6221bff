"""What the user says about a file, where the file says nothing or is wrong."""

from dataclasses import dataclass

from bci_runtime import limits
from bci_runtime.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    unit: str | None = None
    rate_hz: float | None = None
    events: str | None = None
    """A table of events, or the name of the column or channel that holds them."""
    labels: tuple[str, ...] = ()
    """For each channel of the main signal."""
    rename: tuple[tuple[str, str], ...] = ()
    """Pairs of the name in the file and the name to use."""

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 0 < self.rate_hz <= limits.RATE_HZ:
            raise InputError(
                f"{self.rate_hz:g} Hz is no sampling rate.", f"Give --rate above 0, up to {limits.RATE_HZ}."
            )
