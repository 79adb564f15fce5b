"""What the recorder's worker does with each chunk. A disk that fails is reported and tried again, for ever."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.files.limits import MOST_UNWRITTEN
from streamer.live.disk import DiskWatch
from streamer.live.journal import Entry, Epilogue
from streamer.live.stages import Chunk
from streamer.wire.messages import RecordingEntry, WorkerEntry

if TYPE_CHECKING:
    from drivers.files.mcap_writer import RecordingWriter

_RECOVERED_S = 3.0  # without an error, which spans several syncs, before the recording counts as sound again
_STALLED_S = 5.0  # of backlog


@dataclass(frozen=True, slots=True)
class Recorded:
    path: str | None = None
    error: str | None = None
    left_s: float | None = None
    warning: str | None = None

    def status(self, worker: WorkerEntry) -> RecordingEntry:
        """A recorder that is stuck cannot report it, so its worker's status has a say."""
        error = self.error or ("the recorder is not keeping up" if worker.lag_s > _STALLED_S else None)
        return RecordingEntry(path=self.path, state="failed" if error else "recording", error=error, left_s=self.left_s)


class Recorder:
    """Each start of the worker begins a new file. The disk is asked for its room here, since asking can hang too."""

    def __init__(self, folder: Path, create: Callable[[], "RecordingWriter"], disk: DiskWatch) -> None:
        self._folder, self._create, self._disk = folder, create, disk
        self._writer: RecordingWriter | None = None
        self._unwritten: deque[Entry] = deque(maxlen=MOST_UNWRITTEN)  # from while no file could be created
        self._error: str | None = None
        self._failed_at = -math.inf
        self._reported = Recorded()

    def push(self, record: Chunk | Epilogue) -> Recorded | None:
        """The recording's state, when it has changed."""
        try:
            self._write(record)
        except OSError as error:
            self._error = f"cannot write in {self._folder}: {error.strerror}"
            self._failed_at = time.monotonic()
        now = time.monotonic()
        self._disk.update(now)
        failure = self._error if now - self._failed_at < _RECOVERED_S else None
        path = str(self._writer.path) if self._writer else None
        state = Recorded(path, failure, self._disk.left_s, self._disk.warning)
        if state == self._reported:
            return None
        self._reported = state
        return state

    def _write(self, record: Chunk | Epilogue) -> None:
        if self._writer is None:
            if isinstance(record, Epilogue):  # no samples, no file
                return
            try:
                self._writer = self._create()
            except OSError:
                self._unwritten += (entry for entry in record.shown if entry[0] != "rate")
                raise
        for kind, body in (*self._unwritten, *record.shown):
            self._writer.write_shown(kind, body)
        self._unwritten.clear()
        if isinstance(record, Chunk):
            for own in record.own:
                self._writer.write_board(own.board, own.start, own.samples, own.clock_ratio, own.unix_s)
            self._writer.write(record.start, record.samples, record.clock_ratio, record.unix_s)
        elif record.last:
            self._writer.close()
