"""What a controller keeps of the published plans, and how it reads them between samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from legged_aghf.arrays import Array, locate
from legged_aghf.model.plan import Plan, SolePlan, contact_onward, foot_velocities
from legged_aghf.model.rotation import quaternion_matrix
from legged_aghf.sim.controller import Motion, Target, turn_between

SAME_INSTANT = 1e-5  # s, within which a sample of one plan is the first of the next


@dataclass(frozen=True)
class Reference:
    """One plan's trajectories, as in ``Plan``, with the ``stamp`` [s] at which it starts.

    ``contact`` (n, legs) holds from each sample to the next.
    """

    stamp: float
    time: Array
    position: Array
    orientation: Array
    velocity: Array
    spin: Array
    feet: Array
    foot_velocities: Array
    forces: Array
    contact: Array
    soles: SolePlan | None = None

    @classmethod
    def of(cls, plan: Plan, stamp: float) -> "Reference":
        """Return what the topics would carry for a plan."""
        body = plan.position, plan.orientation, plan.velocity, plan.angular_velocity
        feet = plan.feet, foot_velocities(plan), plan.forces, contact_onward(plan)
        return cls(stamp, plan.time, *body, *feet, plan.soles)

    def at(self, now: float) -> Target:
        """Return the target at a time on the stamp's clock [s]. Past either end, that end is held."""
        k, u = locate(self.time, now - self.stamp)

        def between(values: Array) -> Array:
            return values[k] * (1 - u) + values[k + 1] * u

        body = (
            between(self.position),
            between(self.velocity),
            quaternion_matrix(between(self.orientation)),
            between(self.spin),
        )
        motion = Motion(*body, between(self.feet), between(self.foot_velocities))
        speeding_up = (self.foot_velocities[k + 1] - self.foot_velocities[k]) / (self.time[k + 1] - self.time[k])
        target = Target(motion, between(self.forces), self.contact[k], speeding_up * ~self.contact[k, :, None])
        if self.soles is None:
            return target
        spins = turn_between(*quaternion_matrix(self.soles.orientation[k : k + 2])) / (self.time[k + 1] - self.time[k])
        motion = replace(motion, soles=quaternion_matrix(between(self.soles.orientation)))
        return replace(target, motion=motion, torques=between(self.soles.torque), sole_spins=spins)


def as_followed(references: Sequence[Reference]) -> Reference:
    """Return the one motion of a controller that takes these plans in turn, each from its stamp."""
    first = references[0]
    ends = [*(reference.stamp for reference in references[1:]), np.inf]
    kept = [each.time < end - each.stamp - SAME_INSTANT for each, end in zip(references, ends, strict=True)]

    def joined(field: Callable[[Reference], Array]) -> Array:
        return np.concatenate([field(each)[samples] for each, samples in zip(references, kept, strict=True)])

    time = joined(lambda each: each.time + (each.stamp - first.stamp))
    keys = "position", "orientation", "velocity", "spin", "feet", "foot_velocities", "forces", "contact"
    soles = first.soles and SolePlan(joined(attrgetter("soles.orientation")), joined(attrgetter("soles.torque")))
    return Reference(first.stamp, time, **{key: joined(attrgetter(key)) for key in keys}, soles=soles)
