"""The attempts at a goal, in order: a warm start, the usual guess, and then other strides and other routes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import directed_hausdorff

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.initial_guess.guess import Guess, has_edges, initial_guess, timed_guess, warm_guess
from legged_aghf.initial_guess.leaps import given_leaping_timing, leaping_timing
from legged_aghf.initial_guess.route.direct import straight_route
from legged_aghf.initial_guess.route.finder import end_poses, find_leaps, find_route, keeps_straight_line
from legged_aghf.initial_guess.route.leap_sites import Leap
from legged_aghf.initial_guess.route.search import Experience
from legged_aghf.initial_guess.route.smoothing import resampled
from legged_aghf.initial_guess.speed_profile import needs_hurry
from legged_aghf.initial_guess.strategy import FOR_LEAPS, FOR_SPEED, USUAL, Strategy, strategies
from legged_aghf.initial_guess.warm_start import WarmStart, find_warm_start, ground_change, route_of
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.problem.constraints import ground_collision, joint_limits, keepout
from legged_aghf.problem.constraints.foot_speed import FOOT_SPEED
from legged_aghf.problem.constraints.force_limit import FORCE_LIMIT
from legged_aghf.problem.constraints.joint_speed import JOINT_SPEED
from legged_aghf.problem.constraints.tilt import TILT
from legged_aghf.problem.paper import paper_guess
from legged_aghf.problem.problem import Problem
from legged_aghf.tasks.loop import Attempt
from legged_aghf.tasks.progress import Monitor
from legged_aghf.tasks.refinement import is_unmoved
from legged_aghf.verification.evidence import Evidence

MOST_FAILURES = 3  # of 337 problems at the robots' limits, 298 passed by the third attempt, and only 3 later
FAR_MISS = 0.2  # a violation in the flow, in normalised units, that no other stride or margin mends
SAME_MISS = 0.05  # if two attempts' worst violations differ by less than this share, the strategy is not at fault
SEARCH_AGAIN_AFTER = 1, 2, 4  # strategies, counted from 0. A near miss is more often mended by a stride than by a route
OTHER_ROUTE = 1.0  # leg lengths, or radians, by which a route must leave those tried to be worth an attempt
#: A warm start gives way to a cold one after as many steps as its plan took, or these: smooth ground, and with edges.
WARM_STEPS, WARM_STEPS_WITH_EDGES = 4, 12
OTHER_GROUND = 0.08  # leg lengths. With footholds this much higher or lower, a warm start saves no steps on average
BLOCKED = 0.4  # leg lengths. An old plan whose body is this deep in the new ground is no start for a new one
#: Lazy constraints that a leap is sure to need, so that they are posed from the start.
ACTUATOR_LIMITS = frozenset({FOOT_SPEED, FORCE_LIMIT, JOINT_SPEED, TILT, *joint_limits.CONDITIONS})


def attempts(problem: Problem, old_plan: Plan | None, monitor: Monitor) -> Iterator[Attempt]:
    """Yield the attempts in order. Later ones depend on how the earlier ones failed, which the monitor records."""
    scenario, unfinished = problem.scenario, None
    if scenario.solver.paper:
        yield Attempt(problem, partial(paper_guess, scenario, find_route(scenario, None, monitor.check)))
        return
    if old_plan and (warm := find_warm_start(scenario, old_plan)) and not _misleads(scenario, warm):
        attempt = Attempt(problem, partial(warm_guess, scenario, warm))
        least = WARM_STEPS_WITH_EDGES if has_edges(scenario) else WARM_STEPS
        yield replace(attempt, most_steps=max(least, warm.plan.stats.get("flow_steps", 0)))
        unfinished = attempt if monitor.steps >= monitor.last_step and not monitor.misses else None
        monitor.failed_at, monitor.misses = [], []  # a warm start's failure says nothing of the route or the strategy

    wants_leaps = scenario.leaps or (scenario.gait.stance is not None and scenario.gait.optimise is not None)
    old_route = None if old_plan is None else route_of(old_plan)
    leaps = find_leaps(scenario, Experience((), old_route), monitor.check) if wants_leaps else []
    yield from _leaping(problem, leaps)
    monitor.failed_at, monitor.misses = [], []
    may_find_leaps = scenario.leaps and not any(leaps)
    try:
        for attempt in _walking(problem, old_route, monitor):
            yield attempt
            if may_find_leaps:  # a step that the usual stride cannot make is less safe than a leap
                may_find_leaps, failed_at = False, np.reshape(monitor.failed_at, (-1, 3))
                yield from _leaping(problem, find_leaps(scenario, Experience(failed_at), monitor.check))
                monitor.misses = monitor.misses[:1]
    except PlanningError as error:  # there is no route without a leap
        if error.status != "infeasible" or not any(leaps):
            raise
    if unfinished:
        yield unfinished


def _leaping(problem: Problem, leaps: list[list[Leap]]) -> Iterator[Attempt]:
    """Yield attempts at a plan with these leaps, which are listed by stage of the route. With no leap, yield none."""
    for strategy in FOR_LEAPS if any(leaps) else ():
        yield Attempt(problem, partial(_leaping_guess, problem.scenario, leaps, strategy), is_fallback=True)


def _leaping_guess(scenario: Scenario, leaps: list[list[Leap]], strategy: Strategy) -> Guess:
    is_given = scenario.gait.stance is not None
    timing = given_leaping_timing(scenario, leaps[0]) if is_given else leaping_timing(scenario, leaps, strategy)
    guess = timed_guess(scenario, timing, strategy)
    return replace(guess, margins=replace(guess.margins, activated=ACTUATOR_LIMITS, only_in_leaps=ACTUATOR_LIMITS))


def _walking(problem: Problem, old_route: Array | None, monitor: Monitor) -> Iterator[Attempt]:
    """Yield the attempts that only step: each strategy on the best route, and other routes once that has failed."""
    scenario = problem.scenario
    routes = [find_route(scenario, Experience((), old_route), monitor.check)]
    may_search = scenario.terrain.has_obstacles and not keeps_straight_line(scenario)
    for strategy in FOR_SPEED if needs_hurry(scenario, routes[0]) else ():
        yield Attempt(problem, partial(initial_guess, scenario, routes[0], strategy))
    monitor.misses = []  # the usual steps may do what hurried ones did not
    for number, strategy in enumerate(strategies(scenario)):
        yield Attempt(problem, partial(initial_guess, scenario, routes[0], strategy), strategy is not USUAL)
        futile = _strategies_are_futile(scenario, monitor)
        if may_search and (futile or number in SEARCH_AGAIN_AFTER):
            experience = Experience(np.reshape(monitor.failed_at, (-1, 3)), old_route)
            if (route := _another_route(scenario, experience, routes, monitor)) is not None:
                routes.append(route)
                yield Attempt(problem, partial(initial_guess, scenario, route), is_fallback=True)
        if futile:
            break


def _strategies_are_futile(scenario: Scenario, monitor: Monitor) -> bool:
    """Return whether the failures so far show that no other stride, period or margin will help."""
    timed = scenario.gait.stance is not None or None not in (scenario.duration, scenario.gait.cycles)
    if timed and scenario.terrain.detail == math.inf and is_unmoved(monitor.runs):
        return True  # only the margins are left to change, and changing them did nothing
    if not monitor.misses:
        return False
    verified, in_flow = zip(*monitor.misses, strict=True)
    unchanged = len(verified) > 1 and math.isclose(*verified[-2:], rel_tol=SAME_MISS)
    return len(verified) >= MOST_FAILURES or min(in_flow) > FAR_MISS or unchanged


def _another_route(scenario: Scenario, experience: Experience, tried: list[Array], monitor: Monitor) -> Array | None:
    """Return a route that avoids the places of earlier failures, or else the straight line; None if not new."""
    length = leg_length(scenario.robot)

    def points(route: Array) -> Array:
        x, y, yaw = resampled(route, length / 2, 0.5).T
        return np.column_stack([x / length, y / length, np.cos(yaw), np.sin(yaw)])

    candidates = [] if len(scenario.via) or len(tried) < 2 else [straight_route(*end_poses(scenario))]
    try:
        candidates.insert(0, find_route(scenario, experience, monitor.check))
    except PlanningError as error:
        if error.status != "infeasible":
            raise
    for route in candidates:
        if all(directed_hausdorff(points(route), points(old))[0] > OTHER_ROUTE for old in tried):
            return route
    return None


def _misleads(scenario: Scenario, warm: WarmStart) -> bool:
    """Return whether the old plan fits the new terrain too badly to be a warm start."""
    if any(violation.broken for violation in keepout.check(Evidence(scenario, warm.plan, warm.since, live=True))):
        return True
    if not has_edges(scenario):
        return ground_change(scenario, warm) > OTHER_GROUND
    found = ground_collision.check(Evidence(scenario, warm.plan, warm.since, live=True))
    return any(violation.part == "torso" or violation.relative > BLOCKED for violation in found if violation.broken)
