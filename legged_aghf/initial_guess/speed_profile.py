"""The speed profile: the stride and the gait period along a route, from its ground, turns and wanted speed."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.initial_guess.route.smoothing import resampled, rounded
from legged_aghf.initial_guess.strategy import USUAL, Strategy
from legged_aghf.model.body import body_of, leg_pairs
from legged_aghf.model.gait import Pattern, has_flight, patterns
from legged_aghf.model.leg_kinematics import leg_angles
from legged_aghf.model.levels import level_of
from legged_aghf.model.links import speed_limits
from legged_aghf.model.robot import Robot, has_soles, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.model.scenario import Scenario
from legged_aghf.model.shapes import CALF, FOOT
from legged_aghf.planar_geometry import as_complex, turned
from legged_aghf.terrain.base import ground_of
from legged_aghf.terrain.floors import LOOK_UP, levels_along
from legged_aghf.terrain.patches import top_around
from legged_aghf.terrain.shapes import spare_friction

TURN_PER_CYCLE = 0.4  # rad; more twists the legs out of their reach
SIDE_STEP_COST = 1.6  # a metre sideways takes as many steps as this many metres forward
SIDE_GAP_SHARE = 0.7  # of the gap between left and right feet that a side step may use; the rest is for sway
SHORTEST_SIDE_STEP = 0.1  # leg lengths, however narrow the robot
GRIP = 0.3  # the share of the friction that changes of speed may use; the rest is for balance
#: On a slope they use at most this share of what standing leaves, down to a share of the whole that keeps plans short.
GRIP_OF_SPARE, LEAST_GRIP = 0.6, 0.01
FULL_STRIDE_FRICTION = 0.4  # under this, strides shorten: a long one leans the legs out of the cone
FOOT_SPEED_SHARE = 0.8  # of max_foot_speed, for travel; the rest is for lifting
PEAK_SPEED, HURRIED_PEAK_SPEED = 1.6, 1.12  # of a swing, over its mean speed
JOINT_SPEED_SHARE = 0.8  # of a joint's max_speed, for a step on level ground; the rest is for the body's sway
LIFT_TIME = 5.0  # a swing lasts at least this many times swing_height over max_foot_speed

# Another speed than the natural one changes the stride by this power of their ratio, and the period by the rest.
STRIDE_POWER = 0.55
LONGEST_STRIDE, HURRIED_STRIDE = 1.5, 2.4  # times the natural one: the legs reach no further with ease, and at all
PERIOD_RANGE = 0.6, 1.2  # times the natural one: the lift and the balance allow no more
LONGEST_SWING, FLYING_SWING = 0.5, 0.62  # of a cycle, for two groups of feet that take turns: without flight, and with
NEARLY = 0.95  # of the wanted speed, which is not worth hurrying for

RISE_RUN = 0.4  # leg lengths along a foot's path, over which the ground's rise is taken


class RoughPace(NamedTuple):
    """How a gait slows down on rough ground.

    Attributes:
        smooth, rough: the rises [leg lengths] at which the roughness is 0 and 1.
        around: how far [leg lengths] from a rise it is felt.
        stride_loss, period_gain, swing_loss: shares of the stride, of the period and of a swing's part of the cycle,
            on the roughest ground.
    """

    smooth: float
    rough: float
    around: float
    stride_loss: float
    period_gain: float
    swing_loss: float


#: A controller recovers from a high step only on all feet, so most of the extra time goes there.
STEADY = RoughPace(0.1, 0.35, 0.7, 0.4, 0.5, 0.28)
UNSTEADY = RoughPace(0.1, 0.35, 0.7, 0.4, 0.1, 0.0)  # flight, or two point feet, cannot be slowed as much
#: A sole must fit on a tread whole, so a low step is rough already. Each step is timed once its footholds are known.
ON_SOLES = RoughPace(0.05, 0.15, 0.2, 0.4, 0.1, 0.0)

PROBE, TURN_PROBE = 1 / 30, 0.1  # leg lengths and rad between the poses at which ground with any detail is read
PLANE_PROBE = 0.25  # leg lengths, on a plane
SAMPLES_PER_CYCLE = 8
BLEND = 0.5  # cycles over which corners and changes of speed are rounded: more is smoother, and cuts closer


@dataclass(frozen=True)
class SpeedProfile:
    """A route, sampled evenly in gait cycles, with the gait's timing at each sample.

    Attributes:
        cycles: (m,) from the start, evenly spaced.
        poses: (m, 3) x, y and yaw there.
        period: (m,) of the gait there [s].
        swing: a swing's share of a cycle.
        swing_kept: (m,) a factor on that share, which shortens swings on rough ground.
        roughness: (m,) from 0 to 1.
        levels: (m,) of the floor under the body [m].
    """

    cycles: Array
    poses: Array
    period: Array
    swing: float
    swing_kept: Array
    roughness: Array
    levels: Array


def acceleration_limit(scenario: Scenario) -> float:
    """Return the acceleration [m/s^2] with which the walking speed may change, given the friction."""
    terrain = scenario.terrain
    share = min(GRIP, max(GRIP_OF_SPARE * spare_friction(terrain), LEAST_GRIP))
    return float(share * terrain.friction * -GRAVITY[2])


def speed_profile(
    scenario: Scenario, pattern: Pattern, route: Array, strategy: Strategy, seconds: float = 0.0
) -> SpeedProfile:
    """Return the speed profile of a gait along a route (m, 3). It lasts at least ``seconds``."""
    robot, length = scenario.robot, leg_length(scenario.robot)
    probe = PROBE if np.isfinite(scenario.terrain.detail) else PLANE_PROBE
    poses = resampled(route, probe * length, TURN_PROBE)
    moves, turns = np.diff(as_complex(poses)), np.abs(np.diff(poses[:, 2]))
    levels = levels_along(scenario.terrain, poses, level_of(robot, scenario.terrain, scenario.start), length)
    pace = _rough_pace(robot, pattern)
    rough = _roughness(scenario, poses, levels, probe, pace)
    stride, period, swing = _stride_and_period(scenario, pattern, strategy, moves, rough)

    in_body = moves * np.exp(-1j * (poses[:-1, 2] + poses[1:, 2]) / 2)
    turning_arc = turns * norm(per_leg(robot, "nominal")[:, :2]).max() / 2
    distance = np.hypot(in_body.real, SIDE_STEP_COST * in_body.imag) + turning_arc
    needs = distance / stride, turns / TURN_PER_CYCLE, np.abs(in_body.imag) / _longest_side_step(robot)
    cycles = accumulate(np.maximum.reduce([*needs, seconds / len(moves) / period]) + 1e-9)

    even = np.linspace(0, cycles[-1], int(SAMPLES_PER_CYCLE * cycles[-1]) + 3)
    width = min(BLEND / even[1], len(even))
    middles = (cycles[:-1] + cycles[1:]) / 2
    along = [np.interp(even, middles, each) for each in (period, rough)]
    period, rough = gaussian_filter1d(along, width, mode="nearest")
    swing_kept = 1 - pace.swing_loss * rough
    poses, levels = rounded(interpolate(cycles, poses, even), width), np.interp(even, cycles, levels)
    return SpeedProfile(even, poses, period, swing, swing_kept, rough, levels)


def first_cycles(profile: SpeedProfile, cycles: float) -> SpeedProfile:
    """Return the part of a speed profile that covers its first gait ``cycles``."""
    even = np.linspace(0, cycles, int(SAMPLES_PER_CYCLE * cycles) + 3)
    along = {
        key: np.interp(even, profile.cycles, getattr(profile, key))
        for key in ("period", "swing_kept", "roughness", "levels")
    }
    return SpeedProfile(even, interpolate(profile.cycles, profile.poses, even), swing=profile.swing, **along)


def _rough_pace(robot: Robot, pattern: Pattern) -> RoughPace:
    if has_soles(robot):
        return ON_SOLES
    return STEADY if len(robot.legs) > 2 and not has_flight(pattern) else UNSTEADY


def _roughness(scenario: Scenario, poses: Array, levels: Array, probe: float, pace: RoughPace) -> Array:
    """Return the roughness (m - 1,) between poses: 0 on a level floor, up to 1 at high steps or holes."""
    terrain, nominal = scenario.terrain, per_leg(scenario.robot, "nominal")[:, :2]
    if np.isinf(terrain.detail):
        plane = ground_of(terrain).surface
        rise = np.full(len(poses), RISE_RUN * math.hypot(plane.slope_x, plane.slope_y))
    else:
        feet, length = poses[:, None, :2] + turned(nominal, poses[:, 2:]), leg_length(scenario.robot)
        z = levels[:, None] + LOOK_UP * length
        heights = np.maximum(terrain.elevation(feet, z), top_around(terrain, feet, z, probe * length / 2)) / length
        ahead = heights[np.minimum(np.arange(len(poses)) + round(RISE_RUN / probe), len(poses) - 1)]
        rise = maximum_filter1d(
            np.nan_to_num(np.abs(ahead - heights), nan=1.0).max(axis=1), round(2 * pace.around / probe)
        )
    return np.clip((rise[1:] - pace.smooth) / (pace.rough - pace.smooth), 0.0, 1.0)


def _stride_and_period(
    scenario: Scenario, pattern: Pattern, strategy: Strategy, moves: Array, rough: Array
) -> tuple[Array, Array, float]:
    """Return the stride [m] and the period [s] between poses (m - 1,), and a swing's share of the cycle."""
    robot, flies = scenario.robot, has_flight(pattern)
    stride = pattern.stride * leg_length(robot) * min(1.0, scenario.terrain.friction / FULL_STRIDE_FRICTION) ** 0.5
    period = pattern.period * pendulum_time(robot)
    ratio = _wanted_speed(scenario, moves, stride / period) / (stride / period)
    ratio = np.where(ratio > 1, ratio + rough * (1 - ratio), ratio)  # nobody hurries on stairs
    quicker = np.clip(ratio ** (STRIDE_POWER - 1), *PERIOD_RANGE)
    pace = _rough_pace(robot, pattern)
    longest = HURRIED_STRIDE if strategy.hurry else LONGEST_STRIDE
    strides = stride * strategy.stride * np.minimum(ratio * quicker, longest) * (1 - pace.stride_loss * rough)
    periods, swing = period * quicker * (1 + pace.period_gain * rough), pattern.swing
    if robot.max_foot_speed is not None:
        travel = FOOT_SPEED_SHARE * robot.max_foot_speed  # a foot's peak speed in swing
        if not flies and len(set(pattern.offsets)) == 2 and ratio.max() > 1:
            most = FLYING_SWING if strategy.hurry and scenario.leaps else LONGEST_SWING
            swing = float(np.clip(PEAK_SPEED * (strides / periods).max() / travel, swing, most))
        periods = np.maximum(periods, LIFT_TIME * robot.swing_height / robot.max_foot_speed / swing)
        strides = np.minimum(strides, travel / (HURRIED_PEAK_SPEED if strategy.hurry else PEAK_SPEED) * swing * periods)
    if not flies:
        periods = np.maximum(periods, _quickest_swing(robot, min(float(strides.max()), stride)) / swing)
    return strides, periods, swing


@lru_cache(maxsize=16)
def _quickest_swing(robot: Robot, stride: float) -> float:
    """Return the time [s] that the slowest joint needs for a step of one ``stride`` [m] on level ground."""
    phase, longest = np.linspace(0, 1, 13), 0.0
    step = np.column_stack(
        [-stride / 4 * np.cos(np.pi * phase), 0 * phase, robot.swing_height * np.sin(np.pi * phase) ** 2]
    )
    for leg in robot.legs:
        if leg.mechanism:
            angles = leg_angles(leg, 0 * step, np.tile(np.eye(3), (len(step), 1, 1)), leg.nominal + step)
            longest = max(
                longest, float((np.abs(np.diff(angles, axis=0)) / speed_limits(leg.mechanism)).max()) / phase[1]
            )
    return longest / JOINT_SPEED_SHARE


def needs_hurry(scenario: Scenario, route: Array) -> bool:
    """Return whether the scenario's ``speed`` or ``duration`` asks for more than the gait's usual steps give."""
    pattern = patterns(scenario.robot).get(str(scenario.gait.name))
    if pattern is None or scenario.gait.cycles or not (scenario.speed or scenario.duration):
        return False
    moves = np.diff(as_complex(route))
    wanted = np.abs(moves).sum() / scenario.duration if scenario.duration else scenario.speed or 0.0
    strides, periods, _ = _stride_and_period(scenario, pattern, USUAL, moves, np.zeros(len(moves)))
    return bool((strides / periods).max() < NEARLY * wanted)


def _wanted_speed(scenario: Scenario, moves: Array, natural: float) -> Array:
    """Return the speed (m - 1,) [m/s] to aim for: the cruising speed, or more near an end that is faster."""
    distance = accumulate(np.abs(moves))
    ways = np.exp(1j * np.angle(moves[[0, -1]])) * (np.abs(moves[[0, -1]]) > 1e-9)
    first, last = np.maximum(
        (as_complex(np.array([scenario.start.velocity, scenario.goal.velocity])) * ways.conj()).real, 0
    )
    cruise = scenario.speed or max(natural, min(first, last))
    if scenario.duration is not None:
        cruise = max(cruise, distance[-1] / scenario.duration)
    slowing = first**2 - acceleration_limit(scenario) * distance[:-1]  # at half the limit
    speeding = last**2 - acceleration_limit(scenario) * (distance[-1] - distance[1:])
    return np.sqrt(np.maximum(np.maximum(slowing, speeding), cruise**2))


@lru_cache(maxsize=16)
def _longest_side_step(robot: Robot) -> float:
    """Return the longest sideways stride [m] that keeps the left and the right feet apart."""
    body, pairs, nominal = body_of(robot), leg_pairs(robot), per_leg(robot, "nominal")
    is_low = np.isin(body.link, (CALF, FOOT))
    ahead, aside = np.abs(nominal[body.leg[pairs.first], :2] - nominal[body.leg[pairs.second], :2]).T
    gaps = (aside - pairs.least)[(aside > ahead) & is_low[pairs.first] & is_low[pairs.second]]
    return max(2 * SIDE_GAP_SHARE * gaps.min(initial=np.inf), SHORTEST_SIDE_STEP * leg_length(robot))
