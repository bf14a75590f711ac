"""A leap must land, on a robot whose legs have mass.

In flight the legs' momentum turns the torso off its planned attitude, and no controller can prevent that. So this drift
is predicted and bounded, and the body must clear the ground in the pose to expect as well as in the planned one.
"""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.contacts import ContactSchedule
from legged_aghf.model.layout import Parts
from legged_aghf.model.leg_momentum import attitude_drift
from legged_aghf.model.robot import Robot, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import matrix, quaternion
from legged_aghf.model.scenario import may_leap
from legged_aghf.problem import weights
from legged_aghf.problem.constraints import ground_collision
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

DRIFT = Condition("the bound on how far the legs turn the torso in flight", "rad", (Advice.EASIER_GROUND,))
LEAP_CLEARANCE = Condition(
    "clearance in a leap", "m", (Advice.EASIER_GROUND,), margin=0.02, most_widening=0.02, remedy=Remedy.PIN_FOOTHOLDS
)
# These come from a Go2's leaps in MuJoCo, under a controller that does not allow for the legs' inertia.
MOST_DRIFT = 0.5  # rad. Beyond it, the legs cannot reach their footholds
DRIFT_FACTOR = 1.3  # on the predicted drift, because the push-off also leaves some unplanned momentum
NOSE_UP_PER_DROP = 0.08  # rad per leg length: off a ledge, that momentum swings the hind knees toward the edge
SHORTFALL = 0.03  # of the distance flown, by which the CoM lands short
SAG = 0.03  # leg lengths by which it lands low
LEAST_LOAD = 0.45  # of a foot's share of the weight, after landing. With none on the hind feet, any error tips it over
LOWEST_CROUCH = 0.7  # of the standing height, after landing. Any lower leaves the legs nothing to absorb an error with


def _expected_errors(
    robot: Robot, contacts: ContactSchedule, time: Array, position: Array, rotation: Array, feet: Array
) -> tuple[Array, Array]:
    """Return how far the CoM (n, 3) [m] and the angles (n, 3) [rad] are expected to be off a plan, during its leaps."""
    shift, drift = np.zeros((2, len(time), 3))
    for first, flight, last in contacts.leaps(pendulum_time(robot)):
        instants = contacts.switch_times[[first, flight, flight + 1, last + 1]]
        begins, take_off, landing, ends = time.searchsorted(instants - 1e-6)
        own, grounded = slice(begins, ends + 1), ~np.isin(np.arange(begins, ends), range(take_off, landing))
        drift[own] = DRIFT_FACTOR * attitude_drift(robot, time[own], position[own], rotation[own], feet[own], grounded)
        miss = np.append(SHORTFALL * (position[take_off] - position[landing])[:2], -SAG * leg_length(robot))
        growing = np.interp(time[own], instants[1:], [0.0, 1.0, 0.0])
        shift[own] = growing[:, None] * miss
        drop = max(feet[begins, :, 2].mean() - feet[ends, :, 2].mean(), 0.0) / leg_length(robot)
        drift[own, 1] -= NOSE_UP_PER_DROP * drop * np.sqrt(growing)
    return shift, drift


def terms(context: Context) -> list[Term]:
    """Return the ground collision terms for the expected pose, and the costs that keep a landing steady.

    The errors are predicted from the curve that a run starts from, so each refinement brings them up to date.
    """
    schedule, curve = context.schedule, context.curve
    if not len(schedule.leaps):
        return []
    offset = Parts(np.zeros_like(curve.array))
    offset.position[:], offset.angles[:] = _expected_errors(
        context.robot, schedule.contacts, schedule.times, curve.position, matrix(curve.angles), curve.feet
    )
    offset.position[offset.position.any(axis=1), 2] -= context.margins.of(LEAP_CLEARANCE) * context.units.length
    on_any_ground = replace(context.margins, activated=frozenset({ground_collision.GROUND_COLLISION}))
    expected = replace(context, curve=Parts(curve.array + offset.array), margins=on_any_ground, shared={})
    return [*(Offset(term, offset.array) for term in ground_collision.terms(expected)), *_recovery_costs(context)]


def _recovery_costs(context: Context) -> list[Term]:
    """Return the costs, after a landing, of crouching deeply and of braking so hard that a foot is unloaded."""
    schedule, index, units = context.schedule, context.index, context.units
    node, leg = (schedule.loaded & schedule.landing_nodes[:, None]).nonzero()
    weight, pressing = context.weight[node], (index.forces[node, leg, 2], -1 / units.force)
    from_com = (index.feet[node, leg, 2], 1 / units.length), (index.position[node, 2], -1 / units.length)
    highest = LOWEST_CROUCH * per_leg(context.robot, "nominal")[leg, 2] / units.length
    least = LEAST_LOAD / len(context.robot.legs)
    return [
        Linear.rows("crouch", Kind.PREFER_BELOW, weights.CROUCH * weight, *from_com, offset=highest),
        Linear.rows("tipping", Kind.PREFER_BELOW, weights.TIPPING * weight, pressing, offset=-least),
    ]


def check(evidence: Evidence) -> list[Violation]:
    """Predict the errors from the samples, bound the drift, and sweep the body along the motion to expect."""
    plan, robot = evidence.plan, evidence.robot
    if not may_leap(evidence.scenario):
        return []
    shift, drift = _expected_errors(
        robot, evidence.contact_schedule, plan.time, plan.position, evidence.rotation, plan.feet
    )
    if not shift.any():
        return []
    expected = replace(plan, position=plan.position + shift, orientation=quaternion(evidence.rpy + drift))
    return evidence.worst(DRIFT, norm(drift) - MOST_DRIFT, 0.0) + [
        replace(collision, condition=LEAP_CLEARANCE, other="the ground, once the legs have turned the torso,")
        for collision in ground_collision.check(Evidence(evidence.scenario, expected))
    ]


class Offset(Term):
    """A term that is evaluated on the curve plus an ``offset`` (nodes, states), at the sites where that is not zero."""

    def __init__(self, term: Term, offset: Array) -> None:
        self.term, self.offset, self.sites = term, offset, np.flatnonzero(offset.take(term.columns).any(axis=1))
        super().__init__(f"{term.name}, expected", term.kind, term.columns[self.sites], term.weight[self.sites])

    def residual(self, curve: Array) -> Array:
        return self.term.residual(curve + self.offset)[self.sites]

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return self.term.jacobian(curve + self.offset, self.sites[sites])
