"""Contact times for a named gait, and where along its route the robot is meanwhile."""

import math
from dataclasses import dataclass

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.compiled.kernels import Value, inlined
from legged_aghf.compiled.sites import larger
from legged_aghf.errors import PlanningError
from legged_aghf.model.gait import Pattern, patterns
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import leg_length, pendulum_time
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.planning.steps.pace import (
    FOOT_SPEED_SHARE,
    PEAK_SPEED,
    Pace,
    acceleration_limit,
    choose_pace,
    has_flight,
)
from legged_aghf.planning.steps.strategy import Strategy

STAND = 1.4  # pendulum times on all feet, before the first step and after the last, to shift the weight
MOST_STANDING = 1 / 6  # of a given duration, at each end
HURRY = 4.0  # an end at a Froude speed v stands for 1 / (1 + HURRY v) of the time, or it would outrun its feet
SHORTEST_STANCE = 0.35  # periods, after a landing that the joined plan had no liftoff for
SETTLING = 0.3  # of the standing time, after the joined plan's last landing
STAND_DURATION = 6.0  # pendulum times, for the gait "stand"
LONGEST_FLIGHT = 1.3  # times the natural period, for gaits with flight: a jump's height grows with its square
SHORTEST_PERIOD = 0.1  # of the natural one, when a join leaves little of a given duration
MOST_EXTRA_CYCLES = 1.4  # times as many as fit a given duration, when it is too short for natural strides
#: A change of speed at either end takes at least this many pendulum times, and this many over the friction.
#: Longer is gentler on the cone, and needs a higher cruising speed.
RAMP, RAMP_TIMES_FRICTION = 4.0, 1.5
LEAST_STRETCH = 0.01  # of a change of goal taken up before rough ground ends: its footholds are hard to move
TICKS_PER_CYCLE = 16  # at which the robot's place on its route is tabulated
FLATTENED_SWING = 0.9  # the least share of a swing shape's peak speed that the flow can bring it down to


@dataclass(frozen=True)
class Guide:
    """The ``poses`` (m, 3) of a route and its ``roughness`` (m,), at the ``times`` (m,) [s] when the base passes."""

    times: Array
    poses: Array
    roughness: Array


def stretch_shares(guide: Guide | None, times: Array) -> Array:
    """Return how much (n,) of a change at the goal, from 0 to 1, is taken up by each time."""
    if guide is None:
        return times / times[-1]
    roughest_ahead = np.maximum.accumulate(np.interp(times[:0:-1], guide.times, guide.roughness))[::-1]
    ease = 1 + LEAST_STRETCH - roughest_ahead
    taken = accumulate(ease * np.diff(times))
    return taken / taken[-1]


@dataclass(frozen=True)
class Timing:
    """For each leg, (landing, liftoff) times [s]; the duration [s]; and a ``guide``, or None for the straight line."""

    stance: tuple[Array, ...]
    duration: float
    guide: Guide | None = None


def remainder(stance: tuple[Array, ...], since: float) -> tuple[Array, ...]:
    """Return what is left of stance times after ``since`` [s], counted from then."""
    return tuple(np.maximum(phases[phases[:, 1] > since + 1e-6] - since, 0.0) for phases in stance)


def end_rates(scenario: Scenario) -> Array:
    """Return the rates (2, 3) of x, y and yaw at the start and at the goal."""
    ends = scenario.start, scenario.goal
    return np.array([[*state.velocity.tolist()[:2], state.angular_velocity.item(2)] for state in ends])


def ramp_time(scenario: Scenario, duration: float) -> float:
    """Return how long [s] the change of speed at either end takes."""
    return min(duration / 2, pendulum_time(scenario.robot) * max(RAMP, RAMP_TIMES_FRICTION / scenario.terrain.friction))


@inlined
def trapezoid(t: Value, end: float, distance: float, first: float, last: float, ramp: float) -> tuple[Value, Value]:
    """Return the way gone and the rate at a time, cruising between the ``first`` rate and the ``last``, at ``end``."""
    cruise = (distance - ramp * (first + last) / 2) / (end - ramp)
    early, late = larger(1 - t / ramp, 0.0), larger(1 - (end - t) / ramp, 0.0)
    gone = cruise * t + ramp / 2 * ((first - cruise) * (1 - early**2) + (last - cruise) * late**2)
    return gone, cruise + (first - cruise) * early + (last - cruise) * late


def choose_timing(scenario: Scenario, route: Array, strategy: Strategy) -> Timing:
    """Return the scenario's stance times, or lay out its named gait along a route."""
    robot, gait, asked = scenario.robot, scenario.gait, scenario.duration
    if gait.stance is not None and asked is not None:
        return Timing(tuple(gait.stance.values()), asked)
    if gait.name == "stand":
        landing = _lead_in(scenario, np.zeros(len(robot.legs)), 0.0, 0.0)[0]
        duration = asked or float(landing.max()) + STAND_DURATION * pendulum_time(robot) * strategy.period
        return Timing(tuple(np.array([[min(t, duration), duration]]) for t in landing), duration)

    return timing_at(scenario, choose_pace(scenario, patterns(robot)[str(gait.name)], route, strategy))


def cruising_cycles(scenario: Scenario, pace: Pace, cycles: int) -> float:
    """Return how far along a pace, in its cycles, so many of the gait get if they keep to it and then stop."""
    pattern, period = patterns(scenario.robot)[str(scenario.gait.name)], float(pace.period[0])
    end = float(_even_steps(scenario, pattern, pace, period, cycles)[0, -1, 1])
    ramp = ramp_time(scenario, end)
    return float((end - ramp) / period + ramp * _progress_rates(scenario, pace)[0] / 2)


def timing_at(scenario: Scenario, pace: Pace) -> Timing:
    """Lay out a named gait at a pace.

    It is laid out on a clock of its own, with one period throughout. That clock then runs slower where the pace asks
    for it, unless the duration is given.
    """
    gait, asked, pattern = scenario.gait, scenario.duration, patterns(scenario.robot)[str(scenario.gait.name)]
    period = float(pace.period[0] if asked is None else pace.period.mean())
    rates = _progress_rates(scenario, pace) * (pace.period[[0, -1]] / period if asked is None else 1.0)
    stance = _even_steps(scenario, pattern, pace, period, gait.cycles or _cycles(scenario, pace))
    end = float(stance[0, -1, 1])
    clock = np.linspace(0, end, int(TICKS_PER_CYCLE * end / period) + 2)
    progress: Array = trapezoid(clock, end, pace.cycles[-1], rates[0], rates[1], ramp_time(scenario, end))[0]

    times = clock
    if asked is None:
        liftoff, landing = stance[:, :-1, 1], stance[:, 1:, 0]
        kept = np.interp(np.interp((liftoff + landing) / 2, clock, progress), pace.cycles, pace.swing_kept)
        stance[:, 1:, 0] = liftoff + kept * (landing - liftoff)
        slower: Array = np.interp(progress, pace.cycles, pace.period) / period
        if isinstance(scenario.start, Join):  # its steps under way keep their times
            slower[clock < stance[:, 0, 1].max() + clock[1]] = 1.0
        times = accumulate(np.diff(clock) * (slower[:-1] + slower[1:]) / 2)
        stance = np.interp(stance, clock, times).round(9)
        limits.within_limit("the duration needed", times[-1], limits.DURATION, "s")
    else:
        _check_foot_speed(scenario, pace, stance)
    guide = Guide(times, _poses_at(pace, progress), np.interp(progress, pace.cycles, pace.roughness))
    return Timing(tuple(stance), float(stance[0, -1, 1]), guide)


def _tangents(pace: Pace) -> Array:
    """Return the change (2, 3) in pose per cycle, at both ends."""
    return (pace.poses[[1, -1]] - pace.poses[[0, -2]]) / pace.cycles[1]


def _progress_rates(scenario: Scenario, pace: Pace) -> Array:
    """Return the cycles per second (2,) at which the start's and the goal's own motion follow the route."""
    scale = np.array([1, 1, leg_length(scenario.robot)])
    tangents, rates = _tangents(pace) * scale, end_rates(scenario) * scale
    return (tangents * rates).sum(axis=1) / ((tangents**2).sum(axis=1) + 1e-9)


def _poses_at(pace: Pace, progress: Array) -> Array:
    """Return the poses (m, 3) after so many cycles (m,). A robot that moves off the route's end goes straight on."""
    before, beyond = np.minimum(progress, 0.0), np.maximum(progress - pace.cycles[-1], 0.0)
    return interpolate(pace.cycles, pace.poses, progress) + np.column_stack([before, beyond]) @ _tangents(pace)


def _standing(scenario: Scenario, state: State, stand: float) -> float:
    froude = float(norm(state.velocity)) * pendulum_time(scenario.robot) / leg_length(scenario.robot)
    return stand / (1 + HURRY * froude)


def _cycles(scenario: Scenario, pace: Pace) -> int:
    """Return the cycles for the route, and for shedding or gaining speed that does not carry the robot along it."""
    acceleration, period = acceleration_limit(scenario), pace.period[[0, -1]]
    useful = np.clip(_progress_rates(scenario, pace) * period, 0.0, 1.0)  # as a share of the pace
    surplus = norm((end_rates(scenario) - _tangents(pace) * (useful / period)[:, None])[:, :2])
    distance = norm(np.diff(pace.poses[:, :2], axis=0)).sum()
    from_rest = 2 * math.sqrt(distance / acceleration) / pace.period.mean() * (1 - useful.mean())
    cycles = max(pace.cycles[-1], from_rest) + (surplus / acceleration / period).sum()
    return max(1, math.ceil(cycles - useful.min() - 1e-6))  # at full pace at both ends, the stands cover ground too


def _lead_in(scenario: Scenario, offsets: Array, period: float, stand: float) -> tuple[Array, Array]:
    """Return when each leg's first stance begins and ends [s]. A plan being joined keeps its steps under way."""
    start = scenario.start
    if not isinstance(start, Join):
        return np.zeros(len(offsets)), _standing(scenario, start, stand) + offsets * period
    left = remainder(start.plan.stance, start.time)
    landing = np.array([phases[0, 0] if len(phases) else 0.0 for phases in left])
    planned = np.array([phases[0, 1] if len(phases) > 1 else np.inf for phases in left])
    if np.isinf(planned).all():
        longest_down = np.argmin(
            [phases[-1, 0] if len(phases) else 0.0 for phases in start.plan.stance] + 1e-9 * offsets
        )
        return landing, max(landing.max() + SETTLING * stand, stand) + (offsets - offsets[longest_down]) % 1 * period
    order = (offsets - offsets[planned.argmin()]) % 1 * period  # the leg that was to lift next still does
    return landing, order + (np.where(np.isinf(planned), landing + SHORTEST_STANCE * period, planned) - order).max()


def _even_steps(scenario: Scenario, pattern: Pattern, pace: Pace, period: float, cycles: int) -> Array:
    """Return (legs, cycles + 1, 2) landings and liftoffs [s] at one period; with a duration, as many as suit that."""
    asked, stand = scenario.duration, STAND * pendulum_time(scenario.robot)
    if asked is not None:
        stand, tail = min(stand, MOST_STANDING * asked), pattern.offsets.max() + pace.swing - 1
        fitting = (asked - 2 * stand) / period - tail
        compromise = min(math.sqrt(max(fitting, 0) * cycles), MOST_EXTRA_CYCLES * fitting)
        cycles = scenario.gait.cycles or max(1, round(fitting if fitting > cycles else compromise))
        period = min(
            LONGEST_FLIGHT * period if has_flight(pattern) else math.inf, (asked - 2 * stand) / (cycles + tail)
        )
    limits.within_limit("the number of gait cycles needed", cycles, limits.CYCLES)
    landing, first = _lead_in(scenario, pattern.offsets, period, stand)
    if asked is not None and first.max() + (cycles - 1 + pace.swing) * period + stand > asked + 1e-9:
        period = max((asked - stand - first.max()) / (cycles - 1 + pace.swing), SHORTEST_PERIOD * period)
    liftoffs = first[:, None] + period * np.arange(cycles)
    landings = liftoffs + pace.swing * period
    end = asked or float(landings.max()) + _standing(scenario, scenario.goal, stand)
    times = np.full((len(first), cycles + 1, 2), end)
    times[:, 0, 0], times[:, 1:, 0], times[:, :-1, 1] = landing, landings, liftoffs
    return np.minimum(times, end)


def _check_foot_speed(scenario: Scenario, pace: Pace, stance: Array) -> None:
    """Raise ``infeasible`` if the feet cannot cover the route in the swings that a given duration leaves."""
    limit, duration = scenario.robot.max_foot_speed, float(stance[0, -1, 1])
    distance = float(norm(np.diff(pace.poses[:, :2], axis=0)).sum())
    swinging = duration - (stance[0, :, 1] - stance[0, :, 0]).sum()
    from_rest = 1 - norm(end_rates(scenario)[:, :2]).mean() * duration / max(distance, 1e-9)
    cruising = 1 - ramp_time(scenario, duration) / duration * max(from_rest, 0.0)  # the mean speed over the highest
    needed = PEAK_SPEED * (distance - leg_length(scenario.robot)) / max(swinging * cruising, 1e-9)
    if limit is not None and FLATTENED_SWING * needed > limit:
        raise PlanningError(
            "infeasible",
            f"{distance:.3g} m in {duration:g} s needs a foot speed of {needed:.2g} m/s in this gait, and "
            f"max_foot_speed is {limit:g} m/s. To get a plan, allow about "
            f"{duration * needed / (FOOT_SPEED_SHARE * limit):.2g} s, or leave duration out",
        )
