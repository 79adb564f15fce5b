"""Behar's equations in plain NumPy: dense matrices, the textbook filter and the Rauch–Tung–Striebel smoother."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.primitives.noise import local_power
from dsp.separators import timing
from dsp.separators.ekf import fit, states
from dsp.separators.ekf.gaussians import COUNT, REACH_WIDTHS
from dsp.separators.ekf.kalman import StateSpace, estimate, new_forward_pass
from dsp.separators.ekf.phase import LONGEST_SAMPLES, MOST_STRETCH, SPLIT_SHARE, observe_phase
from dsp.separators.ekf.states import ALPHAS, FETUS, GAIN, MOTHER, PHASE, RESIDUAL, STATES, STRIDE_SAMPLES
from dsp.separators.ekf.template import MIDDLE_BIN
from dsp.separators.whitening import ORDER, WHITE_SHARE

FETAL = np.array([[2, -5, 20, -9, 1, 3, -1], [6, 2, 2.6, 2.2, 12, 10, 8], [-45, -6, 0, 6.5, 50, 90, 110.0]])
MATERNAL = FETAL * [[4], [1.9], [1.7]]
TINY = 1e-30  # an imaginary step this small gives exact derivatives


def phase(beats, typical, start, stop):
    """For samples that have a beat on either side."""
    samples = np.arange(start, stop)
    following = np.searchsorted(beats, samples, "right")
    after, before = samples - beats[following - 1], samples - beats[following]
    broken = after - before > LONGEST_SAMPLES
    interval = np.where(broken, typical, after - before)
    seen = ~broken | (after < SPLIT_SHARE * typical) | (-before < (1 - SPLIT_SHARE) * typical)
    speed = np.clip(typical / interval, 1 - MOST_STRETCH, 1 + MOST_STRETCH)
    return np.array([after * speed, before * speed, seen / interval])


def bells(alpha, width, centre, after, before):
    """The sum of α exp(-Δθ² / 2b²) over the last axis."""
    delta = np.where(abs(after - centre) < abs(before - centre), after - centre, before - centre)
    return np.sum(alpha * np.exp(-(delta**2) / (2 * width**2)) * (abs(delta) < REACH_WIDTHS * abs(width)), axis=-1)


def area(gaussians):
    return np.sqrt(2 * np.pi) * gaussians[0] @ gaussians[1]


def draw(gaussians, phase):
    return bells(*gaussians, phase[0, :, None], phase[1, :, None]) - area(gaussians) * phase[2]


def heart(gaussians, moved, after, before, rate):
    """A heart's ECG, for each row of its departures."""
    shape = np.zeros((len(moved), 3 * COUNT), complex)
    shape[:, : moved.shape[1] - ALPHAS] = moved[:, ALPHAS:]
    alpha, width, centre = gaussians[:, None] + shape.reshape(-1, 3, COUNT).swapaxes(0, 1)
    shift = moved[:, [PHASE]]
    total = (1 + moved[:, GAIN]) * (bells(alpha, width, centre, after + shift, before + shift) - area(gaussians) * rate)
    return total + moved[:, RESIDUAL] * (rate > 0)


def smoothed(model, signal, drive, phases):
    """Equations (2) and (3), with the mixture's whitened, filtered and smoothed: samples by (fetal, maternal)."""
    x, p = first_state()
    taps, path, lines = np.r_[1, -model.ar_coefficients], [], []
    for k in range(len(signal)):
        moves = k % STRIDE_SAMPLES == 0
        transition = np.diag(model.decay**moves)
        x, p = transition @ x, transition @ p @ transition.T + np.diag(model.process_noise * moves)
        predicted = x, p
        if moves:
            held = np.eye(STATES)[[FETUS + PHASE, MOTHER + PHASE, FETUS + RESIDUAL]]
            x, p = update(x, p, held, np.zeros(3), np.diag(model.observation_noise))
        moved = (x + 1j * TINY * np.eye(STATES)) * model.spreads
        parts = moved[:, :MOTHER], moved[:, MOTHER:]
        hearts = np.array([heart(model.gaussians[i], parts[i], *phases[i, :, k]) for i in range(2)])
        lines.append(np.c_[hearts.imag / TINY, hearts[:, 0].real - hearts.imag / TINY @ x])  # slopes, then intercept
        if drive[k]:
            recent = np.sum(lines[: -len(taps) - 1 : -1], axis=1)
            line, sample = taps[: k + 1] @ recent, taps[: k + 1] @ signal[k::-1][: len(taps)]
            x, p = update(x, p, line[None, :-1], sample - line[-1:], drive[k])
        path.append((x, p, transition, *predicted))
    states_back = [x]
    for (x, p, *_), (_, _, transition, next_x, next_p) in zip(path[-2::-1], path[:0:-1], strict=True):
        states_back.append(x + p @ transition.T @ np.linalg.solve(next_p, states_back[-1] - next_x))
    return np.array([line @ np.r_[x, 1] for line, x in zip(lines, states_back[::-1], strict=True)])


def update(x, p, h, y, r):
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
    return x + gain @ (y - h @ x), p - gain @ h @ p


def tuned_smoothed(model, signal, drive, phases, forward=None, stop=None):
    forward = forward or new_forward_pass(len(signal))
    return estimate(model, *first_state(), signal, drive, phases, forward, 0, stop or len(signal))


def first_state():
    return np.zeros(STATES), np.eye(STATES)


def example(length, seed=0):
    """A model, and a signal with a gap in it whose hearts are not quite the model's."""
    rng = np.random.default_rng(seed)
    trains = [np.arange(-1, length / period + 2) * period + rng.uniform(60, 100) for period in (210, 370)]
    phases = np.array([observe_phase(train, np.diff(train)[0], 0, length) for train in trains])
    spreads = np.concatenate([states.FETAL.spreads(FETAL, 4), states.MATERNAL.spreads(MATERNAL, 16)])[:STATES]
    model = StateSpace(
        np.array([FETAL, MATERNAL]), spreads, *states.dynamics(), np.array([1.1, -0.5, 0.2, -0.1, 0.1, 0.05])
    )
    signal = 1.1 * draw(FETAL, phases[0]) + 0.9 * draw(MATERNAL, phases[1]) + rng.normal(size=length)
    drive = rng.uniform(0.5, 2, length)
    drive[length // 3 : length // 3 + 4] = 0
    return model, signal, drive, phases


def timing_log_likelihood(signal, mother, qrs):
    """Of the whitened signal as one Gaussian, in whose covariance is the slope of the mother's wave."""
    taps = np.r_[1, -noise_colour(signal - mother)]
    rest, qrs, mother = (np.convolve(each, taps)[: len(each)] for each in (signal - mother, qrs, mother))
    qrs[:ORDER] = 0
    power = local_power(rest, timing.QRS_REACH_SAMPLES)
    power += local_power(timing.MATERNAL_NOISE_SHARE * mother, timing.MATERNAL_REACH_SAMPLES)
    reach = timing.MOST_SHIFT_SAMPLES + timing.QRS_REACH_SAMPLES
    near = slice(timing.PAST_SAMPLES - reach, timing.PAST_SAMPLES + reach + 1)
    slope = timing.MATERNAL_SD_SAMPLES * np.gradient(mother)[near]
    precision = np.linalg.inv(np.diag(power[near]) + np.outer(slope, slope))
    placed = [np.pad(qrs, (i, len(timing.SHIFTS) - 1 - i)) for i in range(len(timing.SHIFTS))]
    return timing.LIKELIHOOD_WEIGHT * np.array([each @ precision @ (rest[near] - each / 2) for each in placed])


def noise_colour(noise):
    windows = sliding_window_view(noise, ORDER + 1)
    products = windows.T @ windows + windows[:, ::-1].T @ windows[:, ::-1]
    square = products[1:, 1:] / products[0, 0]
    return np.linalg.solve(square + WHITE_SHARE * np.diag(square.diagonal() + 1e-3), products[0, 1:] / products[0, 0])


def normal_equations(gaussians, beat, phase):
    nudges = 1j * TINY * np.eye(gaussians.size).reshape(-1, *gaussians.shape)
    rows = np.array([*(draw(gaussians + nudge, phase).imag / TINY for nudge in nudges), beat - draw(gaussians, phase)])
    ridge = np.sqrt(fit.RIDGE) * np.vstack([np.eye(gaussians.size, gaussians.shape[1]), -gaussians[0]])
    return np.triu(rows @ rows.T + ridge @ ridge.T)


def sum_by_phase(signal, weights, phase):
    after, before, rate = phase
    bins = np.rint(np.where(after < SPLIT_SHARE * (after - before), after, before) + MIDDLE_BIN).astype(int)[rate > 0]
    return np.array([np.bincount(bins, values[rate > 0], 2 * MIDDLE_BIN) for values in (weights, weights * signal)])


def best_gaussian(left, offsets, widest):
    """Least squares for one Gaussian without its mean, at every point of the grid."""
    fits, width = [], 1.5 * fit.NARROWEST_SAMPLES
    while width <= widest:
        power = width * np.sqrt(np.pi) - 2 * np.pi * width**2 / len(left)
        for centre in offsets[:: int(width / 2) + 1]:
            match = left @ (
                np.exp(-0.5 * ((offsets - centre) / width) ** 2) * (abs(offsets - centre) <= int(3 * width))
            )
            if width >= fit.NARROWEST_SAMPLES + fit.WIDENING * abs(centre):
                fits.append((match**2 / power, (match / power, width, centre)))
        width *= 1.6
    return max(fits)[1]


def descend(trial, beat, phase, limits):
    """Levenberg-Marquardt with NumPy's solver."""
    least, damping = np.inf, 1e-2
    for _ in range(fit.ITERATIONS):
        centre = trial[2].clip(*limits[:2])
        trial = np.array(
            [trial[0], trial[1].clip(fit.NARROWEST_SAMPLES + fit.WIDENING * abs(centre), limits[2]), centre]
        )
        tried = normal_equations(trial, beat, phase)
        if tried[-1, -1] < least:
            best, normal, least, damping = trial, tried, tried[-1, -1], damping / 4
        else:
            damping *= 20
        square = normal[:-1, :-1] + np.triu(normal[:-1, :-1], 1).T
        square += damping * np.diag(square.diagonal() + 1e-3)
        trial = best + np.linalg.solve(square, normal[:-1, -1]).reshape(3, -1)
    return best
