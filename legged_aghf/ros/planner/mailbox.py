"""Hand work from any thread to the executor's, where rclpy's futures and action handles may be used."""

from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future


class Mailbox:
    """Runs what is posted to it on the executor's thread, in order.

    Attributes:
        group: the callback group for callbacks that await an answer. In the default one they would block all others.
    """

    def __init__(self, node: Node) -> None:
        self.node, self.group = node, ReentrantCallbackGroup()
        self.letters: deque[Callable[[], object]] = deque()
        self.bell = node.create_guard_condition(self._deliver)

    def post(self, work: Callable[[], object]) -> None:
        """Have some work done soon. Any thread may call this."""
        self.letters.append(work)
        self.bell.trigger()

    def future(self) -> tuple[Future, Callable[[Any], None]]:
        """Return a future to await, and a function with which any thread can give it its result."""
        future = Future(executor=self.node.executor)

        def resolve(result: Any) -> None:
            future.set_result(result)
            self.bell.trigger()  # some releases of rclpy resume a waiting callback only when the executor wakes

        return future, lambda result: self.post(lambda: resolve(result))

    def _deliver(self) -> None:
        while self.letters:
            self.letters.popleft()()
