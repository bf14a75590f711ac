import numpy as np
import pytest

from legged_aghf.arrays import interpolate, rates_of


@pytest.mark.parametrize("count", [2, 3, 20])
def test_rates_and_interpolation_are_numpys_on_uneven_times(count):
    rng = np.random.default_rng(count)
    times, values = rng.uniform(0.1, 1.0, count).cumsum(), rng.normal(size=(count, 3))
    np.testing.assert_allclose(rates_of(times, values), np.gradient(values, times, axis=0), atol=1e-12)
    t = rng.uniform(-1.0, times[-1] + 1.0, (4, 5))
    expected = np.stack([np.interp(t, times, column) for column in values.T], axis=-1)
    np.testing.assert_allclose(interpolate(times, values, t), expected, atol=1e-12)
    np.testing.assert_allclose(interpolate(times, values, t[0, 0]), expected[0, 0], atol=1e-12)
