"""Files as other programs saved them, against a list of what other readers found in them."""

import ast
import csv
import json
import re
from collections import Counter

import numpy as np
import pylsl
import pytest
from typer.testing import CliRunner

from bci_runtime import read_recording
from bci_runtime.acquisition.playback import Replay
from bci_runtime.cli.app import app
from tests.conftest import DATA
from tests.support import unique

LIST = DATA / "formats/contents.tsv"
ROWS = list(csv.reader(LIST.read_text().splitlines()[1:], delimiter="\t")) if LIST.exists() else []
HOLDS = {row[0]: row[3] for row in ROWS if not row[0].startswith("cyton_raw")}


@pytest.mark.parametrize("name", HOLDS or ["none"])
def test_info_gives_what_the_file_holds(real_data, name):
    result = CliRunner().invoke(app, ["info", str(real_data / "formats" / name), "--json"])
    info, holds = json.loads(result.stdout), HOLDS[name]
    found = [(len(s["channels"]), s["rate_hz"], s["samples"]) for s in info["streams"]]
    if listed := re.match(r"MNE: (\d+) ch, (\d+) Hz, (\d+) samples", holds):
        events = sum((Counter(ast.literal_eval(text)) for text in re.findall("{.*?}", holds)), Counter())
        assert found == [tuple(map(int, listed.groups()))]
        assert events.items() <= info["markers"].items()
        assert sum(info["markers"].values()) == sum(map(int, re.findall(r"(\d+) {", holds)))
    elif listed := re.findall(r"(\d+)ch (\d+)Hz (\w+) n=(\d+)", holds):
        assert sorted(found) == sorted((int(c), int(hz) * (f != "string"), int(n)) for c, hz, f, n in listed)
    else:
        rows, columns, rate = re.match(
            r"counted: (\d+) data rows, columns {(\d+):.*?}(?:, (\d+))?", holds
        ).groups()
        assert {shape[1:] for shape in found} == {(int(rate) if rate else found[0][1], int(rows))}
        # Times, counters and markers are no channels, nor are the columns that OpenBCI calls Other.
        assert int(columns) - 3 <= sum(shape[0] for shape in found) + 8 * ("GUI" in name) < int(columns)


@pytest.mark.parametrize("name", HOLDS or ["none"])
def test_a_replay_sends_the_samples_and_markers(real_data, name):
    recording = read_recording(real_data / "formats" / name, in_memory=False)
    with Replay(recording, unique(), speed=5000, wait=True) as replay:
        wanted = [replay.streams[0], *[replay.streams[-1]] * bool(recording.events)]
        inlets = [
            pylsl.StreamInlet(pylsl.resolve_byprop("name", s.name, timeout=60)[0], 2000) for s in wanted
        ]
        for inlet in reversed(inlets):
            inlet.open_stream(60)
        sent = recording.signal(wanted[0].kind).samples[:]
        np.testing.assert_array_equal(inlets[0].pull_chunk(60, len(sent), as_numpy=True)[0], sent)
        for inlet in inlets[1:]:
            assert inlet.pull_chunk(60, len(recording.events))[0] == [[e.label] for e in recording.events]
