"""Predict whether a plan comes near something that has newly appeared or is moving, and keep new plans away from it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from legged_aghf.arrays import Array, interpolate
from legged_aghf.executive.tracking import CELL, Track
from legged_aghf.initial_guess.route.footprint import footprint_of
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.model.rotation import angles, quaternion_matrix
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.zones import Zone, grid_zone

STEP = 0.1  # s between the instants that are checked. Two that close at 2 m/s come 0.2 m nearer in that time
SPARE = 0.1  # m by which a new plan keeps further off than it must, so that a wavering map does not stop it
ZONE_NAME = "the distance kept from something that has newly appeared"


def gaps(robot: Robot, plan: Plan, times: Array, track: Track, shifts: Array) -> Array:
    """Return the distances (m,) [m] from the robot's outline at ``times`` (m,) [s] of a plan to an obstacle.

    The obstacle has moved by ``shifts`` (m,) by then. One that is all below the robot's feet is infinitely far.
    """
    footprint, position = footprint_of(robot), interpolate(plan.time, plan.position, times)
    nearest_sample = np.minimum(plan.time.searchsorted(times), len(plan.time) - 1)
    facing = np.exp(1j * angles(quaternion_matrix(plan.orientation[nearest_sample]))[:, 2])
    spine = (as_complex(position) - shifts)[:, None] + facing[:, None] * footprint.spine
    distances = KDTree(as_xy(track.cells)).query(as_xy(spine))[0].min(axis=1) - footprint.half_width - CELL / 2
    return np.where(track.top > position[:, 2] - leg_length(robot), distances, np.inf)


def encounter(
    robot: Robot, plan: Plan, span: tuple[float, float], tracks: Sequence[Track], now: int, distance: float
) -> str:
    """Return in words what comes within ``distance`` [m] of the robot; empty if nothing does.

    The robot is at the first time of ``span`` [s] on the plan ``now`` [ns], and walks until the second. Each obstacle
    keeps its velocity.
    """
    times = np.arange(span[0], min(span[1], plan.duration), STEP)
    for track in tracks if len(times) else ():
        shifts = track.shift(now, times - times[0])
        if track.is_fresh(now) and gaps(robot, plan, times.clip(0), track, shifts).min() < distance:
            what = "is moving" if track.velocity(now) else "has moved" if track.has_moved else "has newly appeared"
            place = track.trail[-1][1]
            return f"something that {what} at ({place.real:.1f}, {place.imag:.1f}) would come within {distance:g} m"
    return ""


def zone_around(robot: Robot, tracks: Sequence[Track], start: Array, yaw: float, distance: float) -> Zone | None:
    """Return a zone that keeps a plan ``distance`` [m] from some obstacles; None if there are none, or no room.

    If the robot's ``start`` (2,) [m] is nearer than that, the zone only keeps it from coming nearer still.
    """
    if not tracks:
        return None
    cells, footprint = np.concatenate([track.cells for track in tracks]), footprint_of(robot)
    spine = as_complex(start) + np.exp(1j * yaw) * footprint.spine
    radius = min(distance + SPARE, np.abs(cells - spine[:, None]).min() - footprint.half_width - 2 * SPARE)
    if radius < CELL:
        return None
    border = int(radius / CELL) + 1
    indices = np.rint(as_xy(cells) / CELL).astype(int)
    first = indices.min(axis=0) - border
    is_free = np.ones((indices.max(axis=0) - first + border + 1)[::-1], bool)
    is_free[tuple((indices - first).T[::-1])] = False
    return grid_zone(CELL * ndimage.distance_transform_edt(is_free) <= radius, CELL, CELL * (first - 0.5), 0, ZONE_NAME)
