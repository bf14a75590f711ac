"""Where a foot can stand. Everything here reads the raw ground, and only near the points it is asked about."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.terrain.base import SmoothTerrain, Terrain

STEEPEST = np.radians(60.0)  # no foothold is steeper, whatever the friction
NO_FOOTHOLD = "the ground there is missing, rough or too steep for its friction"

_CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16).view(float).reshape(-1, 2)
_DISC = np.vstack([np.zeros((1, 2)), _CIRCLE / 2, _CIRCLE])
_BASIS = np.column_stack([_DISC, np.ones(len(_DISC))])
_FIT = np.linalg.pinv(_BASIS)
SHIN_SLOPE = 0.45  # the flattest that a calf usually lies
_ALONG_SHIN = np.linspace(0.15, 0.9, 6)


def _fit_planes(terrain: Terrain, xy: Array, radius: float) -> tuple[Array, Array]:
    heights = terrain.elevation(xy[..., None, :] + radius * _DISC)
    known = np.asarray(np.isfinite(heights).all(axis=-1))
    heights = np.where(known[..., None], heights - heights[..., :1], 0.0)
    plane = heights @ _FIT.T
    return plane[..., :2] / radius, np.where(known, np.abs(plane @ _BASIS.T - heights).max(axis=-1), np.inf)


def patch(terrain: Terrain, xy: Array) -> tuple[Array, Array]:
    """Return the ground's gradient (..., 2) under footholds (..., 2), and its distance [m] from a plane there.

    The patch is the edge margin less 1 mm in radius. The distance is infinite if any of it is unknown.
    """
    if isinstance(terrain, SmoothTerrain):
        return terrain.derivatives(xy)[0], np.zeros(xy.shape[:-1])
    return _fit_planes(terrain, xy, max(terrain.edge_margin - 1e-3, 1e-3))


def normals(gradient: Array) -> Array:
    """Return the upward unit normals (..., 3) of ground with this gradient (..., 2)."""
    up = np.ones((*gradient.shape[:-1], 3))
    up[..., :2] = -gradient
    return up / norm(up)[..., None]


def _bridged(terrain: Terrain, xy: Array, course: Array, span: float) -> Array:
    """Return the height (m,) at points (m, 2), with pits shorter than ``span`` along ``course`` (2,) filled.

    This is a morphological closing, which leaves stairs and slopes as they are. It is NaN over longer voids.
    """
    heights = terrain.elevation(xy[:, None] + course * np.linspace(-span, span, 17)[:, None])
    level = np.lib.stride_tricks.sliding_window_view(np.fmax(heights, -np.inf), 9, axis=-1).max(axis=-1).min(axis=-1)
    return np.where(np.isfinite(level), level, np.nan)


def walking_level(terrain: Terrain, feet: Array, body: Array, course: Array, when: Array, length: float) -> Array:
    """Return the height (m,) [m] at which feet are expected: not down a pit or up a wall beside the way.

    Args:
        feet, body: (m, 2) each wished-for foothold, and where the CoM then is [m].
        course: (2,) the direction of travel, of length 1.
        when: (m,) times [s], which say which footholds are neighbours.
        length: the leg's length [m].
    """
    abreast = body + ((feet - body) @ course)[:, None] * course
    own, middle = (_bridged(terrain, xy, course, 1.5 * length) for xy in (feet, abreast))
    own, middle = np.where(np.isnan(own), middle, own), np.where(np.isnan(middle), own, middle)
    agree = np.abs(own - middle) < 0.45 * length
    if not agree.any():
        return np.nan_to_num(np.maximum(own, middle), nan=np.fmax.reduce(np.append(own, middle)))
    order = np.flatnonzero(agree)[np.argsort(when[agree])]
    expected = np.interp(when, when[order], own[order])
    nearer = np.where(agree | (np.abs(own - expected) < np.abs(middle - expected)), own, middle)
    return np.where(np.isnan(nearer), expected, nearer)


@dataclass(frozen=True)
class FootholdSearch:
    """Moves wished-for footholds to the nearest real, level ground.

    Attributes:
        length: the leg's length [m], which sets how far to look and how much room to leave.
        planar: look along the heading only.
        comfort: 1 to prefer footholds well clear of edges and slopes; 0 to take the nearest that holds.
    """

    terrain: Terrain
    length: float
    planar: bool
    comfort: float = 1.0

    def _cost(self, xy: Array, level: Array, shin: Array) -> Array:
        """Return what a foothold's ground is worth avoiding, as a squared distance in leg lengths."""
        terrain = self.terrain
        gradient, roughness = patch(terrain, xy)
        steepness = np.arctan(norm(gradient)) / min(np.arctan(terrain.friction), STEEPEST - 0.05)
        height = terrain.elevation(xy)
        off_level = np.abs(height - level) / self.length
        cost = (
            0.3 * np.maximum(steepness - 0.4, 0.0) ** 2 * (0.3 + self.comfort)
            + 4 * np.maximum(off_level - 0.45, 0.0) ** 2
        )
        holds = (roughness < 0.85 * terrain.height_tolerance) & (steepness < 1) & (off_level < 1)
        if not isinstance(terrain, SmoothTerrain):
            for room, price in ((0.015, 0.1), (0.06, 0.03), (0.12, 0.02)):
                around = _fit_planes(terrain, xy[holds], terrain.edge_margin + room * self.length)[1]
                cost[holds] += (
                    max(self.comfort, 0.05) * price * (around > 0.05 * self.length + terrain.height_tolerance / 2)
                )
            if shin.any():  # ground that rises into the calf, as the stair behind a foot on the way down does
                under = terrain.elevation(xy[..., None, :] + shin[..., None, :] * _ALONG_SHIN[:, None])
                calf = height[..., None] + SHIN_SLOPE * norm(shin)[..., None] * _ALONG_SHIN
                cost += self.comfort * 0.3 * (under > calf + 2 * terrain.height_tolerance).any(axis=-1)
        return np.where(holds, cost, np.inf)

    def nearest(self, xy: Array, heading: Array, level: Array, calf: Array | float = 0.0) -> Array:
        """Return the best footholds (m, 2) for wishes ``xy`` (m, 2); NaN where there is none.

        Args:
            heading: (m,) the robot's yaw [rad]. A move along it costs less than one across.
            level: (m,) the height [m] at which the foot is expected.
            calf: (m,) its length [m] where known: positive if the knee points forward, negative if backward.
        """
        shin = np.asarray(calf * np.exp(1j * heading))[:, None].view(float)
        best, lowest = xy.copy(), self._cost(xy, level, shin)
        steps = np.arange(-24, 25) * 0.0375
        offsets = (steps[:, None] + 1j * (np.zeros(1) if self.planar else steps[::2])).ravel()
        offsets = offsets[np.abs(offsets) <= 0.9]  # leg lengths
        prices = offsets.real**2 + 2 * offsets.imag**2 - 1e-6 * (offsets.real + 0.1 * offsets.imag)
        order = np.argsort(prices)[1:]
        for ring in np.split(order, [20, 60, 140, 300, 600]):
            unsure = np.flatnonzero(lowest > prices[ring[0]]) if len(ring) else ring
            for chunk in np.array_split(unsure, len(unsure) // 32 + 1) if len(unsure) else ():
                moves = self.length * np.exp(1j * heading[chunk, None]) * offsets[ring]
                places = xy[chunk, None] + moves[..., None].view(float)
                cost = self._cost(places, level[chunk, None], shin[chunk, None]) + prices[ring]
                pick = np.arange(len(chunk)), cost.argmin(axis=1)
                better = cost[pick] < lowest[chunk]
                best[chunk[better]], lowest[chunk[better]] = places[pick][better], cost[pick][better]
        best[np.isinf(lowest)] = np.nan
        return best
