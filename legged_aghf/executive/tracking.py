"""Find what has newly appeared or is moving on a stream of maps, such as a person, and estimate its velocity.

A cell is foreground if it is high where the ground, and all ground around it, was seen to be low. So a wall that comes
into view is not, nor is the wavering edge of one. Lengths are in metres, and instants in nanoseconds.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from legged_aghf.arrays import Array
from legged_aghf.executive.world import SECOND
from legged_aghf.planar_geometry import as_complex, as_xy

#: The cell size and the half width [m] of the grid around the robot. Someone who comes to a stand beyond it is taken
#: for a wall. The time that each map takes grows with its area.
CELL, RANGE = 0.05, 8.0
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
#: For this long, the robot still passes with care what has only appeared, and what it has lost sight of. What it has
#: seen moving may be a person, and is never taken for a wall while it stays in sight.
REMEMBERED_FOR = 60 * SECOND
#: An obstacle has met or left another if it has grown or shrunk by this factor, from or to at least this many cells.
#: Its centre then jumps, which is no motion. A smaller one may only be coming into view.
MERGED_SIZE, MERGED_CELLS = 1.6, 25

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
        last_seen: when a map last showed it. The trail ends once it has been at rest for a while.
    """

    cells: Array
    top: float
    trail: tuple[tuple[int, complex], ...]
    still_since: int
    last_seen: int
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

    def is_remembered(self, now: int) -> bool:
        """Return whether the robot must still pass it with care."""
        return now - (self.last_seen if self.has_moved else self.still_since) < REMEMBERED_FOR


class ObstacleTracker:
    """Compares each map of one source with the ground that it has shown before.

    Attributes:
        tracks: what is moving, or is at rest and still remembered.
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
        kept = [self._absorb(track, heights, waver, now) for track in settled]
        blobs = _blobs(heights - self.background > RISE)
        seen = [_new_track(cells[blob], float(heights[blob].max()), now) for blob in blobs]
        self.tracks = [track for track in kept if track and track.is_remembered(now)] + _matched(seen, fresh, now)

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

    def _absorb(self, track: Track, heights: Array, waver: int, now: int) -> Track | None:
        """Make an obstacle that has come to rest part of the background. Returns it, or None if it has gone."""
        column, row = np.rint(as_xy(track.cells / CELL - self.corner)).astype(int).T
        inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < len(heights))
        covered = np.zeros(heights.shape, bool)
        covered[row[inside], column[inside]] = True
        if np.isnan(heights[covered]).all():  # it is out of sight
            return track
        if not (heights[covered] > track.top - RISE).any():
            return None
        is_old_ground = self.background < track.top - RISE
        self.background[ndimage.maximum_filter(covered, 2 * waver + 1) & is_old_ground] = np.nan
        return replace(track, last_seen=now)


def _blobs(foreground: Array) -> list[Array]:
    """Return a mask for each obstacle in a mask of cells."""
    if not foreground.any():
        return []
    labels, _ = ndimage.label(ndimage.maximum_filter(foreground, 2 * ONE_BODY + 1))
    labels[~foreground] = 0
    return [labels == label for label in np.flatnonzero(np.bincount(labels.ravel()) >= FEWEST_CELLS) if label]


def _new_track(cells: Array, top: float, now: int) -> Track:
    return Track(cells, top, ((now, complex(cells.mean())),), still_since=now, last_seen=now)


def _matched(seen: list[Track], earlier: list[Track], now: int) -> list[Track]:
    """Return the obstacles ``seen`` on a map, each with the history of one ``earlier`` track that can be its own."""
    if not (seen and earlier):
        return seen
    places = np.array([track.trail[-1][1] for track in seen])
    distances = np.abs(places[:, None] - [track.trail[-1][1] for track in earlier])
    reach = np.array([GATE + FASTEST * min(now - track.trail[-1][0], TRAIL) / SECOND for track in earlier])
    tracks = list(seen)
    for new, old in zip(*linear_sum_assignment(np.minimum(distances, reach.max())), strict=True):
        if distances[new, old] <= reach[old]:
            tracks[new] = _followed(seen[new], earlier[old], now)
    return tracks


def _followed(new: Track, old: Track, now: int) -> Track:
    """Return an obstacle that was just seen, with the history of an old track."""
    fewer, more = sorted((len(new.cells), len(old.cells)))
    if fewer >= MERGED_CELLS and more > MERGED_SIZE * fewer:
        return replace(new, has_moved=old.has_moved)
    trail = tuple(entry for entry in old.trail if now - entry[0] <= TRAIL) or old.trail[-1:]
    track = replace(old, cells=new.cells, top=new.top, trail=(*trail, *new.trail), last_seen=now)
    return replace(track, still_since=now, has_moved=True) if track.velocity(now) else track
