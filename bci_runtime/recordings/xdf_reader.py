"""XDF files, whole or cut short, through pyxdf."""

import gzip
import io
import json
import logging
import struct
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np
import pyxdf

from bci_runtime.arrays import Array
from bci_runtime.errors import InputError
from bci_runtime.recordings.model import LEAP_S, Event, Recording, Signal, Stream, find_breaks, marker_label
from bci_runtime.recordings.stream_xml import parse_stream
from bci_runtime.recordings.units import find_scaling, with_unit
from bci_runtime.recordings.xdf_writer import EVENTS, MAGIC, RECORDING_FORMAT, Tag


@dataclass
class _Outline:
    """The headers of a file, and how far its chunks are whole."""

    header: Element = field(default_factory=lambda: Element("info"))
    streams: dict[int, Stream] = field(default_factory=dict)
    whole_bytes: int = len(MAGIC)


def read_xdf(path: Path, unit: str | None) -> Recording:
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)  # what matters comes back as notes
    with gzip.open(path) if path.suffix.lower() in (".gz", ".xdfz") else path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        outline = _outline(file, size)  # type: ignore[arg-type]
        ours = _written_by_us(outline, path)
        file.seek(0)
        cut = outline.whole_bytes < size
        loaded, _ = pyxdf.load_xdf(
            io.BytesIO(file.read(outline.whole_bytes)) if cut else file,
            synchronize_clocks=not ours,
            dejitter_timestamps=False,
        )
    recording = _assemble(outline, {item["info"]["stream_id"]: item for item in loaded}, ours, unit)
    note = f"{path.name} is cut short or damaged: its last {size - outline.whole_bytes} bytes were not read."
    return replace(recording, path=path, notes=recording.notes + (note,) * cut)


def _outline(file: IO[bytes], size: int) -> _Outline:
    file.seek(0)
    if file.read(len(MAGIC)) != MAGIC:
        raise ValueError("it does not begin as an XDF file does")
    outline = _Outline()
    while (width := file.read(1)) in (b"\x01", b"\x04", b"\x08"):
        length = int.from_bytes(file.read(width[0]), "little")
        end = file.tell() + length
        if length < 2 or end > size:
            break
        (tag,) = struct.unpack("<H", file.read(2))
        if tag == Tag.FILE_HEADER:
            outline.header = fromstring(file.read(length - 2))
        elif tag == Tag.STREAM_HEADER:
            (stream_id,) = struct.unpack("<I", file.read(4))
            outline.streams[stream_id] = parse_stream(
                fromstring(file.read(length - 6).decode(errors="replace"))
            )
        outline.whole_bytes = file.seek(end)
    return outline


def _written_by_us(outline: _Outline, path: Path) -> bool:
    version = int(outline.header.findtext("bci_runtime_format") or 0)
    if version > RECORDING_FORMAT:
        raise InputError(
            f"{path} was written by a newer bci-runtime (format {version}).",
            "Upgrade bci-runtime to read it.",
        )
    return version > 0


def _assemble(outline: _Outline, loaded: dict[int, Any], ours: bool, unit: str | None) -> Recording:
    logs = {s.name: loaded[key]["time_series"] for key, s in outline.streams.items() if s.kind == EVENTS.kind}
    if EVENTS.name in logs:
        logs[EVENTS.name] = [json.loads(row[0]) for row in logs[EVENTS.name]]
    shifts = [event for event in logs.get(EVENTS.name, []) if ours and event["event"] == "clock"]
    stamps = {key: _corrected(item["time_stamps"], key, shifts) for key, item in loaded.items()}
    regular = {key: stream for key, stream in outline.streams.items() if not stream.is_markers}
    starts = [stamps[key][0] for key in regular if len(stamps[key])]
    start = min(starts or [times[0] for times in stamps.values() if len(times)] or [0.0])
    speed = max((stream.speed for stream in regular.values()), default=1.0)

    signals, events, others, notes = [], [], [], []
    for key, stream in outline.streams.items():
        series, times_s = loaded[key]["time_series"], (stamps[key] - start) * speed
        if key in regular:
            samples = np.asarray(series).reshape(len(times_s), len(stream.channels))
            scaling = find_scaling(with_unit(stream, unit), samples[: round(10 * stream.rate_hz)])
            breaks = tuple(find_breaks(loaded[key]["time_stamps"], stream))
            plain = replace(scaling.stream, speed=1.0)
            signals.append(Signal(plain, scaling.apply(samples), _never_back(times_s, stream), breaks))
            notes += [scaling.note] * bool(scaling.note)
            notes += [f"The timestamps of '{stream.name}' leap {len(breaks)} time(s)."] * bool(breaks)
            continue
        others.append((stream, len(times_s)))
        if stream.kind != EVENTS.kind:
            events += [
                Event(marker_label(row[0]), float(time_s), stream=stream.name)
                for row, time_s in zip(series, times_s, strict=True)
            ]
    events.sort(key=lambda event: event.time_s)
    return Recording(tuple(signals), tuple(events), None, tuple(others), logs, tuple(notes), float(start))


def _corrected(raw: Array, stream_id: int, shifts: list[dict[str, Any]]) -> Array:
    """Our own files keep each source's raw timestamps, and log the corrections that were used live."""
    stamps = np.array(raw, dtype=float)
    own = [shift for shift in shifts if shift["stream_id"] == stream_id]
    for shift, end in zip(own, [*(shift["sample"] for shift in own[1:]), len(stamps)], strict=False):
        stamps[shift["sample"] : end] += shift["offset_s"]
    return stamps


def _never_back(times_s: Array, stream: Stream) -> Array:
    """Carry on from before a backward leap, and hold still through backward jitter."""
    steps_s = np.diff(times_s, prepend=times_s[:1])
    mended = times_s + np.cumsum(np.where(steps_s < -LEAP_S, 1 / stream.rate_hz - steps_s, 0))
    return np.maximum.accumulate(mended)
