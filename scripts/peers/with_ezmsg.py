"""ezmsg's LSL inlet and Butterworth units, in one process, which is its fastest layout."""

import ezmsg.core as ez
import numpy as np
from ezmsg.lsl.inlet import LSLInfo, LSLInletUnit
from ezmsg.sigproc.butterworthfilter import ButterworthFilter
from ezmsg.util.messages.axisarray import AxisArray

from bci_runtime.arrays import Array
from peers.work import BANDS_HZ, RATE_HZ, STREAM, Scorer


class Decide(ez.Unit):
    LOW, HIGH = ez.InputStream(AxisArray), ez.InputStream(AxisArray)

    async def initialize(self) -> None:
        self._scorer = Scorer()
        self._waiting: tuple[list[Array], list[Array]] = ([], [])

    @ez.subscriber(LOW)
    async def low(self, message: AxisArray) -> None:
        self._take(0, message)

    @ez.subscriber(HIGH)
    async def high(self, message: AxisArray) -> None:
        self._take(1, message)

    def _take(self, band: int, message: AxisArray) -> None:
        self._waiting[band].append(message.data)
        if all(self._waiting):
            stamp = message.axes["time"].offset + (len(message.data) - 1) / RATE_HZ
            self._scorer.take(np.hstack([waiting.pop(0) for waiting in self._waiting]), stamp)


inlet, decide = LSLInletUnit(info=LSLInfo(name=STREAM), use_lsl_clock=True, processing_flags=0), Decide()
low, high = (ButterworthFilter(axis="time", order=2, cuton=a, cutoff=b, coef_type="sos") for a, b in BANDS_HZ)
ez.run(
    components={"inlet": inlet, "low": low, "high": high, "decide": decide},
    connections=[
        (inlet.OUTPUT_SIGNAL, low.INPUT_SIGNAL),
        (inlet.OUTPUT_SIGNAL, high.INPUT_SIGNAL),
        (low.OUTPUT_SIGNAL, decide.LOW),
        (high.OUTPUT_SIGNAL, decide.HIGH),
    ],
    force_single_process=True,
)
