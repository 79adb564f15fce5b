"""QT and the T/QRS ratio of an average fetal beat, each None unless it stands clear of the average's own noise."""

import math
import statistics

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.delineation import MOST_QT_ERROR_MS, SAMPLES_PER_MS, cubic_at, delineate, qrs_span

CLEAR_QRS_SES, CLEAR_T_SES = 15, 5  # standard errors, by which each must stand out
MOST_RATIO_ERROR = 0.03


def measure_beat(beat: np.ndarray, errors: np.ndarray, at: int) -> tuple[float | None, float | None]:
    """QT in ms and T/QRS of a mean beat whose QRS is at sample `at`, given the shares of its error in rows.

    QT runs from the start of the QRS's slopes to where the tangent at T's steepest return meets the level before the
    QRS. T/QRS is T's height over that level against the QRS from peak to peak, positive if T points the way of the
    QRS's larger peak.
    """
    in_qrs = errors[:, qrs_span(at)]
    marks = delineate(beat, at, _median_size(np.diff(in_qrs)))
    if marks is None or not marks.qrs_height > CLEAR_QRS_SES * _median_size(in_qrs):
        return None, None
    errors = errors - errors[:, : marks.onset + 1].mean(axis=1, keepdims=True)
    noise = _tangent_error(errors, marks.t_peak, 0.0)
    ratio = marks.polarity * marks.t_height / marks.qrs_height if noise < MOST_RATIO_ERROR * marks.qrs_height else None
    if math.isnan(marks.t_end) or abs(marks.t_height) < CLEAR_T_SES * noise:
        return None, ratio
    error_samples = _tangent_error(errors, marks.steepest, marks.t_end - marks.steepest) / abs(marks.slope)
    return (marks.qt_ms if error_samples < MOST_QT_ERROR_MS * SAMPLES_PER_MS else None), ratio


def _median_size(errors: np.ndarray) -> float:
    """The standard error of a typical sample. NumPy's median would take longer than all the rest."""
    return float(statistics.median(np.sqrt(np.square(errors).sum(axis=0)).tolist()))


@kernel
def _tangent_error(errors: np.ndarray, at: int, run: float) -> float:
    """The standard error of the smoothed beat's tangent at a sample, `run` samples further on."""
    total = 0.0
    for row in errors:
        value, slope = cubic_at(row, at)
        total += (value + run * slope) ** 2
    return math.sqrt(total)
