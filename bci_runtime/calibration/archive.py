"""A calibration, and its file: a zip of JSON and .npy arrays, so that opening one never runs code."""

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bci_runtime import __version__
from bci_runtime.arrays import Array
from bci_runtime.calibration.examples import same_rate
from bci_runtime.calibration.protocol import Protocol
from bci_runtime.calibration.verdict import Validation
from bci_runtime.decoders.models import Model
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.two_state import TwoStateDecoder
from bci_runtime.dsp.front_end import FrontEnd
from bci_runtime.errors import InputError, listing
from bci_runtime.files import PathLike, write_whole
from bci_runtime.jsontext import to_json
from bci_runtime.recordings.channels import bind_channels, present
from bci_runtime.recordings.model import Stream

CALIBRATION_FORMAT = 1
_MANIFEST = "calibration.json"
_ARRAYS = ("held_out_rest", "held_out_move", "rms_uv")
_REFIT = "Restore it from a copy, or make it again from its recordings with `bci fit`."


@dataclass(frozen=True)
class Origin:
    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Calibration:
    protocol: Protocol
    channels: tuple[str, ...]
    rate_hz: float
    model: Model
    thresholds: Thresholds
    validation: Validation
    held_out_rest: Array
    """P(move) in held-out rest cues; with `held_out_move`, what the thresholds were chosen from."""
    held_out_move: Array
    rms_uv: Array
    signal_kind: str
    simulated: bool
    subject: str
    created: str
    recordings: tuple[Origin, ...]
    notes: tuple[str, ...]

    @property
    def accepted(self) -> bool:
        return self.validation.accepted

    def decoder(self, channels: Sequence[str] | None = None) -> TwoStateDecoder:
        """A fresh decoder for chunks whose columns are `channels`; by default, the calibration's own."""
        channels = self.channels if channels is None else channels
        front_end = FrontEnd(self.protocol, self.rate_hz, len(self.channels))
        columns = self.columns(channels, "The signal")
        return TwoStateDecoder(
            front_end, self.model, self.protocol.smoothing, self.thresholds, columns, len(channels)
        )

    def with_thresholds(self, rest_below: float, move_above: float) -> "Calibration":
        return replace(self, thresholds=Thresholds(rest_below, move_above))

    def columns(self, channels: Sequence[str], where: str) -> list[int]:
        remedy = (
            "Use the calibration's montage, name a stream's channels with --labels, or fit without these."
        )
        return bind_channels(self.channels, channels, where, remedy)

    def choose_stream(self, streams: Sequence[Stream]) -> int:
        """The index of the stream to decode: the one with the calibration's channels, at its rate."""
        fits = {
            index: (
                len(present(self.channels, stream.channels)),
                stream.kind.upper() == self.signal_kind.upper(),
            )
            for index, stream in enumerate(streams)
            if not stream.is_markers
        }
        if not fits:
            raise InputError(
                "There are only markers, and no signal to decode.", "Add the amplifier's stream."
            )
        best = [index for index in fits if fits[index] == max(fits.values())]
        stream = streams[best[0]]
        self.columns(stream.channels, f"The signal '{stream.name}'")
        if len(best) > 1:
            raise InputError(
                f"Several signals have the calibration's channels: {listing(streams[i].name for i in best)}.",
                "Give only one of them as --source or, for a file, choose with --stream.",
            )
        if not same_rate(stream.rate_hz, self.rate_hz):
            raise InputError(
                f"'{stream.name}' has a sampling rate of {stream.rate_hz:g} Hz, "
                f"but the calibration was made at {self.rate_hz:g} Hz.",
                f"Set the amplifier to {self.rate_hz:g} Hz, or calibrate again at {stream.rate_hz:g} Hz.",
            )
        return best[0]

    def describe(self) -> dict[str, Any]:
        """Everything but the arrays."""
        return {
            "format": CALIBRATION_FORMAT,
            "software": __version__,
            "created": self.created,
            "subject": self.subject,
            "simulated": self.simulated,
            "accepted": self.accepted,
            "verdict": self.validation.verdict,
            "advice": self.validation.advice,
            "scores": asdict(self.validation),
            "thresholds": asdict(self.thresholds),
            "channels": self.channels,
            "rate_hz": self.rate_hz,
            "signal_kind": self.signal_kind,
            "recordings": [asdict(origin) for origin in self.recordings],
            "notes": self.notes,
            "protocol": self.protocol.model_dump(mode="json"),
        }

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        arrays |= {f"model/{name}": array for name, array in self.model.arrays().items()}
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            # `open` leaves the time of writing out, so that one calibration always gives the same bytes.
            with archive.open(_MANIFEST, "w") as member:
                member.write(to_json(self.describe(), indent=2).encode())
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
        write_whole(Path(path), content.getvalue(), overwrite)


def load_calibration(path: PathLike) -> Calibration:
    if not Path(path).is_file():
        raise InputError(
            f"There is no calibration file {path}.", "Check the path, or make one with `bci fit`."
        )
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if (version := manifest["format"]) <= CALIBRATION_FORMAT:
                arrays = {
                    name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                    for name in archive.namelist()
                    if name.endswith(".npy")
                }
                return _checked(_build(manifest, arrays))
    except Exception as error:  # damage shows up in zip, zlib, JSON, NumPy or pydantic, each in its own way
        reason = str(error).split("\n")[0].rstrip(".")
        raise InputError(f"{path} is damaged, or is not a calibration ({reason}).", _REFIT) from error
    raise InputError(
        f"{path} was written by a newer bci-runtime: its format is {version}, "
        f"and this one reads up to {CALIBRATION_FORMAT}.",
        "Upgrade bci-runtime to use it.",
    )


def as_calibration(calibration: Calibration | PathLike) -> Calibration:
    return calibration if isinstance(calibration, Calibration) else load_calibration(calibration)


def _build(manifest: dict[str, Any], arrays: dict[str, Array]) -> Calibration:
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("an array is not finite")
    model = {
        name.removeprefix("model/"): array for name, array in arrays.items() if name.startswith("model/")
    }
    as_stored = {key: manifest[key] for key in ("signal_kind", "simulated", "subject", "created")}
    as_stored |= {name: arrays[name] for name in _ARRAYS}
    return Calibration(
        protocol=Protocol.model_validate(manifest["protocol"]),
        channels=tuple(manifest["channels"]),
        rate_hz=float(manifest["rate_hz"]),
        model=Model.from_arrays(model),
        thresholds=Thresholds(**manifest["thresholds"]),
        validation=Validation(**manifest["scores"]),
        recordings=tuple(Origin(**origin) for origin in manifest["recordings"]),
        notes=tuple(manifest["notes"]),
        **as_stored,
    )


def _checked(calibration: Calibration) -> Calibration:
    """Parts that do not fit together must fail here, not in the middle of a session."""
    channels = len(calibration.channels)
    calibration.model.log_odds(calibration.protocol.features.neutral(channels)[None])
    calibration.describe()
    if calibration.rms_uv.shape != (channels,):
        raise ValueError("its amplitudes do not match its channels")
    return calibration
