"""Turn the cloud of a lidar or a depth camera into a height map."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.terrain.cloud import finite_points, lattice_spacing, rasterise
from legged_aghf.terrain.cloud_filters import cell_numbers, crowding, ground_and_obstacles, isolated
from legged_aghf.terrain.heightmap import HeightMap

# Lengths are in feet: diameters of the robot's foot, with its edge margin.
PIXEL = 1 / 6  # holes are measured on a grid this fine, since cells would round a pit down to a gap
FINE_CELL, COARSE_CELL = 3 * PIXEL, 5 * PIXEL  # ground ends up to half a cell past an edge, so a cell is under a foot
SPARSE_GAP = 2.2  # the widest gap that is put down to sparse sampling, where the points around it are sparse too
SOLID_PATCH, SOLID_GAP = 2.0, 0.7  # where a patch this wide has no such gap, a hole of a foot is no accident
PLANE_RADII = 2.0, 0.8  # the wider averages more noise away; the narrower fits on a stair's tread

WIDEST_GAP = 0.13  # m, whatever SPARSE_GAP allows: a pit of 15 cm stays open though noise moves points into it
SPARSE_SHARE = 0.15  # of the points around a gap that are off solid patches; corners alone account for less
DENSE_CELL = 12  # points in the median coarse cell, from which fine cells hold several too
MOST_PIXELS = 7  # along a cell, which bounds memory; odd, so that one lies at the cell's centre
CELLS_PER_POINT, FREE_CELLS = 8, 160_000  # a map larger than both is mostly empty, and is cut down around the robot
MOST_CELLS = limits.MAP_CELLS // 8  # each takes several hundred bytes while the map is made
PLANE_POINTS = 5  # three fit any plane
LEAST_NOISE, MOST_NOISE = 0.003, 0.012  # m; rougher ground than this is taken to be rough, and is not smoothed
PLANE_SCATTER, PEAK = 1.5, 4.0  # times the noise: the scatter of one plane's points, and the highest of them
STEEPEST_PLANE = 1.0  # rise over run; a steeper fit is the face of a step
MOST_OBLONG = 16  # the ratio of a regular grid's two steps, up to which its lines are told apart
LEVEL_HOLE = 2 * HeightMap.height_tolerance  # m between the cells around a hole in an elevation map that is closed

_TOO_SPARSE = (
    "the cloud's points are too far apart to show any ground; send a denser cloud, such as several scans merged, "
    "or set the parameter cell_size to their spacing, which hides pits up to twice that wide"
)


def ground_in_cloud(points: Array, cell: float | None, headroom: float, foot: float, near: Array) -> HeightMap:
    """Return the ground and the obstacles in a cloud, without stray points and without what is overhead.

    A regular grid with one point per cell is an elevation map already: only its small holes are closed.

    Args:
        points: (n, 3) [m] in world axes, z up. Those with NaN are passed over.
        cell: the map's cell size [m], or None to choose one.
        headroom: the height [m] over the ground that the robot needs, with margin.
        foot: a foot's diameter [m], with its edge margin.
        near: (3,) roughly where the robot stands on the ground [m]. It may be outside the cloud.

    Raises:
        PlanningError: ``invalid`` if the cloud shows no ground, or an argument makes no sense.
    """
    cell = limits.positive("cell_size", cell, 1e-4, 1e3) if cell else None
    headroom, foot = limits.positive("the headroom", headroom), limits.positive("the foot's diameter", foot, 1e-3)
    near = limits.numbers("the robot's position", near, (3,))
    points = finite_points(points, "the cloud")
    spacing = lattice_spacing(points[:, :2])
    if spacing and _one_per_cell(points, spacing):
        return _close_elevation_map(rasterise(points, cell or spacing), foot)

    points = _some(points.compress(~isolated(points, cell or spacing or COARSE_CELL * foot), axis=0))
    cell = cell or spacing or _choose_cell(points, foot)
    points = _some(_crop(points, cell, near))
    # Cells are centred on the cloud's own grid, or else fixed in the world so that edges stay put from scan to scan.
    low = np.array([points[:, 0].min(), points[:, 1].min()])
    corner = np.append(low - cell / 2 if spacing else cell * (np.floor(low / cell) - 1), 0.0)
    points = _some(ground_and_obstacles(points - corner, cell, headroom, near - corner))

    heights = _surface(points, cell, foot)
    known = np.isfinite(heights)
    if not (known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]).any():
        raise invalid(_TOO_SPARSE)
    return HeightMap(heights, cell, corner[:2] + np.array(heights.shape[::-1]) * cell / 2)


def _some(points: Array) -> Array:
    if not len(points):
        raise invalid(_TOO_SPARSE)
    return points


def _one_per_cell(points: Array, spacing: float) -> bool:
    """Return whether no two points (n, 3) of a regular grid, whose larger step is ``spacing`` [m], are stacked."""
    column, row = (np.rint((values - values.min()) * MOST_OBLONG / spacing) for values in points.T[:2])
    places = row * (column.max() + 1) + column
    order = np.argsort(places)
    return not np.diff(points[order, 2])[np.diff(places[order]) == 0].any()


def _close_elevation_map(ground: HeightMap, foot: float) -> HeightMap:
    """Fill the holes in level ground that are narrower than a ``foot`` [m], and return the map."""
    unknown, span = np.isnan(ground.heights), math.ceil(foot / ground.resolution - 1e-3)
    if span < 2 or not unknown.any():
        return ground
    pit = ndimage.grey_opening(np.pad(unknown, span, constant_values=True), span)[span:-span, span:-span]
    window = 2 * (span // 2) + 1
    top = ndimage.maximum_filter(np.where(unknown, -np.inf, ground.heights), window)
    bottom = ndimage.minimum_filter(np.where(unknown, np.inf, ground.heights), window)
    hole = unknown & ~pit & (np.abs(top - bottom) <= LEVEL_HOLE)
    heights = ground.heights.copy()
    heights[hole] = (top[hole] + bottom[hole]) / 2
    return HeightMap(heights, ground.resolution, ground.center)


def _choose_cell(points: Array, foot: float) -> float:
    """Return a cell size [m]: fine, for sharper edges, if most of the cloud is dense enough."""
    counts = crowding(points[:, :2], COARSE_CELL * foot)
    dense_share = np.average(counts >= DENSE_CELL, weights=1 / counts)  # of the cells, not of the points
    return round(foot * (FINE_CELL if dense_share > 0.5 else COARSE_CELL), 6)


def _crop(points: Array, cell: float, near: Array) -> Array:
    """Return the points (m, 3) of a square around the robot, if all of them would make a huge and empty map."""
    x, y = points[:, 0], points[:, 1]
    cells = (np.ptp(x) / cell + 1) * (np.ptp(y) / cell + 1)
    allowed = max(FREE_CELLS, CELLS_PER_POINT * len(points))
    if cells > allowed:
        half = math.sqrt(allowed) * cell / 2
        middle = [np.clip(near[axis], *np.percentile(points[:, axis], (5, 95))) for axis in (0, 1)]
        points = points[(np.abs(x - middle[0]) < half) & (np.abs(y - middle[1]) < half)]
        cells = (np.ptp(_some(points)[:, :2], axis=0) / cell + 1).prod()
    if cells > MOST_CELLS:
        raise invalid(
            f"the cloud spans {cells:.0f} cells of {cell:.3g} m, past the limit of {MOST_CELLS}; "
            "crop it, or raise the parameter cell_size",
            "the cloud's span",
        )
    return points


@dataclass(frozen=True)
class _Planes:
    """The least-squares plane through the points around each cell. All arrays are (rows, columns).

    Attributes:
        height: at the cell's centre [m].
        slope: rise over run.
        scatter: of the points about the plane [m]; infinite where they are too few, or to one side of the cell.
    """

    height: Array
    slope: Array
    scatter: Array


def _fit_planes(sums: Array, cell: float, radius: int) -> _Planes:
    """Fit planes within ``radius`` cells, from each cell's ``sums`` (10, rows, columns) as ``_surface`` lists them."""
    window = 2 * radius + 1
    around = ndimage.uniform_filter(sums, (1, window, window), mode="constant")
    count = np.rint(around[0] * window**2)
    x, y, z, xx, xy, yy, xz, yz, zz = around[1:] * (window**2 / np.maximum(count, 1))
    blur = (cell / 20) ** 2  # keeps the plane through a single line of points level across it
    xx, xy, yy, xz, yz, zz = xx - x * x + blur, xy - x * y, yy - y * y + blur, xz - x * z, yz - y * z, zz - z * z
    determinant = xx * yy - xy * xy
    along_x, along_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
    dx, dy = (np.arange(x.shape[1]) + 0.5) * cell - x, (np.arange(x.shape[0])[:, None] + 0.5) * cell - y
    variance = np.maximum(zz - along_x * xz - along_y * yz, 0.0) * count / np.maximum(count - 3, 1)
    leverage = 1 + (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant
    slope = np.hypot(along_x, along_y)
    sound = (count >= PLANE_POINTS) & (leverage < count) & (slope < STEEPEST_PLANE)  # surer than a single point
    return _Planes(z + along_x * dx + along_y * dy, slope, np.where(sound, np.sqrt(variance), np.inf))


def _surface(points: Array, cell: float, foot: float) -> Array:
    """Return the heights (rows, columns) [m] of points (n, 3), ordered by cell and then upward; NaN where unknown.

    Where the points around a cell lie on a plane, it takes the plane's height. Elsewhere it takes its highest point.
    """
    cells, shape = cell_numbers(points, cell)
    datum = points[len(points) // 2, 2]  # keeps the sums of squares small
    x, y, z = points[:, 0], points[:, 1], points[:, 2] - datum
    terms = None, x, y, z, x * x, x * y, y * y, x * z, y * z, z * z
    sums = np.array([np.bincount(cells, term, shape[0] * shape[1]).reshape(shape) for term in terms], float)
    seen, last = sums[0] > 0, np.append(cells[1:] != cells[:-1], True)
    top = np.full(shape, np.nan)
    top.flat[cells[last]] = z[last]

    fits = [_fit_planes(sums, cell, max(round(radius * foot / cell), 1)) for radius in PLANE_RADII]
    scatters = fits[-1].scatter[seen & (fits[-1].scatter < 2 * MOST_NOISE)]
    noise = float(np.clip(np.median(scatters) if len(scatters) else 0.0, LEAST_NOISE, MOST_NOISE))

    mean = sums[3] / np.maximum(sums[0], 1)
    heights = np.where(top - mean < PEAK * noise / 2, mean, top)
    ground = _sampled(points, seen, cell, foot)
    for fit in reversed(fits):  # the wider plane has the last word
        stands_out = np.abs(top - fit.height) > PEAK * noise + fit.slope * cell
        on_plane = (fit.scatter < PLANE_SCATTER * noise) & ~stands_out
        heights = np.where(on_plane, np.where(ground, fit.height, np.nan), heights)
    return heights + datum


def _sampled(points: Array, seen: Array, cell: float, foot: float) -> Array:
    """Return the cells (rows, columns) that the points (n, 3) cover densely enough to count as known ground.

    A pit holds an empty disc as wide as a foot. Where the points are sparse, the disc is as wide as ``SPARSE_GAP``, or
    as two cells if the user asked for large ones, and a cell that is ``seen`` to hold a point is no pit.
    """
    split = min(2 * int(cell / (PIXEL * foot) / 2) + 1, MOST_PIXELS)
    pixel, gap = cell / split, max(foot, min(SPARSE_GAP * foot, WIDEST_GAP), 2 * cell)
    border = math.ceil(max(gap, SOLID_PATCH * foot) / pixel)
    hit = np.zeros(np.array(seen.shape) * split + 2 * border, bool)
    hit[(points[:, 1] / pixel).astype(np.intp) + border, (points[:, 0] / pixel).astype(np.intp) + border] = True
    centres = (slice(border + split // 2, -border, split),) * 2

    tight, dense, sparse = (~_open(~hit, width / pixel) for width in (SOLID_GAP * foot, foot, gap))
    solid = _open(tight, SOLID_PATCH * foot / pixel)
    window = 2 * math.ceil(2 * gap / cell) + 1
    covered, patchy = (ndimage.uniform_filter(1.0 * part[centres], window) for part in (tight, tight & ~solid))
    return dense[centres] | ((seen | sparse[centres]) & (patchy >= SPARSE_SHARE * covered - 1e-9))


def _open(image: Array, width: float) -> Array:
    """Return the morphological opening of a binary image, by a disc that is at least ``width`` pixels across."""
    radius = math.ceil((width - 1) / 2 - 1e-6)
    return _dilate(~_dilate(~image, radius), radius)


def _dilate(image: Array, radius: int) -> Array:
    """Return a binary image grown by a disc of ``radius`` pixels, many times faster than SciPy does.

    Each row runs on into the next, so the image needs a uniform border.
    """
    flat = image.ravel()
    out, wide, reached = np.zeros_like(flat), flat.copy(), 0
    for row in range(radius, -1, -1):
        while (reached + 1) ** 2 + row**2 <= radius * (radius + 0.5):
            reached += 1
            wide[reached:] |= flat[:-reached]
            wide[:-reached] |= flat[reached:]
        shift = row * image.shape[1]
        out[shift:] |= wide[: len(flat) - shift]
        out[: len(flat) - shift] |= wide[shift:]
    return out.reshape(image.shape)
