"""A protocol: the cues, the channels, the decoder and how it is validated."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from bci_runtime.calibration.common_settings import CommonSettings, laid_over
from bci_runtime.calibration.joints.settings import JointProtocol
from bci_runtime.decoders.smoothing import SmoothingSettings
from bci_runtime.dsp.front_end import FrontEndSettings
from bci_runtime.errors import InputError, did_you_mean, listing
from bci_runtime.files import PathLike
from bci_runtime.settings import Names, Settings, read_toml, validate

_PRESETS = Path(__file__).parent / "presets"
MOVE, REST, BREAK, END = "move", "rest", "break", "end"
"""The markers that this package sends."""


class CueSettings(Settings):
    move: Names = Field(default=(MOVE,), min_length=1)
    rest: Names = Field(default=(REST,), min_length=1)
    ignore: Names = ()
    count: int = Field(default=50, ge=4, le=10_000)
    duration_s: float = Field(default=6.0, gt=0)
    skip_start_s: float = Field(default=1.0, ge=0)
    skip_end_s: float = Field(default=0.0, ge=0)
    move_text: str = "MOVE"
    rest_text: str = "RELAX"

    @model_validator(mode="after")
    def _classes_differ(self) -> Self:
        if both := set(self.move) & set(self.rest):
            raise ValueError(f"the marker {listing(sorted(both))} cannot be both move and rest")
        return self


class ClassifierSettings(Settings):
    kind: Literal["logistic", "lda", "cpca"] = "logistic"
    c: float = Field(default=0.03, gt=0)


class ThresholdSettings(Settings):
    rest_below: float | None = Field(default=None, gt=0, lt=1)
    move_above: float | None = Field(default=None, gt=0, lt=1)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.rest_below and self.move_above and self.rest_below > self.move_above:
            raise ValueError("rest_below must not be higher than move_above")
        return self


class ValidationSettings(Settings):
    folds: int = Field(default=0, ge=0)
    """0 leaves one cue out at a time."""
    accept_at: float = Field(default=0.85, ge=0, le=1)
    max_lag_s: float = Field(default=2.0, ge=0, le=30)

    @model_validator(mode="after")
    def _more_than_one(self) -> Self:
        if self.folds == 1:
            raise ValueError("folds must be 2 or more, or 0 to leave one cue out")
        return self


class Protocol(CommonSettings, FrontEndSettings):
    """Of a move-or-rest decoder."""

    cues: CueSettings = CueSettings()
    classifier: ClassifierSettings = ClassifierSettings()
    smoothing: SmoothingSettings = SmoothingSettings()
    thresholds: ThresholdSettings = ThresholdSettings()
    validation: ValidationSettings = ValidationSettings()

    @model_validator(mode="after")
    def _cues_hold_a_window(self) -> Self:
        if self.cues.duration_s - self.cues.skip_start_s - self.cues.skip_end_s < self.window_s + self.step_s:
            raise ValueError("cues.duration_s leaves no window once skip_start_s and skip_end_s are dropped")
        return self

    @property
    def settling_s(self) -> float:
        """How much good signal comes before the first decision."""
        return self.window_s + self.warm_up_s

    @property
    def memory_s(self) -> float:
        """How far back the samples behind one P(move) reach."""
        return self.window_s + (self.smoothing.decisions - 1) * self.step_s


AnyProtocol: TypeAlias = Protocol | JointProtocol


def preset_names(kind: type[AnyProtocol] | None = None) -> list[str]:
    names = sorted(path.stem for path in _PRESETS.glob("*.toml"))
    return [name for name in names if kind is None or protocol_type(_preset(name)) is kind]


def protocol_type(values: Mapping[str, Any]) -> type[Protocol] | type[JointProtocol]:
    return JointProtocol if "decoder" in values else Protocol


def load_protocol(
    protocol: AnyProtocol | PathLike,
    settings: Mapping[str, Any] | None = None,
    *,
    move: str | Sequence[str] | None = None,
    rest: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    joints: str | Sequence[str] | None = None,
) -> AnyProtocol:
    """A preset by name or a TOML file, with dotted `settings` laid over it."""
    if not isinstance(protocol, Protocol | JointProtocol):
        values = _read(str(protocol))
        protocol = validate(protocol_type(values), values, f"the protocol {protocol}")
    shortcuts = {"cues.move": move, "cues.rest": rest, "channels": channels, "targets.joints": joints}
    changes = {**(settings or {}), **{k: v for k, v in shortcuts.items() if v is not None}}
    check_suits(protocol, changes)
    return protocol.changed(changes)


def check_suits(protocol: AnyProtocol, keys: Iterable[str]) -> None:
    """Refuse what belongs to the other kind of decoder."""
    tables = {key.partition(".")[0] for key in keys}
    if isinstance(protocol, JointProtocol) and tables & {"cues", "thresholds"}:
        raise InputError(
            f"{protocol.name} decodes joint angles, so it has no move and rest cues, and no thresholds.",
            "Give its kinematics with --targets and --joints.",
        )
    if isinstance(protocol, Protocol) and tables & {"targets", "task", "adaptation"}:
        raise InputError(
            f"{protocol.name} tells move from rest, so it has no joints, targets, task or adaptation.",
            f"For joint angles, choose from: {listing(preset_names(JointProtocol))}.",
        )


def _read(name: str) -> dict[str, Any]:
    if name in preset_names() or not Path(name).is_file():
        return _preset(name)
    return _on_its_preset(Path(name))


def _preset(name: str) -> dict[str, Any]:
    if name not in preset_names():
        raise InputError(
            f"'{name}' is neither a preset nor a protocol file.",
            f"{did_you_mean(name, preset_names())}The presets are: {listing(preset_names())}.",
        )
    return _on_its_preset(_PRESETS / f"{name}.toml")


def _on_its_preset(path: Path) -> dict[str, Any]:
    values = read_toml(path)
    base = _preset(str(values.pop("preset"))) if "preset" in values else {}
    return laid_over(base, {"name": path.stem, **values})
