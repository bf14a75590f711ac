"""Hear terrain from any kind of publisher, and convert it away from the executor."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Generic

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from legged_aghf import optional
from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.executive.world import Topic
from legged_aghf.model.placement import SAME_PLACE, Placement
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.planner.frames import Frames
from legged_aghf.ros.planner.grid_updates import with_updates
from legged_aghf.ros.planner.map_sources import Made, Source
from legged_aghf.ros.planner.parameters import Parameters
from legged_aghf.ros.planner.subscriptions import Subscriptions

TF_WAIT = 0.3  # s that a sensor's cloud waits for the transform at its stamp
TF_PERIOD = 0.2  # s between looks at whether the frame of the last map has moved
JUMP, LEVER = 0.01, 3.0  # m: the map is read again if its frame has moved by the first, at the second from its origin
KEPT = 3  # unread messages, so that a bad map cannot displace a good one
COUNTED = 20  # messages. Over so many, the share that was passed over for a newer one is counted


class MapInput(Generic[Made]):
    """Subscribes to some ``sources`` of one thing, of which the newest message counts.

    The callbacks run on this object's own thread. Messages are kept as bytes, which makes a repeat cheap to spot.
    """

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        frames: Frames,
        sources: Sequence[Source[Made]],
        on_map: Callable[[Made, bool], None],
        on_error: Callable[[str, PlanningError, bool], None],
        on_loss: Callable[[str, float], None],
    ) -> None:
        """``on_map`` and ``on_error`` learn whether a message has just come; ``on_loss`` the share that goes unread."""
        self.node = node
        self.names: list[str] = []  # of the topics that are heard
        self.on_loss, self.heard, self.read = on_loss, 0, 0
        self.parameters, self.frames, self.on_map, self.on_error = parameters, frames, on_map, on_error
        self.sources = {source.topic: source for source in sources}
        self.changed, self.closed, self.busy = threading.Condition(), False, False
        self.waiting: list[tuple[str, bytes]] = []
        self.last: tuple[str, bytes] | None = None
        self.converted: object = None  # the message and the settings that ``result`` was made from
        self.result: Made | None = None  # of the last message, unless that was refused
        self.placed: tuple[str, Placement | None] | None = None  # its frame and where that was, if TF may change that
        parameters.listeners.append(self._read_again)
        for source in sources:
            try:
                receive: Callable[[bytes], None] = partial(self._receive, source.topic)
                if source.kind is OccupancyGrid:
                    receive = with_updates(node, source.topic, receive, partial(on_error, source.topic))
                self.names.append(Subscriptions(node, source.topic, source.kind, receive).name)
            except Exception as error:  # the type support of an optional package is loaded only now
                optional.warn_broken(
                    source.kind.__module__.partition(".")[0], f"the topic {source.topic} is not heard", error
                )
        self.thread = threading.Thread(target=self._convert_forever, name="maps", daemon=True)
        self.thread.start()

    def topic(self) -> Topic:
        """Return the state of all its topics together. Any thread may call this."""
        publishers = {name: self.node.count_publishers(name) for name in self.names}
        named = [name for name, count in publishers.items() if count] or self.names
        return Topic(" or ".join(named), sum(publishers.values()), self.busy)

    def _receive(self, topic: str, data: bytes) -> None:
        with self.changed:
            self.last = topic, data
            if self.last not in self.waiting:
                self.waiting, self.busy, self.heard = [*self.waiting, self.last][-KEPT:], True, self.heard + 1
                self.changed.notify()

    def _read_again(self) -> None:
        """Convert the last map again after a parameter has changed, since a latched map comes only once."""
        with self.changed:
            self.changed.notify()

    def _convert_forever(self) -> None:
        while True:
            with self.changed:
                self.busy = bool(self.waiting)
                if not (self.waiting or self.closed):
                    self.changed.wait(TF_PERIOD)
                if self.closed:
                    return
                unread, self.waiting, last = self.waiting, [], self.last
            for message in reversed(unread):  # an older one is read only if the newer was refused
                self._read(message, just_came=True)
                self._count(message[0])
                if self.result:
                    break
            if last and not unread:
                self._read(last, just_came=False)

    def _read(self, message: tuple[str, bytes], just_came: bool) -> None:
        """Convert a message unless that has been done, and hand on the result if it is news."""
        (topic, data), settings, before = message, self.parameters.now, self.result
        inputs = message, settings.cell_size, settings.grid_map_layer
        try:
            if inputs != self.converted or self._frame_moved():
                self.converted, self.result, self.placed, source = inputs, None, None, self.sources[topic]
                content = deserialize_message(data, source.kind)
                self.result = source.convert(content, self._place(source.what, content.header), settings)
            elif self.result:
                self.result = self.sources[topic].improved() or self.result
        except Exception as error:  # whatever a message holds, the next one must still be heard
            unreadable = invalid(f"the message on {topic} could not be read: {error!r}")
            self.result = None
            self.on_error(topic, error if isinstance(error, PlanningError) else unreadable, just_came)
        if self.result and (just_came or self.result is not before):  # the same map again shows its source is alive
            self.on_map(self.result, just_came)

    def _count(self, topic: str) -> None:
        """Count a message as read, and now and then report the share of those heard that were not."""
        with self.changed:
            self.read += 1
            if (heard := self.heard - len(self.waiting)) < COUNTED:
                return
            lost, self.heard, self.read = 1 - self.read / heard, len(self.waiting), 0
        self.on_loss(topic, lost)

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
