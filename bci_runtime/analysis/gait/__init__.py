"""`bci analyze gait`: strides, and what the brain does in them."""

from bci_runtime.analysis.gait.analysis import run
from bci_runtime.analysis.gait.options import Options

__all__ = ["Options", "run"]
