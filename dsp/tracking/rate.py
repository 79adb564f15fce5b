"""A heart's rate and rhythm, from the trusted intervals of its train."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.median import median
from dsp.step import RATE_HZ, Rhythm
from dsp.tracking.train import HEIGHT, INTERVAL, JUMP, SAME_RATE, SUPPORT, TIME, TRUSTED, Train

# All in samples.
MEDIAN_SPAN = 1200.0  # of a regular rate, so that it follows a deceleration; and how old its newest interval may be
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
    a faint train off to another rate, so leaving `last_bpm` takes intervals that are all but certain. Halving it also
    takes clear beats, as faint ones may only have gone unseen.
    """
    interval, quality, irregular, clear = _read(train.beats, since, now, TRUSTED)
    slower = last_bpm * interval / (60 * RATE_HZ) if last_bpm and interval and not irregular else 1.0
    if round(slower) > 1 and not clear:
        return None
    if abs(slower - 1) > SAME_RATE:
        interval, quality, irregular, _ = _read(train.beats, since, now, CERTAIN)
    return Reading(60 * RATE_HZ / interval, quality, "irregular" if irregular else "regular") if interval else None


@kernel
def beat_quality(height: float) -> float:
    return 1 / (1 + math.exp(-1.5 * (height - EVEN_HEIGHT)))


@kernel
def _read(beats: np.ndarray, since: float, now: float, trusted: float) -> tuple[float, float, bool, bool]:
    """The interval to show, or 0; the quality; whether the rhythm is irregular; and whether its beats are clear."""
    middle, quality, agreeing, last = _newest(beats, since, now, trusted)
    if not middle:
        return 0.0, 0.0, False, False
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
    plain = clear >= CLEAR_SHARE * count
    if not plain or count < IRREGULAR_JUMPS + 2:
        return middle if agreeing and not irregular else 0.0, quality, False, plain
    regular = min(max(middle, mean * (1 - MEDIAN_LEEWAY)), mean * (1 + MEDIAN_LEEWAY))
    return mean if irregular else regular, quality, irregular, True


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
            if not count and now - last > max(MEDIAN_SPAN, 2 * interval):
                break
            newest[count], count, quality = interval, count + 1, quality + beat_quality(beat[HEIGHT])
    if count < FEWEST_INTERVALS:
        return 0.0, 0.0, False, 0.0
    middle, close = median(newest[:count]), 0
    for interval in newest[:count]:
        close += abs(interval / middle - 1) < SAME_RATE
    return middle, quality / count, 2 * close > count, last
