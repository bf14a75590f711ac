"""Search for footholds. Everything here reads the raw terrain, and only near the points that it is asked about."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Ints1, Out1, Out2, Value, inlined, kernel
from legged_aghf.compiled.sites import each, larger, larger_known, lower_to, number, those, where
from legged_aghf.compiled.vectors import Vector
from legged_aghf.planar_geometry import as_xy
from legged_aghf.terrain.base import Terrain, ground_of
from legged_aghf.terrain.floors import LOOK_UP
from legged_aghf.terrain.levels import SAME_LEVEL
from legged_aghf.terrain.packed import SMOOTH, Ground, height_at, surface_slope
from legged_aghf.terrain.patches import SCRATCH, foot_radius, patch, plane_around, top_near

STEEPEST = np.radians(60.0)  # no foothold is steeper, whatever the friction
NO_FOOTHOLD = "the ground there is missing, rough or too steep for its friction"

SHIN_SLOPE = 0.45  # the flattest that a calf usually lies
_ALONG_SHIN = np.linspace(0.15, 0.9, 6)

# Lengths are in leg lengths. A cost is the squared distance that a foothold would move to avoid something.
OFF_LEVEL_COST = 4.0  # per squared height beyond SAME_LEVEL
EASY_STEEPNESS, STEEPNESS_COST = 0.4, 0.3  # as a share of the steepest ground that holds; per squared share beyond it
RECKLESS_SHARE, LEAST_CAUTION = 0.3, 0.05  # what is left of the costs of slopes and of edges with no caution
EDGE_COSTS = (0.015, 0.1), (0.06, 0.03), (0.12, 0.02)  # for an edge within each distance beyond edge_margin
EDGE_HEIGHT = 0.05  # a smaller departure from a plane is no edge
SHIN_COST = 0.3  # for ground that rises into the calf, as the stair behind a foot on the way down does
SIDEWAYS_COST = 2.0  # a move across the heading costs this many times one along it, as legs reach less far that way
PLANE_SHARE = 0.85  # of the terrain's height tolerance that a foothold may be rough; verification allows a little more
STEEPNESS_MARGIN = 0.05  # rad under STEEPEST
SEARCH_RADIUS, SEARCH_STEP = 0.9, 0.0375  # finer finds smaller stones, and takes longer
RING_ENDS = 1, 21, 61, 141, 301, 601  # candidates are tried in rings, nearest first, until none can be better
OFF_THE_MAP = 1e12  # m, an x and y at which no foot can stand
MOST_CANDIDATES = 10_000  # that are evaluated at once, which bounds memory


@functools.cache
def _rings(planar: bool) -> list[tuple[Array, Array]]:
    """Return candidate offsets (ahead + i left) in leg lengths and their costs, in rings from the nearest outward."""
    count = round(SEARCH_RADIUS / SEARCH_STEP)
    steps = np.arange(-count, count + 1) * SEARCH_STEP
    moves = (steps[:, None] + 1j * (np.zeros(1) if planar else steps[::2])).ravel()
    moves = moves[np.abs(moves) <= SEARCH_RADIUS]
    tie_break = 1e-6 * (moves.real + 0.1 * moves.imag)  # so that a turned scene gives the turned plan
    costs = moves.real**2 + SIDEWAYS_COST * moves.imag**2 - tie_break
    return [(moves[ring], costs[ring]) for ring in np.split(np.argsort(costs), RING_ENDS) if len(ring)]


class _Rules(NamedTuple):
    """The parameters of a foothold search, packed for its kernel [m, rad]."""

    length: float
    caution: float
    foot_radius: float
    edge_margin: float
    height_tolerance: float
    steepest: float


@dataclass(frozen=True)
class FootholdSearch:
    """Moves footholds to the nearest real, level ground.

    Attributes:
        length: the leg's length [m], which sets how far to look and how much room to leave.
        planar: look along the heading only.
        caution: 1 to prefer footholds well clear of edges and slopes; 0 to take the nearest that holds.
    """

    terrain: Terrain
    length: float
    planar: bool
    caution: float = 1.0

    def nearest(self, xy: Array, heading: Array, level: Array, calf: Array | float = 0.0) -> Array:
        """Return the best footholds (m, 2) near ``xy`` (m, 2) [m]; NaN where there is none.

        Args:
            heading: (m,) the robot's yaw [rad]. A move along it costs less than one across.
            level: (m,) the height [m] at which the foot is expected.
            calf: (m,) its length [m] where known: positive if the knee points forward, negative if backward.
        """
        facing = np.exp(1j * heading)
        shins = as_xy(calf * facing)
        best = self._search(xy, facing, level, shins, asks_points=False)
        # Asking a cloud's points about every candidate is slow, and most footholds need no second search.
        if (again := ~self._is_confirmed(best, level) & ~np.isnan(best[:, 0])).any():
            best[again] = self._search(xy[again], facing[again], level[again], shins[again], asks_points=True)
        return best

    def _is_confirmed(self, xy: Array, level: Array) -> Array:
        """Return whether (m,) the points of a cloud, if the terrain has any, confirm some places (m, 2) [m]."""
        confirmed = np.ones(len(xy), bool)
        if survey := self.terrain.survey:
            height, gradient, roughness = patch(self.terrain, np.nan_to_num(xy), level + LOOK_UP * self.length)
            confirmed = roughness < self.terrain.height_tolerance
            confirmed[confirmed] = survey.bears(np.column_stack([xy, height])[confirmed], gradient[confirmed])
        return confirmed

    def _search(self, xy: Array, facing: Array, level: Array, shins: Array, asks_points: bool) -> Array:
        """Return the best footholds (m, 2). ``facing`` (m,) is the heading as a complex number."""
        terrain = self.terrain
        steepest = min(math.atan(terrain.friction), STEEPEST - STEEPNESS_MARGIN)
        rules = _Rules(
            self.length, self.caution, foot_radius(terrain), terrain.foot_margin, terrain.height_tolerance, steepest
        )
        wishes = ground_of(terrain), rules, level, shins
        best, lowest = np.full(xy.shape, np.nan), np.full(len(xy), np.inf)
        for moves, move_costs in _rings(self.planar):
            unsure, at_once = np.flatnonzero(lowest > move_costs[0]), MOST_CANDIDATES // len(moves)
            for first in range(0, len(unsure), at_once):
                chunk = unsure[first : first + at_once]
                places = xy[chunk, None] + as_xy(self.length * facing[chunk, None] * moves)
                foot, places = chunk.repeat(len(moves)), places.reshape(-1, 2)
                if asks_points:
                    places[~self._is_confirmed(places, level[foot])] = OFF_THE_MAP
                _offer(*wishes, foot, places, move_costs, lowest, best)
        return best


@kernel
def _offer(
    ground: Ground,
    rules: _Rules,
    level: Floats1,
    shin: Floats2,
    foot: Ints1,
    places: Floats2,
    move_costs: Floats1,
    lowest: Out1,
    best: Out2,
) -> None:
    """Evaluate candidate ``places`` (n, 2), and keep the cheapest so far for each ``foot`` in ``best`` and ``lowest``.

    The quickest costs are added first, and a candidate is dropped as soon as it cannot win.
    """
    scratch, cost = np.empty((SCRATCH, len(foot))), np.empty(len(foot))
    for every in each(len(foot)):
        cost[every] = move_costs[number(every) % len(move_costs)]
        for i in those(every, cost[every] < lowest[foot[every]]):
            place = Vector(places[i, 0], places[i, 1], level[foot[i]] + LOOK_UP * rules.length)
            cost[i] += _standing_cost(ground, rules, scratch, i, place, level[foot[i]])
        for i in those(every, cost[every] < lowest[foot[every]]):
            own = foot[i]
            if ground.kind != SMOOTH:
                place = Vector(places[i, 0], places[i, 1], level[own] + LOOK_UP * rules.length)
                cost[i] += _edge_cost(ground, rules, scratch, i, place)
                cost[i] += _shin_cost(ground, rules, scratch, i, place, Vector(shin[own, 0], shin[own, 1], 0.0))
            for cheapest in those(i, lower_to(lowest, own, cost[i])):
                best[foot[cheapest], 0], best[foot[cheapest], 1] = places[cheapest, 0], places[cheapest, 1]


@inlined
def _standing_cost(ground: Ground, rules: _Rules, scratch: Out2, i: Value, place: Vector, level: Value) -> Value:
    """Return the cost of the slope and the height under a foot; infinite if it cannot stand there."""
    if ground.kind == SMOOTH:
        slope_x, slope_y, roughness = surface_slope(ground.surface, place.x), ground.surface.slope_y, 0.0
    else:
        slope_x, slope_y, roughness = plane_around(ground, scratch, i, place, rules.foot_radius)
    steepness = np.arctan(np.hypot(slope_x, slope_y)) / rules.steepest
    off_level = abs(height_at(ground, place.x, place.y, place.z) - level) / rules.length
    can_stand = (roughness < PLANE_SHARE * rules.height_tolerance) & (steepness < 1) & (off_level < 1)
    cost = STEEPNESS_COST * larger(steepness - EASY_STEEPNESS, 0.0) ** 2 * (RECKLESS_SHARE + rules.caution)
    return where(can_stand, cost + OFF_LEVEL_COST * larger(off_level - SAME_LEVEL, 0.0) ** 2, np.inf)


@inlined
def _edge_cost(ground: Ground, rules: _Rules, scratch: Out2, i: Value, place: Vector) -> Value:
    cost, height = 0.0, height_at(ground, place.x, place.y, place.z)
    for distance, edge_cost in EDGE_COSTS:
        radius = rules.edge_margin + distance * rules.length
        uneven = plane_around(ground, scratch, i, place, radius)[2]
        uneven = larger_known(uneven, top_near(ground, scratch, i, place, radius) - height)
        cost = cost + edge_cost * (uneven > EDGE_HEIGHT * rules.length + rules.height_tolerance / 2)
    return max(rules.caution, LEAST_CAUTION) * cost


@inlined
def _shin_cost(ground: Ground, rules: _Rules, scratch: Out2, i: Value, place: Vector, shin: Vector) -> Value:
    calf, struck = np.hypot(shin.x, shin.y), False
    allowed, gap = (
        height_at(ground, place.x, place.y, place.z) + 2 * rules.height_tolerance,
        calf * (_ALONG_SHIN[1] - _ALONG_SHIN[0]) / 2,
    )
    for along in _ALONG_SHIN:
        under = top_near(ground, scratch, i, place + along * shin, gap)
        struck = struck | (under > allowed + SHIN_SLOPE * calf * along)
    return rules.caution * SHIN_COST * struck
