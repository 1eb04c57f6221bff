"""Many EDF files, PhysioNet's among them, fill their last record with zeros. That is no electrode's fault."""

import numpy as np

from bci_runtime.output.supervisor import UNUSABLE
from bci_runtime.session.monitor import Monitor

PADDED = "The recording ends in zeros, which switched the output off."
_SLACK_S = 0.5


def stopped_by_padding(monitor: Monitor, reason: str, before_the_end_s: float) -> bool:
    """For a recording that has played to its end: whether a fault came only in zeros that close it."""
    _, blocks = monitor.recent
    if reason != UNUSABLE or not blocks:
        return False
    signal = np.count_nonzero(np.concatenate(blocks), axis=1) > 0
    zeros_s = int(np.argmax(signal[::-1])) / monitor.stream.rate_hz  # 0 if there is no signal at all
    return zeros_s > 0 and before_the_end_s * monitor.stream.speed <= zeros_s + _SLACK_S
