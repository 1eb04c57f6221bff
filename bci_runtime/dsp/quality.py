"""Signal quality per channel, from a few seconds of samples."""

from dataclasses import dataclass

import numpy as np

from bci_runtime.arrays import Array

GOOD, FAINT = "good", "too faint"
_RAIL_UV = 100_000.0  # no electrode rests there: a converter is at the end of its range
_NOISY_UV = {"EEG": 150.0, "ECOG": 1000.0, "EMG": 2000.0}
_FAINT_UV = {"EEG": 0.02, "ECOG": 0.02, "EMG": 0.001}  # below any amplifier's own noise
_BODY_KINDS = {"EEG": "EEG", "ECOG": "ECoG", "IEEG": "ECoG", "SEEG": "ECoG", "EMG": "EMG"}


@dataclass(frozen=True)
class Quality:
    verdict: str
    """`good`, `not finite`, `flat`, `railed`, `too faint`, `noisy` or `mains hum`."""
    rms_uv: float
    """Above 1 Hz, without mains."""
    mains_uv: float


def body_kind(stream_kind: str) -> str:
    """`EEG`, `ECoG` or `EMG`, or nothing if a stream's type does not say."""
    return _BODY_KINDS.get(stream_kind.upper(), "")


def noisy_above_uv(kind: str, usual_uv: float) -> float:
    return max(_NOISY_UV.get(kind.upper(), np.inf), 5 * usual_uv)


def assess(samples: Array, rate_hz: float, kind: str, usual_uv: float = 0.0) -> list[Quality]:
    """What is within five times `usual_uv` is not noisy."""
    finite = np.isfinite(samples).all(axis=0)
    values = np.where(finite, samples, 0).astype(float)
    rms_uv, mains_uv = amplitudes(values, rate_hz)
    at_limit = ((values == values.max(axis=0)) | (values == values.min(axis=0))).mean(axis=0)
    noisy_uv = noisy_above_uv(kind, usual_uv)
    verdicts = np.select(
        [
            ~finite,
            (np.ptp(values, axis=0) == 0) & ~((np.abs(values[0]) >= _RAIL_UV) & np.isfinite(noisy_uv)),
            (at_limit > 0.2) & np.isfinite(noisy_uv),
            rms_uv < _FAINT_UV.get(kind.upper(), 0.0),
            rms_uv > noisy_uv,
            (mains_uv > 20) & (mains_uv > 2 * rms_uv),
        ],
        ["not finite", "flat", "railed", FAINT, "noisy", "mains hum"],
        GOOD,
    )
    return [Quality(str(v), float(r), float(m)) for v, r, m in zip(verdicts, rms_uv, mains_uv, strict=True)]


def steady_noise_uv(samples: Array, rate_hz: float) -> Array:
    """The RMS of the quieter half, above blinks. Neither they nor a single knock raise it."""
    halves = np.array_split(np.nan_to_num(samples.astype(float)), 2)
    return np.asarray(np.min([amplitudes(half, rate_hz, 6.0, 4.5)[0] for half in halves], axis=0))


def amplitudes(
    samples: Array, rate_hz: float, above_hz: float = 1.0, around_mains_hz: float = 1.5
) -> tuple[Array, Array]:
    """Each channel's RMS without mains, and the RMS at 50 or 60 Hz."""
    taper = np.hanning(len(samples) + 2)[1:-1, None]
    spectrum = np.fft.rfft((samples - samples.mean(axis=0)) * taper, axis=0)
    power = 2 * np.abs(spectrum) ** 2 / (len(samples) * np.sum(taper**2))
    frequencies_hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    at_50, at_60 = (np.abs(frequencies_hz - mains_hz) <= around_mains_hz for mains_hz in (50, 60))
    rest = power[(frequencies_hz >= above_hz) & ~at_50 & ~at_60].sum(axis=0)
    return np.sqrt(rest), np.sqrt(np.maximum(power[at_50].sum(axis=0), power[at_60].sum(axis=0)))


def typical_rms_uv(samples: Array, columns: list[int], rate_hz: float, loud: bool = False) -> Array:
    """The median over 2 s stretches, which artifacts do not move; for a muscle, nearly the loudest."""
    length = min(len(samples), round(2 * rate_hz))
    starts = np.unique(np.linspace(0, len(samples) - length, 200 if loud else 50).astype(int))
    stretches = (np.nan_to_num(samples[start : start + length, columns].astype(float)) for start in starts)
    typical: Array = np.quantile(
        [amplitudes(stretch, rate_hz)[0] for stretch in stretches], 0.97 if loud else 0.5, axis=0
    )
    return typical
