"""What the mean cycle holds: its sounds, their pitch, and how far they stand above the noise."""

import numpy as np

from dsp.sounds.envelopes import FRAME_HZ, ROOT
from dsp.sounds.segmentation import LEAD_IN, Segmentation, average, centre, cut

SPLIT = 10  # frames; peaks that are nearer are parts of one sound
AUDIBLE = 5.0  # standard errors by which a sound stands out of the mean cycle; noise seldom reaches 4
NEAR_EQUAL = 0.38  # of the cycle; a mother's diastole is at least so long up to 150 bpm


class MeanCycle:
    """Its two most prominent sounds, and which of them is S1."""

    def __init__(self, heard: Segmentation) -> None:
        ring = np.linalg.norm(contrast(heard.cycles), axis=0)  # bands count alike: S2 is often in one without S1
        places, self.prominences = find_sounds(ring * np.sqrt(len(heard.cycles)))  # in standard errors
        self.paired = self.prominences[1] > AUDIBLE

        power = median_cycle(heard, heard.beats) ** ROOT
        power -= power.min(axis=1, keepdims=True)
        pitches_hz, rhythmic = heard.excerpt.pitches_hz, heard.weights * power.sum(axis=1)  # hiss has no weight
        self.pitch_hz = rhythmic @ pitches_hz / (rhythmic.sum() or 1.0)

        # Systole is the shorter pause, except in a racing heart. There S1 is known by being longer and lower than S2.
        pause, period_s = (places[1] - places[0]) / heard.period % 1, heard.period / FRAME_HZ
        spans = np.rint(places).astype(int)[:, None] + np.arange(-LEAD_IN, LEAD_IN + 1)
        bass = np.sqrt(power[pitches_hz == pitches_hz[0]].sum(axis=0)).take(spans, mode="wrap").sum(axis=1)
        self.loudest_first = bass[0] > bass[1] if NEAR_EQUAL < pause < 1 - NEAR_EQUAL else pause < 0.5
        self.systole_s = (pause if self.loudest_first else 1 - pause) * period_s
        self.shorter_pause_s = min(pause, 1 - pause) * period_s
        self.s1_frames = round(places[int(self.paired and not self.loudest_first)]) % heard.period - LEAD_IN


def contrast(cycles: np.ndarray) -> np.ndarray:
    """How far each band of the mean cycle rises above its quietest third, in standard deviations of one cycle."""
    mean, variance = average(cycles)
    quiet = np.sort(mean)[:, [mean.shape[1] // 3]]
    return np.maximum(mean - quiet, 0.0) / np.sqrt(variance[:, None] + 0.01)  # nothing is quite free of noise


def find_sounds(ring: np.ndarray) -> tuple[tuple[float, float], tuple[float, float, float]]:
    """The places of the two most prominent peaks of a cycle that lie SPLIT apart, and the prominences of three."""
    loudest = int(ring.argmax())
    heights = np.concatenate([ring[loudest:], ring[:loudest]])
    rise = heights - np.maximum(np.minimum.accumulate(heights), np.minimum.accumulate(heights[::-1])[::-1])
    rise[:SPLIT] = rise[1 - SPLIT :] = 0.0
    second = int(rise.argmax())
    third = rise[np.abs(np.arange(len(rise)) - second) >= SPLIT].max(initial=0.0)
    return (centre(ring, loudest), loudest + centre(rise, second)), (heights[0] - heights.min(), rise[second], third)


def median_cycle(heard: Segmentation, beats: np.ndarray) -> np.ndarray:
    """Of the loudness at these beats. Unlike the mean, it ignores a knock and a few missing frames."""
    cycle = np.sort(cut(heard.excerpt.loudness, beats, heard.period), axis=0)[(len(beats) - 1) // 2]
    return np.where(np.isnan(cycle), 0.0, cycle)
