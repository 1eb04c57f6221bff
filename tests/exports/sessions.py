"""Sessions to export, and readers that share no code with the package."""

import csv
import gzip
import json
import shutil
from dataclasses import dataclass

import mne
import mne_bids
import numpy as np

from bci_runtime.files import sha256_of
from bci_runtime.recordings.model import Stream
from bci_runtime.recordings.xdf_writer import COMMANDS, CUES, DECISIONS, EVENTS, XdfWriter, text_row
from tests.support import PORTABLE, ROOT

STORED = ROOT / "tests/stored"
FORMATS = ("bids", "brainvision", "edf", "fif", "csv")
HOST, ADDRESS, STARTED = "ward7-pc.clinic.example", "10.20.30.40", "2031-03-17T09:41:27+01:00"
FIRST_STAMP = 1_931_503_287.0  # that time, as an amplifier on the wall clock would stamp it


@dataclass
class Read:
    names: list
    rate_hz: float
    samples: np.ndarray
    """(samples, channels), with voltages in microvolts."""
    events: list
    """Label, first sample and length."""
    raw: object = None

    def named(self, label):
        return [(start, length) for own, start, length in self.events if own == label]


def rows_of(path, **dialect):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, **dialect))


def read_back(path, form, voltages=slice(None)):
    if form == "csv":
        with path.open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        values, table = np.array(rows, float), path.with_name(f"{path.stem}_csv") / "events.csv"
        listed = rows_of(table) if table.exists() else []
        events = [(row["label"], int(row["sample"]), int(row["samples"])) for row in listed]
        names = [name.rpartition(" (")[0] for name in header[1:]]
        return Read(names, 1 / np.median(np.diff(values[:, 0])), values[:, 1:], events)
    if form == "bids":
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    else:
        raw = mne.io.read_raw(path, verbose="error")
    samples, rate_hz = raw.get_data().T, raw.info["sfreq"]
    samples[:, voltages] *= 1e6
    events = [
        (
            a["description"].removeprefix("Comment/"),
            round(a["onset"] * rate_hz),
            round(a["duration"] * rate_hz),
        )
        for a in raw.annotations
    ]
    return Read(raw.ch_names, rate_hz, samples, events, raw)


def every_byte(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    unpacked = [gzip.decompress(path.read_bytes()) for path in files if path.suffix == ".gz"]
    names = [str(path.relative_to(folder)).encode() for path in files]
    return b"\n".join([*names, *unpacked, *(path.read_bytes() for path in files)])


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def noise(rows, channels=4):
    return np.random.default_rng(9).normal(0, 20, (rows, channels)).astype(np.float32)


def made_session(
    folder, samples, *, others=(), rate_hz=250, kind="EEG", times_s=None, markers=(), further=None
):
    """Of made-up numbers, with a name, a place or a date wherever a session can have one.

    `others` are the name and unit of each channel after the first four.
    """
    folder.mkdir()
    shutil.copy(STORED / "format-1/portable/calibration.bci", folder)
    names, units = zip(*((name, "microvolts") for name in PORTABLE), *others, strict=True)
    times_s = np.arange(len(samples)) / rate_hz if times_s is None else times_s
    writer = XdfWriter(folder / "recording.xdf")

    def add(stream, at_s, rows):
        writer.write(writer.add_stream(stream), FIRST_STAMP + np.array(at_s), rows)

    def texts(stream, pairs):
        add(stream, [time_s for time_s, _ in pairs], [text_row(text)[0] for _, text in pairs])

    add(
        Stream("amp on ward7-pc", kind, names, rate_hz, samples.dtype.name, units, "SN-4471", HOST),
        times_s,
        samples,
    )
    if further is not None:
        knee = Stream("knee ward7-pc", "Goniometer", ("knee",), 50, units=("degrees",), host=HOST)
        add(knee, 0.5 + np.arange(len(further)) / 50, further)
    texts(CUES, [(0.2, "rest"), (1.0, "move"), (2.0, "end")])
    texts(Stream("task", "Markers", ("marker",), 0, "string", host="stim-laptop"), markers)
    add(DECISIONS, [], [])
    add(COMMANDS, [], [])
    start = {
        "started": STARTED,
        "subject": "Maria Lopez",
        "simulated": False,
        "sources": ["lsl:amp on ward7-pc", "file:/home/mlopez/visit.edf"],
        "devices": [{"driver": "zmq", "endpoint": f"tcp://{ADDRESS}:5555"}],
        "decoded_signal": 0,
        "calibration_sha256": sha256_of(folder / "calibration.bci"),
    }
    logged = [
        {"event": "start", **start},
        {"event": "remark", "text": "=Maria is tired since 17 March"},
        {"event": "device", "device": f"zmq:{ADDRESS}", "kind": "fault", "what": f"{HOST} is silent"},
    ]
    texts(EVENTS, [(0.4 * number, json.dumps(event)) for number, event in enumerate(logged)])
    writer.close()
    return folder
