"""The topics that describe the world, and how a message on each becomes ground or a zone in ``frame_id``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2

from legged_aghf import optional
from legged_aghf.arrays import Array
from legged_aghf.executive.settings import Settings
from legged_aghf.model.placement import SAME_PLACE, Placement
from legged_aghf.ros.messages.maps import read_cloud, read_grid_map, read_occupancy
from legged_aghf.terrain import occupancy
from legged_aghf.terrain.clouds.lattice import elevation_map, finite_points
from legged_aghf.terrain.clouds.stream import CloudStream
from legged_aghf.terrain.heightmap import HeightMap
from legged_aghf.terrain.zones import Zone

NO_GRID_MAP = "the topic grid_map is not heard"
Made = TypeVar("Made")


@dataclass(frozen=True)
class Source(Generic[Made]):
    """A ``topic`` of a message ``kind``, which an error calls ``what``. ``convert`` also gets its frame's pose.

    ``improved`` returns a better result for the last message, if one has been worked out since.
    """

    topic: str
    kind: Any
    what: str
    convert: Callable[[Any, Placement, Settings], Made]
    improved: Callable[[], Made | None] = lambda: None


def ground_sources(feet: Callable[[], Array]) -> list[Source[HeightMap]]:
    """Return ``terrain``, and ``grid_map`` if its messages are installed. ``feet`` gives the robot's (legs, 3) [m]."""
    clouds = CloudStream()

    def from_cloud(message: PointCloud2, place: Placement, settings: Settings) -> HeightMap:
        points, cell = read_cloud(message), settings.cell_size or None
        if place is not SAME_PLACE:
            # An elevation map is a regular grid only in its own frame.
            if place.is_level and (grid := elevation_map(finite_points(points, "the cloud"), cell)):
                clouds.forget()
                return place.height_map(grid)
            points = place.points(points)
        return clouds.ground(points, cell, feet().mean(axis=0))

    def from_grid_map(message: Any, place: Placement, settings: Settings) -> HeightMap:
        clouds.forget()
        return place.height_map(read_grid_map(message, settings.grid_map_layer))

    sources = [Source("terrain", PointCloud2, "the terrain cloud", from_cloud, clouds.improved)]
    if messages := optional.load("grid_map_msgs.msg", NO_GRID_MAP):
        sources.append(Source("grid_map", messages.GridMap, "the grid map", from_grid_map))
    return sources


def _walls(message: OccupancyGrid, place: Placement, _: Settings) -> tuple[Zone, occupancy.OccupancyGrid]:
    grid = place.occupancy(read_occupancy(message)).without_inflation()
    return grid.zone("a wall of the occupancy grid", occupancy.PROBABLY_OCCUPIED), grid


def _keep_out(message: OccupancyGrid, place: Placement, _: Settings) -> tuple[Zone, None]:
    return place.occupancy(read_occupancy(message)).mask(), None


#: Each gives a zone, and the grid too if things may move on it.
ZONE_SOURCES: tuple[Source[Any], ...] = (
    Source("occupancy", OccupancyGrid, "the occupancy grid", _walls),
    Source("keepout", OccupancyGrid, "the keep-out mask", _keep_out),
)
