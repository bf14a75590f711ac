"""What a client can ask of the executive, and the services that ask it. They run on the executor's thread."""

from collections.abc import Callable
from functools import partial

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from nav_msgs.srv import GetPlan
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_srvs.srv import Trigger

from legged_aghf.errors import PlanningError
from legged_aghf.executive import events
from legged_aghf.executive.executive import Executive
from legged_aghf.executive.threads import Work
from legged_aghf.ros.messages.basic import to_array
from legged_aghf.ros.messages.trajectories import path_bytes
from legged_aghf.ros.planner.goal_input import GoalReader
from legged_aghf.ros.planner.mailbox import Mailbox
from legged_aghf.ros.planner.status import Status


class Requests:
    """Serves ``~/stop``, ``~/cancel`` and ``~/get_plan``. ``post`` hands work to the executive's thread."""

    def __init__(
        self, node: Node, executive: Executive, post: Callable[[Work], None], reader: GoalReader, status: Status
    ) -> None:
        self.node, self.executive, self.post, self.reader, self.status = node, executive, post, reader, status
        self.mailbox = Mailbox(node)
        for kind, name, serve in (
            (Trigger, "~/cancel", self._cancel),
            (Trigger, "~/stop", self._stop),
            (GetPlan, "~/get_plan", self._get_plan),
        ):
            node.create_service(kind, name, serve, callback_group=self.mailbox.group)

    def send(self, event: events.Event) -> None:
        """Give the state machine an event. Any thread may call this."""
        self.post(partial(self.executive.handle, event))

    async def path(self, goal: PoseStamped, start: PoseStamped | None) -> Path:
        """Return the CoM's path to a goal, from a start or else from the robot. Raises ``PlanningError``."""
        future, answer = self.mailbox.future()
        self.post(
            partial(self.executive.preview, self.reader.pose(goal), start and self.reader.pose(start).state, answer)
        )
        if isinstance(ready := await future, PlanningError):
            raise ready
        now = self.node.get_clock().now().nanoseconds
        return deserialize_message(path_bytes(ready.plan, now, self.status.frame_id), Path)

    async def _cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        future, answer = self.mailbox.future()
        self.send(events.CancelRequest(answer))
        response.success = await future
        response.message = "cancelled" if response.success else "no solve is under way"
        return response

    async def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        future, answer = self.mailbox.future()
        self.send(events.StopRequest("it was requested", answer=answer))
        response.success, response.message = True, "stopping" if await future else "no plan is under way"
        return response

    async def _get_plan(self, request: GetPlan.Request, response: GetPlan.Response) -> GetPlan.Response:
        has_start = request.start.header.frame_id or to_array(request.start.pose.position).any()
        try:
            response.plan = await self.path(request.goal, request.start if has_start else None)
        except PlanningError as error:  # the response has no field for it
            response.plan.header.frame_id = self.status.frame_id
            self.status.settled("get_plan")
            self.status.refused("get_plan", error)
        return response
