"""The base's nominal motion over the ground, and where the feet would naturally stand along it."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, interpolate
from legged_aghf.model.robot import pendulum_time, per_leg
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.plane import turned
from legged_aghf.planning.steps.schedule import Schedule

#: A change of speed at either end takes at least this many pendulum times, and this many over the friction.
#: Longer is gentler on the cone, and needs a higher cruising speed.
RAMP, RAMP_TIMES_FRICTION = 4.0, 1.5


@dataclass(frozen=True)
class BaseMotion:
    """The motion that the flow's first curve and its costs are built around, in world axes.

    Attributes:
        pose, rate: (nodes, 3) x, y [m] and yaw [rad], and their rates.
        nominal_feet: (nodes, legs, 2) from the CoM [m].
        stance_times: (stances,) when [s] each foothold should be under its nominal place.
        nominal_footholds: (stances, 2) [m], before the ground is considered.
    """

    pose: Array
    rate: Array
    nominal_feet: Array
    stance_times: Array
    nominal_footholds: Array


def base_motion(scenario: Scenario, schedule: Schedule) -> BaseMotion:
    """Return the straight line from start to goal, with gentle changes of speed at its ends."""
    pose, rate = _straight_line(scenario, schedule)
    nominal_feet = turned(per_leg(scenario.robot, "nominal")[:, :2], pose[:, 2:])

    stances, times = schedule.stances, schedule.times
    opens, closes = stances.first == 0, stances.last == len(times) - 1
    middle = (times[stances.first] + times[stances.last]) / 2
    when = np.where(opens, 0.0, np.where(closes, times[-1], middle))
    under_hips = interpolate(times, pose[:, None, :2] + nominal_feet, when)[np.arange(len(when)), stances.leg]
    ahead = (
        interpolate(times, rate[:, :2], when) * ((middle - when) * ~(opens & closes))[:, None]
    )  # for a robot that moves at an end
    return BaseMotion(pose, rate, nominal_feet, when, under_hips + ahead)


def _straight_line(scenario: Scenario, schedule: Schedule) -> tuple[Array, Array]:
    start, goal, end = scenario.start, scenario.goal, schedule.duration
    origin = np.append(start.position[:2], heading(start))
    move = np.append(goal.position[:2] - start.position[:2], wrap(heading(goal) - heading(start)))
    first, last = (np.append(state.velocity[:2], state.angular_velocity[2]) for state in (start, goal))
    ramp = min(end / 2, pendulum_time(scenario.robot) * max(RAMP, RAMP_TIMES_FRICTION / scenario.terrain.friction))
    cruise = (move - ramp * (first + last) / 2) / (end - ramp)
    t = schedule.times[:, None]
    early, late = np.maximum(1 - t / ramp, 0.0), np.maximum(1 - (end - t) / ramp, 0.0)
    rate = cruise + (first - cruise) * early + (last - cruise) * late
    pose = origin + cruise * t + ramp / 2 * ((first - cruise) * (1 - early**2) + (last - cruise) * late**2)
    return pose, rate
