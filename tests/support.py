"""What several test files need."""

import socket
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from uuid import uuid4

import numpy as np
import pylsl
import pytest
import pyxdf

ROOT = Path(__file__).parent.parent
BCI = [sys.executable, "-m", "bci_runtime"]
PORTABLE = ("C1", "C3", "C5", "CP3")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or pseudo-terminals")


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def unique(prefix="test"):
    return f"{prefix}-{uuid4().hex[:8]}"


def free_endpoint():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def xdf_streams(path, **options):
    """Read by pyxdf alone."""
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False, **options)
    return {stream["info"]["name"][0]: stream for stream in streams}


def with_samples(recording, samples):
    signal = recording.signal()
    return replace(
        recording, signals=(replace(signal, samples=samples, times_s=signal.times_s[: len(samples)]),)
    )


def outlet(name, labels=PORTABLE, rate_hz=250, kind="EEG", unit="microvolts", source_id=None, form="float32"):
    """Made with pylsl alone, as another program would."""
    info = pylsl.StreamInfo(
        name, kind, len(labels), rate_hz, form, unique() if source_id is None else source_id
    )
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


class Amplifier:
    """Sends noise in real time. `mode` is good, silent, nan, flat or half; `lag_s` ages the stamps."""

    def __init__(self, name=None, labels=PORTABLE, rate_hz=250, scale=10.0, **described):
        self.name = name or unique()
        self.source = f"lsl:{self.name}"
        self.mode, self.lag_s, self.sent = "good", 0.0, []
        self._outlet = outlet(self.name, labels, rate_hz, **described)
        self._shape, self._scale = (rate_hz // 25, len(labels)), scale
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        del self._outlet

    def _send(self):
        rng, begun, count = np.random.default_rng(0), pylsl.local_clock(), 0
        while not self._stop.wait(max(0, begun + (count := count + 1) / 25 - pylsl.local_clock())):
            chunk, mode = rng.normal(0, self._scale, self._shape).astype(np.float32), self.mode
            if mode in ("nan", "flat"):
                chunk[:, 1] = np.nan if mode == "nan" else 187_500
            if mode != "silent" and (mode != "half" or count % 2):
                self._outlet.push_chunk(chunk, begun + count / 25 - self.lag_s)
                self.sent.append(chunk)
