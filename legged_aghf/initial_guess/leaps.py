"""The contact sequence and the first curve of a motion that leaps: a walk, then a leap and a walk for each leap."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.initial_guess.route.finder import ends_with_levels, find_route
from legged_aghf.initial_guess.route.leap_sites import Leap
from legged_aghf.initial_guess.route.search import Experience
from legged_aghf.initial_guess.strategy import Strategy
from legged_aghf.initial_guess.timing import TimedRoute, Timing, choose_timing, trapezoid
from legged_aghf.model.contacts import LEAP_FLIGHT, ContactSchedule
from legged_aghf.model.robot import Robot, leg_length, pendulum_time, per_leg
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.model.scenario import Scenario, State, has_fixed_duration
from legged_aghf.planar_geometry import turned
from legged_aghf.terrain.footholds import FootholdSearch

# In pendulum times. These are first guesses, and the flow changes them.
CROUCH, RECOVERY = 1.6, 1.6  # on all feet before and after, beyond what a walk stands at its ends
STAGGER = 0.35  # from the front feet's liftoff to the hind feet's, and likewise at the landing
PUSH = 1.2  # in which the CoM gains its speed, and loses it
SHORTEST_FLIGHT = 1.3 * LEAP_FLIGHT
ON_THE_GROUND = 1.0  # leg lengths that the CoM covers while it pushes off and while it brakes
OFF_CENTRE = 0.2  # of a stance's length, by which a start or a goal may be off its middle. At 0.5 it is over two feet
LAUNCH_SLOPE = 1.7  # horizontal over vertical speed at take-off, per unit of friction, which gravity adds to


def leaping_timing(scenario: Scenario, leaps: Sequence[Sequence[Leap]], strategy: Strategy) -> Timing:
    """Return the contact times of walks and leaps. ``leaps`` holds those of each stage between two via points."""
    pieces: list[Timing] = []
    proposed: list[tuple[float, Array]] = []
    start, via = scenario.start, list[Array]()
    for stage, point in itertools.zip_longest(leaps, scenario.via):
        for leap in stage:
            pieces.append(_walk(scenario, start, _stand(leap.take_off, leap.heights[0]), via, strategy))
            begins = sum(piece.duration for piece in pieces)
            pieces.append(_leap(scenario, leap))
            proposed += zip((begins, begins + pieces[-1].duration), _footholds(scenario, leap), strict=True)
            start, via = _stand(leap.landing, leap.heights[1]), []
        via += [] if point is None else [point]
    timing = _joined([*pieces, _walk(scenario, start, scenario.goal, via, strategy)])

    return _with_duration(scenario, _with_footholds(timing, proposed))


def given_leaping_timing(scenario: Scenario, leaps: Sequence[Leap]) -> Timing:
    """Return the scenario's own stance times, in which the longest flights take the ``leaps``.

    Such a flight gets its footholds and its part of the route, and is made long enough to count as a leap.
    """
    assert scenario.gait.stance is not None and scenario.duration is not None
    given = ContactSchedule.from_stance(tuple(scenario.gait.stance.values()), scenario.duration)
    flights, durations = given.leaps(0.0), given.durations
    flights = flights[np.sort(np.argsort(-durations[flights[:, 1]])[: len(leaps)])]
    durations[flights[:, 1]] = np.maximum(durations[flights[:, 1]], SHORTEST_FLIGHT * pendulum_time(scenario.robot))
    contacts = given.with_durations(durations, scenario.duration if has_fixed_duration(scenario) else None)

    at, (start, goal), proposed = contacts.switch_times, ends_with_levels(scenario), list[tuple[float, Array]]()
    times, poses = [np.zeros(1)], [start[None]]
    for (first, flight, last), leap in zip(flights, leaps, strict=False):
        if first == 0:  # no step comes before it
            leap = replace(leap, take_off=_under(leap.take_off, leap.feet, start))
        if last == len(durations) - 1:
            leap = replace(leap, landing=_under(leap.landing, leap.feet, goal))
        if contacts.sequence[[first, last]].all():
            proposed += zip(at[[first + 1, last + 1]], _footholds(scenario, leap), strict=True)
        route = _crossing(scenario.robot, leap, at[[first, flight, flight + 1, last + 1]])
        times, poses = [*times, route.times[1:-1]], [*poses, np.column_stack([route.poses, route.levels])[1:-1]]
    knots = np.concatenate([*times, at[-1:]])
    stops = np.vstack([*poses, goal])
    route = TimedRoute(knots, stops[:, :3].copy(), np.ones(len(knots)), stops[:, 3])
    return _with_footholds(Timing(contacts.stance, float(at[-1]), route), proposed)


def _under(stand: Array, feet: Array, end: Array) -> Array:
    """Return a ``stand`` (3,), moved so that the start or the goal, ``end``, is well within its ``feet`` (legs, 2)."""
    away, allowed = end[:2] - stand[:2], OFF_CENTRE * np.ptp(feet[:, 0])
    return stand if norm(away) <= allowed else np.append(end[:2] - allowed * away / norm(away), stand[2])


def _with_footholds(timing: Timing, proposed: list[tuple[float, Array]]) -> Timing:
    """Return a timing with the ``proposed`` feet (legs, 2) [m] in the last stances before their times [s]."""
    footholds = [np.full((len(stance), 2), np.nan) for stance in timing.stance]
    for (t, feet), leg in itertools.product(proposed, range(len(footholds))):
        footholds[leg][timing.stance[leg][:, 0].searchsorted(t) - 1] = feet[leg]
    return replace(timing, footholds=np.vstack(footholds))


def _stand(pose: Array, level: float) -> State:
    return State(pose[:2], yaw=pose[2], level=level)


def _walk(scenario: Scenario, start: State, goal: State, via: list[Array], strategy: Strategy) -> Timing:
    if scenario.robot.planar:
        start, goal = (end if end.rpy is not None else replace(end, yaw=0.0) for end in (start, goal))
    walk = replace(scenario, start=start, goal=goal, via=np.array(via), duration=None, keyframes=())
    return choose_timing(walk, find_route(walk, Experience()), strategy)


def _footholds(scenario: Scenario, leap: Leap) -> list[Array]:
    """Return the footholds (legs, 2) [m] at take-off and after landing, each moved to the nearest ground that holds."""
    robot, every, found = scenario.robot, np.ones(len(leap.feet)), []
    search = FootholdSearch(scenario.terrain, leg_length(robot), robot.planar, caution=0.0)
    for pose, height in zip((leap.take_off, leap.landing), leap.heights, strict=True):
        found.append(search.nearest(pose[:2] + turned(leap.feet, pose[2]), pose[2] * every, height * every))
    return found


def _flight_time(robot: Robot, distance: float, rise: float, friction: float) -> float:
    """Return the shortest flight [s] over a ``distance`` and up a ``rise`` [m] whose take-off friction allows."""
    g, shortest = -GRAVITY[2], SHORTEST_FLIGHT * pendulum_time(robot)
    # The vertical speed is rise / t + g t / 2. A leap up must also be past its apex, and one down must leave upward.
    squared = 2 * max(distance / (LAUNCH_SLOPE * friction) - rise, 1.5 * abs(rise)) / g
    return max(float(np.sqrt(squared)), shortest)


def _leap(scenario: Scenario, leap: Leap) -> Timing:
    """Return the timing of one leap: all feet, hind feet only, flight, front feet only, and all feet again."""
    robot, unit, x = scenario.robot, pendulum_time(scenario.robot), per_leg(scenario.robot, "nominal")[:, 0]
    distance = float(norm((leap.landing - leap.take_off)[:2]))
    in_flight = distance - ON_THE_GROUND * leg_length(robot)
    flight = _flight_time(robot, in_flight, leap.heights[1] - leap.heights[0], scenario.terrain.friction)
    delay = STAGGER * unit * ((x.max() - x) / max(np.ptp(x), 0.5 * leg_length(robot))).round(1)
    liftoff = CROUCH * unit + delay
    landing = liftoff.max() + flight + delay
    duration = float(landing.max() + RECOVERY * unit)
    stance = tuple(np.array([[0.0, up], [down, duration]]) for up, down in zip(liftoff, landing, strict=True))

    return Timing(stance, duration, _crossing(robot, leap, np.array([0.0, liftoff.max(), landing.min(), duration])))


def _crossing(robot: Robot, leap: Leap, instants: Array) -> TimedRoute:
    """Return the body's way through a leap. ``instants`` (4,) [s] are its beginning, take-off, landing and end."""
    begins, take_off, landing, ends = instants.tolist()
    push = min(PUSH * pendulum_time(robot), take_off - begins, ends - landing)
    moving = landing - take_off + 2 * push
    since = np.linspace(0, moving, 20)
    gone: Array = trapezoid(since, moving, 1, 0, 0, push)[0]
    times = np.concatenate([[begins], (take_off - push + since).clip(begins + 1e-4, ends - 1e-4), [ends]])
    poses = leap.take_off + np.pad(gone, 1, "edge")[:, None] * (leap.landing - leap.take_off)
    return TimedRoute(times, poses, np.ones(len(times)), np.interp(times, instants[1:3], leap.heights))


def _joined(pieces: list[Timing]) -> Timing:
    """Return timings one after the other. Each begins and ends on all feet, so those stances merge."""
    begins = np.cumsum([0.0, *(piece.duration for piece in pieces)])
    stance = []
    for leg in range(len(pieces[0].stance)):
        inner = [piece.stance[leg].ravel()[1:-1] + t for piece, t in zip(pieces, begins, strict=False)]
        stance.append(np.concatenate([pieces[0].stance[leg][0, :1], *inner, begins[-1:]]).reshape(-1, 2))
    routes = [piece.timed_route for piece in pieces if piece.timed_route]
    times = np.concatenate([route.times[:-1] + t for route, t in zip(routes, begins, strict=False)] + [begins[-1:]])
    poses = np.vstack([*(route.poses[:-1] for route in routes), routes[-1].poses[-1]])
    poses[:, 2] = np.unwrap(poses[:, 2])
    roughness = np.concatenate([*(route.roughness[:-1] for route in routes), routes[-1].roughness[-1:]])
    levels = np.concatenate([*(route.levels[:-1] for route in routes), routes[-1].levels[-1:]])
    return Timing(tuple(stance), float(begins[-1]), TimedRoute(times, poses, roughness, levels))


def _with_duration(scenario: Scenario, timing: Timing) -> Timing:
    """Return a timing stretched to the scenario's duration, if it has one. Flights keep their length."""
    if scenario.duration is None:
        return timing
    contacts = ContactSchedule.from_stance(timing.stance, timing.duration)
    grounded = contacts.sequence.any(axis=1)
    factor = 1 + (scenario.duration - timing.duration) / contacts.durations[grounded].sum()
    durations = contacts.durations * np.where(grounded, factor, 1.0) if factor > 0.1 else contacts.durations
    return timing.retimed(contacts, contacts.with_durations(durations, scenario.duration))
