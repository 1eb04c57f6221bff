"""`--json` prints one object and nothing else."""

from collections.abc import Mapping
from typing import Any

from bci_runtime.jsontext import to_json

_printed = False


def print_json(report: Mapping[str, Any]) -> None:
    global _printed
    _printed = True
    print(to_json(dict(report)), flush=True)


def json_printed() -> bool:
    return _printed
