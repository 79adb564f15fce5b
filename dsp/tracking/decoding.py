"""The backward pass of the rhythm model: one path as the train, and how far all other paths support each interval."""

import numpy as np

from dsp.kernel import kernel
from dsp.tracking import rhythm
from dsp.tracking.likelihood import CELL, Observations
from dsp.tracking.profile import Profile
from dsp.tracking.rhythm import BEATS, LAST, NEXT, ODDS, ONWARD, PERIOD, SHARE, SOURCE, closeness, deviation, missed
from dsp.tracking.train import COLUMNS, INTERVAL, JUMP, ODD, POSTERIOR, SAME_RATE, SUPPORT, TIME, Train

CLEAR_PAUSE = 1.05  # times the chance of a pause: a beat that could hide no better than that was not there
UNLIKELY = 1e-4  # a state under this probability is passed over


def decode(seen: Observations, chain: rhythm.Chain, profile: Profile) -> Train:
    """A beat that left no peak is placed by the rhythm, unless the signal shows that it was not there."""
    posterior, path = _backward(chain.states, chain.first, chain.exits, chain.spread)
    span, clear = (seen.origin, seen.end), CLEAR_PAUSE * profile.pause
    return Train(_beats(seen.peaks, seen.hidden, span, clear, chain.states, chain.first, posterior, path))


@kernel
def _backward(states: np.ndarray, first: np.ndarray, exits: np.ndarray, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Hands each state's probability back to its sources. The path, in rows of peak and state, takes the likeliest."""
    count = len(exits)
    posterior, parts = states[LAST, : first[count]].copy(), np.empty(first[count])
    absent = 1 - posterior.sum()
    chosen = _largest(posterior, 0, len(posterior)) if absent < 0.5 else -1  # -1 while the path's heart is absent
    path, at, absent_before = np.empty((count, 2), np.int64), count, count
    for j in range(count - 1, -1, -1):
        gone = absent * exits[j]
        absent -= gone
        if chosen < 0 and j < absent_before and exits[j] > 0.5:
            chosen = _largest(states[SHARE], first[j], first[j + 1])
        for s in range(first[j], first[j + 1]):
            posterior[s] += gone * states[SHARE, s]
            p, beats = int(states[SOURCE, s]), states[BEATS, s]
            if beats < 0:
                absent += posterior[s]
            elif posterior[s] > UNLIKELY or s == chosen:
                total, scale = 1e-300, 1 / deviation(states[PERIOD, s], spread)
                for k in range(first[p], first[p + 1]):
                    if beats:
                        parts[k] = states[ONWARD, k] * closeness((states[PERIOD, s] - states[NEXT, k]) * scale)
                    else:
                        parts[k] = states[SHARE, k] * (1.0 if states[BEATS, k] > 0 else states[ODDS, s])
                    total += parts[k]
                for k in range(first[p], first[p + 1]):
                    posterior[k] += posterior[s] * parts[k] / total
            if s == chosen:
                at -= 1
                path[at, 0], path[at, 1], absent_before = j, s, p
                chosen = _largest(parts, first[p], first[p + 1]) if beats >= 0 else -1
    return posterior, path[at:]


@kernel
def _largest(values: np.ndarray, first: int, last: int) -> int:
    best = first
    for k in range(first, last):
        best = k if values[k] > values[best] else best
    return best


@kernel
def _beats(
    peaks: np.ndarray,
    hidden: np.ndarray,
    span: tuple[int, int],
    clear: float,
    states: np.ndarray,
    first: np.ndarray,
    posterior: np.ndarray,
    path: np.ndarray,
) -> np.ndarray:
    """The table of the path's beats. Where `hidden` is under `clear`, a beat without a peak is a pause."""
    origin, end = span
    intervals = states[PERIOD, : len(posterior)].copy()  # as they are given out: a pause makes one long interval
    for k in range(len(posterior)):
        if (
            states[BEATS, k] > 1
            and missed(hidden, peaks[int(states[SOURCE, k]), TIME] - origin, intervals[k], 1) < clear
        ):
            intervals[k] *= states[BEATS, k]
    table, n = np.zeros((rhythm.MOST_BEATS * (len(path) + 1), COLUMNS)), 0
    time, period, beats = 0.0, 0.0, 0
    for j, s in path:
        period, beats = states[PERIOD, s], int(states[BEATS, s])
        support = _support(peaks, states, first, posterior, intervals, j, s) if beats >= 0 else 0.0
        early, odd = _skipped(table[:n], period) if beats == 0 else (0.0, False)
        if early > 0 and (odd or hidden[int(time + early - origin) // CELL] >= clear):  # an odd one hides anywhere
            whole = _is_whole(hidden, time - origin, time + early - origin)
            table[n, TIME], table[n, INTERVAL], table[n, SUPPORT] = time + early, early if whole else np.nan, support
            n += 1
        for back in range(max(beats, 1) - 1, -1, -1):
            time = peaks[j, TIME] - back * period
            if not back or hidden[int(time - origin) // CELL] >= clear:
                whole = beats >= 0 and _is_whole(hidden, table[n - 1, TIME] - origin, time - origin)
                table[n, TIME], table[n, SUPPORT] = time, support
                table[n, INTERVAL] = time - table[n - 1, TIME] if whole else np.nan
                n += 1
        for column in range(POSTERIOR):
            table[n - 1, column] = peaks[j, column]
        table[n - 1, POSTERIOR] = posterior[first[j] : first[j + 1]].sum()
    present = states[LAST, : len(posterior)].sum()
    for _ in range(rhythm.MOST_BEATS - 1 if present > 0.5 and beats > 0 else 0):  # those that are overdue
        time += period
        if time < end and hidden[int(time - origin) // CELL] >= clear:
            table[n, TIME], table[n, INTERVAL], table[n, SUPPORT] = time, np.nan, present
            n += 1
    return table[:n]


@kernel
def _skipped(beats: np.ndarray, interval: float) -> tuple[float, bool]:
    """Where bigeminy or trigeminy puts a beat within a jump as long as two of its intervals, or 0; and if it is odd."""
    for cycle in range(2, min(len(beats) // 2, 3) + 1):
        first, second = beats[-cycle, INTERVAL], beats[1 - cycle, INTERVAL]
        coupled = abs(first / second - 1) > JUMP and abs(beats[-2 * cycle, INTERVAL] / first - 1) < SAME_RATE
        if coupled and abs((first + second) / interval - 1) < SAME_RATE / 2:
            return first, beats[-cycle, ODD] > 0
    return 0.0, False


@kernel
def _is_whole(hidden: np.ndarray, start: float, stop: float) -> bool:
    lost = 0
    for cell in range(int(start) // CELL, int(stop) // CELL):
        lost += hidden[cell] == 1
    return not lost


@kernel
def _support(
    peaks: np.ndarray,
    states: np.ndarray,
    first: np.ndarray,
    posterior: np.ndarray,
    intervals: np.ndarray,
    j: int,
    s: int,
) -> float:
    """The probability that the heart had about the interval of state `s` at that interval's middle."""
    middle, total = peaks[j, TIME] - intervals[s] / 2, 0.0
    while j and peaks[j - 1, TIME] > middle:
        j -= 1
    while j < len(peaks) and peaks[j, TIME] < middle + rhythm.LONGEST_MOVE:
        for k in range(first[j], first[j + 1]):
            if posterior[k] > UNLIKELY and abs(intervals[k] / intervals[s] - 1) < SAME_RATE:
                total += posterior[k] * (peaks[int(states[SOURCE, k]), TIME] <= middle)
        j += 1
    return total
