"""Infomax ICA, and the choice of the components that are eyes or muscle."""

import re
from collections.abc import Sequence

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.eog_fit import eye_band
from bci_runtime.calibration.stretches import principal_axes, robust_sd, through, windows
from bci_runtime.dsp.eog import eyes_move
from bci_runtime.dsp.filters import Filter, FilterSettings
from bci_runtime.dsp.ica import IcaModel
from bci_runtime.recordings.channels import channel_key

_DRIFT = FilterSettings(kind="highpass", low_hz=1)
"""Drift spoils the fit. The matrix that comes of it applies to the slow band all the same."""
_MOST_SAMPLES, _MOST_COMPONENTS, _MOST_PASSES = 20_000, 32, 80
_SAMPLES_PER_WEIGHT = 10
_BLOCK = 200
"""Samples per update. MNE's default is smaller, and spends most of its time in Python."""
_SCALP = re.compile(r"(N|FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(Z|\d+)")
_FOREHEAD = re.compile(r"(N|FP|AF)(Z|\d+)|F(7|8|9|10)|.*EOG.*")
_FRONTAL = re.compile(r"F(Z|\d+)")


def fit_ica(
    pieces: Sequence[Array], eog: Sequence[Array], rate_hz: float, channels: Sequence[str]
) -> tuple[IcaModel, list[str]]:
    """`eog` has the same rows as `pieces`, and may have no columns."""
    fast = through([Filter(_DRIFT, rate_hz)], pieces)
    filters, patterns = _decompose(np.concatenate(fast))
    sources = [piece @ filters for piece in fast]
    slow, quick = _band_shares(sources, rate_hz)
    eye = _looks_ocular(sources, patterns, channels) & (slow > 0.5)
    if eog[0].shape[1]:
        eye |= _follows_eog(sources, eog, rate_hz)
    focal = np.sort(patterns**2, axis=1)[:, -3:].sum(axis=1) > 0.5 * np.sum(patterns**2, axis=1)
    muscle = (quick > 0.6) & focal & ~eye
    # Whatever the rules say, most of the signal stays. The strongest go first.
    order = np.lexsort((-np.sum(patterns**2, axis=1), ~eye))
    removed = order[(eye | muscle)[order]][: max(1, len(order) // 3)]
    note = (
        f"ICA removed {len(removed)} of {len(order)} components: "
        f"{eye[removed].sum()} as eye and {muscle[removed].sum()} as muscle."
    )
    return IcaModel(filters[:, removed], patterns[removed]), [note]


def _decompose(samples: Array) -> tuple[Array, Array]:
    """Filters (channels, components) that give unit variance, and patterns (components, channels)."""
    from mne import use_log_level
    from mne.preprocessing import infomax

    # A knock on the cap would take up components, or make the fit diverge. Blinks stay below this.
    size = np.linalg.norm(samples, axis=1)
    samples = samples[size <= 20 * np.median(size)]
    samples = samples[np.linspace(0, len(samples) - 1, min(len(samples), _MOST_SAMPLES)).astype(int)]
    variances, axes = principal_axes(samples.T @ samples / len(samples))
    count = min(len(variances), _MOST_COMPONENTS, int(np.sqrt(len(samples) / _SAMPLES_PER_WEIGHT)))
    sphere = axes[:, :count] / np.sqrt(variances[:count])
    unmixing = np.eye(count)
    if count > 1:
        with use_log_level("ERROR"):
            unmixing = infomax(
                samples @ sphere, extended=False, max_iter=_MOST_PASSES, block=_BLOCK, random_state=0
            )
    unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
    return sphere @ unmixing.T, np.linalg.solve(unmixing.T, (sphere * variances[:count]).T)


def _band_shares(sources: Sequence[Array], rate_hz: float) -> tuple[Array, Array]:
    """Of each component's power up to 45 Hz (short of mains): the shares up to 5 Hz, and from 20 Hz."""
    length = round(rate_hz)
    spectra = np.fft.rfft(windows(sources, length) * np.hanning(length)[:, None], axis=1)
    power = np.mean(np.abs(spectra[:, :46]) ** 2, axis=0)  # a bin is 1 Hz
    return power[:6].sum(axis=0) / power.sum(axis=0), power[20:].sum(axis=0) / power.sum(axis=0)


def _looks_ocular(sources: Sequence[Array], patterns: Array, channels: Sequence[str]) -> Array:
    """Confined to the forehead; or in one-sided bursts like blinks, unless known to lie further back."""
    from scipy.stats import kurtosis, skew

    samples = np.concatenate(sources)
    blinking = (kurtosis(samples) > 5) & (np.abs(skew(samples)) > 1)
    peaks = [channel_key(channels[column]) for column in np.abs(patterns).argmax(axis=1)]
    forehead = np.array([bool(_FOREHEAD.fullmatch(name)) for name in peaks])
    possible = np.array([bool(_FRONTAL.fullmatch(name)) or not _SCALP.fullmatch(name) for name in peaks])
    # Slow waves of the brain can peak on the forehead too, but they cover the whole head.
    confined = np.median(np.abs(patterns), axis=1) < 0.25 * np.abs(patterns).max(axis=1)
    return np.asarray((forehead & confined) | ((forehead | possible) & blinking))


def _follows_eog(sources: Sequence[Array], eog: Sequence[Array], rate_hz: float) -> Array:
    """Far stronger while the eyes move. Plain correlation would also pick the brain that the EOG records."""
    banded, reference = eye_band(sources, rate_hz), eye_band(eog, rate_hz)
    moving = eyes_move(reference, robust_sd(reference))
    if moving.sum() < 0.3 * rate_hz:
        return np.zeros(banded.shape[1], dtype=bool)
    return np.asarray(robust_sd(banded[moving]) > 3 * robust_sd(banded[~moving]))
