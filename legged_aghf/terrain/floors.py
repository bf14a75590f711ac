"""Which floor is meant, where there are several above each other. A level is a floor's height [m] in world axes."""

import numpy as np

from legged_aghf.arrays import Array, accumulate, norm
from legged_aghf.terrain.base import Terrain, ground_of
from legged_aghf.terrain.levels import SAME_LEVEL
from legged_aghf.terrain.packed import TILES, in_cells, tile_at

# In leg lengths:
LOOK_UP = 0.9  # a slab whose bottom is less than this over a floor is a step or an obstacle on it, and not a ceiling
FOOT_HEIGHT = 0.15  # a slab whose bottom is less than this over a foot's sole is in that foot's way
HIGHEST_STEP = 1.35  # that any gait here has taken
WIDEST_PIT = 1.8  # a narrower pit is stepped over, not into
STRIDE = 0.3  # between the points at which a path is followed; no stair has a shorter tread


def floors_at(terrain: Terrain, xy: Array) -> tuple[Array, Array]:
    """Return the floors (n, k) [m] over points (n, 2) of a terrain with slabs, and the ceiling (n, k) of each.

    Floors that do not exist are NaN, and the ceiling is infinite under the open sky.
    """
    ground, x, y = ground_of(terrain), xy[:, 0], xy[:, 1]
    if ground.kind == TILES:
        i, j = tile_at(ground, x, y)
        lowest, slabs = ground.heights[i, j], ground.slabs[i, j]
    else:
        column, row = np.rint(in_cells(ground.cells, x, y)).astype(np.intp)
        inside = (row >= 0) & (row < ground.cells.rows) & (column >= 0) & (column < ground.cells.columns)
        nodes = row * inside, column * inside
        lowest = np.where(inside, (ground.singles if len(ground.singles) else ground.heights)[nodes], np.nan)
        slabs = np.where(inside[:, None], ground.slabs[nodes], np.inf)
    floors = np.column_stack([lowest, np.where(np.isinf(slabs[:, 1::2]), np.nan, slabs[:, 1::2])])
    return floors, np.column_stack([slabs[:, ::2], np.full(len(xy), np.inf)])


def levels_along(terrain: Terrain, path: Array, level: float, length: float) -> Array:
    """Return the level (m,) [m] of a robot that walks along a path (m, 2), from a first ``level``.

    It takes any stairs that it meets, steps over narrow pits, and keeps its level through walls. ``length`` is its
    leg's. On a terrain with one floor, the level means nothing and stays as it is.
    """
    if not terrain.has_slabs:
        return np.full(len(path), level)
    gone = accumulate(norm(np.diff(path[:, :2], axis=0)))
    marks = np.linspace(0, gone[-1], int(gone[-1] / (STRIDE * length)) + 2)
    floors, ceilings = floors_at(terrain, np.column_stack([np.interp(marks, gone, path[:, k]) for k in (0, 1)]))
    # The floor that supports a point is the first whose ceiling is above that point.
    columns, ahead = list(zip(floors.tolist(), ceilings.tolist(), strict=True)), round(WIDEST_PIT / STRIDE)

    def rise_at(mark: int) -> float:
        seen_from = level + LOOK_UP * length
        return (next(floor for floor, top in zip(*columns[mark], strict=True) if top >= seen_from) - level) / length

    levels = []
    for mark in range(len(marks)):
        rise, beyond = rise_at(mark), range(mark + 1, min(mark + 1 + ahead, len(marks)))
        is_pit = rise < -SAME_LEVEL and any(-SAME_LEVEL < rise_at(later) < HIGHEST_STEP for later in beyond)
        if rise < HIGHEST_STEP and not is_pit:
            level += rise * length
        levels.append(level)
    return np.array(levels)[np.rint(gone / max(marks[1], 1e-9)).astype(int)]
