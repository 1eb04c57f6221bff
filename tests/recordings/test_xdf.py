from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_runtime import InputError, read_recording
from bci_runtime.recordings.model import Stream
from bci_runtime.recordings.xdf_writer import CUES, XdfWriter, text_row
from tests.support import xdf_streams

EEG = Stream("eeg", "EEG", ("C3", "C4"), 100, units=("uV", "uV"))
SAMPLES = np.random.default_rng(0).normal(0, 20, (1000, 2)).astype(np.float32)
STAMPS = 500 + np.arange(1000) / 100


def write(path, stream=EEG, samples=SAMPLES, stamps=STAMPS, markers=(), marker_stream=CUES):
    writer = XdfWriter(path)
    signal, cues = writer.add_stream(stream), writer.add_stream(marker_stream)
    for start in range(0, len(samples), 50):
        writer.write(signal, stamps[start : start + 50], samples[start : start + 50])
    for stamp, label in markers:
        writer.write(cues, [stamp], text_row(label))
    writer.close()
    return path


def test_pyxdf_reads_back_what_was_written(tmp_path):
    streams = xdf_streams(write(tmp_path / "a.xdf", markers=[(501.5, "é" * 300)]))
    np.testing.assert_array_equal(streams["eeg"]["time_series"], SAMPLES)
    np.testing.assert_array_equal(streams["eeg"]["time_stamps"], STAMPS)
    assert streams["bci-cues"]["time_series"] == [["é" * 300]]
    assert streams["eeg"]["footer"]["info"]["sample_count"] == ["1000"]


def test_markup_in_names_stays_text(tmp_path):
    stream = replace(EEG, name="</name><b>&\x01", channels=("<C3>", "a&b"))
    read = read_recording(write(tmp_path / "a.xdf", stream)).signal().stream
    assert (read.name, read.channels) == ("</name><b>&\ufffd", ("<C3>", "a&b"))


@given(cut=st.integers(2000, 17_000))
def test_a_file_cut_anywhere_is_read_up_to_the_cut(tmp_path_factory, cut):
    path = write(tmp_path_factory.mktemp("cut") / "a.xdf")
    path.write_bytes(path.read_bytes()[:cut])
    samples = read_recording(path).samples
    np.testing.assert_array_equal(samples, SAMPLES[: len(samples)])
    assert len(samples) > (cut - 2000) / 17.3 - 50  # a sample takes 17 bytes, and a chunk holds 50


@pytest.mark.parametrize("length", [0, 1])
def test_streams_of_no_or_one_sample_open(tmp_path, length):
    recording = read_recording(write(tmp_path / "a.xdf", samples=SAMPLES[:length], stamps=STAMPS[:length]))
    assert recording.signals[0].samples.shape == (length, 2)


def test_markers_go_by_timestamp_when_the_true_rate_differs(tmp_path):
    slow = 500 + np.arange(1000) / 98
    recording = read_recording(write(tmp_path / "a.xdf", stamps=slow, markers=[(slow[900], "go")]))
    assert recording.signal().sample_at(recording.events[0].time_s) == 900


def test_markers_declared_with_a_rate_keep_their_times(tmp_path):
    markers = [(500.1, "a"), (500.2, "b"), (507.0, "c")]
    path = write(tmp_path / "a.xdf", markers=markers, marker_stream=replace(CUES, rate_hz=10))
    assert [event.time_s for event in read_recording(path).events] == pytest.approx([0.1, 0.2, 7.0])


@pytest.mark.parametrize("leap_s", [30, -30])
def test_a_leap_in_the_timestamps_starts_a_segment(tmp_path, leap_s):
    signal = read_recording(
        write(tmp_path / "a.xdf", stamps=STAMPS + leap_s * (np.arange(1000) >= 400))
    ).signal()
    assert signal.breaks == (400,)
    assert (np.diff(signal.times_s) > 0).all()


@pytest.mark.parametrize(
    ("unit", "per_microvolt"),
    [("µV", 1), ("μV", 1), ("-6", 1), ("mV", 1e-3), ("Volts", 1e-6), ("", 1e-6), ("", 1e-3), ("", 1)],
)
def test_every_unit_becomes_microvolts_and_a_guess_is_told(tmp_path, unit, per_microvolt):
    recording = read_recording(
        write(tmp_path / "a.xdf", replace(EEG, units=(unit, unit)), SAMPLES * per_microvolt)
    )
    np.testing.assert_allclose(recording.samples, SAMPLES, rtol=1e-5)
    assert bool(recording.notes) == (unit == "")


def test_the_users_unit_beats_a_wrong_one(tmp_path):
    path = write(tmp_path / "a.xdf", replace(EEG, units=("V", "V")))
    np.testing.assert_array_equal(read_recording(path, unit="uV").samples, SAMPLES)


def test_a_recording_is_never_written_over(tmp_path):
    path = write(tmp_path / "a.xdf")
    before = path.read_bytes()
    with pytest.raises(InputError):
        XdfWriter(path)
    assert path.read_bytes() == before


def test_a_newer_format_is_refused(tmp_path):
    path = write(tmp_path / "a.xdf")
    path.write_bytes(path.read_bytes().replace(b"format>1<", b"format>9<"))
    with pytest.raises(InputError, match=r"newer.*Upgrade"):
        read_recording(path)
