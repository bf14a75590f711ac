"""Find what has newly appeared or is moving on a stream of maps, such as a person, and estimate its velocity.

A cell is foreground if it is high where the ground, and all ground around it, was seen to be low. So a wall that comes
into view is not, nor is the wavering edge of one. Lengths are in metres, and instants in nanoseconds.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from legged_aghf.arrays import Array
from legged_aghf.executive.world import SECOND
from legged_aghf.planar_geometry import as_complex, as_xy

CELL, RANGE = 0.05, 4.5  # of the grid around the robot. Someone who runs at it from there leaves time to stop
RISE = 0.3  # over the ground that was seen. Less would take a drifting map, or a stair's edge, for a person
EDGE_WAVER = 0.1  # by which the edge of a wall may move between maps; or one and a half of the map's cells, if more
FEWEST_CELLS = 3  # of an obstacle: about one leg of a person. Fewer are noise
ONE_BODY = 3  # cells by which the foreground is grown before it is split, so that two legs make one person
FASTEST, GATE = 2.5, 0.3  # m/s, and m besides, within which an obstacle is the same as one on the last map
TRAIL = 7 * SECOND // 10  # over which a velocity is taken. Longer is steadier, and sees a turn later
MOVING = 0.25  # m/s; the centre of something still wavers by less
COASTING = SECOND  # for which an obstacle is assumed to keep its velocity, if no map comes
#: For this long after it has come to rest, the robot keeps its distance from what has only appeared, and from what it
#: has seen moving. A person is likely to move again; a door that has swung open must not bar the way for good.
APPEARED_FOR, MOVED_FOR = 2 * SECOND, 15 * SECOND
REMEMBERED_FOR = 60 * SECOND  # for which new plans still go round it at a distance, where there is room

#: Points (..., 2) and the height from which they are seen -> the top (...) of what is there; NaN where unknown.
Heights = Callable[[Array, float], Array]
_next_number = itertools.count().__next__


@dataclass(frozen=True, eq=False)
class Track:
    """One obstacle, as the last map showed it.

    Attributes:
        cells: (n,) its cells' centres, as ``x + iy``.
        top: its greatest height.
        trail: the instants and the centres at which it was seen lately, oldest first.
    """

    cells: Array
    top: float
    trail: tuple[tuple[int, complex], ...]
    still_since: int
    has_moved: bool = False
    number: int = field(default_factory=_next_number)

    def velocity(self, now: int) -> complex:
        """Return its velocity [m/s] as ``x + iy``; zero if it is still, or has been seen only once."""
        (first, began), (last, ended) = self.trail[0], self.trail[-1]
        velocity = (ended - began) * SECOND / max(last - first, SECOND // 10)
        return velocity if abs(velocity) > MOVING and now - last < COASTING else 0j

    def shift(self, now: int, ahead: Array) -> Array:
        """Return how far (m,) its cells will have moved at the times ``ahead`` (m,) [s] of ``now``."""
        return self.velocity(now) * ((now - self.trail[-1][0]) / SECOND + ahead)

    def is_fresh(self, now: int) -> bool:
        """Return whether the robot must still keep its distance from it."""
        return now - self.still_since < (MOVED_FOR if self.has_moved else APPEARED_FOR)


class ObstacleTracker:
    """Compares each map of one source with the ground that it has shown before.

    Attributes:
        tracks: what is moving, or has come to rest within ``REMEMBERED_FOR``.
    """

    def __init__(self) -> None:
        size = 2 * round(RANGE / CELL) + 1
        self.background = np.full((size, size), np.nan)  # the highest ground around each cell, when last seen low
        self.corner, self.seen_from = 0j, 0.0
        self.tracks: list[Track] = []

    def update(self, heights_at: Heights, resolution: float, eye: Array, now: int) -> None:
        """Take in a map with cells of this ``resolution``, for a robot whose back is at ``eye`` (3,)."""
        cells = self._centre_on(complex(as_complex(eye)))
        heights = heights_at(as_xy(cells), eye[2])
        if abs(eye[2] - self.seen_from) > 1e-3:  # from another height, another floor may be seen. That is no change
            self.background[np.abs(heights - heights_at(as_xy(cells), self.seen_from)) > 0] = np.nan
        self.seen_from = eye[2]

        waver = round(max(EDGE_WAVER, 1.5 * resolution) / CELL)
        settled = [track for track in self.tracks if not track.is_fresh(now)]
        fresh = [track for track in self.tracks if track.is_fresh(now)]
        settled = [track for track in settled if self._absorb(track, heights, waver, now)]
        blobs = _blobs(heights - self.background > RISE)
        self.tracks = settled + [_followed(cells[blob], heights[blob].max(), fresh, now) for blob in blobs]

        around = ndimage.maximum_filter(np.nan_to_num(heights, nan=np.inf), 2 * waver + 1)
        is_low = np.isfinite(around) & ~(around - self.background > RISE)
        self.background[is_low] = around[is_low]

    def _centre_on(self, place: complex) -> Array:
        """Move the grid by whole cells, and return their centres."""
        size = len(self.background)
        corner = complex(round(place.real / CELL) - size // 2, round(place.imag / CELL) - size // 2)
        if move := self.corner - corner:
            self.background = ndimage.shift(self.background, (move.imag, move.real), order=0, cval=np.nan)
        self.corner = corner
        return CELL * (corner + np.arange(size) + 1j * np.arange(size)[:, None])

    def _absorb(self, track: Track, heights: Array, waver: int, now: int) -> bool:
        """Make an obstacle that has come to rest part of the background. Returns whether it is worth remembering."""
        column, row = np.rint(as_xy(track.cells / CELL - self.corner)).astype(int).T
        inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < len(heights))
        covered = np.zeros(heights.shape, bool)
        covered[row[inside], column[inside]] = True
        if not (heights[covered] > track.top - RISE).any():
            return False
        is_old_ground = self.background < track.top - RISE
        self.background[ndimage.maximum_filter(covered, 2 * waver + 1) & is_old_ground] = np.nan
        return now - track.still_since < REMEMBERED_FOR


def _blobs(foreground: Array) -> list[Array]:
    """Return a mask for each obstacle in a mask of cells."""
    if not foreground.any():
        return []
    labels, _ = ndimage.label(ndimage.maximum_filter(foreground, 2 * ONE_BODY + 1))
    labels[~foreground] = 0
    return [labels == label for label in np.flatnonzero(np.bincount(labels.ravel()) >= FEWEST_CELLS) if label]


def _followed(cells: Array, top: float, earlier: list[Track], now: int) -> Track:
    """Add an obstacle to the nearest ``earlier`` track, or begin a new track if nothing could have moved so far."""
    centre = complex(cells.mean())
    old = min(earlier, key=lambda track: abs(centre - track.trail[-1][1]), default=None)
    if old is None or abs(centre - old.trail[-1][1]) > GATE + FASTEST * min(now - old.trail[-1][0], TRAIL) / SECOND:
        return Track(cells, float(top), ((now, centre),), now)
    trail = tuple(entry for entry in old.trail if now - entry[0] <= TRAIL) or old.trail[-1:]
    track = replace(old, cells=cells, top=float(top), trail=(*trail, (now, centre)))
    return replace(track, still_since=now, has_moved=True) if track.velocity(now) else track
