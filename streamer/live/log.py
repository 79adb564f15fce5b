"""The service's log. Writing to a paused terminal or a full pipe waits, so a thread that has no other job does it."""

import contextlib
import logging
import os
import queue
import sys
import threading

_MOST_WAITING = 256  # lines; further ones are counted and left out
_CLOSE_S = 1.0


class BackgroundLog(logging.Handler):
    """Writes to the descriptor itself: a stream's lock, held at a fork, would stay held in the worker for ever."""

    def __init__(self, fd: int = 2) -> None:
        super().__init__()
        self._fd, self._left_out = fd, 0
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= _MOST_WAITING:
            self._left_out += 1
            return
        self._own_up()
        self._lines.put(self.format(record))

    def close(self) -> None:
        """Gives the lines that still wait a moment to be written."""
        self._own_up()
        self._lines.put(None)
        self._writer.join(_CLOSE_S)
        super().close()

    def _own_up(self) -> None:
        if self._left_out:
            text, self._left_out = f"{self._left_out} lines are missing here, as nobody was reading the log", 0
            self._lines.put(self.format(logging.makeLogRecord({"msg": text})))

    def _write(self) -> None:
        encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
        for line in iter(self._lines.get, None):
            data = f"{line}\n".encode(encoding, "backslashreplace")
            with contextlib.suppress(OSError):
                while data:
                    data = data[os.write(self._fd, data) :]
