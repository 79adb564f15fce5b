"""The rhythm model on peaks that are laid out by hand, and against a sum over every path."""

from itertools import combinations

import numpy as np
import pytest

from dsp.tracking import rhythm
from dsp.tracking.decoding import decode
from dsp.tracking.likelihood import CELL, Observations, observe
from dsp.tracking.profile import FETAL
from dsp.tracking.rate import read_rate
from dsp.tracking.rhythm import ENTRY
from dsp.tracking.train import HEIGHT, INTERVAL, NO_BEATS, SUPPORT, TRUSTED


def observed(times, ratios, end, hidden=FETAL.pause):
    peaks = np.column_stack([times, *np.full((2, len(times)), 8.0), np.zeros(len(times)), ratios + 0 * times])
    return Observations(peaks, np.full(end // CELL + 1, hidden), 0, end)


def read(seen):
    train = NO_BEATS
    for _ in range(2):
        train = decode(seen, rhythm.forward(seen, train, FETAL, ENTRY), FETAL)
    return train


def plain_ratio(times, ratios, hidden, spread):
    """Of every single run of beats that ends well before the signal does, without inertia, which is a small effect."""

    def anywhere(interval):
        even = (1 if interval > 1.45 * FETAL.shortest else 0.05) / (interval * np.log(1000 / FETAL.shortest))
        return (even + rhythm.closeness(4 * (interval / FETAL.usual - 1)) * 4 / FETAL.usual) / 2

    def onward(gaps, period, steady):
        if not len(gaps):
            return rhythm.EXIT
        jump = FETAL.jump if steady else rhythm.JUMP_AGAIN
        total = jump * anywhere(gaps[0]) * onward(gaps[1:], gaps[0], False)
        for beats in (1, 2, 3) if period else ():
            new = gaps[0] / beats
            deviation = rhythm.deviation(new, spread)
            density = rhythm.closeness((new - period) / deviation) / deviation / beats * hidden ** (beats - 1)
            total += (new >= FETAL.shortest) * (1 - jump) * density * onward(gaps[1:], new, True)
        return total

    runs = (list(run) for size in range(1, len(times) + 1) for run in combinations(range(len(times)), size))
    runs = (run for run in runs if all((np.diff(times[run]) >= FETAL.shortest) & (np.diff(times[run]) <= 1000)))
    return 1 + sum(ENTRY * ratios[run].prod() * onward(np.diff(times[run]), 0, False) for run in runs)


@pytest.mark.parametrize("seed", range(4))
def test_the_evidence_is_the_sum_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(np.r_[np.delete(200.0 * np.arange(1, 8), 3) + rng.normal(0, 0.3, 6), rng.uniform(100, 1500, 3)])
    ratios = 10 ** rng.uniform(2.5, 4, len(times))
    chain = rhythm.forward(observed(times, ratios, 3000, 0.2), NO_BEATS, FETAL, ENTRY)
    assert chain.nats > 5
    assert chain.nats == pytest.approx(np.log(plain_ratio(times, ratios, 0.2, chain.spread)), abs=0.15)


def test_noise_gives_no_evidence():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(8, 60, 3000))
    seen = observed(times, rng.exponential(34 * 0.85, len(times)), int(times[-1]) + 20, 0.1)
    assert rhythm.forward(seen, NO_BEATS, FETAL, ENTRY).nats < 3
    assert (read(seen).beats[:, SUPPORT] < TRUSTED).all()


@pytest.mark.parametrize(
    ("intervals", "bpm", "kind"),
    [
        ([215], 139.5, "regular"),
        ([150, 280], 139.5, "irregular"),
        ([215, 150, 280], 139.5, "irregular"),
        ([100], 300, "regular"),
    ],
)
def test_clear_beats_are_taken_whatever_their_rhythm(intervals, bpm, kind):
    times = np.cumsum(np.resize(intervals, 30)).astype(float)
    train = read(observed(times, 1e6, int(times[-1]) + 50))
    reading = read_rate(train, 0, times[-1] + 50)
    assert train.times.tolist() == times.tolist()
    assert (reading.bpm, reading.rhythm) == (pytest.approx(bpm, rel=0.04), kind)


@pytest.mark.parametrize(("hidden", "intervals"), [(FETAL.pause, [430]), (0.2, [215, 215]), (1.0, [np.nan, np.nan])])
def test_a_beat_without_a_peak_is_a_pause_or_inferred_or_lost(hidden, intervals):
    seen = observed(np.delete(215.0 * np.arange(1, 16), 8), 1e4, 3300)
    seen.hidden[1900 // CELL : 1970 // CELL] = hidden
    np.testing.assert_array_equal(read(seen).beats[8:-5, INTERVAL], intervals)


@pytest.mark.parametrize(("height", "beats"), [(1.5, 14), (5, 15)])
def test_there_is_no_pause_beside_a_tall_peak_that_is_out_of_time(height, beats):
    peaks = np.array([(215.0 * n, 8, 8, 30, 1) for n in range(1, 16)])
    peaks[8, :2] = 215 * 9 - 20, height
    train = read(observe(peaks, 1.0, np.ones((3300, 1)), 0, np.empty(0), NO_BEATS, FETAL))
    assert len(train) == beats


@pytest.mark.parametrize(("height", "last_bpm", "shown"), [(8, 140, True), (2.8, 140, False), (2.8, 70, True)])
def test_only_clear_beats_halve_a_rate(height, last_bpm, shown):
    train = read(observed(430.0 * np.arange(1, 16), 1e6, 6500))
    train.beats[:, HEIGHT] = height
    reading = read_rate(train, 0, 6500, last_bpm)
    assert (reading and round(reading.bpm)) == (70 if shown else None)


def test_an_interval_that_could_be_another_has_little_support():
    times = np.r_[215.0 * np.arange(1, 12), 2365 + 150, 2365 + 215]
    alone, rivalled = (read(observed(times, np.r_[np.full(11, 1e4), early, 10], 2590)) for early in (1, 1e4))
    assert alone.times[-1] == rivalled.times[-1] == times[-1]
    assert alone.beats[-1, SUPPORT] > 0.95
    assert rivalled.beats[-1, SUPPORT] < 0.85
