"""How well random fetal arrhythmias are shown in noise, in which wide beats can be too faint to see.

python -m benchmarks.arrhythmias [COUNT [FIRST_SEED]]      COUNT runs of each kind
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from drivers.simulator import Arrhythmia, Noise
from drivers.simulator.scenario import ArrhythmiaKind
from tests.dsp.tracking.runs import Run

NARROW: list[ArrhythmiaKind] = [
    "bigeminy",
    "trigeminy",
    "flutter",
    "blocked",
    "blocked_bigeminy",
    "pauses",
    "heart_block",
]
WIDE: list[ArrhythmiaKind] = ["ectopics", "trigeminy", "bigeminy"]
START_S, JUDGED_FROM_S, LENGTH_S = 15, 20, 45


def right_and_wrong(kind: ArrhythmiaKind, wide: bool, seed: int) -> tuple[float, float]:
    random = np.random.default_rng(seed)
    run = Run.simulated(
        LENGTH_S,
        seed,
        noise=Noise(white_uv=random.choice([2, 4, 5]), muscle_uv=random.choice([0, 4, 10])),
        fetal_arrhythmias=(Arrhythmia(kind, START_S, wide=wide, coupling=random.uniform(0.6, 0.8)),),
        abdominal=int(random.choice([1, 2, 4])),
        fetal_ratio=random.uniform(0.12, 0.3),
    )
    right, wrong = run.mean_right_and_wrong(JUDGED_FROM_S)
    return float(right), float(wrong)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", type=int, nargs="?", default=60)
    parser.add_argument("first_seed", type=int, nargs="?", default=2000)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.count)
    with ProcessPoolExecutor(2) as pool:
        for kind, wide in [*((kind, False) for kind in NARROW), *((kind, True) for kind in WIDE)]:
            right, wrong = np.mean(list(pool.map(partial(right_and_wrong, kind, wide), seeds)), axis=0)
            print(f"{'wide ' * wide + kind:20} right {right:6.1%}   wrong {wrong:6.1%}")


if __name__ == "__main__":
    main()
