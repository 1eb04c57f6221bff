"""XDF files, whole, cut short or damaged."""

import gzip
import json
import tempfile
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bci_runtime import limits
from bci_runtime.arrays import Array
from bci_runtime.errors import InputError
from bci_runtime.recordings.model import Event, Recording, Signal, Stream, find_breaks, marker_label
from bci_runtime.recordings.rows import OpenFile
from bci_runtime.recordings.units import carries_voltage, in_microvolts
from bci_runtime.recordings.xdf_chunks import Outline, Track, scan
from bci_runtime.recordings.xdf_clocks import as_corrected_live, filled, never_back, synchronised
from bci_runtime.recordings.xdf_writer import EVENTS, RECORDING_FORMAT

_FEWEST_IRREGULAR = 100


def read_xdf(path: Path, unit: str | None) -> Recording:
    file, whole = _opened(path)
    outline = scan(file.file, path.name)
    if not outline.tracks:
        raise ValueError("it describes no stream")
    recording = _assemble(file, outline, _written_by_us(outline, path), unit)
    lost = f"{outline.unread_bytes} bytes of it were" if whole else "its end was"
    notes = [f"{path.name} is cut short or damaged: {lost} not read."] * bool(
        outline.unread_bytes or not whole
    )
    return replace(recording, path=path, notes=(*recording.notes, *notes))


def _opened(path: Path) -> tuple[OpenFile, bool]:
    """And whether all of it could be unpacked."""
    if path.suffix.lower() not in (".gz", ".xdfz"):
        return OpenFile(path.open("rb")), True
    unpacked, most = OpenFile(tempfile.TemporaryFile()), limits.PACKED_RATIO * path.stat().st_size  # noqa: SIM115
    with gzip.open(path) as packed, suppress(EOFError, zlib.error, gzip.BadGzipFile):
        while part := packed.read1(1 << 20):
            unpacked.file.write(part)
            limits.check_limit(unpacked.file.tell(), max(most, 64 << 20), "bytes or more, unpacked", path)
        return unpacked, True
    return unpacked, False


def _written_by_us(outline: Outline, path: Path) -> bool:
    version = int(outline.header.findtext("bci_runtime_format") or 0)
    if version > RECORDING_FORMAT:
        raise InputError(
            f"{path} was written by a newer bci-runtime (format {version}).",
            "Upgrade bci-runtime to read it.",
        )
    return version > 0


def _assemble(file: OpenFile, outline: Outline, ours: bool, unit: str | None) -> Recording:
    tracks = outline.tracks
    logs = {t.stream.name: _log(file, t) for t in tracks.values() if t.stream.kind == EVENTS.kind}
    shifts = [event for event in logs.get(EVENTS.name, []) if event["event"] == "clock"]
    streams, stamps, breaks = {}, {}, {}
    for key, track in tracks.items():
        raw = filled(np.frombuffer(track.stamps), track.nominal_hz)
        own = [shift for shift in shifts if shift["stream_id"] == key]
        stamps[key] = as_corrected_live(raw, own) if ours else synchronised(raw, track.offsets)
        streams[key] = _with_a_rate(track, stamps[key])
        if not streams[key].is_markers:
            breaks[key] = find_breaks(raw if ours else stamps[key], streams[key])
    starts = [stamps[key][0] for key in breaks if len(stamps[key])]
    start = float(min(starts or [times[0] for times in stamps.values() if len(times)] or [0.0]))
    speed = max((streams[key].speed for key in breaks), default=1.0)
    voltages = [key for key in breaks if carries_voltage(streams[key])] or breaks

    signals, events, others = [], [], []
    notes: list[str] = []
    for key, track in tracks.items():
        stream, times_s = streams[key], (stamps.pop(key) - start) * speed
        if key in breaks:
            edges = {*breaks[key], *track.after_damage} - {0, len(times_s)}
            as_sent = Signal(
                replace(stream, speed=1.0),
                track.rows(file),
                never_back(times_s, stream.rate_hz),
                tuple(sorted(edges)),
            )
            signal, guessed = in_microvolts(as_sent, unit if key in voltages else None)
            signals.append(signal)
            notes += guessed
            notes += [f"The timestamps of '{stream.name}' leap {len(breaks[key])} time(s)."] * bool(
                breaks[key]
            )
            notes += [f"'{stream.name}' states no rate, and sent about {stream.rate_hz:g} Hz."] * (
                stream is not track.stream
            )
            continue
        others.append((stream, len(times_s)))
        if stream.kind != EVENTS.kind:
            values = track.texts if track.dtype is None else track.rows(file)[:, 0]
            events += [
                Event(marker_label(value), float(time_s), stream=stream.name)
                for value, time_s in zip(values, times_s, strict=True)
            ]
    events.sort(key=lambda event: event.time_s)
    return Recording(tuple(signals), tuple(events), None, tuple(others), logs, tuple(notes), start)


def _log(file: OpenFile, track: Track) -> Any:
    return np.asarray(track.rows(file)) if track.dtype else [json.loads(text) for text in track.texts]


def _with_a_rate(track: Track, stamps: Array) -> Stream:
    """Motion capture often calls itself irregular, as markers do."""
    stream = track.stream
    if not (
        stream.is_markers and track.dtype and len(stream.channels) > 1 and len(stamps) >= _FEWEST_IRREGULAR
    ):
        return stream
    steps_s = np.diff(stamps)
    if stream.kind.lower() in ("markers", "marker", "events", EVENTS.kind.lower()) or not (
        0 < np.median(steps_s) < 0.2
    ):
        return stream
    return replace(stream, rate_hz=float(round(1 / np.median(steps_s))), dtype="float64")
