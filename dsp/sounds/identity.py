"""Whose heart the sounds are. Rate alone cannot tell: S1 and S2 of an adult at 75 bpm come at 150 a minute."""

from enum import Enum, auto

import numpy as np

from dsp.sounds.cycle import AUDIBLE, MeanCycle, median_cycle
from dsp.sounds.envelopes import FRAME_HZ
from dsp.sounds.segmentation import LEAD_IN, Segmentation

USUAL_BPM = (112, 168)  # slower may be the mother's blood flow; faster, her S1 and S2 evenly spaced
# The longest fetal systole at each rate. Real fetuses take 0.18-0.20 s, and real mothers 0.25-0.29 s at 90-100 bpm.
SYSTOLE_BPM, FETAL_SYSTOLE_S = (50, 114), (0.285, 0.2)
MARGIN_S = 0.02  # a systole longer by this is an adult's; sounds with the treble of a chest need one shorter by this
PAST_ADULT_BPM = 138  # a resting mother is seldom as fast
CHEST_HZ, SHRILL_HZ = 68.0, 140.0  # the mother's pulse in the abdomen is duller than her chest; no adult is shrill
FAINT_SECOND = 0.25  # of the loudest sound; the echoes of the mother's pulse stay below it, before noise
THIRD_SOUND = 0.6  # of the second; with a louder third there is no telling which two are a pair
ALTERNATING_T = 6.0  # Student's t between odd and even beats, above which they are S1 and S2 of one cycle
SAME_RATE = 0.12  # rates nearer than this share may be one heart's
LATELY = 7  # cycles that must fit the signature: few, so that the fetus's past cannot vouch for its mother
REMEMBERED_FRAMES = 120 * FRAME_HZ  # longer than most decelerations; a mistake can last no longer
ALIKE = 0.85  # a clear fetus has a concordance of 0.95 or more with itself, and a mother seldom as much as this


class Verdict(Enum):
    SEEN = auto()  # it follows the fetal ECG beat for beat
    FETAL = auto()  # by a sign that no adult gives
    UNSURE = auto()
    ADULT = auto()


def judge(heard: Segmentation, cycle: MeanCycle, mother_elsewhere: bool) -> Verdict:
    """`mother_elsewhere` says that the ECG shows her at an unrelated rate."""
    bpm = 60 * FRAME_HZ * (len(heard.beats) - 1) / float(heard.beats[-1] - heard.beats[0])
    longest_s = float(np.interp(bpm, SYSTOLE_BPM, FETAL_SYSTOLE_S))
    if cycle.paired and cycle.shorter_pause_s > longest_s + MARGIN_S:
        return Verdict.ADULT
    if _two_valves(cycle, bpm, longest_s):
        return Verdict.FETAL
    if bpm >= USUAL_BPM[0] and alternates(heard):
        return Verdict.ADULT
    shrill = cycle.pitch_hz > SHRILL_HZ
    return Verdict.FETAL if USUAL_BPM[0] <= bpm <= USUAL_BPM[1] and (shrill or mother_elsewhere) else Verdict.UNSURE


def _two_valves(cycle: MeanCycle, bpm: float, longest_s: float) -> bool:
    """Whether the sounds are a fetal S1 and S2. At a mother's rates they must be unlike her chest and her pulse."""
    loudest, second, third = cycle.prominences
    like_chest = bpm < PAST_ADULT_BPM and cycle.pitch_hz > CHEST_HZ
    like_pulse = bpm < USUAL_BPM[0] or (bpm < PAST_ADULT_BPM and cycle.loudest_first and not like_chest)
    distinct = second > AUDIBLE + like_pulse * FAINT_SECOND * loudest and third < THIRD_SOUND * second
    return distinct and cycle.systole_s < longest_s - like_chest * MARGIN_S


def alternates(heard: Segmentation) -> bool:
    """Whether odd and even beats differ, as S1 and S2 do: in their intervals, or in their loudness in any band."""
    values = np.column_stack([heard.cycles[:-1, :, : 2 * LEAD_IN].sum(axis=2), np.diff(heard.beats)])
    differences = values[1::2] - values[:-1:2]
    variance = differences.var(axis=0) + 1  # frames are whole, so even a metronome's beats differ by up to one
    return bool((differences.mean(axis=0) ** 2 * len(differences) > ALTERNATING_T**2 * variance).any())


class Signature:
    """How the fetus sounded when it last gave a sign, so that it is known again when it gives none.

    That carries it through a deceleration, through a spell in which S2 is lost, and back after noise.
    """

    def __init__(self) -> None:
        self._cycle, self._weights = np.empty((0, 0)), np.empty(0)
        self._until, self._bpm = -np.inf, 0.0

    def learn(self, heard: Segmentation, verdict: Verdict) -> None:
        """From sounds that are shown as the fetus's."""
        self._bpm = heard.bpm
        if verdict is not Verdict.UNSURE:
            self._cycle = median_cycle(heard, heard.beats[:-1])
            self._weights, self._until = heard.weights, heard.excerpt.first + REMEMBERED_FRAMES

    def fits(self, heard: Segmentation) -> bool:
        """Whether the last few cycles sound the same, and go at about the rate that was last shown."""
        if heard.excerpt.first > self._until or abs(heard.bpm - self._bpm) > SAME_RATE * self._bpm:
            return False
        return concordance(self._cycle, median_cycle(heard, heard.beats[-LATELY - 1 : -1]), self._weights) > ALIKE


def concordance(one: np.ndarray, other: np.ndarray, weights: np.ndarray) -> float:
    """Lin's coefficient of two cycles about their means, at the best shift: 1 if alike in shape, pitch and size."""
    frames = np.arange(min(one.shape[1], other.shape[1]))
    a, b = one[:, None, frames], other.take(np.arange(other.shape[1])[:, None] + frames, axis=1, mode="wrap")
    a, b = a - a.mean(axis=2, keepdims=True), b - b.mean(axis=2, keepdims=True)
    return float((2 * weights @ (a * b).sum(axis=2) / (weights @ (a * a + b * b).sum(axis=2) + 1e-30)).max())
