"""Reads our own MCAP recordings, finished or not. What a damaged chunk held becomes a gap."""

import contextlib
import functools
import struct
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np
from mcap.exceptions import McapError

from drivers.files import mcap_format as layout
from drivers.files.recording import FileError, Mark, Pieces, Recording, Signal, missing

T = TypeVar("T")
_TAIL_BYTES = 2**16  # are searched first for the end of the samples
_MARK_REACH_S = 2.0  # a mark travels to the recorder with the next samples, which may begin this much later


def open_mcap(path: Path, board: str | None = None) -> Recording:
    """The stream that the tracker got, or the own samples of the board with this name or number."""
    file = McapFile(path, board)
    stream = file.stream
    signals = tuple(Signal(c.name, c.unit, stream.rate_hz, c.role, c.one_bit) for c in stream.channels)
    return Recording(
        path,
        signals,
        file.duration_s,
        file.read,
        file.notes(),
        file.start,
        clock_ratio=lambda: file.ratio,
        marks=functools.cache(file.marks),
        study_code=file.description.study_code,
    )


class McapFile:
    def __init__(self, path: Path, board: str | None) -> None:
        self._path = path
        description = self._description(0)
        index = 0 if board is None else self._board_index(description.streams, board)
        self.description = description = self._description(index)
        self.stream = description.streams[index]
        self._topic = layout.stream_topic(index)
        self.first = description.first_samples[index] or 0
        self.stop = self._stop()
        self.first_s, self.duration_s = (n / self.stream.rate_hz for n in (self.first, self.stop - self.first))
        self.ratio = 1.0
        self.start = None
        with contextlib.suppress(ValueError, OverflowError, OSError):
            self.start = datetime.fromtimestamp(description.unix_s)

    def notes(self) -> tuple[str, ...]:
        notes = []
        with self._path.open("rb") as file:
            file.seek(-len(layout.MAGIC), 2)
            if file.read() != layout.MAGIC:
                notes.append("it is unfinished; it is read up to its last whole chunk")
        if self.first:
            notes.append(f"it begins {self.first_s:.3f} s into its run; times count from there")
        return tuple(notes)

    def read(self, columns: Sequence[int]) -> Pieces:
        at = self.first
        for message, rows in self._samples(0):
            if message.start >= self.stop:  # the file is still growing
                break
            yield from missing(max(0, message.start - at), len(columns))
            at = max(at, message.start)
            rows = rows[at - message.start : self.stop - message.start]
            self.ratio = message.clock_ratio
            yield [rows[:, i] for i in columns]
            at += len(rows)

    def shown(self) -> Iterator[tuple[str, layout.Shown]]:
        """Each rate, alarm and mark with its kind, in order of time to within a few seconds. Times are the run's."""
        kinds = {topic: kind for kind, topic in layout.SHOWN_TOPICS.items()}
        return ((kinds[topic], self._decode(body, layout.Shown)) for topic, body in self._messages(0) if topic in kinds)

    def marks(self) -> tuple[Mark, ...]:
        """One that was placed just outside the samples is moved onto them. Earlier ones have no place on this axis."""
        messages = self._messages(0, layout.MAX_MARK_CHUNK_BYTES)
        shown = [self._decode(body, layout.Shown) for topic, body in messages if topic == layout.SHOWN_TOPICS["mark"]]
        shown = [mark for mark in shown if mark.time_s > self.first_s - _MARK_REACH_S]
        marks = (Mark(min(max(mark.time_s - self.first_s, 0.0), self.duration_s), mark.text) for mark in shown)
        return tuple(sorted(marks, key=lambda mark: mark.time_s))

    def _description(self, index: int) -> layout.Description:
        """The first description written after this stream had started."""
        for topic, body in self._messages(0):
            if topic != layout.DESCRIPTION_TOPIC:
                continue
            version = self._decode(body, layout.Version).version
            if version > layout.FORMAT_VERSION:
                problem = f"it has recording format {version}, and this fetalmon reads up to {layout.FORMAT_VERSION}"
                raise FileError(self._path, f"{problem}; upgrade fetalmon")
            description = self._decode(body, layout.Description)
            if any(first is not None for first in description.first_samples[index : index + 1]):
                return description
        problem = "it holds no samples recorded by fetalmon: it is another program's file, or ended in its first second"
        raise FileError(self._path, f"{problem}; choose another recording")

    def _board_index(self, streams: Sequence[layout.Stream], board: str) -> int:
        if len(streams) == 1:
            raise FileError(self._path, "its rig had one board, whose samples are the recording; leave --board out")
        for index, stream in enumerate(streams[1:], 1):
            if board in (stream.name, str(index)):
                return index
        boards = ", ".join(f"{index} {stream.name}" for index, stream in enumerate(streams[1:], 1))
        raise FileError(self._path, f"there is no board {board!r}; its boards are {boards}")

    def _stop(self) -> int:
        size, tail = self._path.stat().st_size, _TAIL_BYTES
        while True:
            stop = max((m.start + len(rows) for m, rows in self._samples(max(0, size - tail))), default=None)
            if stop is not None or tail >= size:
                return stop or self.first
            tail *= 4

    def _samples(self, offset: int) -> Iterator[tuple[layout.Samples, np.ndarray]]:
        width = len(self.stream.channels)
        for topic, body in self._messages(offset):
            if topic == self._topic:
                message = self._decode(body, layout.Samples)
                rows = len(message.samples) // (8 * width)
                yield message, np.frombuffer(message.samples, "<f8", rows * width).reshape(rows, width)

    def _messages(self, offset: int, most_bytes: int = layout.MAX_CHUNK_BYTES) -> Iterator[tuple[str, bytes]]:
        try:
            with self._path.open("rb") as file:
                yield from layout.read_messages(file, offset, most_bytes)
        except (McapError, struct.error, ValueError) as error:
            raise self._foreign(error) from error

    def _decode(self, body: bytes, kind: type[T]) -> T:
        try:
            return msgspec.msgpack.decode(body, type=kind)
        except msgspec.DecodeError as error:
            raise self._foreign(error) from error

    def _foreign(self, error: Exception) -> FileError:
        return FileError(self._path, f"it is not a recording as fetalmon writes them ({error}); use the original file")
