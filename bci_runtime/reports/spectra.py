"""Spectra at rest and in the task."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from mne.time_frequency import psd_array_multitaper
from scipy.ndimage import uniform_filter1d

from bci_runtime.arrays import Array
from bci_runtime.reports.drawing import BLUE, ORANGE, WASH, legend, new_figure, panels, picture, short, title
from bci_runtime.reports.epochs import Epochs
from bci_runtime.reports.page import Block
from bci_runtime.reports.scalp import scalp_positions

TIME_BANDWIDTH, STEP_HZ, _SMOOTHED = 4, 0.1, 11
_SEGMENT_S, _LONGEST, _MOST_SEGMENTS, _MOST_SAMPLES, _PER_SIDE = 60.0, 16_384, 20, 30_000, 4


def spectrum(segments: Array, rate_hz: float, at_hz: Array) -> Array:
    """From (segments, channels, samples) to (channels, frequencies), in µV²/Hz."""
    live = (np.ptp(segments, axis=-1) > 0).sum(axis=0)
    return np.asarray(each_spectrum(segments, rate_hz, at_hz).sum(axis=0) / np.maximum(1, live)[:, None])


def each_spectrum(segments: Array, rate_hz: float, at_hz: Array) -> Array:
    """(segments, channels, frequencies); 0 where a channel is flat."""
    live = np.ptp(segments, axis=-1) > 0  # adaptive weights cannot be found for a flat one
    each = np.zeros((*live.shape, len(at_hz)))
    if not live.any():
        return each
    power, found_hz = psd_array_multitaper(
        segments[live],
        rate_hz,
        fmax=at_hz[-1] + 2,
        bandwidth=2 * TIME_BANDWIDTH * rate_hz / segments.shape[-1],
        adaptive=True,
        normalization="full",
        verbose="error",
    )
    power = uniform_filter1d(power, max(1, round(STEP_HZ / found_hz[1])))
    each[live] = [np.interp(at_hz, found_hz, row) for row in power]
    return uniform_filter1d(each, _SMOOTHED)


def plot_spectra(axes: Axes, at_hz: Array, rest: Array, task: Array) -> None:
    for power, label, colour, style in ((rest, "Rest", BLUE, "-"), (task, "Task", ORANGE, "--")):
        axes.plot(at_hz, 10 * np.log10(np.where(power > 0, power, np.nan)), style, color=colour, label=label)
    axes.set(xlim=(0, at_hz[-1] + STEP_HZ), xlabel="Frequency (Hz)")
    axes.grid(color=WASH)


def draw_spectra(epochs: Epochs, channel: str, band_hz: tuple[float, float], expected: str) -> list[Block]:
    groups = {short(channel): [channel]} | hemispheres(epochs.channels)
    names = list(dict.fromkeys(name for group in groups.values() for name in group))
    rows = [epochs.channels.index(name) for name in names]
    length = epochs.usual_length(min(_LONGEST, _SEGMENT_S * epochs.rate_hz))
    most = int(np.clip(_MOST_SAMPLES // length, 2, _MOST_SEGMENTS))
    rest, task = ([p[rows] for p in epochs.pieces(kind, length, most)] for kind in (epochs.rest, epochs.task))
    if not (rest and task):
        return []
    at_hz = np.arange(1, min(max(40, band_hz[1]), 0.48 * epochs.rate_hz), STEP_HZ)
    spectra = [spectrum(np.array(kind), epochs.rate_hz, at_hz) for kind in (rest, task)]
    figure = new_figure(3.0)
    all_axes = panels(figure, 1, len(groups), sharey=True)
    for axes, (name, group) in zip(all_axes, groups.items(), strict=True):
        members = [names.index(member) for member in group]
        plot_spectra(axes, at_hz, *(power[members].mean(axis=0) for power in spectra))
        title(axes, name)
    all_axes[0].set_ylabel("Power (dB re 1 µV²/Hz)")
    legend(figure, all_axes[0])
    sides = "".join(f" {name}: {', '.join(group)}." for name, group in list(groups.items())[1:])
    caption = (
        f"The strength of each rhythm at {channel}. {expected}{sides} Adaptive multitaper spectra of "
        f"{len(rest)} segments of rest and {len(task)} of the task, of {length / epochs.rate_hz:.1f} s each."
    )
    return [picture(figure, f"Spectra at rest and in the task: {', '.join(groups)}.", caption)]


def hemispheres(channels: Sequence[str], per_side: int = _PER_SIDE) -> dict[str, list[str]]:
    """On each side, those nearest to the hand's area."""
    places, sides = scalp_positions(channels), {}
    for name, sign in (("Left hemisphere", -1), ("Right hemisphere", 1)):
        away = {c: np.hypot(sign * x - 0.4, y) for c, (x, y) in places.items() if sign * x > 0.01}
        sides[name] = sorted(away, key=away.__getitem__)[:per_side]
    return {name: group for name, group in sides.items() if group}
