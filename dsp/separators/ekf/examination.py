"""A second look at each beat before it is drawn: a fetal one may be moved, and any may be found odd."""

from collections.abc import Sequence

import numpy as np

from dsp.separators import timing
from dsp.separators.cycles import CHANGED, ECTOPIC, INFERRED, NORMAL
from dsp.separators.ekf import misfit
from dsp.separators.ekf.gaussians import ALPHA, draw
from dsp.separators.ekf.lead import LeadFilter
from dsp.separators.ekf.phase import FAR_SAMPLES, RATE, observe_phase, observe_phases
from dsp.separators.feed import FETAL, HEARTS, MATERNAL, Feed

MISSED_RATIO = 1.6  # to her typical interval: a longer one may hide a beat of the mother's
_OFFSETS = np.arange(-timing.QRS_REACH_SAMPLES, timing.QRS_REACH_SAMPLES + 1.0)
ONE_QRS = np.array([_OFFSETS, np.full(len(_OFFSETS), -FAR_SAMPLES), np.zeros(len(_OFFSETS))])  # as a phase


def examine(feed: Feed, filters: Sequence[LeadFilter], periods: Sequence[float], start: int, stop: int) -> None:
    """Revise the feed's beats from `start` to `stop`, and their kinds."""
    stop = min(stop, feed.stop - timing.REACH_SAMPLES - 1)
    for heart in (MATERNAL, FETAL):
        beats, kinds = feed.beats[HEARTS[heart]], feed.kinds[HEARTS[heart]]
        for i in range(*beats.searchsorted([start, stop])):
            if kinds[i] == ECTOPIC:
                continue
            given, near = beats[i], Surroundings(feed, filters, periods, round(beats[i]))
            if heart == FETAL:
                if (log_odds := timing.rhythm_log_prior(beats, i)) is not None:
                    for lead, (signal, _, mother) in zip(near.filters, near.windows(FETAL), strict=True):
                        log_odds += timing.signal_log_likelihood(signal, mother, draw(lead.gaussians[FETAL], ONE_QRS))
                    beats[i] = timing.best_time(given, log_odds)
                if not near.mother_is_known():
                    continue
            test = near.windows(heart), round(beats[i]) - near.first, misfit.QRS_REACH_SAMPLES[heart]
            if misfit.is_odd(*test) and (kinds[i] == NORMAL or misfit.stands_out(*test)):
                in_run = kinds[i] == NORMAL and NORMAL not in kinds[max(i - misfit.RUN_BEATS, 0) : i]
                beats[i], kinds[i] = given, CHANGED if in_run else ECTOPIC


class Surroundings:
    """The samples around sample `at`, on the leads that have lost none of them."""

    def __init__(self, feed: Feed, filters: Sequence[LeadFilter], periods: Sequence[float], at: int) -> None:
        self.first, self._last = at - timing.PAST_SAMPLES, at + timing.REACH_SAMPLES + 1
        self._feed, self._periods, self._at = feed, periods, at
        whole = np.flatnonzero(~feed.lost[self.first : self._last].any(axis=0))
        self.filters = [filters[lead] for lead in whole.tolist()]
        self._signals = feed.signal[self.first : self._last].T[whole]

    def windows(self, heart: int) -> list[misfit.Window]:
        """At the beats as they now stand."""
        phases = observe_phases(self._feed, self._periods, self.first, self._last)
        return [
            (signal, lead.expected(heart, phases[heart]), lead.expected(1 - heart, phases[1 - heart]))
            for lead, signal in zip(self.filters, self._signals, strict=True)
        ]

    def mother_is_known(self) -> bool:
        """False where her beat is of another shape or may have been missed: it would pass for an odd fetal one."""
        if not any(lead.gaussians[MATERNAL, ALPHA].any() for lead in self.filters):
            return True  # these leads have never shown her
        span = self._at, self._at + 1
        rate = observe_phase(self._feed.beats["maternal"], self._periods[MATERNAL], *span)[RATE, 0]
        odd = self._feed.cover("maternal", CHANGED, *span)[0] > self._feed.cover("maternal", INFERRED, *span)[0]
        return rate * self._periods[MATERNAL] * MISSED_RATIO > 1 and not odd
