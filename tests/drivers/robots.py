"""Opening and commanding any robot."""

from importlib.metadata import entry_points

from bci_runtime.output.contract import Command, RobotSettings
from bci_runtime.plugins import load_plugin
from tests.support import PATIENT, Driven, until

DEVICES = sorted(entry_points(group="bci_runtime.devices").names)
ROBOTS = [kind for kind in DEVICES if issubclass(load_plugin("device", kind).settings_type, RobotSettings)]
RANGE = {"min_deg": -80, "max_deg": 80, "max_speed_deg_s": 200, "max_accel_deg_s2": 3000}
SERVOS = {"hip": {"id": 1, "zero_position": 2048, **RANGE}, "knee": {"id": 2, "zero_position": 2048, **RANGE}}
NEEDS = {"dynamixel": {"joints": SERVOS, "watchdog_s": 2.5}}


def robot(kind, address, **settings):
    driver = load_plugin("device", kind)
    return driver(
        driver.settings_type(**{driver.address_key: address, **PATIENT, **NEEDS.get(kind, {}), **settings})
    )


class Moved(Driven):
    """Commands a robot as the output process would."""

    def send(self, on, angles_deg=None, ttl_s=2.0):
        self._seq += 1
        self.device.apply(Command(self._seq, on, ttl_s, angles_deg=angles_deg))
        self.poll()

    def poll(self):
        self.device.poll()
        self.reports += self.device.reports()

    def until(self, on, condition, angles_deg=None):
        return until(lambda: self.send(on, angles_deg) or condition())

    def turns(self, count, on, angles_deg=None):
        left = iter(range(count - 1, -1, -1))
        self.until(on, lambda: not next(left), angles_deg)

    def at(self, angles_deg, within_deg=0.2):
        return all(abs(self.device.measured_deg[name] - deg) < within_deg for name, deg in angles_deg.items())

    def reach(self, angles_deg):
        self.until(True, lambda: self.faults or self.at(angles_deg), angles_deg)
        assert not self.faults
