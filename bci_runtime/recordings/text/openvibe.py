"""OpenViBE's CSV: since version 2 with its stimulations, and before that with a column for the rate."""

import re

import numpy as np

from bci_runtime.errors import InputError
from bci_runtime.recordings.model import Event, Recording, Stream
from bci_runtime.recordings.options import ReadOptions
from bci_runtime.recordings.text.body import Body, read_body
from bci_runtime.recordings.text.cells import as_label, as_number
from bci_runtime.recordings.text.layout import Layout
from bci_runtime.recordings.text.signals import as_recording
from bci_runtime.recordings.text.time_column import read_timing

_EVENTS = ("Event Id", "Event Date", "Event Duration")


def is_openvibe(layout: Layout) -> bool:
    names = [name for name in layout.names if name] or [""]
    return names[0].startswith("Time:") or (names[0] == "Time" and names[-1] == "Sampling Rate")


def read_openvibe(layout: Layout, options: ReadOptions) -> Recording:
    path, names = layout.path, layout.names
    if "Sampling Rate" in names:
        stated_hz = as_number(next(iter(layout.cells(names.index("Sampling Rate"))), ""))
    elif found := re.fullmatch(r"Time:(\d+(\.\d+)?)Hz", names[0]):
        stated_hz = float(found[1])
    else:
        raise InputError(f"{path} holds OpenViBE's features or spectra.", "Save the signal itself.")
    channels = [
        c for c, name in enumerate(names) if c and name not in ("", "Epoch", "Sampling Rate", *_EVENTS)
    ]
    stimulations = [names.index(name) for name in _EVENTS] if set(_EVENTS) <= set(names) else []
    layout = layout.named(["time_s", *names[1:]])
    body = read_body(layout, channels, [0], stimulations)
    timing = read_timing(layout, body, 0, options.rate_hz or stated_hz)
    stream = Stream(path.stem, "EEG", tuple(names[c] for c in channels), 0, units=("",) * len(channels))
    events = _stimulations(layout, body, stimulations, timing.start_s) if stimulations else []
    return as_recording(path, body, timing, [(stream, range(len(channels)))], options.unit, events)


def _stimulations(layout: Layout, body: Body, columns: list[int], start_s: float) -> list[Event]:
    """Several in one row are separated by colons. Each has its own date, which may not be the row's."""
    events = []
    for row in np.flatnonzero(~np.isnan(body.kept[columns[0]])):
        codes, *rest = (body.label(body.kept[column][row]).split(":") for column in columns)
        dates_s, durations_s = ([as_number(cell) for cell in cells] for cells in rest)
        if None in dates_s or not len(codes) == len(dates_s) == len(durations_s):
            raise InputError(
                f"The stimulations on line {body.lines[row]} of {layout.path} lack a date or a duration.",
                "Correct or empty them.",
            )
        events += [
            Event(as_label(code), (date_s or 0) - start_s, duration_s or 0.0, _EVENTS[0])
            for code, date_s, duration_s in zip(codes, dates_s, durations_s, strict=True)
        ]
    return events
