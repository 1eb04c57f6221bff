"""Simulated faults of electrodes and amplifiers, to be added to real or simulated samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import signal

from bci_runtime.arrays import Array
from bci_runtime.recordings.channels import bind_channels
from bci_runtime.recordings.model import Recording, Stream


@dataclass(frozen=True)
class Scene:
    """What a fault acts on."""

    samples: Array
    channels: Sequence[str]
    rate_hz: float
    onset: int

    def columns(self, names: str) -> list[int]:
        if names in ("all", "half"):
            return list(range(0, len(self.channels), 1 if names == "all" else 2))
        return bind_channels(names.split(","), self.channels, "The signal", "")

    def noise(self, columns: int, rms_uv: float, pink: bool = False) -> Array:
        values = np.random.default_rng(self.onset).normal(size=(len(self.samples), columns))
        if pink:
            values = signal.lfilter([1], [1, -0.9], values, axis=0)
        return np.asarray(rms_uv * values / values.std())

    def tone(self, frequency_hz: float, rms_uv: float) -> Array:
        times_s = np.arange(len(self.samples))[:, None] / self.rate_hz
        return np.asarray(rms_uv * np.sqrt(2) * np.sin(2 * np.pi * frequency_hz * times_s))

    def with_(self, names: str, change: Callable[[Array], Array]) -> Array:
        changed, columns = self.samples.astype(float), self.columns(names)
        changed[self.onset :, columns] = change(changed[:, columns])[self.onset :]
        return changed


def joined_rest(recording: Recording, channels: Sequence[str]) -> tuple[Stream, Array]:
    """PhysioNet's rest cues, without the half second in which the hand still moves. No join has a step."""
    whole, pieces = recording.signal(), []
    columns = bind_channels(channels, whole.stream.channels, recording.name, "")
    for event in recording.events:
        if event.label == "T0":
            first, last = (
                whole.sample_at(event.time_s + 0.5),
                whole.sample_at(event.time_s + event.duration_s),
            )
            pieces.append(whole.samples[first:last, columns].astype(float))
    for before, piece in pairwise(pieces):
        piece += (before[-1] - piece[0]) * np.linspace(1, 0, len(piece))[:, None]
    return replace(whole.stream, channels=tuple(channels), units=()), np.concatenate(pieces)


Fault = Callable[[Scene], Array]


def gain(factor: float, names: str = "all") -> Fault:
    return lambda scene: scene.with_(names, lambda x: factor * x)


def noise(rms_uv: float, names: str) -> Fault:
    return lambda scene: scene.with_(names, lambda x: x + scene.noise(x.shape[1], rms_uv))


def loose(rms_uv: float, names: str) -> Fault:
    """Nothing of the brain is left: only wandering noise and mains."""
    return lambda scene: scene.with_(
        names, lambda x: scene.noise(x.shape[1], rms_uv, pink=True) + scene.tone(60, rms_uv)
    )


def rattling(rms_uv: float, names: str) -> Fault:
    """Noise for one second in every two."""
    return lambda scene: scene.with_(
        names, lambda x: x + scene.noise(x.shape[1], rms_uv) * (scene.tone(0.5, 1) > 0)
    )


def bridged(names: str, noise_uv: float) -> Fault:
    return lambda scene: scene.with_(
        names, lambda x: x.mean(axis=1, keepdims=True) + scene.noise(x.shape[1], noise_uv)
    )


def rotated(names: str) -> Fault:
    """Of two channels, this is a swap."""
    return lambda scene: scene.with_(names, lambda x: np.roll(x, 1, axis=1))


def reference_noise(rms_uv: float) -> Fault:
    return lambda scene: scene.with_("all", lambda x: x + scene.noise(1, rms_uv))


def interference(frequency_hz: float, rms_uv: float, names: str) -> Fault:
    return lambda scene: scene.with_(names, lambda x: x + scene.tone(frequency_hz, rms_uv))


def average_reference(scene: Scene) -> Array:
    return scene.with_("all", lambda x: x - x.mean(axis=1, keepdims=True))


def repeated(buffer_s: float, names: str = "all") -> Fault:
    """The buffer before the onset or, at the very start, the first one."""

    def fault(scene: Scene) -> Array:
        length = round(buffer_s * scene.rate_hz)
        first = max(0, scene.onset - length)
        return scene.with_(names, lambda x: x[first + (np.arange(len(x)) - first) % length])

    return fault


FAULTS: dict[str, Fault] = {
    **{f"gain {factor:g}": gain(factor) for factor in (1e-6, 0.1, 0.25, 0.5, 0.7, 1.5, 2, 4, 24, 1e6)},
    **{f"gain {factor:g} on half": gain(factor, "half") for factor in (0.25, 0.5, 2, 4)},
    **{f"gain {factor:g} on C3": gain(factor, "C3") for factor in (-1, 0.1, 0.5, 2, 5)},
    "gain 0.5 on three": gain(0.5, "C3,Cz,C4"),
    **{f"noise of {uv} µV on Cz": noise(uv, "Cz") for uv in (10, 30, 100, 300)},
    **{f"loose C3, {uv} µV": loose(uv, "C3") for uv in (10, 30, 100)},
    "loose C3 and C4, 50 µV": loose(50, "C3,C4"),
    "rattling C3, 100 µV": rattling(100, "C3"),
    **{f"cap off, {uv} µV": loose(uv, "all") for uv in (3, 20, 100)},
    **{f"bridged {names}": bridged(names, 0.5) for names in ("C3,C1", "C3,C4", "C3,C1,CP3,CP1")},
    **{f"swapped {names}": rotated(names) for names in ("C3,C1", "C3,C4", "C3,Pz")},
    "every channel one place on": rotated("all"),
    **{f"repeats {buffer_s:g} s": repeated(buffer_s) for buffer_s in (0.05, 0.3, 1, 4, 12)},
    "repeats 1 s on half": repeated(1, "half"),
    **{f"noise of {uv} µV on the reference": reference_noise(uv) for uv in (20, 100)},
    "20 Hz of 30 µV on C3": interference(20, 30, "C3"),
    "another reference": average_reference,
}
