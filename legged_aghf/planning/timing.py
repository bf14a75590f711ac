"""Stance times for a named gait, from distance, turn, terrain and leg length."""

import math
from dataclasses import dataclass

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.model.gait import Pattern, patterns
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.planning.swing import PEAK_SPEED
from legged_aghf.terrain.shapes import Flat

TURN_PER_CYCLE = 0.4  # rad
STAND = 1.4  # pendulum times on all feet, before the first step and after the last


@dataclass(frozen=True)
class Timing:
    """For each leg, (landing, liftoff) times [s]; and the duration [s]."""

    stance: tuple[Array, ...]
    duration: float


def remainder(stance: tuple[Array, ...], since: float) -> tuple[Array, ...]:
    """Return what is left of stance times after ``since`` [s], counted from then."""
    return tuple(np.maximum(phases[phases[:, 1] > since + 1e-6] - since, 0.0) for phases in stance)


def _roughness(scenario: Scenario, length: float) -> float:
    """Return 0 for a level or noisy floor, up to 1 where the ground steps by a third of a leg or is missing."""
    if isinstance(scenario.terrain, Flat):
        return 0.0
    start, goal = scenario.start.position[:2], scenario.goal.position[:2]
    line = np.linspace(start, goal, 16 + int(30 * norm(goal - start) / length))
    heights = scenario.terrain.elevation(line)
    rise = np.nan_to_num(np.abs(heights[12:] - heights[:-12]), nan=length).max() / length
    return float(np.clip((rise - 0.1) / 0.25, 0.0, 1.0))


def _cycles(scenario: Scenario, pattern: Pattern, stride: float, period: float) -> int:
    """Return the cycles needed, for the natural ``stride`` [m] and ``period`` [s] on this ground."""
    robot, start, goal = scenario.robot, scenario.start, scenario.goal
    turn = wrap(heading(goal) - heading(start))
    move = complex(*(goal.position[:2] - start.position[:2]))
    in_body = move * np.exp(-1j * (heading(start) + turn * np.linspace(0, 1, 5)))
    # A side step is shorter than a forward one. Momentum that the robot starts or ends with costs distance too.
    distance = (
        np.hypot(in_body.real, 1.6 * in_body.imag).mean() + abs(turn) * norm(per_leg(robot, "nominal")[:, :2]).max() / 2
    )
    grip = 0.3 * scenario.terrain.friction * 9.81  # m/s^2
    along = move / abs(move) if abs(move) > 1e-9 else 0.0
    speeds = [complex(*state.velocity[:2]) for state in (start, goal)]
    surplus = [abs(v - along * min(max((v * along.conjugate()).real, 0.0), stride / period)) for v in speeds]
    if robot.max_foot_speed is not None:
        stride = min(stride, 0.75 * robot.max_foot_speed * pattern.swing * period / PEAK_SPEED)
    stride *= min(1.0, 2.5 * scenario.terrain.friction) ** 0.5
    cycles = max(distance / stride, abs(turn) / TURN_PER_CYCLE, 2 * math.sqrt(abs(move) / grip) / period)
    return max(1, math.ceil(cycles + sum(surplus) / grip / period - 1e-9))


def _lead_in(scenario: Scenario, offsets: Array, period: float, stand: float) -> tuple[Array, Array]:
    """Return when each leg's first stance begins and ends [s]. A plan being joined keeps its steps under way."""
    start, unit = scenario.start, pendulum_time(scenario.robot)
    if not isinstance(start, Join):
        pace = float(norm(start.velocity)) * unit / leg_length(scenario.robot)
        return np.zeros(len(offsets)), stand / (1 + 4 * pace) + offsets * period
    left = remainder(start.plan.stance, start.time)
    landing = np.array([phases[0, 0] if len(phases) else 0.0 for phases in left])
    planned = np.array([phases[0, 1] if len(phases) > 1 else np.nan for phases in left])
    if np.isnan(planned).all():
        return landing, max(landing.max() + 0.3 * stand, stand) + offsets * period
    order = (offsets - offsets[np.nanargmin(planned)]) % 1 * period  # the leg that was to lift next still does
    return landing, order + np.max(np.where(np.isnan(planned), landing + 0.35 * period, planned) - order)


def choose_timing(scenario: Scenario, stride_factor: float, period_factor: float) -> Timing:
    """Return the scenario's stance times, or lay out its named gait with stride and period scaled."""
    robot, gait, asked = scenario.robot, scenario.gait, scenario.duration
    if gait.stance is not None and asked is not None:
        return Timing(tuple(gait.stance.values()), asked)
    length, unit = leg_length(robot), pendulum_time(robot)
    if gait.name == "stand":
        landing = _lead_in(scenario, np.zeros(len(robot.legs)), 0.0, 0.0)[0]
        duration = asked or float(landing.max()) + 6 * unit * period_factor
        return Timing(tuple(np.array([[min(t, duration), duration]]) for t in landing), duration)

    pattern, rough = patterns(robot)[str(gait.name)], _roughness(scenario, length)
    flies = pattern.swing > 1 / len(np.unique(pattern.offsets)) or not pattern.offsets.any()
    period = pattern.period * unit * period_factor * (1 + rough * (0.1 if flies or len(robot.legs) < 3 else 0.35))
    if robot.max_foot_speed is not None:  # time to lift the foot and set it down
        period = max(period, 5 * robot.swing_height / robot.max_foot_speed / pattern.swing)
    cycles = gait.cycles or _cycles(
        scenario, pattern, pattern.stride * length * stride_factor * (1 - 0.25 * rough), period
    )
    stand, tail = STAND * unit, pattern.offsets.max() + pattern.swing - 1
    if asked is not None:
        stand = min(stand, asked / 6)
        fitting = (asked - 2 * stand) / period - tail
        cycles = gait.cycles or max(
            1, round(fitting if fitting > cycles else min(math.sqrt(max(fitting, 0) * cycles), 1.4 * fitting))
        )
        period = min(1.3 * period if flies else math.inf, (asked - 2 * stand) / (cycles + tail))
    limits.within_limit("the number of gait cycles needed", cycles, limits.CYCLES)
    landing, first = _lead_in(scenario, pattern.offsets, period, stand)
    if asked is not None and first.max() + (cycles - 1 + pattern.swing) * period + stand > asked + 1e-9:
        period = max((asked - stand - first.max()) / (cycles - 1 + pattern.swing), 0.1 * period)
    liftoffs = first[:, None] + period * np.arange(cycles)
    landings = liftoffs + pattern.swing * period
    duration = asked or round(float(landings.max()) + stand, 9)
    limits.within_limit("the duration needed", duration, limits.DURATION, "s")
    times = np.stack(
        [np.column_stack([landing, landings]), np.column_stack([liftoffs, np.full(len(first), duration)])], axis=-1
    )
    return Timing(tuple(np.minimum(times, duration)), duration)
