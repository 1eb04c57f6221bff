"""`lsl:NAME`: a stream of the Lab Streaming Layer."""

import socket
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from bci_runtime.acquisition.contract import Chunk, EndOfStream, Source
from bci_runtime.acquisition.lsl_discovery import find_stream, matching, parse_address, visible_streams
from bci_runtime.errors import InputError
from bci_runtime.recordings.model import marker_label
from bci_runtime.recordings.stream_xml import parse_stream, xml_text
from bci_runtime.recordings.units import with_unit

_ANSWER_S = 5.0
_PULL = 1024


def open_lsl(address: str, wait_s: float) -> list[Source]:
    selectors = parse_address(address)
    unit = selectors.pop("unit", None)
    info, visible = find_stream(selectors, wait_s)
    source = LslSource(info, unit)
    companions = matching(visible, {"source_id": source.markers_id}) if source.markers_id else []
    return [source, *(LslSource(companion) for companion in companions[:1])]


class LslSource(Source):
    def __init__(self, info: Any, unit: str | None = None) -> None:
        self._identity = {"name": info.name(), "type": info.type(), "host": info.hostname()}
        self._offset_s = 0.0
        self._count = 0
        self._inlet: Any = None
        description = self._connect(info)
        self._described = parse_stream(description)
        self.stream = with_unit(self._described, unit)
        # `bci replay` says where its markers are and where it will end, so that a run can end with it.
        self.markers_id = description.findtext("desc/bci_runtime/markers_id")
        self._last_stamp = float(description.findtext("desc/bci_runtime/last_stamp") or "nan")
        self._total = int(description.findtext("desc/bci_runtime/samples") or -1)
        self._ended = False

    def read(self, timeout_s: float) -> Chunk | None:
        if self._ended:
            raise EndOfStream
        if self._inlet is None:
            self._reconnect()
            return None
        try:
            # Returns at the first sample. A backlog longer than one pull comes with the next calls, at once.
            samples, stamps = self._inlet.pull_chunk(timeout_s, _PULL, min_samples=1, as_numpy=True)
        except LostError:  # liblsl itself recovers only streams that have a source id
            self._inlet = None
            return None
        if not len(stamps):
            return None
        self._count += len(stamps)
        self._ended = self._count == self._total or abs(stamps[-1] - self._last_stamp) < 1e-6
        if self.stream.is_markers:
            samples = np.array([[marker_label(value) for value in row] for row in samples], dtype=object)
        return Chunk(samples, stamps)

    def clock_offset_s(self) -> float:
        return self._measure_offset(0.0)

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()

    def _connect(self, info: Any) -> Element:
        inlet = pylsl.StreamInlet(info, recover=True)
        try:
            # Only the opened inlet has the full description, with the channels.
            description = fromstring(xml_text(inlet.info(_ANSWER_S).as_xml()))
            if parse_stream(description).is_markers:
                inlet.open_stream(_ANSWER_S)  # before the signal, so that its first cue is not missed
        except (LostError, LslTimeoutError, ParseError, UnicodeError) as error:
            raise InputError(
                f"The LSL stream '{info.name()}' is advertised, but gave no readable description.",
                "Restart the program that sends it, and check that the firewall passes TCP 16572-16604.",
            ) from error
        self._inlet = inlet
        # A stream from this machine is almost certainly on its clock, so that need not hold up the start.
        self._measure_offset(0.0 if info.hostname() == socket.gethostname() else _ANSWER_S)
        return description

    def _measure_offset(self, timeout_s: float) -> float:
        if self._inlet is not None:
            with suppress(LostError, LslTimeoutError):
                self._offset_s = self._inlet.time_correction(timeout_s)
        return self._offset_s

    def _reconnect(self) -> None:
        found = matching(visible_streams(), self._identity)
        with suppress(InputError):
            if len(found) == 1 and parse_stream(self._connect(found[0])) != self._described:
                self._inlet = None  # another montage or rate under the same name is not our stream
