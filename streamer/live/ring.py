"""Shared memory with one writer and many readers, between processes that were forked after it was made.

The memory has no name, so nothing is left of it once its processes are gone, however they ended. Nor is there a
lock that a killed process could keep. Each record carries its own number and a checksum over both, and a reader
trusts only a copy that passes. So the order in which another core sees the writer's stores does not matter.
"""

import contextlib
import mmap
import os
import pickle
import select
import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Generic, TypeVar

T = TypeVar("T")

_HEADER = struct.Struct("<QII")  # number, length, checksum


class Bell:
    """Wakes one process, through a pipe. Ringing never waits, whatever has become of that process."""

    def __init__(self) -> None:
        self.fds = os.pipe()  # a process that rings keeps both ends, so the pipe never breaks
        self.fd = self.fds[0]
        for fd in self.fds:
            os.set_blocking(fd, False)

    def ring(self) -> None:
        with contextlib.suppress(BlockingIOError):  # a full pipe rings already
            os.write(self.fds[1], b"!")

    def wait(self, timeout_s: float) -> None:
        """Return at once if it has rung since the last wait."""
        if select.select([self.fd], [], [], timeout_s)[0]:
            self.clear()

    def clear(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self.fd, 2**16)

    def close(self) -> None:
        for fd in self.fds:
            os.close(fd)


class Ring(Generic[T]):
    """The last `slots - 1` records, each of at most `record_bytes`. Only the pages that are written to take memory.

    A writer that replaces a dead one carries on from the last whole record.
    """

    def __init__(self, slots: int, record_bytes: int, bells: Sequence[Bell] = ()) -> None:
        self.slots, self.bells = slots, list(bells)
        self._slot_bytes = _HEADER.size + record_bytes
        self._memory = mmap.mmap(-1, slots * self._slot_bytes)
        self._count = memoryview(mmap.mmap(-1, 8)).cast("Q")

    @property
    def count(self) -> int:
        """How many records were ever written."""
        return self._count[0]

    def write(self, record: T) -> None:
        payload = pickle.dumps(record, pickle.HIGHEST_PROTOCOL)  # for our own forks alone: nobody else can map it
        if _HEADER.size + len(payload) > self._slot_bytes:
            raise ValueError(f"a record of {len(payload)} bytes does not fit a slot of {self._slot_bytes}")
        number = self.count
        at = number % self.slots * self._slot_bytes
        content = _HEADER.pack(number, len(payload), _checksum(number, payload)) + payload
        self._memory[at : at + len(content)] = content
        self._count[0] = number + 1
        for bell in self.bells:
            bell.ring()

    def copy(self, number: int) -> bytes | None:
        """This record, unless it is being overwritten or is not yet visible. Either way a bell is about to ring."""
        at = number % self.slots * self._slot_bytes
        found, length, checksum = _HEADER.unpack(self._memory[at : at + _HEADER.size])
        if found != number or not 0 < length <= self._slot_bytes - _HEADER.size:
            return None
        payload = self._memory[at + _HEADER.size : at + _HEADER.size + length]
        return payload if _checksum(number, payload) == checksum else None

    def close(self) -> None:
        """Empties it for every process: the next patient's workers inherit the mapping, and would keep its pages."""
        if hasattr(mmap, "MADV_REMOVE") and not self._memory.closed:  # Linux
            self._memory.madvise(mmap.MADV_REMOVE)
        self._memory.close()


class Reader(Generic[T]):
    """One reader's place in a ring. Once lapped, or more than `most_behind` records behind, it goes to the newest."""

    def __init__(self, ring: Ring[T], position: int = 0, most_behind: int | None = None) -> None:
        self.position = position  # the number of the next record
        self._ring = ring
        self._most_behind = min(most_behind or ring.slots, ring.slots - 1)

    @property
    def backlog(self) -> int:
        return self._ring.count - self.position

    def read(self) -> tuple[T, int] | None:
        """The next record and how many were missed just before it, or None if there is none yet."""
        count = self._ring.count
        number = count - 1 if count - self.position > self._most_behind else self.position
        payload = self._ring.copy(number) if number < count else None
        if payload is None:
            return None
        missed, self.position = number - self.position, number + 1
        return pickle.loads(payload), missed

    def __iter__(self) -> Iterator[tuple[T, int]]:
        """What is there now. It ends even if the writer is the faster."""
        return islice(iter(self.read, None), self.backlog)


def _checksum(number: int, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(number.to_bytes(8, "little")))
