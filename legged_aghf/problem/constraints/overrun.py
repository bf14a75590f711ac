"""While it brakes after a leap, the CoM stays behind the foremost foot. A robot that runs over it tips forward."""

from collections.abc import Iterator

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.contacts import ContactSchedule
from legged_aghf.model.robot import Robot, leg_length, pendulum_time
from legged_aghf.model.scenario import may_leap
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

OVERRUN = Condition("the room to brake after a leap", "m", (Advice.CHECK_FRICTION, Advice.EASIER_GROUND), margin=0.02)
#: Leg lengths from the CoM to the foremost foot. In MuJoCo, a Go2 overshoots its plan by about that much.
ROOM = 0.12
SHORTEST_FLIGHT = 0.1  # leg lengths over the ground. A shorter one has no direction to speak of


def _braking(
    robot: Robot, contacts: ContactSchedule, time: Array, position: Array, feet: Array
) -> Iterator[tuple[Array, int, Array]]:
    """Yield for each leap the samples (m,) of its last phase, the foremost leg, and the flight's direction (2,).

    On one or two feet there are none, as the CoM must come to rest over those.
    """
    for _, flight, last in contacts.leaps(pendulum_time(robot)) if len(robot.legs) > 2 else ():
        instants = contacts.switch_times[[flight, flight + 1, last, last + 1]]
        take_off, landing, begins, ends = time.searchsorted(instants - 1e-6)
        flown = (position[landing] - position[take_off])[:2]
        if contacts.sequence[last].all() and norm(flown) > SHORTEST_FLIGHT * leg_length(robot):
            forward = flown / norm(flown)
            yield np.arange(begins, ends), int((feet[begins, :, :2] @ forward).argmax()), forward


def terms(context: Context) -> list[Term]:
    """Return the bound at each node of a landing's last phase."""
    schedule, curve, index, found = context.schedule, context.curve, context.index, list[Term]()
    if not len(schedule.leaps):
        return []
    for nodes, leg, forward in _braking(context.robot, schedule.contacts, schedule.times, curve.position, curve.feet):
        along = forward / context.units.length
        com = [(index.position[nodes, axis], along[axis]) for axis in (0, 1)]
        foot = [(index.feet[nodes, leg, axis], -along[axis]) for axis in (0, 1)]
        room = ROOM + context.margins.of(OVERRUN)
        found.append(Linear.rows(OVERRUN.name, Kind.BELOW, context.weight[nodes], *com, *foot, offset=-room))
    return found


def check(evidence: Evidence) -> list[Violation]:
    """Check each sample of a landing's last phase."""
    plan, robot, found = evidence.plan, evidence.robot, []
    if not may_leap(evidence.scenario):
        return []
    for samples, leg, forward in _braking(robot, evidence.contact_schedule, plan.time, plan.position, plan.feet):
        ahead = (plan.position[samples] - plan.feet[samples, leg])[:, :2] @ forward
        found += evidence.worst(OVERRUN, ahead + ROOM * leg_length(robot), 0.0, (samples, None))
    return found
