"""Apply the patches that a costmap publishes on ``TOPIC_updates`` to the last whole grid of ``TOPIC``."""

from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message

from legged_aghf import optional
from legged_aghf.errors import PlanningError, invalid

#: This many patches may queue up. Each holds only what has changed, so none may be lost.
QUEUE = 100


def with_updates(
    node: Node, topic: str, receive: Callable[[bytes], None], refuse: Callable[[PlanningError, bool], None]
) -> Callable[[bytes], None]:
    """Subscribe to a topic's patches, and return the callback for its whole grids.

    ``receive`` gets the bytes of each whole grid, and of that grid again after each patch.
    """
    messages = optional.load("map_msgs.msg", "the updates of a costmap are not heard")
    if messages is None:
        return receive
    last: list[bytes] = []

    def hear_grid(data: bytes) -> None:
        last[:] = [data]
        receive(data)

    def hear_update(update: Any) -> None:
        if not last:
            return
        try:
            hear_grid(serialize_message(patched(deserialize_message(last[0], OccupancyGrid), update)))
        except PlanningError as error:
            refuse(error, True)

    node.create_subscription(
        messages.OccupancyGridUpdate, f"{node.resolve_topic_name(topic)}_updates", hear_update, QUEUE
    )
    return hear_grid


def patched(grid: OccupancyGrid, update: Any) -> OccupancyGrid:
    """Write a map_msgs/OccupancyGridUpdate into a grid, and return that grid. Raises ``invalid`` if it does not fit."""
    rows, columns = grid.info.height, grid.info.width
    top, right = update.y + update.height, update.x + update.width
    is_inside = min(update.x, update.y) >= 0 and top <= rows and right <= columns
    if not is_inside or len(update.data) != update.width * update.height or len(grid.data) != rows * columns:
        raise invalid(
            f"an update of {len(update.data)} values for {update.width} x {update.height} cells at "
            f"({update.x}, {update.y}) does not fit the grid of {columns} x {rows}",
            "the update's size",
        )
    cells = np.frombuffer(grid.data, np.int8).reshape(rows, columns)
    cells[update.y : top, update.x : right] = np.asarray(update.data, np.int8).reshape(update.height, update.width)
    return grid
