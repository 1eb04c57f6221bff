"""The protocols of `intention` and `emg-trigger`."""

from collections.abc import Sequence
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from bci_runtime.calibration.channel_names import MUSCLE
from bci_runtime.calibration.state_settings import StateProtocol, TrialSettings, ValidationSettings
from bci_runtime.decoders.trigger import TriggerSettings
from bci_runtime.errors import InputError, listing
from bci_runtime.recordings.channels import present
from bci_runtime.recordings.model import Stream
from bci_runtime.settings import Settings


class OnsetSettings(Settings):
    channel: str = ""
    burst_ratio: float = Field(default=5.0, ge=2, le=100)
    """The least that counts as a burst, over rest. A heartbeat lifts the amplitude about threefold."""
    quiet_s: float = Field(default=2.0, ge=0.2, le=30)
    movement_s: float = Field(default=2.0, ge=0.5, le=60)


class TriggerValidationSettings(ValidationSettings):
    folds: int = Field(default=5, ge=2, le=10)
    accept_at: float = Field(default=0.5, ge=0, le=1)
    false_per_min: float = Field(default=2.0, gt=0, le=30)
    early_s: float = Field(default=1.0, ge=0, le=3)
    late_s: float = Field(default=0.5, ge=0, le=3)


class TriggerProtocol(StateProtocol):
    feature_kind: ClassVar[str]
    fewest_trials: ClassVar[int]

    trigger: TriggerSettings
    cues: TrialSettings = TrialSettings()
    onset: OnsetSettings = OnsetSettings()
    validation: TriggerValidationSettings = TriggerValidationSettings()

    @model_validator(mode="after")
    def _has_its_own_features(self) -> Self:
        if self.features.kind != self.feature_kind or self.bridge_s:
            raise ValueError(f"this detector needs the features '{self.feature_kind}', and no bridge_s")
        return self


class EmgProtocol(TriggerProtocol):
    body_signal: ClassVar[str] = "EMG"
    feature_kind: ClassVar[str] = "median_amplitude"
    fewest_trials: ClassVar[int] = 5

    def prefers(self, stream: Stream) -> bool:
        if named := [self.onset.channel] * bool(self.onset.channel) if self.all_channels else self.channels:
            return bool(present(named, stream.channels))
        return super().prefers(stream) or any(map(MUSCLE.search, stream.channels))

    def own_channels(self, channels: Sequence[str], stream: Stream, where: str) -> Sequence[str]:
        if self.onset.channel:
            return [self.onset.channel]
        named = [name for name in channels if MUSCLE.search(name) or stream.kind.upper() == "EMG"]
        if not (named or len(channels) == 1):
            raise InputError(
                f"It is not clear which channels of {where} are EMG. It has: {listing(stream.channels)}.",
                "Name the muscle with --channels NAME.",
            )
        return named or channels


class IntentionSettings(Settings):
    train_from_s: float = Field(default=-0.375, ge=-1, le=1)
    train_to_s: float = Field(default=0.125, ge=-1, le=1)
    reject_sd: float = Field(default=3.0, gt=0)
    choose_by: Literal["detections", "trials"] = "detections"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.train_from_s >= self.train_to_s:
            raise ValueError("train_from_s must be before train_to_s")
        return self


class IntentionProtocol(TriggerProtocol):
    takes_neighbours: ClassVar[bool] = True
    feature_kind: ClassVar[str] = "potentials"
    fewest_trials: ClassVar[int] = 20

    intention: IntentionSettings

    def bars(self, channel: str) -> bool:
        return bool(present([channel], [self.onset.channel]) or MUSCLE.search(channel))
