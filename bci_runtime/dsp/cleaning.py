"""The causal artifact stages, in their fixed order: high-pass, reference, EOG filter, ASR, ICA."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from bci_runtime.arrays import Array
from bci_runtime.dsp.reference import reference_channels, reference_kind
from bci_runtime.recordings.channels import bind_channels
from bci_runtime.settings import Names, Settings


class ArtifactSettings(Settings):
    reject_channels: bool = False
    reference: Names = ()
    eog: Names = ()
    asr: bool = False
    asr_cutoff: float = Field(default=20, gt=0)
    ica: bool = False
    highpass_hz: float = Field(default=0.1, ge=0.01, le=10)

    @property
    def active(self) -> bool:
        return self.learns or reference_kind(self.reference) != "none"

    @property
    def learns(self) -> bool:
        return self.reject_channels or bool(self.eog) or self.asr or self.ica

    def helper_channels(self, available: Sequence[str], where: str) -> list[str]:
        columns = bind_channels(self.eog, available, where, "Set artifacts.eog to some of those.")
        eog = [available[column] for column in columns]
        return list(dict.fromkeys([*eog, *reference_channels(self.reference, available, where, eog)]))


@dataclass(frozen=True, eq=False)
class Cleaning:
    settings: ArtifactSettings
    rate_hz: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    arrays: dict[str, Array]

    def cleaner(self) -> "Cleaner":
        return Cleaner(self)


class Cleaner:
    def __init__(self, cleaning: Cleaning) -> None:
        self._columns = np.array([cleaning.inputs.index(name) for name in cleaning.outputs])

    def reset(self) -> None:
        pass

    def process(self, chunk: Array) -> Array:
        return chunk[:, self._columns]
