"""The dual filter's kernels against dense matrices and whole-array NumPy."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from dsp.primitives.autoregression import burg
from dsp.primitives.noise import local_power
from dsp.separators.ekf import fit
from dsp.separators.ekf.gaussians import draw
from dsp.separators.ekf.kalman import new_forward_pass
from dsp.separators.ekf.phase import observe_phase, one_cycle
from dsp.separators.whitening import ORDER, noise_colour
from tests.dsp.primitives import plain as plain_primitives
from tests.dsp.separators import plain_ekf as plain

LENGTH = 290  # a step with the samples on either side of it


def cases() -> Iterator[tuple[str, Callable[[], object], Callable[[], object]]]:
    example = plain.example(LENGTH)
    _, signal, _, phases = example
    tuned = partial(plain.tuned_smoothed, *example, new_forward_pass(LENGTH))
    yield "filter and smoother", tuned, partial(plain.smoothed, *example)
    for label, kernel, form, inputs in (
        ("phase", observe_phase, plain.phase, (np.arange(-100.0, 600, 210), 210.0, 0, LENGTH)),
        ("seven Gaussians", draw, plain.draw, (plain.FETAL, phases[0])),
        ("normal equations", fit.normal_equations, plain.normal_equations, (plain.FETAL, signal, one_cycle(LENGTH)[1])),
        ("Burg's autoregression", burg, plain_primitives.burg, (signal, ORDER)),
        ("noise colour", noise_colour, plain.noise_colour, (signal,)),
        ("local power", local_power, plain_primitives.local_power, (signal, 25)),
    ):
        yield label, partial(kernel, *inputs), partial(form, *inputs)
