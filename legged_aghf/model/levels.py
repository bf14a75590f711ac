"""The floor that a start or a goal is on, and the room that a robot needs over a floor."""

from functools import lru_cache

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.body import body_of, standing_capsules
from legged_aghf.model.robot import Robot, leg_length, per_leg
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.planar_geometry import turned
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import LOOK_UP, floors_at

CROUCH_MARGIN = 0.04  # leg lengths over a crouched torso, for the margins of the constraints and for its bobbing


@lru_cache(maxsize=16)
def height_over_com(robot: Robot) -> float:
    """Return how far [m] a standing robot reaches above its CoM."""
    return float((standing_capsules(robot)[..., 2] + body_of(robot).radius[:, None]).max(initial=0.0))


def standing_height(robot: Robot) -> float:
    """Return how high [m] the CoM is over the feet in the nominal stance."""
    return -float(per_leg(robot, "nominal")[:, 2].mean())


@lru_cache(maxsize=16)
def least_headroom(robot: Robot) -> float:
    """Return the lowest ceiling [m] that a robot can walk under, crouched so that it can just lift its feet."""
    hips, shortest = per_leg(robot, "hip"), per_leg(robot, "reach")[:, 0]
    aside = np.abs(per_leg(robot, "nominal") - hips)[:, 1]
    drop = np.maximum(np.sqrt(np.maximum(shortest**2 - aside**2, 0.0)), robot.min_foot_drop or 0.0)
    com = max(robot.body_clearance, float((drop - hips[:, 2]).max()) + robot.swing_height)
    lowest = min(com, standing_height(robot)) + height_over_com(robot)
    return max(lowest, LOOK_UP * leg_length(robot)) + CROUCH_MARGIN * leg_length(robot)


def level_of(robot: Robot, terrain: Terrain, state: State) -> float:
    """Return the height [m] of the floor that a state is on. With one floor it means nothing, and is 0."""
    if not terrain.has_slabs:
        return 0.0
    feet = state.position[:2] + turned(per_leg(robot, "nominal")[:, :2], heading(state))
    near = state.position[2] - standing_height(robot) if len(state.position) == 3 else state.level
    return floor_near(robot, terrain, np.vstack([state.position[:2], feet]), near)


def seen_from(scenario: Scenario, state: State) -> float:
    """Return a height [m] that is over the ground around a start or a goal, and under any ceiling there."""
    return level_of(scenario.robot, scenario.terrain, state) + LOOK_UP * leg_length(scenario.robot)


def floor_near(robot: Robot, terrain: Terrain, places: Array, near: float | None) -> float:
    """Return the level [m] of a floor under ``places`` (n, 2) that has room for the robot: that ``near`` a height.

    With None, it is the lowest. The first place counts, unless it is over a hole or the others are on a nearer floor.
    """
    floors, ceilings = floors_at(terrain, places)
    fits = ceilings - floors >= least_headroom(robot)
    if not fits.any():
        return near or 0.0
    off = floors if near is None else np.abs(floors - near)
    off = off + LOOK_UP * leg_length(robot) * (np.arange(len(places)) > 0)[:, None]
    is_unseen = terrain.survey is not None and np.isnan(floors[0, 0])  # as through a chance hole in a cloud's floor
    if near is None and fits[0].any() and not is_unseen:  # a foot beside a platform is no reason to look under it
        fits[1:] = False
    return float(floors.flat[np.where(fits, off, np.inf).argmin()])


def via_level(robot: Robot, terrain: Terrain, point: Array, before: float) -> float:
    """Return the level [m] of a via point (2,) or (3,). Without its own, it is the nearest to the one ``before``."""
    if not terrain.has_slabs:
        return 0.0
    return floor_near(robot, terrain, point[None, :2], float(point[2]) if len(point) == 3 else before)
