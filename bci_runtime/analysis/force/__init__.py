"""`bci analyze force`: the synchronisation index by load."""

from bci_runtime.analysis.force.analysis import run
from bci_runtime.analysis.force.options import Options

__all__ = ["Options", "run"]
