import numpy as np
import pylsl
import pytest

from bci_runtime import InputError
from bci_runtime.acquisition.contract import EndOfStream, open_sources
from bci_runtime.acquisition.intake import SourceOptions, open_intakes
from bci_runtime.acquisition.playback import Replay
from bci_runtime.session.signal_check import check_sources
from tests.support import Amplifier, outlet, unique, until, with_samples


def test_a_missing_stream_is_told_with_those_that_are_there():
    name = unique()
    with Amplifier(name), pytest.raises(InputError, match=f"No LSL stream.*Did you mean '{name}'.*firewall"):
        open_sources(f"lsl:{name}x", 2)


def test_two_streams_of_one_name_are_listed_and_can_be_told_apart():
    name = unique("it's [odd], a=b")
    outlets = [outlet(name, kind="EEG", source_id="one"), outlet(name, kind="EMG", source_id="two")]
    until(lambda: sum(info.name() == name for info in pylsl.resolve_streams()) == len(outlets))
    with pytest.raises(InputError, match="ambiguous") as caught:
        open_sources(f"lsl:{name}", 10)
    assert all(text in str(caught.value) for text in ("source_id=one", "source_id=two", "host=", ",type="))
    assert open_sources(f"lsl:{name},source_id=two", 10)[0].stream.kind == "EMG"


def test_a_stream_that_is_advertised_but_silent_is_not_ready():
    with Amplifier() as amplifier:
        amplifier.mode = "silent"
        with pytest.raises(InputError, match="sent no samples"):
            open_intakes(SourceOptions((amplifier.source,)))[0].prime(0.5)


def test_volts_without_unit_or_labels_become_named_microvolts():
    with Amplifier(labels=("", ""), unit="", scale=20e-6) as amplifier:
        (intake,) = open_intakes(SourceOptions((amplifier.source,), labels=("C3", "C4")))
        intake.prime(30)
        samples = np.concatenate([until(lambda: intake.read(1))[0] for _ in range(10)])
    assert intake.scaling.stream.channels == ("C3", "C4")
    assert "suggests volts" in intake.scaling.note
    assert 10 < samples.std() < 40


@pytest.mark.parametrize("source_id", ["", "amplifier-7"])
def test_a_stream_that_comes_back_is_read_again(source_id):
    name = unique()
    with Amplifier(name, scale=1, source_id=source_id):
        (source,) = open_sources(f"lsl:{name}", 10)
        until(lambda: source.read(0.1))
    with Amplifier(name, scale=1000, source_id=source_id):
        assert until(lambda: (chunk := source.read(0.1)) and np.abs(chunk.samples).max() > 100)


def test_a_fast_replay_arrives_whole_with_its_markers_in_place(simulated):
    recording, name = with_samples(simulated, simulated.samples[:10_000]), unique()
    chunks, markers = [], []
    with Replay(recording, name, speed=1000, wait=True):
        signal, cues = open_sources(f"lsl:{name}", 10)
        for source, got in ((signal, chunks), (cues, markers)):
            with pytest.raises(EndOfStream):
                until(lambda source=source, got=got: got.extend(filter(None, [source.read(0.1)])))
    samples, stamps, _ = (np.concatenate(part) for part in zip(*chunks, strict=True))
    labels, times, _ = (np.concatenate(part) for part in zip(*markers, strict=True))
    np.testing.assert_array_equal(samples, recording.samples)
    assert labels[:4, 0].tolist() == ["break", "rest", "move", "rest"]
    assert (times[:4] - stamps[0]) * 1000 == pytest.approx([0, 3, 9, 15], abs=1e-3)


def test_a_looped_replay_starts_again_without_a_leap(simulated):
    recording, name = with_samples(simulated, simulated.samples[:500]), unique()
    chunks = []
    with Replay(recording, name, speed=10, loop=True, wait=True):
        source = open_sources(f"lsl:{name}", 10)[0]
        while sum(len(chunk.stamps) for chunk in chunks) < 1000:
            chunks.append(until(lambda: source.read(0.1)))
    samples, stamps, _ = (np.concatenate(part) for part in zip(*chunks, strict=True))
    np.testing.assert_array_equal(samples[500:1000], recording.samples)
    np.testing.assert_allclose(np.diff(stamps), 1 / 2500, atol=1e-7)


def test_check_holds_electrodes_to_the_limits_of_eeg_whatever_the_streams_type():
    with Amplifier(kind="Data") as unicorn:
        unicorn.mode = "clipped"
        (report,) = check_sources(SourceOptions((unicorn.source,)), 1, None)
    assert [channel["verdict"] for channel in report["channels"]] == ["good", "railed", "good", "good"]


def test_volts_that_are_called_microvolts_are_not_good_until_the_unit_is_given():
    with Amplifier(scale=10e-6) as eego:
        (stated,) = check_sources(SourceOptions((eego.source,)), 1, None)
        (told,) = check_sources(SourceOptions((eego.source,), unit="V"), 1, None)
    assert {channel["verdict"] for channel in stated["channels"]} == {"too faint"}
    assert "give --unit V" in "".join(stated["problems"])
    assert {channel["verdict"] for channel in told["channels"]} == {"good"}


def test_check_measures_loss_and_names_bad_channels():
    with Amplifier() as lossy, Amplifier(kind="EMG") as flat:
        lossy.mode, flat.mode = "half", "flat"
        first, second = check_sources(SourceOptions((lossy.source, flat.source)), 3, None)
    assert (first["true_rate_hz"], first["loss"]) == pytest.approx((125, 0.5), rel=0.06)
    assert second["true_rate_hz"] == pytest.approx(250, rel=0.01)
    assert [channel["verdict"] for channel in second["channels"]] == ["good", "railed", "good", "good"]
    assert any(problem.startswith("Railed: C3") for problem in second["problems"])
