"""Writes a bed's samples, and what was shown, to a new MCAP file, so that a crash costs at most the last second."""

import contextlib
import importlib.metadata
import math
import os
import re
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import msgspec
import numpy as np
from mcap import records

from drivers.files import mcap_format as layout
from drivers.files.limits import MOST_UNWRITTEN
from drivers.files.mcap_format import Stream

CHUNK_S = 1.0  # of signal or of waiting, whichever comes first
DESCRIBE_EVERY = 60  # chunks, so that damage to the start of a file does not cost all of it
_RATIO_STEP = 1e-5  # a smaller change of the clock ratio (0.002 bpm) does not start a new message


def describe_stream(name: str, rate_hz: float, channels: Iterable[object]) -> Stream:
    """`channels` are any objects with a name, role, one_bit and unit."""
    return Stream(
        name, float(rate_hz), msgspec.convert(tuple(channels), tuple[layout.Channel, ...], from_attributes=True)
    )


@dataclass
class _Run:
    """Consecutive samples of one stream, waiting for their chunk."""

    start: int
    stop: int
    clock_ratio: float
    unix_s: float
    parts: list[bytes]


class RecordingWriter:
    """Creates `folder/BED-TIME[-CODE].mcap` for the merged `stream` and, in a rig of several, each of the `boards`.

    Any call may raise OSError, as on a full disk. The samples and rates that were waiting are then lost, the file
    stays readable, and the writer may be used again.
    """

    def __init__(
        self,
        folder: Path,
        bed: str,
        rig_text: str,
        stream: Stream,
        boards: Sequence[Stream] = (),
        study_code: str | None = None,
    ) -> None:
        streams = [stream, *boards]
        self._description = layout.Description(
            layout.FORMAT_VERSION, bed, rig_text, streams, [None] * len(streams), 0, study_code, _software()
        )
        self._rates: list[Mapping[str, object]] = []
        self._events: deque[tuple[str, Mapping[str, object]]] = deque(maxlen=MOST_UNWRITTEN)
        self._waiting: list[list[_Run]] = [[] for _ in streams]
        self._described = -math.inf  # the number of the chunk that the description last went before
        self._chunks = 0
        self._size = 0
        self._synced_s = time.monotonic()
        self.path, self._descriptor = _create(folder, bed, study_code)
        try:
            self._append(layout.MAGIC + layout.serialise(records.Header(profile="", library="fetalmon")))
            _sync_folder(folder)
        except OSError:
            os.close(self._descriptor)
            self.path.unlink()
            raise

    def write(self, start: int, block: np.ndarray, clock_ratio: float = 1.0, unix_s: float | None = None) -> None:
        """Add rows of the merged stream from sample `start`, which fell at `unix_s`. Samples skipped are a gap.

        Call it at least twice a second, with an empty block if need be: it also keeps the disk up to date.
        """
        self._add(0, start, block, clock_ratio, unix_s)

    def write_board(
        self, board: int, start: int, block: np.ndarray, clock_ratio: float = 1.0, unix_s: float | None = None
    ) -> None:
        """The same for the own samples of `boards[board]`."""
        self._add(board + 1, start, block, clock_ratio, unix_s)

    def write_shown(self, kind: str, body: Mapping[str, object]) -> None:
        """Add a `rate`, `alarm` or `mark` message. It reaches the disk with the next chunk."""
        if kind == "rate":
            self._rates.append(body)
        else:
            self._events.append((kind, body))

    def flush(self) -> None:
        """Put everything on the disk now."""
        self._synced_s = time.monotonic()
        self._write_chunk()
        os.fsync(self._descriptor)

    def close(self) -> None:
        if self._descriptor < 0:
            return
        try:
            self._write_chunk()
            self._append(layout.serialise(records.DataEnd(0), records.Footer(0, 0, 0)) + layout.MAGIC)
            os.fsync(self._descriptor)
        finally:
            os.close(self._descriptor)
            self._descriptor = -1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _add(self, index: int, start: int, block: np.ndarray, clock_ratio: float, unix_s: float | None) -> None:
        stream = self._description.streams[index]
        if len(block) and block.shape[1:] != (len(stream.channels),):
            raise ValueError(f"a block of shape {block.shape} does not fit {len(stream.channels)} channels")
        unix_s = time.time() - len(block) / stream.rate_hz if unix_s is None else float(unix_s)
        chunk_rows = math.ceil(CHUNK_S * stream.rate_hz)
        done = 0
        while done < len(block):
            room = chunk_rows - sum(run.stop - run.start for run in self._waiting[index])
            rows = block[done : done + room]
            self._hold(index, int(start) + done, rows, float(clock_ratio), unix_s + done / stream.rate_hz)
            done += len(rows)
            if len(rows) == room:
                self._write_chunk()
        if time.monotonic() - self._synced_s >= CHUNK_S:
            self.flush()

    def _hold(self, index: int, start: int, rows: np.ndarray, clock_ratio: float, unix_s: float) -> None:
        if self._description.first_samples[index] is None:
            self._description.first_samples[index] = start
            self._described = -math.inf
            if index == 0:
                self._description.unix_s = unix_s
        runs = self._waiting[index]
        if not runs or runs[-1].stop != start or abs(runs[-1].clock_ratio - clock_ratio) > _RATIO_STEP:
            runs.append(_Run(start, start, clock_ratio, unix_s, []))
        runs[-1].stop += len(rows)
        runs[-1].parts.append(np.asarray(rows, "<f8").tobytes())

    def _write_chunk(self) -> None:
        messages: list[tuple[int, str, object]] = [
            (index + 2, layout.stream_topic(index), layout.Samples(r.start, b"".join(r.parts), r.clock_ratio, r.unix_s))
            for index, runs in enumerate(self._waiting)
            for r in runs
        ]
        messages += [self._shown_message("rate", body) for body in self._rates]
        self._waiting, self._rates = [[] for _ in self._waiting], []
        if messages:
            self._append_described(messages)
        while self._events:
            self._append(layout.pack_chunk([self._shown_message(*self._events[0])], time.time_ns()))
            self._events.popleft()

    def _shown_message(self, kind: str, body: Mapping[str, object]) -> tuple[int, str, object]:
        return len(self._waiting) + 2 + list(layout.SHOWN_TOPICS).index(kind), layout.SHOWN_TOPICS[kind], body

    def _append_described(self, messages: Sequence[tuple[int, str, object]]) -> None:
        data = layout.pack_chunk(messages, time.time_ns())
        if describe := self._chunks - self._described >= DESCRIBE_EVERY:
            description = layout.pack_chunk([(1, layout.DESCRIPTION_TOPIC, self._description)], time.time_ns())
            data = description + data + description  # twice, so that no single chunk is vital
        self._append(data)
        if describe:
            self._described = self._chunks
        self._chunks += 1

    def _append(self, data: bytes) -> None:
        try:
            done = 0
            while done < len(data):
                done += os.pwrite(self._descriptor, data[done:], self._size + done)
        except OSError:
            with contextlib.suppress(OSError):  # other MCAP readers would stop at a torn record
                os.ftruncate(self._descriptor, self._size)
            raise
        self._size += len(data)


def _software() -> str:
    try:
        return f"fetalmon {importlib.metadata.version('fetalmon')}"
    except importlib.metadata.PackageNotFoundError:
        return "fetalmon"


def _in_a_name(text: str) -> str:
    """Letters, digits and dashes, and few enough bytes of them that two such parts fit any file system."""
    return re.sub(r"\W+", "-", text).strip("-")[:48].encode()[:96].decode(errors="ignore")


def _create(folder: Path, bed: str, study_code: str | None) -> tuple[Path, int]:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    parts = _in_a_name(bed) or "bed", time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()), _in_a_name(study_code or "")
    stem = "-".join(filter(None, parts))
    path, number = folder / f"{stem}.mcap", 1
    while True:
        with contextlib.suppress(FileExistsError):
            return path, os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        number += 1
        path = folder / f"{stem}_{number}.mcap"


def _sync_folder(folder: Path) -> None:
    """Make the new file's name survive a power cut, where the file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
