"""Word a refusal for someone who has topics and parameters, and no scenario file to edit."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.terrain.base import Terrain

#: The planner's advice, and what a user of the node can do instead. A test finds each of the former in the planner.
INSTEAD: dict[str, str | dict[str, str]] = {
    "steer round the obstacle with via, or lower body_clearance": "send goals that lead round the obstacle",
    "steer round the obstacle with via, or move the goal": "send goals that lead round the obstacle",
    "steer round that place with via, or move the goal": "send goals that lead round that place",
    "take more steps, or give the start's feet": "publish joint_states, or lower speed",
    "move the given feet onto known ground": "check that the map covers the way",
    "lower edge_margin or move the given feet": "check the map for noise, or move the goal",
    "allow more time or more steps": "lower speed, or allow a longer time_from_start",
    "allow more time": "lower speed, or allow a longer time_from_start",
    "lengthen the swings or take more steps": "lower speed",
    "take more steps": "lower speed",
    "keep more feet down for longer": "set gait to walk",
    "keep more feet down": "set gait to walk",
    "check the terrain's friction": "check the parameter friction",
    "leave duration out": "leave time_from_start at 0",
    "raise it, or give only [x, y]": {
        "bad_goal": "raise it, or send it on goal_pose, which leaves the height to the planner",
        "bad_start": "check that odom gives the base link's height, or set base_frame, and that the map agrees with it",
    },
}
PROBE, FURTHEST = 0.02, 3.0  # m between the points, and up to which, ground that was never seen is looked for


def for_the_node(error: PlanningError, addition: str = "") -> PlanningError:
    """Return a refusal with advice that a user of the node can take."""
    message = error.message
    for advice, instead in INSTEAD.items():
        message = message.replace(advice, instead if isinstance(instead, str) else instead.get(error.status, advice))
    reworded = PlanningError(error.status, f"{message}. {addition}" if addition else message)
    reworded.stats = error.stats
    return reworded


def blind_zone(terrain: Terrain, here: Array, toward: Array, radius: float) -> str:
    """Return advice if the ground from a robot's first stance ``here`` (2,) [m] ``toward`` (2,) was never seen."""
    distance = np.arange(radius and radius + 5 * PROBE, FURTHEST + radius, PROBE)
    way = toward / norm(toward) if toward.any() else np.array([1.0, 0.0])
    known = np.isfinite(terrain.elevation(here + distance[:, None] * way))
    if known[0]:
        return ""
    enough = f"to {distance[known.argmax()] + 5 * PROBE:.1f} m" if known.any() else "until it reaches the map"
    return f"The ground around the robot has never been seen: if it is level and clear, raise blind_radius {enough}"
