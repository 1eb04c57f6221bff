"""MNE-LSL at its default of a pull every millisecond. The work is in a callback, so nothing polls twice."""

import threading

from mne_lsl.stream import StreamLSL

from bci_runtime.arrays import Array
from peers.work import STREAM, Bands, Scorer

bands, scorer = Bands(), Scorer()


def decode(samples: Array, stamps: Array, _: object) -> tuple[Array, Array]:
    scorer.take(bands.filter(samples), stamps[-1])
    return samples, stamps


StreamLSL(bufsize=1, name=STREAM).connect(timeout=10).add_callback(decode)
threading.Event().wait()
