import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_runtime import InputError
from bci_runtime.output.devices import parse_device
from bci_runtime.output.supervisor import OutputSettings, Supervisor
from tests.support import ROOT

decisions = st.tuples(
    st.booleans(), st.sampled_from([0.9, 0.9, math.nan]), st.sampled_from([0, 0, 0.6, -5, math.nan])
)
events = st.one_of(decisions, st.sampled_from(["", "break"]), st.none())


@given(st.lists(st.tuples(st.sampled_from([0.01, 0.2, 0.5]), events), max_size=60))
def test_on_means_a_recent_fresh_finite_decision_to_move_and_no_hold_since(history):
    supervisor, now, held, good_at = Supervisor(OutputSettings(), 0.25), 0.0, False, -math.inf
    for wait_s, event in history:
        now += wait_s
        if isinstance(event, tuple):
            move, p_move, age_s = event
            verdict = supervisor.decide(move, p_move, now - age_s, now)
            good_at = now if (move, p_move, age_s, held) == (True, 0.9, 0, False) else -math.inf
        elif isinstance(event, str):
            verdict, held = supervisor.hold(event, now), bool(event)
            good_at = -math.inf if held else good_at
        else:
            verdict = supervisor.verdict(now)
        assert verdict.on == (now < good_at + 0.45)


def test_the_example_device_file_is_valid():
    device = parse_device(ROOT / "calibrations/example-device.toml")
    assert (device.name, device.settings.pin) == ("led:/dev/ttyACM0", 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('driver = "led"\nprot = "COM3"', "no setting 'prot'.*Did you mean 'port'"),
        ('driver = "led"', "'port' is missing"),
        ('driver = "lde"\nport = "COM3"', "installed are: led, zmq"),
        ('drivr = "led"', "no setting 'driver'.*drivr"),
        ('driver = "led"\nport = "COM3"\npin = 1', "'pin' cannot be 1"),
        ("driver = led", "not valid TOML"),
    ],
)
def test_a_bad_device_file_is_refused_before_anything_opens(tmp_path, text, message):
    (tmp_path / "device.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        parse_device(tmp_path / "device.toml")
