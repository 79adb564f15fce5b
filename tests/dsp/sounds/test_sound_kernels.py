"""Each kernel against a plain NumPy form."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dsp.sounds.cycle import contrast, find_sounds
from dsp.sounds.ecg import cancel
from dsp.sounds.envelopes import LEAST_SPREAD, NEAR_FRAMES, Envelopes, Excerpt, after_gap, standardise
from dsp.sounds.identity import alternates, concordance
from dsp.sounds.readout import DROPPED, ECTOPIC, INFERRED, NORMAL, classify
from dsp.sounds.segmentation import (
    COVER,
    LEAD_IN,
    Segmentation,
    average,
    centre,
    chain,
    cut,
    match,
    matched_filter,
    weigh,
)


@pytest.fixture
def bands():
    return np.random.default_rng(0).normal(size=(3, 800))


def test_envelopes_do_not_depend_on_the_blocks():
    rng = np.random.default_rng(0)
    samples = np.column_stack([rng.random(2000) < 0.2, rng.normal(size=2000)])
    whole, pieces = Envelopes([True, False], 7), Envelopes([True, False], 7)
    whole.push(samples)
    for piece in np.split(samples, [3, 3, 90, 91, 1200]):
        pieces.push(piece)
    assert whole.since_gap()[0] == pieces.since_gap()[0] == 6  # the first frame with all its samples
    np.testing.assert_allclose(pieces.since_gap()[1], whole.since_gap()[1])


@pytest.mark.parametrize(("pitch_hz", "band"), [(40, 0), (70, 1), (115, 2), (190, 3)])
def test_a_tone_is_loudest_in_its_band_and_goes_with_the_root_of_its_size(pitch_hz, band):
    envelopes = Envelopes([False, False], 0)
    envelopes.push(np.outer(np.sin(2 * np.pi * pitch_hz * np.arange(1000) / 500), [1, 9]))
    soft, loud = np.split(envelopes.since_gap()[1], 2)
    assert set(soft.argmax(axis=0)) == {band}
    np.testing.assert_allclose(loud, 3 * soft)


def test_a_gap_is_long_and_in_every_band(bands):
    bands[:, 100 : 100 + NEAR_FRAMES] = bands[:, 300 : 299 + NEAR_FRAMES] = bands[1:, 500:] = np.nan
    assert after_gap(bands) == 100 + NEAR_FRAMES
    assert after_gap(bands[:, 200:].copy()) == 0


def test_standardise(bands):
    bands += np.array([[5], [5], [50]])  # the last has too little spread
    bands[0, 100:130] = bands[1, 300:500] = np.nan
    padded = np.pad(bands, ((0, 0), (NEAR_FRAMES, NEAR_FRAMES)), constant_values=np.nan)
    near = np.ma.masked_invalid(np.lib.stride_tricks.sliding_window_view(padded, 2 * NEAR_FRAMES + 1, axis=1))
    mean = near.mean(axis=2).filled(1)
    plain = (bands - mean) / np.maximum(near.std(axis=2).filled(0), LEAST_SPREAD * mean)
    np.testing.assert_allclose(standardise(bands), np.nan_to_num(plain), atol=1e-9)


@pytest.fixture
def cycles(bands):
    beats = np.arange(20, 750, 40)
    bands[:, beats] += np.array([[2], [4], [6]])
    return cut(bands, beats, 40)


def test_cut_and_matched_filter(bands):
    template, weights = bands[:, 100:140].copy(), np.array([0.2, 0.3, 0.5])
    padded = np.pad(bands, ((0, 0), (LEAD_IN, 40)))
    cycles = np.array([padded[:, frame : frame + 40] for frame in range(800)])
    np.testing.assert_array_equal(cut(bands, np.arange(800), 40), cycles)
    products = (cycles * template).sum(axis=2) @ weights
    plain = products / np.sqrt(40 * weights @ (template**2).sum(axis=1))
    np.testing.assert_allclose(matched_filter(bands, template, weights), plain, atol=1e-9)


def test_match_leaves_each_cycle_out_of_its_template(cycles):
    weights, own = np.array([0.2, 0.3, 0.5]), cycles[:, :, : round(COVER * 40)]
    others = own.sum(axis=0) - own
    products, own_energy, energy = (
        (a * b).sum(axis=2) @ weights for a, b in ((own, others), (own, own), (others, others))
    )
    np.testing.assert_allclose(match(cycles, cycles.mean(axis=0), weights), products / np.sqrt(own_energy * energy))


def test_a_near_silent_cycle_matches_poorly_whatever_its_shape(cycles):
    cycles[3] = 0.1 * cycles.mean(axis=0)
    assert match(cycles, cycles.mean(axis=0), np.full(3, 1 / 3))[3] < 0.15


def test_average(cycles):
    mean, variance = average(cycles)
    np.testing.assert_allclose(mean, cycles.mean(axis=0))
    np.testing.assert_allclose(variance, cycles.var(axis=0, ddof=1).mean(axis=1))


def test_centre_is_that_of_the_upper_half_and_wraps_round():
    ring = np.zeros(40)
    ring[[39, 0, 3]] = 8, 6, 3
    assert centre(ring, 1) == pytest.approx(-2 / 3)


def test_weigh(cycles):
    shared = (cycles.sum(axis=0) ** 2 - (cycles**2).sum(axis=0)).sum(axis=1)
    mean, weights = weigh(cycles)
    np.testing.assert_allclose(mean, cycles.mean(axis=0))
    np.testing.assert_allclose(weights, shared**2 / (shared**2).sum())


def test_contrast_is_a_sounds_height_in_standard_deviations(cycles):
    np.testing.assert_allclose(contrast(cycles)[:, LEAD_IN], (2, 4, 6), atol=0.6)
    assert np.delete(contrast(cycles), LEAD_IN, axis=1).max() < 1


def test_find_sounds_joins_a_split_sound_and_wraps_round():
    ring = np.ones(50)
    ring[[49, 0, 5, 20, 33]] += 8, 8, 3, 3, 2
    places, prominences = find_sounds(ring)
    np.testing.assert_allclose(places, (-0.5, 20))
    np.testing.assert_allclose(prominences, (8, 3, 2))


def test_concordance_ignores_a_shift_but_not_a_size(bands):
    cycle, weights = bands[:, :40].copy(), np.full(3, 1 / 3)
    assert concordance(cycle, np.roll(cycle, 11, axis=1) + 5, weights) == pytest.approx(1)
    assert concordance(cycle, cycle / 2, weights) == pytest.approx(0.8)


def test_classify_tells_early_dropped_and_drowned_beats_apart():
    beats, fit, loudness = np.arange(20, 780, 40), np.zeros(800), np.zeros(800)
    sounds = np.append(np.delete(beats, [4, 9, 14]), beats[4] - 12)
    fit[sounds] = 0.9
    loudness[np.append(sounds, beats[14])[:, None] + np.arange(-2, 3)] = 3
    frames, kinds = classify(beats, fit[beats], fit, loudness)
    assert {k: kind for k, kind in enumerate(kinds) if kind != NORMAL} == {4: ECTOPIC, 9: DROPPED, 14: INFERRED}
    assert frames[4] == beats[4] - 12


def test_chain_keeps_the_rhythm_past_a_knock_and_a_missing_beat():
    beats = np.arange(20, 800, 40)
    fit = np.zeros(800)
    fit[beats] = 1
    fit[beats[5]], fit[beats[9] + 15] = 0, 2
    np.testing.assert_array_equal(chain(fit, 42), beats)


def test_beats_alternate_in_timing_or_in_loudness(bands):
    def heard(beats):
        return Segmentation(Excerpt(0, bands, bands, np.zeros(3)), 40, np.full(3, 1 / 3), bands[0], beats)

    beats = np.arange(20, 780, 40)
    assert not alternates(heard(beats))
    assert alternates(heard(beats + 2 * (np.arange(len(beats)) % 2)))
    bands[1, beats[::2]] += 20
    assert alternates(heard(beats))


def test_cancel_takes_out_the_mean_cycle(bands):
    cycles = bands.reshape(3, 10, 80)
    plain = cycles - cycles.mean(axis=1, keepdims=True) + cycles.mean(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(cancel(bands, np.arange(LEAD_IN, 800, 80)), plain.reshape(3, 800), atol=1e-9)


def test_warm_up_loads_every_kernel():
    script = """
from dsp.sounds import cycle, ecg, envelopes, identity, readout, segmentation, warm_up
from tests.dsp.sounds.listening import listen, record
modules = cycle, ecg, envelopes, identity, readout, segmentation
kernels = [value for module in modules for value in vars(module).values() if hasattr(value, "signatures")]
warm_up()
warm = [len(kernel.signatures) for kernel in kernels]
for one_bit in (False, True):
    truth = record(20, one_bit=one_bit)
    listen(truth.samples, one_bit)
    listen(truth.samples.repeat(2, axis=1), one_bit, truth.maternal_beats_s, truth.fetal_beats_s)
assert any(warm) and warm == [len(kernel.signatures) for kernel in kernels], warm
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[3], check=True)
