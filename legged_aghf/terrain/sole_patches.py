"""The ground under a flat foot, and the search for a place where it all lies on one plane. Lengths are in metres."""

import math
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.planar_geometry import turned
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import LOOK_UP
from legged_aghf.terrain.footholds import OFF_LEVEL_COST, PLANE_SHARE, SIDEWAYS_COST, STEEPEST, STEEPNESS_MARGIN
from legged_aghf.terrain.levels import SAME_LEVEL
from legged_aghf.terrain.patches import Patch, foot_radius, top_around

SPACING = 0.02  # of the points at which the ground under a sole is read
STEP = 0.004  # between the places that are tried along the heading. A tread may leave a sole only a centimetre to spare
#: A cloud's points are asked at these shares of a sole's length and width. No slot fits between two of them.
ALONG_SOLE = np.column_stack([np.linspace(0, 1, 4), np.full(4, 0.5)])
# In leg lengths:
AHEAD, ASIDE, SIDE_STEP = 0.6, 0.15, 0.05  # how far a foothold may move, and in what steps sideways
EDGE_COSTS = (0.008, 0.02), (0.02, 0.01), (0.05, 0.004)  # for an edge within each distance beyond the margin
LEAST_CAUTION = 0.3  # what is left of those costs with no caution
AT_ONCE = 12  # of the best places for one foot, that get a close look together


def plane_under(terrain: Terrain, xy: Array, yaw: Array, z: Array, outline: Array, closely: bool = True) -> Patch:
    """Return the ground under n soles and their edge margin, as seen from the heights z (n,).

    Args:
        xy, yaw: (n, 2) and (n,) where each stands, and which way it points.
        outline: (2, 2) the lowest and the highest x and y of a sole, in its own axes.
        closely: look at all of it, and not only at its corners and the middles of its sides.
    """
    low, high = outline + foot_radius(terrain) * np.array([[-1], [1]])
    counts = np.ceil((high - low) / SPACING).astype(int) + 1 if closely and terrain.detail < math.inf else (3, 3)
    axes = [np.linspace(first, last, count) for first, last, count in zip(low, high, counts, strict=True)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    points, centre = grid.reshape(-1, 2), terrain.elevation(xy, z)
    rise = terrain.elevation(xy[:, None] + turned(points, yaw[:, None]), z[:, None]) - centre[:, None]
    slope = np.nan_to_num(rise) @ np.linalg.pinv(np.column_stack([points, np.ones(len(points))]))[:2].T
    roughness = np.abs(rise - slope @ points.T).max(axis=1)
    if closely and terrain.detail < math.inf:  # a thin box may stand between two points
        inner = grid[1:-1, 1:-1].reshape(-1, 2)
        tops = top_around(terrain, xy[:, None] + turned(inner, yaw[:, None]), z[:, None], SPACING / 2)
        roughness = np.maximum(roughness, (tops - centre[:, None] - slope @ inner.T).max(axis=1, initial=0.0))
    is_known = ~np.isnan(roughness)
    return Patch(centre, turned(slope, yaw) * is_known[:, None], np.where(is_known, roughness, np.inf))


def sole_is_confirmed(
    terrain: Terrain, feet: Array, gradient: Array, yaw: Array, outline: Array, leniency: float = 1.0
) -> Array:
    """Return whether (n,) a cloud's points confirm the ground from heel to toe of soles at ``feet`` (n, 3).

    ``outline`` is (2, 2), or (n, 2, 2). The other arguments are those of ``plane_under`` and ``Survey.bears``.
    """
    if terrain.survey is None:
        return np.ones(len(feet), bool)
    low, high = np.moveaxis(np.broadcast_to(outline, (len(feet), 2, 2)), 1, 0)
    offsets = turned(low[:, None] + ALONG_SOLE * (high - low)[:, None], yaw[:, None])
    places = feet[:, None] + np.dstack([offsets, (offsets * gradient[:, None]).sum(axis=2)])
    borne = terrain.survey.bears(places.reshape(-1, 3), gradient.repeat(len(ALONG_SOLE), axis=0), leniency)
    return np.asarray(borne.reshape(len(feet), len(ALONG_SOLE)).all(axis=1))


@dataclass(frozen=True)
class SoleSearch:
    """Moves footholds to the nearest place that bears a whole sole. The fields are those of ``FootholdSearch``."""

    terrain: Terrain
    length: float
    outline: Array
    caution: float = 1.0

    def nearest(self, xy: Array, yaw: Array, level: Array) -> Array:
        """Return the best footholds (m, 2) near ``xy`` (m, 2) for soles at a ``yaw``; NaN where there is none."""
        best, costs = xy.copy(), self._costs(xy, yaw, level)
        stays = (costs == 0) & self._bears(xy, yaw, level, closely=True)
        for i in np.flatnonzero(~stays):
            best[i] = self._moved(xy[i], yaw[i], level[i])
        return best

    def _moved(self, xy: Array, yaw: float, level: float) -> Array:
        """Return the best place (2,) for one foot: along its heading, and aside only where that would be better."""
        count, best, lowest = round(AHEAD * self.length / STEP), np.full(2, np.nan), np.inf
        along = STEP * np.arange(-count, count + 1)
        for aside in sorted(np.arange(-ASIDE, ASIDE + 1e-6, SIDE_STEP), key=abs):
            move_costs = (along / self.length) ** 2 + SIDEWAYS_COST * aside**2 - 1e-6 * along
            if not (worth := move_costs < lowest).any():
                break
            places = xy + turned(np.column_stack([along[worth], np.full(worth.sum(), aside * self.length)]), yaw)
            yaws, levels = np.full(len(places), yaw), np.full(len(places), level)
            costs = move_costs[worth] + self._costs(places, yaws, levels)
            order = np.argsort(costs)[: np.count_nonzero(costs < lowest)]
            for chosen in np.split(order, range(AT_ONCE, len(order), AT_ONCE)) if len(order) else ():
                if (bears := self._bears(places[chosen], yaws[chosen], levels[chosen], closely=True)).any():
                    best, lowest = places[chosen[bears.argmax()]], costs[chosen[bears.argmax()]]
                    break
        return best

    def _bears(self, xy: Array, yaw: Array, level: Array, closely: bool = False, extra: float = 0.0) -> Array:
        terrain, outline = self.terrain, self.outline + extra * self.length * np.array([[-1], [1]])
        height, gradient, roughness = plane_under(terrain, xy, yaw, level + LOOK_UP * self.length, outline, closely)
        steepest = min(terrain.friction, math.tan(STEEPEST - STEEPNESS_MARGIN))
        bears = (roughness < PLANE_SHARE * terrain.height_tolerance) & (norm(gradient) < steepest)
        if closely:
            feet = np.column_stack([xy, height])
            bears[bears] = sole_is_confirmed(terrain, feet[bears], gradient[bears], yaw[bears], outline)
        return bears

    def _costs(self, xy: Array, yaw: Array, level: Array) -> Array:
        """Return the cost (m,) of standing at some places, from a quick look; infinite where that rules one out."""
        off_level = np.abs(self.terrain.elevation(xy, level + LOOK_UP * self.length) - level) / self.length
        costs = OFF_LEVEL_COST * np.maximum(off_level - SAME_LEVEL, 0.0) ** 2
        costs[~(self._bears(xy, yaw, level) & (off_level < 1))] = np.inf
        good = np.flatnonzero(np.isfinite(costs))
        for extra, cost in EDGE_COSTS if len(good) else ():
            is_near_edge = ~self._bears(xy[good], yaw[good], level[good], extra=extra)
            costs[good] += max(self.caution, LEAST_CAUTION) * cost * is_near_edge
        return costs
