"""What the ECG's beats say about the sounds: which are the mother's, and where to listen for the fetal ones."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.median import median
from dsp.primitives.phase_locking import cycle_phases, phase_locking_value
from dsp.sounds.envelopes import EXCERPT_FRAMES, FRAME_HZ, Excerpt
from dsp.sounds.segmentation import LEAD_IN, LONGEST, SHORTEST, Segmentation, cut, segment, weigh

LEAST_BEATS = 5  # fewer say nothing
STALE_S = 2.5  # a heart with no final beat for so long is no longer followed by the ECG
COINCIDE = 0.04  # rates nearer than this share cannot be told apart within an excerpt
IN_STEP = 0.75  # the phase-locking value, or the share, of beats that keep a fixed offset
AGREE_S = 0.025  # a sound keeps its delay after its own R wave within this
S1_FRAMES = range(-3, 10)  # where S1 may be after R; the ECG's beat may lie late in its complex


class RWaves:
    """One heart's beats in the ECG, while they keep coming."""

    def __init__(self) -> None:
        self._times_s: deque[float] = deque(maxlen=EXCERPT_FRAMES // SHORTEST)

    def push(self, now_s: float, times_s: Sequence[float]) -> None:
        if self._times_s and now_s - self._times_s[-1] > STALE_S:
            self._times_s.clear()
        self._times_s.extend(times_s)

    def since(self, first: int) -> tuple[np.ndarray, float] | None:
        """In frames after frame `first`, and their latest interval. None unless they are enough."""
        frames = [time_s * FRAME_HZ - first for time_s in self._times_s if time_s * FRAME_HZ >= first]
        if len(frames) < LEAST_BEATS:
            return None
        return np.array(frames), min(max((frames[-1] - frames[-LEAST_BEATS]) / (LEAST_BEATS - 1), SHORTEST), LONGEST)


class MaternalRWaves(RWaves):
    def remove(self, loudness: np.ndarray, first: int) -> np.ndarray:
        """Loudness from frame `first` on without her sounds. Her newest beats are not final yet, and are foreseen."""
        if not (found := self.since(first)):
            return loudness
        waves, interval = found
        foreseen = np.arange(waves[-1] + interval, loudness.shape[1] + LEAD_IN, interval)
        return cancel(loudness, np.rint(np.concatenate([[waves[0] - interval], waves, foreseen])).astype(np.int64))

    def explain(self, heard: Segmentation, bpm: float | None) -> bool:
        """Whether the sounds go at her rate or twice it, or are phase-locked to her beats."""
        if bpm and any(abs(heard.bpm / (sounds * bpm) - 1) < COINCIDE for sounds in (1, 2)):
            return True
        found = self.since(heard.excerpt.first)
        cycles = cycle_phases(heard.beats, found[0]) if found else np.empty(0)
        return len(cycles) >= LEAST_BEATS and max(phase_locking_value(cycles, sounds) for sounds in (1, 2)) > IN_STEP


class FetalRWaves(RWaves):
    def agree(self, excerpt: Excerpt, least_match: float) -> tuple[Segmentation, float] | None:
        """The loudest sounds just after these beats, and their delay, if they follow them beat for beat."""
        if not (found := self.since(excerpt.first)):
            return None
        waves, period = np.rint(found[0]).astype(np.int64), round(found[1])
        mean, weights = weigh(cut(excerpt.standardised, waves + (S1_FRAMES[0] + LEAD_IN), len(S1_FRAMES)))
        seeds = waves + S1_FRAMES[(weights @ mean).argmax()]
        if not (heard := segment(excerpt, seeds, period)) or heard.usual_match <= least_match:
            return None
        nearest = heard.beats[np.abs(heard.beats[:, None] - seeds).argmin(axis=0)]
        delays_s = heard.seconds(nearest) - (found[0] + excerpt.first) / FRAME_HZ
        delay_s = median(delays_s)
        return (heard, delay_s) if np.mean(np.abs(delays_s - delay_s) < AGREE_S) > IN_STEP else None


@kernel
def cancel(loudness: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """(bands, frames) without the mean cycle at these beats. A phase that is seldom seen is cancelled only in part."""
    out, phases = loudness.copy(), np.full(loudness.shape[1], LONGEST)
    for beat in beats:
        for frame in range(max(beat - LEAD_IN, 0), min(beat - LEAD_IN + LONGEST, len(phases))):
            phases[frame] = frame - beat + LEAD_IN
    for row in out:
        totals, counts = np.zeros(LONGEST + 1), np.zeros(LONGEST + 1)
        for frame, phase in enumerate(phases):
            if not np.isnan(row[frame]):
                totals[phase] += row[frame]
                counts[phase] += 1
        level = sum(totals) / max(sum(counts), 1)
        for frame, phase in enumerate(phases):
            row[frame] -= (totals[phase] - level * counts[phase]) / max(counts[phase], LEAST_BEATS)
    return out
