"""The base's nominal motion over the ground, and where the feet would naturally stand along it."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, interpolate
from legged_aghf.model.robot import per_leg
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import Scenario
from legged_aghf.plane import turned
from legged_aghf.planning.routes.direct import straight_route
from legged_aghf.planning.routes.finder import end_poses
from legged_aghf.planning.steps.schedule import Schedule
from legged_aghf.planning.steps.timing import Guide, end_rates, ramp_time, stretch_shares, trapezoid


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


def base_motion(scenario: Scenario, schedule: Schedule, guide: Guide | None) -> BaseMotion:
    """Return the motion along a guide, or else the straight line, with gentle changes of speed at its ends."""
    pose, rate = _straight_line(scenario, schedule) if guide is None else _along(scenario, schedule, guide)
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
    (start, goal), (first, last) = straight_route(*end_poses(scenario)), end_rates(scenario)
    gone, rate = trapezoid(schedule.times[:, None], goal - start, first, last, ramp_time(scenario, schedule.duration))
    return start + gone, rate


def _along(scenario: Scenario, schedule: Schedule, guide: Guide) -> tuple[Array, Array]:
    """Follow a guide, bent to meet the start and the goal exactly, and to leave and reach them at their own rates."""
    t, end, ramp = schedule.times[:, None], schedule.duration, ramp_time(scenario, schedule.duration)
    pose = interpolate(guide.times, guide.poses, schedule.times)
    rate = interpolate(guide.times, np.gradient(guide.poses, guide.times, axis=0), schedule.times)
    first, last = np.array(end_poses(scenario)) - pose[[0, -1]]
    last[2] = first[2] + wrap(last[2] - first[2])
    shift = first + stretch_shares(guide, schedule.times)[:, None] * (last - first)
    pose, rate = pose + shift, rate + np.gradient(shift, schedule.times, axis=0)
    for since, sign, lacking in zip((t, end - t), (1, -1), end_rates(scenario) - rate[[0, -1]], strict=True):
        left = np.maximum(1 - since / ramp, 0.0)
        pose += sign * lacking * since * left**2
        rate += lacking * left * (3 * left - 2)
    return pose, rate
