"""What a visit can be set up with. A page can only pick from these, so it names no path of its own."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from serial.tools.list_ports import comports

from bci_runtime.acquisition.lsl_discovery import summarise, visible_streams
from bci_runtime.calibration.archive import load_calibration
from bci_runtime.calibration.protocol import preset_names
from bci_runtime.console.terminal import level
from bci_runtime.errors import BciError, InputError
from bci_runtime.output.devices import DeviceSpec, parse_device
from bci_runtime.recordings.xdf_writer import CUES
from bci_runtime.session.current_finder import STEP_MA
from bci_runtime.settings import read_toml

SIMULATED = "sim"
EMULATED = {
    "emulated led": "Emulated LED",
    "emulated rehastim2": "Emulated stimulator",
    "emulated exo": "Emulated exoskeleton",
}
_ABOUT = {
    "move-rest": "move or rest, from EEG",
    "portable": "move or rest, from four electrodes",
    "bci-fes": "move or rest, as published for FES",
    "intention": "the start of a movement, from EEG",
    "emg-trigger": "the start of a movement, from the muscle",
    "ecog-walk": "walk or idle, from ECoG",
    "ecog-force": "force, from ECoG",
}
_NEWEST = 100


@dataclass(frozen=True)
class Offer:
    """What the command line adds to what is found."""

    protocols: Sequence[str] = ()
    sources: Sequence[str] = ()
    devices: Sequence[str] = ()
    labels: str = ""
    rename: Sequence[str] = ()
    unit: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    force: bool = False


@dataclass(frozen=True)
class Choices:
    """Each gives the label of each value."""

    protocols: dict[str, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    devices: dict[str, str] = field(default_factory=dict)
    calibrations: dict[str, dict[str, str]] = field(default_factory=dict)
    """By participant."""

    def check(self, subject: str, protocol: str, sources: Sequence[str], device: str) -> None:
        if not subject:
            raise InputError("There is no participant.", "Give their code, such as P01.")
        if not sources:
            raise InputError("There is no source.", "Tick the amplifier's stream.")
        protocols = self.protocols | self.calibrations.get(subject, {})
        if protocol not in protocols or device not in self.devices or not set(sources) <= set(self.sources):
            raise InputError("That is not among the choices.", "Look again, and choose anew.")


def find_choices(offer: Offer, visits: Path) -> Choices:
    ports = sorted(port for port in comports() if port.vid)  # a Cyton's dongle and an Arduino are USB
    files = dict(_settings_files())
    presets = {
        name: f"{name}: {_ABOUT.get(name, 'joint angles')}" if name in _ABOUT or "gait" in name else name
        for name in sorted(preset_names(), key=lambda name: [*_ABOUT, name].index(name))
    }
    protocols = [*offer.protocols, *(path for path, is_device in files.items() if not is_device)]
    return Choices(
        {name: name for name in protocols} | presets,
        {spec: spec for spec in offer.sources}
        | dict(_streams())
        | {f"cyton:{port.device}": f"OpenBCI Cyton on {port.device} ({port.description})" for port in ports}
        | {SIMULATED: "Simulated participant, who calibrates ten times faster"},
        {spec: _device_label(spec) for spec in offer.devices}
        | {"": "No device"}
        | {path: _device_label(path) for path, is_device in files.items() if is_device}
        | {f"led:{port.device}": f"LED on {port.device}" for port in ports}
        | EMULATED,
        _calibrations(visits),
    )


def before_its_current(spec: str, angles: bool = False) -> DeviceSpec:
    """A stimulator's file may lack `current_ma` until that has been found."""
    unset = spec.lower().endswith(".toml") and "max_current_ma" in read_toml(Path(spec))
    return parse_device(spec, {"current_ma": STEP_MA} if unset else None, angles)


def _settings_files() -> Iterator[tuple[str, bool]]:
    for path in sorted([*Path().iterdir(), *Path("calibrations").glob("*")]):
        with suppress(BciError):
            wanted = path.suffix.lower() == ".toml" and not path.name.startswith("example-")
            if wanted and (keys := read_toml(path).keys() & {"driver", "preset", "channels"}):
                yield str(path), "driver" in keys


def _device_label(spec: str) -> str:
    with suppress(BciError):
        if stimulator := before_its_current(spec).stimulation:
            return f"{spec}: stimulator, at most {max(stimulator.max_current_ma):g} mA"
    return spec


def _streams() -> Iterator[tuple[str, str]]:
    streams = [summarise(info) for info in visible_streams() if info.name() != CUES.name]
    for stream in streams:
        twin = sum(other["name"] == stream["name"] for other in streams) > 1
        shape = (
            f"{stream['channel_count']} channels at {stream['rate_hz']:g} Hz"
            if stream["rate_hz"]
            else "markers"
        )
        spec = f"lsl:uid={stream['uid']}" if twin else f"lsl:name={stream['name']}"
        yield spec, f"{stream['name']}: {stream['type']}, {shape}, on {stream['host']}"


def _calibrations(visits: Path) -> dict[str, dict[str, str]]:
    paths = [*visits.glob("*/*.bci"), *Path("calibrations").glob("*.bci"), *Path().glob("*.bci")]
    found: dict[str, dict[str, str]] = {}
    for path in sorted(filter(Path.is_file, paths), key=lambda path: -path.stat().st_mtime)[:_NEWEST]:
        with suppress(BciError):
            if (calibration := load_calibration(path)).subject:
                levels = getattr(calibration, "thresholds", None)
                found.setdefault(calibration.subject, {})[str(path)] = (
                    f"{calibration.protocol.name} of {calibration.created[:16].replace('T', ', ')}: "
                    f"{calibration.validation.brief}, {'not ' * (not calibration.accepted)}accepted"
                    f"{', simulated' * calibration.simulated}"
                ) + (f", off {level(levels.rest_below)}, on {level(levels.move_above)}" if levels else "")
    return found
