"""Where other frames are, by tf2_ros if it is installed. Without it, everything must be in ``frame_id``."""

import re
import time
from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from legged_aghf import optional
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.executive.world import SECOND
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.placement import SAME_PLACE, Placement
from legged_aghf.ros.messages.basic import nanoseconds, to_array
from legged_aghf.ros.messages.inputs import read_rotation

NO_TF = "inputs in other frames than frame_id are refused"
USUAL_BASE = "base_link"
RECENT = SECOND // 20  # by which a frame on the robot may lag a message; the robot has then moved a few centimetres
POLL = 0.005  # s


class MissingTransformError(PlanningError):
    """A transform is not available now, though TF may have it later."""


def _buffer_that_keeps_static_frames(tf2: Any) -> Any:
    """Return a tf2 buffer whose ``clear`` leaves the static transforms, which are published only once.

    That is what tf2 did before 0.45.7.
    """

    class Buffer(tf2.Buffer):
        def __init__(self) -> None:
            super().__init__()
            self.static: dict[str, tuple[Any, str]] = {}

        def set_transform_static(self, transform: Any, authority: str) -> None:
            self.static[transform.child_frame_id] = transform, authority
            super().set_transform_static(transform, authority)

        def clear(self) -> None:
            super().clear()
            for transform, authority in list(self.static.values()):
                super().set_transform_static(transform, authority)

    return Buffer()


class Frames:
    """Looks up transforms. Any thread may use it, but the executor's must not wait, because it receives TF."""

    def __init__(self, node: Node, frame_id: str, base_frame: str) -> None:
        self.frame_id, self.base_frame = frame_id.lstrip("/"), base_frame.lstrip("/")
        self.on_robot = {self.base_frame or USUAL_BASE, "base_footprint"}  # and the child frame of odom, once heard
        self.tf2 = optional.load("tf2_ros", NO_TF)
        try:
            if self.tf2:
                self.buffer = _buffer_that_keeps_static_frames(self.tf2)
                self.listener = self.tf2.TransformListener(self.buffer, node)
        except Exception as error:  # its type support is loaded only now
            optional.warn_broken("tf2_ros", NO_TF, error)
            self.tf2 = None

    def forget(self) -> None:
        """Drop the transforms that are not static, after the clock was set back; they would hide the new ones."""
        if self.tf2:
            self.buffer.clear()

    def is_own(self, frame: str) -> bool:
        """Return whether a frame is ``frame_id``. An empty one is read as that."""
        return frame.lstrip("/") in ("", self.frame_id)

    def rides_on_robot(self, frame: str) -> bool:
        """Return whether a frame moves with the robot: it is the base, or a descendant of it."""
        lines = self.buffer.all_frames_as_string() if self.tf2 else ""  # its YAML breaks on some names
        parents = dict(re.findall(r"^Frame (.*) exists with parent (.*)\.$", lines, re.MULTILINE))
        frame = frame.lstrip("/")
        while frame not in self.on_robot and frame in parents:
            frame = parents.pop(frame)
        return frame in self.on_robot

    def of(self, what: str, frame: str, stamp: int = 0, wait: float = 0.0) -> Placement:
        """Return where a frame was in ``frame_id`` at a stamp [ns], or is now for 0. It waits up to ``wait`` [s].

        If TF has nothing for that instant, a frame that is fixed in the world is taken where it is now: RViz may stamp
        a goal by the wall clock, and a latched map may be old.
        """
        if self.is_own(frame):
            return SAME_PLACE
        if not self.tf2:
            raise invalid(
                f"{what} is in frame {frame[:60]!r}, but frame_id is {self.frame_id!r}; install tf2_ros to transform it"
            )
        give_up = time.monotonic() + wait
        while True:
            try:
                return self._lookup(what, self.frame_id, frame, stamp)[0]
            except MissingTransformError:
                place, newest = self._lookup(what, self.frame_id, frame, 0)
                if stamp > newest and time.monotonic() < give_up:
                    time.sleep(POLL)
                elif abs(stamp - newest) < RECENT or not self.rides_on_robot(frame):
                    return place
                else:
                    raise

    def base_in(self, child: str, stamp: int) -> Placement:
        """Return where the robot's base link is in the child frame of odometry, at about a stamp [ns]."""
        child, base = child.lstrip("/"), self.base_frame or USUAL_BASE
        self.on_robot |= {child} - {"", self.frame_id}
        if child in ("", base) or not self.tf2:
            return SAME_PLACE
        for when in (stamp, 0):
            try:
                return self._lookup("odom", child, base, when)[0]
            except MissingTransformError:
                if not when and (self.base_frame or "footprint" in child):
                    raise
        return SAME_PLACE  # the robot calls its base link something else

    def _lookup(self, what: str, target: str, source: str, stamp: int) -> tuple[Placement, int]:
        """Return where ``source`` is in ``target``, and the stamp [ns] of that."""
        try:
            found: Any = self.buffer.lookup_transform(target, source.lstrip("/"), Time(nanoseconds=max(stamp, 0)))
        except self.tf2.TransformException as error:
            needed = f"{what} needs the transform from {source[:60]!r} to {target!r}"
            failure = Failure(Cause.NO_TRANSFORM, f"{needed}: {str(error).strip()[:200]}", needed)
            raise MissingTransformError("invalid", failure) from None
        rotation = read_rotation(f"the rotation of frame {source[:60]!r}", found.transform.rotation)
        return Placement(rotation, to_array(found.transform.translation)), nanoseconds(found.header.stamp)
