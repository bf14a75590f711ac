"""Hear velocity commands as Twist or as TwistStamped, whichever is published."""

from collections.abc import Callable
from functools import partial

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.ros.messages.inputs import read_twist

TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
TOPICS = {"cmd_vel": Twist, "cmd_vel_stamped": TwistStamped}  # and the type of each until a publisher is seen
LOOK_PERIOD = 0.2  # s between looks at the publishers: a joystick of the other type is heard this much later


class VelocityInput:
    """Keeps one subscription to each of ``TOPICS``, of the type that its publishers have.

    Fast DDS lets a process use only one type on a topic, so a subscription is replaced when the type changes.
    ``steer`` gets the rates (3,) of x, y [m/s] and yaw [rad/s]; ``refuse`` gets a topic and what is wrong with it.
    """

    def __init__(
        self, node: Node, steer: Callable[[Array], None], refuse: Callable[[str, PlanningError], None]
    ) -> None:
        self.node, self.steer, self.refuse = node, steer, refuse
        self.subscriptions: dict[str, Subscription] = {}
        for topic, kind in TOPICS.items():
            taken = [subscription.topic_name for subscription in self.subscriptions.values()]
            if node.resolve_topic_name(topic) not in taken:  # both may be remapped to one name
                self._subscribe(topic, kind)
        node.create_timer(LOOK_PERIOD, self._follow_publishers, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _subscribe(self, topic: str, kind: type) -> None:
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears reliable publishers too
        self.subscriptions[topic] = self.node.create_subscription(kind, topic, partial(self._hear, topic), newest)

    def _follow_publishers(self) -> None:
        for topic, subscription in list(self.subscriptions.items()):
            publishers = self.node.get_publishers_info_by_topic(subscription.topic_name)
            published = {TYPES[each.topic_type] for each in publishers if each.topic_type in TYPES}
            if len(published) > 1:
                both = f"{subscription.topic_name} is published both as Twist and as TwistStamped"
                heard = f"only {subscription.msg_type.__name__} is heard"
                self.refuse(topic, invalid(f"{both}, and {heard}; send one on cmd_vel and one on cmd_vel_stamped"))
            elif published and subscription.msg_type not in published:
                self.node.destroy_subscription(subscription)
                self._subscribe(topic, published.pop())

    def _hear(self, topic: str, message: Twist | TwistStamped) -> None:
        try:
            self.steer(read_twist(message.twist if isinstance(message, TwistStamped) else message))
        except PlanningError as error:
            self.refuse(topic, error)
