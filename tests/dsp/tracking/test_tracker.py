"""The tracker as a stage: what its output may and may not depend on, faulty leads, and bad input."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from drivers.simulator import Noise, Scenario, simulate
from dsp.errors import UnsupportedInput
from dsp.step import BEAT_LAG, RATE_HZ, Channel
from dsp.tracker import Tracker
from tests.dsp.tracking.runs import Run, channels_of, distances

SCENARIO = Scenario(rate_hz=1000, thoracic=True, pcg_bit=True)
CHANNELS = channels_of(SCENARIO)


@pytest.fixture(scope="module")
def samples():
    return simulate(SCENARIO, 24.1, 9000).samples


@pytest.fixture(scope="module")
def whole(samples):
    return Run.of(samples, 1000, CHANNELS)


def facts(steps):
    return [(s.time_s, s.start, s.samples.tobytes(), s.beats, s.final, s.rate, s.leads) for s in steps]


@pytest.mark.parametrize("largest", [3, 300, 5000])
def test_block_size_changes_nothing(samples, whole, largest):
    tracker = Tracker(1000, CHANNELS)
    cuts = np.cumsum(np.random.default_rng(largest).integers(0, largest, 4 * len(samples) // largest))
    steps = [step for block in np.split(samples, cuts[cuts < len(samples)]) for step in tracker.push(block)]
    assert facts([*steps, tracker.flush()]) == facts([*whole.steps, whole.last])


def test_steps_cover_the_input_and_beats_are_final_at_the_mark(whole):
    steps = [*whole.steps, whole.last]
    assert [step.start for step in steps] == [0] + [step.stop for step in whole.steps]
    assert whole.last.stop == whole.last.final == 24.1 * RATE_HZ
    for before, step in zip(whole.steps[40:], steps[41:], strict=True):
        assert before.final == before.stop - BEAT_LAG
        assert all(before.final - 10 <= beat.time_s * RATE_HZ < step.final for beat in step.beats)


@pytest.mark.parametrize("gains", [1e-6, 1e6, -1, [1, -1, -1, 1, -1]])
def test_scale_and_polarity_change_nothing(samples, whole, gains):
    scaled = samples.copy()
    scaled[:, :5] *= gains
    assert Run.of(scaled, 1000, CHANNELS).beats_s() == pytest.approx(whole.beats_s(), abs=1e-5)


def test_lead_order_changes_nothing(samples, whole):
    order = [5, 2, 4, 0, 3, 1]
    run = Run.of(samples[:, order], 1000, [CHANNELS[i] for i in order])
    assert run.beats_s() == pytest.approx(whole.beats_s(), abs=1e-5)


def test_250_hz_changes_little(samples, whole):
    run = Run.of(resample_poly(samples[:, :5], 1, 4, padtype="line"), 250, CHANNELS[:5])
    assert distances(whole.beats_s()[2:-2], run.beats_s()).max() < 0.003


def test_a_tracker_that_joins_late_keeps_the_time_axis(samples, whole):
    tracker = Tracker(1000, CHANNELS, first_step=33)
    steps = tracker.push(samples[tracker.next_input :])
    late = np.array([beat.time_s for step in steps for beat in step.beats if beat.heart == "fetal"])
    assert (steps[0].time_s, steps[0].start) == (8.5, 33 * 125)
    assert len(late) > 25
    assert distances(late, whole.beats_s()).max() < 0.004


@pytest.mark.parametrize(
    ("state", "value"),
    [("flat", 0), ("railed", 187_500), ("missing", np.nan), ("hum", 900 * np.sin(np.arange(6000) * np.pi / 5))],
)
def test_a_faulty_lead_is_named_dropped_and_taken_back(state, value):
    def spoil(samples):
        samples[7500:13500, 1] = value + (np.random.default_rng(0).normal(0, 1, 6000) if state == "hum" else 0)

    run = Run.simulated(40, 9100, spoil)
    during, after = run.steps[4 * 26], run.steps[4 * 31]
    assert during.leads == ("ok", state, "ok", "ok")
    assert np.isnan(during.samples).all(axis=0).tolist() == [False, True, False, False]
    assert after.leads == ("ok",) * 4
    assert run.right_and_wrong()[0] >= 0.95


def test_a_lead_with_a_heart_under_strong_hum_is_kept():
    run = Run.simulated(40, 9150, noise=Noise(mains_uv=2000))
    assert {step.leads for step in run.steps[24:]} == {("ok",) * 4}
    assert run.right_and_wrong()[0] >= 0.95


def test_an_outage_blanks_the_rate_and_it_comes_back():
    def spoil(samples):
        samples[7500:10000] = np.nan

    run = Run.simulated(35, 9200, spoil)
    assert {step.rate for step in run.steps if 15.5 <= step.time_s <= 20} == {run.steps[70].rate}
    assert (run.steps[70].rate.state, run.steps[70].rate.maternal_bpm, run.shown(15.5, 20)) == ("no-signal", None, 0)
    assert run.shown(24) == 1
    assert distances(run.beats_s(), run.true_s).max() < 0.05


def test_scattered_lost_samples_cost_no_beats():
    def spoil(samples):
        samples[np.random.default_rng(0).random(len(samples)) < 0.01] = np.nan

    assert Run.simulated(30, 9300, spoil).f1() >= 0.99


@pytest.mark.parametrize("seed", range(12))
def test_any_mixture_of_faults_gives_sound_steps(seed):
    rng = np.random.default_rng(seed)
    leads, rate_hz = int(rng.choice([1, 2, 4, 9])), float(rng.choice([200, 256, 360.5, 500, 1000]))
    scenario = Scenario(rate_hz=rate_hz, abdominal=leads, thoracic=bool(seed % 2), pcg=seed % 3 == 0)
    samples = simulate(scenario, rng.uniform(12, 30), seed).samples
    for _ in range(8):
        start, length = rng.integers(len(samples)), int(rate_hz * 10 ** rng.uniform(-2, 1.2))
        faulty = rng.random(samples.shape[1]) < 0.6
        samples[start : start + length, faulty] = rng.choice([np.nan, np.inf, 0, 1e12, 1e300, samples[start, 0]])
    run = Run.of(samples, rate_hz, channels_of(scenario))
    assert len(run.steps) == int(4 * len(samples) / rate_hz)
    assert all(0 <= step.rate.quality <= 1 and not np.isinf(step.samples).any() for step in run.steps)
    assert (np.diff(run.beats_s("fetal")) > 0.18).all()  # 300 bpm with its variability
    assert (np.diff(run.beats_s("maternal")) > 0.24).all()


@pytest.mark.parametrize("count", [0, 2, 40, 260])
@pytest.mark.parametrize("first_step", [0, 7])
def test_a_very_short_input_ends_cleanly(count, first_step):
    tracker = Tracker(1000, CHANNELS, first_step)
    steps = [*tracker.push(np.ones((count, 6))), tracker.flush()]
    assert sum(len(step.samples) for step in steps) == round(count / 2)


@pytest.mark.parametrize(
    ("rate_hz", "channels", "words"),
    [
        (100, [Channel("a", "abdominal")], "100 Hz"),
        (np.nan, [Channel("a", "abdominal")], "sample rate"),
        (500, [Channel("a", "abdominal")] * 33, "limit is 32"),
        (500, [Channel("t", "thoracic")], "abdominal or pcg"),
        (500, [Channel("a", "abdominal", one_bit=True)], "1-bit"),
    ],
)
def test_unsuitable_input_is_refused_with_its_cause(rate_hz, channels, words):
    with pytest.raises(UnsupportedInput, match=words):
        Tracker(rate_hz, channels)


def test_beats_are_given_within_three_quarters_of_a_second(whole):
    delays = [step.time_s - beat.time_s for step in whole.steps[40:] for beat in step.beats]
    assert len(delays) > 40
    assert max(delays) < 0.77


def test_each_lead_says_how_well_it_shows_the_fetus():
    def spoil(samples):
        samples[:, 3] += np.random.default_rng(0).normal(0, 60, len(samples))
        samples[:, 2] = 0

    clean, spoiled = (Run.simulated(15, 9500, each, thoracic=True).steps for each in (None, spoil))
    assert clean[4].fetal_snr_db == (None,) * 5
    assert clean[-1].fetal_snr_db[3] > 6
    assert spoiled[-1].fetal_snr_db[3] < 0
    assert spoiled[-1].fetal_snr_db[0] == pytest.approx(clean[-1].fetal_snr_db[0], abs=1.5)
    assert spoiled[-1].fetal_snr_db[2::2] == (None, None)


def test_warming_up_leaves_nothing_to_compile_at_the_bedside():
    program = """
import numpy as np
from drivers.simulator import Arrhythmia
from dsp.tracker import warm_up
from tests.dsp.steps import compiled
from tests.dsp.tracking.runs import Run

def spoil(samples):
    samples[9000:10_000] = np.nan

warm_up([])
before = compiled()
Run.simulated(30, 1, spoil, abdominal=8, thoracic=True, fetal_arrhythmias=(Arrhythmia("bigeminy", 10, wide=True),))
Run.simulated(15, 1, abdominal=1, fetal_ratio=1.4)
Run.simulated(15, 1, abdominal=2, fetal_bpm=None, maternal_bpm=None)
print(*sorted(compiled() - before), sep="\\n", end="")
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, cwd=Path(__file__).parents[3]
    )
    assert (done.stdout, done.stderr) == ("", "")
