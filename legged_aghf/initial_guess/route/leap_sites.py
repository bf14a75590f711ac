"""Where a robot can leap from a pose: across a gap, up onto a platform, or down from one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.model.body import body_of, standing_capsules
from legged_aghf.model.robot import Robot, leg_length, per_leg
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import levels_along

# In leg lengths. The limits are generous, since the flow and verification decide.
WIDEST_GAP, HIGHEST_UP, DEEPEST_DOWN = 3.0, 1.3, 1.6
STEPPED_GAP, STEPPED_HEIGHT = 0.9, 0.6  # anything smaller is always stepped over
LEVEL = 0.08  # ground whose height varies by less is level enough to leap from, and to land on
PROBE = 0.04  # between the points at which the ground is read
EDGE_AHEAD = 1.5  # an edge is looked for this far ahead of the CoM
RUN_OUT = 0.5  # of level ground behind the hind feet at take-off, and ahead of the front feet after landing
#: Beyond ``edge_margin``, how far from the edge the feet take off, and land. A leap tends to fall short.
TAKE_OFF_GAP, LANDING_GAP = 0.03, 0.1
WALL_GAP = 0.45  # between the standing body and a wall that it leaps up or down; the knees need that room in flight
GATHERED = 0.5  # of the distance from front to hind feet, for the widest gap
HEIGHT_AS_GAP = 1.2  # the feet are gathered for a height as for a gap this many times as wide
SPLAYED = 0.12  # by which the hind feet then stand further out, so that the front knees pass between them
LEAP_COST = 25.0  # leg lengths of walking, for the smallest leap. The largest costs twice as much
UNSAFE_GAP, UNSAFE_RISE = 1.7, 0.9  # a stride may take these on paper, but a trotting robot often falls
ON_ROUTE = 2.0  # a leap from a walking route must land this near to it


@dataclass(frozen=True)
class Leap:
    """One leap, from a stand to a stand.

    Attributes:
        take_off, landing: (3,) x, y [m] and yaw [rad] of the CoM in those stands.
        feet: (legs, 2) [m] in both stands, in body axes from the CoM.
        heights: (2,) [m] of the ground under them.
        gap: the width [m] between the level ground on both sides.
        cost: in metres of walking.
    """

    take_off: Array
    landing: Array
    feet: Array
    heights: Array
    gap: float
    cost: float


def gathered_feet(robot: Robot, gap: float) -> Array:
    """Return the feet (legs, 2) [m] in body axes for a leap over a ``gap`` [m]. Gathering them shortens the flight."""
    length, nominal = leg_length(robot), per_leg(robot, "nominal")[:, :2]
    share = min(gap / (0.8 * WIDEST_GAP * length), 1.0)
    is_hind = nominal[:, 0] < nominal[:, 0].min() + 0.1 * np.ptp(nominal[:, 0])
    outward = share * SPLAYED * length * np.sign(nominal[:, 1]) * is_hind
    return np.column_stack([nominal[:, 0] * (1 - share * (1 - GATHERED)), nominal[:, 1] + outward])


@lru_cache(maxsize=16)
def _extents(robot: Robot) -> tuple[float, float, float]:
    """Return how far [m] a standing robot reaches behind its CoM, ahead of it, and to each side."""
    ends, radius, feet = standing_capsules(robot), body_of(robot).radius[:, None], per_leg(robot, "nominal")
    ahead, aside = (np.append(np.ravel([ends[..., k] - radius, ends[..., k] + radius]), feet[:, k]) for k in (0, 1))
    return -float(ahead.min()), float(ahead.max()), float(np.abs(aside).max())


def leaps_from(terrain: Terrain, robot: Robot, poses: Array, levels: Array) -> list[Leap | None]:
    """Return the leap over the edge just ahead of each of ``poses`` (m, 3) at ``levels`` (m,) [m], or None."""
    length, (behind, ahead, aside) = leg_length(robot), _extents(robot)
    nominal, step = per_leg(robot, "nominal"), PROBE * length
    span = round((np.ptp(nominal[:, 0]) + RUN_OUT * length + 2 * terrain.foot_margin) / step) | 1  # probes in a stand
    along = step * np.arange(-span, round((EDGE_AHEAD + WIDEST_GAP) * length / step) + span + 1)
    half_width = np.abs(nominal[:, 1]).max() + SPLAYED * length + terrain.foot_margin
    lines = np.linspace(-1, 1, 5)[:, None] * (0.0 if robot.planar else max(half_width, aside))
    points = as_complex(poses)[:, None, None] + np.exp(1j * poses[:, 2])[:, None, None] * (along + 1j * lines)
    heights = np.nan_to_num(terrain.elevation(as_xy(points), levels[:, None, None] + HIGHEST_UP * length), nan=-1e6)
    top, bottom = heights.max(axis=1), heights.min(axis=1)
    spread = maximum_filter1d(top, span, origin=-(span // 2)) - minimum_filter1d(bottom, span, origin=-(span // 2))
    starts_level = (spread < LEVEL * length) & (bottom > -1e5)  # a stand fits from this probe on
    starts_level[:, -span:] = False

    def leap(i: int) -> Leap | None:
        level, rise = top[i, span], top[i] - top[i, span]
        is_edge = (np.maximum(rise, level - bottom[i]) > LEVEL * length) & (along > 0)
        edge = int(is_edge.argmax())
        if not is_edge[edge] or along[edge] > EDGE_AHEAD * length or not starts_level[i, edge - span]:
            return None
        lands = (
            starts_level[i] & (along >= along[edge]) & (rise < HIGHEST_UP * length) & (rise > -DEEPEST_DOWN * length)
        )
        far = int(lands.argmax())
        gap, up = along[far] - along[edge - 1], rise[far]
        if not lands[far] or gap > WIDEST_GAP * length or rise[edge : far + 1].max() > max(up, 0.0) + LEVEL * length:
            return None
        if gap < STEPPED_GAP * length and abs(up) < STEPPED_HEIGHT * length:
            return None
        feet = gathered_feet(robot, gap + HEIGHT_AS_GAP * abs(up))
        take_off = along[edge - 1] - terrain.foot_margin - TAKE_OFF_GAP * length - feet[:, 0].max()
        landing = along[far] + terrain.foot_margin + LANDING_GAP * length - feet[:, 0].min()
        if up > STEPPED_HEIGHT * length:
            take_off = min(take_off, along[edge + (rise[edge:] > up / 2).argmax()] - ahead - WALL_GAP * length)
        if up < -STEPPED_HEIGHT * length:
            landing = max(landing, along[edge] + behind + WALL_GAP * length)
        ends = poses[i] + np.outer([take_off, landing], [np.cos(poses[i, 2]), np.sin(poses[i, 2]), 0.0])
        size = max(gap / WIDEST_GAP, up / HIGHEST_UP, -up / DEEPEST_DOWN) / length
        cost = LEAP_COST * length * (1 + size**2) + gap
        return Leap(ends[0], ends[1], feet, np.array([level, level + up]), gap, cost)

    return [leap(i) for i in range(len(poses))]


def squared_up(terrain: Terrain, robot: Robot, leap: Leap) -> Leap:
    """Return the cheapest leap from the same place at nearly the same heading, which is the one square to its edges."""
    turns = np.zeros(1) if robot.planar else np.array(sorted(np.linspace(-0.24, 0.24, 17), key=abs))
    options = leaps_from(terrain, robot, leap.take_off + np.outer(turns, [0.0, 0.0, 1.0]), 0 * turns + leap.heights[0])
    return min([leap, *filter(None, options)], key=lambda option: option.cost)


def leaps_along(
    terrain: Terrain, robot: Robot, route: Array, level: float, failed: Sequence[Array] | Array | None
) -> list[Leap]:
    """Return the leaps along a walking route (m, 3): over what is not safe to step, and where stepping ``failed``.

    With None for that, they are all returned. The route begins on the floor at ``level`` [m].
    """
    length, leaps = leg_length(robot), list[Leap]()
    way = accumulate(norm(np.diff(route[:, :2], axis=0)) + 1e-9)
    poses = interpolate(way, route, np.arange(0, way[-1], length / 2))
    landed = -1  # the pose at which the last leap landed
    for i, leap in enumerate(leaps_from(terrain, robot, poses, levels_along(terrain, poses, level, length))):
        if leap is None or i < landed:
            continue
        off_route, middle = norm((poses - leap.landing)[:, :2]), (leap.take_off + leap.landing) / 2
        reach = norm((leap.landing - middle)[:2]) + length
        has_failed = failed is None or any(norm((place - middle)[:2]) < reach for place in failed)
        is_unsafe = leap.gap > UNSAFE_GAP * length or leap.heights[1] - leap.heights[0] > UNSAFE_RISE * length
        if (has_failed or is_unsafe) and off_route.min() < ON_ROUTE * length:
            leaps.append(leap)
            landed = int(off_route.argmin())
    return leaps
