"""The QT of each beat that the filter draws, as in section 2.4."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from dsp.primitives.delineation import MOST_QT_ERROR_MS, SAMPLES_PER_MS, cycle_reach, delineate
from dsp.primitives.history import History
from dsp.separators.base import MAX_LAG, BeatQt, Wave
from dsp.separators.cycles import CHANGED, NORMAL
from dsp.separators.ekf.phase import TYPICAL_INTERVALS
from dsp.separators.ekf.template import Template
from dsp.separators.feed import Feed
from dsp.step import RATE_HZ

CLEAR_T_SES = 3  # standard errors, by which the mean beat must show T: a fainter one may be fitted noise
PEAK_REACH_SAMPLES = 5  # over which its height there is taken


class QtMeter:
    """Measures each normal fetal beat once its cycle has been given out and the next beat is known."""

    def __init__(self, leads: int, first: int) -> None:
        self._fetal = History(2 * MAX_LAG, leads, start=first)
        self._measured = float(first)  # the newest beat so far

    def push(self, wave: Wave, feed: Feed, templates: Sequence[Template]) -> tuple[BeatQt, ...]:
        """`templates` has each lead's mean beat."""
        self._fetal.append(wave.fetal)
        beats, found = feed.beats["fetal"], []
        for i in range(beats.searchsorted(self._measured, "right"), len(beats) - 1):
            # An interval that is longer than normal beats usually have may hide a beat, which would pass for T.
            intervals = (beats[1 : i + 2] - beats[: i + 1])[feed.kinds["fetal"][: i + 1] == NORMAL].tolist()
            usual = statistics.median_low(intervals[-TYPICAL_INTERVALS:] or [math.inf])
            at, (before, after) = round(beats[i]), cycle_reach(min(beats[i + 1] - beats[i], usual))
            if at + after > wave.stop:
                break
            self._measured = beats[i]
            if (
                at - before >= self._fetal.start
                and not feed.cover("fetal", CHANGED, at - before // 2, at + after).any()
            ):
                leads = zip(self._fetal[at - before : at + after].T, templates, strict=True)
                found.append(BeatQt(float(beats[i] / RATE_HZ), [_qt_ms(beat, before, mean) for beat, mean in leads]))
        return tuple(found)


def _qt_ms(beat: np.ndarray, at: int, template: Template) -> float | None:
    """None unless the mean beat has a T wave where this beat has, and is known well enough there to place its end.

    In an irregular rhythm only a few cycles reach far from the beat, so the mean beat is known less well there.
    """
    marks = None if math.isnan(beat.sum()) else delineate(beat, at)
    if marks is None or math.isnan(marks.t_end):
        return None
    level, _ = template.height(-at, marks.onset + 1 - at)
    peak, error = template.height(marks.t_peak - at - PEAK_REACH_SAMPLES, marks.t_peak - at + PEAK_REACH_SAMPLES + 1)
    shown = math.copysign(1, marks.t_height) * (peak - level) > CLEAR_T_SES * error
    return marks.qt_ms if shown and error < abs(marks.slope) * MOST_QT_ERROR_MS * SAMPLES_PER_MS else None
