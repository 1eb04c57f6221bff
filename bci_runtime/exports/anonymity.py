"""A session without its dates and host names. Only what is known to hold neither is kept as it is."""

import re
import socket
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bci_runtime.errors import listing
from bci_runtime.exports.contents import Contents
from bci_runtime.exports.parts import distinct
from bci_runtime.recordings.model import Signal
from bci_runtime.recordings.rows import mapped
from bci_runtime.recordings.units import MICROVOLTS

_KEPT = ("exported_by", "simulated", "speed", "outcome", "devices", "thresholds", "scores", "measured_scores")
_OWN_WORDS = ("exported_by", "outcome", "driver", "control")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR, _TIME = r"(?:19|20)\d\d", r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?"
_TELLING = (
    r"[a-z][a-z\d+]*://\S+",
    r"(?:[a-z]:[\\/]|\\\\|~?/(?=[^\s/]+/))\S+",  # an absolute path
    r"\d{1,3}(?:\.\d{1,3}){3}(?::\d+)?",
    rf"{_YEAR}[-/._]?[01]\d[-/._]?[0-3]\d(?:[T_ -]?(?:{_TIME}|\d\d[-_.]?\d\d[-_.]?\d\d))?",
    rf"\d\d?[-/.]\d\d?[-/.](?:{_YEAR}|\d\d)",
    rf"{_YEAR}[-/.]\d\d?[-/.]\d\d?",
    rf"(?:\d\d?[-. ]*{_MONTH}|{_MONTH}[-. ]*\d\d?)[-., ]*{_YEAR}",
    r"\d\d?:\d\d:\d\d(?:\.\d+)?",
    r"[12]\d{9}(?:\d{3})?(?:\.\d+)?",  # seconds or milliseconds since 1970
)
_SINCE_1970 = [(1e9 * per_s, 3e9 * per_s) for per_s in (1, 1e3, 1e6, 1e9)]
_NOTE = (
    "Anonymized: the date, the participant's code, the sources' and devices' names and addresses, "
    "the text of remarks and faults, and the log are left out."
)


def anonymized(contents: Contents) -> Contents:
    scrub = scrubber(_hosts(contents))
    named = [_renamed(signal, number, scrub) for number, signal in enumerate(contents.signals, 1)]
    signals, clocks = zip(*map(_without_clocks, named), strict=True)
    texts = {m.label for m in contents.marks} | {name for s in contents.signals for name in s.stream.channels}
    changed, shifted = sum(scrub(text) != text for text in texts), [name for own in clocks for name in own]
    notes = [
        _NOTE,
        f"A date, address or path was removed from {changed} marker(s) or channel name(s)." * bool(changed),
        f"These channels seem to hold the date, and now count from 0: {listing(shifted)}." * bool(shifted),
    ]
    return replace(
        contents,
        signals=signals,
        marks=tuple(replace(mark, label=scrub(mark.label), text="") for mark in contents.marks),
        tables={
            name: dict(zip(distinct([*map(scrub, table)]), table.values(), strict=True))
            for name, table in contents.tables.items()
        },
        log=(),
        about=_without_text({key: contents.about[key] for key in _KEPT if key in contents.about}, scrub),
        notes=(*contents.notes, *filter(None, notes)),
    )


def scrubber(hosts: Iterable[str] = ()) -> Callable[[str], str]:
    """For the text that has to stay. It knows these hosts and this computer, with or without a domain."""
    names = {name for host in (socket.gethostname(), *hosts) for name in (host, host.partition(".")[0])}
    words = sorted((re.escape(name) for name in names if name and not name.isdigit()), key=len, reverse=True)
    pattern = rf"(?<![a-z\d])(?:{'|'.join([*_TELLING, *words])})(?![a-z\d])"
    return partial(re.compile(pattern, re.IGNORECASE).sub, "removed")


def _hosts(contents: Contents) -> list[str]:
    addresses = str([contents.about.get("sources"), contents.about.get("devices")])
    return [*contents.hosts, *re.findall(r"://([\w.-]+)", addresses)]


def _renamed(signal: Signal, number: int, scrub: Callable[[str], str]) -> Signal:
    stream = signal.stream
    channels, units = (tuple(map(scrub, texts)) for texts in (stream.channels, stream.units))
    stream = replace(stream, name=f"signal{number}", kind=scrub(stream.kind), source_id="", host="")
    return replace(signal, stream=replace(stream, channels=channels, units=units))


def _without_clocks(signal: Signal) -> tuple[Signal, list[str]]:
    """Some amplifiers send the computer's clock as a channel."""
    stream, samples = signal.stream, signal.samples
    lowest = np.fmin.reduce(np.asarray(samples[:1000], float))
    dated = np.any([(low < lowest) & (lowest < high) for low, high in _SINCE_1970], axis=0)
    dated &= [
        unit != MICROVOLTS or "time" in name.lower()
        for name, unit in zip(stream.channels, stream.units, strict=True)
    ]
    if not dated.any():
        return signal, []
    origins = np.where(dated, lowest, 0).astype(samples.dtype)
    shifted = mapped(samples, len(origins), samples.dtype, lambda rows: rows - origins)
    return replace(signal, samples=shifted), [stream.channels[column] for column in np.flatnonzero(dated)]


def _without_text(value: Any, scrub: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        kept = {key: item for key, item in value.items() if key in _OWN_WORDS or not isinstance(item, str)}
        return {scrub(key): _without_text(item, scrub) for key, item in kept.items()}
    if isinstance(value, list):
        return [_without_text(item, scrub) for item in value if not isinstance(item, str)]
    return value
