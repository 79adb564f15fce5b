"""From a segmentation to beats of each kind, a rate and a rhythm."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.median import median
from dsp.sounds.segmentation import LEAD_IN, RECENT_BEATS, SHORTEST, Segmentation
from dsp.step import BeatKind, Rhythm

NORMAL, ECTOPIC, INFERRED, DROPPED = range(4)
KINDS: tuple[BeatKind, ...] = ("normal", "ectopic", "inferred")  # a dropped beat is not given out
FAINT = 0.4  # of the usual match or loudness; less, and the beat was not heard
EARLY = 0.82  # of the usual match; a beat out of rhythm has more, and its S2, where it was due, has less
CLEAR = 0.8  # beats whose usual match is so good do not fade away by chance, so an absent one is a finding
HALFWAY = 0.85  # of the fit at the beats; an evenly spaced S1 and S2 differ by more


@dataclass(frozen=True, slots=True)
class Reading:
    """The beats of an excerpt, and what they say."""

    times_s: list[float]
    matches: list[float]
    kinds: list[int]
    bpm: float | None  # None unless most beats, and most recent ones, were heard where the rhythm puts them
    rhythm: Rhythm

    @property
    def unbroken_s(self) -> float:
        """When the newest run of beats that were heard begins."""
        inferred = [k for k, kind in enumerate(self.kinds[:-1]) if kind == INFERRED]
        return self.times_s[inferred[-1] + 1 if inferred else 0]


def read(heard: Segmentation) -> Reading:
    """Two odd beats make a rhythm irregular. Two dropped ones or more lower the rate to its mean over the excerpt."""
    frames, codes = classify(heard.beats, heard.matches, heard.fit, heard.excerpt.loudness[heard.weights.argmax()])
    times_s, kinds = heard.seconds(frames).tolist(), codes.tolist()
    normal = [k for k in range(-heard.recent - 1, 0) if kinds[k] == NORMAL]
    dropped, bpm = kinds.count(DROPPED), None
    if len(normal) > 2 and 4 * kinds.count(INFERRED) <= len(kinds) and not every_second(heard):
        bpm = 60 * (normal[-1] - normal[0]) / (times_s[normal[-1]] - times_s[normal[0]])
        bpm *= 1 - (dropped > 1) * dropped / len(kinds)
    irregular = kinds.count(ECTOPIC) + dropped > 1
    return Reading(times_s, heard.fit[frames].tolist(), kinds, bpm, "irregular" if irregular else "regular")


def every_second(heard: Segmentation) -> bool:
    """Whether the cycle fits nearly as well halfway between the last beats, so that they may be every second one."""
    pairs = pairwise(heard.beats[-RECENT_BEATS - 1 :].tolist())
    excess = sum(heard.fit[(before + beat) // 2] - HALFWAY * heard.fit[beat] for before, beat in pairs)
    return excess > 0 and heard.period >= 2 * SHORTEST


@kernel
def classify(
    beats: np.ndarray, matches: np.ndarray, fit: np.ndarray, loudness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's frame and kind.

    One that is absent among clear ones came early, and is put where it fell, or was dropped, if all was quiet there.
    """
    frames, kinds, sizes, usual = beats.copy(), np.zeros(len(beats), np.int64), loudness[beats], median(matches)
    silent = (1 - FAINT) * np.nanmean(loudness) + FAINT * np.nanmean(sizes)
    for k, beat in enumerate(beats):
        rival = rival_of(beats, fit, k) if k else beat
        displaced = fit[rival] > max(EARLY * usual, fit[beat] / EARLY) and rival != beat
        if displaced or matches[k] < FAINT * usual or np.isnan(sizes[k]):
            kinds[k] = INFERRED
            if usual > CLEAR and k and kinds[k - 1] != INFERRED and not np.isnan(sizes[k]):
                if displaced and 2 * rival >= beats[k - 1] + beat:
                    frames[k], kinds[k] = rival, ECTOPIC
                elif sizes[k] < silent and not displaced:
                    kinds[k] = DROPPED
    return frames, kinds


@kernel
def rival_of(beats: np.ndarray, fit: np.ndarray, k: int) -> int:
    """The best fit between beat k and the one before. It is the beat itself if the others have that too, as at S2."""
    rival = beats[k - 1] + LEAD_IN
    for frame in range(rival, beats[k] - LEAD_IN):
        rival = frame if fit[frame] > fit[rival] else rival
    elsewhere = 0.0
    for other in beats[1:]:
        elsewhere += fit[max(other - beats[k] + rival, 0)] / len(beats)
    return rival if elsewhere < FAINT * fit[rival] else beats[k]
