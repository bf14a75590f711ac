"""What a client can ask of the executive, and the services that ask it. They run on the executor's thread."""

from collections.abc import Callable, Sequence
from functools import partial

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from nav_msgs.srv import GetPlan
from rclpy.clock import Clock, ClockType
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

REQUESTED = "it was requested"
#: DDS keeps no order between topics, so a goal that was sent before a stop may be heard after it. The stop therefore
#: also drops what comes until no goal has for this many ticks, each of this period [s]. It is answered only then.
QUIET_TICKS, TICK = 3, 0.025
#: A stop is answered after this many ticks at the latest, even if goals keep coming.
MOST_TICKS = 40


class Requests:
    """Serves ``~/stop``, ``~/cancel`` and ``~/get_plan``. ``post`` hands work to the executive's thread."""

    def __init__(
        self, node: Node, executive: Executive, post: Callable[[Work], None], reader: GoalReader, status: Status
    ) -> None:
        self.node, self.executive, self.post, self.reader, self.status = node, executive, post, reader, status
        self.mailbox = Mailbox(node)
        self.open_stops: list[Callable[[None], None]] = []  # each lets one stop be answered
        self.quiet_ticks = self.ticks = 0
        self.ticker = node.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.ticker.cancel()
        for kind, name, serve in (
            (Trigger, "~/cancel", self._cancel),
            (Trigger, "~/stop", self._stop),
            (GetPlan, "~/get_plan", self._get_plan),
        ):
            node.create_service(kind, name, serve, callback_group=self.mailbox.group)

    def send(self, event: events.Event) -> None:
        """Give the state machine an event. Any thread may call this."""
        self.post(partial(self.executive.handle, event))

    def drive(self, event: events.NewGoal | events.NewVelocity) -> None:
        """Give the state machine a goal or a velocity. A stop that is not answered yet drops it again at once."""
        if not self.open_stops:
            self.send(event)
            return
        if isinstance(event, events.NewGoal):
            self.quiet_ticks = 0

        def overtaken() -> None:
            self.executive.handle(event)
            self.executive.handle(events.StopRequest(REQUESTED))

        self.post(overtaken)

    def _tick(self) -> None:
        self.quiet_ticks += 1
        self.ticks += 1
        if self.quiet_ticks >= QUIET_TICKS or self.ticks >= MOST_TICKS:
            self.ticker.cancel()
            while self.open_stops:
                self.open_stops.pop()(None)

    async def path(self, poses: Sequence[PoseStamped], start: PoseStamped | None) -> Path:
        """Return the CoM's path through some poses, from a start or else from the robot. Raises ``PlanningError``."""
        future, answer = self.mailbox.future()
        goal = self.reader.poses(poses[-1].header, poses)
        self.post(partial(self.executive.preview, goal, start and self.reader.pose(start).state, answer))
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
        self.send(events.StopRequest(REQUESTED, answer=answer))
        quiet, on_quiet = self.mailbox.future()
        self.open_stops.append(on_quiet)
        self.quiet_ticks = self.ticks = 0
        self.ticker.reset()
        await quiet
        response.success, response.message = True, "stopping" if await future else "no plan is under way"
        return response

    async def _get_plan(self, request: GetPlan.Request, response: GetPlan.Response) -> GetPlan.Response:
        has_start = request.start.header.frame_id or to_array(request.start.pose.position).any()
        try:
            response.plan = await self.path([request.goal], request.start if has_start else None)
        except PlanningError as error:  # the response has no field for it
            response.plan.header.frame_id = self.status.frame_id
            self.status.settled("get_plan")
            self.status.refused("get_plan", error)
        return response
