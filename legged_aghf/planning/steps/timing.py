"""Stance times for a named gait, from distance, turn, terrain and leg length."""

import math
from dataclasses import dataclass

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.model.body import body_of, leg_pairs
from legged_aghf.model.gait import Pattern, patterns
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import Robot, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import GRAVITY, wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.plane import as_complex
from legged_aghf.terrain.shapes import Flat

TURN_PER_CYCLE = 0.4  # rad; more twists the legs out of their reach
SIDE_STEP_COST = 1.6  # a metre sideways takes as many steps as this many metres forward
SIDE_GAP_SHARE = 0.7  # of the gap between left and right feet that a side step may use; the rest is for sway
SHORTEST_SIDE_STEP = 0.1  # leg lengths, however narrow the robot
STAND = 1.4  # pendulum times on all feet, before the first step and after the last, to shift the weight
MOST_STANDING = 1 / 6  # of a given duration, at each end
HURRY = 4.0  # a start at a Froude speed v stands for 1 / (1 + HURRY v) of the time, or it would outrun its feet
SHORTEST_STANCE = 0.35  # periods, after a landing that the joined plan had no liftoff for
SETTLING = 0.3  # of the standing time, after the joined plan's last landing
STAND_DURATION = 6.0  # pendulum times, for the gait "stand"

GRIP = 0.3  # the share of the friction that changes of speed may use; the rest is for balance
FULL_STRIDE_FRICTION = 0.4  # under this, strides shorten: a long one leans the legs out of the cone
FOOT_SPEED_SHARE = 0.75  # of max_foot_speed, for travel; the rest is for lifting
PEAK_SPEED = 1.6  # of a swing, over its mean speed
LIFT_TIME = 5.0  # a swing lasts at least this many times swing_height over max_foot_speed
LONGEST_FLIGHT = 1.3  # times the natural period, for gaits with flight: a jump's height grows with its square
SHORTEST_PERIOD = 0.1  # of the natural one, when a join leaves little of a given duration
MOST_EXTRA_CYCLES = 1.4  # times as many as fit a given duration, when it is too short for natural strides

#: Roughness rises from 0 to 1 while the ground's rise over 12 probes, 30 to a leg length, goes from the first to the
#: second of these [leg lengths].
SMOOTH_RISE, ROUGH_RISE = 0.1, 0.35
PROBES_PER_LEG, PROBES_PER_RISE = 30, 12
ROUGH_STRIDE_LOSS = 0.25  # of the stride, on the roughest ground
ROUGH_PERIOD_GAIN, ROUGH_PERIOD_GAIN_UNSTEADY = 0.35, 0.1  # of the period; flight or two legs cannot be slowed as much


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
    line = np.linspace(start, goal, PROBES_PER_RISE + 4 + int(PROBES_PER_LEG * norm(goal - start) / length))
    heights = scenario.terrain.elevation(line)
    rises = np.abs(heights[PROBES_PER_RISE:] - heights[:-PROBES_PER_RISE])
    rise = np.nan_to_num(rises, nan=length).max() / length
    return float(np.clip((rise - SMOOTH_RISE) / (ROUGH_RISE - SMOOTH_RISE), 0.0, 1.0))


def _longest_side_step(robot: Robot) -> float:
    """Return the longest stride [m] to the side, half of which closes the gap between a left and a right foot."""
    body, pairs, nominal = body_of(robot), leg_pairs(robot), per_leg(robot, "nominal")
    ahead, aside = np.abs(nominal[body.leg[pairs.first], :2] - nominal[body.leg[pairs.second], :2]).T
    gaps = (aside - pairs.least)[(aside > ahead) & (body.frame[pairs.first] == 2) & (body.frame[pairs.second] == 2)]
    return max(2 * SIDE_GAP_SHARE * gaps.min(initial=np.inf), SHORTEST_SIDE_STEP * leg_length(robot))


def _cycles(scenario: Scenario, pattern: Pattern, stride: float, period: float) -> int:
    """Return the cycles needed, for the natural ``stride`` [m] and ``period`` [s] on this ground."""
    robot, start, goal, friction = scenario.robot, scenario.start, scenario.goal, scenario.terrain.friction
    turn = wrap(heading(goal) - heading(start))
    move = complex(as_complex(goal.position[:2] - start.position[:2]))
    in_body = move * np.exp(-1j * (heading(start) + turn * np.linspace(0, 1, 5)))
    turning_arc = abs(turn) * norm(per_leg(robot, "nominal")[:, :2]).max() / 2
    distance = np.hypot(in_body.real, SIDE_STEP_COST * in_body.imag).mean() + turning_arc

    # Speed at either end that does not carry the robot along its way must be shed or gained, which takes time.
    acceleration = GRIP * friction * -GRAVITY[2]
    along = move / abs(move) if abs(move) > 1e-9 else 0.0
    surplus = 0.0
    for velocity in (complex(as_complex(state.velocity)) for state in (start, goal)):
        useful = min(max((velocity * along.conjugate()).real, 0.0), stride / period)
        surplus += abs(velocity - along * useful)

    if robot.max_foot_speed is not None:
        stride = min(stride, FOOT_SPEED_SHARE * robot.max_foot_speed * pattern.swing * period / PEAK_SPEED)
    stride *= min(1.0, friction / FULL_STRIDE_FRICTION) ** 0.5
    cycles = max(distance / stride, abs(turn) / TURN_PER_CYCLE, 2 * math.sqrt(abs(move) / acceleration) / period)
    cycles = max(cycles, np.abs(in_body.imag).mean() / _longest_side_step(robot))
    return max(1, math.ceil(cycles + surplus / acceleration / period - 1e-9))


def _lead_in(scenario: Scenario, offsets: Array, period: float, stand: float) -> tuple[Array, Array]:
    """Return when each leg's first stance begins and ends [s]. A plan being joined keeps its steps under way."""
    start, unit = scenario.start, pendulum_time(scenario.robot)
    if not isinstance(start, Join):
        pace = float(norm(start.velocity)) * unit / leg_length(scenario.robot)
        return np.zeros(len(offsets)), stand / (1 + HURRY * pace) + offsets * period
    left = remainder(start.plan.stance, start.time)
    landing = np.array([phases[0, 0] if len(phases) else 0.0 for phases in left])
    planned = np.array([phases[0, 1] if len(phases) > 1 else np.nan for phases in left])
    if np.isnan(planned).all():
        return landing, max(landing.max() + SETTLING * stand, stand) + offsets * period
    order = (offsets - offsets[np.nanargmin(planned)]) % 1 * period  # the leg that was to lift next still does
    return landing, order + np.max(np.where(np.isnan(planned), landing + SHORTEST_STANCE * period, planned) - order)


def choose_timing(scenario: Scenario, stride_factor: float, period_factor: float) -> Timing:
    """Return the scenario's stance times, or lay out its named gait with stride and period scaled."""
    robot, gait, asked = scenario.robot, scenario.gait, scenario.duration
    if gait.stance is not None and asked is not None:
        return Timing(tuple(gait.stance.values()), asked)
    length, unit = leg_length(robot), pendulum_time(robot)
    if gait.name == "stand":
        landing = _lead_in(scenario, np.zeros(len(robot.legs)), 0.0, 0.0)[0]
        duration = asked or float(landing.max()) + STAND_DURATION * unit * period_factor
        return Timing(tuple(np.array([[min(t, duration), duration]]) for t in landing), duration)

    pattern, rough = patterns(robot)[str(gait.name)], _roughness(scenario, length)
    flies = pattern.swing > 1 / len(np.unique(pattern.offsets)) or not pattern.offsets.any()
    gain = ROUGH_PERIOD_GAIN_UNSTEADY if flies or len(robot.legs) < 3 else ROUGH_PERIOD_GAIN
    period = pattern.period * unit * period_factor * (1 + rough * gain)
    if robot.max_foot_speed is not None:  # time to lift the foot and set it down
        period = max(period, LIFT_TIME * robot.swing_height / robot.max_foot_speed / pattern.swing)
    cycles = gait.cycles or _cycles(
        scenario, pattern, pattern.stride * length * stride_factor * (1 - ROUGH_STRIDE_LOSS * rough), period
    )
    stand, tail = STAND * unit, pattern.offsets.max() + pattern.swing - 1
    if asked is not None:
        stand = min(stand, MOST_STANDING * asked)
        fitting = (asked - 2 * stand) / period - tail
        cycles = gait.cycles or max(
            1,
            round(
                fitting if fitting > cycles else min(math.sqrt(max(fitting, 0) * cycles), MOST_EXTRA_CYCLES * fitting)
            ),
        )
        period = min(LONGEST_FLIGHT * period if flies else math.inf, (asked - 2 * stand) / (cycles + tail))
    limits.within_limit("the number of gait cycles needed", cycles, limits.CYCLES)
    landing, first = _lead_in(scenario, pattern.offsets, period, stand)
    if asked is not None and first.max() + (cycles - 1 + pattern.swing) * period + stand > asked + 1e-9:
        period = max((asked - stand - first.max()) / (cycles - 1 + pattern.swing), SHORTEST_PERIOD * period)
    liftoffs = first[:, None] + period * np.arange(cycles)
    landings = liftoffs + pattern.swing * period
    duration = asked or round(float(landings.max()) + stand, 9)
    limits.within_limit("the duration needed", duration, limits.DURATION, "s")
    times = np.stack(
        [np.column_stack([landing, landings]), np.column_stack([liftoffs, np.full(len(first), duration)])], axis=-1
    )
    return Timing(tuple(np.minimum(times, duration)), duration)
