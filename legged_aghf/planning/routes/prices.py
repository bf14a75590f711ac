"""What a pose and a move cost, in metres of plain walking."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from legged_aghf.arrays import Array
from legged_aghf.model.body import body_of, leg_frames, standing_capsules
from legged_aghf.model.robot import Robot, foot_centre, leg_length, per_leg
from legged_aghf.plane import as_complex
from legged_aghf.planning.routes.survey import DEEP, FOOT_CHOICE, WALL, Survey
from legged_aghf.terrain.footholds import SEARCH_RADIUS

# Lengths are in leg lengths. A limit shuts a way, and so is no stricter than the legs; a price only makes it longer.
HIGHEST_STEP = 1.35  # that any gait here has taken
OTHER_LEVEL = 1.0  # a foot looks for other ground if its own is this far over or under the body's
FOOT_ROOM = 0.12  # the radius of a foot with its edge margin
NARROWEST = 0.3  # the least half width, so that no route slips through a thin wall between two cells
# Prices are factors on the distance. Each is for the value named, and grows with its square.
ROOM, ROOM_PRICE = 0.8, 3.0  # a wall that touches, against one this far off
SQUEEZE, SQUEEZE_PRICE = 0.1, 10.0  # a wall this far inside the robot's outline
DROP_PRICE = 0.5  # a drop under the outline
EASY_MISS, MISS_PRICE = 0.15, 40.0  # every foot 1 further than this from a foothold
VERGE, VERGE_PRICE = 0.7, 12.0  # ground this far outside the feet that is 1 higher or lower, or missing
EASY_BELLY, BELLY_PRICE = 0.5, 100.0  # something 1 higher than this under the torso
EASY_KNEE, KNEE_PRICE = 0.42, 4000.0  # ground 1 higher than this under every knee, as on the way down steep stairs
PITCH_PRICE = 4.0  # a gradient of 1 along the body; it keeps turns off the stairs
WORST_KNEE = 0.62  # past this, the knee's price grows no more
ROLL_PRICE, TWIST_PRICE = 120.0, 150.0  # a gradient of 1 across the body; a foot 1 off the plane of the others
STEP_PRICE = 12.0  # leg lengths of walking, for every foot stepping 1 up or down; it grows with the cube
SIDEWAYS_PRICE, BACKWARD_PRICE = 1.6, 1.2  # added to the factor 1 of walking forward
TURN_PRICE = 1.5  # leg lengths of walking, per radian


@dataclass(frozen=True)
class Outline:
    """A standing robot from above, in complex numbers from its CoM [m].

    Attributes:
        feet, knees: (legs,); a leg with no links has its knee over its foot.
        spine: (3,) the centres of discs of ``half_width`` that hold it.
    """

    length: float
    half_width: float
    feet: Array
    knees: Array
    spine: Array

    @property
    def radius(self) -> float:
        """How far [m] from the CoM anything is."""
        return float(np.abs([*self.spine, *self.feet, *self.knees]).max()) + self.half_width

    @cached_property
    def foot_plane(self) -> tuple[Array, Array]:
        """The map (legs, 3) from a plane's height and gradient to the feet's heights, and its least-squares inverse."""
        arms = np.column_stack([np.ones(len(self.feet)), self.feet.real, self.feet.imag]).astype(np.float32)
        return arms, np.linalg.pinv(arms, 1e-3)


@lru_cache(maxsize=16)
def outline_of(robot: Robot) -> Outline:
    """Return a 3D robot's outline."""
    length, ends, radius = leg_length(robot), standing_capsules(robot), body_of(robot).radius[:, None]
    half_width = max(float((np.abs(ends[..., 1]) + radius).max()), NARROWEST * length)
    rear, front = (ends[..., 0] - radius).min() + 0.8 * half_width, (ends[..., 0] + radius).max() - 0.8 * half_width
    knees = [
        leg_frames(leg, foot_centre(leg, np.zeros(3), np.eye(3), leg.nominal)[None])[0][0, 2]
        if leg.links
        else leg.nominal
        for leg in robot.legs
    ]
    spine = np.linspace(min(rear, 0.0), max(front, 0.0), 3) + 0j
    return Outline(length, half_width, as_complex(per_leg(robot, "nominal")), as_complex(np.array(knees)), spine)


@dataclass(frozen=True)
class Footing:
    """How the robot would stand in some poses (...).

    Attributes:
        heights: (legs, ...) of its feet [m].
        price: the factor on distance there, less the 1 of plain walking.
        room: [m] between its outline and any wall too high to climb; negative inside.
        miss: the greatest distance [m] from a nominal foot to a foothold.
    """

    heights: Array
    price: Array
    room: Array
    miss: Array


def _past(value: Array, easy: float) -> Array:
    return np.square(np.maximum(value - easy, 0.0))


class _Reader:
    """Reads a survey at points of the robot, in poses that broadcast from ``places`` (complex) and ``yaw``."""

    def __init__(self, survey: Survey, places: Array, yaw: Array, on_grid: bool) -> None:
        self.survey, self.places, self.facing, self.on_grid = survey, places, np.exp(1j * yaw), on_grid
        self.column = (-1, *[1] * np.broadcast(places, yaw).ndim)  # the shape of one value for each point

    def cells(self, points: Array) -> Array:
        """Return the cells (points, ...) under points of the outline."""
        offsets, window = self.facing * points.reshape(self.column), self.survey.window
        return window.cells_around(self.places, offsets) if self.on_grid else window.cells(self.places + offsets)

    def wall_distance(self, points: Array, cells: Array) -> Array:
        """Return it at such points, whose ``cells`` are known. Off the grid it is read between the cells."""
        if self.on_grid:
            return self.survey.wall_distance.take(cells)
        at = self.survey.window.coordinates(self.places + self.facing * points.reshape(self.column))
        return map_coordinates(self.survey.wall_distance, [at.real, at.imag], order=1, mode="nearest")


def footing(survey: Survey, outline: Outline, places: Array, yaw: Array, on_grid: bool = False) -> Footing:
    """Return the footing at ``places`` (complex) and ``yaw``, which broadcast. ``on_grid``: places are cell centres."""
    reader, length = _Reader(survey, places, yaw, on_grid), outline.length
    level, feet = survey.foothold_height.take(survey.window.cells(places)), reader.cells(outline.feet)
    heights, miss = _footholds(survey, feet, level, length)
    price = MISS_PRICE * _past(miss / length, EASY_MISS).mean(axis=0) + _beside_feet(reader, outline, heights)

    # The plane through the feet.
    arms, fit = outline.foot_plane
    middle, pitch, roll = plane = np.tensordot(fit, heights, 1)
    twist = np.abs(heights - np.tensordot(arms, plane, 1)).max(axis=0) / length
    price += PITCH_PRICE * pitch**2 + ROLL_PRICE * (len(outline.feet) > 2) * roll**2 + TWIST_PRICE * twist**2

    spine = reader.cells(outline.spine)
    belly = (survey.belly.take(spine).max(axis=0) - heights.max(axis=0)) / length
    price += BELLY_PRICE * _past(np.minimum(belly, WALL), EASY_BELLY)

    # Walls and drops, from the discs along the spine and from the feet, which stand out at the corners.
    cells, points = np.concatenate([spine, feet]), np.concatenate([outline.spine, outline.feet])
    radii = np.array([outline.half_width] * len(spine) + [FOOT_ROOM * length] * len(feet), np.float32)
    room = reader.wall_distance(points, cells) - radii.reshape(reader.column)
    rise = (survey.wall_top.take(cells) - np.maximum(level, middle)) / length
    from_edge, from_wall, from_high_wall = (
        (room + np.float32(DEEP) * (rise <= height)).min(axis=0) / length for height in (-np.inf, WALL, HIGHEST_STEP)
    )
    price += DROP_PRICE * _nearness(from_edge) + ROOM_PRICE * _nearness(from_wall)
    price += SQUEEZE_PRICE * _past(-from_high_wall / SQUEEZE, 0.0)
    return Footing(heights, price, from_high_wall * length, miss.max(axis=0))


def _nearness(room: Array) -> Array:
    return _past(1 - np.maximum(room, 0.0) / ROOM, 0.0)


def _footholds(survey: Survey, feet: Array, level: Array, length: float) -> tuple[Array, Array]:
    """Return the height of each foot's ground and how far off it is [m], for nominal ``feet`` in cells (legs, ...)."""
    heights, miss = survey.foothold_height.take(feet), survey.foothold_distance.take(feet)
    astray = np.flatnonzero(np.abs(heights - level) > OTHER_LEVEL * length)
    cells, own, level = feet.take(astray), heights.take(astray), np.broadcast_to(level, feet.shape[1:]).ravel()
    level = level[astray % len(level)]
    other = np.where(own > level, survey.lowest.take(cells), survey.highest.take(cells))
    moves = np.abs(other - level) < OTHER_LEVEL * length
    way = survey.wall_distance.take(cells).clip(max=FOOT_CHOICE * length) + FOOT_ROOM * length
    heights.put(astray, np.where(moves, other, own))
    miss.put(astray, np.maximum(miss.take(astray), moves * way))
    return heights, miss


def _beside_feet(reader: _Reader, outline: Outline, heights: Array) -> Array:
    """Return the price of uneven or missing ground just outside the feet, and of ground that rises under the knees."""
    survey, length = reader.survey, outline.length
    verge = reader.cells(outline.feet + 1j * np.where(outline.feet.imag < 0, -1, 1) * VERGE * length)
    missing = np.maximum(survey.foothold_distance.take(verge) - survey.window.size, 0.0)
    uneven = np.abs(survey.foothold_height.take(verge) - heights) + 2 * missing
    price = VERGE_PRICE * np.minimum(uneven / length, VERGE).max(axis=0) ** 2
    if (outline.knees != outline.feet).any():
        rise = (survey.foothold_height.take(reader.cells(outline.knees)) - heights) / length
        price += KNEE_PRICE * _past(np.minimum(rise, WORST_KNEE), EASY_KNEE).mean(axis=0)
    return price


def obstacles(survey: Survey, outline: Outline, footing: Footing, slack: float) -> tuple[Array, Array]:
    """Return which poses are in a wall by more than ``slack`` [m], and which have a foot with no ground in reach."""
    return footing.room < -slack, footing.miss > SEARCH_RADIUS * outline.length + survey.window.size / 2


def step_price(outline: Outline, before: Array, after: Array) -> Array:
    """Return the price [m] of the feet changing their heights (legs, ...); infinite for too high a step."""
    step = np.abs(after - before) / outline.length
    price = STEP_PRICE * outline.length * (step * step * step).mean(axis=0)
    return np.where(step.max(axis=0) > HIGHEST_STEP, np.inf, price)


def direction_price(off_heading: Array) -> Array:
    """Return the factor on the distance of a move at an angle [rad] to the heading."""
    return 1 + SIDEWAYS_PRICE * np.sin(off_heading) ** 2 + BACKWARD_PRICE * np.maximum(-np.cos(off_heading), 0.0) ** 2
