"""Hear terrain from any kind of publisher, and convert it away from the executor."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from legged_aghf import optional
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.ros.messages.maps import read_cloud, read_grid_map
from legged_aghf.ros.planner.parameters import Parameters
from legged_aghf.terrain.heightmap import HeightMap

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

NO_GRID_MAP = "the topic grid_map is not heard"


class MapInput:
    """Subscribes to ``terrain`` and ``grid_map``. Both callbacks run on this object's own thread.

    No single QoS hears every publisher at its best: best-effort drops large clouds, and volatile misses a latched
    map. So each topic has one subscription per pairing. They deliver bytes, which makes a repeat cheap to spot.
    """

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        on_map: Callable[[HeightMap], None],
        on_error: Callable[[str, PlanningError], None],
    ) -> None:
        self.parameters, self.on_map, self.on_error = parameters, on_map, on_error
        self.changed, self.closed = threading.Condition(), False
        self.waiting: list[tuple[str, bytes]] = []
        self.last: tuple[str, bytes] | None = None
        parameters.listeners.append(self._read_again)
        self._subscribe(node, "terrain", PointCloud2)
        self.grid_map_msgs = optional.load("grid_map_msgs.msg", NO_GRID_MAP)
        try:
            if self.grid_map_msgs:
                self._subscribe(node, "grid_map", self.grid_map_msgs.GridMap)
        except Exception as error:  # its type support is loaded only now
            optional.warn_broken("grid_map_msgs", NO_GRID_MAP, error)
        self.thread = threading.Thread(target=self._convert_forever, name="maps", daemon=True)
        self.thread.start()

    def _subscribe(self, node: Node, topic: str, kind: Any) -> None:
        for reliability in (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT):
            for durability in (DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE):
                qos = QoSProfile(depth=2, reliability=reliability, durability=durability)
                quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
                node.create_subscription(
                    kind, topic, partial(self._receive, topic), qos, raw=True, event_callbacks=quiet
                )

    def _receive(self, topic: str, data: bytes) -> None:
        with self.changed:
            self.last = topic, data
            if self.last not in self.waiting:  # a few are kept, so that a bad map cannot displace a good one
                self.waiting = [*self.waiting[-2:], self.last]
                self.changed.notify()

    def _read_again(self) -> None:
        """A latched map comes only once, so it is read again when the parameters that it is read with change."""
        if self.last:
            self._receive(*self.last)

    def _convert_forever(self) -> None:
        previous: Any = None
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.waiting or self.closed)
                if self.closed:
                    return
                topic, data = self.waiting.pop(0)
            settings = self.parameters.now
            if previous == (previous := (topic, data, settings.cell_size, settings.grid_map_layer)):
                continue
            try:
                if topic == "terrain":
                    self.on_map(
                        read_cloud(
                            deserialize_message(data, PointCloud2), settings.frame_id, settings.cell_size or None
                        )
                    )
                else:
                    message = deserialize_message(data, self.grid_map_msgs.GridMap)
                    self.on_map(read_grid_map(message, settings.frame_id, settings.grid_map_layer))
            except PlanningError as error:
                self.on_error(topic, error)
            except Exception as error:  # whatever a message holds, the next one must still be heard
                self.on_error(topic, invalid(f"the message on {topic} could not be read: {error!r}"))

    def close(self) -> None:
        """Stop the thread."""
        with self.changed:
            self.closed = True
            self.changed.notify()
        self.thread.join(2.0)
