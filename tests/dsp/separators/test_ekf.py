from dataclasses import replace

import numpy as np
import pytest

from drivers.simulator import Arrhythmia, Noise, Scenario, ramp, simulate
from dsp.separators import create_separator, timing
from dsp.separators.ekf import fit, misfit, template
from dsp.separators.ekf.examination import ONE_QRS
from dsp.separators.ekf.gaussians import draw
from dsp.separators.ekf.kalman import tidy
from dsp.separators.ekf.phase import observe_phase, one_cycle
from dsp.separators.ekf.states import STATES
from dsp.separators.ekf.template import MIDDLE_BIN, sum_by_phase
from dsp.separators.least_squares import solve_damped
from dsp.separators.whitening import noise_colour
from dsp.step import RATE_HZ
from tests.dsp.separators import plain_ekf as plain
from tests.dsp.steps import channels_of, drawn_share, known_steps, separate, snr_db

ONE_LEAD = Scenario(RATE_HZ, abdominal=1, noise=Noise(mains_uv=0))
BROKEN_TRAIN = np.array([-90.3, 120.5, 333.1, 480.9, 1700.2, 1915.4, 2130.0])


def run(truth, **changes):
    truth = replace(truth, **changes)
    steps = known_steps(truth.samples, truth.fetal_beats_s, truth.maternal_beats_s, lock_on_s=5)
    return separate(create_separator("ekf", channels_of(ONE_LEAD)), steps)


@pytest.mark.parametrize("seed", range(2))
def test_filter_and_smoother_are_the_textbook_ones(seed):
    example = plain.example(260, seed)
    np.testing.assert_allclose(plain.tuned_smoothed(*example), plain.smoothed(*example), atol=1e-6)
    np.testing.assert_allclose(plain.tuned_smoothed(*example, stop=133), plain.smoothed(*example)[:133], atol=1e-6)


def test_the_noise_model_and_the_timing_agree_with_their_plain_forms():
    mother = draw(plain.MATERNAL, observe_phase(np.array([-190.0, 180, 550]), 370.0, 0, 231))
    signal = mother + np.convolve(np.random.default_rng(0).normal(size=233), [1, 2, 1], "valid")
    np.testing.assert_allclose(noise_colour(signal), plain.noise_colour(signal))
    inputs = signal, mother, draw(plain.FETAL, ONE_QRS)
    np.testing.assert_allclose(timing.signal_log_likelihood(*inputs), plain.timing_log_likelihood(*inputs), atol=1e-8)


def test_phase_gaussians_and_sums_agree_with_their_plain_forms():
    phase = observe_phase(BROKEN_TRAIN, 212.0, 0, 2000)
    np.testing.assert_allclose(phase, plain.phase(BROKEN_TRAIN, 212.0, 0, 2000))
    wave = draw(plain.FETAL, phase)
    np.testing.assert_allclose(wave, plain.draw(plain.FETAL, phase), atol=1e-12)
    assert not wave[700:1600].any()
    weights, sums = np.random.default_rng(0).uniform(1, 2, 2000), np.zeros((2, 2 * MIDDLE_BIN))
    assert sum_by_phase(wave, weights, phase, sums) == pytest.approx((phase[2].sum(), weights[phase[2] > 0].mean()))
    np.testing.assert_allclose(sums, plain.sum_by_phase(wave, weights, phase), atol=1e-12)


def test_gaussians_obey_equation_1():
    offsets, phase = one_cycle(210.0)
    alpha, width, centre = plain.FETAL[:, :, None]
    delta = (offsets - centre + 105) % 210 - 105
    slope = -np.sum(alpha / width**2 * delta * np.exp(-(delta**2) / (2 * width**2)), axis=0)
    later = phase + np.array([[1e-6], [1e-6], [0]])
    smooth = (np.abs(np.abs(delta) / width - 4) > 1e-3).all(axis=0)  # away from where the tails are cut off
    np.testing.assert_allclose(
        1e6 * (draw(plain.FETAL, later) - draw(plain.FETAL, phase))[smooth], slope[smooth], atol=0.01
    )


def test_fitting_kernels_agree_with_their_plain_forms():
    phase, beat = one_cycle(210.0)[1], np.random.default_rng(0).normal(size=210)
    normal = fit.normal_equations(plain.FETAL, beat, phase)
    np.testing.assert_allclose(normal, plain.normal_equations(plain.FETAL, beat, phase), atol=1e-8)
    square = normal[:-1, :-1] + np.triu(normal[:-1, :-1], 1).T
    np.testing.assert_allclose(solve_damped(normal, 0.0), np.linalg.solve(square, normal[:-1, -1]), rtol=1e-6)


def test_searching_kernels_agree_with_their_plain_forms():
    offsets, phase = one_cycle(210.0)
    beat, limits = draw(plain.FETAL, phase), (offsets[0], offsets[-1], 30.0)
    assert fit.best_gaussian(beat, limits) == pytest.approx(plain.best_gaussian(beat, offsets, 30.0))
    start = plain.FETAL * [[1.2], [1.1], [1.0]]
    np.testing.assert_allclose(
        fit.descend(start, beat, phase, limits)[1], plain.descend(start, beat, phase, limits), atol=1e-5
    )


def test_tidying_makes_the_covariance_symmetric_and_drops_what_has_decayed():
    covariance, state = np.random.default_rng(0).normal(size=(STATES, STATES)), np.resize([1.0, 1e-300], STATES)
    expected = (covariance + covariance.T) / 2
    tidy(state, covariance)
    np.testing.assert_allclose(covariance, expected)
    np.testing.assert_array_equal(state, np.resize([1.0, 0.0], STATES))


def test_finds_the_gaussians_of_a_beat():
    offsets, phase = one_cycle(210.0)
    one = draw(np.array([[3.0], [6.0], [40.0]]), phase)
    assert fit.best_gaussian(one, (offsets[0], offsets[-1], 30.0)) == pytest.approx((3, 6, 40), rel=0.1)
    beat = draw(plain.FETAL, phase)
    assert np.std(draw(fit.fit_gaussians(beat, 210.0, None, afresh=True), phase) - beat) < 0.05 * beat.std()


def test_the_dual_filter_beats_what_the_single_one_leaves():
    truth = simulate(replace(ONE_LEAD, noise=Noise(muscle_uv=10, mains_uv=0, wander_uv=0)), 30)
    single = run(truth, fetal_beats_s=np.empty(0))
    assert not single.fetal.any()
    assert snr_db(run(truth).fetal, truth.fetal) > max(14, snr_db(truth.samples - single.maternal, truth.fetal) + 8)


def test_follows_a_beat_that_is_not_the_mean_beat():
    truth = simulate(replace(ONE_LEAD, maternal_bpm=None, breathing=0), 20)
    at = round(truth.fetal_beats_s[-8] * RATE_HZ)
    qrs, samples = slice(at - 20, at + 20), truth.samples.copy()
    samples[qrs] += 0.25 * truth.fetal[qrs]
    assert 1.1 < np.ptp(run(truth, samples=samples).fetal[qrs]) / np.ptp(run(truth).fetal[qrs]) < 1.3


@pytest.mark.parametrize(
    "changes",
    [
        {"fetal_bpm": 50, "noise": Noise(mains_uv=0, wander_uv=5)},  # so slow a cycle takes up what is left of wander
        {"fetal_bpm": 240},
        {"fetal_bpm": ramp((8, 220), (14, 60))},
        {"fetal_bpm": ramp((8, 60), (14, 220))},
        {"fetal_turn_deg": ramp((12, 0), (14, 150))},
        {"fetal_early": 0.15},
        {"maternal_early": 0.1},
        {"maternal_bpm": None},
        {"fetal_ratio": 2},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_hard_hearts(changes):
    truth = simulate(replace(ONE_LEAD, **changes), 36, seed=3)
    assert snr_db(run(truth).fetal, truth.fetal, from_s=25, to_s=35) > 11


def test_a_lost_mother_is_not_drawn_and_is_found_again():
    truth = simulate(ONE_LEAD, 40)
    beats_s = truth.maternal_beats_s
    wave = run(truth, maternal_beats_s=beats_s[(beats_s < 15) | (beats_s > 25)])
    assert not wave.maternal[16 * RATE_HZ : 24 * RATE_HZ].any()
    assert snr_db(wave.fetal, truth.fetal, 16, 24) > 10
    assert snr_db(wave.maternal, truth.maternal, 30, 39) > 18


def test_recovers_from_an_artefact_a_thousand_times_the_ecg():
    truth = simulate(ONE_LEAD, 35)
    samples = truth.samples.copy()
    samples[15 * RATE_HZ : 16 * RATE_HZ] += 1e5
    assert snr_db(run(truth, samples=samples).fetal, truth.fetal, 26, 34) > 14


def test_a_beat_given_at_the_wrong_ripple_is_drawn_where_it_was():
    truth = simulate(replace(ONE_LEAD, variability=0.3), 25)
    beats_s = truth.fetal_beats_s.copy()
    beats_s[[30, 40]] += 0.026, -0.014
    assert snr_db(run(truth, fetal_beats_s=beats_s).fetal, truth.fetal) > snr_db(run(truth).fetal, truth.fetal) - 1


def test_a_beat_that_is_truly_early_stays():
    beats = 210.0 * np.arange(30)
    beats[25:] -= 60
    assert timing.rhythm_log_prior(beats, 25) is None
    beats[25:] += 45
    signal = draw(plain.FETAL, observe_phase(beats, 210.0, 5235 - timing.PAST_SAMPLES, 5236 + timing.REACH_SAMPLES))
    signal += np.random.default_rng(0).normal(size=len(signal))
    qrs = draw(plain.FETAL, ONE_QRS)
    odds = timing.rhythm_log_prior(beats, 25) + timing.signal_log_likelihood(signal, 0 * signal, qrs)
    assert timing.best_time(beats[25], odds) == 5235


def test_a_beat_on_top_of_the_mothers_is_timed_although_hers_is_given_a_little_off():
    def wave(gaussians, at):
        return draw(gaussians, observe_phase(np.array([at]), 370.0, 0, timing.PAST_SAMPLES + timing.REACH_SAMPLES + 1))

    at, fetus, mother = float(timing.PAST_SAMPLES), plain.FETAL * [[0.3], [1], [1]], plain.MATERNAL
    signal = wave(fetus, at) + wave(mother, at + 4)
    signal += np.random.default_rng(0).normal(0, 0.5, len(signal))
    for off in (-1.5, 1.5):
        odds = timing.signal_log_likelihood(signal, wave(mother, at + 4 + off), draw(fetus, ONE_QRS))
        assert abs(timing.best_time(at, odds) - at) < 1


def test_a_fetus_that_returns_among_inferred_beats_keeps_its_wave():
    truth = simulate(ONE_LEAD, 34)
    beats_s = truth.fetal_beats_s[(truth.fetal_beats_s < 12) | (truth.fetal_beats_s > 24)]
    back_s = beats_s[(beats_s > 24) & (beats_s < 30)]
    kinds = dict.fromkeys(np.setdiff1d(back_s, back_s[3::4]), "inferred")
    steps = known_steps(truth.samples, beats_s, truth.maternal_beats_s, kinds=kinds)
    wave = separate(create_separator("ekf", channels_of(ONE_LEAD)), steps)
    for at in np.rint(RATE_HZ * back_s[3::4]).astype(int):
        assert wave.fetal_found[at]
        assert np.ptp(wave.fetal[at - 20 : at + 20]) > 0.7 * np.ptp(truth.fetal[at - 20 : at + 20])


def test_a_long_burst_of_noise_does_not_wipe_out_the_mean_beat():
    truth = simulate(ONE_LEAD, 36)
    samples = truth.samples.copy()
    samples[20 * RATE_HZ :] += np.random.default_rng(0).normal(0, 3 * truth.fetal.std(), (16 * RATE_HZ, 1))
    assert snr_db(run(truth, samples=samples).fetal, truth.fetal, 30, 35) > 20


def test_is_at_most_a_second_and_a_half_late():
    assert create_separator("ekf", channels_of(ONE_LEAD)).delay_s <= 1.5


@pytest.mark.parametrize("heart", ["fetal", "maternal"])
@pytest.mark.parametrize("change", [("t_size", 1, 2), ("qt_change_s", 0, 0.03)], ids=["taller T", "longer QT"])
def test_follows_a_lasting_change_within_seconds(heart, change):
    name, old, new = change
    same = simulate(ONE_LEAD, 31)
    changed = simulate(replace(ONE_LEAD, **{f"{heart}_{name}": ramp((20, old), (20, new))}), 31)
    found, true = (getattr(a, heart) - getattr(b, heart) for a, b in ((run(changed), run(same)), (changed, same)))
    assert drawn_share(found, true, slice(26 * RATE_HZ, 30 * RATE_HZ)) > 0.7


@pytest.mark.parametrize("heart", ["fetal", "maternal"])
def test_draws_a_wide_beat_that_the_tracker_calls_normal(heart):
    wide = Arrhythmia("ectopics", 12, wide=True, coupling=1, share=0.2)
    same, truth = simulate(ONE_LEAD, 31), simulate(replace(ONE_LEAD, **{f"{heart}_arrhythmias": (wide,)}), 31)
    found, true = (getattr(a, heart) - getattr(b, heart) for a, b in ((run(truth), run(same)), (truth, same)))
    assert drawn_share(found, true, slice(12 * RATE_HZ, 30 * RATE_HZ)) > 0.8


def test_a_burst_of_noise_on_a_normal_beat_is_no_misfit_and_a_turned_beat_is():
    own = draw(plain.FETAL, observe_phase(np.array([-35.0, 175, 385]), 210.0, 0, 231))
    noise = np.random.default_rng(0).normal(size=(2, 231))
    burst = 5 * noise[1] * (np.abs(np.arange(231) - 175) < 20)

    def odd(signal):
        return misfit.is_odd([(signal + noise[0], own, 0 * own)], 175, 20)

    assert [odd(own), odd(1.2 * own), odd(own + burst), odd(-own), odd(0 * own)] == [False, False, False, True, True]


def test_gives_the_qt_of_each_beat_and_follows_it():
    truth = simulate(replace(ONE_LEAD, fetal_ratio=0.5, fetal_qt_change_s=ramp((20, 0), (20, 0.03))), 35)
    times_s, qts_ms = np.array([(qt.time_s, qt.qt_ms[0]) for qt in run(truth).qt], float).T
    beats = np.abs(times_s[:, None] - truth.fetal_beats_s).argmin(axis=1)
    assert (np.diff(beats) == 1).all()
    qts_ms = np.nan_to_num(qts_ms, nan=np.inf)  # a beat without one counts as a miss
    for chosen in ((times_s > 10) & (times_s < 20), times_s > 28):
        assert np.median(np.abs(qts_ms - 1000 * truth.fetal_qt_s[beats])[chosen]) < 12


def test_a_beat_without_a_t_wave_has_no_qt():
    qts_ms = [qt.qt_ms[0] for qt in run(simulate(replace(ONE_LEAD, fetal_t_size=0), 25)).qt if qt.time_s > 10]
    assert qts_ms.count(None) > 0.9 * len(qts_ms) > 0


@pytest.mark.parametrize("seed", range(3))
def test_an_early_beat_that_the_tracker_missed_is_not_taken_for_a_t_wave(seed):
    truth = simulate(replace(ONE_LEAD, fetal_arrhythmias=(Arrhythmia("bigeminy", 8, wide=True),)), 40, seed)
    early_s = truth.fetal_beats_s[truth.fetal_kinds == "wide"]
    beats_s = np.setdiff1d(truth.fetal_beats_s, early_s[5::6])
    steps = known_steps(truth.samples, beats_s, truth.maternal_beats_s, kinds=dict.fromkeys(early_s, "ectopic"))
    qts = [qt for qt in separate(create_separator("ekf", channels_of(ONE_LEAD)), steps).qt if qt.time_s > 9]
    assert len(qts) > 3
    assert all(abs(qt.qt_ms[0] - 1000 * np.median(truth.fetal_qt_s)) < 40 for qt in qts if qt.qt_ms[0])


def test_template_kernels_agree_with_their_plain_forms():
    rng = np.random.default_rng(0)
    blocks = rng.uniform(size=(template.BLOCKS, 2, 2 * MIDDLE_BIN))
    by_age = np.roll(blocks, -4, axis=0)[::-1] * template.FADING[:, None]
    np.testing.assert_allclose(
        template.faded_sums(blocks, template.FADING, 3, 2, 9, 700, 900), by_age[2:9, :, 700:900].sum(axis=0)
    )
    table = template.tabulate(rng.normal(size=210), -80)
    phase, offsets = observe_phase(BROKEN_TRAIN, 212.0, 0, 2000), np.arange(2 * MIDDLE_BIN) - MIDDLE_BIN
    np.testing.assert_allclose(template.read_by_phase(table, phase), np.interp(phase[:2], offsets, table).sum(axis=0))
    np.testing.assert_allclose(template.tabulate(np.arange(210.0), -80)[740:910], np.arange(20.0, 190))
