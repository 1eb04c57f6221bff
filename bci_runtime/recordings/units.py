"""Voltages become microvolts at the door, in the same way for files and for live streams."""

from dataclasses import dataclass, replace

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.errors import InputError
from bci_runtime.recordings.model import Stream

MICROVOLTS = "microvolts"
_SPELLINGS = {
    1e6: ("v", "volt", "volts", "0"),
    1e3: ("mv", "millivolt", "millivolts", "-3"),
    1.0: ("uv", "µv", "μv", "microv", "microvolt", "microvolts", "-6"),
    1e-3: ("nv", "nanovolt", "nanovolts", "-9"),
}
_FACTORS = {spelling: factor for factor, spellings in _SPELLINGS.items() for spelling in spellings}
_UNSTATED = ("", "n/a", "na", "none", "unknown")
_VOLTAGE_KINDS = ("", "EEG", "ECOG", "IEEG", "SEEG", "EMG", "EOG", "ECG", "EXG")


@dataclass(frozen=True, eq=False)
class Scaling:
    stream: Stream
    """The stream as it is after scaling."""
    factors: Array
    note: str = ""

    def apply(self, samples: Array) -> Array:
        scaled = samples if (self.factors == 1).all() else samples * self.factors
        return scaled.astype(self.stream.dtype, copy=False)


def with_unit(stream: Stream, unit: str | None) -> Stream:
    """The stream with the user's word on its unit in place of its own."""
    if unit is None:
        return stream
    if unit.lower() not in _FACTORS:
        raise InputError(f"'{unit}' is not a unit of voltage.", "Use V, mV, uV or nV.")
    return replace(stream, units=(unit,) * len(stream.channels))


def unstated_columns(stream: Stream) -> list[int]:
    """Channels that carry a voltage without saying in which unit."""
    if stream.kind.upper() not in _VOLTAGE_KINDS:
        return []
    return [column for column, unit in enumerate(_units(stream)) if unit.lower() in _UNSTATED]


def find_scaling(stream: Stream, first_samples: Array) -> Scaling:
    units, note = _units(stream), ""
    if (columns := unstated_columns(stream)) and len(first_samples):
        guess = _guess_unit(first_samples[:, columns])
        for column in columns:
            units[column] = guess
        note = f"'{stream.name}' states no unit; its amplitude suggests {guess}. If not, give --unit."
    factors = np.array([_FACTORS.get(unit.lower(), 1.0) for unit in units])
    scaled = tuple(MICROVOLTS if unit.lower() in _FACTORS else unit for unit in units)
    return Scaling(replace(stream, units=scaled), factors, note)


def _units(stream: Stream) -> list[str]:
    return [unit.strip() for unit in stream.units] or [""] * len(stream.channels)


def _guess_unit(samples: Array) -> str:
    """Signals from the body spread over 1 to 1000 microvolts, so the three usual units do not overlap."""
    spreads = samples[np.isfinite(samples).all(axis=1)].std(axis=0) if np.isfinite(samples).any() else None
    if spreads is None or not (spreads > 0).any():
        return MICROVOLTS
    typical = np.median(spreads[spreads > 0])
    return "volts" if typical < 1e-3 else "millivolts" if typical < 0.5 else MICROVOLTS
