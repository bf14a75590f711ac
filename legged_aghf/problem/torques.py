"""Exact integrals of the torque about the CoM over one mesh interval, in world axes and SI units.

Forces are linear in time and loaded feet stand still, so the CoM is a cubic and the torque a quartic.
"""

from typing import NamedTuple

from legged_aghf.compiled.kernels import Floats3, Value, inlined
from legged_aghf.compiled.sites import after
from legged_aghf.compiled.vectors import ZERO, Vector, blend, cross
from legged_aghf.model.layout import foot_at, force_at, legs_of, position_at, velocity_at
from legged_aghf.model.rotation import FALL


class Wrench(NamedTuple):
    """The feet's total force at one instant, and its moment about the CoM's position at the start of the interval."""

    force: Vector
    moment: Vector


class Interval(NamedTuple):
    """A span of ``h`` [s]: the CoM's first ``velocity``, and the feet's net wrench ``before`` it and ``then`` after."""

    h: float
    mass: float
    velocity: Vector
    before: Wrench
    then: Wrench


class Share(NamedTuple):
    """Quadrature weights for one end's force: on its lever ``arm``, and on the CoM's ``drift`` and ``fall``."""

    arm: float
    drift: float
    fall: float


class Mean(NamedTuple):
    """Quadrature weights of a mean torque: for each end's force, and for the cross product of the two (``push``)."""

    before: Share
    then: Share
    push: float


PLAIN = Mean(Share(1 / 2, 1 / 6, 1 / 24), Share(1 / 2, 1 / 3, 1 / 8), 1 / 12)
EARLY = Mean(Share(1 / 3, 1 / 12, 1 / 60), Share(1 / 6, 1 / 12, 1 / 40), 1 / 60)  # weighted by 1 - t / h, for the angle


@inlined
def interval_from(states: Floats3, i: Value, h: Value, mass: float) -> Interval:
    """Return the mesh interval that starts at node ``i`` of a curve."""
    position, before, then = position_at(states, i), Wrench(ZERO, ZERO), Wrench(ZERO, ZERO)
    for leg in range(legs_of(states)):
        arm, first, last = foot_at(states, i, leg) - position, force_at(states, i, leg), force_at(states, after(i), leg)
        before = Wrench(before.force + first, before.moment + cross(arm, first))
        then = Wrench(then.force + last, then.moment + cross(arm, last))
    return Interval(h, mass, velocity_at(states, i), before, then)


@inlined
def beginning_of(interval: Interval, share: Value) -> Interval:
    """Return the first ``share`` of an interval, as an interval of its own."""
    before, then = interval.before, interval.then
    reached = Wrench(blend(before.force, then.force, share), blend(before.moment, then.moment, share))
    return Interval(share * interval.h, interval.mass, interval.velocity, before, reached)


@inlined
def speedup(interval: Interval) -> Vector:
    """Return the change in the CoM's velocity over an interval."""
    return interval.h * ((interval.before.force + interval.then.force) / (2 * interval.mass) + FALL)


@inlined
def travel(interval: Interval) -> Vector:
    """Return the change in the CoM's position over an interval."""
    pushed = (2.0 * interval.before.force + interval.then.force) / (6 * interval.mass)
    return interval.h * (interval.velocity + interval.h * (pushed + 0.5 * FALL))


@inlined
def coasting(interval: Interval, share: Share) -> Vector:
    """Return the CoM's displacement by its velocity and gravity alone, weighted as one end's force needs it."""
    return interval.h * (share.drift * interval.velocity + interval.h * share.fall * FALL)


@inlined
def mean_torque(interval: Interval, mean: Mean) -> Vector:
    """Return the torque's mean over an interval: ``PLAIN``, or ``EARLY``, which is weighted by ``1 - t / h``."""
    before, then = interval.before, interval.then
    pushed = mean.push * interval.h**2 / interval.mass * before.force
    moments = mean.before.arm * before.moment + mean.then.arm * then.moment
    lost = cross(coasting(interval, mean.before), before.force) + cross(
        coasting(interval, mean.then) + pushed, then.force
    )
    return moments - lost
