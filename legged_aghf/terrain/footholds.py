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


def walking_level(terrain: Terrain, xy: Array, heading: Array, span: float) -> Array:
    """Return the height (m,) at points (m, 2) with pits narrower than ``span`` [m] bridged; NaN over wider voids.

    This is a morphological closing along and across ``heading`` (m,) [rad]. It leaves stairs and slopes as they are.
    """
    along = np.exp(1j * (heading[:, None] + (0, np.pi / 2)))[..., None] * np.linspace(-span, span, 17)
    heights = terrain.elevation(xy[:, None, None] + along[..., None].view(float))
    windows = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(heights, nan=-np.inf), 9, axis=-1)
    level = windows.max(axis=-1).min(axis=-1).max(axis=-1)
    return np.where(np.isfinite(level), level, np.nan)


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

    def _cost(self, xy: Array, level: Array) -> Array:
        """Return what a foothold's ground is worth avoiding, as a squared distance in leg lengths."""
        terrain = self.terrain
        gradient, roughness = patch(terrain, xy)
        steepness = np.arctan(norm(gradient)) / min(np.arctan(terrain.friction), STEEPEST - 0.05)
        off_level = np.abs(terrain.elevation(xy) - level) / self.length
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
        return np.where(holds, cost, np.inf)

    def nearest(self, xy: Array, heading: Array, level: Array, radius: Array | float = 0.9) -> Array:
        """Return the best footholds (m, 2) for wishes ``xy`` (m, 2); NaN where there is none.

        Args:
            heading: (m,) the robot's yaw [rad]. A move along it costs less than one across.
            level: (m,) the height [m] at which the foot is expected.
            radius: how far a foothold may move, in leg lengths.
        """
        best, lowest, radius = xy.copy(), self._cost(xy, level), np.zeros(len(xy)) + radius
        steps = np.arange(-24, 25) * 0.0375
        offsets = (steps[:, None] + 1j * (np.zeros(1) if self.planar else steps[::2])).ravel()
        prices = offsets.real**2 + 2 * offsets.imag**2 - 1e-6 * (offsets.real + 0.1 * offsets.imag)
        order = np.argsort(prices)[1:]
        for ring in np.split(order, [20, 60, 140, 300, 600]):
            unsure = np.flatnonzero(lowest > prices[ring[0]]) if len(ring) else ring
            for chunk in np.array_split(unsure, len(unsure) // 32 + 1) if len(unsure) else ():
                moves = self.length * np.exp(1j * heading[chunk, None]) * offsets[ring]
                places = xy[chunk, None] + moves[..., None].view(float)
                cost = self._cost(places, level[chunk, None]) + prices[ring]
                cost[np.abs(offsets[ring]) > radius[chunk, None]] = np.inf
                pick = np.arange(len(chunk)), cost.argmin(axis=1)
                better = cost[pick] < lowest[chunk]
                best[chunk[better]], lowest[chunk[better]] = places[pick][better], cost[pick][better]
        best[np.isinf(lowest)] = np.nan
        return best
