"""Simulated ECoG whose power in each band is known at every moment."""

import numpy as np

from bci_runtime.recordings.model import Recording, Signal, Stream

RATE_HZ = 500.0
OWN_REFERENCE = {"reference": "none"}


def times(duration_s):
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


def grid(gamma_db, slow_db=0.0, seed=0):
    """Noise above 48 Hz and noise below 32 Hz, each with its own gain, shaped (samples, channels)."""
    rng, at_hz = np.random.default_rng(seed), np.fft.rfftfreq(len(gamma_db), 1 / RATE_HZ)[:, None]
    spectrum = np.fft.rfft(rng.normal(0, 20, gamma_db.shape), axis=0)
    fast, slow = (np.fft.irfft(spectrum * band, len(gamma_db), axis=0) for band in (at_hz > 48, at_hz < 32))
    return fast * 10 ** (gamma_db / 20) + 4 * slow * 10 ** (slow_db / 20)


def signal(name, kind, columns, unit, rate_hz=RATE_HZ):
    samples = np.column_stack(list(columns.values()))
    stream = Stream(name, kind, tuple(columns), rate_hz, "float64", (unit,) * len(columns), simulated=True)
    return Signal(stream, samples, np.arange(len(samples)) / rate_hz)


def with_ecog(samples, *sensors, events=()):
    columns = {f"ECoG{number}": column for number, column in enumerate(samples.T, 1)}
    return Recording((signal("grid", "ECoG", columns, "microvolts"), *sensors), tuple(events))


def pick(rows, column, **where):
    return [row[column] for row in rows if all(row[name] == value for name, value in where.items())]
