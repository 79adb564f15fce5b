"""A sick fetal heart is shown as it is, and a sick mother is never shown as her fetus."""

import numpy as np
import pytest

from drivers.simulator import Arrhythmia, Contraction, Noise, Scenario, ramp, simulate
from tests.dsp.tracking.runs import Run, channels_of, distances

FETAL = {
    "bigeminy": ("irregular", {}),
    "trigeminy": ("irregular", {}),
    "flutter": ("irregular", {}),
    "blocked_bigeminy": ("regular", {}),
    "heart_block": ("regular", {"bpm": 55}),
    "tachycardia": ("regular", {"bpm": 300}),
}


def run_with(seed, arrhythmia, seconds=50, **options):
    scenario = Scenario(rate_hz=500, fetal_arrhythmias=(arrhythmia,), **options)
    truth = simulate(scenario, seconds, seed)
    return Run.of(truth.samples, 500, channels_of(scenario), truth.fetal_beats_s), truth


def kinds_at(run, times_s):
    found, kinds = run.beats_s(), [beat.kind for beat in run.beats()]
    times_s = times_s[(times_s > 12) & (times_s < run.times_s[-1] - 1)]
    return [kinds[i] if abs(found[i] - t) < 0.05 else None for t in times_s for i in [np.abs(found - t).argmin()]]


@pytest.mark.parametrize("start_s", [0, 20])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(FETAL, 7600)))
def test_an_arrhythmia_is_shown_at_its_mean_rate(seed, kind, start_s):
    rhythm, options = FETAL[kind]
    run, _ = run_with(seed + start_s, Arrhythmia(kind, start_s, **options))
    right, wrong = run.mean_right_and_wrong()
    assert right >= 0.85
    assert wrong <= 0.01
    assert run.f1() >= 0.97
    assert np.mean([step.rate.rhythm == rhythm for step in run.steps if step.time_s > 30]) >= 0.9
    assert all((step.rate.rhythm is None) == (step.rate.fetal_bpm is None) for step in run.steps)


def test_early_beats_are_ectopic_and_the_others_normal():
    run, truth = run_with(7650, Arrhythmia("trigeminy", 15))
    normal = truth.fetal_kinds == "normal"
    assert np.mean([kind == "ectopic" for kind in kinds_at(run, truth.fetal_beats_s[~normal])]) >= 0.9
    assert np.mean([kind == "normal" for kind in kinds_at(run, truth.fetal_beats_s[normal])]) >= 0.95


@pytest.mark.parametrize(("kind", "start_s"), [("ectopics", 0), ("bigeminy", 20), ("bigeminy", 0)])
def test_wide_beats_are_found_and_counted(kind, start_s):
    run, truth = run_with(7660 + start_s, Arrhythmia(kind, start_s, wide=True), 60)
    kinds = kinds_at(run, truth.fetal_beats_s[truth.fetal_kinds == "wide"])
    assert len(kinds) >= 8
    assert np.mean([kind == "ectopic" for kind in kinds]) >= 0.85
    assert run.mean_right_and_wrong()[1] <= 0.02


@pytest.mark.parametrize(("seed", "ratio"), [(1, 0.4), (4, 0.25), (5, 0.6)])
def test_wide_bigeminy_is_not_shown_at_half_its_rate(seed, ratio):
    run, _ = run_with(seed, Arrhythmia("bigeminy", 15, wide=True), 40, abdominal=2, fetal_ratio=ratio)
    right, wrong = run.mean_right_and_wrong()
    assert right >= 0.85
    assert wrong <= 0.02


@pytest.mark.parametrize("seed", [11, 21, 24, 28])
def test_a_normal_beat_in_a_burst_of_noise_is_not_ectopic(seed):
    kinds = [beat.kind for beat in Run.simulated(40, seed, abdominal=1, noise=Noise(muscle_uv=10)).beats()]
    assert len(kinds) > 70
    assert "ectopic" not in kinds


def known_limit(seed, reason):
    return pytest.param(seed, marks=pytest.mark.xfail(reason=reason, strict=True))


def faint_wide_trigeminy(seed):
    options = {"abdominal": 2, "fetal_ratio": 0.15, "noise": Noise(white_uv=4)}
    return run_with(seed, Arrhythmia("trigeminy", 15, wide=True), **options)


@pytest.mark.parametrize("seed", range(7730, 7734))
def test_faint_wide_beats_count_once_they_recur(seed):
    run, truth = faint_wide_trigeminy(seed)
    wide_s = truth.fetal_beats_s[(truth.fetal_kinds == "wide") & (truth.fetal_beats_s > 25)]
    assert np.mean([kind == "ectopic" for kind in kinds_at(run, wide_s)]) >= 0.8


@pytest.mark.parametrize(
    "seed",
    [known_limit(7730, "one is lost in noise"), known_limit(7731, "the first 11 s of them are missed"), 7732, 7733],
)
def test_faint_wide_beats_do_not_lower_the_rate(seed):
    assert faint_wide_trigeminy(seed)[0].mean_right_and_wrong(25)[1] == 0


@pytest.mark.parametrize("seed", range(7740, 7743))
def test_heart_block_from_the_start_is_shown_beside_a_slow_mother(seed):
    run, _ = run_with(seed, Arrhythmia("heart_block", bpm=50), 30, fetal_ratio=0.4, maternal_bpm=66)
    assert run.mean_right_and_wrong()[0] >= 0.85


@pytest.mark.parametrize("leads", [1, 4])
def test_the_tall_t_wave_of_a_slow_heart_is_no_beat(leads):
    run, _ = run_with(7665, Arrhythmia("heart_block", bpm=50), 40, abdominal=leads, fetal_t_size=2.5)
    assert run.shown(20) == 1
    assert distances(run.beats_s(), run.true_s).max() < 0.05


@pytest.mark.parametrize("kind", ["blocked", "pauses"])
def test_a_dropped_beat_is_never_given_as_seen(kind):
    run, truth = run_with(7670, Arrhythmia(kind, 10, share=0.06), 60)
    kinds = kinds_at(run, truth.fetal_dropped_s)
    assert len(kinds) >= 5
    assert set(kinds) <= {None, "inferred"}
    assert kinds.count(None) >= 0.7 * len(kinds)
    assert run.f1() >= 0.96


def test_a_faint_fetus_is_found_in_the_end():
    runs = [Run.simulated(60, seed, abdominal=1, fetal_ratio=0.06, noise=Noise(white_uv=4)) for seed in (7680, 7681)]
    assert all(np.median([beat.quality for beat in run.beats()]) < 0.65 for run in runs)
    assert all(run.right_and_wrong(30)[0] > 0.6 and run.right_and_wrong()[1] == 0 for run in runs)


def test_a_deceleration_through_the_mothers_rate_is_followed_while_she_pushes():
    course, pushing = ramp((20, 160), (30, 118), (50, 112), (60, 150)), (Contraction(10, pushing_uv=15),)
    right, wrong = Run.simulated(70, 7690, fetal_bpm=course, maternal_bpm=115, contractions=pushing).right_and_wrong()
    assert right >= 0.9
    assert wrong == 0


@pytest.mark.parametrize("ratio", [1.4, 3, 20])
def test_a_fetus_larger_than_the_mother_is_never_given_as_her(ratio):
    run = Run.simulated(30, 7700, abdominal=1, fetal_ratio=ratio)
    assert (distances(run.beats_s("maternal"), run.true_s) < 0.02).sum() <= 8  # some do coincide
    assert all((step.rate.maternal_bpm or 80) < 100 for step in run.steps)


@pytest.mark.parametrize(("seed", "bpm", "ratio"), [(7740, 105, 0.7), (7741, 90, 0.6), (7742, 150, 1.2)])
def test_a_large_fetus_is_known_by_its_narrow_complex_even_when_slow(seed, bpm, ratio):
    right, wrong = Run.simulated(30, seed, fetal_bpm=bpm, fetal_ratio=ratio, maternal_bpm=78).right_and_wrong()
    assert right >= 0.95
    assert wrong == 0


MATERNAL = [
    Arrhythmia("paced"),
    Arrhythmia("dual_paced"),
    Arrhythmia("fibrillation"),
    Arrhythmia("flutter"),
    Arrhythmia("heart_block"),
    Arrhythmia("ectopics", share=0.3, wide=True, shapes=3),
    Arrhythmia("runs", wide=True),
]


@pytest.mark.parametrize(
    ("seed", "arrhythmia"), list(enumerate(MATERNAL, 7710)), ids=lambda each: getattr(each, "kind", "")
)
def test_a_sick_mother_gives_no_fetal_rate_but_her_fetus_does(seed, arrhythmia):
    options = {"abdominal": 2, "maternal_arrhythmias": (arrhythmia,)}
    assert Run.simulated(60, seed, fetal_bpm=None, **options).shown() == 0
    right, wrong = Run.simulated(40, seed, **options).right_and_wrong()
    assert right >= 0.85
    assert wrong <= 0.01


@pytest.mark.parametrize("seed", range(8))
def test_a_tone_does_not_sharpen_the_p_waves_of_a_paced_mother_into_a_fetus(seed):
    paced = (Arrhythmia("paced", bpm=70),)
    scenario = Scenario(
        500,
        abdominal=1 + seed % 2,
        fetal_bpm=None,
        maternal_bpm=85,
        maternal_arrhythmias=paced,
        noise=Noise(white_uv=4),
    )
    faster_hz = 700  # which moves the hum to where it is not cancelled
    assert Run.of(simulate(scenario, 60, seed).samples, faster_hz, channels_of(scenario)).shown() == 0


def paced_from_20_s(seed):
    return Run.simulated(35, seed, abdominal=2, maternal_arrhythmias=(Arrhythmia("dual_paced", 20),))


@pytest.mark.parametrize("seed", [7721, 7728])
def test_a_mother_who_is_followed_only_by_her_odd_beats_is_searched_for_again(seed):
    run = paced_from_20_s(seed)
    assert run.right_and_wrong()[1] * 25 <= 1
    assert run.steps[-1].rate.maternal_bpm == pytest.approx(70, abs=1)


@pytest.mark.parametrize("seed", [7721, known_limit(7728, "at twice her rate, it takes 11 s")])
def test_the_fetus_is_back_within_10_s_of_the_start_of_pacing(seed):
    assert paced_from_20_s(seed).shown(30) == 1


def test_pacing_spikes_that_begin_in_mid_run_are_known_as_hers_within_a_second():
    run = Run.simulated(40, 7711, abdominal=2, maternal_arrhythmias=(Arrhythmia("dual_paced", 20),))
    right, wrong = run.right_and_wrong()
    assert right >= 0.95
    assert wrong * 30 <= 1
    assert distances(run.beats_s(), run.true_s).max() < 0.05
