"""What a board's recent arrivals say: whether it sends in bursts, keeps slipping, or has found a new rate."""

from collections import deque

import numpy as np

from streamer.acquisition.clock import BIN_S, lower_slope

BURST_S = 0.5  # the longest pause between a healthy board's bursts
MAX_BURST_S = 3.0  # after longer silence a board is restarted
STALL_MEMORY_S = 30.0
LEARN_BURSTS = 8  # arrivals must lie on one line for this many of the longest pauses: 4 s
FIT_S, FIT_JITTERS = 0.012, 2.5  # how far arrivals may lie off that line
GAPS_S, GAPS_JITTERS = 0.011, 3.3  # if a quarter lie further off, a slower rate is gaps that swallow fetal complexes
GAPS_TRIES = 16  # half a second apart: they span three stretches that share no arrival
SAME_RATE_SHARE = 0.01  # a few seconds of arrivals cannot measure a rate more closely than this


class Tally:
    """Signed amounts of time, each remembered for `window_s`."""

    def __init__(self, window_s: float) -> None:
        self.window_s = window_s
        self._entries: deque[tuple[float, float]] = deque()

    def add(self, now_s: float, amount_s: float) -> None:
        """Add 0 just to forget what is old."""
        if amount_s:
            self._entries.append((now_s, amount_s))
        while self._entries and self._entries[0][0] < now_s - self.window_s:
            self._entries.popleft()

    def clear(self) -> None:
        self._entries.clear()

    @property
    def amounts_s(self) -> list[float]:
        return [amount_s for _, amount_s in self._entries]

    @property
    def span_s(self) -> float:
        return self._entries[-1][0] - self._entries[0][0] if self._entries else 0.0

    @property
    def recurring_s(self) -> float:
        """The size of their sum, as far as no single one explains it."""
        amounts_s = self.amounts_s
        total_s = sum(amounts_s)
        return min(abs(total_s), abs(total_s - max(amounts_s, key=abs, default=0.0)))


class Cadence:
    """How long a board may pause without having lost anything. It follows a link that keeps holding samples back."""

    def __init__(self, period_s: float) -> None:
        self._usual_s = max(BURST_S, 1.25 * period_s)
        self._stalls = Tally(STALL_MEMORY_S)
        self.bursty = False
        self.pause_s = self._usual_s

    @property
    def silent_s(self) -> float:
        """After this long a pause the board counts as silent: 1 s for most."""
        return _silent_s(self.pause_s)

    def note(self, now_s: float, pause_s: float) -> None:
        """The samples of this pause have all come after it."""
        self._stalls.add(now_s, min(pause_s, MAX_BURST_S) if pause_s > _silent_s(self._usual_s) else 0.0)
        stalls_s = self._stalls.amounts_s
        self.bursty = len(stalls_s) > 1
        self.pause_s = max(self._usual_s, *stalls_s) if self.bursty else self._usual_s


def _silent_s(pause_s: float) -> float:
    return 1.2 * pause_s + 0.4


class RateSearch:
    """Waits until a board's arrivals lie on a straight line again.

    A backlog that drains looks like a fast board. So a rate above the former one counts only once the board has
    gained more than `owed_s`, the time that it was last found behind.
    """

    def __init__(self, former_period_s: float, nominal_period_s: float, owed_s: float) -> None:
        self._former_s, self._nominal_s, self._owed_s = former_period_s, nominal_period_s, owed_s
        self._arrivals: deque[tuple[int, float]] = deque()  # the rows so far, and when the last of them came
        self._rows = 0
        self._first: tuple[int, float] | None = None
        self._tried_s = -np.inf
        self._quartiles_s: deque[float] = deque(maxlen=GAPS_TRIES)

    def push(self, rows: int, arrival_s: float, pause_s: float, jitter_s: float) -> float | None:
        """The board's period once it is known: exactly the former one if that still fits."""
        self._rows += rows
        self._arrivals.append((self._rows, arrival_s))
        self._first = self._first or self._arrivals[0]
        start_s = arrival_s - LEARN_BURSTS * pause_s
        while len(self._arrivals) > 1 and self._arrivals[1][1] <= start_s:
            self._arrivals.popleft()
        if self._arrivals[0][1] > start_s or arrival_s < self._tried_s + BIN_S or len(self._arrivals) < LEARN_BURSTS:
            return None
        self._tried_s = arrival_s
        counts, arrivals_s = np.array(self._arrivals).T
        period_s = lower_slope(counts, arrivals_s)
        same = abs(period_s / self._former_s - 1) < SAME_RATE_SHARE
        slowed = not same and period_s > (1 + SAME_RATE_SHARE) * self._nominal_s
        if period_s <= 0 or self._misfit_s(arrivals_s - counts * period_s, jitter_s, slowed) > 0:
            return None
        if same:
            return self._former_s
        gained_s = (self._rows - self._first[0]) * self._former_s - (arrival_s - self._first[1])
        return period_s if period_s > self._former_s or gained_s > self._owed_s else None

    def _misfit_s(self, offsets_s: np.ndarray, jitter_s: float, slowed: bool) -> float:
        """By how much arrivals lie too far above the line under them all: throughout either end, or typically.

        A board that seems to have `slowed` may be dropping samples instead, so its upper quartile counts too. That is
        averaged over the straight stretches tried lately: of many tries, a single one would pass by chance.
        """
        late_s, fit_s = offsets_s - offsets_s.min(), FIT_S + FIT_JITTERS * jitter_s
        quarter = len(late_s) // 4
        bend_s = max(late_s[:quarter].min(), late_s[-quarter:].min()) - fit_s
        misfit_s = max(bend_s, np.median(late_s) - fit_s)
        if slowed and bend_s <= 0:
            self._quartiles_s.append(np.quantile(late_s, 0.75))
            misfit_s = max(misfit_s, np.mean(self._quartiles_s) - GAPS_S - GAPS_JITTERS * jitter_s)
        return float(misfit_s)
