"""The reference trajectory of the base in x, y and yaw, and the nominal footholds along it."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, interpolate, interval_at, rates_of
from legged_aghf.compiled.kernels import Floats1, Floats2, Ints1, kernel
from legged_aghf.compiled.sites import each, where
from legged_aghf.initial_guess.route.direct import straight_route
from legged_aghf.initial_guess.route.finder import end_poses
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.initial_guess.timing import TimedRoute, Timing, end_rates, ramp_time, stretch_shares, trapezoid
from legged_aghf.model.keyframes import keyframe_offsets
from legged_aghf.model.levels import level_of
from legged_aghf.model.robot import leg_length, per_leg
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import Scenario
from legged_aghf.terrain.floors import levels_along


@dataclass(frozen=True)
class BaseReference:
    """The motion of the base that the initial guess and the costs are built around, in world axes.

    Attributes:
        pose, rate: (nodes, 3) x, y [m] and yaw [rad], and their rates.
        roughness: (nodes,) of the ground, from 0 to 1.
        levels: (nodes,) of the floor under the body [m], where there are several.
        nominal_feet: (nodes, legs, 2) from the CoM [m].
        stance_times: (stances,) when [s] each foothold should be under its nominal place.
        nominal_footholds: (stances, 2) [m], before the ground is considered.
    """

    pose: Array
    rate: Array
    roughness: Array
    levels: Array
    nominal_feet: Array
    stance_times: Array
    nominal_footholds: Array


def base_reference(scenario: Scenario, schedule: Schedule, timing: Timing) -> BaseReference:
    """Return the reference along a timed route, or else along the straight line, and through any keyframes."""
    route = timing.timed_route
    pose, rate = _straight_line(scenario, schedule) if route is None else _along(scenario, schedule, route)
    roughness = np.interp(schedule.times, route.times, route.roughness) if route else np.zeros(len(pose))
    if scenario.keyframes:
        offsets = keyframe_offsets(scenario.keyframes, schedule.times, pose, ("x", "y", "yaw"))
        pose, rate = pose + offsets, rate + rates_of(schedule.times, offsets)
    stances, nominal = schedule.stances, per_leg(scenario.robot, "nominal")
    feet, when, footholds = _nominal_feet(schedule.times, pose, rate, nominal, stances.leg, stances.first, stances.last)
    if timing.footholds is not None:
        footholds = np.where(np.isnan(timing.footholds), footholds, timing.footholds)
    return BaseReference(pose, rate, roughness, _levels(scenario, schedule, pose, route), feet, when, footholds)


def _levels(scenario: Scenario, schedule: Schedule, pose: Array, route: TimedRoute | None) -> Array:
    robot, terrain = scenario.robot, scenario.terrain
    if not terrain.has_slabs:
        return np.zeros(len(pose))
    if route and len(schedule.leaps):  # only the route knows on which floor a leap lands
        return np.interp(schedule.times, route.times, route.levels)
    return levels_along(terrain, pose, level_of(robot, terrain, scenario.start), leg_length(robot))


@kernel
def _nominal_feet(
    times: Floats1, pose: Floats2, rate: Floats2, nominal: Floats2, legs: Ints1, first: Ints1, last: Ints1
) -> tuple[Array, Array, Array]:
    """Return ``nominal_feet``, ``stance_times`` and ``nominal_footholds``, from each stance's leg and nodes."""
    feet = np.empty((len(times), len(nominal), 2))
    stance_times = np.empty(len(legs))
    footholds = np.empty((len(legs), 2))
    for i in each(len(times)):
        cos, sin = np.cos(pose[i, 2]), np.sin(pose[i, 2])
        for leg in range(len(nominal)):
            x, y = nominal[leg, 0], nominal[leg, 1]
            feet[i, leg, 0], feet[i, leg, 1] = cos * x - sin * y, sin * x + cos * y
    for i in each(len(legs)):
        opens, closes, middle = first[i] == 0, last[i] == len(times) - 1, (times[first[i]] + times[last[i]]) / 2
        stance_times[i] = when = where(opens, 0.0, where(closes, times[-1], middle))
        k, u = interval_at(times, when)
        ahead = where(opens & closes, 0.0, middle - when)  # of a robot that moves at an end
        for axis in range(2):
            before = pose[k, axis] + feet[k, legs[i], axis] + ahead * rate[k, axis]
            then = pose[k + 1, axis] + feet[k + 1, legs[i], axis] + ahead * rate[k + 1, axis]
            footholds[i, axis] = (1 - u) * before + u * then
    return feet, stance_times, footholds


def _straight_line(scenario: Scenario, schedule: Schedule) -> tuple[Array, Array]:
    ends, ramp = straight_route(*end_poses(scenario)), ramp_time(scenario, schedule.duration)
    return _cruise(schedule.times, ends, end_rates(scenario), ramp)


@kernel
def _cruise(times: Floats1, ends: Floats2, rates: Floats2, ramp: float) -> tuple[Array, Array]:
    pose, rate = np.empty((len(times), 3)), np.empty((len(times), 3))
    for k in range(3):
        for i in each(len(times)):
            gone, rate[i, k] = trapezoid(times[i], times[-1], ends[1, k] - ends[0, k], rates[0, k], rates[1, k], ramp)
            pose[i, k] = ends[0, k] + gone
    return pose, rate


def _along(scenario: Scenario, schedule: Schedule, timed_route: TimedRoute) -> tuple[Array, Array]:
    """Sample a timed route, shifted smoothly so that it meets the start's and the goal's pose and velocity."""
    t, end, ramp = schedule.times[:, None], schedule.duration, ramp_time(scenario, schedule.duration)
    pose = interpolate(timed_route.times, timed_route.poses, schedule.times)
    rate = interpolate(timed_route.times, rates_of(timed_route.times, timed_route.poses), schedule.times)
    first, last = np.array(end_poses(scenario)) - pose[[0, -1]]
    last[2] = first[2] + wrap(last[2] - first[2])
    shift = first + stretch_shares(timed_route, schedule.times)[:, None] * (last - first)
    pose, rate = pose + shift, rate + rates_of(schedule.times, shift)
    for since, sign, lacking in zip((t, end - t), (1, -1), end_rates(scenario) - rate[[0, -1]], strict=True):
        left = np.maximum(1 - since / ramp, 0.0)
        pose += sign * lacking * since * left**2
        rate += lacking * left * (3 * left - 2)
    return pose, rate
