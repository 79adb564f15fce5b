"""No fetal rate where there is no fetus."""

import numpy as np
import pytest

from drivers.simulator import QUIET, Noise, Scenario, ramp, simulate
from dsp.step import Channel
from dsp.tracking.morphology import is_qrs
from tests.dsp.tracking.runs import Run

ROUGH = Noise(muscle_uv=20, motion_uv=60, mains_uv=100)
NO_FETUS = {  # five minutes each: over an hour in all
    "calm mother": {},
    "mother without noise": {"noise": QUIET, "abdominal": 2},
    "mother on one lead": {"abdominal": 1},
    "mother at a fetal rate": {"maternal_bpm": 140, "abdominal": 2},
    "mother whose rate doubles": {"maternal_bpm": ramp((60, 70), (62, 150), (150, 150), (152, 60)), "abdominal": 2},
    "mother like a metronome": {"variability": 0, "abdominal": 1},
    "ectopic mother": {"maternal_early": 0.3, "abdominal": 2},
    "restless mother": {"noise": ROUGH},
    "mother with every reference": {"thoracic": True, "pcg": True, "maternal_sound": 1, "abdominal": 2},
    "white noise": {"maternal_bpm": None, "abdominal": 1, "noise": Noise(muscle_uv=0, mains_uv=0)},
    "muscle and motion": {"maternal_bpm": None, "abdominal": 2, "noise": ROUGH},
    "muscle on one lead": {"maternal_bpm": None, "abdominal": 1, "noise": Noise(muscle_uv=30)},
    "hum": {"maternal_bpm": None, "abdominal": 2, "noise": Noise(mains_uv=500, mains_hz=60)},
}


@pytest.mark.parametrize(("seed", "case"), list(enumerate(NO_FETUS, 8000)))
def test_no_fetus_shows_no_fetal_rate(seed, case):
    run = Run.simulated(300, seed, fetal_bpm=None, **NO_FETUS[case])
    assert run.shown() == 0
    assert not run.beats()


@pytest.mark.parametrize("seed", range(20700, 20704))
def test_the_noise_of_bursts_in_the_mothers_mean_cycle_is_no_fetus(seed):
    assert Run.simulated(100, seed, fetal_bpm=None, noise=ROUGH).shown() == 0


def test_identical_spikes_at_random_times_are_no_fetus():
    def add_spikes(samples):
        at = np.cumsum(np.random.default_rng(1).uniform(110, 400, 400)).astype(int)
        for i in at[at < len(samples) - 9]:
            samples[i : i + 9] += np.outer(np.hanning(9), [30, -20])

    assert Run.simulated(120, 8100, add_spikes, fetal_bpm=None, abdominal=2).shown() == 0


@pytest.mark.parametrize("seed", range(8150, 8153))
def test_what_is_left_of_swelling_hum_is_no_fetus(seed):
    def add_hum(samples):
        time_s = np.arange(len(samples))[:, None] / 500
        samples += 1500 * (1 + 0.4 * np.sin(time_s * [1.1, 1.9] + seed)) * np.cos(2 * np.pi * 60 * time_s + [0, 2])

    assert Run.simulated(60, seed, add_hum, fetal_bpm=None, abdominal=2, maternal_uv=300).shown() == 0


@pytest.mark.parametrize("seed", range(8160, 8163))
def test_a_racing_mother_beside_a_faint_slow_artefact_is_no_fetus(seed):
    def add_artefact(samples):
        for i in np.cumsum(np.random.default_rng(seed).normal(500, 8, 39)).astype(int):
            samples[i : i + 50] += np.outer(np.hanning(50), [12, -9])

    run = Run.simulated(40, seed, add_artefact, fetal_bpm=None, maternal_bpm=130, abdominal=2, noise=Noise(white_uv=6))
    assert run.shown() == 0


@pytest.mark.parametrize("seed", range(8170, 8176))
def test_nor_is_she_when_her_complex_is_narrow_and_the_artefact_appears_later(seed):
    random, time_s = np.random.default_rng(seed), np.arange(20_000)[:, None] / 500
    hers, slow = np.cumsum(random.normal(0.3, 0.004, 140)), 14 + np.cumsum(random.normal(1, 0.02, 26))
    narrow, wide = (np.exp(-(((time_s - at) / s) ** 2)).sum(axis=1) for at, s in ((hers, 0.007), (slow, 0.025)))
    samples = 40 * narrow + 30 * wide + random.normal(0, 8, len(time_s))
    assert Run.of(samples[:, None], 500, [Channel("a", "abdominal")]).shown() == 0


@pytest.mark.parametrize("leads", [1, 4])
@pytest.mark.parametrize("then_bpm", [45, 80, 140, 175])
def test_the_rate_is_blank_within_5_s_of_the_last_beat(leads, then_bpm):
    maternal = ramp((19, 80), (22, then_bpm))
    run = Run.simulated(50, 8200 + then_bpm + leads, abdominal=leads, fetal_stops_s=20, maternal_bpm=maternal)
    assert run.shown(15, 19) == 1
    assert run.shown(run.true_s[-1] + 5) == 0
    assert run.beats_s()[-1] < run.true_s[-1] + 1
    assert run.steps[-1].rate.state == "searching"


@pytest.mark.parametrize("seed", range(8300, 8303))
def test_a_fetus_that_fades_into_the_noise_is_not_followed_there(seed):
    run = Run.simulated(90, seed, abdominal=2, fetal_ratio=ramp((10, 0.25), (50, 0)), noise=Noise(white_uv=3))
    assert run.shown(10, 15) == 1
    assert run.shown(55) == 0


@pytest.mark.parametrize("seed", [*range(8), 12, 14, 15, 29, 36, 60])
def test_a_mother_who_changes_shape_as_the_fetus_stops_is_not_taken_for_it(seed):
    samples = simulate(Scenario(500, abdominal=3, maternal_bpm=115, fetal_stops_s=15), 40, seed).samples
    moved = np.concatenate([samples[:7500, 0], np.full(500, np.nan), samples[8000:, 1]])
    run = Run.of(moved[:, None], 500, [Channel("a", "abdominal")])
    assert run.shown(20.1) == 0


@pytest.mark.parametrize("period", [9, 13, 17, 22])
def test_the_peaks_of_a_tone_are_no_qrs(period):
    tone = np.cos(2 * np.pi * np.arange(6000) / period) + np.random.default_rng(period).normal(0, 0.3, 6000)
    assert not is_qrs(tone[:, None], period * np.arange(10.0, 260, 10))


@pytest.mark.parametrize("width_s", [0.006, 0.007])
def test_a_smaller_and_faster_heart_is_the_fetus_though_the_mother_looks_narrower(width_s):
    def pulses(first_s, interval_s, sd_s):
        return np.exp(-(((np.arange(7500)[:, None] / 500 - np.arange(first_s, 15, interval_s)) / sd_s) ** 2) / 2).sum(1)

    lead = (
        100 * pulses(0.2, 0.62, 0.005) + 30 * pulses(0.1, 0.43, width_s) + np.random.default_rng(0).normal(0, 2, 7500)
    )
    assert Run.of(lead[:, None], 500, [Channel("a", "abdominal")]).bpm[40:] == pytest.approx(60 / 0.43, abs=2)


def test_ectopic_beats_after_the_fetus_stops_do_not_keep_its_rate():
    run = Run.simulated(60, 8400, abdominal=1, fetal_stops_s=20, maternal_early=0.3, maternal_bpm=110)
    assert run.shown(12, 19) > 0
    assert run.shown(run.true_s[-1] + 5) == 0


@pytest.mark.parametrize("bpm", [335, 400])
def test_a_rate_too_high_to_follow_is_blank_and_not_halved(bpm):
    assert Run.simulated(30, 8500 + bpm, fetal_bpm=bpm).shown() == 0
    assert Run.simulated(40, 8500 + bpm, fetal_bpm=ramp((15, 150), (16, bpm))).shown(21) == 0


def test_beats_that_kept_step_with_the_mother_never_come_back_as_fetal():
    truth = simulate(Scenario(500, abdominal=2, fetal_bpm=None, maternal_bpm=86), 40, 8600)
    own, hers = np.arange(0.3, 40, 0.42), truth.maternal_beats_s + 0.25
    pulses = np.sort(np.r_[own[(own < 19.8) | (own > 30.2)], hers[(hers > 20) & (hers < 30)]])
    time_s = np.arange(len(truth.samples))[:, None] / 500
    shape = np.exp(-(((time_s - pulses) / 0.007) ** 2)).sum(axis=1)
    run = Run.of(truth.samples + np.outer(shape, [25, -18]), 500, [Channel(name, "abdominal") for name in "ab"])
    assert run.shown(12, 19) == run.shown(36) == 1
    assert np.nanmin(run.bpm[run.times_s > 23]) > 130
    assert not ((run.beats_s() > 23) & (run.beats_s() < 29)).any()
