"""One board's samples on its own time axis, with every loss left open. Arrival times are passed in."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from streamer.acquisition.clock import Clock
from streamer.acquisition.pace import LEARN_BURSTS, Cadence, RateSearch, Tally

FILL_LAG_S = 0.25  # an outage is filled in this far behind the present, to leave room for the board's return
LATE_S = 0.05  # with no damage, samples less late than this are not held up
LATE_JITTERS = 3  # are added to that on an unsteady link
MISFIT_S = 0.15  # a counter that is further than this from the clock is not believed
MIN_LOSS_S = 0.008  # the smallest loss that arrival times can show
HOLD_BURSTS = 1.2  # late samples wait more than one burst, 0.6 s, for prompter ones to show that none was lost
HOLD_ARRIVALS = 3  # and for this many arrivals, since two bursts in a row may be late by chance
MAX_HOLD_BURSTS = 6  # however slowly a backlog drains
CATCHING_UP_S = 0.03  # gained on the clock, more than jitter, shows a draining backlog


@dataclass
class _Hold:
    """Samples that came too late for their numbers: they were delayed, others were lost, or the board has slowed."""

    since_s: float
    until_s: float
    tolerance_s: float
    mark_s: float  # how late they were when `until_s` was set
    late_s: float = np.inf  # the least so far
    promptest: tuple[int, float] = (0, 0.0)  # the rows held at that arrival, and its time
    last_late_s: float = 0.0
    blocks: list[np.ndarray] = field(default_factory=list)


class Timeline:
    """Prompt samples pass at once and untouched. The clock supplies what a decoder cannot know: how many whole
    wraps of the counter (`wrap` samples each) were lost, and how long the board was away.

    One slip against the clock is a loss. Slips that recur put the board's rate in doubt, and its samples then count
    as lost until their arrivals fit one rate again.
    """

    def __init__(self, rate_hz: float, channels: int, wrap: int) -> None:
        self.clock = Clock(rate_hz, 0.0)
        self.cadence = Cadence(1 / rate_hz)
        self.begun = False
        self.flowing = False  # whether `known` is advancing with samples rather than with an outage
        self.changed_s: float | None = None  # when the board was last found to have a new rate
        self.known = 0  # rows before this are final
        self.taken = 0
        self.received = 0  # rows with samples in them
        self.filled = 0  # lost rows that only the clock showed
        self._rate_hz, self._channels, self._wrap = rate_hz, channels, wrap
        self._connected = False  # whether the decoder's rows have been given a place
        self._next = 0  # the number of its next row
        self._arrival_s = -np.inf
        self._pause_s = 0.0  # the longest between arrivals since rows were last placed
        self._hold: _Hold | None = None
        self._slips = Tally(LEARN_BURSTS * self.cadence.pause_s)
        self._behind = Tally(self._slips.window_s)  # how late the samples were that were last given up waiting for
        self._search: RateSearch | None = None
        self._pieces: deque[tuple[int, np.ndarray]] = deque()

    @property
    def lost(self) -> int:
        return self.known - self.received

    @property
    def waiting(self) -> int:
        """Rows that have arrived and are not yet taken."""
        return sum(len(block) for _, block in self._pieces)

    @property
    def in_doubt(self) -> bool:
        return self._search is not None

    def begin(self, first_s: float) -> None:
        """Puts sample 0 at this time. Without it, sample 0 is the first to arrive."""
        if not self.begun:
            self.clock, self.begun = Clock(self._rate_hz, first_s), True

    def push(self, block: np.ndarray, arrival_s: float) -> None:
        """Takes what a decoder gave."""
        if not len(block):
            return
        self._pause_s = max(self._pause_s, arrival_s - self._arrival_s) if self._connected else 0.0
        self._arrival_s = arrival_s
        if self._search and not self._learn(self._search, len(block)):
            return
        if not self._connected:
            self._connected = True
            self.begin(arrival_s - (len(block) - 1) / self._rate_hz)
            self._next = round(self.clock.index_at(arrival_s)) + 1 - len(block)
            self.clock.restart()
            self._slips.clear()
        elif self._hold is None and (self.clock.settled or not self.flowing):
            self._hold = self._suspect(block)
        if self._hold:
            self._weigh(self._hold, block)
        else:
            self._place(block)
            self._observe(self._next - 1, arrival_s)

    def advance(self, now_s: float) -> None:
        """Keeps time moving while nothing arrives. Call it after pushing all that had come by `now_s`."""
        silent = now_s - self._arrival_s > self.cadence.silent_s
        if self._hold and now_s >= self._hold.until_s and (silent or len(self._hold.blocks) >= HOLD_ARRIVALS):
            self._settle(self._hold)
        if self._hold is None and self.begun and (silent or not self._connected):
            self.flowing = False
            self.known = max(self.known, int(self.clock.index_at(now_s - FILL_LAG_S)))

    def disconnect(self) -> None:
        """Whatever comes next is from a new decoder."""
        if self._hold:
            self._settle(self._hold)
        self._connected = self.flowing = False

    def take(self, stop: int) -> np.ndarray:
        """The rows from `taken` to `stop`, or to `known` if that is less."""
        first, self.taken = self.taken, max(min(stop, self.known), self.taken)
        rows = np.full((self.taken - first, self._channels), np.nan)
        while self._pieces and self._pieces[0][0] < self.taken:
            start, block = self._pieces.popleft()
            fits = self.taken - start
            rows[start - first : start - first + len(block)] = block[:fits]
            if len(block) > fits:
                self._pieces.appendleft((self.taken, block[fits:]))
        return rows

    def skip(self) -> None:
        """Passes over all that is known."""
        self._pieces.clear()
        self.taken = self.known

    @property
    def _tolerance_s(self) -> float:
        return max(LATE_S + LATE_JITTERS * self.clock.jitter_s, self.clock.period_s / 2)

    def _late_s(self, rows: int) -> float:
        """Of the last of the next `rows` rows, which has just come, beyond what is usual."""
        return self._arrival_s - self.clock.time_at(self._next + rows - 1) - self.clock.jitter_s

    def _suspect(self, block: np.ndarray) -> _Hold | None:
        late_s, tolerance_s = self._late_s(len(block)), self._tolerance_s
        if _missing(block).any():
            half_wrap_s = self._wrap * self.clock.period_s / 2
            tolerance_s = min(max(half_wrap_s, MIN_LOSS_S + self.clock.jitter_s), tolerance_s)
            if late_s < -max(tolerance_s, min(half_wrap_s, MISFIT_S)):  # the decoder claims too long a gap
                return _Hold(self._arrival_s, self._arrival_s, tolerance_s, late_s)
        if late_s <= tolerance_s:
            return None
        return _Hold(self._arrival_s, self._arrival_s + HOLD_BURSTS * self.cadence.pause_s, tolerance_s, late_s)

    def _weigh(self, hold: _Hold, block: np.ndarray) -> None:
        hold.blocks.append(block)
        rows, pause_s = sum(map(len, hold.blocks)), self.cadence.pause_s
        hold.last_late_s = late_s = self._late_s(rows)
        cut_short = len(hold.blocks) == 2 and late_s > hold.mark_s + CATCHING_UP_S  # the first was read within a gap
        if cut_short or late_s < hold.mark_s - CATCHING_UP_S:
            hold.mark_s = late_s
            hold.until_s = min(self._arrival_s + HOLD_BURSTS * pause_s, hold.since_s + MAX_HOLD_BURSTS * pause_s)
        if cut_short or late_s < hold.late_s:
            hold.late_s, hold.promptest = late_s, (rows, self._arrival_s)
        if late_s <= hold.tolerance_s:
            self._settle(hold)

    def _settle(self, hold: _Hold) -> None:
        """Gives out the held rows, with the gap among them widened or narrowed to fit the clock."""
        self._hold = None
        rows = np.concatenate(hold.blocks)
        missing = _missing(rows)
        extra = self._gap(hold.late_s, bool(missing.any())) if abs(hold.late_s) > hold.tolerance_s else 0
        paused = not missing.any() and (self._wrap == 1 or extra % self._wrap != 0)  # only the clock shows the gap
        if hold.late_s > hold.tolerance_s:
            self._pause_s = 0.0
            self._behind.add(self._arrival_s, hold.late_s)
            counted = self._wrap > 1 and not paused and (missing.any() or self._wrap * self.clock.period_s > MISFIT_S)
            if self.clock.settled and not missing.all():
                self._slips.add(self._arrival_s, 0.0 if counted else extra * self.clock.period_s)
                if max(hold.last_late_s - hold.late_s, self._slips.recurring_s) > self._tolerance_s:
                    self._doubt()
                    return
        first = self._next
        if extra < 0:
            self._place(np.delete(rows, np.flatnonzero(missing)[:-extra], axis=0))
        else:
            if extra and paused:  # the gap may lie anywhere in the first block
                rows[: len(hold.blocks[0])] = np.nan
            gap_at = int(missing.argmax())
            self._place(rows[:gap_at])
            self._place(rows[gap_at:], after=extra)
            self.filled += extra
        held, arrival_s = hold.promptest
        self._observe(min(first + extra + held, self._next) - 1 if extra >= 0 else self._next - 1, arrival_s)

    def _gap(self, late_s: float, damaged: bool) -> int:
        """The rows to add for this lateness. Where the counter does not bear their number out, the clock restarts."""
        by_clock = late_s / self.clock.period_s
        extra = round(by_clock / self._wrap) * self._wrap
        misfit_s = abs(by_clock - extra) * self.clock.period_s
        if misfit_s > self._tolerance_s or self._wrap * self.clock.period_s < MISFIT_S:
            self.clock.restart()
        # If no number of wraps fits, the board has paused or, after damage, has begun to count anew.
        return round(by_clock) if misfit_s > (MISFIT_S if damaged else self._tolerance_s) else extra

    def _observe(self, index: int, arrival_s: float) -> None:
        self.cadence.note(arrival_s, self._pause_s)
        self._pause_s, moved_s = 0.0, self.clock.moved_s
        slip = self.clock.observe(index, arrival_s) / self.clock.period_s
        if slip and self._wrap > 1 and (wraps := int(slip / self._wrap + 0.25)):
            # Whole wraps went missing seconds ago, with no damage and too briefly to be held.
            self._next += wraps * self._wrap
            self.filled += wraps * self._wrap
            self.clock.restart()
        elif self.clock.settled:
            self._slips.window_s = LEARN_BURSTS * self.cadence.pause_s
            self._slips.add(arrival_s, self.clock.moved_s - moved_s)
            if self._slips.recurring_s > self._tolerance_s:
                self._doubt()

    def _doubt(self) -> None:
        self._behind.add(self._arrival_s, 0.0)
        period_s = self.clock.period_s
        self._search = RateSearch(period_s, period_s * self.clock.ratio, max(self._behind.amounts_s, default=0.0))
        self._connected = self.flowing = False

    def _learn(self, search: RateSearch, rows: int) -> bool:
        """Whether the rate is known again."""
        period_s = search.push(rows, self._arrival_s, self.cadence.pause_s, self.clock.jitter_s)
        if period_s is None:
            return False
        if period_s != self.clock.period_s:
            self.clock.change_rate(period_s, self._arrival_s)
            self.changed_s = self._arrival_s
        self._search = None
        return True

    def _place(self, block: np.ndarray, after: int = 0) -> None:
        start = self._next + after
        self._next = start + len(block)
        block = block[max(self.known - start, 0) :]  # what is already given out as lost stays so
        if len(block):
            self._pieces.append((self._next - len(block), block))
            self.known, self.flowing = self._next, True
            self.received += len(block) - int(_missing(block).sum())


def _missing(block: np.ndarray) -> np.ndarray:
    return np.isnan(block).all(axis=1)
