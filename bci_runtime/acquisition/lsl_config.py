"""liblsl reads its configuration once, on first use in each process."""

import os
from functools import cache
from pathlib import Path

import pylsl

LOCAL_CONFIG = Path(__file__).with_name("lsl_local.cfg")


def keep_lsl_local() -> None:
    """Confine LSL to this machine, here and in the processes started from here."""
    os.environ["LSLAPICFG"] = str(LOCAL_CONFIG)


@cache
def quieten_lsl() -> None:
    """Unconfigured, liblsl logs all over the terminal. A lab's own configuration is left alone."""
    places = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    if "LSLAPICFG" not in os.environ and not any(Path(place).expanduser().exists() for place in places):
        pylsl.set_config_content("[log]\nlevel = -3\n")
