"""Keeps the latest ``odom`` and ``joint_states``, and turns them into a measured state."""

import time
from collections import deque
from dataclasses import dataclass, replace

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from legged_aghf.arrays import norm
from legged_aghf.executive.clocks import SensorClock
from legged_aghf.executive.feeds import missing
from legged_aghf.executive.world import SECOND, Measured, Topic
from legged_aghf.failures import Cause
from legged_aghf.model.robot import Robot, joint_names, leg_length
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import State, heading
from legged_aghf.ros.messages import cdr
from legged_aghf.ros.messages.basic import nanoseconds
from legged_aghf.ros.messages.inputs import read_odometry, with_feet
from legged_aghf.ros.planner.frames import Frames

SPACING, KEPT = SECOND // 10, 3  # of the earlier odometry that shows whether the robot moves, as some has no twist
LATELY = SPACING * (KEPT + 1)
STEP = 0.15  # rad that a joint turns in any step, and not while the robot stands
FASTEST = 10.0  # m/s; odometry that moves faster has jumped
#: Odometry counts as just begun for at most this long [s] of wall time, even if it is slow or has stopped again.
BEGINNING = 1.0
JOINT_MESSAGES = 50  # that may queue up, as they may come one joint a message


@dataclass(frozen=True)
class _Angle:
    """A joint's ``value`` [rad] at ``when`` [ns]. It came within ``STEP`` of ``settled`` [rad] at ``moved`` [ns]."""

    when: int
    value: float
    settled: float
    moved: int


class Measurements:
    """Odometry is stored as bytes and read only when it is needed, since it may come at a kilohertz."""

    def __init__(self, node: Node, robot: Robot, frames: Frames) -> None:
        self.clock, self.robot, self.frames, self.names = node.get_clock(), robot, frames, joint_names(robot)
        self.latest: tuple[int, bytes] | None = None
        self.earlier: deque[tuple[int, bytes]] = deque(maxlen=KEPT)
        self.began = 0.0  # when [s] the first odometry came, by the wall clock
        self.angles: dict[str, _Angle] = {}
        self.joints_heard = ""  # what was in the last message, in words
        self.odom_clock, self.joints_clock = SensorClock(), SensorClock()
        self.logger, self.has_warned = node.get_logger(), False

        def best_effort(depth: int) -> QoSProfile:  # hears reliable publishers too
            return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)

        self.odom = node.create_subscription(Odometry, "odom", self._on_odometry, best_effort(1), raw=True)
        self.joints = node.create_subscription(JointState, "joint_states", self._on_joints, best_effort(JOINT_MESSAGES))
        self.count_publishers, self.was_there = node.count_publishers, False

    def _on_odometry(self, data: bytes) -> None:
        received = self.clock.now().nanoseconds
        self._follow_clock("odom", self.odom_clock, received, cdr.stamp_of(data))
        self.began = self.began or time.monotonic()
        self.latest = received, data
        if not self.earlier or abs(self.latest[0] - self.earlier[-1][0]) >= SPACING:
            self.earlier.append(self.latest)

    def _on_joints(self, message: JointState) -> None:
        received, stamp = self.clock.now().nanoseconds, nanoseconds(message.header.stamp)
        if not set(message.name).isdisjoint(self.names):  # an arm's driver may have a clock of its own
            self._follow_clock("joint_states", self.joints_clock, received, stamp)
        when = self.joints_clock.instant(received, stamp)
        matched = len(message.position) == len(message.name)
        if message.name and not (self.joints_heard and set(message.name).isdisjoint(self.names)):
            self.joints_heard = f"{message.name[0][:40]!r}" + f" and {len(message.position)} positions" * (not matched)
        self.joints_heard = self.joints_heard or "no names"
        for name, value in zip(message.name, message.position, strict=True) if matched else ():
            if name in self.names and abs(value) < 1e3:  # NaN is not
                old = self.angles.get(name, _Angle(when, value, value, -LATELY))
                steps = abs(value - old.settled) > STEP
                self.angles[name] = _Angle(when, value, *((value, when) if steps else (old.settled, old.moved)))

    def _follow_clock(self, topic: str, clock: SensorClock, received: int, stamp: int) -> None:
        if not received:  # simulated time reads zero until /clock is heard
            return
        clock.hear(received, stamp)
        if clock.offset and not self.has_warned:
            self.has_warned = True
            self.logger.warning(
                f"{topic} is stamped by another clock, {abs(clock.offset) / SECOND:.1f} s "
                f"{'behind' if clock.offset > 0 else 'ahead of'} this node's. The offset is allowed for, but plans are "
                "stamped by this node's clock: run the controller on it, synchronise the clocks, or check use_sim_time"
            )

    def has_robot(self) -> bool:
        """Return whether ``odom`` or ``joint_states`` has had a publisher."""
        if not self.was_there:
            publishers = sum(self.count_publishers(each.topic_name) for each in (self.odom, self.joints))
            self.was_there |= bool(publishers or self.latest)
        return self.was_there

    def has_just_begun(self) -> bool:
        """Return whether odometry has begun, but is too short to tell a robot that stands from one that walks."""
        return 0 < len(self.earlier) < KEPT and time.monotonic() < self.began + BEGINNING

    def _body(self, received: int, data: bytes) -> tuple[int, State]:
        message = deserialize_message(data, Odometry)
        stamp = nanoseconds(message.header.stamp)
        state = read_odometry(message, self.robot, self.frames.base_in(message.child_frame_id, stamp))
        if not self.frames.is_own(message.header.frame_id):
            state = self.frames.of("odom", message.header.frame_id, stamp).state(state)
        return self.odom_clock.instant(received, stamp), state

    def measure(self) -> Measured | None:
        """Return the last measurement, if a robot is there. Raises if odometry is missing or cannot be read."""
        if not self.has_robot():
            return None
        if (latest := self.latest) is None:
            topic = Topic(self.odom.topic_name, self.count_publishers(self.odom.topic_name))
            what = "a robot is there, but no odometry has been heard"
            raise missing("bad_start", Cause.STALE_ODOMETRY, what, topic, ("check the odometry's topic",))
        (when, body), length = self._body(*latest), leg_length(self.robot)
        speed = float(norm(body.velocity) + length * norm(body.angular_velocity[2:]))
        recent = [entry for entry in tuple(self.earlier) if SPACING // 2 < latest[0] - entry[0] < LATELY]
        if recent and (before := self._body(*recent[-1]))[0] < when:
            seconds = (when - before[0]) / SECOND
            velocity = (body.position - before[1].position) / seconds
            yaw_rate = wrap(heading(body) - heading(before[1])) / seconds
            speed = max(speed, float(norm(velocity)) + length * abs(yaw_rate))
            if not (body.velocity.any() or body.angular_velocity.any()) and norm(velocity) < FASTEST:
                body = replace(body, velocity=velocity)

        angles = self.angles.copy()
        if any(abs(when - angle.moved) < LATELY for angle in angles.values()):
            speed = max(speed, STEP * length * SECOND / SPACING)
        if lacking := [name for name in self.names if name not in angles]:
            fault = f"they give no position of {lacking[0]!r} (heard: {self.joints_heard})" if self.joints_heard else ""
            return Measured(when, body, speed, joints_fault=fault)
        body = with_feet(self.robot, body, {name: angle.value for name, angle in angles.items()})
        return Measured(when, body, speed, min((a.when for a in angles.values()), default=when))
