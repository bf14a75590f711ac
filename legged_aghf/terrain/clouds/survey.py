"""Ask a cloud's own points whether a place bears a foot.

A map fills the gaps between points and averages their heights, which also hides slots and sills. So a foothold must
pass two tests on the points nearest to it. They must lie on its plane. And no strip through it, in any direction, may
be empty of them over a width that the sampling does not explain.
"""

import numpy as np
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array, norm
from legged_aghf.planar_geometry import as_complex
from legged_aghf.terrain.base import Terrain

#: A foothold is judged on this many points. They reach about five spacings from it, however dense the cloud is.
NEIGHBOURS = 96
#: Heights count this many times in the search for them, so that a wall or a pit's side does not crowd out the floor.
STRETCH = np.array([1.0, 1.0, 2.5])
#: A point is on a foothold's plane if it is within this many noises of it, or within this distance [m].
ON_PLANE_NOISES, ON_PLANE = 2.5, 0.012
#: That distance grows by this share of the way from the foothold, because natural ground curves.
CURVING = 0.05
#: The nearest points, this many, may on average be off that plane by this much [m], plus the uncertainty of that mean.
HEIGHT_POINTS, HEIGHT_ERROR = 6, 0.004
#: A map may blur a step under this height [m] into a ramp or a hump. The side of a higher one is this thick [m].
LOW_STEP, STEP_SIDE = 0.05, 0.02
#: So this many of the nearest points may scatter about the plane by only so many noises, or by this distance [m].
SCATTER_POINTS, SCATTER_NOISES, SCATTER = 28, 1.3, 0.006
#: Where the map is steeper than this gradient, it may be such a ramp, and only this many noises are allowed.
RAMP, RAMP_NOISES = 0.1, 1.05
#: Strips are looked for in these directions, as complex numbers. A strip may lie up to 6 degrees off the nearest.
DIRECTIONS = np.exp(1j * np.pi * np.arange(16) / 16)
#: A strip reaches this share of the neighbours' radius to each side. A longer one would miss short holes.
STRIP_LENGTH = 0.4
#: An empty strip counts if it comes this near [m] to the foot, plus the noise.
FOOT_RADIUS = 0.025
#: An empty strip is harmless up to this width [m], which a foot does not fit into.
HARMLESS_WIDTH = 0.042
#: It is also harmless up to this many times the usual gap between rows of points, as in voxels or scan lines; or this
#: many times the mean gap, which scattered points leave by chance at one place in five.
USUAL_GAPS, MEAN_GAPS = 1.35, 5.5
#: Rows this far apart [m] are scan lines, if this share of the points lie on the plane. A strip that is askew to them
#: has gaps of every smaller width.
SCAN_LINES, LEVEL_SHARE = 0.07, 0.9
#: Two points show a pit if they are under the plane, and within this distance [m] beside the foot.
PIT_RADIUS = 0.035
#: A foothold that is only verified, and was not chosen, has tolerances this many times as wide. Chance then fails
#: about one place in a thousand.
LENIENCY = 2.0
#: The points say nothing of a foothold that is further than this [m] from their own map: it is on remembered ground.
SAME_GROUND = 0.05
#: The points are indexed in square tiles of this size [m] as they are needed, each with a rim of this width [m].
TILE, RIM = 2.0, 0.4


class Survey:
    """The ``points`` (n, 3) [m] of a cloud, and their ``noise`` [m].

    Attributes:
        ground: the map that was made of them. It must be set before ``bears`` is called.
    """

    ground: Terrain

    def __init__(self, points: Array, noise: float) -> None:
        self.points = points
        self.noise = noise
        self._trees: dict[complex, cKDTree] = {}

    def bears(self, feet: Array, gradient: Array, leniency: float = 1.0) -> Array:
        """Return whether (m,) the points confirm footholds (m, 3) [m], on ground of this ``gradient`` (m, 2)."""
        own_height = self.ground.elevation(feet, feet[:, 2] + SAME_GROUND)
        asked = np.flatnonzero(np.abs(own_height - feet[:, 2]) < SAME_GROUND)
        bears = np.ones(len(feet), bool)
        if len(asked):
            offsets = self._neighbours(feet[asked]) - feet[asked, None]
            over_plane = offsets[..., 2] - (offsets[..., :2] * gradient[asked, None]).sum(axis=2)
            bears[asked] = self._confirm(as_complex(offsets), over_plane, norm(gradient[asked]), leniency)
        return bears

    def has_gap(self, spots: Array) -> Array:
        """Return whether (m,) a level floor has an empty strip through some spots (m, 3) [m] on it."""
        offsets = self._neighbours(spots) - spots[:, None]
        places = as_complex(offsets)
        return ~_surround(places, np.abs(offsets[..., 2]) < self._tolerance(np.abs(places)), 0.0, 1.0)

    def _tolerance(self, distance: Array) -> Array:
        """Return how far [m] a point at a ``distance`` [m] from a foothold may be off its plane."""
        return max(ON_PLANE, ON_PLANE_NOISES * self.noise) + CURVING * distance

    def _confirm(self, places: Array, over_plane: Array, steepness: Array, leniency: float) -> Array:
        """Return whether (m,) each foothold's neighbours (m, k) confirm it. Their ``places`` are from the foothold."""
        distance = np.abs(places)
        tolerance = self._tolerance(distance)
        is_on_plane = np.abs(over_plane) < tolerance
        is_off_plane = ~is_on_plane & ~_on_underside(places, over_plane, tolerance)
        shows_pit = np.count_nonzero(is_off_plane & (over_plane < 0) & (distance < PIT_RADIUS / leniency), axis=1) >= 2

        # A high step is in the map, and its side is no sign of a low one.
        is_on_high_step = is_off_plane & (np.abs(over_plane) > LOW_STEP)
        to_high_step = np.where(is_on_high_step, distance, np.inf).min(axis=1, keepdims=True)
        is_on_low_step = is_off_plane & ~is_on_high_step & (distance < to_high_step - STEP_SIDE)
        counted = np.where(is_on_plane | is_on_low_step, distance, np.inf)
        bears = self._agree(counted, over_plane, steepness, leniency) & ~shows_pit
        bears[bears] = _surround(places[bears], is_on_plane[bears], FOOT_RADIUS + self.noise, leniency)
        return bears

    def _agree(self, distance: Array, over_plane: Array, steepness: Array, leniency: float) -> Array:
        """Return whether (m,) the nearest points lie on each foothold's plane. Those infinitely far are left out."""
        nearest = distance.argsort(axis=1)[:, :SCATTER_POINTS]
        counts = np.isfinite(np.take_along_axis(distance, nearest, axis=1))
        errors = np.take_along_axis(over_plane, nearest, axis=1) * counts
        scatter = np.sqrt((errors**2).sum(axis=1) / np.maximum(counts.sum(axis=1), 1))
        height_error = np.abs(errors[:, :HEIGHT_POINTS].mean(axis=1))
        is_at_height = height_error < leniency * (HEIGHT_ERROR + self.noise / np.sqrt(HEIGHT_POINTS))
        noises = np.where(steepness > RAMP, RAMP_NOISES, SCATTER_NOISES)
        return is_at_height & (scatter < leniency * np.maximum(noises * self.noise, SCATTER))

    def _neighbours(self, feet: Array) -> Array:
        """Return the points (m, NEIGHBOURS, 3) [m] nearest to each foot. A tile that has fewer repeats its last."""
        neighbours = np.empty((len(feet), NEIGHBOURS, 3))
        tiles = as_complex(np.floor(feet[:, :2] / TILE))
        for tile in np.unique(tiles).tolist():
            tree, own = self._tree(tile), tiles == tile
            found = tree.query(feet[own] * STRETCH, NEIGHBOURS)[1]
            neighbours[own] = tree.data[np.minimum(found, tree.n - 1)] / STRETCH if tree.n else feet[own, None]
        return neighbours

    def _tree(self, tile: complex) -> cKDTree:
        if tile not in self._trees:
            centre, half = (tile + 0.5 + 0.5j) * TILE, TILE / 2 + RIM
            beside = np.flatnonzero(np.abs(self.points[:, 0] - centre.real) < half)
            inside = beside[np.abs(self.points[beside, 1] - centre.imag) < half]
            stretched = self.points[inside] * STRETCH
            self._trees[tile] = cKDTree(stretched, leafsize=32, balanced_tree=False, compact_nodes=False)
        return self._trees[tile]


def _on_underside(places: Array, over_plane: Array, tolerance: Array) -> Array:
    """Return which neighbours (m, k) are on the underside of a slab. Unlike a pit, that lies all round at one depth."""
    is_under = over_plane < -tolerance
    rows = np.flatnonzero(is_under.sum(axis=1) > NEIGHBOURS // 8)
    on_underside = np.zeros(is_under.shape, bool)
    if len(rows):
        depth = np.nanmedian(np.where(is_under[rows], over_plane[rows], np.nan), axis=1, keepdims=True)
        is_at_depth = np.abs(over_plane[rows] - depth) < tolerance[rows]
        on_underside[rows] = is_under[rows] & _surround(places[rows], is_at_depth, np.inf, LENIENCY)[:, None]
    return on_underside


def _surround(places: Array, chosen: Array, foot: float, leniency: float) -> Array:
    """Return whether (m,) the ``chosen`` (m, k) neighbours leave no wide strip empty near their middle.

    Near is within ``foot`` [m], but only up to half of the neighbours' radius.
    """
    radius = np.abs(places).max(axis=1)[:, None, None]
    turned = places[:, None] * DIRECTIONS[:, None]
    in_strip = chosen[:, None] & (np.abs(turned.imag) < STRIP_LENGTH * radius)
    across = np.sort(np.where(in_strip, turned.real, np.nan), axis=2)  # (m, directions, k), with NaN last
    gaps = np.nan_to_num(np.diff(across, axis=2))

    reach = np.minimum(foot / leniency, radius / 2)
    is_enclosed = (across < -reach).any(axis=2) & (across > reach).any(axis=2)
    widest = (gaps * ((across[..., :-1] < reach) & (across[..., 1:] > -reach))).max(axis=2)

    rising = np.sort(gaps, axis=2)
    covered = rising.cumsum(axis=2)
    span = covered[..., -1]
    # A third of the strip's length lies in gaps no wider than the usual one. So a row of slots does not set it.
    usual = np.take_along_axis(rising, (covered >= span[..., None] / 3).argmax(axis=2)[..., None], axis=2)[..., 0]
    between_rows = usual.max(axis=1, keepdims=True)
    is_between_lines = (between_rows > SCAN_LINES) & (chosen.mean(axis=1, keepdims=True) > LEVEL_SHARE)
    usual = np.where(is_between_lines, between_rows, usual)
    mean = (span - widest) / np.maximum(in_strip.sum(axis=2) - 2, 1)
    allowed = leniency * np.maximum(HARMLESS_WIDTH, np.maximum(USUAL_GAPS * usual, MEAN_GAPS * mean))
    return (is_enclosed & (widest <= allowed)).all(axis=1)
