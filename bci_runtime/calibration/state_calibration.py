"""The calibrations of the decoders that switch something on and off, and of the move-or-rest one."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.base import BaseCalibration, Origin, under
from bci_runtime.calibration.budget import within_budget
from bci_runtime.calibration.common_settings import CommonSettings
from bci_runtime.calibration.pool import Pool, trained_on
from bci_runtime.calibration.profiles import Profile, profile_of_windows
from bci_runtime.calibration.state_settings import Protocol, StateProtocol
from bci_runtime.calibration.therapy_scores import Schedule, therapy_scores
from bci_runtime.calibration.verdict import Validation
from bci_runtime.decoders.contract import State
from bci_runtime.decoders.models import Model
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.two_state import Adaptation, Intake, StateDecoder, TwoStateDecoder
from bci_runtime.dsp.front_end import FrontEnd
from bci_runtime.dsp.rate_conversion import conversion_delay_s
from bci_runtime.dsp.recentring import Recentring, centre_of
from bci_runtime.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class StateCalibration(BaseCalibration):
    protocol: StateProtocol
    thresholds: Thresholds
    held_out: Array = field(default_factory=lambda: np.empty((0, 3)))
    """A row for each held-out decision, in order: P(move); 1 in a movement, 0 at rest, or else -1; and the
    number of its movement. Format 1 has none."""

    @property
    def values(self) -> tuple[str, ...]:
        """What each decision has besides its state and P(move)."""
        return ()

    @abstractmethod
    def decoder(self, channels: Sequence[str] | None = None, rate_hz: float | None = None) -> StateDecoder:
        """A fresh decoder for chunks of these `channels` and this rate; by default, the calibration's own."""

    @property
    def highest_hz(self) -> float:
        return max(high for _, high in self.protocol.features.bands_hz)

    def resampling_delay_s(self, rate_hz: float) -> float:
        return conversion_delay_s(rate_hz, self.rate_hz)

    @property
    def rest_and_move(self) -> tuple[Array, Array]:
        """The held-out values of what the thresholds apply to."""
        p_move, target, _ = self.held_out.T
        return p_move[target == 0], p_move[target == 1]

    def with_thresholds(self, rest_below: float, move_above: float) -> Self:
        return replace(self, thresholds=Thresholds(rest_below, move_above))

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"thresholds": asdict(self.thresholds)}

    @classmethod
    def own_fields(cls, manifest: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
        held_out = arrays.get("held_out", np.empty(0)).reshape(-1, 3)
        return {"thresholds": Thresholds(**manifest["thresholds"]), "held_out": held_out}

    def own_arrays(self) -> dict[str, Array]:
        return {"held_out": self.held_out}

    @property
    def _neutral(self) -> Array:
        return self.protocol.features.neutral(len(self.cleaning.outputs))

    def _intake(self, channels: Sequence[str] | None, rate_hz: float | None) -> Intake:
        channels = self.channels if channels is None else channels
        front_end = FrontEnd(
            self.protocol,
            self.rate_hz,
            len(self.channels),
            self.cleaning,
            self.rms_uv,
            self.source_hz(rate_hz),
            self.guard(rate_hz),
        )
        return Intake(front_end, self.columns(channels, "The signal"), len(channels))


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(StateCalibration):
    protocol: Protocol
    validation: Validation
    model: Model
    held_out_rest: Array
    """P(move) in held-out rest cues; with `held_out_move`, what the thresholds were chosen from."""
    held_out_move: Array
    schedule: Schedule | None = None
    """What was asked at each of the `held_out` decisions. Formats 1 and 2 have none."""
    pool: Pool | None = None
    earlier: tuple[Origin, ...] = ()
    """After a warm start, the recordings of the visits before."""

    @property
    def rest_and_move(self) -> tuple[Array, Array]:
        """Without each cue's first moments, in which nobody has responded yet."""
        return self.held_out_rest, self.held_out_move

    def decoder(self, channels: Sequence[str] | None = None, rate_hz: float | None = None) -> TwoStateDecoder:
        adaptation = self._adaptation() if self.protocol.adaptation.enabled else None
        return TwoStateDecoder(
            self._intake(channels, rate_hz), self.thresholds, self.model, self.protocol.smoothing, adaptation
        )

    @cached_property
    def _guards_profile(self) -> Profile | None:
        """Format 2 kept none, but its training windows are as good if nothing was done to the samples."""
        protocol, pool = self.protocol, self.pool
        untouched = not (protocol.artifacts.active or protocol.stages or protocol.mains_hz)
        plain = protocol.features.kind == "covariance" and not protocol.features.phase_channels
        if self.profile or not (pool and untouched and plain):
            return self.profile
        windows = pool.unpacked(len(self.channels)).measures
        return profile_of_windows(windows, protocol.features, self.rate_hz)

    @property
    def _recentres(self) -> bool:
        return self.protocol.adaptation.enabled

    def with_thresholds(self, rest_below: float, move_above: float) -> Self:
        """Its verdict tells what these would have done on the held-out decisions."""
        changed = super().with_thresholds(rest_below, move_above)
        if self.schedule is None:
            return changed
        state = changed.thresholds.states(self.held_out[:, 0])
        therapy = therapy_scores(state, self.schedule, self.protocol.step_s)
        return replace(changed, validation=replace(self.validation, therapy=therapy))

    def with_budget(self, false_per_min: float) -> Self:
        """With the thresholds that allow so many false starts in a minute of held-out idle time."""
        if self.schedule is None:
            raise InputError(
                "This calibration is from a release that kept no idle time to count false starts in.",
                "Make it again from its recordings with `bci fit`, or give --thresholds.",
            )
        changed = self.with_protocol(self.protocol.changed({"thresholds.false_per_min": false_per_min}))
        found = within_budget(self.held_out[:, 0], self.schedule, self.protocol.step_s, false_per_min)
        return changed.with_thresholds(found.rest_below, found.move_above)

    def with_protocol(self, protocol: CommonSettings) -> Self:
        changed = super().with_protocol(protocol)
        if changed.protocol.adaptation.enabled and not (self.pool and self.pool.holds(State.REST)):
            raise InputError(
                "This calibration holds no rest to recentre on.",
                "Make it again with `bci fit`, or do not --adapt.",
            )
        return changed

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"earlier_recordings": [asdict(origin) for origin in self.earlier]}

    def _adaptation(self) -> Adaptation:
        assert self.pool
        protocol, channels = self.protocol, len(self.cleaning.outputs)
        windows = self.pool.only(trained_on(self.pool.labels, State.REST)).unpacked(channels)
        rest = centre_of(windows.measures, protocol.features)
        memory = protocol.adaptation.memory_s / protocol.step_s
        return Adaptation(Recentring(rest, protocol.features, channels, memory), self.model, protocol.step_s)

    def own_arrays(self) -> dict[str, Array]:
        held_out = {"held_out_rest": self.held_out_rest, "held_out_move": self.held_out_move}
        return (
            super().own_arrays()
            | held_out
            | {f"model/{name}": array for name, array in self.model.arrays().items()}
            | {f"pool/{name}": array for name, array in (vars(self.pool) if self.pool else {}).items()}
            | {f"schedule/{n}": a for n, a in (vars(self.schedule) if self.schedule else {}).items()}
        )

    @classmethod
    def own_fields(cls, manifest: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
        return super().own_fields(manifest, arrays) | {
            "model": Model.from_arrays(under("model/", arrays)),
            "validation": Validation.from_stored(manifest["scores"]),
            "schedule": Schedule(**schedule) if (schedule := under("schedule/", arrays)) else None,
            "pool": Pool.from_arrays(pool) if (pool := under("pool/", arrays)) else None,
            "earlier": tuple(Origin(**origin) for origin in manifest.get("earlier_recordings", ())),
            **{name: arrays[name] for name in ("held_out_rest", "held_out_move")},
        }

    def try_model(self) -> None:
        self.model.log_odds(self._neutral[None])
        self.with_protocol(self.protocol).with_thresholds(**asdict(self.thresholds))
        if self.pool:
            self.model.log_odds(self.pool.only(np.arange(1)).unpacked(len(self.cleaning.outputs)).measures)
