import multiprocessing
import os
import select
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.live.ring import Bell, Reader, Ring


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.integers(2, 9), st.lists(st.tuples(st.integers(0, 20), st.integers(0, 6)), max_size=30))
def test_a_reader_gets_each_record_or_is_told_exactly_what_it_missed(slots, turns):
    ring = Ring(slots, 64)
    reader, expected = Reader(ring), 0
    for writes, reads in turns:
        for _ in range(writes):
            ring.write(ring.count)
        for _ in range(reads):
            waiting = ring.count - expected
            if not waiting:
                assert reader.read() is None
                continue
            missed = waiting - 1 if waiting >= slots else 0
            assert reader.read() == (expected + missed, missed)
            expected += missed + 1


def test_a_reader_that_may_not_fall_behind_goes_to_the_present():
    ring = Ring(100, 64)
    patient, hasty = Reader(ring), Reader(ring, most_behind=5)
    for number in range(10):
        ring.write(number)
    assert list(hasty) == [(9, 9)]
    assert list(patient) == [(number, 0) for number in range(10)]


def test_a_record_whose_bytes_are_not_all_visible_yet_is_not_read():
    """As on ARM, where another core can see the counter move before it sees the record."""
    ring = Ring(4, 256)
    ring.write(b"x" * 100)
    reader = Reader(ring)
    for at in range(120):
        ring._memory[at] ^= 0x40
        assert reader.read() is None
        ring._memory[at] ^= 0x40
    assert reader.read() == (b"x" * 100, 0)


def test_the_record_of_the_lap_before_does_not_pass_for_the_new_one():
    ring = Ring(4, 64)
    for number in range(4):
        ring.write(number)
    ring._count[0] = 5
    assert Reader(ring, position=4).read() is None


def test_a_record_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        Ring(4, 64).write(b"x" * 100)


def test_a_bell_keeps_its_ring_until_it_is_heard():
    bell = Bell()
    ring = Ring(4, 64, [bell])
    for number in range(1000):
        ring.write(number)
    assert select.select([bell.fd], [], [], 0)[0]
    bell.wait(60)
    assert not select.select([bell.fd], [], [], 0)[0]
    bell.close()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can take pages from other processes")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_closed_ring_leaves_nothing_with_a_process_that_inherited_it():
    ring, closed = Ring(4, 64), Bell()
    ring.write("the last patient's")

    def look():
        closed.wait(60)
        sys.exit(ring.copy(0) is not None)

    heir = multiprocessing.get_context("fork").Process(target=look)
    heir.start()
    ring.close()
    closed.ring()
    heir.join()
    closed.close()
    assert heir.exitcode == 0


def _write_for_ever(ring):
    while True:
        ring.write((ring.count, bytes([ring.count % 256]) * (ring.count % 7 * 9000)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_writers_that_race_ahead_and_are_killed_never_give_a_torn_record():
    ring = Ring(8, 2**16)
    reader, expected, laps = Reader(ring), 0, 0
    for _ in range(5):
        writer = multiprocessing.get_context("fork").Process(target=_write_for_ever, args=(ring,))
        writer.start()
        try:
            for _ in range(30):
                while (item := reader.read()) is None:
                    os.sched_yield()
                (number, content), missed = item
                assert number == expected + missed
                assert content == bytes([number % 256]) * (number % 7 * 9000)
                expected, laps = number + 1, laps + bool(missed)
            while reader.backlog < ring.slots:
                os.sched_yield()
        finally:
            writer.kill()
            writer.join()
    assert laps >= 4
