"""A recording as another visit might have given it. The change is simulated."""

from dataclasses import replace

import numpy as np

from bci_runtime import decode
from tests.support import with_samples


def moved(recording, shift=0.15, gain=1.3, share=1.0):
    """Each electrode picks up `shift` of the next, and has a gain of its own around `gain`."""
    samples = recording.samples[:]
    gains = gain * np.exp(np.random.default_rng(0).normal(0, 0.2, samples.shape[1]))
    changed = gains * ((1 - shift) * samples + shift * np.roll(samples, 1, axis=1))
    return with_samples(recording, samples + share * (changed - samples))


def part(recording, start_s, end_s):
    signal = recording.signal()
    rows = slice(signal.sample_at(start_s), signal.sample_at(end_s))
    cut = replace(signal, samples=signal.samples[rows], times_s=signal.times_s[rows])
    events = tuple(event for event in recording.events if start_s - 0.5 <= event.time_s < end_s - 0.5)
    return replace(recording, signals=(cut,), events=events, path=None)


def accuracy(calibration, recording, rest="rest"):
    """Of the decisions from 2 s after a cue."""
    trace, events = (
        decode(calibration, recording),
        [e for e in recording.events if e.label not in ("break", "end")],
    )
    cue = np.searchsorted([event.time_s for event in events], trace.time_s) - 1
    settled = (cue >= 0) & (trace.time_s - np.array([event.time_s for event in events])[cue] > 2)
    return np.mean((trace.state == np.array([event.label != rest for event in events])[cue])[settled])
