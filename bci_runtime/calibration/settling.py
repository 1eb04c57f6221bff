"""Adjusting a protocol to the signal at hand, and saying so."""

import math
from typing import TypeVar

from bci_runtime.calibration.state_settings import StateProtocol
from bci_runtime.dsp.rate_conversion import USABLE
from bci_runtime.errors import InputError

P = TypeVar("P", bound=StateProtocol)
_NARROWEST = 1.5


def within_the_rate(protocol: P, rate_hz: float) -> tuple[P, list[str]]:
    top_hz, bands_hz = math.floor(USABLE * rate_hz), protocol.features.bands_hz
    cut = [(low, high) for low, high in bands_hz if high > top_hz and protocol.features.cap_bands]
    for low, high in cut:
        if top_hz < _NARROWEST * low:
            raise InputError(
                f"A signal sampled at {rate_hz:g} Hz holds too little of the band {low:g}-{high:g} Hz, "
                f"which {protocol.name} needs.",
                f"Sample at {math.ceil(_NARROWEST * low / USABLE)} Hz at the least, "
                f"and at {math.ceil(high / USABLE)} Hz for all of it.",
            )
    notes = [
        f"At {rate_hz:g} Hz, the band {low:g}-{high:g} Hz is cut to {low:g}-{top_hz} Hz." for low, high in cut
    ]
    capped = [(low, min(high, top_hz)) for low, high in bands_hz]
    return protocol.changed({"features.bands_hz": capped}) if cut else protocol, notes
