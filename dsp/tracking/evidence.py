"""Whether a train is a heart of its own, or can be explained by noise or by what is left of the mother."""

from dataclasses import replace

import numpy as np

from dsp.tracking.likelihood import RATIO, Observations
from dsp.tracking.profile import Profile
from dsp.tracking.remnants import SAME_OFFSET, tied_shares
from dsp.tracking.rhythm import forward
from dsp.tracking.train import TIME, UNDER_QRS, Train, near

TIED_DENSITY = 0.2  # of a remnant at its place in her cycle; no heart's rhythm predicts a beat more sharply


def evidence(seen: Observations, train: Train, maternal: np.ndarray, profile: Profile) -> float:
    """The log-likelihood ratio, in nats, of a heart against the hardest null that is plausible.

    That null has spikes as high and as many as the train's beats. They fall at random, and at each offset from the
    mother's beats that the train returns to more often than by chance. So height alone proves nothing: the evidence
    comes from a rhythm, steady or not, that is not hers.
    """
    peaks, beats, maternal = seen.peaks.copy(), train.likely_times, maternal[maternal > seen.origin]
    times = peaks[:, TIME].copy()
    spikes = 1 / np.median(np.diff(beats)) + TIED_DENSITY * tied_shares(times, beats, maternal, SAME_OFFSET) ** 2
    ratios = 1 / (1 / peaks[:, RATIO] + spikes)
    # In Gaussian noise the other peaks' ratios average 1 for each sample. Rougher noise gives more, and so proves less.
    others, under = np.where(near(times, beats, 1), 0, ratios), near(times, maternal, UNDER_QRS)
    roughness = max(others.sum() / ((seen.end - seen.origin) * np.mean(seen.hidden < 1) + 1), 1)
    under_qrs = max(others[under].sum() / (2 * UNDER_QRS * len(maternal) + 1), roughness)
    peaks[:, RATIO] = ratios / np.where(under, under_qrs, roughness)
    return forward(replace(seen, peaks=peaks), train, profile).nats
