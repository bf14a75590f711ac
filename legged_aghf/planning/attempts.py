"""Which draft to try next: a warm start, other strategies, and other routes once one has failed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.distance import directed_hausdorff

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.constraints import ground_collision
from legged_aghf.planning.evidence import Evidence
from legged_aghf.planning.formulation import Formulation
from legged_aghf.planning.progress import Monitor
from legged_aghf.planning.refinement import is_unmoved
from legged_aghf.planning.routes.direct import straight_route
from legged_aghf.planning.routes.finder import end_poses, find_route, keeps_straight_line
from legged_aghf.planning.routes.search import Experience
from legged_aghf.planning.routes.smoothing import resampled
from legged_aghf.planning.steps.draft import Draft, has_edges, warm_draft
from legged_aghf.planning.steps.strategy import USUAL, strategies
from legged_aghf.planning.steps.warm_start import WarmStart, find_warm_start, ground_change, route_of

SEARCH_AGAIN_AFTER = 1, 2, 4  # strategies, counted from 0. A near miss is more often mended by a stride than by a route
OTHER_ROUTE = 1.0  # leg lengths, or radians, by which a route must leave those tried to be worth an attempt
#: A warm start gives way to a cold one after as many steps as its plan took, or these: smooth ground, and with edges.
WARM_STEPS, WARM_STEPS_WITH_EDGES = 4, 12
OTHER_GROUND = 0.08  # leg lengths. With footholds this much higher or lower, a warm start saves no steps on average
BLOCKED = 0.4  # leg lengths. An old plan whose body is this deep in the new ground is no start for a new one


@dataclass(frozen=True)
class Attempt:
    """What makes one draft. A limit that is passed with the ``usual`` strategy is the input's fault."""

    make_draft: Callable[[], Draft]
    usual: bool
    most_steps: float = math.inf


def attempts(
    scenario: Scenario, formulation: Formulation, old_plan: Plan | None, monitor: Monitor
) -> Iterator[Attempt]:
    """Yield the attempts in order. Later ones depend on where, as the monitor knows, earlier ones have failed."""
    warm = find_warm_start(scenario, old_plan) if formulation.retries and old_plan is not None else None
    unfinished = None
    if warm and not _misleads(scenario, warm):
        attempt = Attempt(partial(warm_draft, scenario, warm), usual=True)
        least = WARM_STEPS_WITH_EDGES if has_edges(scenario) else WARM_STEPS
        yield replace(attempt, most_steps=max(least, warm.plan.stats.get("flow_steps", 0)))
        unfinished = attempt if monitor.steps >= monitor.last_step and not monitor.misses else None
        monitor.forget_failures()

    old_route = None if old_plan is None else route_of(old_plan)
    routes = [find_route(scenario, Experience((), old_route), monitor.check)]
    may_search = has_edges(scenario) and not keeps_straight_line(scenario)
    for number, strategy in enumerate(strategies(scenario) if formulation.retries else [USUAL]):
        yield Attempt(partial(formulation.first_draft, scenario, routes[0], strategy), strategy is USUAL)
        futile = monitor.strategies_are_futile() or (_leaves_only_margins(scenario) and is_unmoved(monitor.runs))
        if may_search and (futile or number in SEARCH_AGAIN_AFTER):
            experience = Experience(tuple(monitor.failed_at), old_route)
            route = _another_route(scenario, experience, routes, monitor)
            if route is not None:
                routes.append(route)
                yield Attempt(partial(formulation.first_draft, scenario, route, USUAL), usual=False)
        if futile:
            break
    if unfinished:
        yield unfinished


def _leaves_only_margins(scenario: Scenario) -> bool:
    """Return whether strategies can change nothing else: the times are given, and the ground is a plane."""
    timed = scenario.gait.stance is not None or None not in (scenario.duration, scenario.gait.cycles)
    return timed and scenario.terrain.detail == math.inf


def _another_route(scenario: Scenario, experience: Experience, tried: list[Array], monitor: Monitor) -> Array | None:
    """Return the best route that keeps off the failures, or else the straight line, if either is new."""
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
    """Return whether the old plan suits the new ground too badly to start from."""
    if not has_edges(scenario):
        return ground_change(scenario, warm) > OTHER_GROUND
    found = ground_collision.check(Evidence(scenario, warm.plan, warm.since, live=True))
    return any(violation.part == "torso" or violation.relative > BLOCKED for violation in found if violation.broken)
