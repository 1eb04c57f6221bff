"""From what the user typed to a driver and its checked settings."""

from dataclasses import dataclass
from pathlib import Path

from bci_runtime.errors import InputError, did_you_mean
from bci_runtime.files import PathLike
from bci_runtime.output.contract import Device
from bci_runtime.plugins import load_plugin
from bci_runtime.settings import Settings, read_toml, validate


@dataclass(frozen=True)
class DeviceSpec:
    kind: str
    driver: type[Device]
    settings: Settings

    @property
    def name(self) -> str:
        return f"{self.kind}:{getattr(self.settings, self.driver.address_key)}"

    def open(self) -> Device:
        return self.driver(self.settings)


def parse_device(spec: PathLike) -> DeviceSpec:
    """`KIND:ADDRESS` or a TOML file. Nothing is opened."""
    text = str(spec)
    kind, _, address = text.partition(":")
    if text.lower().endswith(".toml"):
        values = read_toml(Path(text))
        if "driver" not in values:
            found = did_you_mean("driver", values).replace("Did you mean", "Is it misspelt as")
            raise InputError(f"{text} has no setting 'driver'.", f'{found}Add a line such as driver = "led".')
        kind = str(values.pop("driver"))
        driver = load_plugin("device", kind)
    elif address:
        driver = load_plugin("device", kind)
        values = {driver.address_key: address}
    else:
        raise InputError(
            f"'{text}' is not a device.", "Write led:PORT, zmq:ENDPOINT or the path of a TOML file."
        )
    return DeviceSpec(kind, driver, validate(driver.settings_type, values, text))
