"""Predict whether a plan comes near something that has newly appeared or is moving, and keep new plans away from it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from legged_aghf.arrays import Array, interpolate, norm
from legged_aghf.executive.tracking import CELL, Track
from legged_aghf.initial_guess.route.footprint import footprint_of
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.model.rotation import angles, quaternion_matrix
from legged_aghf.model.scenario import State, heading
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.zones import Zone, grid_zone

STEP = 0.1  # s between the instants that are checked. Two that close at 2 m/s come 0.2 m nearer in that time
SPARE = 0.1  # m by which a new plan keeps further off than it must, so that a wavering map does not stop it
#: Where there is no room for ``keep_distance``, the robot passes something at rest at least this far off [m], and at
#: this speed [m/s]. Someone who shifts a foot is then not trodden on, and has time to see the robot come.
PASSING_DISTANCE, PASSING_SPEED = 0.2, 0.25
#: The CoM's speed may peak at this multiple of ``PASSING_SPEED``, as it varies within each step.
PEAK_SPEED = 1.5
#: A robot that is too near already may come this much nearer [m], so that its sway does not keep it from leaving.
SWAY = 0.03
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
    """Return in words what the robot would come too near; empty if nothing.

    It must keep a ``distance`` [m] from what is fresh, and pass with care what has been at rest for longer. It is at
    the first time of ``span`` [s] on the plan ``now`` [ns], and walks until the second. Obstacles keep their velocity.
    """
    times = np.arange(span[0], min(span[1], plan.duration), STEP)
    for track in tracks if len(times) else ():
        if not track.is_fresh(now):
            if too_near := careless_pass(robot, plan, times, track, distance):
                return too_near
        elif gaps(robot, plan, times.clip(0), track, track.shift(now, times - times[0])).min() < distance:
            return f"{_named(track, bool(track.velocity(now)))} would come within {distance:g} m"
    return ""


def careless_pass(robot: Robot, plan: Plan, times: Array, track: Track, distance: float) -> str:
    """Return in words how a plan passes an obstacle at rest too near or too fast; empty if it does neither.

    Within ``distance`` [m] of the obstacle, the robot must be slow. Only the ``times`` (m,) [s] are checked.
    """
    times = times.clip(0)
    apart = gaps(robot, plan, times, track, np.zeros(len(times)))
    is_slow = norm(interpolate(plan.time, plan.velocity, times)[:, :2]) <= PEAK_SPEED * PASSING_SPEED
    needed = np.where(is_slow, min(PASSING_DISTANCE, distance), distance)
    is_too_near = apart < np.minimum(needed, apart[0] - SWAY)
    if not is_too_near.any():
        return ""
    return f"the robot would come within {needed[is_too_near].min():g} m of {_named(track)}"


def nearest_gap(robot: Robot, plan: Plan, since: float, tracks: Sequence[Track]) -> float:
    """Return how near [m] a plan comes to some obstacles at rest, from the time ``since`` [s] on."""
    times = np.append(np.arange(max(since, 0.0), plan.duration, STEP), plan.duration)
    return min((gaps(robot, plan, times, track, 0 * times).min() for track in tracks), default=np.inf)


def _named(track: Track, is_moving: bool = False) -> str:
    what = "is moving" if is_moving else "has moved" if track.has_moved else "has newly appeared"
    place = track.trail[-1][1]
    return f"something that {what} at ({place.real:.1f}, {place.imag:.1f})"


def zone_around(robot: Robot, tracks: Sequence[Track], start: State, distance: float, leeway: float) -> Zone | None:
    """Return a zone that keeps a plan ``distance`` [m] from some obstacles; None if there is no room for one.

    If the robot's ``start`` is nearer than that, the zone ends ``leeway`` [m] short of the robot.
    """
    cells, footprint = np.concatenate([track.cells for track in tracks]), footprint_of(robot)
    spine = as_complex(start.position[:2]) + np.exp(1j * heading(start)) * footprint.spine
    radius = min(distance + SPARE, np.abs(cells - spine[:, None]).min() - footprint.half_width - leeway)
    if radius < CELL:
        return None
    border = int(radius / CELL) + 1
    indices = np.rint(as_xy(cells) / CELL).astype(int)
    first = indices.min(axis=0) - border
    is_free = np.ones((indices.max(axis=0) - first + border + 1)[::-1], bool)
    is_free[tuple((indices - first).T[::-1])] = False
    return grid_zone(CELL * ndimage.distance_transform_edt(is_free) <= radius, CELL, CELL * (first - 0.5), 0, ZONE_NAME)
