"""What only the session can know about whether it is right to arm: the calibration and the signal."""

import math
from collections.abc import Callable

import numpy as np

from bci_runtime.calibration.base import BaseCalibration
from bci_runtime.dsp.front_end import FrontEndSettings
from bci_runtime.errors import listing
from bci_runtime.recordings.channels import channel_key, present
from bci_runtime.session.messages import Arm
from bci_runtime.session.monitor import Monitor

WRONG_RATE = "the sampling rate is wrong"
NOT_ACCEPTED = "the calibration was not accepted"
_AMPLITUDE_FACTOR, _MUSCLE_FACTOR = 3.0, 300.0  # a muscle may be far quieter than at its loudest
_ARTIFACT_LASTS_S = 0.5


class Interlock:
    def __init__(
        self, calibration: BaseCalibration, monitor: Monitor, columns: list[int], force: bool
    ) -> None:
        self._calibration, self._monitor, self._columns, self._force = calibration, monitor, columns, force
        self._artifact_until = -math.inf
        self.doubts: list[str] = []
        self.resting: Callable[[], bool] = lambda: True
        self.wild: Callable[[], str] = str
        """What else speaks against the calibration, and against the decoder's present output."""
        stages, names = calibration.protocol.artifacts, monitor.stream.channels
        self._blinking = [
            c
            for c in columns
            if present([names[c]], stages.eog)
            or (stages.filters and channel_key(names[c]).startswith(("FP", "AF")))
        ]
        monitor.kind = calibration.body_signal or monitor.kind
        if calibration.body_signal == "ECoG":  # its size depends on the electrodes
            monitor.usual_uv = float(calibration.rms_uv.max())
        if isinstance(calibration.protocol, FrontEndSettings):
            rms_uv = np.full(len(monitor.stream.channels), np.inf)
            rms_uv[columns] = calibration.rms_uv
            monitor.bridge = calibration.protocol.bridge(calibration.rate_hz, rms_uv)

    def stimulating(self) -> None:
        self._artifact_until = self._monitor.count + _ARTIFACT_LASTS_S * self._monitor.stream.rate_hz

    def bad_signal(self) -> str:
        """Mains hum lies outside the decoder's bands. Noise cannot be told from the stimulation artifact."""
        if self._monitor.wrong_rate:
            return WRONG_RATE
        at_rest = ["flat", "railed"] * (self._calibration.body_signal != "EMG")  # the decoder judges those
        unfit = ["not finite"] * (not self._monitor.bridge) + at_rest + ["noisy"] * self.measured
        quality, names = self._monitor.quality, self._monitor.stream.channels
        bad = [
            f"{names[c]} is {quality[c].verdict}"
            for c in self._columns
            if quality
            and quality[c].verdict in unfit
            and not (quality[c].verdict == "noisy" and c in self._blinking)
        ]
        return f"the signal is bad ({listing(bad, 4)})" if bad else self.wild()

    def amplitude_mismatch(self) -> str:
        if not self.measured:
            return ""
        live_uv = np.median([self._monitor.quality[c].rms_uv for c in self._columns])
        ratio = live_uv / np.median(self._calibration.rms_uv)
        factor = _MUSCLE_FACTOR if self._calibration.body_signal == "EMG" else _AMPLITUDE_FACTOR
        if not (ratio > _AMPLITUDE_FACTOR or 0 < ratio < 1 / factor):
            return ""
        return f"the signal's amplitude is far {'above' if ratio > 1 else 'below'} the calibration's"

    def request(self, faults_seen: int) -> Arm:
        invented = self._calibration.simulated and not self._monitor.stream.simulated
        objections = [
            NOT_ACCEPTED * (not self._calibration.accepted),
            "the calibration was made on simulated data" * invented,
            self.amplitude_mismatch(),
            "the decoder says move" * (not self.resting()),
            *self.doubts,
        ]
        doubts = tuple(filter(None, objections))
        refusal = self.bad_signal() if self.measured else "the signal is still being measured"
        if doubts and not self._force:
            return Arm(faults_seen, "; ".join(filter(None, [refusal, *doubts])))
        return Arm(faults_seen, refusal, doubts)

    @property
    def measured(self) -> bool:
        """Whether the signal's quality is known, from samples without stimulation."""
        return bool(self._monitor.quality) and self._monitor.quality_from >= self._artifact_until
