"""Advice for a user of the node, who has topics and parameters, and no scenario file to edit."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.failures import Advice, worded
from legged_aghf.terrain.base import Terrain

NODE_PHRASES = {
    Advice.MORE_TIME: "lower speed, or allow a longer time_from_start",
    Advice.MORE_STEPS: "take shorter steps with a lower speed",
    Advice.MORE_FEET: "set gait to walk",
    Advice.WALK: "set gait to walk, which has a plan here",
    Advice.FREE_DURATION: "leave time_from_start at 0",
    Advice.VIA: "send waypoints that lead round that place",
    Advice.RAISE_GOAL: "raise the goal, or send it on goal_pose, which leaves the height to the planner",
    Advice.RAISE_START: "check that odom gives the base link's height, or set base_frame, and that the map agrees",
    Advice.LEAPS: "set the parameter leaps",
    Advice.GIVE_FEET: "publish joint_states",
    Advice.MOVE_FEET: "check the map for holes and noise",
    Advice.CHECK_FRICTION: "check the parameter friction",
}
PROBE, FURTHEST = 0.02, 3.0  # m. Known ground is looked for at this spacing, up to this distance


def node_words(error: PlanningError) -> str:
    """Return what is wrong and what to try, in the node's words."""
    return worded(error.failure, NODE_PHRASES)


def node_message(error: PlanningError) -> str:
    """Return a refusal as the node publishes it, starting with its status."""
    return f"{error.status}: {node_words(error)}"


def blind_zone(terrain: Terrain, here: Array, toward: Array, radius: float) -> tuple[str, ...]:
    """Return advice to raise ``blind_radius`` [m], if the ground next to a robot is unknown.

    The robot's body is at ``here`` (3,) [m], and wants to go in the direction ``toward`` (2,).
    """
    distance = np.arange(radius and radius + 5 * PROBE, FURTHEST + radius, PROBE)
    way = toward / norm(toward) if toward.any() else np.array([1.0, 0.0])
    known = np.isfinite(terrain.elevation(here[:2] + distance[:, None] * way, here[2]))
    if known[0]:
        return ()
    enough = f"to {distance[known.argmax()] + 5 * PROBE:.1f} m" if known.any() else "until it reaches the map"
    return (
        f"raise blind_radius {enough} if the ground around the robot, which has never been seen, is level and clear",
    )
