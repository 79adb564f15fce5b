"""How the fetal heart is found, kept and lost in the sounds, and what is given out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from dsp.sounds.cycle import MeanCycle, contrast
from dsp.sounds.ecg import FetalRWaves, MaternalRWaves
from dsp.sounds.envelopes import FRAME_HZ, Envelopes, Excerpt, standardise
from dsp.sounds.identity import Signature, Verdict, judge
from dsp.sounds.readout import DROPPED, KINDS, Reading, read
from dsp.sounds.segmentation import LEAD_IN, NOISE_MATCH, Segmentation, carry_on, cut, search
from dsp.step import BEAT_LAG, RATE_HZ, STEP_S, Beat, Rhythm

LEAST_FRAMES = 5 * FRAME_HZ  # in less, noise finds a rhythm too easily
LOCK_MATCH, HOLD_MATCH, CLEAR_MATCH = 0.52, 0.4, 0.9  # the mean match of noise seldom reaches 0.45
FADED = 0.65  # of the usual match; recent beats with less are drowned, or are no longer the same sound
LOOK_STEPS, CHECK_STEPS = 2, 4  # from one verdict to the next: while the rate is blank, and while it is shown
LOCK_LOOKS = 4  # at which new sounds must pass, so that no lucky excerpt is enough
MASKED_LOOKS = 8  # further looks passed are saved up, and spent on those that fail
ADULT_LOOKS = 8  # each look that heard an adult adds one to those needed, up to so many: she may race for a moment


class Lock(Enum):
    """Weak sounds move the lock down this list. Only a verdict on whose heart it is moves it up."""

    TRACKING = auto()  # the fetus is heard, and its rate is shown
    MASKED = auto()  # its last few beats were not heard clearly, and its rhythm is carried on in silence
    CONFIRMING = auto()  # a heart is heard, and has passed for the fetus at each look so far
    SEARCHING = auto()


@dataclass(frozen=True, slots=True)
class Sounds:
    """The newly final beats, and the rate to show. Quality is 0 while there is no rate."""

    beats: tuple[Beat, ...] = ()
    bpm: float | None = None
    quality: float = 0.0
    rhythm: Rhythm | None = None  # None while there is no rate
    snr_db: tuple[float | None, ...] = ()  # how well each channel shows the fetus; empty where none is followed


def quality_of(match: float) -> float:
    return min(max((match - NOISE_MATCH) / (CLEAR_MATCH - NOISE_MATCH), 0.0), 1.0)


class SoundTracker:
    """Follows the fetal heart in the sounds of one or more microphones, full or 1-bit, from sample `start` on."""

    def __init__(self, one_bit: Sequence[bool], start: int = 0) -> None:
        self._envelopes = Envelopes(one_bit, start)
        self._maternal, self._fetal = MaternalRWaves(), FetalRWaves()
        self._steps = 0
        self._lock = Lock.SEARCHING
        self._heard: Segmentation | None = None
        self._reading: Reading | None = None  # of `_heard`
        self._passed = 0  # looks; below 0 after an adult
        self._signature = Signature()
        self._shift = 0  # frames from the beats to S1, until they lie on it
        self._delay_s = 0.0  # from R to S1
        self._snr_db: tuple[float | None, ...] = ()
        self._final_s: float | None = None  # no beat is given before this, except at lock-on
        self._last_beat_s = -np.inf

    def push(
        self,
        block: np.ndarray,
        maternal_bpm: float | None = None,
        maternal_beats_s: Sequence[float] = (),
        ecg_beats_s: Sequence[float] = (),
    ) -> Sounds:
        """Take one step's samples at RATE_HZ, with the beats of either heart that the ECG has newly made final."""
        self._envelopes.push(block)
        now_s = self._envelopes.stop / RATE_HZ
        self._maternal.push(now_s, maternal_beats_s)
        self._fetal.push(now_s, ecg_beats_s)
        self._steps += 1
        if self._lock is Lock.TRACKING or self._steps % LOOK_STEPS == 0:
            if excerpt := self._excerpt():
                self._advance(excerpt, maternal_bpm)
            else:
                self._lose()
                self._snr_db = ()
        return self._report(now_s - BEAT_LAG / RATE_HZ)

    def flush(self) -> Sounds:
        """The beats that were not final yet."""
        return self._report(self._envelopes.stop / RATE_HZ)

    @property
    def _locked(self) -> bool:
        return self._lock in (Lock.TRACKING, Lock.MASKED)

    def _excerpt(self) -> Excerpt | None:
        """The newest envelopes since the last gap, if they are long enough."""
        first, loudness = self._envelopes.since_gap()
        if loudness.shape[1] < LEAST_FRAMES:
            return None
        return Excerpt(first, loudness, standardise(self._maternal.remove(loudness, first)), self._envelopes.pitches_hz)

    def _advance(self, excerpt: Excerpt, maternal_bpm: float | None) -> None:
        """Follow the sounds that agree with the fetal ECG, or else those that were heard, or else any."""
        look = self._steps % (CHECK_STEPS if self._lock is Lock.TRACKING else LOOK_STEPS) == 0
        heard: Segmentation | None
        if seen := look and self._fetal.agree(excerpt, HOLD_MATCH):
            heard, self._delay_s = seen
        else:
            heard = carry_on(excerpt, self._heard, self._shift) if self._heard else search(excerpt)
        if heard and heard.usual_match > (HOLD_MATCH if seen or self._locked else LOCK_MATCH):
            self._heard, self._reading, self._shift = heard, read(heard), 0
            least = HOLD_MATCH if seen or self._lock is Lock.TRACKING else LOCK_MATCH
            clear = bool(self._reading.bpm) and heard.recent_match > max(least, FADED * heard.usual_match)
            if look:
                self._decide(heard, Verdict.SEEN if seen else self._judge(heard, maternal_bpm), clear)
            elif not clear:
                self._lock = Lock.MASKED
        else:
            self._lose()
        if self._steps % CHECK_STEPS == 0:
            self._snr_db = self._measure(excerpt)

    def _judge(self, heard: Segmentation, maternal_bpm: float | None) -> Verdict:
        """Whose is it, without the fetal ECG? A locked fetus with a fetal systole may pass through her rate."""
        cycle, hers = MeanCycle(heard), self._maternal.explain(heard, maternal_bpm)
        if not self._locked and abs(cycle.s1_frames) > LEAD_IN:
            self._shift = cycle.s1_frames
        verdict = judge(heard, cycle, bool(maternal_bpm and self._maternal.since(heard.excerpt.first)) and not hers)
        return Verdict.ADULT if hers and not (self._locked and verdict is Verdict.FETAL) else verdict

    def _decide(self, heard: Segmentation, verdict: Verdict, clear: bool) -> None:
        """A sign of the fetus starts a lock. Only the same sounds keep it, since older ones may have given the sign."""
        vouched = verdict is Verdict.SEEN or (verdict is Verdict.FETAL and not self._locked)
        if verdict is Verdict.ADULT:
            self._lose()
            self._passed = max(self._passed - 1, -ADULT_LOOKS)
        elif clear and (vouched or self._signature.fits(heard)):
            self._passed = min(self._passed + 1, LOCK_LOOKS + MASKED_LOOKS)
            self._lock = Lock.TRACKING if self._passed >= LOCK_LOOKS and not self._shift else Lock.CONFIRMING
            if self._lock is Lock.TRACKING:
                self._signature.learn(heard, verdict)
        elif self._locked and self._passed > LOCK_LOOKS:
            self._lock, self._passed = Lock.MASKED, self._passed - 1
        else:
            self._lose()

    def _lose(self) -> None:
        self._lock, self._heard, self._reading, self._passed = Lock.SEARCHING, None, None, min(self._passed, 0)

    def _measure(self, excerpt: Excerpt) -> tuple[float | None, ...]:
        """Each channel's SNR in its best band, at the beats that are heard or else at those of the ECG."""
        heard = self._heard
        if not (found := (heard.beats, heard.period) if heard and self._locked else self._fetal.since(excerpt.first)):
            return ()
        rise = contrast(cut(excerpt.standardised, np.rint(found[0][:-1]).astype(np.int64), round(found[1])))
        best = np.maximum.reduceat(rise.max(axis=1), self._envelopes.first_bands)
        return tuple(20 * math.log10(each) if each else None for each in best.tolist())

    def _report(self, final_s: float) -> Sounds:
        """At lock-on the beats reach back, as far as each was heard."""
        heard, reading, beats = self._heard, self._reading, []
        if not (heard and reading and self._lock is Lock.TRACKING):
            self._final_s = final_s if self._locked else None
            return Sounds(snr_db=self._snr_db)
        since_s = reading.unbroken_s - self._delay_s if self._final_s is None else self._final_s
        for sound_s, match, kind in zip(reading.times_s, reading.matches, reading.kinds, strict=True):
            time_s = sound_s - self._delay_s
            due = since_s <= time_s < final_s + STEP_S / 4  # a little early, as each step moves them
            if due and kind != DROPPED and time_s > self._last_beat_s + heard.period / FRAME_HZ / 2:
                beats.append(Beat(time_s, "fetal", quality_of(match), "pcg", KINDS[kind]))
                self._last_beat_s = time_s
        self._final_s = final_s
        return Sounds(tuple(beats), reading.bpm, quality_of(heard.recent_match), reading.rhythm, self._snr_db)


def warm_up() -> None:
    """Load or compile every kernel, on a made-up heart beside a made-up mother."""
    times_s = np.arange(8 * RATE_HZ) / RATE_HZ
    sound = np.sin(2 * np.pi * 50 * times_s) * (0.1 + (times_s % 0.4 < 0.05))
    tracker = SoundTracker([False])
    tracker.push(sound[:, None], 65.0, np.arange(0, 8, 60 / 65).tolist(), np.arange(0, 8, 0.4).tolist())
    for _ in range(LOOK_STEPS):
        tracker.push(np.empty((0, 1)), 65.0)
