"""The fit of seven Gaussians to a mean beat."""

import math
from operator import itemgetter

import numpy as np

from dsp.kernel import kernel
from dsp.separators.ekf.gaussians import ALPHA, CENTRE, COUNT, ROOT_TAU, WIDTH, bell, distance, draw
from dsp.separators.ekf.phase import AFTER, BEFORE, RATE, one_cycle
from dsp.separators.least_squares import solve_damped

NARROWEST_SAMPLES = 1.0  # at the R wave
WIDENING = 0.05  # of the narrowest Gaussian with its distance from R: a spike in diastole is noise
WIDEST_SHARE = 0.14  # of the cycle
RIDGE = 0.01  # against large Gaussians that cancel each other
ITERATIONS = 8


def fit_gaussians(beat: np.ndarray, period: float, earlier: np.ndarray | None, afresh: bool) -> np.ndarray:
    """Least squares against a beat at `one_cycle(period)`.

    It has many local minima, so the best of several starts is taken: the earlier fit; if `afresh` or there is none,
    Gaussians placed one by one where they explain most; and the best so far with its weakest Gaussian placed anew.
    """
    offsets, phase = one_cycle(period)
    scale = beat.std()
    beat, size = (beat - beat.mean()) / scale, np.array([[scale], [1], [1]])
    limits = (offsets[0], offsets[-1], WIDEST_SHARE * period)

    def grow(gaussians: np.ndarray) -> tuple[float, np.ndarray]:
        more = np.column_stack([gaussians, best_gaussian(beat - draw(gaussians, phase), limits)])
        return descend(np.ascontiguousarray(more), beat, phase, limits)

    fits = [] if earlier is None else [descend(earlier / size, beat, phase, limits)]
    if afresh or not fits:
        fits.append(grow(np.empty((3, 0))))
        for _ in range(COUNT - 1):
            fits[-1] = grow(fits[-1][1])
    best = min(fits, key=itemgetter(0))[1]
    fits.append(grow(np.delete(best, np.argmin(best[ALPHA] ** 2 * best[WIDTH]), axis=1).copy()))
    best = min(fits, key=itemgetter(0))[1]
    return best[:, np.argsort(best[CENTRE])] * size


@kernel
def best_gaussian(left: np.ndarray, limits: tuple[float, float, float]) -> tuple[float, float, float]:
    """The α, b and ξ, on a coarse grid, of the Gaussian that explains most of `left`."""
    first, _, widest = limits
    best, most, width = (0.0, widest, 0.0), 0.0, 1.5 * NARROWEST_SAMPLES
    while width <= widest:
        reach = int(3 * width)
        heights = np.zeros(2 * reach + 1)
        for j in range(len(heights)):
            heights[j] = bell((j - reach) / width)
        power = width * math.sqrt(math.pi) - (ROOT_TAU * width) ** 2 / len(left)
        for at in range(0, len(left), int(width / 2) + 1):
            near, shape, match = left[max(at - reach, 0) : at + reach + 1], heights[max(reach - at, 0) :], 0.0
            for k in range(len(near)):
                match += shape[k] * near[k]
            if match * match / power > most and width >= NARROWEST_SAMPLES + WIDENING * abs(first + at):
                best, most = (match / power, width, first + at), match * match / power
        width *= 1.6
    return best


@kernel
def descend(
    start: np.ndarray, beat: np.ndarray, phase: np.ndarray, limits: tuple[float, float, float]
) -> tuple[float, np.ndarray]:
    """Levenberg-Marquardt steps from `start`, within the limits of centre and width: the cost and the Gaussians."""
    first, last, widest = limits
    count = start.shape[1]
    best, trial, least, damping = start.copy(), start.copy(), math.inf, 1e-2
    normal = np.zeros((3 * count + 1, 3 * count + 1))
    for _ in range(ITERATIONS):
        for i in range(count):
            trial[CENTRE, i] = min(max(trial[CENTRE, i], first), last)
            trial[WIDTH, i] = min(max(trial[WIDTH, i], NARROWEST_SAMPLES + WIDENING * abs(trial[CENTRE, i])), widest)
        tried = normal_equations(trial, beat, phase)
        if tried[-1, -1] < least:
            best, trial, normal, least, damping = trial, best, tried, tried[-1, -1], damping / 4
        else:
            damping *= 20
        step = solve_damped(normal, damping)
        for row in range(3):
            for i in range(count):
                trial[row, i] = best[row, i] + step[row * count + i]
    return least, best


@kernel
def normal_equations(gaussians: np.ndarray, beat: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The upper triangle of A Aᵀ, where the rows of A are the slopes of `draw` by each parameter, then its misfit.

    Each row has a loop of its own, since one that writes several rows is not vectorised.
    """
    count, level = gaussians.shape[1], ROOT_TAU * phase[RATE, 0]
    rows, away, height = np.empty((3 * count + 1, len(beat))), np.empty(len(beat)), np.empty(len(beat))
    for k in range(len(beat)):
        rows[-1, k] = beat[k]
    for i in range(count):
        alpha, width, centre = gaussians[ALPHA, i], gaussians[WIDTH, i], gaussians[CENTRE, i]
        for k in range(len(beat)):
            z = distance(phase[AFTER, k], phase[BEFORE, k], centre) / width
            away[k], height[k] = z, bell(z)
        for k in range(len(beat)):
            rows[i, k] = height[k] - level * width
        for k in range(len(beat)):
            rows[count + i, k] = alpha * (height[k] * away[k] ** 2 / width - level)
        for k in range(len(beat)):
            rows[2 * count + i, k] = alpha * height[k] * away[k] / width
        for k in range(len(beat)):
            rows[-1, k] -= alpha * (height[k] - level * width)
    normal = np.zeros((len(rows), len(rows)))
    for i in range(len(rows)):
        for j in range(i, len(rows)):
            total = 0.0
            for k in range(len(beat)):
                total += rows[i, k] * rows[j, k]
            normal[i, j] = total
    for i in range(count):
        normal[i, i] += RIDGE
        normal[i, -1] -= RIDGE * gaussians[ALPHA, i]
        normal[-1, -1] += RIDGE * gaussians[ALPHA, i] ** 2
    return normal
