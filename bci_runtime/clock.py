"""The one clock that all processes share: LSL's, which is monotonic and fine-grained on every system."""

from pylsl import local_clock


def now() -> float:
    return float(local_clock())
