"""What an analysis is given, and gives. Each is a module with `Options` and `run(request, options)`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from bci_runtime.files import PathLike
from bci_runtime.progress import Progress
from bci_runtime.recordings.model import Recording

Rows = Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Request:
    """Names are empty unless the user gave them."""

    recordings: Sequence[Recording]
    move: tuple[str, ...] = ()
    rest: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    targets: Sequence[Recording | PathLike] = ()
    """Files, or the names of streams or channels."""
    stream: str | None = None
    progress: Progress | None = None

    def name_of(self, recording: Recording) -> str:
        """Every session's file has the same name, so its folders tell them apart."""
        twins = [r.path.resolve().parts for r in self.recordings if r.path and r.name == recording.name]
        if len(twins) < 2 or not recording.path:
            return recording.name
        shared = next((n for n, parts in enumerate(zip(*twins, strict=False)) if len(set(parts)) > 1), -1)
        return "/".join(recording.path.resolve().parts[shared:])


@dataclass(frozen=True, eq=False)
class Result:
    """Tables and figures are by the stems of their files. The first of each has the analysis's own name."""

    tables: Mapping[str, Rows]
    figures: Mapping[str, Figure]
    findings: Sequence[str]
    """A few sentences, with the main numbers."""
    summary: Mapping[str, Any] = field(default_factory=dict)
    """Those numbers, for a program."""
    notes: Sequence[str] = ()
