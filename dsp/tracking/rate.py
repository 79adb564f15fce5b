"""A heart's rate and rhythm, from the trusted intervals of its train."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.median import median
from dsp.step import RATE_HZ, Rhythm
from dsp.tracking.train import HEIGHT, INTERVAL, JUMP, SUPPORT, TIME, TRUSTED, Train

# All in samples.
FRESH = 1200.0  # the newest interval may be this old, or twice its own length
MEDIAN_SPAN = 1200.0  # of a regular rate: five intervals, or as few as three so as to follow a deceleration
MEAN_SPAN = 2000.0  # of an irregular one
RHYTHM_SPAN = 3000.0
FEWEST_INTERVALS = 3
CERTAIN = 0.98  # support
IRREGULAR_JUMPS, IRREGULAR_SHARE = 4, 0.3  # one early beat makes three
MEDIAN_LEEWAY = 0.12  # how far a regular rate may lie from the mean, as it would while the rate steps up or down
CLEAR_HEIGHT, CLEAR_SHARE = 3.2, 0.7  # noise also makes jumps, so a disturbed rhythm needs this share of such beats
EVEN_HEIGHT = 2.5  # a beat this high has quality 0.5. Noise alone offers such a peak about once a second


@dataclass(frozen=True, slots=True)
class Reading:
    bpm: float
    quality: float
    rhythm: Rhythm


def read_rate(train: Train, since: float, now: float, last_bpm: float | None = None) -> Reading | None:
    """The rate at sample `now`, if enough recent intervals that began after `since` are trusted.

    A regular rate is a median, so that one early beat does not show in it. An irregular one is a mean. Noise can lead
    a faint train off to another rate, so leaving `last_bpm` takes intervals that are all but certain.
    """
    interval, quality, irregular = _read(train.beats, since, now, TRUSTED)
    if last_bpm and not irregular and abs(last_bpm * interval / (60 * RATE_HZ) - 1) > JUMP / 2:
        interval, quality, irregular = _read(train.beats, since, now, CERTAIN) if interval else (0.0, 0.0, False)
    return Reading(60 * RATE_HZ / interval, quality, "irregular" if irregular else "regular") if interval else None


@kernel
def beat_quality(height: float) -> float:
    return 1 / (1 + math.exp(-1.5 * (height - EVEN_HEIGHT)))


@kernel
def _read(beats: np.ndarray, since: float, now: float, trusted: float) -> tuple[float, float, bool]:
    """The interval to show, or 0; the quality; and whether the rhythm is irregular."""
    middle, quality, agreeing, last = _newest(beats, since, now, trusted)
    if not middle:
        return 0.0, 0.0, False
    count, clear, jumps, later, weights, total = 0, 0, 0, 0.0, 0.0, 0.0
    for beat in beats[::-1]:
        interval, age = beat[INTERVAL], last - beat[TIME]
        if 0 <= age < RHYTHM_SPAN - interval / 2 and beat[SUPPORT] > 0.5 and beat[TIME] - interval >= since:
            weight = min(max(3 * (1 - age / MEAN_SPAN), 0.0), 1.0 if count else 0.5)  # tapered, to even out bigeminy
            weights, total = weights + weight, total + weight * interval
            count, clear = count + 1, clear + (beat[HEIGHT] > CLEAR_HEIGHT)
            if beat[SUPPORT] > TRUSTED:
                jumps, later = jumps + (later > 0 and abs(np.log(interval / later)) > JUMP), interval
    mean, irregular = total / weights, jumps >= max(IRREGULAR_JUMPS, IRREGULAR_SHARE * count)
    if clear < CLEAR_SHARE * count or count < IRREGULAR_JUMPS + 2:
        return middle if agreeing and not irregular else 0.0, quality, False
    regular = min(max(middle, mean * (1 - MEDIAN_LEEWAY)), mean * (1 + MEDIAN_LEEWAY))
    return mean if irregular else regular, quality, irregular


@kernel
def _newest(beats: np.ndarray, since: float, now: float, trusted: float) -> tuple[float, float, bool, float]:
    """Of the newest trusted intervals: the median, or 0; the quality; whether most agree; and when the last ended."""
    newest, count, last, quality = np.empty(5), 0, 0.0, 0.0
    for beat in beats[::-1]:
        interval = beat[INTERVAL]
        if beat[SUPPORT] > trusted and beat[TIME] - interval >= since:
            last = last if count else beat[TIME]
            span = MEDIAN_SPAN if count >= FEWEST_INTERVALS else RHYTHM_SPAN
            if count == len(newest) or last - beat[TIME] + interval > span:
                break
            if not count and now - last > max(FRESH, 2 * interval):
                break
            newest[count], count, quality = interval, count + 1, quality + beat_quality(beat[HEIGHT])
    if count < FEWEST_INTERVALS:
        return 0.0, 0.0, False, 0.0
    middle, close = median(newest[:count]), 0
    for interval in newest[:count]:
        close += abs(interval / middle - 1) < JUMP / 2
    return middle, quality / count, 2 * close > count, last
