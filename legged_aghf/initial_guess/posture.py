"""The reference posture: how high and how tilted the body naturally is over its footholds."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from legged_aghf.arrays import Array, interpolate
from legged_aghf.cache import latest
from legged_aghf.compiled.kernels import Floats2, Floats3, kernel
from legged_aghf.compiled.sites import clip, each, larger
from legged_aghf.compiled.vectors import Vector, dot, put, vector
from legged_aghf.initial_guess.footholds import Footholds
from legged_aghf.initial_guess.pendulum import highest_com, swaying_com
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.route.footprint import footprint_of
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.initial_guess.sole_motion import sole_angles
from legged_aghf.model.keyframes import keyframe_offsets
from legged_aghf.model.levels import CROUCH_MARGIN, height_over_com, least_headroom, seen_from
from legged_aghf.model.plan import Join, last_landing
from legged_aghf.model.robot import Robot, has_soles, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.planar_geometry import as_complex, as_xy, turned
from legged_aghf.terrain.extremes import lowest_ceiling
from legged_aghf.terrain.floors import LOOK_UP

LEVEL_UP_TO = 0.06  # the gradient up to which the torso stays level: more hides noise, and costs reach
TILT_SHARE = 0.75  # of max_tilt, or of 1 rad if that is less; the rest is for sway
UPRIGHT = 1e-9  # the steepest that a humanoid's torso leans with the ground: its ankles take the slope
OVERHEAD_CLEARANCE = 0.08  # leg lengths between the torso and a ceiling, for a controller's errors
CROUCH_SPEED = 0.06  # leg lengths per pendulum time at which the body sinks and rises: 0.1 m/s for a Go2
SHORT_BASELINE = 0.25  # leg lengths. Feet closer together than this say little about the slope


@dataclass(frozen=True)
class Posture:
    """The CoM's ``height`` (nodes,) [m], ``angles`` (nodes, 3) and ``feet`` (nodes, legs, 3) from it [m].

    ``soles`` (nodes, legs, 3) are the angles of any flat feet, and ``sway`` (nodes, 2) [m] is how far the CoM is then
    from its route.
    """

    height: Array
    angles: Array
    feet: Array
    soles: Array
    sway: Array | float = 0.0


def natural_posture(scenario: Scenario, schedule: Schedule, base: BaseReference, footholds: Footholds) -> Posture:
    """Return the nominal stance, tilted to the plane through the feet, low under ceilings, and through keyframes."""
    robot, heights = scenario.robot, footholds.position[:, 2]
    stances, fit = latest(schedule.prepared, "plane fit", None, _plane_fit, robot, schedule)
    if stances:
        ground = np.array([np.interp(schedule.times, base.stance_times[own], heights[own]) for own in stances])
    else:  # no foot ever lands
        ground = np.nan_to_num(
            scenario.terrain.elevation(base.pose[None, :, :2], base.levels + LOOK_UP * leg_length(robot))
        )
    steepest = math.tan(TILT_SHARE * min(robot.max_tilt or 1.0, 1.0))
    steepest = UPRIGHT if has_soles(robot) else steepest
    height, angles, feet = _tilted(ground, fit, per_leg(robot, "nominal"), base.pose, base.nominal_feet, steepest)
    if scenario.terrain.has_slabs:
        crouch = _crouch(
            scenario, schedule.times, np.column_stack([base.pose[:, :2], height]), angles, ground.max(axis=0)
        )
        height, feet[..., 2] = height - crouch, feet[..., 2] + crouch[:, None]
    sway: Array | float = 0.0
    if footholds.soles is not None:
        com = swaying_com(scenario, schedule, base, footholds)
        too_high = height - highest_com(robot, schedule, com, base.pose[:, 2], footholds)
        crouch, sway = _with_ramps(robot, schedule.times, np.maximum(too_high, 0.0)), com - base.pose[:, :2]
        height, feet = height - crouch, feet - np.column_stack([sway, -crouch])[:, None]
    if scenario.keyframes:
        natural = np.column_stack([height, angles[:, :2]])
        offsets = keyframe_offsets(scenario.keyframes, schedule.times, natural, ("z", "roll", "pitch"))
        height = height + offsets[:, 0]
        angles[:, :2] = angles[:, :2] + offsets[:, 1:]
        feet[..., 2] = feet[..., 2] - offsets[:, :1]
    soles = feet[:, :0] if footholds.soles is None else sole_angles(scenario, schedule, base, footholds.soles)
    return Posture(height, angles, feet, soles, sway)


def _crouch(scenario: Scenario, times: Array, position: Array, angles: Array, floor: Array) -> Array:
    """Return how far (nodes,) [m] the body must sink to pass under the ceilings, with gentle ramps before and after.

    ``position`` and ``angles`` (nodes, 3) are the upright posture, and ``floor`` (nodes,) is its highest foothold [m].
    """
    robot, length = scenario.robot, leg_length(scenario.robot)
    footprint, lowest = footprint_of(robot), least_headroom(robot)
    spine = position[:, None] + np.pad(as_xy(footprint.spine), ((0, 0), (0, 1))) @ matrix(angles).swapaxes(1, 2)
    xy, over = spine[..., :2].reshape(-1, 2), (floor + LOOK_UP * length).repeat(spine.shape[1])
    ceiling = lowest_ceiling(scenario.terrain, xy - footprint.half_width, xy + footprint.half_width, over)
    wanted = spine[..., 2] + height_over_com(robot) + OVERHEAD_CLEARANCE * length - ceiling.reshape(len(times), -1)
    crouch = np.clip(wanted.max(axis=1), 0.0, max(footprint.height - lowest + CROUCH_MARGIN * length, 0.0))
    return _with_ramps(robot, times, crouch)


def _with_ramps(robot: Robot, times: Array, crouch: Array) -> Array:
    """Return the least crouch (nodes,) [m] that is everywhere as deep as a given one, and changes slowly."""
    ramp = CROUCH_SPEED * leg_length(robot) / pendulum_time(robot) * times
    return np.maximum(
        np.maximum.accumulate(crouch + ramp) - ramp, np.maximum.accumulate((crouch - ramp)[::-1])[::-1] + ramp
    )


def _plane_fit(robot: Robot, schedule: Schedule) -> tuple[list[slice], Array]:
    """Prepare to fit a plane through the feet: return each leg's stances, and the weights that give its slope."""
    ends = schedule.stances.leg.searchsorted(np.arange(len(robot.legs) + 1)).tolist()
    stances = {leg: slice(first, end) for leg, (first, end) in enumerate(itertools.pairwise(ends)) if first < end}
    return list(stances.values()), _fit(robot, tuple(stances) or (0,))


@lru_cache(maxsize=16)
def _fit(robot: Robot, legs: tuple[int, ...]) -> Array:
    """Return a table (m, 5) for fitting a plane to some legs' feet: each nominal foot, and two weights.

    The plane's slope in body axes is the sum of each foot's height times its weights, by damped least squares.
    """
    nominal = per_leg(robot, "nominal")[list(legs)]
    arms, damping = nominal[:, :2] - nominal[:, :2].mean(axis=0), (SHORT_BASELINE * leg_length(robot)) ** 2 * np.eye(2)
    return np.hstack([nominal, arms @ np.linalg.inv(arms.T @ arms + damping)])


@kernel
def _tilted(
    ground: Floats2, fit: Floats2, nominal: Floats2, pose: Floats2, nominal_feet: Floats3, steepest: float
) -> tuple[Array, Array, Array]:
    """Tilt the body with the plane that is ``fit`` through the ``ground`` heights (legs, nodes) [m] under its feet.

    Returns the CoM's height (nodes,) [m], the body's angles (nodes, 3) [rad], and the feet (nodes, legs, 3) from it.
    """
    height, angles, feet = np.zeros(len(pose)), np.empty((len(pose), 3)), np.empty((len(pose), len(nominal), 3))
    for i in each(len(pose)):
        ahead, left = 0.0, 0.0
        for k in range(len(fit)):
            ahead, left = ahead + ground[k, i] * fit[k, 3], left + ground[k, i] * fit[k, 4]
        ahead, left = ahead - clip(ahead, -LEVEL_UP_TO, LEVEL_UP_TO), left - clip(left, -LEVEL_UP_TO, LEVEL_UP_TO)
        allowed = steepest / larger(np.sqrt(ahead**2 + left**2), steepest)
        depth = Vector(allowed * ahead, allowed * left, 1.0)  # of a nominal foot, as an inner product with it
        put(Vector(np.arctan(depth.y), -np.arctan(depth.x), pose[i, 2]), angles, i)
        for leg in range(len(nominal)):
            put(
                Vector(nominal_feet[i, leg, 0], nominal_feet[i, leg, 1], dot(depth, vector(nominal, leg))), feet, i, leg
            )
        for k in range(len(fit)):
            height[i] += (ground[k, i] - dot(depth, vector(fit, k))) / len(fit)
    return height, angles, feet


def standing_feet(scenario: Scenario, start: State) -> Array:
    """Return the feet (legs, 3) [m] at a start, once any swings have landed. Those not given stand as is nominal."""
    if isinstance(start, Join):
        return interpolate(start.plan.time, start.plan.feet, start.time + last_landing(start))
    nominal = start.position[:2] + turned(per_leg(scenario.robot, "nominal")[:, :2], heading(start))
    feet = [start.feet.get(leg.name, place) for leg, place in zip(scenario.robot.legs, nominal, strict=True)]
    z = seen_from(scenario, start)
    return np.array([foot if len(foot) == 3 else (*foot, scenario.terrain.elevation(foot, z)) for foot in feet])


def height_over(robot: Robot, feet: Array) -> float:
    """Return the CoM's height [m] at which the nominal stance fits ``feet`` (legs, 3) [m] best."""
    return float((feet[:, 2] - per_leg(robot, "nominal")[:, 2]).sum()) / len(feet)


def pose_over(robot: Robot, feet: Array, near_yaw: float) -> Array:
    """Return the x, y and yaw (3,) at which the nominal stance fits ``feet`` (legs, 2) [m] best."""
    nominal = per_leg(robot, "nominal")[:, :2]
    fit = np.vdot(as_complex(nominal - nominal.mean(axis=0)), as_complex(feet)) * np.exp(-1j * near_yaw)
    yaw = near_yaw + (float(np.angle(fit)) if len(feet) > 2 and not robot.planar else 0.0)  # two feet stand staggered
    return np.append((feet - turned(nominal, yaw)).mean(axis=0), yaw)
