"""What every separator draws where the tracker says that a beat is not normal."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from drivers.simulator import Arrhythmia, Noise, Scenario, simulate
from dsp.separators import SEPARATORS, create_separator
from dsp.separators.baseline import BaselineFilter
from dsp.separators.cycles import ECTOPIC, INFERRED, NORMAL, cycle_cover
from dsp.step import RATE_HZ
from tests.dsp.steps import channels_of, known_steps, separate

every_separator = pytest.mark.parametrize("name", SEPARATORS)

SICK = Scenario(
    RATE_HZ,
    abdominal=1,
    thoracic=True,
    pcg=True,
    fetal_ratio=0.4,
    fetal_arrhythmias=(Arrhythmia("trigeminy", 2, 16, wide=True), Arrhythmia("blocked", 19, 25, share=0.3)),
    maternal_arrhythmias=(Arrhythmia("bigeminy", 26, 30, wide=True),),
    noise=Noise(mains_uv=0, muscle_uv=2),
)
LOST_S = 31  # no fetal beat is given after this


@cache
def sick():
    truth = simulate(SICK, 35, seed=2)
    wide_s = [
        *truth.fetal_beats_s[truth.fetal_kinds == "wide"],
        *truth.maternal_beats_s[truth.maternal_kinds == "wide"],
    ]
    kinds = dict.fromkeys(wide_s, "ectopic") | dict.fromkeys(truth.fetal_dropped_s, "inferred")
    fetal_s = np.union1d(truth.fetal_beats_s[truth.fetal_beats_s < LOST_S], truth.fetal_dropped_s)
    return truth, list(known_steps(truth.samples, fetal_s, truth.maternal_beats_s, kinds=kinds))


@cache
def drawn(name):
    return separate(create_separator(name, channels_of(SICK)), sick()[1])


def complexes(wave, times_s):
    rows = wave[np.rint(times_s[:, None] * RATE_HZ).astype(int) + np.arange(-25, 25), 0]
    return rows - rows.mean(axis=1, keepdims=True)


@every_separator
@pytest.mark.parametrize("heart", ["fetal", "maternal"])
def test_an_ectopic_beat_is_drawn_as_it_is(name, heart):
    truth = sick()[0]
    times_s = getattr(truth, f"{heart}_beats_s")[getattr(truth, f"{heart}_kinds") == "wide"][-3:]
    found, true = (complexes(getattr(each, heart), times_s) for each in (drawn(name), truth))
    assert np.median(np.std(found - true, axis=1) / true.std(axis=1)) < 0.35


@every_separator
def test_a_beat_inferred_in_a_pause_is_not_drawn(name):
    truth, wave = sick()[0], drawn(name)
    normal = complexes(truth.fetal, truth.fetal_beats_s[truth.fetal_kinds == "normal"][1:-1]).mean(axis=0)
    assert len(truth.fetal_dropped_s) > 1
    assert np.abs(complexes(wave.fetal, truth.fetal_dropped_s) @ normal).max() < 0.2 * normal @ normal
    assert not wave.fetal_found[np.rint(truth.fetal_dropped_s * RATE_HZ).astype(int)].any()


@pytest.mark.parametrize("name", ["ekf", "wavelet", "sparse", "gp"])
def test_normal_beats_take_nothing_from_the_ectopic_ones(name):
    truth = sick()[0]
    times_s = truth.fetal_beats_s[(truth.fetal_kinds == "normal") & (np.abs(truth.fetal_beats_s - 16) < 3)]
    found, true = (complexes(each.fetal, times_s).mean(axis=0) for each in (drawn(name), truth))
    assert np.std(found - true) < 0.2 * true.std()


@every_separator
def test_the_residual_is_what_both_hearts_leave_of_the_lead(name):
    wave, baseline = drawn(name), BaselineFilter(1)
    lead = np.vstack([*(baseline.push(step.samples[:, :1]) for step in sick()[1]), baseline.flush()])
    np.testing.assert_allclose(wave.fetal + wave.maternal + wave.residual, lead, atol=1e-9)


@every_separator
def test_says_where_no_fetus_is_found(name):
    found = drawn(name).fetal_found
    assert found[4 * RATE_HZ : 18 * RATE_HZ].all()
    assert not found[(LOST_S + 2) * RATE_HZ :].any()


@every_separator
@pytest.mark.parametrize("kind", ["normal", "ectopic"])
def test_a_beat_that_is_left_blank_does_not_count_as_found(name, kind):
    """Before the separator has learnt a shape, and where the mother's ectopic beat takes all that there is."""
    truth = sick()[0]
    beats_s = truth.fetal_beats_s[truth.fetal_beats_s < 11]
    kinds = dict.fromkeys([*beats_s, *truth.maternal_beats_s[truth.maternal_beats_s > 7]], kind)
    steps = known_steps(truth.samples[: 12 * RATE_HZ], beats_s, truth.maternal_beats_s, kinds=kinds)
    wave = separate(create_separator(name, channels_of(SICK)), steps)
    flat = np.ptp(complexes(wave.fetal, beats_s[1:]), axis=1) < 1e-6
    assert not (flat & wave.fetal_found[np.rint(beats_s[1:] * RATE_HZ).astype(int)]).any()


@every_separator
def test_a_flat_line_is_a_pause_on_a_quiet_lead_and_no_finding_in_a_burst_of_noise(name):
    truth = simulate(replace(SICK, fetal_arrhythmias=(), maternal_arrhythmias=()), 21, seed=2)
    samples, beats_s = truth.samples.copy(), truth.fetal_beats_s
    pause, burst = (slice(*np.rint(RATE_HZ * (beats_s[[i, i + 4]] + [0.3, -0.2])).astype(int)) for i in (25, 38))
    samples[pause, :1] -= truth.fetal[pause, :1]
    samples[burst, 0] += np.random.default_rng(0).normal(0, np.ptp(truth.fetal[:, 0]) / 2, len(samples[burst]))
    steps = known_steps(samples, np.delete(beats_s[:39], [26, 27, 28]), truth.maternal_beats_s)
    wave = separate(create_separator(name, channels_of(SICK)), steps)
    assert wave.fetal_found[pause].all()
    flat = wave.fetal[burst, 0] == 0
    assert flat.sum() > RATE_HZ / 2
    assert not wave.fetal_found[burst][flat].any()


@every_separator
def test_an_odd_beat_at_either_end_or_in_a_gap_is_harmless(name):
    truth = sick()[0]
    samples = truth.samples[: 4 * RATE_HZ].copy()
    samples[900:1100] = np.nan
    beats_s = np.array([0.01, 1.2, 1.9, 2.0, 3.99])
    steps = known_steps(samples, beats_s, beats_s, kinds=dict.fromkeys(beats_s, "ectopic") | {1.2: "inferred"})
    wave = separate(create_separator(name, channels_of(SICK)), steps)
    np.testing.assert_array_equal(np.isnan(wave.residual), np.isnan(samples[:, :1]))


def test_neighbouring_cycles_share_out_every_sample():
    beats = np.cumsum(np.random.default_rng(0).uniform(100, 380, 30))
    kinds = np.random.default_rng(1).choice([NORMAL, ECTOPIC, INFERRED], 30)
    span = int(beats[0]), int(beats[-1])
    odd, others = cycle_cover(beats, kinds, ECTOPIC, *span), cycle_cover(beats, INFERRED - kinds, INFERRED, *span)
    np.testing.assert_allclose(odd + others, 1)
    np.testing.assert_allclose(odd[beats[:-1].astype(int) - span[0]], kinds[:-1] != NORMAL)
