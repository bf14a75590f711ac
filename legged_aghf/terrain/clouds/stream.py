"""Keep up with a stream of large clouds: read the ground near the robot at once, and the rest in the background."""

import os
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.terrain.clouds.conversion import CloudMap, ground_in_cloud
from legged_aghf.terrain.clouds.survey import Survey
from legged_aghf.terrain.heightmap import HeightMap, SampledMap

LARGE = 250_000  # points. A smaller cloud is converted whole in about the time that its near part would take
NEAR = 3.0  # m to each side of the robot, which is several times its way to a stop
RIM = 0.4  # m around that are converted too, and then dropped: where a cloud is cut off, it looks like an edge
SAME_CELL = 0.01  # the share by which two maps' cells may differ in size, if one is to be pasted into the other
NICENESS = 10  # of the background thread. It then gets a tenth of a busy core, so far ground is late but never starved


class CloudStream:
    """Turns one cloud after another into ground. Only one thread may call it.

    Attributes:
        whole: the ground of the latest cloud that was converted whole.
        patch: the ground around the robot in the newest cloud, the robot's place (3,) [m] then, and that cloud.
        waiting: the arguments for the newest cloud, until its whole conversion has begun as the ``job``.
    """

    def __init__(self) -> None:
        self.whole: HeightMap | None = None
        self.patch: tuple[HeightMap, Array, Array] | None = None
        self.waiting: tuple[Array, float | None, Array] | None = None
        self.job: Future[HeightMap] | None = None
        self.pool = ThreadPoolExecutor(1, "clouds", _yield_processor)

    def ground(self, points: Array, cell: float | None, near: Array) -> HeightMap:
        """Return what ``ground_in_cloud`` does, except that ground far from ``near`` may be an earlier cloud's."""
        if self.whole and len(points) >= LARGE and (patch := _near_ground(self.whole, points, cell, near)):
            self.patch, self.waiting = (patch, near, points), (points, cell, near)
            return self.improved() or _merged(self.whole, *self.patch)
        self.forget()
        self.whole = ground_in_cloud(points, cell, near)
        return self.whole

    def improved(self) -> HeightMap | None:
        """Return better ground than the last, if a whole cloud has been converted since; and begin with the next one.

        Raises:
            PlanningError: that cloud was refused.
        """
        finished = self.job if self.job and self.job.done() else None
        if finished or not self.job:
            self.job = self.pool.submit(ground_in_cloud, *self.waiting) if self.waiting else None
            self.waiting = None
        if not finished:
            return None
        self.whole = None  # so that after a refusal the next cloud is judged whole too
        self.whole = finished.result()
        if not (self.job and self.patch):  # it was the newest cloud
            return self.whole
        return _merged(self.whole, *self.patch) if _fits(self.whole, self.patch[0]) else None

    def forget(self) -> None:
        """Drop all earlier clouds, because a newer map has come from elsewhere."""
        self.whole = self.patch = self.waiting = self.job = None


def _yield_processor() -> None:
    if sys.platform == "linux":  # elsewhere, this would lower the priority of the whole process
        with suppress(OSError):
            os.nice(NICENESS)


def _near_ground(whole: HeightMap, points: Array, cell: float | None, near: Array) -> HeightMap | None:
    """Return the ground in the points around ``near``, if there is some and it can be pasted into ``whole``."""
    beside = np.flatnonzero(np.abs(points[:, 0] - near[0]) < NEAR + RIM)
    points = points[beside[np.abs(points[beside, 1] - near[1]) < NEAR + RIM]]
    try:
        patch = ground_in_cloud(points, cell, near, like=whole)
    except PlanningError:
        return None
    return patch if _fits(whole, patch) else None


def _fits(whole: HeightMap, patch: HeightMap) -> bool:
    return type(patch) is type(whole) and abs(patch.resolution / whole.resolution - 1) < SAME_CELL


def _merged(whole: HeightMap, patch: HeightMap, centre: Array, points: Array) -> HeightMap:
    """Return a map with a patch pasted in, whose footholds the newest ``points`` (n, 3) [m] must confirm."""
    merged = pasted(whole, patch, centre)
    return merged.surveyed(Survey(points, merged.quality.noise)) if isinstance(merged, CloudMap) else merged


def pasted(whole: HeightMap, patch: HeightMap, centre: Array) -> HeightMap:
    """Return a map whose cells within ``NEAR`` of a ``centre`` (3,) [m] are a patch's; unknown where that has none."""
    x, y = (
        low + whole.resolution * np.arange(count)
        for low, count in zip(whole.bounds[0], whole.heights.shape[::-1], strict=True)
    )
    columns, rows = np.flatnonzero(np.abs(x - centre[0]) < NEAR), np.flatnonzero(np.abs(y - centre[1]) < NEAR)
    column, row = (
        (np.rint((values - low) / patch.resolution).astype(int) + 1).clip(0, count + 1)
        for values, low, count in zip((x[columns], y[rows]), patch.bounds[0], patch.heights.shape[::-1], strict=True)
    )
    target, source, heights = np.ix_(rows, columns), np.ix_(row, column), whole.heights.copy()
    heights[target] = np.pad(patch.heights, 1, constant_values=np.nan)[source]
    if not (isinstance(whole, SampledMap) and isinstance(patch, SampledMap) and (whole.has_slabs or patch.has_slabs)):
        return replace(whole, heights=heights)
    layers = max(whole.slabs.shape[2], patch.slabs.shape[2])
    slabs = _padded_slabs(whole, 0, layers)
    slabs[target] = _padded_slabs(patch, 1, layers)[source]
    return replace(whole, heights=heights, slabs=slabs)


def _padded_slabs(ground: SampledMap, rim: int, layers: int) -> Array:
    """Return a copy of a map's slabs, with a ``rim`` of cells and enough ``layers``; the new entries hold no slab."""
    slabs = ground.slabs if ground.has_slabs else np.empty((*ground.heights.shape, 0))
    return np.pad(slabs, ((rim, rim), (rim, rim), (0, layers - slabs.shape[2])), constant_values=np.inf)
