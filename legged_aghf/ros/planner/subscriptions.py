"""Hear a topic's raw messages from any kind of publisher, without receiving large ones several times."""

import itertools
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

PAIRINGS = frozenset(
    itertools.product(
        (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT),
        (DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE),
    )
)
LARGE = 1_000_000  # bytes in a message, from which its repeats cost more than watching the publishers does
WATCH_PERIOD = 0.25  # s
#: Each subscription queues this many messages, so one may be as many behind another.
QUEUE = 2


class Subscriptions:
    """One subscription for each pairing of reliability and durability. ``receive`` gets each message's bytes once.

    No single QoS hears every publisher at its best: best-effort drops large clouds, and volatile misses a latched map.
    Once a large message has come, only the pairings that the topic's publishers offer are kept.
    """

    def __init__(self, node: Node, topic: str, kind: Any, receive: Callable[[bytes], None]) -> None:
        self.node, self.topic, self.kind, self.receive = node, topic, kind, receive
        self.name = node.resolve_topic_name(topic)
        self.recent: deque[tuple[bytes, set[object]]] = deque(maxlen=QUEUE + 1)  # with the pairings that brought each
        self.by_pairing = {pairing: self._subscribe(*pairing) for pairing in PAIRINGS}
        self.watch: object = None

    def _subscribe(self, reliability: ReliabilityPolicy, durability: DurabilityPolicy) -> Any:
        qos = QoSProfile(depth=QUEUE, reliability=reliability, durability=durability)
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        hear = partial(self._hear, (reliability, durability))
        return self.node.create_subscription(self.kind, self.topic, hear, qos, raw=True, event_callbacks=quiet)

    def _hear(self, pairing: object, data: bytes) -> None:
        for earlier, pairings in self.recent:
            if pairing not in pairings and data == earlier:
                pairings.add(pairing)
                return
        self.recent.append((data, {pairing}))
        if len(data) > LARGE and not self.watch:
            wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
            self.watch = self.node.create_timer(WATCH_PERIOD, self._match_publishers, clock=wall_clock)
        self.receive(data)

    def _match_publishers(self) -> None:
        publishers = self.node.get_publishers_info_by_topic(self.name)
        offered = {(each.qos_profile.reliability, each.qos_profile.durability) for each in publishers}
        wanted = offered if offered and offered <= PAIRINGS else PAIRINGS
        for pairing in wanted - self.by_pairing.keys():
            self.by_pairing[pairing] = self._subscribe(*pairing)
        for pairing in self.by_pairing.keys() - wanted:
            self.node.destroy_subscription(self.by_pairing.pop(pairing))
