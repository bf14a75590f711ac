"""The torque about the CoM over a stretch of time in which forces are linear and loaded feet stand still.

The CoM is then a cubic and the torque a quartic, so its means are exact. Everything is in world axes and SI units.
"""

from typing import NamedTuple

from legged_aghf.compiled.kernels import Floats3, Value, inlined
from legged_aghf.compiled.sites import after
from legged_aghf.compiled.vectors import ZERO, Vector, blend, cross
from legged_aghf.model.rotation import FALL
from legged_aghf.planning.layout import foot_at, force_at, legs_of, position_at, velocity_at


class Wrench(NamedTuple):
    """The feet's whole force at one instant, and its moment about where the CoM is at the stretch's beginning."""

    force: Vector
    moment: Vector


class Stretch(NamedTuple):
    """It lasts ``h``, from one wrench to another. A body of this ``mass`` begins it at this ``velocity``."""

    h: float
    mass: float
    velocity: Vector
    before: Wrench
    then: Wrench


class Share(NamedTuple):
    """In a mean torque, the weights on one end's force of its ``arm``, and of the CoM's ``drift`` and ``fall``."""

    arm: float
    drift: float
    fall: float


class Mean(NamedTuple):
    """The shares of both ends, and the weight of the CoM's being pushed by one end's force under the other's."""

    before: Share
    then: Share
    push: float


PLAIN = Mean(Share(1 / 2, 1 / 6, 1 / 24), Share(1 / 2, 1 / 3, 1 / 8), 1 / 12)
EARLY = Mean(Share(1 / 3, 1 / 12, 1 / 60), Share(1 / 6, 1 / 12, 1 / 40), 1 / 60)  # weighted by 1 - t / h, for the angle


@inlined
def stretch_at(states: Floats3, i: Value, h: Value, mass: float) -> Stretch:
    """Return the mesh interval from node ``i`` of a curve."""
    position, before, then = position_at(states, i), Wrench(ZERO, ZERO), Wrench(ZERO, ZERO)
    for leg in range(legs_of(states)):
        arm, first, last = foot_at(states, i, leg) - position, force_at(states, i, leg), force_at(states, after(i), leg)
        before = Wrench(before.force + first, before.moment + cross(arm, first))
        then = Wrench(then.force + last, then.moment + cross(arm, last))
    return Stretch(h, mass, velocity_at(states, i), before, then)


@inlined
def beginning_of(stretch: Stretch, share: Value) -> Stretch:
    """Return the first ``share`` of a stretch."""
    before, then = stretch.before, stretch.then
    reached = Wrench(blend(before.force, then.force, share), blend(before.moment, then.moment, share))
    return Stretch(share * stretch.h, stretch.mass, stretch.velocity, before, reached)


@inlined
def speedup(stretch: Stretch) -> Vector:
    """Return the change in the CoM's velocity."""
    return stretch.h * ((stretch.before.force + stretch.then.force) / (2 * stretch.mass) + FALL)


@inlined
def travel(stretch: Stretch) -> Vector:
    """Return the change in its position."""
    pushed = (2.0 * stretch.before.force + stretch.then.force) / (6 * stretch.mass)
    return stretch.h * (stretch.velocity + stretch.h * (pushed + 0.5 * FALL))


@inlined
def coasting(stretch: Stretch, share: Share) -> Vector:
    """Return how far the CoM's drift and fall take it, as one end's force sees that in a mean torque."""
    return stretch.h * (share.drift * stretch.velocity + stretch.h * share.fall * FALL)


@inlined
def mean_torque(stretch: Stretch, mean: Mean) -> Vector:
    """Return the ``PLAIN`` or the ``EARLY`` mean of the torque."""
    before, then = stretch.before, stretch.then
    pushed = mean.push * stretch.h**2 / stretch.mass * before.force
    moments = mean.before.arm * before.moment + mean.then.arm * then.moment
    lost = cross(coasting(stretch, mean.before), before.force) + cross(
        coasting(stretch, mean.then) + pushed, then.force
    )
    return moments - lost
