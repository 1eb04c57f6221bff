import hashlib
import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_runtime import InputError, decode, load_calibration
from bci_runtime.calibration.protocol import Protocol, preset_names
from tests.support import with_samples


def rewritten(source, target, member, content):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, content if name == member else old.read(name))
    return target


@pytest.mark.parametrize("preset", preset_names(Protocol))
def test_a_saved_calibration_decides_the_same_and_saves_the_same(calibrations, simulated, tmp_path, preset):
    calibrations[preset].save(tmp_path / "a.bci")
    loaded, short = load_calibration(tmp_path / "a.bci"), with_samples(simulated, simulated.samples[:3000])
    np.testing.assert_array_equal(decode(loaded, short).p_move, decode(calibrations[preset], short).p_move)
    loaded.save(tmp_path / "b.bci")
    assert (tmp_path / "a.bci").read_bytes() == (tmp_path / "b.bci").read_bytes()


def test_it_holds_the_hash_of_its_recording(portable_file, simulated_file):
    manifest = json.loads(zipfile.ZipFile(portable_file).read("calibration.json"))
    digest = hashlib.sha256(simulated_file.read_bytes()).hexdigest()
    assert manifest["recordings"] == [{"name": "cued.xdf", "sha256": digest}]


@given(place=st.floats(0, 0.999), truncate=st.booleans())
def test_damage_anywhere_is_refused_or_harmless(portable_file, tmp_path_factory, place, truncate):
    content, folder = bytearray(portable_file.read_bytes()), tmp_path_factory.mktemp("damaged")
    at = int(place * len(content))
    content[at] ^= 0x55
    (folder / "a.bci").write_bytes(content[:at] if truncate else content)
    try:
        load_calibration(folder / "a.bci").save(folder / "b.bci")
        outcome = (folder / "b.bci").read_bytes()
    except InputError as error:
        outcome = "damaged" in error.cause and "bci fit" in error.remedy
    assert outcome in (True, portable_file.read_bytes())


@pytest.mark.parametrize("array", [np.array([{}], dtype=object), np.zeros((3, 1)), np.full((8, 1), np.nan)])
def test_a_pickle_or_an_array_that_does_not_fit_is_refused(portable_file, tmp_path, array):
    np.save(content := io.BytesIO(), array)
    with pytest.raises(InputError, match="damaged"):
        load_calibration(
            rewritten(portable_file, tmp_path / "a.bci", "model/projections.npy", content.getvalue())
        )


def test_a_newer_format_asks_for_an_upgrade(portable_file, tmp_path):
    with pytest.raises(InputError, match=r"newer.*Upgrade"):
        load_calibration(rewritten(portable_file, tmp_path / "a.bci", "calibration.json", '{"format": 3}'))


def test_saving_overwrites_only_when_asked(calibrations, tmp_path):
    (path := tmp_path / "a.bci").write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        calibrations["portable"].save(path)
    assert path.read_text() == "precious"
    calibrations["portable"].save(path, overwrite=True)
    assert load_calibration(path).channels == ("C1", "C3", "C5", "CP3")
