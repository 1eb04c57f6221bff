"""Causal suppression of the stimulation artifact, by where it is on the head.

One pair of stimulating electrodes reaches the scalp in a few fixed patterns, whatever the pulse rate and
however it aliases. They are the generalised eigenvectors of the covariance with stimulation against that
without. Their activity is replaced by what it was at rest. Setting it to zero instead would lower the power,
which is what movement looks like.
"""

from dataclasses import dataclass

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.filters import Filter, FilterSettings

_RISE = 8.0
"""By chance, a few seconds of EEG differ from the next few by up to half of this in some direction."""
_WIDE_HZ, _WIDE_RISE = 60.0, 3.0  # a wide band varies far less
_SETTLE_S = 0.5
_DRIFT_HZ = 2.0


@dataclass(frozen=True, eq=False)
class Suppression:
    filters: Array
    """(channels, patterns)"""
    patterns: Array
    """(patterns, channels)"""
    at_rest: Array
    """(samples, patterns), played forwards and backwards so that it never jumps."""

    def apply(self, piece: Array, first_sample: int) -> Array:
        length = len(self.at_rest)
        turn = (first_sample + np.arange(len(piece))) % (2 * length)
        stand_in = self.at_rest[np.minimum(turn, 2 * length - 1 - turn)]
        return np.asarray(piece + (stand_in - piece @ self.filters) @ self.patterns)


def learn_suppression(
    rest: Array, stimulated: Array, rate_hz: float, band_hz: tuple[float, float]
) -> Suppression:
    """From a relaxed person, without and with stimulation. If no pattern is found, nothing changes."""
    from scipy.linalg import eigh

    settled = round(_SETTLE_S * rate_hz)
    band = FilterSettings(kind="bandpass", low_hz=band_hz[0], high_hz=band_hz[1])
    quiet, loud = (
        np.atleast_2d(np.cov(Filter(band, rate_hz).process(samples.astype(float))[settled:].T))
        for samples in (rest, stimulated)
    )
    # An average reference would leave it singular.
    quiet += 1e-4 * np.trace(quiet) / len(quiet) * np.eye(len(quiet))
    rises, directions = eigh(loud, quiet)
    filters = directions[:, rises > (_WIDE_RISE if band_hz[1] - band_hz[0] >= _WIDE_HZ else _RISE)]
    activity = rest.astype(float) @ filters
    if filters.size:
        # Without its drift, but at its latest offset, so that switching this on makes no step.
        fast = Filter(FilterSettings(kind="highpass", low_hz=_DRIFT_HZ), rate_hz).process(activity)
        activity = fast[settled:] + activity[-settled:].mean(axis=0)
    return Suppression(filters, filters.T @ quiet, activity)
