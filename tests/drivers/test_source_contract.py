"""What every installed source must do."""

from contextlib import ExitStack, closing
from importlib.metadata import entry_points

import numpy as np
import pytest

from bci_runtime import InputError, clock
from bci_runtime.acquisition.contract import open_sources
from bci_runtime.acquisition.intake import Intake
from tests.support import Amplifier, emulator, until

SOURCES = sorted(entry_points(group="bci_runtime.sources").names)


@pytest.mark.parametrize("kind", [*SOURCES, "cyton-daisy"])
def test_it_gives_microvolts_with_rising_local_stamps_at_its_rate_and_opens_again(kind, simulated_file):
    with ExitStack() as stack:
        spec = {"sim": "sim", "file": f"file:{simulated_file}", "brainflow": "brainflow:synthetic"}.get(kind)
        if kind == "lsl":
            spec = stack.enter_context(Amplifier()).source
        spec = spec or f"{kind.partition('-')[0]}:{stack.enter_context(emulator(kind)).address}"
        for _ in range(2):
            source, *others = open_sources(spec, 30)
            for each in others:
                each.close()
            with closing(source):
                intake, chunks, began = Intake(source), [], clock.now()
                intake.prime(30)
                while sum(len(chunk[0]) for chunk in chunks) < source.stream.rate_hz:
                    chunks.append(until(lambda intake=intake: intake.read(0.1)))
                ended = clock.now()
            samples, _, stamps = map(np.concatenate, zip(*chunks, strict=True))
            stream = intake.scaling.stream
            assert samples.shape == (len(stamps), len(set(stream.channels)))
            assert (samples.dtype, set(stream.units)) == (stream.dtype, {"microvolts"})
            assert np.isfinite(samples).all()
            assert np.ptp(samples, axis=0).all()
            assert (np.diff(stamps) > 0).all()
            assert began - 1 < stamps[-1] <= ended + 0.01
            assert np.median(np.diff(stamps)) == pytest.approx(1 / stream.rate_hz, rel=0.1)
            assert stream.simulated == (kind != "lsl")


@pytest.mark.parametrize("kind", SOURCES)
def test_an_address_that_leads_nowhere_is_an_input_error(kind, tmp_path):
    with pytest.raises(InputError):
        open_sources(f"{kind}:{tmp_path / 'nothing'}", 0.1)
