"""What a controller keeps of the published plans, and how it reads them between samples."""

from dataclasses import dataclass, replace

from legged_aghf.arrays import Array, locate
from legged_aghf.model.plan import Plan, SolePlan, contact_onward, foot_velocities
from legged_aghf.model.rotation import quaternion_matrix
from legged_aghf.sim.controller import Motion, Target, turn_between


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
