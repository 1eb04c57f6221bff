"""Simulated EEG whose rhythm and slow potential are known exactly."""

from dataclasses import replace

import numpy as np

from bci_runtime.recordings.model import Event, Recording, Signal, Stream

RATE_HZ, RHYTHM_UV, NOISE_UV = 100, 10.0, 2.0


def recording_of(samples, channels, events):
    stream = Stream("eeg", "EEG", tuple(channels), RATE_HZ, "float64", ("microvolts",) * len(channels))
    return Recording((Signal(stream, samples, np.arange(len(samples)) / RATE_HZ),), tuple(events))


def cued(kept=0.5, cue_s=6.0, count=24, channels=("C3", "Cz", "C4"), seed=0):
    """A 10 Hz rhythm in white noise. At the first channel, each move cue leaves `kept` of its amplitude."""
    rng, times_s = np.random.default_rng(seed), np.arange(round(cue_s * (count + 1) * RATE_HZ)) / RATE_HZ
    amplitudes = np.full((len(times_s), len(channels)), RHYTHM_UV)
    amplitudes[times_s // cue_s % 2 == 1, 0] *= kept
    phases = rng.normal(0, 0.02, amplitudes.shape).cumsum(axis=0) + rng.uniform(0, 7, len(channels))
    samples = amplitudes * np.sin(2 * np.pi * 10 * times_s[:, None] + phases)
    events = [Event(("rest", "move")[n % 2], n * cue_s, cue_s) for n in range(count)]
    return recording_of(samples + rng.normal(0, NOISE_UV, samples.shape), channels, events)


def noise(seed, **options):
    recording = cued(**options)
    return changed(recording, np.random.default_rng(seed).normal(0, 10, recording.samples.shape))


def mu_uv2(kept=1.0):
    """A sine's power is half its amplitude squared, and 8-13 Hz holds 5 of the noise's 50 Hz."""
    return (kept * RHYTHM_UV) ** 2 / 2 + NOISE_UV**2 * 5 / 50


def changed(recording, samples, **more):
    return replace(recording, signals=(replace(recording.signal(), samples=samples, **more),))


def row_of(rows, **wanted):
    [row] = [row for row in rows if wanted.items() <= row.items()]
    return row


def column(rows, name, **wanted):
    return np.array([row[name] for row in rows if wanted.items() <= row.items()])
