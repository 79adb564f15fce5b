"""The dual extended Kalman filter of Behar, Andreotti, Oster and Clifford, "A Bayesian Filtering Framework for
Accurate Extracting of the Non-Invasive FECG Morphology", Computing in Cardiology 2014.

Each heart's cycle is seven Gaussians. A single EKF removes the mother, and the fetal Gaussians are fitted to the mean
beat of what it leaves. The dual filter then follows both phases, both amplitudes and the fetal Gaussians (equation 2)
from the two phases, the mixture and the virtual observation of the mother (equation 3). Leads are filtered apart.

Departures from the paper:

- It runs online. The tracker gives the beats, a fixed-lag smoother follows the filter, and the protocol of section 2.4
  runs over the recent past whenever a heart is found.
- The Gaussians are fitted again every few seconds, to mean beats in which quiet stretches count most, and their states
  decay toward that fit. A free random walk cannot grow a wave that the seed lacked, and nothing bounds it for hours.
- f and m are carried as their departures from the Gaussians, which are evaluated exactly: Euler steps drift on a
  fetal QRS a few samples wide. The mother's departure decays, since no observation holds it.
- That departure has a mean, renewed every second: what the mean beat has and the Gaussians lack. Seven of them are
  often spent on the QRS and miss a small T wave.
- The mean beat spans about 14 cycles, more in a burst of noise, and drops the older ones where the newest agree on
  another shape (`template`). This is how a lasting change is followed: states loose enough to follow it take up the
  noise as well.
- A beat that plainly does not fit (`misfit`), or that the tracker calls ectopic or inferred, is not learnt from and
  is drawn by `odd_beats`. The filter would draw it as a normal beat in a burst of noise.
- QT is measured by the tangent method (`qt`) and not by ecgpuwave, and only where the mean beat shows T clearly.
- The mother's seven heights and a gain for each heart are states too. Breathing moves them by more than a small fetal
  ECG; the paper leaves them out only to save time.
- Muscle noise is coloured and comes in bursts. Its autoregression is measured around each stretch, and whitens the
  mixture's equation. That also stands in for the paper's low-pass at 100 Hz.
- The mixture is observed at every sample, but the states move, and the other three observations are made, only every
  10 ms. The states are slow enough to count as constant over that time and over the whitening filter's.
- The virtual observation is taken less the mixture, so that it says only that f is near its Gaussians.
- A cycle stretches with its interval only a little, and diastole takes up the rest. With the paper's linear phase an
  early beat or a deceleration would change the width of the QRS.
- Beats are not taken as exact: a fetal one that is a little out of rhythm is timed again against the Gaussians.
- Each cycle is drawn without its mean, which the high-pass has removed from the signal.
- Where a heart has no beats it is nil.
- The definitions of Δθ under (3) have their superscripts swapped; each heart uses its own ξ.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp.separators import timing
from dsp.separators.base import Wave
from dsp.separators.cycles import ECTOPIC
from dsp.separators.ekf.examination import examine
from dsp.separators.ekf.kalman import new_forward_pass
from dsp.separators.ekf.lead import LeadFilter, Stretch
from dsp.separators.ekf.phase import RATE, observe_phases, typical_interval
from dsp.separators.ekf.qt import QtMeter
from dsp.separators.feed import FETAL, HEARTS, MATERNAL, FedSeparator
from dsp.step import RATE_HZ, STEP, Channel, Step

LAG_SAMPLES = 131  # what a delay of 1.5 s leaves: it lets a beat be examined before its P wave is drawn
SMOOTHING_SAMPLES = 25  # the smoother sees this far beyond each stretch
AHEAD_SAMPLES = LAG_SAMPLES - timing.REACH_SAMPLES - 2  # a beat is examined this long before it is drawn
CONTEXT_SAMPLES = 125  # before each stretch, to help measure its noise
SEED_SAMPLES = 10 * RATE_HZ  # the past from which a heart is learnt when it is found
SEED_CYCLES = 3  # the least of that past which must show the heart's normal beats
SEED_LEADS = 2  # in one step, which would otherwise be long on many leads
STALE_SAMPLES = 5 * RATE_HZ  # a heart that a lead has not shown for this long is learnt anew
# Between fits of the Gaussians; they come sooner while the mean beats are young
REFIT_SAMPLES = 5 * RATE_HZ
REFIT_STEPS = 4  # between updates of a lead's mean beats. The leads take turns, so that no step is long


class DualEkf(FedSeparator):
    def __init__(self, channels: Sequence[Channel]) -> None:
        super().__init__(channels, memory=SEED_SAMPLES + CONTEXT_SAMPLES + LAG_SAMPLES + 8 * STEP, lag=LAG_SAMPLES)
        forward = new_forward_pass(CONTEXT_SAMPLES + 2 * STEP + SMOOTHING_SAMPLES)
        self._filters = [LeadFilter(lead, forward) for lead in range(self.leads)]
        self._unseen = np.full((2, self.leads), np.inf)  # samples since each lead showed each heart
        self._periods = [0.0, 0.0]
        self._seeded, self._refitted = 0, [0] * REFIT_STEPS
        self._qt: QtMeter | None = None

    def push(self, step: Step) -> Wave:
        return self._with_qt(super().push(step))

    def flush(self) -> Wave:
        return self._with_qt(super().flush())

    def _with_qt(self, wave: Wave) -> Wave:
        if wave.stop == wave.start:
            return wave
        self._qt = self._qt or QtMeter(self.leads, wave.start)
        return replace(wave, qt=self._qt.push(wave, self.feed, [lead.templates[FETAL] for lead in self._filters]))

    def separate(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        self._periods = [typical_interval(self.feed.beats[heart]) for heart in HEARTS]
        examine(self.feed, self._filters, self._periods, start + AHEAD_SAMPLES, stop + AHEAD_SAMPLES)
        stretches = self._stretches(start, stop)
        now = stretches[-1]
        shown = (now.phases[:, RATE, None, now.wanted] * now.seen[:, now.wanted]).any(axis=2)
        stale = self._unseen > STALE_SAMPLES
        self._unseen = np.where(shown & ~stale, 0, self._unseen + stop - start)
        if (shown & stale).any():
            self._seed(shown & stale, start)
        turn = start // STEP % REFIT_STEPS
        refit = start - self._refitted[turn] >= min(REFIT_SAMPLES, (start - self._seeded) // 2)
        if refit:
            self._refitted[turn] = start
        for lead in self._filters[turn::REFIT_STEPS]:
            self._learn(lead, (FETAL, MATERNAL), refit)
        waves = np.array([np.concatenate([lead.separate(part) for part in stretches]) for lead in self._filters]).T
        return waves[FETAL], waves[MATERNAL]

    def _seed(self, found: np.ndarray, stop: int) -> None:
        """Section 2.4 on the recent past, for the hearts (rows) found on each lead (columns) that it shows enough."""
        start = max(stop - SEED_SAMPLES, self.feed.first)
        rates = observe_phases(self.feed, self._periods, start, stop)[:, RATE] * self._usual(start, stop)
        found = found & (rates @ ~self.feed.lost[start:stop] >= SEED_CYCLES)
        past = self._stretches(start, stop) if found.any() else []
        for i in np.flatnonzero(found.any(axis=0))[:SEED_LEADS]:
            lead, hearts = self._filters[i], [heart for heart in (MATERNAL, FETAL) if found[heart, i]]
            for heart in hearts:
                lead.forget(heart)
            for fitted in [[heart] for heart in hearts] + [[MATERNAL, FETAL]]:
                lead.restart()
                for stretch in past:
                    lead.separate(stretch)
                self._learn(lead, fitted, refit=True)
            self._unseen[hearts, i], self._seeded = 0, stop

    def _learn(self, lead: LeadFilter, hearts: Sequence[int], refit: bool) -> None:
        for heart in hearts:
            lead.learn(heart, self._periods[heart], refit)

    def _stretches(self, start: int, stop: int) -> list[Stretch]:
        stretches, feed = [], self.feed
        for at in range(start, stop, 2 * STEP):
            end = min(at + 2 * STEP, stop)
            first, last = max(at - CONTEXT_SAMPLES, feed.first), min(end + SMOOTHING_SAMPLES, feed.stop)
            signal, seen = feed.signal[first:last].T.copy(), ~feed.lost[first:last].T.copy()
            phases = observe_phases(feed, self._periods, first, last)
            stretches.append(Stretch(signal, seen, phases, slice(at - first, end - first), self._usual(at, end)))
        return stretches

    def _usual(self, start: int, stop: int) -> np.ndarray:
        """Hearts by samples: 0 in the cycles that are not learnt from."""
        return 1 - np.array([self.feed.cover(heart, ECTOPIC, start, stop) for heart in HEARTS])
