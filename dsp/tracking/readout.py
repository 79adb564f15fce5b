"""From a train to the beats that are given out."""

import math
import statistics
from collections.abc import Iterable, Iterator

import numpy as np

from dsp.step import RATE_HZ, Beat, BeatKind, Heart
from dsp.tracking.rate import EVEN_HEIGHT, beat_quality
from dsp.tracking.train import HEIGHT, INTERVAL, JUMP, ODD, POSTERIOR, SUPPORT, TIME, Train

REFRACTORY = {"fetal": 90, "maternal": 120}  # samples after a beat that was given out: 333 and 250 bpm
REVISION = 10  # samples by which a beat may move back over the last final mark
DRAWN_REACH = 16.0  # samples; a beat whose intervals differ by more is left where it is
EARLY = 1 - JUMP  # of the median of the intervals before it, and of the last two, as in a rate that rises fast
EARLY_AMONG = 8
PAUSE = 1.6  # times that median

# Noise may offer a peak just where a dropped beat was due. So a beat counts as seen from the first height, but only
# from the second in a heart that seems to have dropped beats lately.
SEEN_HEIGHTS, DROPPED_AMONG = (2.0, 3.0), 30


class Readout:
    """One heart's beats, each given out once and in order. Times are sample numbers."""

    def __init__(self, heart: Heart) -> None:
        self._heart, self._refractory = heart, REFRACTORY[heart]
        self._given = self._read_to = -math.inf

    def read(self, train: Train | None, final: int, since: float = -math.inf) -> list[Beat]:
        """The beats that have become final and are likely. After a step without a train, they reach back to `since`."""
        if train is None:
            self._read_to = -math.inf
            return []
        beats, start = train.beats, max(self._read_to - REVISION, self._given + self._refractory, since)
        self._read_to = final
        return [
            Beat(_time(beats, i) / RATE_HZ, self._heart, beat_quality(beats[i, HEIGHT]), "ecg", _kind(beats, i))
            for i in range(*train.times.searchsorted((start, final)))
            if max(beats[i : i + 2, SUPPORT].tolist()) > 0.5
        ]

    def give(self, beats: Iterable[Beat]) -> Iterator[Beat]:
        """Those of the beats, from the ECG or from the sounds, that come after the last one given."""
        for beat in beats:
            if beat.time_s * RATE_HZ > self._given + self._refractory:
                self._given = beat.time_s * RATE_HZ
                yield beat


def _time(beats: np.ndarray, i: int) -> float:
    """Noise moves a faint beat's peak, so it is drawn toward its neighbours' rhythm: half way at quality 0.5."""
    time, height, interval = (float(beats[i, column]) for column in (TIME, HEIGHT, INTERVAL))
    after = float(beats[i + 1, INTERVAL]) if i + 1 < len(beats) else math.nan
    off = after - interval if after > 0 else float(beats[i - 1, INTERVAL]) - interval
    return time + off / 2 / (1 + (height / EVEN_HEIGHT) ** 4) if i and abs(off) < DRAWN_REACH else time


def _kind(beats: np.ndarray, i: int) -> BeatKind:
    before = [each for each in beats[max(i - EARLY_AMONG, 0) : i, INTERVAL].tolist() if each > 0]
    usual = statistics.median(before) if len(before) > 1 else math.nan
    if beats[i, HEIGHT] < SEEN_HEIGHTS[1]:
        recent = beats[max(i - DROPPED_AMONG, 0) : i]
        drops = (recent[:, POSTERIOR] == 0).sum() > 1 or (recent[:, INTERVAL] > PAUSE * usual).any()
        if drops or beats[i, HEIGHT] < SEEN_HEIGHTS[0]:
            return "inferred"
    early = len(before) > 1 and beats[i, INTERVAL] < EARLY * min(usual, max(before[-2:]))
    return "ectopic" if early or beats[i, ODD] else "normal"
