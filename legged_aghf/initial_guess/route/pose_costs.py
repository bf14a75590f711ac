"""The route search's costs of a pose and of a move, in metres of walking on level ground."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route.footprint import Footprint
from legged_aghf.initial_guess.route.traversability import DEEP, FOOT_CHOICE, WALL, Traversability
from legged_aghf.terrain.floors import HIGHEST_STEP
from legged_aghf.terrain.footholds import SEARCH_RADIUS

# Lengths are in leg lengths. A limit blocks a way, so it is no stricter than the legs are. A cost only makes it longer.
OTHER_LEVEL = 1.0  # a foot looks for other ground if its own is this far over or under the body's
FOOT_RADIUS = 0.12  # the radius of a foot with its edge margin
# Costs are factors on the distance. Each is for the value named, and grows with its square.
CLEARANCE, WALL_COST = 0.8, 3.0  # a wall that touches, against one this far off
SQUEEZE, SQUEEZE_COST = 0.1, 10.0  # a wall this far inside the robot's footprint
DROP_COST = 0.5  # a drop under the footprint
EASY_MISS, MISS_COST = 0.15, 40.0  # every foot 1 further than this from a foothold
VERGE, VERGE_COST = 0.7, 12.0  # ground this far outside the feet that is 1 higher or lower, or missing
EASY_BELLY, BELLY_COST = 0.5, 100.0  # something 1 higher than this under the torso
EASY_KNEE, KNEE_COST = 0.42, 4000.0  # ground 1 higher than this under every knee, as on the way down steep stairs
EASY_HEADROOM, CROUCH_COST = 0.15, 25.0  # a ceiling 1 lower than this over the standing robot
LEAST_TOLL_COST, TOLL_COST = 6.0, 24.0  # any cell of a mask that is not free; and in proportion to its value
PITCH_COST = 4.0  # a gradient of 1 along the body; it keeps turns off the stairs
WORST_KNEE = 0.62  # past this, the knee's cost grows no more
ROLL_COST, TWIST_COST = 120.0, 150.0  # a gradient of 1 across the body; a foot 1 off the plane of the others
STEP_COST = 12.0  # leg lengths of walking, for every foot stepping 1 up or down; it grows with the cube
SIDEWAYS_COST, BACKWARD_COST = 1.6, 1.2  # added to the factor 1 of walking forward
TURN_COST = 1.5  # leg lengths of walking, per radian


@dataclass(frozen=True)
class Footing:
    """How well the robot would stand in each of some poses (...).

    Attributes:
        heights: (legs, ...) of its feet [m].
        cost: the extra cost of each metre walked there.
        clearance: [m] between its footprint and any wall too high to climb; negative inside, or if it has no
            headroom.
        miss: the greatest distance [m] from a nominal foot to a foothold.
    """

    heights: Array
    cost: Array
    clearance: Array
    miss: Array


def _past(value: Array, easy: float) -> Array:
    return np.square(np.maximum(value - easy, 0.0))


class _Reader:
    """Looks up the traversability map under points of the robot, for poses at ``places`` (complex) and ``yaw``."""

    def __init__(self, ground_map: Traversability, places: Array, yaw: Array, on_grid: bool) -> None:
        self.ground_map, self.places, self.facing, self.on_grid = ground_map, places, np.exp(1j * yaw), on_grid
        self.column = (-1, *[1] * np.broadcast(places, yaw).ndim)  # the shape of one value for each point

    def cells(self, points: Array) -> Array:
        """Return the map's flat cell indices (points, poses...) under footprint points (complex, in body axes)."""
        offsets, window = self.facing * points.reshape(self.column), self.ground_map.window
        return window.cells_around(self.places, offsets) if self.on_grid else window.cells(self.places + offsets)

    def wall_distance(self, points: Array, cells: Array) -> Array:
        """Return the distance [m] to the nearest wall from points of the footprint, which lie in ``cells``."""
        if self.on_grid:
            return self.ground_map.wall_distance.take(cells)
        at = self.ground_map.window.coordinates(self.places + self.facing * points.reshape(self.column))
        return map_coordinates(self.ground_map.wall_distance, [at.real, at.imag], order=1, mode="nearest")


def footing(
    ground_map: Traversability, footprint: Footprint, places: Array, yaw: Array, on_grid: bool = False
) -> Footing:
    """Return the footing at ``places`` (complex) and ``yaw``. Set ``on_grid`` if the places are cell centres."""
    reader, length = _Reader(ground_map, places, yaw, on_grid), footprint.length
    level, feet = ground_map.foothold_height.take(ground_map.window.cells(places)), reader.cells(footprint.feet)
    heights, miss = _footholds(ground_map, feet, level, length)
    cost = MISS_COST * _past(miss / length, EASY_MISS).mean(axis=0) + _beside_feet(reader, footprint, heights)

    # The plane through the feet.
    arms, fit = footprint.foot_plane
    middle, pitch, roll = plane = (fit @ heights.reshape(len(arms), -1)).reshape(3, *heights.shape[1:])
    twist = np.abs(heights - (arms @ plane.reshape(3, -1)).reshape(heights.shape)).max(axis=0) / length
    cost += PITCH_COST * pitch**2 + ROLL_COST * (len(footprint.feet) > 2) * roll**2 + TWIST_COST * twist**2

    spine = reader.cells(footprint.spine)
    belly = (ground_map.belly.take(spine).max(axis=0) - heights.max(axis=0)) / length
    cost += BELLY_COST * _past(np.minimum(belly, WALL), EASY_BELLY)

    # Walls and drops, from the discs along the spine and from the feet, which stand out at the corners.
    cells, points = np.concatenate([spine, feet]), np.concatenate([footprint.spine, footprint.feet])
    radii = np.array([footprint.half_width] * len(spine) + [FOOT_RADIUS * length] * len(feet), np.float32)
    clearance = reader.wall_distance(points, cells) - radii.reshape(reader.column)
    rise = (ground_map.wall_top.take(cells) - np.maximum(level, middle)) / length
    from_edge, from_wall, from_high_wall = (
        (clearance + np.float32(DEEP) * (rise <= height)).min(axis=0) / length
        for height in (-np.inf, WALL, HIGHEST_STEP)
    )
    cost += DROP_COST * _nearness(from_edge) + WALL_COST * _nearness(from_wall)
    cost += SQUEEZE_COST * _past(-from_high_wall / SQUEEZE, 0.0)
    if ground_map.toll is not None:
        toll = ground_map.toll.take(spine).max(axis=0)
        cost += LEAST_TOLL_COST * (toll > 0) + TOLL_COST * toll
    if ground_map.ceiling is not None:
        headroom = ground_map.ceiling.take(spine).min(axis=0) - heights.max(axis=0)
        cost += CROUCH_COST * _past(
            (footprint.height - headroom.clip(footprint.least_headroom)) / length, -EASY_HEADROOM
        )
        from_high_wall[headroom < footprint.least_headroom] = -1.0
    return Footing(heights, cost, from_high_wall * length, miss.max(axis=0))


def _nearness(clearance: Array) -> Array:
    return _past(1 - np.maximum(clearance, 0.0) / CLEARANCE, 0.0)


def _footholds(ground_map: Traversability, feet: Array, level: Array, length: float) -> tuple[Array, Array]:
    """Return the height of the foothold nearest to each nominal foot (legs, ...), and its distance from it [m]."""
    heights, miss = ground_map.foothold_height.take(feet), ground_map.foothold_distance.take(feet)
    astray = np.flatnonzero(np.abs(heights - level) > OTHER_LEVEL * length)
    cells, own, level = feet.take(astray), heights.take(astray), np.broadcast_to(level, feet.shape[1:]).ravel()
    level = level[astray % len(level)]
    other = np.where(own > level, ground_map.lowest.take(cells), ground_map.highest.take(cells))
    moves = np.abs(other - level) < OTHER_LEVEL * length
    way = ground_map.wall_distance.take(cells).clip(max=FOOT_CHOICE * length) + FOOT_RADIUS * length
    heights.put(astray, np.where(moves, other, own))
    miss.put(astray, np.maximum(miss.take(astray), moves * way))
    return heights, miss


def _beside_feet(reader: _Reader, footprint: Footprint, heights: Array) -> Array:
    """Return the cost of uneven or missing ground just outside the feet, and of ground that rises under the knees."""
    ground_map, length = reader.ground_map, footprint.length
    verge = reader.cells(footprint.feet + 1j * np.where(footprint.feet.imag < 0, -1, 1) * VERGE * length)
    missing = np.maximum(ground_map.foothold_distance.take(verge) - ground_map.window.size, 0.0)
    uneven = np.abs(ground_map.foothold_height.take(verge) - heights) + 2 * missing
    cost = VERGE_COST * np.minimum(uneven / length, VERGE).max(axis=0) ** 2
    if (footprint.knees != footprint.feet).any():
        rise = (ground_map.foothold_height.take(reader.cells(footprint.knees)) - heights) / length
        cost += KNEE_COST * _past(np.minimum(rise, WORST_KNEE), EASY_KNEE).mean(axis=0)
    return cost


def is_shut(ground_map: Traversability, footprint: Footprint, footing: Footing, slack: float) -> Array:
    """Return which poses are in a wall by more than ``slack`` [m], or have a foot with no ground in reach."""
    return (footing.clearance < -slack) | (footing.miss > SEARCH_RADIUS * footprint.length + ground_map.window.size / 2)


def step_cost(footprint: Footprint, before: Array, after: Array) -> Array:
    """Return the cost [m] of the feet changing their heights (legs, ...); infinite for a step that is too high."""
    step = np.abs(after - before) / footprint.length
    cost = STEP_COST * footprint.length * (step * step * step).sum(axis=0) / len(step)
    return np.where(step.max(axis=0) > HIGHEST_STEP, np.inf, cost)


def direction_cost(off_heading: Array) -> Array:
    """Return the cost of each metre walked at an angle [rad] to the robot's heading."""
    return 1 + SIDEWAYS_COST * np.sin(off_heading) ** 2 + BACKWARD_COST * np.maximum(-np.cos(off_heading), 0.0) ** 2
