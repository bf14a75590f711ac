"""Hear terrain from any kind of publisher, and convert it away from the executor."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from legged_aghf import optional
from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.executive.settings import Settings
from legged_aghf.model.placement import SAME_PLACE, Placement
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.planner.frames import Frames
from legged_aghf.ros.planner.map_sources import Made, Source
from legged_aghf.ros.planner.parameters import Parameters

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

TF_WAIT = 0.3  # s that a sensor's cloud waits for the transform at its stamp
TF_PERIOD = 0.2  # s between looks at whether the frame of the last map has moved
JUMP, LEVER = 0.01, 3.0  # m: the map is read again if its frame has moved by the first, at the second from its origin


class MapInput(Generic[Made]):
    """Subscribes to some ``sources`` of one thing, of which the newest message counts.

    Both callbacks run on this object's own thread.

    No single QoS hears every publisher at its best: best-effort drops large clouds, and volatile misses a latched
    map. So each topic has one subscription per pairing. They deliver bytes, which makes a repeat cheap to spot.
    """

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        frames: Frames,
        sources: Sequence[Source[Made]],
        on_map: Callable[[Made, bool], None],
        on_error: Callable[[str, PlanningError], None],
    ) -> None:
        """``on_map`` also learns whether a message has just come."""
        self.parameters, self.frames, self.on_map, self.on_error = parameters, frames, on_map, on_error
        self.sources = {source.topic: source for source in sources}
        self.changed, self.closed, self.busy = threading.Condition(), False, False
        self.waiting: list[tuple[str, bytes]] = []
        self.last: tuple[str, bytes] | None = None
        self.result: Made | None = None  # of the last message, unless that was refused
        self.placed: tuple[str, Placement | None] | None = None  # its frame and where that was, if TF may change that
        parameters.listeners.append(self._read_again)
        for source in sources:
            try:
                self._subscribe(node, source.topic, source.kind)
            except Exception as error:  # the type support of an optional package is loaded only now
                optional.warn_broken(
                    source.kind.__module__.partition(".")[0], f"the topic {source.topic} is not heard", error
                )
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
                self.waiting, self.busy = [*self.waiting[-2:], self.last], True
                self.changed.notify()

    def _read_again(self) -> None:
        """Convert the last map again after a parameter has changed, since a latched map comes only once."""
        with self.changed:
            self.changed.notify()

    def _convert_forever(self) -> None:
        previous: Any = None
        while True:
            with self.changed:
                self.busy = bool(self.waiting)
                if not (self.waiting or self.closed):
                    self.changed.wait(TF_PERIOD)
                if self.closed:
                    return
                heard, message = bool(self.waiting), self.waiting.pop(0) if self.waiting else self.last
            settings = self.parameters.now
            if message is None:
                continue
            if previous != (previous := (message, settings.cell_size, settings.grid_map_layer)) or self._frame_moved():
                self._convert(*message, settings)
            elif not heard:
                continue
            if self.result:  # the same map again still shows that its source is alive
                self.on_map(self.result, heard)

    def _frame_moved(self) -> bool:
        """Return whether the last map's frame has appeared in TF, or has jumped."""
        if self.placed is None:
            return False
        frame, before = self.placed
        try:
            now = self.frames.of("the map", frame)
        except PlanningError:
            return False
        if before is None:
            return True
        return bool(norm(now.origin - before.origin) + LEVER * np.abs(now.rotation - before.rotation).max() > JUMP)

    def _convert(self, topic: str, data: bytes, settings: Settings) -> None:
        self.result = self.placed = None
        try:
            source = self.sources[topic]
            message = deserialize_message(data, source.kind)
            self.result = source.convert(message, self._place(source.what, message.header), settings)
        except PlanningError as error:
            self.on_error(topic, error)
        except Exception as error:  # whatever a message holds, the next one must still be heard
            self.on_error(topic, invalid(f"the message on {topic} could not be read: {error!r}"))

    def _place(self, what: str, header: Header) -> Placement:
        frame = header.frame_id
        if self.frames.is_own(frame):
            return SAME_PLACE
        rides = self.frames.rides_on_robot(frame)
        self.placed = frame, None
        place = self.frames.of(what, frame, nanoseconds(header.stamp) * rides, TF_WAIT)
        self.placed = None if rides else (frame, place)
        return place

    def close(self) -> None:
        """Stop the thread."""
        with self.changed:
            self.closed = True
            self.changed.notify()
        self.thread.join(2.0)
