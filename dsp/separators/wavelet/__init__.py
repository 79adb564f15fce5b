"""Two-pass pitch-synchronous wavelet expansion, each lead by itself.

After Elloumi, Lachiri and Ellouze, "Maternal and fetal ECG separation using pitch synchronous wavelet expansion".
The lead is denoised by soft thresholding and cut into a row for each maternal beat. A wavelet transform runs across
the rows, and its approximation alone is synthesised: that is the mother. The same expansion of the lead without her,
cut at the fetal beats, is the fetus.

Departures from the paper:

- The beats are the tracker's. The paper's autocorrelation and highest peaks find only a fetus that stands clear.
  A fetal one that is a little out of rhythm is timed again against the other rows (`timing`).
- A row starts before the P wave, not at the R wave, and is aligned to a fraction of a sample. Cut at R, the first
  half of every QRS lands in another column whenever the rate varies.
- Rows overlap a little, and a short one is padded with its columns' means. Zeros would shrink the P and T waves, and
  columns that few rows reach show as spikes; those under four rows fade out. Lost samples are filled as short rows are.
- Each sample departs from its column's mean in inverse proportion to the noise around it, so that a burst of muscle
  noise or an ectopic beat does not echo through the beats that follow.
- The transform spans the latest rows only, so the row that is wanted lies at its boundary. It is extended there by
  the mean row: mirroring counts the newest rows' noise twice. At the paper's depth the approximation of 64 rows is
  then close to their weighted mean.
- The row of an ectopic or inferred beat is left empty, and `odd_beats` draws that beat.
- Only the first pass is denoised, and only above 62 Hz. Thresholding takes the tips off a fetal QRS, which is often
  no larger than the noise.
"""

from collections.abc import Sequence

import numpy as np
import pywt

from dsp.primitives.history import History
from dsp.separators import timing
from dsp.separators.cycles import NORMAL
from dsp.separators.feed import FedSeparator
from dsp.separators.local_noise import SPAN_SAMPLES, noise_power, recent_floor, usable
from dsp.separators.wavelet.expansion import MOST_BEFORE_SAMPLES, approximate
from dsp.step import RATE_HZ, Channel

MEMORY_SAMPLES = 48 * RATE_HZ  # a full set of maternal rows at 80 bpm
# The mother is drawn to MOST_BEFORE_SAMPLES short of the feed's end, and a fetal period further than the fetus
LAG_SAMPLES = 450
AHEAD_SAMPLES = MOST_BEFORE_SAMPLES + timing.MOST_SHIFT_SAMPLES  # a fetal beat is timed before its period is drawn
DENOISING_WAVELET, DENOISING_DEPTH = "sym4", 2  # short, nearly symmetric, and reaching down to 62 Hz
DENOISING_PAST_SAMPLES = 128  # before the new ones, to clear the boundary and steady the threshold
MEDIAN_TO_SD = 1 / 0.6745  # of the size of Gaussian noise


def denoise(signal: np.ndarray) -> np.ndarray:
    """Soft-threshold each level of detail at its noise's standard deviation."""
    approximation, *details = pywt.wavedec(signal, DENOISING_WAVELET, level=DENOISING_DEPTH, axis=0)
    for detail in details:
        threshold = MEDIAN_TO_SD * np.median(np.abs(detail), axis=0)
        detail -= np.clip(detail, -threshold, threshold)  # pywt.threshold divides by zero on a flat lead
    return pywt.waverec([approximation, *details], DENOISING_WAVELET, axis=0)[: len(signal)]


class PitchSynchronousWavelet(FedSeparator):
    """Its histories end where the feed does, so that one index serves them all."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        super().__init__(channels, MEMORY_SAMPLES, LAG_SAMPLES)
        self._denoised, self._rest, self._noise = (History(MEMORY_SAMPLES, self.leads) for _ in range(3))
        self._noise[:][:] = np.inf
        self._floor = recent_floor(self._noise[:])
        self._drawn: int | None = None  # the mother has been taken out of `_rest` up to this sample
        self._newest_beat = -np.inf

    def separate(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        origin = self.feed.signal.start
        drawn = self._remove_mother() - origin
        rest, span = self._rest[:][:drawn], slice(start - origin, stop - origin)
        self._retime(rest, start + AHEAD_SAMPLES, stop + AHEAD_SAMPLES)
        beats, odd = self.feed.beats["fetal"] - origin, self.feed.kinds["fetal"] != NORMAL
        fetal = approximate(rest, self._noise[:], self._floor, beats, span.start, span.stop, odd)
        live = usable(self.feed, start, stop)
        return live * fetal, live * (self.feed.signal[start:stop] - rest[span])

    def _retime(self, rest: np.ndarray, start: int, stop: int) -> None:
        """Revise the normal fetal beats from `start` to `stop`. No beat is matched against its own row."""
        feed, origin = self.feed, self.feed.signal.start
        stop = min(stop, origin + len(rest) - timing.REACH_SAMPLES - 1)
        beats, kinds = feed.beats["fetal"], feed.kinds["fetal"]
        for i in range(*beats.searchsorted([start, stop])):
            if kinds[i] != NORMAL or (log_odds := timing.rhythm_log_prior(beats, i)) is None:
                continue
            at, rows, empty = round(beats[i]), beats - origin, kinds != NORMAL
            rows[i], empty[i] = at - origin, True
            span = at - origin - timing.QRS_REACH_SAMPLES, at - origin + timing.QRS_REACH_SAMPLES + 1
            qrs = approximate(rest, self._noise[:], self._floor, rows, *span, empty)
            first, last = at - timing.PAST_SAMPLES, at + timing.REACH_SAMPLES + 1
            signal = feed.signal[first:last]
            mother = signal - rest[first - origin : last - origin]
            for lead in np.flatnonzero(usable(feed, first, last).all(axis=0)):
                log_odds += timing.signal_log_likelihood(*(each[:, lead].copy() for each in (signal, mother, qrs)))
            beats[i] = timing.best_time(beats[i], log_odds)

    def _remove_mother(self) -> int:
        """The first pass, as far as a beat that is not yet known cannot reach. Returns how far that is."""
        feed, origin = self.feed, self.feed.signal.start
        start = feed.first if self._drawn is None else self._drawn
        stop = self._drawn = feed.stop if feed.ended else feed.stop - MOST_BEFORE_SAMPLES
        for history in (self._denoised, self._rest, self._noise):
            history.append(np.zeros((feed.stop - feed.first - history.stop, self.leads)))
        signal, denoised, rest, noise = feed.signal[:], self._denoised[:], self._rest[:], self._noise[:]
        denoised[start - origin :] = denoise(signal[start - origin - DENOISING_PAST_SAMPLES :])[DENOISING_PAST_SAMPLES:]
        # Until the mother is out, the signal's own power stands in. Too low a guess would let a row explain itself.
        noise[start - origin :] = noise_power(signal[start - origin :], usable(feed, start, feed.stop))

        beats, odd = feed.beats["maternal"], feed.kinds["maternal"] != NORMAL
        if len(new := beats[beats > self._newest_beat]):  # a lock-on reaches back, and the fetal rows there gain
            start = max(min(start, int(new[0]) - MOST_BEFORE_SAMPLES), origin + 2 * SPAN_SAMPLES)
            self._newest_beat = new[-1]
        first, last = start - origin, stop - origin
        mother = approximate(denoised, noise, self._floor, beats - origin, first, last, odd)
        rest[first:last] = signal[first:last] - mother
        power = noise_power(rest[first - 2 * SPAN_SAMPLES : last], usable(feed, start - 2 * SPAN_SAMPLES, stop))
        noise[first - SPAN_SAMPLES : last] = power[SPAN_SAMPLES:]
        self._floor = recent_floor(noise[:last])
        return stop
