"""The dual extended Kalman filter of equations (2) and (3), and its smoother.

Loops run over an array's length and not over STATES: a constant count is unrolled, and then not vectorised.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.separators.ekf.gaussians import ALPHA, CENTRE, COUNT, REACH_WIDTHS, ROOT_TAU, WIDTH, bell, distance
from dsp.separators.ekf.phase import AFTER, BEFORE, RATE
from dsp.separators.ekf.states import (
    ALPHAS,
    CENTRES,
    FETUS,
    GAIN,
    HELD,
    MOTHER,
    PHASE,
    RESIDUAL,
    STATES,
    STRIDE_SAMPLES,
    WIDTHS,
)

MIXTURE = len(HELD)  # this observation follows those of the held states
NIL = 1e-100
THINNEST_SHARE = 0.3  # of its fitted width: no Gaussian may collapse


class StateSpace(NamedTuple):
    """What stays fixed over a stretch. Hearts are in the order fetus, mother."""

    gaussians: np.ndarray  # hearts by (α, b, ξ) by COUNT
    spreads: np.ndarray  # the unit of each state
    decay: np.ndarray  # these three are `states.dynamics()`
    process_noise: np.ndarray
    observation_noise: np.ndarray
    ar_coefficients: np.ndarray  # of the noise


class ForwardPass(NamedTuple):
    """What the filter leaves at each sample for the smoother."""

    slopes: np.ndarray  # of the mixture by each state
    intercepts: np.ndarray  # each heart's ECG is this, plus its states times their slopes
    rows: np.ndarray  # H, a row for each observation
    gains: np.ndarray  # P Hᵀ over each innovation's standard deviation, one observation after another
    scales: np.ndarray  # 1 over that deviation
    innovations: np.ndarray  # each over that deviation


def new_forward_pass(length: int) -> ForwardPass:
    shapes = (STATES,), (2,), (MIXTURE + 1, STATES), (MIXTURE + 1, STATES), (MIXTURE + 1,), (MIXTURE + 1,)
    forward = ForwardPass(*(np.zeros((length, *shape)) for shape in shapes))
    forward.rows[:, range(MIXTURE), HELD] = 1
    return forward


@kernel
def estimate(
    model: StateSpace,
    state: np.ndarray,
    covariance: np.ndarray,
    signal: np.ndarray,
    drive: np.ndarray,
    phases: np.ndarray,
    forward: ForwardPass,
    start: int,
    stop: int,
) -> np.ndarray:
    """Both hearts' ECG from `start` to `stop`, given all of the signal. The state and its covariance move on to `stop`.

    `drive` is the variance of the whitened noise. Where it is 0 the signal is not observed.
    """
    prior = state.copy(), covariance.copy()
    for k in range(max(start - len(model.ar_coefficients), 0), start):
        linearise(model, state, phases, forward, k)
    run_filter(model, state, covariance, signal, drive, phases, forward, start, stop)
    tidy(state, covariance)
    run_filter(model, state.copy(), covariance.copy(), signal, drive, phases, forward, stop, len(signal))
    return smooth(model, *prior, forward, start, len(signal))[: stop - start]


@kernel
def run_filter(
    model: StateSpace,
    state: np.ndarray,
    covariance: np.ndarray,
    signal: np.ndarray,
    drive: np.ndarray,
    phases: np.ndarray,
    forward: ForwardPass,
    start: int,
    stop: int,
) -> None:
    """Advance the state and its covariance over these samples."""
    slopes, intercepts, rows = forward.slopes, forward.intercepts, forward.rows
    for k in range(start, stop):
        if k % STRIDE_SAMPLES == 0:
            predict(model.decay, model.process_noise, state, covariance)
            for held in range(MIXTURE):
                observe(0.0, model.observation_noise[held], state, covariance, forward, k, held)
        linearise(model, state, phases, forward, k)

        # The filter that whitens the noise is applied to both sides of the mixture's equation.
        white = signal[k] - intercepts[k, 0] - intercepts[k, 1]
        for j in range(len(state)):
            rows[k, MIXTURE, j] = slopes[k, j]
        for lag in range(min(len(model.ar_coefficients), k)):
            weight, past = model.ar_coefficients[lag], k - lag - 1
            white -= weight * (signal[past] - intercepts[past, 0] - intercepts[past, 1])
            for j in range(len(state)):
                rows[k, MIXTURE, j] -= weight * slopes[past, j]
        observe(white, drive[k] if drive[k] > 0 else math.inf, state, covariance, forward, k, MIXTURE)


@kernel
def linearise(model: StateSpace, state: np.ndarray, phases: np.ndarray, forward: ForwardPass, k: int) -> None:
    """Write the slopes and intercepts of sample k, at this state."""
    gaussians, spreads, slopes = model.gaussians, model.spreads, forward.slopes
    for j in range(len(state)):
        slopes[k, j] = 0.0
    for heart in range(2):
        at = MOTHER if heart else FETUS
        gain, shift = 1 + spreads[at + GAIN] * state[at + GAIN], spreads[at + PHASE] * state[at + PHASE]
        after, before, rate = phases[heart, AFTER, k] + shift, phases[heart, BEFORE, k] + shift, phases[heart, RATE, k]
        total = steepness = 0.0
        for i in range(COUNT):
            alpha, width, centre = gaussians[heart, ALPHA, i], gaussians[heart, WIDTH, i], gaussians[heart, CENTRE, i]
            total -= ROOT_TAU * alpha * width * rate
            a, b, c = at + ALPHAS + i, FETUS + WIDTHS + i, FETUS + CENTRES + i
            alpha += spreads[a] * state[a]
            if not heart:
                width = max(width + spreads[b] * state[b], THINNEST_SHARE * width)
                centre += spreads[c] * state[c]
            away = distance(after, before, centre)
            if abs(away) < REACH_WIDTHS * width:
                z = away / width
                height = bell(z)
                by_centre = gain * alpha * height * z / width
                total, steepness = total + alpha * height, steepness - by_centre
                slopes[k, a] = gain * height * spreads[a]
                if not heart:
                    slopes[k, b], slopes[k, c] = by_centre * z * spreads[b], by_centre * spreads[c]
        slopes[k, at + PHASE], slopes[k, at + GAIN] = steepness * spreads[at + PHASE], total * spreads[at + GAIN]
        forward.intercepts[k, heart] = gain * total - heart_product(heart, slopes, k, state)
        slopes[k, at + RESIDUAL] = spreads[at + RESIDUAL] if rate > 0 else 0.0  # it is linear, so it has no intercept


@kernel
def heart_product(heart: int, slopes: np.ndarray, k: int, state: np.ndarray) -> float:
    """One heart's states times their slopes at sample k."""
    total = 0.0
    for j in range(MOTHER if heart else FETUS, STATES if heart else MOTHER):
        total += slopes[k, j] * state[j]
    return total


@kernel
def observe(
    value: float, variance: float, state: np.ndarray, covariance: np.ndarray, forward: ForwardPass, k: int, which: int
) -> None:
    """Correct the state and its covariance by one of sample k's observations, whose noise has this variance."""
    rows, gains = forward.rows, forward.gains
    for j in range(len(state)):
        gains[k, which, j] = 0.0
    for i in range(len(state)):
        slope = rows[k, which, i]
        if slope != 0:
            for j in range(len(state)):
                gains[k, which, j] += slope * covariance[i, j]
    predicted = spread = 0.0
    for j in range(len(state)):
        predicted += rows[k, which, j] * state[j]
        spread += rows[k, which, j] * gains[k, which, j]
    scale = forward.scales[k, which] = 1 / math.sqrt(max(spread, 0.0) + variance)
    innovation = forward.innovations[k, which] = (value - predicted) * scale
    for j in range(len(state)):
        gains[k, which, j] *= scale
        state[j] += gains[k, which, j] * innovation
    for i in range(len(state)):
        gain = gains[k, which, i]
        for j in range(len(state)):
            covariance[i, j] -= gain * gains[k, which, j]


@kernel
def predict(decay: np.ndarray, process_noise: np.ndarray, state: np.ndarray, covariance: np.ndarray) -> None:
    """Move the hearts on by a stride."""
    for i in range(len(state)):
        kept = decay[i]
        for j in range(len(state)):
            covariance[i, j] *= kept * decay[j]
    for i in range(len(state)):
        covariance[i, i] += process_noise[i]
        state[i] *= decay[i]


@kernel
def tidy(state: np.ndarray, covariance: np.ndarray) -> None:
    """Undo rounding's asymmetry, and zero what has decayed before it turns subnormal, which many CPUs are slow at."""
    for i in range(len(state)):
        state[i] *= abs(state[i]) > NIL
        for j in range(i + 1):
            mean = (covariance[i, j] + covariance[j, i]) / 2
            covariance[i, j] = covariance[j, i] = mean * (abs(mean) > NIL)


@kernel
def smooth(
    model: StateSpace, state: np.ndarray, covariance: np.ndarray, forward: ForwardPass, start: int, stop: int
) -> np.ndarray:
    """Samples by hearts, given all before `stop`. `state` and `covariance` are the filter's as it came to `start`.

    This is Koopman's form, which needs no later covariance: the adjoint runs backward, and then drives `state` forward.
    """
    slopes, intercepts, rows, gains, scales, innovations = forward
    adjoint, adjoints = np.zeros(len(state)), np.empty((stop, len(state)))
    for k in range(stop - 1, start - 1, -1):
        moves = k % STRIDE_SAMPLES == 0
        for which in range(MIXTURE, -1 if moves else MIXTURE - 1, -1):
            unexplained = innovations[k, which]
            for j in range(len(state)):
                unexplained -= gains[k, which, j] * adjoint[j]
            unexplained *= scales[k, which]
            for j in range(len(state)):
                adjoint[j] += unexplained * rows[k, which, j]
        if moves:
            for j in range(len(state)):
                adjoints[k, j], adjoint[j] = adjoint[j], adjoint[j] * model.decay[j]
    for i in range(len(state)):
        for j in range(len(state)):
            state[i] += covariance[i, j] * adjoint[j]
    waves = np.empty((stop - start, 2))
    for k in range(start, stop):
        if k % STRIDE_SAMPLES == 0:
            for j in range(len(state)):
                state[j] = model.decay[j] * state[j] + model.process_noise[j] * adjoints[k, j]
        for heart in range(2):
            waves[k - start, heart] = intercepts[k, heart] + heart_product(heart, slopes, k, state)
    return waves
