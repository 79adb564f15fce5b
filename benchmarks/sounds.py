"""Coverage, safety and cost of the rate from heart sounds: python -m benchmarks.sounds [DATA_FOLDER]"""

import sys
import time
from pathlib import Path

import numpy as np
import wfdb

from drivers.simulator import Arrhythmia, Noise, ramp
from dsp.sounds import warm_up
from dsp.step import STEP_S
from tests.dsp.sounds.listening import CHESTS_BPM, NONE, chest, listen, record

FIRST_SEED = 100_000  # none of the tests' seeds
ARRHYTHMIAS = "ectopics", "trigeminy", "bigeminy", "blocked", "pauses", "tachycardia", "flutter", "heart_block"


def mixtures(count):
    """Any fetal rate beside any mother, in noise; a third are 1-bit, and in half her beats are known."""
    rng, grades = np.random.default_rng(FIRST_SEED), []
    for i in range(count):
        truth = record(
            40,
            FIRST_SEED + i,
            one_bit=i % 3 == 0,
            fetal_bpm=rng.uniform(50, 240),
            maternal_bpm=rng.uniform(55, 130),
            maternal_sound=rng.uniform(0.1, 1),
            noise=Noise(sound=rng.uniform(0.05, 0.3), knocks=rng.choice([0, 0.7])),
        )
        run = listen(truth.samples, i % 3 == 0, truth.maternal_beats_s if i % 2 else NONE)
        grades.append(run.grade(truth.fetal_beats_s))
    for name, share in (("unknown", grades[::2]), ("known", grades[1::2])):
        right, wrong = 100 * np.mean(share, axis=0)
        print(f"{len(share)} mixtures, mother's beats {name}: right {right:.1f} %, wrong {wrong:.2f} %")


def no_fetus(minutes, mother):
    rng, shown_s = np.random.default_rng(FIRST_SEED), 0.0
    for i in range(minutes):
        truth = record(
            60,
            FIRST_SEED + i,
            one_bit=i % 3 == 0,
            fetal_bpm=None,
            maternal_bpm=rng.uniform(55, 130) if mother else None,
            maternal_sound=1,
            maternal_early=rng.choice([0, 0, 0.1]),
            noise=Noise(sound=rng.uniform(0.02, 0.5), knocks=rng.choice([0, 1])),
        )
        shown_s += STEP_S * len(listen(truth.samples, i % 3 == 0, truth.maternal_beats_s if i % 2 else NONE).shown_s)
    print(f"{minutes} min of {'mothers' if mother else 'noise'} alone: a rate for {shown_s:.1f} s")


def odd_mothers(minutes):
    """Mothers alone and unknown to the ECG: in an arrhythmia, or racing."""
    kinds = "bigeminy", "trigeminy", "runs", "fibrillation", "heart_block", "paced"
    groups = {"in an arrhythmia": [{"maternal_arrhythmias": (Arrhythmia(kinds[i % 6]),)} for i in range(minutes)]}
    for low, high in ((120, 132), (135, 150)):
        groups[f"at {low}-{high} bpm"] = [{"maternal_bpm": bpm} for bpm in np.linspace(low, high, minutes)]
    for name, scenarios in groups.items():
        shown_s = 0.0
        for i, scenario in enumerate(scenarios):
            truth = record(60, FIRST_SEED + i, i % 5 == 0, fetal_bpm=None, maternal_sound=1, **scenario)
            shown_s += STEP_S * len(listen(truth.samples, i % 5 == 0).shown_s)
        print(f"{minutes} min of mothers {name}: a rate for {shown_s:.1f} s")


def takeovers(count):
    """The fetus stops as its mother grows loud, at half its rate, just under it, or at any rate."""
    rng, lasted_s = np.random.default_rng(FIRST_SEED), []
    for i in range(count):
        bpm = rng.uniform(115, 165)
        truth = record(
            45,
            FIRST_SEED + i,
            one_bit=i % 2 == 0,
            fetal_bpm=bpm,
            fetal_stops_s=20,
            maternal_bpm=(bpm / 2, min(bpm - 4, 130), rng.uniform(60, 120))[i % 3],
            maternal_sound=ramp((19, 0.1), (20, rng.uniform(0.2, 1))),
        )
        lasted_s.append(listen(truth.samples, i % 2 == 0).shown_s.max(initial=0) + STEP_S - 20)
    late = np.count_nonzero(np.array(lasted_s) > 5)
    print(f"{count} stops: blank after {np.median(lasted_s):.2f} s, at worst {max(lasted_s):.2f} s; {late} over 5 s")


def arrhythmias(count):
    """Each kind from the start or from 15 s, in a little noise."""
    for kind in ARRHYTHMIAS:
        rows = []
        for i in range(count):
            odd = Arrhythmia(kind, 15 * (i % 2), bpm=220 + 80 * i / (count - 1) if kind == "tachycardia" else None)
            truth = record(50, FIRST_SEED + i, i % 3 == 2, fetal_arrhythmias=(odd,))
            run = listen(truth.samples, i % 3 == 2)
            rows.append((*run.grade_mean(truth.fetal_beats_s, 15), run.irregular[run.times_s >= 15].mean()))
        right, wrong, irregular = 100 * np.mean(rows, axis=0)
        print(f"{count} with {kind}: right {right:.0f} %, wrong {wrong:.1f} %, irregular {irregular:.0f} %")


def cost():
    truth = record(300)
    for name, samples, maternal_s in (
        ("one microphone", truth.samples, NONE),
        ("one microphone and the mother's beats", truth.samples, truth.maternal_beats_s),
        ("two microphones", np.tile(truth.samples, 2), NONE),
    ):
        before_s = time.process_time()
        listen(samples, maternal_s=maternal_s)
        print(f"{name}: {(time.process_time() - before_s) / 5:.3f} CPU s per minute")


def recordings(data):
    for channel in ("PCG", "PCG_bit"):
        rows = []
        for header in sorted((data / "waveforms").glob("*.hea")):
            true_s = np.loadtxt(header.with_suffix(".fetal.txt"))
            run = listen(wfdb.rdrecord(header.with_suffix(""), channel_names=[channel]).p_signal, channel != "PCG")
            rows.append((*run.grade(true_s), run.shown_s[0], np.median(np.abs(np.diff(run.errors_s(true_s))))))
        right, wrong, _, error_s = np.mean(rows, axis=0)
        print(
            f"waveforms, {channel} alone: right {100 * right:.1f} %, wrong {100 * wrong:.1f} %, "
            f"first rate by {np.max(rows, axis=0)[2]:.2f} s, median interval error {1000 * error_s:.1f} ms"
        )
    for bpm in range(60, 160, 10):
        shown_s = STEP_S * sum(len(listen(chest(data, name, bpm)).shown_s) for name in CHESTS_BPM)
        print(f"real chests played at {bpm} bpm: a rate for {shown_s:.1f} s")


def main():
    warm_up()
    cost()
    mixtures(200)
    takeovers(120)
    arrhythmias(6)
    no_fetus(300, mother=True)
    odd_mothers(60)
    no_fetus(120, mother=False)
    if len(sys.argv) > 1:
        recordings(Path(sys.argv[1]))


if __name__ == "__main__":
    main()
