"""Where each sample lies in a heart's cycle: the observed phase of equation (3), counted in samples."""

from collections.abc import Sequence

import numpy as np

from dsp.kernel import kernel
from dsp.separators.cycles import BEFORE_SHARE
from dsp.separators.feed import HEARTS, Feed
from dsp.step import RATE_HZ

AFTER, BEFORE, RATE = range(3)  # the rows of a phase
FAR_SAMPLES = 1e6  # the distance to a beat that is not there
LONGEST_SAMPLES = 1.6 * RATE_HZ  # a longer interval is a break in the train
MOST_STRETCH = 0.04  # of a cycle against the typical one; diastole takes up the rest
TYPICAL_INTERVALS = 16  # the latest so many give the typical one
SPLIT_SHARE = 1 - BEFORE_SHARE  # of an interval belongs to the beat that opens it


def typical_interval(beats: np.ndarray) -> float:
    """The median of the latest intervals, in samples."""
    latest = beats[-TYPICAL_INTERVALS - 1 :]
    intervals = sorted((latest[1:] - latest[:-1]).tolist())
    return min(intervals[len(intervals) // 2], LONGEST_SAMPLES) if intervals else LONGEST_SAMPLES


@kernel
def observe_phase(beats: np.ndarray, typical: float, start: int, stop: int) -> np.ndarray:
    """For each sample: the time AFTER the last beat, the negative time BEFORE the next, and the RATE in beats per
    sample, which is 0 where the heart is not seen.
    """
    phase = np.zeros((3, stop - start))
    following = 0
    for k in range(stop - start):
        while following < len(beats) and beats[following] <= start + k:
            following += 1
        after = start + k - beats[following - 1] if following > 0 else FAR_SAMPLES
        before = start + k - beats[following] if following < len(beats) else -FAR_SAMPLES
        interval, seen = after - before, True
        if interval > LONGEST_SAMPLES:
            interval, seen = typical, after < SPLIT_SHARE * typical or before > (SPLIT_SHARE - 1) * typical
        speed = min(max(typical / interval, 1 - MOST_STRETCH), 1 + MOST_STRETCH)
        phase[AFTER, k], phase[BEFORE, k], phase[RATE, k] = after * speed, before * speed, seen / interval
    return phase


def observe_phases(feed: Feed, periods: Sequence[float], start: int, stop: int) -> np.ndarray:
    """The fetal and the maternal phase, given each heart's typical interval."""
    return np.array(
        [observe_phase(feed.beats[h], period, start, stop) for h, period in zip(HEARTS, periods, strict=True)]
    )


@kernel
def one_cycle(period: float) -> tuple[np.ndarray, np.ndarray]:
    """The samples of one cycle of a steady heart, counted from its beat, and their phase."""
    offsets, phase = np.empty(round(period)), np.empty((3, round(period)))
    for k in range(len(offsets)):
        offsets[k] = k - round((1 - SPLIT_SHARE) * period)
        after = offsets[k] % period
        phase[AFTER, k], phase[BEFORE, k], phase[RATE, k] = after, after - period, 1 / period
    return offsets, phase
