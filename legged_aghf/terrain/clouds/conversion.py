"""Turn a cloud into ground: drop its strays, fill the gaps between its points, and estimate each surface."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.terrain.clouds.lattice import elevation_map, finite_points
from legged_aghf.terrain.clouds.overhangs import grounded
from legged_aghf.terrain.clouds.quality import Quality, quality_of
from legged_aghf.terrain.clouds.runs import GAP, Grid, Runs, cell_of, closed, united
from legged_aghf.terrain.clouds.strays import without_far_points, without_repeats, without_strays
from legged_aghf.terrain.clouds.surfaces import Surfaces, sheets_of, surfaces_of
from legged_aghf.terrain.clouds.survey import Survey
from legged_aghf.terrain.heightmap import HeightMap, SampledMap

#: A cell is this share of the gap between points, and holes up to so many cells wide are filled. Randomly placed
#: points then leave a wider one by chance about once in three square metres.
CELL_OF_GAP, FILLED_CELLS = 0.85, 4
FILLED_RANGE = 3, 12  # cells, where the user or the cloud's size sets another cell
#: A cloud is uneven if the gap of its sparse parts is this many times that of its dense ones.
UNEVEN = 1.5
#: Such a cloud is sparse where under this share of its cells hold a point. Chance leaves wider holes there.
SPARSE = 0.3
SPARSE_PASSES = 32  # of 3 x 3 cells along a surface, which average about as widely as a window of 16 cells
WIDEST_FILLED = 0.14  # m, on a sparse surface whose cells a denser one has made small. A pit of 15 cm stays open
CELL_OF_PITCH = 0.52  # and at least this share of a lattice's pitch, or the space between four points is a hole
FINEST_CELL = 0.02  # m; finer would not show an edge any better to a foot
#: Unless the user allows more, a cell is at most the first [m], at which a pit of 15 cm stays open. It may be as
#: large as the second if even the densest part of the cloud needs that, as one thinned to 10 cm voxels does.
USUAL_CELL, COARSEST_CELL = 0.028, 0.06
MOST_CELLS = 4_000_000  # each takes up to 400 bytes while the map is made
CELLS_PER_POINT, FREE_CELLS = 25, 500_000  # a map larger than both is mostly empty, and is cut down around the robot
MOST_SLABS = 12
MOST_NOISE = 0.035  # m. With more, averaging would blur a kerb away before it placed a foot within 2 cm
#: Where points are further apart than the first [m], those near an edge are mixtures of its two sides, as voxels are.
#: The edge is then uncertain by the second times the excess.
SHARP_GAP, MIXING = 0.035, 3.0
CLIFF = 0.03  # m, plus a cell. Collision checks put a higher step at its lower cell


@dataclass(frozen=True, eq=False)
class CloudMap(SampledMap):
    """The ground in a cloud of scattered points, with the ``quality`` of that cloud."""

    quality: Quality = field(kw_only=True)
    points: Survey | None = field(default=None, kw_only=True, repr=False)

    @property
    def survey(self) -> Survey | None:
        return self.points

    def surveyed(self, survey: Survey) -> "CloudMap":
        """Return the map with the points that must confirm its footholds."""
        survey.ground = replace(self, points=None)
        return replace(self, points=survey)


def ground_in_cloud(
    points: Array, cell: float | None = None, near: Array | None = None, like: HeightMap | None = None
) -> HeightMap:
    """Return the ground in a cloud, with everything that is over it. An elevation map's points are taken as they are.

    Args:
        points: (n, 3) [m] in world axes, z up. Those with NaN are passed over.
        cell: the largest cell size [m] that is allowed. It is needed only for a very sparse cloud, or a very large one.
        near: (3,) roughly where the robot stands on the ground [m], if that is known. It may be outside the cloud.
        like: the ground in a cloud from the same source. Its quality and cell size are then not worked out again.

    Raises:
        PlanningError: ``invalid`` if the cloud shows no ground, or is too large.
    """
    cell = limits.positive("the cell size", cell, 1e-3, 1e3) if cell else None
    points = without_repeats(finite_points(points, "the cloud"))
    if grid_map := elevation_map(points, cell):
        return grid_map
    points = without_far_points(points)
    quality, size = (like.quality, like.resolution) if isinstance(like, CloudMap) else (quality_of(points), None)
    if np.isinf(quality.gap):
        raise _too_coarse(points, quality, cell)
    kept, cables = without_strays(points, quality)
    if not len(kept):
        raise _too_coarse(points, quality, cell)
    if quality.noise > MOST_NOISE:
        noisy = f"the cloud is too noisy to place a foot within 2 cm: its points scatter by {quality.noise:.2f} m"
        raise invalid(f"{noisy}. {_doubt_of_units(points)}", "noise")
    size = size or _cell_size(quality, cell)
    points = _cropped(kept, size, near)
    grid = _grid_for(points, size, cell or COARSEST_CELL)
    keys = np.sort(np.append(grid.keys(points), grid.keys(_within(cables, points))))
    needed = min(max(CELL_OF_GAP * quality.gap, CELL_OF_PITCH * quality.spacing), max(size, USUAL_CELL))
    runs = _filled(keys, grid, int(np.clip(round(FILLED_CELLS * needed / grid.size), *FILLED_RANGE)), quality)
    sheets = sheets_of(runs, grid, quality)
    surfaces = surfaces_of(runs, sheets, keys, grid, quality)
    if sheets.most(~sheets.is_inner, 2).all():  # no surface is wide enough for a foot
        raise _too_coarse(points, quality, cell)
    survey = Survey(points, quality.noise)
    stands = grounded(runs, sheets, surfaces, grid, survey, near)
    return _as_map(cell_of(runs.tops), surfaces, stands, sheets.is_inner, grid, quality).surveyed(survey)


def _too_coarse(points: Array, quality: Quality, cell: float | None) -> Exception:
    """Return the error for a cloud that shows no surface wide enough for a foot. ``cell`` [m] is the user's own."""
    apart = f"{quality.spacing:.2g} m apart" if np.isfinite(quality.spacing) else "too far apart"
    coarser = "; or set resolution, or the node's cell_size, to their spacing, which hides pits as wide as that"
    return invalid(
        f"the cloud is too coarse to place a foot on: its points are {apart}. {_doubt_of_units(points)} "
        f"Otherwise use a denser one, such as several scans merged{'' if cell else coarser}",
        "the cloud is too coarse",
    )


def _doubt_of_units(points: Array) -> str:
    x, y, z = np.ptp(points, axis=0).tolist()
    return (
        f"It spans {x:.4g} x {y:.4g} x {z:.4g} along x, y and z: check that its unit is the metre, and not the "
        "millimetre or centimetre, and that z is up, and not y."
    )


def _cell_size(quality: Quality, allowed: float | None) -> float:
    """Return the cell size [m] that suits a cloud."""
    on_a_lattice = CELL_OF_PITCH * quality.spacing
    largest = allowed or min(max(CELL_OF_GAP * quality.near_gap, on_a_lattice, USUAL_CELL), COARSEST_CELL)
    size = min(max(CELL_OF_GAP * quality.gap, on_a_lattice, FINEST_CELL, quality.noise), largest)
    return size if size == allowed else round(size, 3)


def _filled(keys: Array, grid: Grid, width: int, quality: Quality) -> Runs:
    """Return the solids that points with these sorted keys lie on, with holes under ``width`` cells across filled."""
    points = Runs.of(keys)
    runs = closed(points, grid, width)
    if quality.far_gap < UNEVEN * quality.near_gap:
        return runs
    seen = np.zeros(grid.shape, np.float32)
    seen.flat[cell_of(points.tops)] = 1.0
    wider = closed(points, grid, width + 1)
    runs = united(runs, wider.part(ndimage.uniform_filter(seen, 4 * width).flat[cell_of(wider.tops)] < SPARSE))
    widest = int(WIDEST_FILLED / grid.size)
    return united(runs, _thinly_seen(points, grid, widest, quality)) if widest > width + 1 else runs


def _thinly_seen(points: Runs, grid: Grid, width: int, quality: Quality) -> Runs:
    """Return the sparse surfaces, such as a floor under a dense ceiling, with holes under ``width`` cells filled."""
    filled = closed(points, grid, width)
    is_seen = np.zeros(len(filled.tops), np.float32)
    is_seen[filled.holding(points.tops)] = 1.0
    return filled.part(sheets_of(filled, grid, quality).mean(is_seen, SPARSE_PASSES) < SPARSE)


def _within(some: Array, points: Array) -> Array:
    """Return those of ``some`` points (m, 3) that are in the box around the others."""
    return some[((some >= points.min(axis=0)) & (some <= points.max(axis=0))).all(axis=1)] if len(some) else some


def _cropped(points: Array, size: float, near: Array | None) -> Array:
    """Return the points (m, 3) of a square around the robot, if all of them would make a huge and empty map."""
    x, y, allowed = points[:, 0], points[:, 1], max(FREE_CELLS, CELLS_PER_POINT * len(points))
    if (np.ptp(x) / size + 1) * (np.ptp(y) / size + 1) <= allowed:
        return points
    usual = np.percentile(points[:: len(points) // 10_000 + 1, :2], (5, 50, 95), axis=0)
    middle, half = usual[1] if near is None else near[:2].clip(usual[0], usual[2]), math.sqrt(allowed) * size / 2
    inside = (np.abs(x - middle[0]) < half) & (np.abs(y - middle[1]) < half)
    return points[inside] if inside.any() else points


def _grid_for(points: Array, size: float, largest: float) -> Grid:
    """Return a grid with cells of ``size`` [m], or with larger ones up to ``largest`` if memory needs that."""
    while (cells := math.prod((grid := Grid.around(points, size)).shape)) > MOST_CELLS:
        if size >= largest:
            raise invalid(
                f"the cloud spans {cells} cells of {size:.3g} m, past the limit of {MOST_CELLS}; "
                "crop it, or raise resolution, or the node's cell_size",
                "the cloud's span",
            )
        size = min(math.ceil(1020 * size * math.sqrt(cells / MOST_CELLS)) / 1000, largest)
    return grid


def _as_map(cell: Array, surfaces: Surfaces, stands: Array, is_sheet: Array, grid: Grid, quality: Quality) -> CloudMap:
    """Return the map of runs (n,) in these cells. One that ``stands`` becomes one solid with what is under it."""
    kept = ~surfaces.is_hole
    cell, top, bottom, stands, is_sheet = (
        each[kept] for each in (cell, surfaces.top, surfaces.bottom, stands, is_sheet)
    )
    is_lowest = np.append(True, cell[1:] != cell[:-1])
    stands |= _surplus(cell, np.where(is_lowest, np.inf, bottom - np.roll(top, 1)), stands, is_sheet)
    first = np.flatnonzero(is_lowest | ~stands)  # the lowest run of each solid
    cell, bottom, is_ground, top = cell[first], bottom[first], stands[first], top[np.append(first[1:], len(top)) - 1]

    row, column = np.divmod(cell, grid.shape[1])
    low = np.array([column.min() - 1, row.min() - 1])  # a rim of unknown cells shows where the ground ends
    row, column, datum = row - low[1], column - low[0], grid.corner[2]
    heights = np.full((row.max() + 2, column.max() + 2), np.nan)
    heights[row[is_ground], column[is_ground]] = top[is_ground].astype(float) + datum
    slab = np.flatnonzero(~is_ground)
    layer = np.arange(len(slab)) - cell[slab].searchsorted(cell[slab])
    slabs = np.full((*heights.shape, 2 * layer.max(initial=-1) + 2), np.inf)
    for end, values in enumerate((bottom, top)):
        slabs[row[slab], column[slab], 2 * layer + end] = values[slab].astype(float) + datum
    centre = grid.corner[:2] + grid.size * (low + np.array(heights.shape[::-1]) / 2)
    edge_error = grid.size / 2 + 2 * quality.noise + MIXING * max(quality.near_gap - SHARP_GAP, 0.0)
    return CloudMap(heights, grid.size, centre, CLIFF + grid.size, slabs, edge_error, quality.near_gap, quality=quality)


def _surplus(cell: Array, gap: Array, stands: Array, is_sheet: Array) -> Array:
    """Return which runs (n,) to join to the one below, across its ``gap`` [m], so that no cell has too many slabs.

    Every lookup takes as long as the cell with the most slabs does. Only cells with as many real sheets may have many.
    """
    most = min(max(int(np.bincount(cell[~stands & is_sheet]).max(initial=0)), 2), MOST_SLABS)
    crowded = np.flatnonzero(~stands & (np.bincount(cell, ~stands)[cell] > most))
    crowded = crowded[np.lexsort((-gap[crowded] - GAP * is_sheet[crowded], cell[crowded]))]  # the widest gaps first
    surplus = np.zeros(len(cell), bool)
    surplus[crowded] = np.arange(len(crowded)) - cell[crowded].searchsorted(cell[crowded]) >= most
    return surplus
