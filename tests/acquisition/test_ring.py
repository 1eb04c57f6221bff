import multiprocessing
from contextlib import closing

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bci_runtime.acquisition.ring import Ring


def write_counting(ring, start, count):
    numbers = np.arange(start, start + count, dtype=float)
    ring.write(np.repeat(numbers[:, None], ring.spec.channels, axis=1), numbers, -numbers)


def check_counting(block):
    numbers = block.start + np.arange(len(block.samples))
    assert (block.samples == numbers[:, None]).all()
    assert (block.raw_stamps == numbers).all()
    assert (block.stamps == -numbers).all()


@given(st.lists(st.lists(st.integers(0, 25), max_size=3)))
def test_a_reader_gets_every_sample_or_is_told_how_many_it_lost(writes_between_reads):
    with closing(Ring.create(16, 2, "float32")) as ring, closing(Ring(ring.spec)) as reader:
        written = 0
        for counts in writes_between_reads:
            for count in counts:
                write_counting(ring, written, count)
                written += count
            block = reader.read()
            check_counting(block)
            assert (block.lost, block.start + len(block.samples)) == (max(0, sum(counts) - 16), written)


def flood(spec, total):
    ring = Ring(spec)
    for start in range(0, total, 50):
        write_counting(ring, start, 50)


def test_no_torn_sample_gets_through_while_another_process_overruns_the_ring():
    total, accounted = 1_000_000, 0
    with closing(Ring.create(64, 256, "float64")) as ring:
        writer = multiprocessing.get_context("spawn").Process(target=flood, args=(ring.spec, total))
        writer.start()
        while accounted < total and writer.exitcode in (None, 0):
            block = ring.read()
            check_counting(block)
            accounted += block.lost + len(block.samples)
        writer.join()
        assert accounted == total
        Ring(ring.spec).close()  # the writer's exit has not destroyed the memory
