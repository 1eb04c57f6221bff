"""Events from a channel of codes, or from a table of their own."""

from bci_runtime.recordings.model import Recording


def with_events(recording: Recording, given: str | None) -> Recording:
    return recording
