"""Routes that need no search."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.rotation import wrap
from legged_aghf.planar_geometry import as_complex

SHORT_MOVE = 2.5  # leg lengths that are walked in any direction: turning to face them would take longer
NEARLY_FACING = 0.8  # rad off its way, from which the robot sets off and ends the turn as it walks
WALK_PER_RADIAN = 1.5  # leg lengths that it walks meanwhile


def straight_route(start: Array, goal: Array) -> Array:
    """Return the straight line between two poses (3,), turning evenly and the short way round."""
    route = np.array([start, goal])
    route[1, 2] = start[2] + wrap(goal[2] - start[2])
    return route


def direct_route(start: Array, goal: Array, length: float) -> Array:
    """Return the straight line, with the robot turned to face along it unless it is only a few leg ``length`` long."""
    move = complex(as_complex(goal - start))
    if abs(move) <= SHORT_MOVE * length:
        return straight_route(start, goal)
    course = start[2] + wrap(np.angle(move) - start[2])
    ends = np.array([start[2], course + wrap(goal[2] - course)])
    off = np.clip(ends - course, -NEARLY_FACING, NEARLY_FACING)
    lead = np.minimum(WALK_PER_RADIAN * length * np.abs(off) / abs(move), 0.5)
    share = np.array([0, 0, lead[0], 1 - lead[1], 1, 1])
    yaw = [ends[0], course + off[0], course, course, course + off[1], ends[1]]
    return np.column_stack([start[:2] + share[:, None] * (goal - start)[:2], yaw])
