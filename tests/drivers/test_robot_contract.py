"""What every installed robot must do, against its emulator."""

from contextlib import contextmanager

import pytest

from bci_runtime import BciError
from bci_runtime.plugins import load_plugin
from tests.drivers.robots import ROBOTS, Moved, robot
from tests.support import emulator, until

WORDS = {"silent": "no answer", "fault": "too hot", "overload": "overload", "damage": ""}
FAULTS = [(k, fault) for k in ROBOTS for fault in load_plugin("emulator", k).faults if fault in WORDS]
every_robot = pytest.mark.parametrize("kind", ROBOTS)


@contextmanager
def running(kind, **settings):
    with emulator(kind) as far_end, Moved(robot(kind, far_end.address, **settings)) as moved:
        yield far_end, moved


def bent(moved, by_deg):
    """The first joint, so far from where it is."""
    name, angle_deg = next(iter(moved.device.measured_deg.items()))
    return {name: angle_deg + by_deg}


def settled(far_end):
    """The pose, once it no longer changes while the emulator runs."""
    until(lambda: not far_end.on)
    poses = []
    until(lambda: poses.append(far_end.angles_deg) or poses[-8:] == 8 * poses[-1:])
    return poses[-1]


@every_robot
def test_opening_and_closing_move_nothing(kind):
    with emulator(kind) as far_end:
        pose = far_end.angles_deg
        robot(kind, far_end.address).close()
        with Moved(robot(kind, far_end.address)) as moved:
            moved.turns(15, False)
            device = moved.device
            assert device.measured_deg.keys() == device.limits.keys()
            for name, limits in device.limits.items():
                assert limits.min_deg < device.measured_deg[name] < limits.max_deg
                assert abs(device.measured_deg[name]) > 1
                assert min(limits.max_speed_deg_s, limits.max_accel_deg_s2) > 0
    assert (far_end.angles_deg, far_end.changes) == (pose, [])
    assert [report.kind for report in moved.reports] == ["ack"]


@every_robot
def test_it_follows_angles_also_while_braking_and_the_other_joints_hold(kind):
    with running(kind) as (far_end, moved):
        start, there, back = dict(moved.device.measured_deg), bent(moved, 10), bent(moved, 5)
        moved.reach(there)
        moved.until(False, lambda: moved.at(back), back)
        moved.until(False, lambda: not far_end.on)
        assert moved.at(start | back, 0.5)
    assert not moved.faults
    assert {switch.cause for switch in far_end.history} == {"command"}


@every_robot
def test_an_angle_beyond_the_limits_goes_no_further_than_them(kind):
    with running(kind) as (_, moved):
        [name] = bent(moved, 0)
        end = {name: moved.device.limits[name].min_deg}
        moved.until(True, lambda: moved.at(end), {name: -1e9})
        moved.turns(5, True, {name: -1e9})
        assert moved.at(end)


@every_robot
@pytest.mark.parametrize("ending", ["off", "close", "killed"])
def test_a_jammed_joint_stays_where_it_was_stopped(kind, ending):
    with emulator(kind) as far_end:
        far_end.inject("jam")
        pose, moved = far_end.angles_deg, Moved(robot(kind, far_end.address))
        moved.until(True, lambda: far_end.on, bent(moved, 30))
        if ending == "off":
            moved.until(False, lambda: not far_end.on)
        elif ending == "close":
            moved.device.close()
        else:
            for part in vars(moved.device).values():  # its port goes, and nothing is sent
                getattr(part, "close", lambda: None)()
            robot(kind, far_end.address).close()
        until(lambda: not far_end.on)
        far_end.inject()
        assert settled(far_end) == pytest.approx(pose, abs=0.1)
        if ending == "off":
            moved.device.close()
    assert far_end.history[-1].cause == "command"


def assert_it_moves_only_after_off_and_on(far_end, moved):
    further, pose = bent(moved, 20), settled(far_end)
    moved.turns(5, False, further)
    moved.turns(15, True, further)
    moved.turns(2, False)
    moved.turns(5, False, further)
    assert far_end.angles_deg == pytest.approx(pose, abs=0.6)
    # Answers that are still on their way may tell of the fault once more.
    until(lambda: moved.send(False) or moved.turns(5, True, further) or moved.at(further, 15))


@pytest.mark.parametrize(("kind", "fault"), FAULTS)
def test_a_fault_is_reported_and_nothing_moves_until_it_has_been_commanded_off_and_on(kind, fault):
    with running(kind) as (far_end, moved):
        there = bent(moved, 5)
        moved.until(True, lambda: moved.at(there), there)
        far_end.inject(fault)
        moved.until(True, lambda: any(WORDS[fault] in text for text in moved.faults), there)
        far_end.inject()
        assert_it_moves_only_after_off_and_on(far_end, moved)


@pytest.mark.parametrize(("kind", "fault"), [pair for pair in FAULTS if pair[1] in ("fault", "overload")])
def test_a_fault_that_lasts_is_reported_once_for_each_arming(kind, fault):
    with running(kind) as (far_end, moved):
        pose = far_end.angles_deg
        far_end.inject(fault)
        moved.until(False, lambda: moved.faults)
        moved.turns(20, False)
        assert len(moved.faults) == 1
        moved.until(True, lambda: len(moved.faults) == 2, {list(moved.device.limits)[1]: -50})
    assert far_end.angles_deg == pose


@every_robot
@pytest.mark.parametrize("wrong", ["nan", "tail"])
def test_nonsense_is_a_fault_and_is_not_sent(kind, wrong):
    with running(kind) as (far_end, moved):
        moved.turns(15, True, bent(moved, float("nan")) if wrong == "nan" else bent(moved, 9) | {"tail": 0})
        assert ("not finite" if wrong == "nan" else "no joint 'tail'") in moved.faults[0]
    assert not far_end.changes


@every_robot
def test_without_commands_it_stops_by_itself_and_that_is_a_fault(kind):
    with running(kind, **{"watchdog_s": 1} if kind == "dynamixel" else {}) as (far_end, moved):
        far_end.inject("jam")
        pose, there = far_end.angles_deg, bent(moved, 30)
        until(lambda: moved.send(False) or moved.turns(10, True, there) or far_end.on)
        moved.send(True, there, ttl_s=0.1)
        until(lambda: moved.poll() or not far_end.on)
        assert far_end.history[-1].cause == "watchdog"
        far_end.inject()
        moved.until(
            True, lambda: any("expired" in text or "watchdog" in text for text in moved.faults), there
        )
        assert settled(far_end) == pytest.approx(pose, abs=0.1)
        assert_it_moves_only_after_off_and_on(far_end, moved)


@every_robot
def test_an_unconfirmed_stop_is_an_error(kind):
    with emulator(kind) as far_end:
        moved = Moved(robot(kind, far_end.address, ack_s=0.1))
        far_end.inject("silent")
        moved.until(False, lambda: moved.faults)
        with pytest.raises(BciError, match="did not confirm"):
            moved.device.close()
