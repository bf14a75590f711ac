"""Points and maps from PointCloud2, GridMap and OccupancyGrid messages, in each message's own frame."""

from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid as OccupancyMessage
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid, unknown_name
from legged_aghf.ros.messages.basic import to_array
from legged_aghf.ros.messages.inputs import read_angles
from legged_aghf.terrain.heightmap import HeightMap
from legged_aghf.terrain.occupancy import OccupancyGrid

_FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))


def read_cloud(message: PointCloud2) -> Array:
    """Return a cloud's points (n, 3) [m]."""
    rows, width, step = message.height, message.width, message.point_step
    limits.within_limit("the number of points in the terrain cloud", rows * width, limits.CLOUD_POINTS)
    row_step = message.row_step if rows > 1 else width * step
    if not rows * width:
        raise invalid("the terrain cloud is empty")
    if row_step < width * step or len(message.data) < (rows - 1) * row_step + width * step:
        raise invalid(
            f"the terrain cloud's data ({len(message.data)} bytes) does not hold {rows} x {width} points "
            f"with point_step {step} and row_step {message.row_step}",
            "the cloud's size",
        )
    fields, points = {field.name: field for field in message.fields}, np.empty((rows * width, 3), order="F")
    for i, axis in enumerate("xyz"):
        if axis not in fields or fields[axis].datatype not in _FIELD_TYPES:
            raise invalid(f"the terrain cloud has no numeric field {axis!r}")
        dtype = np.dtype((">" if message.is_bigendian else "<") + _FIELD_TYPES[fields[axis].datatype])
        if fields[axis].offset + dtype.itemsize > step:
            raise invalid(f"field {axis!r} of the terrain cloud ends past its point_step of {step}")
        with np.errstate(invalid="ignore"):
            points[:, i] = np.ndarray((rows, width), dtype, message.data, fields[axis].offset, (row_step, step)).ravel()
    return points


def cloud_message(points: Array, header: Header) -> PointCloud2:
    """Return points (n, 3) [m] as a cloud of float32."""
    fields = [PointField(name=axis, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, axis in enumerate("xyz")]
    message = PointCloud2(
        header=header, height=1, width=len(points), fields=fields, point_step=12, row_step=12 * len(points)
    )
    message.data.frombytes(points.astype("<f4").tobytes())
    return message


def read_grid_map(message: Any, layer: str) -> HeightMap:
    """Return one layer of a grid_map_msgs/GridMap: a ring buffer whose indices grow toward -x and -y."""
    layers, info = list(message.layers), message.info
    if layer not in layers[: len(message.data)]:
        raise invalid(
            f"{unknown_name('grid map layer', layer, layers[: len(message.data)])} with the parameter grid_map_layer"
        )
    if np.abs(read_angles("the grid map's orientation", info.pose.orientation)).max() > 1e-6:
        raise invalid("the grid map is rotated; its axes must be those of its frame")
    data = message.data[layers.index(layer)]
    sizes = [dimension.size for dimension in data.layout.dim]
    values = np.asarray(data.data, np.float32)[data.layout.data_offset :]
    if len(sizes) != 2 or sizes[0] * sizes[1] != len(values):
        raise invalid(f"the grid map's layout {sizes} does not describe its {len(values)} values", "its layout")
    heights = values.reshape(sizes) if data.layout.dim[0].label == "row_index" else values.reshape(sizes).T
    resolution = limits.positive("the grid map's resolution", info.resolution)
    if not np.allclose(
        np.array(heights.shape) * resolution, (info.length_x, info.length_y), rtol=0, atol=resolution / 2
    ):
        raise invalid(
            f"the grid map has {heights.shape} cells of {resolution:g} m, "
            f"which is not its length of {info.length_x:g} x {info.length_y:g} m",
            "the grid map's size",
        )
    heights = np.roll(heights, (-message.outer_start_index, -message.inner_start_index), axis=(0, 1))
    return HeightMap(
        np.where(np.isfinite(heights), heights, np.nan)[::-1, ::-1].T, resolution, to_array(info.pose.position)[:2]
    )


def read_occupancy(message: OccupancyMessage) -> OccupancyGrid:
    """Return the grid in a nav_msgs/OccupancyGrid."""
    info, values = message.info, np.asarray(message.data, np.int8)
    if not 0 < len(values) == info.width * info.height:
        raise invalid(
            f"the grid has {len(values)} values for its {info.width} x {info.height} cells", "the grid's size"
        )
    limits.within_limit("the number of the grid's cells", len(values), limits.MAP_CELLS)
    roll, pitch, yaw = read_angles("the grid's orientation", info.origin.orientation).tolist()
    if max(abs(roll), abs(pitch)) > 1e-3:
        raise invalid("the grid's origin is tilted; it may only be turned about z")
    resolution = limits.positive("the grid's resolution", info.resolution, 1e-4, 1e3)
    origin = limits.numbers("the grid's origin", to_array(info.origin.position), (3,))
    return OccupancyGrid(values.reshape(info.height, info.width), resolution, origin[:2], yaw)
