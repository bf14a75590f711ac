"""Contact times for a named gait, and where along its route the robot is meanwhile."""

import math
from dataclasses import dataclass, replace

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.compiled.kernels import Value, inlined
from legged_aghf.compiled.sites import larger
from legged_aghf.errors import PlanningError
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.initial_guess.speed_profile import (
    FOOT_SPEED_SHARE,
    HURRIED_PEAK_SPEED,
    SpeedProfile,
    acceleration_limit,
    speed_profile,
)
from legged_aghf.initial_guess.strategy import Strategy
from legged_aghf.model.contacts import ContactSchedule
from legged_aghf.model.gait import Pattern, has_flight, patterns
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import has_soles, leg_length, pendulum_time
from legged_aghf.model.scenario import Scenario, State, has_fixed_duration
from legged_aghf.model.sway import without_sway

STAND = 1.4  # pendulum times on all feet, before the first step and after the last, to shift the weight
#: The same on soles, and the time that a change of speed takes. The whole weight must be over one foot before the other
#: lifts, and the first step should be no longer than the rest.
STAND_ON_SOLES, RAMP_ON_SOLES = 3.0, 8.0
MOST_STANDING = 1 / 6  # of a given duration, at each end
HURRY = 4.0  # an end at a Froude speed v stands for 1 / (1 + HURRY v) of the time, or it would outrun its feet
SHORTEST_STANCE = 0.35  # periods, after a landing that the joined plan had no liftoff for
SETTLING = 0.3  # of the standing time, after the joined plan's last landing
AT_REST = 0.01  # m/s, under which a plan ends in a stand
STAND_DURATION = 6.0  # pendulum times, for the gait "stand"
LONGEST_FLIGHT = 1.3  # times the natural period, for gaits with flight: a jump's height grows with its square
SHORTEST_PERIOD = 0.1  # of the natural one, when a join leaves little of a given duration
MOST_EXTRA_CYCLES = 1.4  # times as many as fit a given duration, when it is too short for natural strides
#: A change of speed at either end takes at least this many pendulum times, and this many over the friction.
#: Longer is gentler on the cone, and needs a higher cruising speed.
RAMP, RAMP_TIMES_FRICTION = 4.0, 1.5
LEAST_STRETCH = 0.01  # of a change of goal taken up before rough ground ends: its footholds are hard to move
TICKS_PER_CYCLE = 16  # at which the robot's place on its route is tabulated


@dataclass(frozen=True)
class TimedRoute:
    """A route's ``poses`` (m, 3), ``roughness`` (m,) and floor ``levels`` (m,), with the ``times`` (m,) [s] of each."""

    times: Array
    poses: Array
    roughness: Array
    levels: Array


def stretch_shares(timed_route: TimedRoute | None, times: Array) -> Array:
    """Return how much (n,) of a goal's displacement, from 0 to 1, applies at each time. Rough ground gets little."""
    if timed_route is None:
        return times / times[-1]
    roughest_ahead = np.maximum.accumulate(np.interp(times[:0:-1], timed_route.times, timed_route.roughness))[::-1]
    ease = 1 + LEAST_STRETCH - roughest_ahead
    taken = accumulate(ease * np.diff(times))
    return taken / taken[-1]


@dataclass(frozen=True)
class Timing:
    """A motion's contact times, with the route that the body follows over that time.

    Attributes:
        stance, duration: each leg's (landing, liftoff) times (m, 2) [s], and the plan's duration [s].
        timed_route: None for a straight line from the start to the goal.
        knots: further times [s] that must be mesh nodes.
        preferred: (phases,) the durations [s] that the phases first had, if the flow has changed them since.
        footholds: (stances, 2) [m] those that go with this timing, as a leap's do, and NaN for the others.
    """

    stance: tuple[Array, ...]
    duration: float
    timed_route: TimedRoute | None = None
    knots: tuple[float, ...] = ()
    preferred: Array | None = None
    footholds: Array | None = None

    def retimed(self, old: ContactSchedule, new: ContactSchedule) -> "Timing":
        """Return this timing, whose contact schedule is ``old``, with the durations of ``new``."""
        route = self.timed_route
        route = route and replace(route, times=np.interp(route.times, old.switch_times, new.switch_times))
        return replace(self, stance=new.stance, duration=float(new.switch_times[-1]), timed_route=route)


def remainder(stance: tuple[Array, ...], since: float) -> tuple[Array, ...]:
    """Return what is left of stance times after ``since`` [s], counted from then."""
    return tuple(np.maximum(phases[phases[:, 1] > since + 1e-6] - since, 0.0) for phases in stance)


def end_rates(scenario: Scenario) -> Array:
    """Return the rates (2, 3) of x, y and yaw at the start and at the goal."""
    ends = without_sway(scenario), scenario.goal
    return np.array([[*state.velocity.tolist()[:2], state.angular_velocity.item(2)] for state in ends])


def ramp_time(scenario: Scenario, duration: float) -> float:
    """Return how long [s] the change of speed at either end takes."""
    least = RAMP_ON_SOLES if has_soles(scenario.robot) else RAMP
    return min(
        duration / 2, pendulum_time(scenario.robot) * max(least, RAMP_TIMES_FRICTION / scenario.terrain.friction)
    )


@inlined
def trapezoid(t: Value, end: float, distance: float, first: float, last: float, ramp: float) -> tuple[Value, Value]:
    """Return the distance and the speed at time t of a trapezoidal profile from speed ``first`` to ``last``."""
    cruise = (distance - ramp * (first + last) / 2) / (end - ramp)
    early, late = larger(1 - t / ramp, 0.0), larger(1 - (end - t) / ramp, 0.0)
    gone = cruise * t + ramp / 2 * ((first - cruise) * (1 - early**2) + (last - cruise) * late**2)
    return gone, cruise + (first - cruise) * early + (last - cruise) * late


def choose_timing(scenario: Scenario, route: Array, strategy: Strategy) -> Timing:
    """Return the scenario's own stance times, or lay out its named gait along a route."""
    robot, gait, asked = scenario.robot, scenario.gait, scenario.duration
    if gait.stance is not None and asked is not None:
        return Timing(tuple(gait.stance.values()), asked)
    if gait.name == "stand":
        landing = _lead_in(scenario, np.zeros(len(robot.legs)), 0.0, 0.0)[0]
        duration = asked or float(landing.max()) + STAND_DURATION * pendulum_time(robot)
        return Timing(tuple(np.array([[min(t, duration), duration]]) for t in landing), duration)

    return timing_at(scenario, speed_profile(scenario, patterns(robot)[str(gait.name)], route, strategy))


def cruising_cycles(scenario: Scenario, profile: SpeedProfile, cycles: int) -> float:
    """Return how far along a profile, in its cycles, the robot gets if it takes so many steps and stops."""
    pattern, period = patterns(scenario.robot)[str(scenario.gait.name)], float(profile.period[0])
    end = float(_even_steps(scenario, pattern, profile, period, cycles)[0, -1, 1])
    ramp = ramp_time(scenario, end)
    return float((end - ramp) / period + ramp * _progress_rates(scenario, profile)[0] / 2)


def timing_at(scenario: Scenario, profile: SpeedProfile) -> Timing:
    """Lay out a named gait along a speed profile.

    The steps are first spaced at one period. Unless the duration is given, time is then stretched wherever the profile
    has a longer period.
    """
    gait, asked, pattern = scenario.gait, scenario.duration, patterns(scenario.robot)[str(scenario.gait.name)]
    period = float(profile.period[0] if asked is None else profile.period.mean())
    rates = _progress_rates(scenario, profile) * (profile.period[[0, -1]] / period if asked is None else 1.0)
    stance = _even_steps(scenario, pattern, profile, period, gait.cycles or _cycles(scenario, profile))
    end = float(stance[0, -1, 1])
    clock = np.linspace(0, end, int(TICKS_PER_CYCLE * end / period) + 2)
    progress: Array = trapezoid(clock, end, profile.cycles[-1], rates[0], rates[1], ramp_time(scenario, end))[0]

    times = clock
    if asked is None:
        liftoff, landing = stance[:, :-1, 1], stance[:, 1:, 0]
        kept = np.interp(np.interp((liftoff + landing) / 2, clock, progress), profile.cycles, profile.swing_kept)
        stance[:, 1:, 0] = liftoff + kept * (landing - liftoff)
        slower: Array = np.interp(progress, profile.cycles, profile.period) / period
        if isinstance(scenario.start, Join):  # its steps under way keep their times
            slower[clock < stance[:, 0, 1].max() + clock[1]] = 1.0
        times = accumulate(np.diff(clock) * (slower[:-1] + slower[1:]) / 2)
        stance = np.interp(stance, clock, times).round(9)
        limits.within_limit("the duration needed", times[-1], limits.DURATION, "s")
    elif has_fixed_duration(scenario):
        _check_foot_speed(scenario, profile, stance)
    along = (np.interp(progress, profile.cycles, values) for values in (profile.roughness, profile.levels))
    timed_route = TimedRoute(times, _poses_at(profile, progress), *along)
    return Timing(tuple(stance), float(stance[0, -1, 1]), timed_route)


def _tangents(profile: SpeedProfile) -> Array:
    """Return the change (2, 3) in pose per gait cycle at the first and at the last sample of a profile."""
    return (profile.poses[[1, -1]] - profile.poses[[0, -2]]) / profile.cycles[1]


def _progress_rates(scenario: Scenario, profile: SpeedProfile) -> Array:
    """Return the start's and the goal's velocity along the route (2,), in gait cycles per second."""
    scale = np.array([1, 1, leg_length(scenario.robot)])
    tangents, rates = _tangents(profile) * scale, end_rates(scenario) * scale
    return (tangents * rates).sum(axis=1) / ((tangents**2).sum(axis=1) + 1e-9)


def _poses_at(profile: SpeedProfile, progress: Array) -> Array:
    """Return the poses (m, 3) after so many cycles (m,). A robot that moves off the route's end goes straight on."""
    before, beyond = np.minimum(progress, 0.0), np.maximum(progress - profile.cycles[-1], 0.0)
    return interpolate(profile.cycles, profile.poses, progress) + np.column_stack([before, beyond]) @ _tangents(profile)


def _standing(scenario: Scenario, state: State, stand: float) -> float:
    froude = float(norm(state.velocity)) * pendulum_time(scenario.robot) / leg_length(scenario.robot)
    return stand / (1 + HURRY * froude)


def _cycles(scenario: Scenario, profile: SpeedProfile) -> int:
    """Return the number of gait cycles: enough for the route, and for braking any velocity across it."""
    acceleration, period = acceleration_limit(scenario), profile.period[[0, -1]]
    useful = np.clip(_progress_rates(scenario, profile) * period, 0.0, 1.0)  # as a share of the profile's speed
    surplus = norm((end_rates(scenario) - _tangents(profile) * (useful / period)[:, None])[:, :2])
    distance = norm(np.diff(profile.poses[:, :2], axis=0)).sum()
    from_rest = 2 * math.sqrt(distance / acceleration) / profile.period.mean() * (1 - useful.mean())
    cycles = max(profile.cycles[-1], from_rest) + (surplus / acceleration / period).sum()
    return max(1, math.ceil(cycles - useful.min() - 1e-6))  # at full speed at both ends, the stands cover ground too


def _lead_in(scenario: Scenario, offsets: Array, period: float, stand: float) -> tuple[Array, Array]:
    """Return when [s] each leg's first stance begins and ends. Steps under way in a joined plan keep their times."""
    start = scenario.start
    if not isinstance(start, Join):
        return np.zeros(len(offsets)), _standing(scenario, start, stand) + offsets * period
    left = remainder(start.plan.stance, start.time)
    landing = np.array([phases[0, 0] if len(phases) else 0.0 for phases in left])
    planned = np.array([phases[0, 1] if len(phases) > 1 else np.inf for phases in left])
    if np.isinf(planned).all():
        if norm(start.plan.velocity[-1]) > AT_REST:  # the next step must follow at once, or the body outruns the feet
            stand = SETTLING * _standing(scenario, start, stand)
        longest_down = np.argmin(
            [phases[-1, 0] if len(phases) else 0.0 for phases in start.plan.stance] + 1e-9 * offsets
        )
        return landing, max(landing.max() + SETTLING * stand, stand) + (offsets - offsets[longest_down]) % 1 * period
    order = (offsets - offsets[planned.argmin()]) % 1 * period  # the leg that was to lift next still does
    return landing, order + (np.where(np.isinf(planned), landing + SHORTEST_STANCE * period, planned) - order).max()


def _even_steps(scenario: Scenario, pattern: Pattern, profile: SpeedProfile, period: float, cycles: int) -> Array:
    """Return landings and liftoffs (legs, cycles + 1, 2) [s] at one period, adjusted to fit any given duration."""
    asked, robot = scenario.duration, scenario.robot
    stand = (STAND_ON_SOLES if has_soles(robot) else STAND) * pendulum_time(robot)
    if asked is not None:
        stand, tail = min(stand, MOST_STANDING * asked), pattern.offsets.max() + profile.swing - 1
        fitting = (asked - 2 * stand) / period - tail
        compromise = min(math.sqrt(max(fitting, 0) * cycles), MOST_EXTRA_CYCLES * fitting)
        cycles = scenario.gait.cycles or max(1, round(fitting if fitting > cycles else compromise))
        period = min(
            LONGEST_FLIGHT * period if has_flight(pattern) else math.inf, (asked - 2 * stand) / (cycles + tail)
        )
    limits.within_limit("the number of gait cycles needed", cycles, limits.CYCLES)
    landing, first = _lead_in(scenario, pattern.offsets, period, stand)
    if asked is not None and first.max() + (cycles - 1 + profile.swing) * period + stand > asked + 1e-9:
        period = max((asked - stand - first.max()) / (cycles - 1 + profile.swing), SHORTEST_PERIOD * period)
    liftoffs = first[:, None] + period * np.arange(cycles)
    landings = liftoffs + profile.swing * period
    end = asked or float(landings.max()) + _standing(scenario, scenario.goal, stand)
    times = np.full((len(first), cycles + 1, 2), end)
    times[:, 0, 0], times[:, 1:, 0], times[:, :-1, 1] = landing, landings, liftoffs
    return np.minimum(times, end)


def _check_foot_speed(scenario: Scenario, profile: SpeedProfile, stance: Array) -> None:
    """Raise ``infeasible`` if the feet cannot cover the route in the swings that a given duration leaves."""
    limit, duration = scenario.robot.max_foot_speed, float(stance[0, -1, 1])
    distance = float(norm(np.diff(profile.poses[:, :2], axis=0)).sum())
    swinging = duration - (stance[0, :, 1] - stance[0, :, 0]).sum()
    from_rest = 1 - norm(end_rates(scenario)[:, :2]).mean() * duration / max(distance, 1e-9)
    cruising = 1 - ramp_time(scenario, duration) / duration * max(from_rest, 0.0)  # the mean speed over the highest
    needed = HURRIED_PEAK_SPEED * (distance - leg_length(scenario.robot)) / max(swinging * cruising, 1e-9)
    if limit is not None and needed > limit:
        detail = (
            f"{distance:.3g} m in {duration:g} s needs a foot speed of {needed:.2g} m/s in this gait, and "
            f"max_foot_speed is {limit:g} m/s"
        )
        advice = f"allow about {duration * needed / (FOOT_SPEED_SHARE * limit):.2g} s", Advice.FREE_DURATION
        raise PlanningError("infeasible", Failure(Cause.CONSTRAINT, detail, "foot speed", advice))
