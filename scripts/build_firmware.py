"""Compile the Arduino sketch without the IDE, with Debian's gcc-avr and arduino-core-avr.

python scripts/build_firmware.py FOLDER
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

SKETCH = Path(__file__).resolve().parent.parent / "drivers/firmware/bci_board/bci_board.ino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
VARIANTS = {"uno": "standard", "nano": "eightanaloginputs"}
_CORE_FILES = (
    "main.cpp", "abi.cpp", "hooks.c", "wiring.c", "wiring_analog.c", "wiring_digital.c", "WMath.cpp",
    "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp",
)  # fmt: skip


def missing_tools() -> str:
    found = shutil.which("avr-g++") and ARDUINO.is_dir()
    return "" if found else "needs the Debian packages gcc-avr, avr-libc and arduino-core-avr"


def build(folder: Path, board: str) -> Path:
    """Returns the ELF file. A HEX file for avrdude is beside it."""
    core, elf = ARDUINO / "cores/arduino", folder / f"bci_board-{board}.elf"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000UL", "-Os", "-ffunction-sections", "-fdata-sections"]
    flags += ["-I", str(core), "-I", str(ARDUINO / "variants" / VARIANTS[board])]
    folder.mkdir(parents=True, exist_ok=True)
    objects = []
    for source in (SKETCH, *(core / name for name in _CORE_FILES)):
        language = ["-xc"] if source.suffix == ".c" else ["-xc++", "-std=gnu++11", "-fno-exceptions"]
        warnings = ["-Wall", "-Wextra", "-Werror"] if source == SKETCH else ["-w"]
        objects.append(folder / f"{source.name}.o")
        subprocess.run(["avr-gcc", *flags, *warnings, *language, "-c", source, "-o", objects[-1]], check=True)
    subprocess.run(["avr-gcc", *flags, "-Wl,--gc-sections", *objects, "-o", elf], check=True)
    subprocess.run(["avr-objcopy", "-O", "ihex", elf, elf.with_suffix(".hex")], check=True)
    for item in objects:
        item.unlink()
    return elf


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--board", choices=VARIANTS, default="uno")
    arguments = parser.parse_args()
    if missing := missing_tools():
        sys.exit(f"This {missing}. The Arduino IDE can compile the sketch too.")
    print(build(arguments.folder, arguments.board).with_suffix(".hex"))
