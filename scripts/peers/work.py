"""What every contender does: power in two bands over 0.75 s, a linear score, a message every 250 samples."""

import json
import sys
from collections.abc import Iterator

import numpy as np
import pylsl
import zmq
from scipy import signal

from bci_runtime.arrays import Array

STREAM, ENDPOINT = sys.argv[1:3]
RATE_HZ, CHANNELS, WINDOW, STEP = 1000, 64, 750, 250
BANDS_HZ = ((8, 13), (13, 30))


def chunks() -> Iterator[tuple[Array, float]]:
    """With the newest sample's stamp. It blocks in liblsl, which is the fastest way that pylsl has."""
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", STREAM)[0])
    while True:
        samples, stamps = inlet.pull_chunk(1.0, 1024, min_samples=1, as_numpy=True)
        if len(stamps):
            yield samples, stamps[-1]


class Publisher:
    def __init__(self) -> None:
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.PUB)
        self._socket.bind(ENDPOINT)
        self._count = 0

    def due(self, samples: int) -> bool:
        before, self._count = self._count, self._count + samples
        return self._count // STEP > before // STEP

    def send(self, score: float, stamp: float) -> None:
        self._socket.send_multipart([b"decision", json.dumps({"score": score, "timestamp": stamp}).encode()])


class Bands:
    def __init__(self) -> None:
        self._sos = [signal.butter(2, band, "bandpass", fs=RATE_HZ, output="sos") for band in BANDS_HZ]
        self._states = [np.zeros((2, 2, CHANNELS)) for _ in BANDS_HZ]

    def filter(self, samples: Array) -> Array:
        """Both bands, side by side."""
        filtered = []
        for index, sos in enumerate(self._sos):
            band, self._states[index] = signal.sosfilt(sos, samples, axis=0, zi=self._states[index])
            filtered.append(band)
        return np.hstack(filtered)


class Scorer:
    def __init__(self) -> None:
        self._publisher, self._written = Publisher(), 0
        self._ring = np.ones((WINDOW, len(BANDS_HZ) * CHANNELS))
        self._weights = np.random.default_rng(0).normal(size=self._ring.shape[1])

    def take(self, filtered: Array, stamp: float) -> None:
        self._ring[(self._written + np.arange(len(filtered))) % WINDOW] = filtered
        self._written += len(filtered)
        if self._publisher.due(len(filtered)):
            power = np.einsum("ij,ij->j", self._ring, self._ring) / WINDOW
            self._publisher.send(float(np.log(power) @ self._weights), float(stamp))
