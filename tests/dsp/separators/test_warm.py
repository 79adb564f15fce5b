"""A kernel that is first needed at the bedside would stall its separator while it compiles."""

import subprocess
import sys
from pathlib import Path

import pytest

from dsp.separators import SEPARATORS

PROGRAM = """
import sys
import numpy as np
from drivers.simulator import Arrhythmia, Noise, Scenario, simulate
from dsp.separators import create_separator
from dsp.separators.warm import warm_up
from tests.dsp.steps import channels_of, compiled, separate, tracked_steps

name, wide = sys.argv[1], (Arrhythmia("ectopics", 20, wide=True),)
scenario = Scenario(500, abdominal=2, thoracic=True, noise=Noise(muscle_uv=10), fetal_arrhythmias=wide)
channels, samples = channels_of(scenario), simulate(scenario, 40, 1).samples
samples[15_000:15_500] = np.nan
steps = tracked_steps(samples, channels, 500)
warm_up(name, channels)
before = compiled()
separate(create_separator(name, channels), steps)
print(*sorted(compiled() - before), sep="\\n", end="")
"""


@pytest.mark.parametrize("name", SEPARATORS)
def test_warming_up_leaves_nothing_to_compile(name):
    root = Path(__file__).parents[3]
    done = subprocess.run([sys.executable, "-c", PROGRAM, name], cwd=root, capture_output=True, text=True, check=True)
    assert done.stdout == ""
