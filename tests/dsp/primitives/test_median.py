import numpy as np

from dsp.primitives.median import median


def test_it_is_numpys_median_and_leaves_the_values_alone():
    random = np.random.default_rng(0)
    for count in [*range(1, 40), 500, 501]:
        for values in (
            random.normal(size=count),
            random.integers(3, size=count).astype(float),
            np.arange(float(count)),
        ):
            before = values.copy()
            assert median(values) == np.median(values)
            assert np.array_equal(values, before)
