import csv
import json

import numpy as np
import pytest

from bci_runtime.analysis.running import analyze
from tests.analysis.planted_rhythms import column, cued, mu_uv2, noise, row_of


def test_a_rhythm_that_halves_loses_three_quarters_of_its_power_on_its_own_side():
    result = analyze("spectrum", cued(kept=0.5))
    bands, spectra = result.tables["spectrum-bands"], result.tables["spectrum"]
    for site in ("C3", "Left hemisphere"):
        mu = row_of(bands, site=site, low_hz=8)
        assert (mu["rest_uv2"], mu["task_uv2"]) == pytest.approx((mu_uv2(), mu_uv2(0.5)), rel=0.05)
        assert mu["significant"]
    assert row_of(spectra, site="C3", frequency_hz=10)["change_db"] == pytest.approx(-6.02, abs=0.3)
    assert row_of(spectra, site="Right hemisphere", frequency_hz=10)["change_db"] == pytest.approx(0, abs=0.3)
    assert not column(bands, "significant", site="C4").any()
    assert any("They last 5.0 s" in note and "0.8 Hz" in note for note in result.notes)


def test_white_noise_is_flat_at_its_density_and_shows_no_change():
    result = analyze("spectrum", noise(1))
    assert column(result.tables["spectrum"], "rest_uv2_per_hz").mean() == pytest.approx(10**2 / 50, rel=0.05)
    assert not column(result.tables["spectrum-bands"], "significant").any()


def test_long_cues_give_minute_segments_in_steps_of_a_tenth_of_a_hertz():
    result = analyze("spectrum", cued(cue_s=125, count=2, channels=("C3",)))
    assert (result.summary["segment_s"], result.summary["segments"]) == (60, {"rest": 2, "task": 2})
    assert np.diff(column(result.tables["spectrum"], "frequency_hz", site="C3")) == pytest.approx(0.1)
    assert np.isnan(result.summary["changes"][0]["ci_low_percent"])
    assert result.notes == ("Rest and the task repeat too seldom for an interval, and the tests say little.",)


def test_channels_without_places_have_no_hemispheres_and_their_names_stay_text(tmp_path):
    result = analyze("spectrum", cued(count=10, channels=("=$a_$", "b")), tmp_path)
    assert any("no hemispheres" in note for note in result.notes)
    with (tmp_path / "spectrum.csv").open(encoding="utf-8") as file:
        assert {row["site"] for row in csv.DictReader(file)} == {"'=$a_$", "b"}


def test_the_command_on_real_eeg(bci, real_data, tmp_path):
    file = real_data / "eegmmidb/S007/S007R03.edf"
    flags = ["--move", "T1,T2", "--rest", "T0", "--channels", "C3,C4", "--out", "out", "--json"]
    told = json.loads(bci("analyze", "spectrum", file, *flags).stdout)
    assert told["reference"] == "the average of 64 channels"
    assert (column(told["changes"], "change_percent", low_hz=8) < -15).all()
    assert (tmp_path / "out/spectrum.png").read_bytes().startswith(b"\x89PNG")
