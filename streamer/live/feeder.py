"""The thread that reads the source and writes its samples into the first ring, a step's worth at a time."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from dsp.step import STEP_S, Channel, inputs_at
from streamer.acquisition import BoardBlock
from streamer.acquisition.host import now_s
from streamer.live.journal import Journal
from streamer.live.ring import Bell, Ring
from streamer.live.stages import Chunk
from streamer.wire.messages import BoardEntry

_ROOM_POLL_S = 0.005


class Source(Protocol):
    """Boards or a file. Boards cannot be held up; a file waits for the workers rather than lap them."""

    rate_hz: float
    channels: tuple[Channel, ...]
    own_bytes: int  # the most that `take_own` gives at once
    looped: bool  # a file that is played again and again

    @property
    def speed(self) -> float | None:
        """Of a file against the wall clock; None for boards."""

    @property
    def clock_ratio(self) -> float: ...

    def open(self) -> None: ...

    def skip(self) -> int:
        """Pass over lost samples that are too many to hand on, as after the machine's sleep, and give their number."""

    def read(self) -> np.ndarray | None:
        """The next samples, or none of them within a fraction of a second. None at the end."""

    def take_own(self) -> tuple[BoardBlock, ...]:
        """Each board's own samples since the last call, where there are several boards."""

    def unix_s(self, sample: int) -> float: ...

    def boards(self) -> list[BoardEntry]: ...

    def faults(self) -> Mapping[str, str]:
        """The technical alarms that hold now, as each one's text by its name."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class Position:
    """The end of the newest chunk: on the run's axis, on the wall clock, and by `now_s` when it arrived."""

    time_s: float
    unix_s: float
    arrived_s: float
    pace: float  # run seconds in a wall-clock second


class Feeder(threading.Thread):
    """Feeds one run, whose samples count from 0 wherever in the source it begins."""

    def __init__(
        self, source: Source, chunks: Ring, has_room: Callable[[], bool], ended: Bell, journal: Journal
    ) -> None:
        super().__init__(name="feed", daemon=True)
        self.source = source
        self.position: Position | None = None
        self.boards: list[BoardEntry] = []
        self.faults: Mapping[str, str] = {}
        self.pulse_at = time.monotonic()
        self.done = False
        self.error: Exception | None = None
        self._chunks, self._has_room, self._ended, self._journal = chunks, has_room, ended, journal
        self._stopping = False
        self._pending = [self._lost(0)]
        self._step = self._noted_step = self._start = self._held = 0
        self._first = 0  # the source's number for this run's sample 0
        self._own_first: Counter[int] = Counter()  # and each board's
        self._own_stop: dict[int, int] = {}
        self._previous: Feeder | None = None
        self._begun_s = now_s()
        self._asked_s = self._begun_s  # when the source was asked for the newest samples

    def start(self) -> None:
        if self._previous is None:
            self.boards = self.source.boards()
        super().start()

    def start_after(self, previous: "Feeder") -> None:
        """Take the source over from a feeder that was told to stop."""
        self._previous, self._begun_s = previous, now_s()
        self.boards, self.pulse_at = previous.boards, previous.pulse_at
        self.start()

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        try:
            if self._previous:
                self._take_over(self._previous)
            while not self._stopping:
                asked_s = now_s()
                if lost := self.source.skip():
                    self._jump(lost)
                if (block := self.source.read()) is None:
                    break
                self._asked_s = asked_s
                self._cut(block)
                self._note()
        except Exception as error:  # the service raises it again, once the samples so far are delivered
            self.error = error
        finally:
            if self._start + self._held:
                self._write(last=True)
            self.done = True
            self._ended.ring()

    def unix_s(self, time_s: float) -> float:
        """The wall clock at this instant of the run."""
        at = self.position
        return time.time() if at is None else at.unix_s + (time_s - at.time_s) / at.pace

    def present_s(self) -> float:
        """Where the run is by now. Boards' time goes on while nothing arrives, even in a sleep; a file's waits."""
        at = self.position
        if at is None:
            return 0.0
        return at.time_s + (0.0 if self.source.speed else (now_s() - at.arrived_s) * at.pace)

    def _take_over(self, previous: "Feeder") -> None:
        """Samples that were taken before this run began, and are still on their way, belong to nobody."""
        previous.join()
        self._previous = None
        self._first, self._own_stop = previous._first + previous._start, previous._own_stop
        if previous.error:
            raise previous.error
        while not self._stopping and self._taken_s(0) < self._begun_s:
            self._first += self.source.skip()
            if (block := self.source.read()) is None:
                break
            self._first += len(block)
            self._take_own()
            self._note()
        self._own_first = Counter(self._own_stop)

    def _taken_s(self, sample: int) -> float:
        """When this sample of the run was taken, by `now_s`."""
        return self.source.unix_s(self._first + sample) - time.time() + now_s()

    def _note(self) -> None:
        """The source is touched by this thread alone, so its state is copied out for the others.

        That is done at each step too, or a simulated board's outage could pass between two looks.
        """
        if (now := time.monotonic()) - self.pulse_at > STEP_S or self._noted_step != self._step:
            self.boards, self.faults = self.source.boards(), self.source.faults()
            self.pulse_at, self._noted_step = now, self._step

    def _wanted(self) -> int:
        """To complete the step in hand. Under 4 Hz some steps take no sample."""
        return inputs_at(self._step + 1, self.source.rate_hz) - self._start - self._held

    def _cut(self, block: np.ndarray) -> None:
        while len(block) or not self._wanted():
            wanted = self._wanted()
            part, block = block[:wanted], block[wanted:]
            self._pending.append(part)
            self._held += len(part)
            if len(part) == wanted:
                self._write(last=False)

    def _jump(self, lost: int) -> None:
        """The steps that hold nothing but these lost samples are left out."""
        rate_hz, stop = self.source.rate_hz, self._start + self._held + lost
        step = math.floor(stop / rate_hz / STEP_S) - 1
        if step > self._step + 1:
            self._locate(stop / rate_hz, stop)  # first, so that what is still in the rings is overdue
            self._pending.append(self._lost(self._wanted()))
            self._chunks.write(self._take_chunk(last=False))
            self._step, self._start = step, inputs_at(step, rate_hz)
        self._cut(self._lost(stop - self._start - self._held))

    def _lost(self, count: int) -> np.ndarray:
        return np.full((count, len(self.source.channels)), np.nan)

    def _write(self, last: bool) -> None:
        while self.source.speed and not self._stopping and not self._has_room():
            time.sleep(_ROOM_POLL_S)
            self._note()
        chunk = self._take_chunk(last)
        self._locate(self._start / self.source.rate_hz if last else self._step * STEP_S, self._start)
        self._chunks.write(chunk)

    def _take_chunk(self, last: bool) -> Chunk:
        samples, step, start = np.concatenate(self._pending), self._step, self._start
        self._pending, self._step, self._start, self._held = [samples[:0]], step + 1, start + len(samples), 0
        ratio, unix_s = self.source.clock_ratio, self.source.unix_s(self._first + start)
        return Chunk(step, start, samples, ratio, unix_s, last, self._take_own(), self._journal.take())

    def _take_own(self) -> tuple[BoardBlock, ...]:
        blocks = self.source.take_own()
        self._own_stop |= {block.board: block.start + len(block.samples) for block in blocks}
        return tuple(replace(block, start=block.start - self._own_first[block.board]) for block in blocks)

    def _locate(self, time_s: float, sample: int) -> None:
        # Not simply now: a read that spans the machine's sleep brings samples from before it.
        arrived_s = min(max(self._asked_s, self._taken_s(sample)), now_s())
        pace = self.source.speed or self.source.clock_ratio
        self.position = Position(time_s, self.source.unix_s(self._first + sample), arrived_s, pace)
