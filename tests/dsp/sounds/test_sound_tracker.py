import numpy as np
import pytest
import wfdb
from scipy import signal

from drivers.simulator import QUIET, Arrhythmia, Noise, ramp
from dsp.sounds import Sounds, SoundTracker
from dsp.sounds.envelopes import FRAME_HZ
from dsp.sounds.segmentation import RECENT_FRAMES
from dsp.step import BEAT_LAG, RATE_HZ, STEP_S
from tests.dsp.sounds.listening import CHESTS_BPM, chest, listen, record, tones

either_kind = pytest.mark.parametrize("one_bit", [False, True], ids=["full", "1-bit"])


@either_kind
@pytest.mark.parametrize("bpm", [50, 70, 100, 125, 150, 200, 240])
def test_clear_sounds_show_any_rate_within_ten_seconds(bpm, one_bit):
    truth = record(25, bpm, one_bit, fetal_bpm=bpm, maternal_sound=0.05, noise=Noise(sound=0.05))
    run = listen(truth.samples, one_bit)
    right, wrong = run.grade(truth.fetal_beats_s)
    assert run.shown_s[0] <= 10
    assert right > 0.9
    assert wrong == 0


@either_kind
def test_a_deep_deceleration_is_followed(one_bit):
    truth = record(70, 1, one_bit, fetal_bpm=ramp((15, 145), (35, 70), (40, 70), (65, 145)), maternal_sound=0.1)
    right, wrong = listen(truth.samples, one_bit).grade(truth.fetal_beats_s)
    assert right > 0.9
    assert wrong == 0


@pytest.mark.parametrize("bpm", [50, 140, 220])
def test_beats_are_precise_in_order_and_in_time(bpm):
    truth = record(40, fetal_bpm=bpm, maternal_sound=0.1)
    run = listen(truth.samples)
    errors_s = run.errors_s(truth.fetal_beats_s)
    assert len(run.beats_s) >= np.sum(truth.fetal_beats_s > run.beats_s[0]) - 1
    assert 0.01 < errors_s.mean() < 0.065  # S1 comes 25-50 ms after R, and beats lie within 15 ms of it
    assert np.diff(errors_s).std() < 0.005
    assert np.diff(run.beats_s).min() > 0.9 * 60 / bpm
    assert run.beats_s[0] < 1.5  # they reach back at lock-on
    assert (run.given_s - run.beats_s)[run.given_s > run.shown_s[0]].max() <= BEAT_LAG / RATE_HZ + STEP_S


def test_early_beats_are_given_where_they_fall():
    truth = record(60, 2, fetal_early=0.06)
    run = listen(truth.samples, fetal_s=truth.fetal_beats_s)
    early_s = truth.fetal_beats_s[1:][np.diff(truth.fetal_beats_s) < 0.35]
    early_s = early_s[early_s > 10]
    assert len(early_s) >= 3
    assert np.abs(run.beats_s[:, None] - early_s).min(axis=0).max() < 0.02
    assert np.count_nonzero(run.kinds[run.beats_s > 10] == "ectopic") == len(early_s)


@either_kind
@pytest.mark.parametrize(("maternal_bpm", "loudness"), [(None, 0), (70, 1), (95, 1), (130, 0.5)])
def test_blank_within_five_seconds_of_the_last_beat_whoever_takes_over(maternal_bpm, loudness, one_bit):
    truth = record(
        50, 3, one_bit, fetal_stops_s=20, maternal_bpm=maternal_bpm, maternal_sound=ramp((19, 0.1), (20, loudness))
    )
    assert 19 < listen(truth.samples, one_bit).shown_s[-1] < 25


def test_a_gap_blanks_the_rate_and_it_comes_back():
    truth = record(45)
    truth.samples[15 * RATE_HZ : 25 * RATE_HZ] = np.nan
    run = listen(truth.samples)
    assert not np.any((run.shown_s > 18) & (run.shown_s < 25))
    assert not np.any((run.beats_s > 15.1) & (run.beats_s < 24.9))
    assert run.grade(truth.fetal_beats_s, since_s=35) == (1, 0)


def test_no_rate_from_before_a_gap_returns_after_it():
    truth = record(35, 7, fetal_bpm=ramp((15, 150), (17, 120)))
    truth.samples[15 * RATE_HZ : 17 * RATE_HZ] = np.nan
    run = listen(truth.samples)
    later = run.bpm[run.times_s > 15.6]
    assert np.isfinite(later[-1])
    assert np.nanmax(later) < 127


def test_lost_packets_hide_beats_but_leave_the_rate():
    truth = record(50, 8)
    lost = np.repeat(np.random.default_rng(0).random(500) < 0.05, 50)
    truth.samples[lost] = np.nan
    run = listen(truth.samples)
    right, wrong = run.grade(truth.fetal_beats_s)
    assert (right > 0.8, wrong) == (True, 0)
    assert set(run.kinds[lost[(run.beats_s * RATE_HZ).astype(int)]]) == {"inferred"}
    assert not run.irregular.any()


def test_a_beat_under_a_knock_is_inferred():
    truth = record(25, 9)
    at_s = truth.fetal_beats_s[35]
    truth.samples[round((at_s - 0.1) * RATE_HZ) :][:190] += np.random.default_rng(0).normal(0, 5, (190, 1))
    run = listen(truth.samples)
    assert run.kinds[np.abs(run.beats_s - at_s) < 0.15].tolist() == ["inferred"]
    assert set(run.kinds[np.abs(run.beats_s - at_s) > 1]) == {"normal"}


def test_dropped_beats_are_left_out_and_make_the_rhythm_irregular():
    beats_s = np.arange(0.3, 40, 0.43)
    dropped = np.arange(36, 70, 6)
    heard_s = np.delete(beats_s, dropped)
    run = listen(tones(heard_s, 40, (0, 50, 1), (0.17, 65, 0.6)))
    assert np.abs(run.beats_s[:, None] - beats_s[dropped]).min() > 0.4
    assert run.irregular[(run.times_s > 19) & (run.times_s < 30)].all()
    assert not run.irregular[run.times_s < 15].any()
    assert run.grade_mean(heard_s) == (1, 0)


@pytest.mark.parametrize("start_s", [0, 15])
@pytest.mark.parametrize("kind", ["bigeminy", "trigeminy", "blocked_bigeminy", "flutter", "tachycardia"])
def test_an_arrhythmia_gives_its_mean_rate_or_a_blank(kind, start_s):
    truth = record(40, 10, fetal_arrhythmias=(Arrhythmia(kind, start_s),))
    since_s = start_s + RECENT_FRAMES / FRAME_HZ  # until then the rate rests on earlier beats too
    assert listen(truth.samples).grade_mean(truth.fetal_beats_s, max(since_s, 5))[1] == 0


def test_a_long_fetal_systole_at_a_slow_normal_rate_is_followed():
    beats_s = record(20, fetal_bpm=124).fetal_beats_s
    assert listen(tones(beats_s, 20, (0, 45, 1), (0.19, 80, 0.5))).grade(beats_s) == (1, 0)


def test_a_dull_thump_after_a_faint_valve_is_followed_through_noise_and_a_deceleration():
    beats_s = record(70, fetal_bpm=ramp((20, 134), (35, 95), (45, 95), (60, 135))).fetal_beats_s
    samples = tones(beats_s, 70, (0.13, 32, 1)) + tones(beats_s[beats_s < 18], 70, (0, 68, 0.17), noise=0)
    samples[18 * RATE_HZ : 20 * RATE_HZ] += np.random.default_rng(1).normal(0, 3, (2 * RATE_HZ, 1))
    run = listen(samples)
    assert run.grade(beats_s, since_s=25)[0] > 0.95
    assert run.grade(beats_s)[1] == 0


@pytest.mark.parametrize("bpm", [85, 115, 128])
@pytest.mark.parametrize("second", [0, 0.12], ids=["alone", "with a faint S2"])
def test_the_thump_of_a_mothers_pulse_shows_nothing(bpm, second):
    beats_s = record(60, fetal_bpm=bpm).fetal_beats_s
    assert len(listen(tones(beats_s, 60, (0, 32, 1), (0.17, 68, second))).shown_s) == 0


@pytest.mark.parametrize("bpm", [140, 148])
def test_a_racing_mother_whose_systole_is_the_longer_pause_shows_nothing(bpm):
    beats_s = record(30, fetal_bpm=bpm).fetal_beats_s
    assert len(listen(tones(beats_s, 30, (0, 40, 1), (0.555 * 60 / bpm, 55, 0.6))).shown_s) == 0
    assert len(listen(tones(beats_s, 30, (0, 40, 1), (0.445 * 60 / bpm, 55, 0.6))).shown_s) > 0


@either_kind
def test_racing_mothers_alone_show_nothing(one_bit):
    for seed, bpm in enumerate(np.linspace(135, 150, 16)):
        truth = record(20, seed, one_bit, fetal_bpm=None, maternal_bpm=bpm, maternal_sound=1)
        assert len(listen(truth.samples, one_bit).shown_s) == 0, f"{bpm:.0f} bpm"


@pytest.mark.parametrize(
    ("kind", "seed", "one_bit"), [("runs", 700_026, False), ("runs", 700_140, True), ("bigeminy", 700_180, True)]
)
def test_a_mother_who_sounds_fetal_for_a_moment_shows_nothing(kind, seed, one_bit):
    truth = record(60, seed, one_bit, fetal_bpm=None, maternal_sound=1, maternal_arrhythmias=(Arrhythmia(kind),))
    assert len(listen(truth.samples, one_bit).shown_s) == 0


@pytest.mark.parametrize("hiss", [1, 10])
def test_hiss_does_not_make_a_mothers_pulse_shrill(hiss):
    samples = tones(np.arange(0.3, 30, 0.5), 30, (0, 32, 1))
    treble = signal.butter(8, 150, "high", fs=RATE_HZ, output="sos")
    samples[:, 0] += signal.sosfilt(treble, np.random.default_rng(1).normal(0, hiss, len(samples)))
    assert len(listen(samples).shown_s) == 0


@pytest.mark.parametrize("delay_s", [-0.22, 0.22])
def test_a_slow_pulse_with_a_faint_echo_on_either_side_shows_nothing(delay_s):
    assert len(listen(tones(np.arange(0.3, 60, 0.72), 60, (0, 32, 1), (delay_s, 40, 0.1))).shown_s) == 0


def test_a_mothers_even_sounds_are_not_counted_twice():
    beats_s = record(60, fetal_bpm=70).fetal_beats_s
    assert len(listen(tones(beats_s, 60, (0, 45, 1), (30 / 70, 45, 1))).shown_s) == 0


def test_each_microphone_has_its_snr():
    beats_s = np.arange(0.3, 15, 0.43)
    channels = [tones(beats_s, 15, (0, 50, size), (0.17, 65, size / 2), seed=i) for i, size in enumerate((1, 0.065, 0))]
    run = listen(np.hstack([*channels, np.full_like(channels[0], np.nan)]))
    good, fair, poor, lost = run.snr_db[-1]
    assert good > 12 > 6 > fair > 0 > poor
    assert lost is None
    assert run.snr_db[0] == ()


@either_kind
def test_the_ecgs_beats_give_an_snr_where_the_sounds_are_too_faint_to_follow(one_bit):
    figures = []
    for size in (0, 0.1, 1):
        truth = record(15, 11, one_bit, fetal_sound=size, maternal_bpm=None)
        assert size == 1 or listen(truth.samples, one_bit).snr_db[-1] == ()
        figures += listen(truth.samples, one_bit, fetal_s=truth.fetal_beats_s).snr_db[-1]
    assert figures == sorted(figures)
    assert figures[0] < 0 < 6 < figures[2]


def test_an_hour_of_mothers_alone_shows_nothing():
    for seed, bpm in enumerate(np.linspace(55, 130, 60)):
        one_bit, known = seed % 3 == 0, seed % 4 == 0
        noise = Noise(sound=(0.02, 0.1, 0.2, 0.35, 0.5)[seed % 5], knocks=seed % 2)
        early = 0.1 * (seed % 7 == 0)
        truth = record(
            60, seed, one_bit, fetal_bpm=None, maternal_bpm=bpm, maternal_sound=1, maternal_early=early, noise=noise
        )
        run = listen(truth.samples, one_bit, truth.maternal_beats_s if known else np.empty(0))
        assert (len(run.shown_s), len(run.beats_s)) == (0, 0), f"{bpm:.0f} bpm"


@either_kind
@pytest.mark.parametrize("knocks", [0, 1])
def test_noise_alone_shows_nothing(knocks, one_bit):
    truth = record(900, 4, one_bit, fetal_bpm=None, maternal_bpm=None, noise=Noise(knocks=knocks))
    assert len(listen(truth.samples, one_bit).shown_s) == 0


@pytest.mark.parametrize("bpm", [70, 75, 80, 100, 120, 130])
def test_a_real_chest_never_passes_for_a_fetus(data, bpm):
    for name in CHESTS_BPM:
        assert len(listen(chest(data, name, bpm)).shown_s) == 0, name


@pytest.mark.parametrize("kind", ["zero", "offset", "missing", "infinite", "hum", "beating tones"])
@either_kind
def test_signals_without_sounds_show_nothing(kind, one_bit):
    times_s = np.arange(20 * RATE_HZ) / RATE_HZ
    hum = np.sin(2 * np.pi * 50.02 * times_s)
    levels = {"zero": 0, "offset": 1, "missing": np.nan, "infinite": np.inf, "hum": hum}
    level = levels.get(kind, hum + np.sin(2 * np.pi * 52.4 * times_s))
    samples = np.broadcast_to(level, len(times_s))[:, None]
    assert len(listen(samples, one_bit).shown_s) == 0


@either_kind
def test_beats_stay_on_the_r_wave_after_the_ecg_fades(one_bit):
    truth = record(50, 5, one_bit, fetal_bpm=ramp((25, 140), (45, 110)))
    beats_s = truth.fetal_beats_s
    run = listen(truth.samples, one_bit, truth.maternal_beats_s, beats_s[beats_s < 20])
    assert run.grade(beats_s) == (1, 0)
    assert np.abs(run.errors_s(beats_s)).max() < 0.025


def test_the_mothers_beats_uncover_a_fetus_that_she_drowns():
    truth = record(40, 6, maternal_bpm=86, maternal_sound=3)
    assert listen(truth.samples, maternal_s=truth.maternal_beats_s).grade(truth.fetal_beats_s)[0] > 0.9


def test_sounds_in_step_with_the_mothers_ecg_are_not_shown():
    truth = record(30, fetal_bpm=120, maternal_bpm=None)
    assert len(listen(truth.samples).shown_s) > 0
    assert len(listen(truth.samples, maternal_s=truth.fetal_beats_s).shown_s) == 0
    assert len(listen(truth.samples, maternal_s=truth.fetal_beats_s[::2]).shown_s) == 0


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (1e9, 0), (1, 1e4)])
def test_scale_polarity_and_offset_change_nothing(gain, offset):
    samples = record(20).samples
    plain, changed = listen(samples), listen(gain * samples + offset)
    assert len(plain.beats_s) > 20
    np.testing.assert_allclose(changed.beats_s, plain.beats_s, atol=1e-6)
    np.testing.assert_allclose(changed.bpm, plain.bpm, atol=1e-3)


def test_an_inverted_comparator_changes_nothing():
    bits = record(20, one_bit=True).samples
    plain = listen(bits, True)
    assert len(plain.beats_s) > 20
    np.testing.assert_allclose(listen(1 - bits, True).beats_s, plain.beats_s, atol=1e-3)


def test_one_good_microphone_among_several_is_enough():
    truth = record(25, noise=QUIET, maternal_bpm=None)
    noise = record(25, fetal_bpm=None, maternal_bpm=None).samples
    samples = np.hstack([noise, np.full_like(noise, np.nan), truth.samples, np.zeros_like(noise)])
    assert listen(samples, [False, False, False, True]).grade(truth.fetal_beats_s) == (1, 0)


def test_a_late_start_keeps_the_runs_time_axis():
    truth = record(20)
    start = 12 * 3600 * RATE_HZ + 3
    errors_s = listen(truth.samples, start=start).errors_s(truth.fetal_beats_s + start / RATE_HZ)
    assert errors_s.mean() == pytest.approx(listen(truth.samples).errors_s(truth.fetal_beats_s).mean(), abs=0.01)


def test_quality_falls_with_noise():
    qualities = [listen(record(20, noise=Noise(sound=sound)).samples).quality[-1] for sound in (0.05, 0.25, 2)]
    assert qualities[0] > qualities[1] > qualities[2] == 0


def test_an_empty_run_gives_nothing():
    tracker = SoundTracker([False])
    assert tracker.push(np.empty((0, 1))) == tracker.flush() == Sounds()


@pytest.mark.parametrize(
    ("name", "channel"), [("rhythms/sound-carries", "PCG"), ("waveforms/w03", "PCG"), ("waveforms/w03", "PCG_bit")]
)
def test_recorded_sounds_alone_carry_the_rate(data, name, channel):
    samples = wfdb.rdrecord(data / name, channel_names=[channel]).p_signal
    right, wrong = listen(samples, channel == "PCG_bit").grade(np.loadtxt(data / f"{name}.fetal.txt"))
    assert right > 0.95
    assert wrong == 0
