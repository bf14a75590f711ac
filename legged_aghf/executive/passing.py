"""Plan past what has appeared or has moved, and is now at rest: at a distance, or else slowly, or else not at all."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from legged_aghf.errors import PlanningError
from legged_aghf.executive.encounters import (
    PASSING_DISTANCE,
    PASSING_SPEED,
    STEP,
    careless_pass,
    nearest_gap,
    zone_around,
)
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.tracking import Track
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario

#: The share of the time budget, and the most seconds, spent on a plan that keeps its full distance.
DETOUR_SHARE, DETOUR_BUDGET = 0.3, 3.0
#: A robot that starts near an obstacle has this much room [m] before the zone around it: enough to finish its step and
#: turn away, or where it must pass closely, only enough to sway.
WIDE_LEEWAY, NARROW_LEEWAY = 0.2, 0.05


def keeping_distance(
    scenario: Scenario, situation: Situation, plan_for: Callable[[Scenario], Plan]
) -> tuple[Plan, bool]:
    """Return a plan that passes the obstacles at rest with care, and whether it was slowed for them.

    Raises:
        PlanningError: there is no plan, or none that leaves them room.
    """
    robot, distance = scenario.robot, situation.settings.keep_distance
    still = situation.still_tracks
    if not still:
        return plan_for(scenario), False

    budget = min(DETOUR_SHARE * scenario.solver.time_budget, DETOUR_BUDGET)
    brief = replace(scenario, solver=replace(scenario.solver, time_budget=budget))
    with suppress(PlanningError):  # if it was cancelled, so is the next
        wide = plan_for(_kept_from(brief, still, distance, WIDE_LEEWAY))
        if not _careless(scenario, wide, still, distance):
            return wide, False

    narrow = _kept_from(scenario, still, min(PASSING_DISTANCE, distance), NARROW_LEEWAY)
    result = plan_for(narrow)
    has_given_pace = scenario.duration or scenario.gait.cycles
    is_slowed = not has_given_pace and nearest_gap(robot, result, 0.0, still) < distance
    if is_slowed:
        result = plan_for(replace(narrow, speed=min(PASSING_SPEED, scenario.speed or math.inf)))
    if too_near := _careless(scenario, result, still, distance):
        raise PlanningError("infeasible", Failure(Cause.MOVING_OBSTACLE, too_near, "too near"))
    return result, is_slowed


def _kept_from(scenario: Scenario, tracks: Sequence[Track], distance: float, leeway: float) -> Scenario:
    """Return a scenario with a keep-out zone that reaches a ``distance`` [m] around some obstacles."""
    terrain = scenario.terrain
    zone = zone_around(scenario.robot, tracks, scenario.start, distance, leeway)
    return replace(scenario, terrain=replace(terrain, keepout=(*terrain.keepout, zone))) if zone else scenario


def _careless(scenario: Scenario, plan: Plan, tracks: Sequence[Track], distance: float) -> str:
    times = np.arange(0.0, plan.duration, STEP)
    return next(filter(None, (careless_pass(scenario.robot, plan, times, track, distance) for track in tracks)), "")
