"""The rhythm model: a hidden Markov chain from peak to peak, weighed against noise alone.

The heart is either absent, or has just beaten on a peak. The next beat then comes in one of three ways:

- steadily, about one period later, or two or three where the beats between left no peak;
- by a jump to an interval that the heart has had lately, as in bigeminy, flutter, or after an early beat;
- by a jump to any interval.

One jump makes another likely. The forward pass, here, adds up every path. `decoding` reads the beats out of it.
"""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from dsp.tracking.likelihood import CELL, RATIO, Observations
from dsp.tracking.profile import Profile
from dsp.tracking.train import HEIGHT, INTERVAL, JUMP, POSTERIOR, SUPPORT, TIME, Train

ENTRY = 1e-4  # per sample, that an absent heart appears
EXIT = 0.003  # per beat, that the heart goes
JUMP_AGAIN = 0.7  # the chance of a jump after a jump
FAMILIAR = 0.7  # the share of those that go to a recent interval, and of first jumps that do not
RECENT_INTERVALS = 12
INERTIA = 0.45  # the share of a small change of interval that is taken for timing noise, and not carried on
MOST_BEATS = 3  # in one steady move
LONGEST_MOVE = 1000.0  # samples; after 2 s without a beat the train starts anew
NEGLIGIBLE = 2e-3  # of a peak's weight

# The rows of a table of states, which are the ways in which each peak was reached.
SHARE = 0  # of the peak's weight
SOURCE, BEATS, PERIOD = 1, 2, 3  # the peak before, and the move from it. BEATS is 0 for a jump and -1 for an entry
NEXT = 4  # the period that is expected next
ONWARD = 5  # the part of the share that goes on steadily
ODDS = 6  # of a jump: its density after a jump, over that after a steady beat
LAST = 7  # the probability that it is the newest state


@dataclass(frozen=True, slots=True)
class Chain:
    """What the forward pass leaves."""

    states: np.ndarray
    first: np.ndarray  # peak j has states first[j] to first[j + 1]
    exits: np.ndarray  # for each peak, the probability that a heart which is absent after it went just there
    spread: float
    nats: float  # the log-likelihood ratio of a heart against noise alone


def forward(seen: Observations, before: Train, profile: Profile, entry: float = ENTRY, anchor: float = 0.0) -> Chain:
    """`before` is an earlier reading, which shows the familiar intervals and how much this heart varies.

    With an `anchor`, the first peak is known to be a beat that ends a steady interval of that length.
    """
    spread, jump = _variability(before.beats, profile.spread, profile.jump)
    model = np.array([profile.shortest, profile.longest, profile.usual, spread, jump, entry, anchor])
    states, first, exits, nats = _forward(seen.peaks, seen.hidden, seen.origin, seen.end, before.beats, model)
    return Chain(states, first, exits, spread, nats)


@kernel
def deviation(period: float, spread: float) -> float:
    """The standard deviation of a steady change of period. A slow heart varies more, also in proportion."""
    return 1.0 + spread * period * (0.5 + period / 430)


@kernel
def closeness(change: float) -> float:
    """Student's t with three degrees of freedom, at a change in standard deviations."""
    root = 1 + change * change
    return 2 / np.pi / (root * root)


@kernel
def missed(hidden: np.ndarray, start: float, period: float, count: int) -> float:
    """The chance that the `count` beats after `start` leave no peak."""
    chance = 1.0
    for k in range(1, count + 1):
        chance *= hidden[min(int(start + k * period) // CELL, len(hidden) - 1)]
    return chance


@kernel
def _variability(beats: np.ndarray, spread: float, jump: float) -> tuple[float, float]:
    """This heart's own spread and chance of a jump, no less than those given.

    The one is from its small changes of interval, begun with three of twice the least, and the other from its large
    changes between clear beats, less the three that one early beat makes.
    """
    total, count, jumps = 6 * spread, 3, -3
    for i in range(1, len(beats)):
        change = abs(beats[i, INTERVAL] / beats[i - 1, INTERVAL] - 1)
        if change < JUMP and beats[i, POSTERIOR] > 0.5:
            total, count = total + 1.25 * change, count + 1
        jumps += change > JUMP and min(beats[i, HEIGHT], beats[i - 1, HEIGHT], beats[max(i - 2, 0), HEIGHT]) > 4
    return max(total / count, spread), min(max(jumps / (len(beats) + 1), jump), 0.5)


@kernel
def _steady(states: np.ndarray, first: int, last: int, period: float, spread: float) -> tuple[float, float]:
    """The chance per sample that these states go on with this period, and the period that is then expected next."""
    density, change, scale = 1e-300, 0.0, 1 / deviation(period, spread)
    expected, shares = states[NEXT, first:last], states[ONWARD, first:last]
    for k in range(len(shares)):
        part = shares[k] * closeness((period - expected[k]) * scale)
        density, change = density + part, change + part * (period - expected[k])
    change /= density
    return density * scale, period - INERTIA * change / (1 + (change * scale / 3) ** 2)


@kernel
def _jump(interval: float, known: np.ndarray, count: int, model: np.ndarray) -> tuple[float, float]:
    """The chance per sample of a jump to this interval: after a steady beat, and after a jump.

    "Any interval" is half a broad peak around the usual one, and half even in the logarithm but rare over 300 bpm.
    """
    shortest, usual, spread, jump = model[0], model[2], model[3], model[4]
    even = (1.0 if interval > 1.45 * shortest else 0.05) / (interval * np.log(LONGEST_MOVE / shortest))
    anywhere = (even + closeness(4 * (interval / usual - 1)) * 4 / usual) / 2
    familiar, scale = anywhere, 1 / deviation(interval, spread)
    for k in range(max(count - RECENT_INTERVALS, 0), count):
        familiar += scale * closeness((interval - known[k]) * scale)
    familiar /= min(count, RECENT_INTERVALS) + 1
    return (
        jump * ((1 - FAMILIAR) * familiar + FAMILIAR * anywhere),
        JUMP_AGAIN * (FAMILIAR * familiar + (1 - FAMILIAR) * anywhere),
    )


@kernel
def _known(before: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likely intervals of an earlier reading, and how many had ended by each peak: none predicts itself."""
    known, counts, count, b = np.empty(len(before)), np.zeros(len(peaks), np.int64), 0, 0
    for j in range(len(peaks)):
        while b < len(before) and before[b, TIME] < peaks[j, TIME] + 1:
            if before[b, SUPPORT] > 0.5 and before[b, INTERVAL] > 0:
                known[count], count = before[b, INTERVAL], count + 1
            b += 1
        counts[j] = count
    return known, counts


@kernel
def _forward(
    peaks: np.ndarray, hidden: np.ndarray, origin: int, end: int, before: np.ndarray, model: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each peak's weight is kept relative to that of an absent heart, whose own growth is the evidence so far."""
    shortest, longest, _, spread, jump, entry, anchor = model
    count, times = len(peaks), peaks[:, TIME] - origin
    states, first = np.empty((LAST + 1, 48 * count + 512)), np.zeros(count + 1, np.int64)
    weights, steady, exits = np.zeros(count), np.zeros(count), np.zeros(count)  # `steady` is a share of the weight
    known, known_by = _known(before, peaks)
    oldest, passed, nats = 0, 0, 0.0  # the peaks from `oldest` to `passed` can come before this one
    for j in range(count + 1):
        now = times[j] if j < count else end - origin
        while passed < j and now - times[passed] >= shortest:
            growth = 1 + EXIT * weights[passed]
            exits[passed], nats = 1 - 1 / growth, nats + np.log(growth)
            for p in range(oldest, j):
                weights[p] /= growth
            passed += 1
        while oldest < passed and now - times[oldest] > LONGEST_MOVE:
            oldest += 1
        if j == count:
            break
        anchored = anchor > 0 and j == 0
        total = 1.0 if anchored else entry
        s = _put(states, first[j], total, passed, -1, 0.0, anchor, 0.0)
        for beats in (1, 0, 2, MOST_BEATS):  # the likeliest first, so that more of the rest is negligible
            for p in range(passed - 1, oldest - 1, -1):
                period = (now - times[p]) / max(beats, 1)
                if period < shortest or (beats and period > longest) or s == states.shape[1] - count + j:
                    continue
                flow = weights[p] * missed(hidden, times[p], period, beats - 1) / max(beats, 1)
                if flow * (0.2 if beats else 0.1 * (1 - steady[p] + jump)) < NEGLIGIBLE * total:  # at best
                    continue
                if beats:
                    (density, expected), odds = _steady(states, first[p], first[p + 1], period, spread), 0.0
                else:
                    after_steady, after_jump = _jump(period, known, known_by[p], model)
                    density = steady[p] * after_steady + (1 - steady[p]) * after_jump
                    expected, odds = period, after_jump / after_steady
                if flow * density > NEGLIGIBLE * total:
                    s, total = _put(states, s, flow * density, p, beats, period, expected, odds), total + flow * density
        first[j + 1], steady[j] = _keep(states, first[j], s, total, jump, anchored)
        weights[j] = total * peaks[j, RATIO]
    states[LAST, : first[count]], present = 0.0, 0.0
    for p in range(oldest, count):
        for k in range(first[p], first[p + 1]):
            states[LAST, k] = weights[p] * _silent(states, k, hidden, times[p], end - origin, shortest, spread)
            present += states[LAST, k]
    for k in range(first[oldest], first[count]):
        states[LAST, k] /= 1 + present
    return states, first, exits, nats + np.log1p(present)


@kernel
def _put(
    states: np.ndarray, s: int, flow: float, source: int, beats: int, period: float, then: float, odds: float
) -> int:
    states[SHARE, s], states[SOURCE, s], states[BEATS, s] = flow, source, beats
    states[PERIOD, s], states[NEXT, s], states[ODDS, s] = period, then, odds
    return s + 1


@kernel
def _keep(states: np.ndarray, first: int, last: int, total: float, jump: float, anchored: bool) -> tuple[int, float]:
    """Turns a peak's flows into shares, less the negligible ones. Gives where they end, and the steady share."""
    kept, steady = first, 0.0
    for k in range(first, last):
        share, beats = states[SHARE, k] / total, states[BEATS, k]
        if share > NEGLIGIBLE:
            for row in range(LAST):
                states[row, kept] = states[row, k]
            states[SHARE, kept] = share
            states[ONWARD, kept] = share * (1 - jump if beats > 0 or anchored else 0 if beats else 1 - JUMP_AGAIN)
            kept, steady = kept + 1, steady + share * (beats > 0 or anchored)
    return kept, steady


@kernel
def _silent(
    states: np.ndarray, k: int, hidden: np.ndarray, time: float, end: int, shortest: float, spread: float
) -> float:
    """State k's share, times the chance that its heart is still there but has left no peak between two times."""
    waited, period = max(end - time, shortest), max(states[NEXT, k], shortest)
    overdue = int(waited / (period + 2 * deviation(period, spread)))
    unseen = missed(hidden, time, period, overdue) if overdue < MOST_BEATS else 0.0
    longer = max(np.log(LONGEST_MOVE / waited) / np.log(LONGEST_MOVE / shortest), 0.0)
    return states[ONWARD, k] * unseen + (states[SHARE, k] - states[ONWARD, k]) * longer
