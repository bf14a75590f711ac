"""Head for a goal that is beyond the map, one stage at a time."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.initial_guess.route.reach import way_toward
from legged_aghf.model.levels import level_of, seen_from
from legged_aghf.model.robot import leg_length, per_leg
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.planar_geometry import turned
from legged_aghf.tasks.ends import fits_as_goal
from legged_aghf.terrain.floors import levels_along

PROGRESS = 1.0  # leg lengths by which a stage must end nearer to the goal, to be worth a plan


def is_beyond_map(scenario: Scenario) -> bool:
    """Return whether the robot cannot stand at the goal because the ground there is unknown."""
    goal = scenario.goal
    feet = goal.position[:2] + turned(per_leg(scenario.robot, "nominal")[:, :2], heading(goal))
    return bool(np.isnan(scenario.terrain.elevation(feet, seen_from(scenario, goal))).any()) and not fits_as_goal(
        scenario
    )


def stage_toward(scenario: Scenario) -> Scenario | None:
    """Return the problem of walking to the edge of what is known; None if that is no nearer than the start."""
    goal, length = scenario.goal.position[:2], leg_length(scenario.robot)
    to_go = norm(goal - scenario.start.position[:2]) - PROGRESS * length
    way, terrain = way_toward(scenario), scenario.terrain
    levels = levels_along(terrain, way, level_of(scenario.robot, terrain, scenario.start), length)
    for (x, y, yaw), level in zip(way[::-1], levels[::-1], strict=True):
        stage = replace(
            scenario,
            goal=State(np.array([x, y]), yaw=yaw, level=level),
            duration=None,
            via=np.empty((0, 2)),
            keyframes=(),
        )
        if norm(goal - (x, y)) < to_go and fits_as_goal(stage):
            return stage
    return None
