"""Another clock is told from a real lag."""

import numpy as np
import pytest

from legged_aghf.executive.clocks import SensorClock
from legged_aghf.executive.world import SECOND

BEGIN = 10**9 * SECOND


def age_after(stamp_at, seconds=2.0):
    """Return how old [s] the last of a 50 Hz stream seems. ``stamp_at`` gives a stamp [s] from the time of arrival."""
    clock = SensorClock()
    for t in np.arange(0, seconds, 0.02):
        received, stamp = BEGIN + round(t * SECOND), BEGIN + round(stamp_at(t) * SECOND)
        clock.hear(received, stamp)
    return (received - clock.instant(received, stamp)) / SECOND


@pytest.mark.parametrize("offset", [-300, 300, -9e8])
def test_a_steady_offset_is_another_clock(offset):
    jitter = np.random.default_rng(0)
    assert age_after(lambda t: t + offset - jitter.uniform(0, 0.03)) < 0.03


@pytest.mark.parametrize(
    ("stamp_at", "age"),
    [(lambda t: t - 0.7, 0.7), (lambda t: -300, 302), (lambda t: 3 * t - 300, 296), (lambda t: min(t, 1) - 300, 1)],
    ids=["a slow link", "a frozen stamp", "a backlog", "another clock that freezes"],
)
def test_anything_else_is_a_lag(stamp_at, age):
    assert age_after(stamp_at) == pytest.approx(age, abs=0.1)


def test_a_lag_that_builds_up_stays_one():
    assert age_after(lambda t: min(t, max(1, t - 20)), seconds=30) == pytest.approx(20, abs=0.1)
