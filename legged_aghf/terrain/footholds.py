"""Where a foot can stand. Everything here reads the raw ground, and only near the points it is asked about."""

import functools
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.compiled.kernels import Floats2, kernel
from legged_aghf.compiled.sites import at_each, each, parts, spread
from legged_aghf.plane import as_xy
from legged_aghf.terrain.base import SmoothTerrain, Terrain, ground_of
from legged_aghf.terrain.distance import highest
from legged_aghf.terrain.ground import Ground, height_at
from legged_aghf.terrain.shapes import Boxes

STEEPEST = np.radians(60.0)  # no foothold is steeper, whatever the friction
NO_FOOTHOLD = "the ground there is missing, rough or too steep for its friction"

_CIRCLE = as_xy(np.exp(2j * np.pi * np.arange(16) / 16))
_DISC = np.vstack([np.zeros((1, 2)), _CIRCLE / 2, _CIRCLE])
_BASIS = np.column_stack([_DISC, np.ones(len(_DISC))])
_FIT = np.linalg.pinv(_BASIS)
_MISFIT = _BASIS @ _FIT - np.eye(len(_DISC))  # heights on the disc -> how far their plane is from each
SHIN_SLOPE = 0.45  # the flattest that a calf usually lies
_ALONG_SHIN = np.linspace(0.15, 0.9, 6)

# Lengths are in leg lengths. A price is the squared distance that a foothold moves to avoid something.
LONGEST_BRIDGE = 1.5  # a pit shorter than this is stepped over, not into
TRACK = np.linspace(-LONGEST_BRIDGE, LONGEST_BRIDGE, 17)  # where the ground is read, before and after a foothold
SAME_LEVEL = 0.45  # heights within this of each other are one walking surface
OFF_LEVEL_PRICE = 4.0  # per squared height beyond that
EASY_STEEPNESS, STEEPNESS_PRICE = 0.4, 0.3  # as a share of the steepest ground that holds; per squared share beyond it
RECKLESS_SHARE, LEAST_CAUTION = 0.3, 0.05  # what is left of the prices of slopes and of edges with no caution
EDGE_PRICES = (0.015, 0.1), (0.06, 0.03), (0.12, 0.02)  # for an edge within each distance beyond edge_margin
EDGE_HEIGHT = 0.05  # a smaller departure from a plane is no edge
SHIN_PRICE = 0.3  # for ground that rises into the calf, as the stair behind a foot on the way down does
SIDEWAYS_PRICE = 2.0  # a move across the heading costs this many times one along it, as legs reach less far that way
PLANE_SHARE = 0.85  # of the terrain's height tolerance that a foothold may be rough; verification allows a little more
STEEPNESS_MARGIN = 0.05  # rad under STEEPEST
SEARCH_RADIUS, SEARCH_STEP = 0.9, 0.0375  # finer finds smaller stones, and takes longer
RING_ENDS = 20, 60, 140, 300, 600  # candidates are tried in rings, nearest first, until none can be better
CHUNK = 32  # footholds searched at once, which bounds memory


@kernel
def _heights_on_discs(ground: Ground, xy: Floats2, radius: float) -> Array:
    """Return the heights (_DISC, m) on a disc around each point (m, 2), over that of the point."""
    heights = np.empty((len(_DISC), len(xy)))
    for i in each(len(xy)):
        middle = height_at(ground, xy[i, 0], xy[i, 1])
        count = at_each(i, len(_DISC))
        for k in parts(count):
            own, x, y, level = spread((i, xy[i, 0], xy[i, 1], middle), count)
            heights[k, own] = height_at(ground, x + radius * _DISC[k, 0], y + radius * _DISC[k, 1]) - level
    return heights


def _roughness(heights: Array) -> Array:
    """Return the distance (m,) [m] from a plane of the heights (_DISC, m); infinite if any is unknown."""
    return np.fmin(np.abs(_MISFIT @ heights).max(axis=0), np.inf)


def patch(terrain: Terrain, xy: Array) -> tuple[Array, Array]:
    """Return the ground's gradient (..., 2) under footholds (..., 2), and its distance [m] from a plane there.

    The patch is the edge margin less 1 mm in radius. The distance is infinite if any of it is unknown.
    """
    if isinstance(terrain, SmoothTerrain):
        return terrain.derivatives(xy)[0], np.zeros(xy.shape[:-1])
    radius = max(terrain.edge_margin - 1e-3, 1e-3)
    heights = _heights_on_discs(ground_of(terrain), xy.reshape(-1, 2), radius)
    gradient, roughness = heights.T @ (_FIT[:2].T / radius), _roughness(heights)
    gradient[roughness == np.inf] = 0.0
    return gradient.reshape(xy.shape), roughness.reshape(xy.shape[:-1])


def top_around(terrain: Terrain, xy: Array, gap: float) -> Array:
    """Return the height (...) [m] at probes (..., 2) that are ``2 gap`` apart, with what could slip between them.

    Only a box can be that thin.
    """
    if not isinstance(terrain, Boxes):
        return terrain.elevation(xy)
    return highest(terrain, xy.reshape(-1, 2) - gap, xy.reshape(-1, 2) + gap).reshape(xy.shape[:-1])


def normals(gradient: Array) -> Array:
    """Return the upward unit normals (..., 3) of ground with this gradient (..., 2)."""
    up = np.ones((*gradient.shape[:-1], 3))
    up[..., :2] = -gradient
    return up / norm(up)[..., None]


def _bridged(terrain: Terrain, tracks: Array) -> Array:
    """Return the height (m,) at the middles of tracks (m, TRACK, 2), with pits shorter than half a track filled.

    This is a morphological closing, which leaves stairs and slopes as they are. It is NaN over longer voids.
    """
    heights = terrain.elevation(tracks)
    level = (
        np.lib.stride_tricks.sliding_window_view(np.fmax(heights, -np.inf), len(TRACK) // 2 + 1, axis=-1)
        .max(axis=-1)
        .min(axis=-1)
    )
    return np.where(np.isfinite(level), level, np.nan)


def walking_level(terrain: Terrain, feet: Array, body: Array, when: Array, length: float) -> Array:
    """Return the height (m,) [m] at which feet are expected: not down a pit or up a wall beside the way.

    Args:
        feet, body: (m, TRACK, 2) the way of each nominal foot, and the CoM's abreast of it, around each foothold [m].
        when: (m,) times [s], which say which footholds are neighbours.
        length: the leg's length [m].
    """
    own, middle = _bridged(terrain, feet), _bridged(terrain, body)
    own, middle = np.where(np.isnan(own), middle, own), np.where(np.isnan(middle), own, middle)
    agree = np.abs(own - middle) < SAME_LEVEL * length
    if not agree.any():
        return np.nan_to_num(np.maximum(own, middle), nan=np.fmax.reduce(np.append(own, middle)))
    order = np.flatnonzero(agree)[np.argsort(when[agree])]
    expected = np.interp(when, when[order], own[order])
    nearer = np.where(agree | (np.abs(own - expected) < np.abs(middle - expected)), own, middle)
    return np.where(np.isnan(nearer), expected, nearer)


@functools.cache
def _candidates(planar: bool) -> tuple[Array, Array, list[Array]]:
    """Return moves (ahead + i left) in leg lengths, their prices, and their indices in rings of rising price."""
    count = round(SEARCH_RADIUS / SEARCH_STEP)
    steps = np.arange(-count, count + 1) * SEARCH_STEP
    moves = (steps[:, None] + 1j * (np.zeros(1) if planar else steps[::2])).ravel()
    moves = moves[np.abs(moves) <= SEARCH_RADIUS]
    tie_break = 1e-6 * (moves.real + 0.1 * moves.imag)  # so that a turned scene gives the turned plan
    prices = moves.real**2 + SIDEWAYS_PRICE * moves.imag**2 - tie_break
    return moves, prices, [ring for ring in np.split(np.argsort(prices)[1:], RING_ENDS) if len(ring)]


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

    def _price(self, xy: Array, level: Array, shin: Array) -> Array:
        """Return the price (...) of the ground at footholds (..., 2); infinite where no foot can stand."""
        terrain = self.terrain
        gradient, roughness = patch(terrain, xy)
        steepness = np.arctan(norm(gradient)) / min(np.arctan(terrain.friction), STEEPEST - STEEPNESS_MARGIN)
        height = terrain.elevation(xy)
        off_level = np.abs(height - level) / self.length
        can_stand = (roughness < PLANE_SHARE * terrain.height_tolerance) & (steepness < 1) & (off_level < 1)

        price = STEEPNESS_PRICE * np.maximum(steepness - EASY_STEEPNESS, 0.0) ** 2 * (RECKLESS_SHARE + self.caution)
        price += OFF_LEVEL_PRICE * np.maximum(off_level - SAME_LEVEL, 0.0) ** 2
        if not isinstance(terrain, SmoothTerrain):
            for distance, edge_price in EDGE_PRICES:
                around = _roughness(
                    _heights_on_discs(ground_of(terrain), xy[can_stand], terrain.edge_margin + distance * self.length)
                )
                top = top_around(terrain, xy[can_stand], terrain.edge_margin + distance * self.length)
                around = np.fmax(around, top - height[can_stand])
                near_edge = around > EDGE_HEIGHT * self.length + terrain.height_tolerance / 2
                price[can_stand] += max(self.caution, LEAST_CAUTION) * edge_price * near_edge
            if shin.any():
                along = xy[..., None, :] + shin[..., None, :] * _ALONG_SHIN[:, None]
                under = top_around(terrain, along, np.abs(shin).max() * (_ALONG_SHIN[1] - _ALONG_SHIN[0]) / 2)
                calf = height[..., None] + SHIN_SLOPE * norm(shin)[..., None] * _ALONG_SHIN
                price += self.caution * SHIN_PRICE * (under > calf + 2 * terrain.height_tolerance).any(axis=-1)
        return np.where(can_stand, price, np.inf)

    def nearest(self, xy: Array, heading: Array, level: Array, calf: Array | float = 0.0) -> Array:
        """Return the best footholds (m, 2) near ``xy`` (m, 2) [m]; NaN where there is none.

        Args:
            heading: (m,) the robot's yaw [rad]. A move along it costs less than one across.
            level: (m,) the height [m] at which the foot is expected.
            calf: (m,) its length [m] where known: positive if the knee points forward, negative if backward.
        """
        facing = np.exp(1j * heading)
        shin = as_xy(calf * facing)
        best, lowest = xy.copy(), self._price(xy, level, shin)
        moves, move_prices, rings = _candidates(self.planar)
        for ring in rings:
            unsure = np.flatnonzero(lowest > move_prices[ring[0]])
            for first in range(0, len(unsure), CHUNK):
                chunk = unsure[first : first + CHUNK]
                places = xy[chunk, None] + as_xy(self.length * facing[chunk, None] * moves[ring])
                price = self._price(places, level[chunk, None], shin[chunk, None]) + move_prices[ring]
                cheapest = np.arange(len(chunk)), price.argmin(axis=1)
                better = price[cheapest] < lowest[chunk]
                best[chunk[better]], lowest[chunk[better]] = places[cheapest][better], price[cheapest][better]
        best[np.isinf(lowest)] = np.nan
        return best
