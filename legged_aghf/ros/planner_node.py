"""The node ``legged_planner``: goals and terrain in, verified trajectories out. docs/ros.md is its manual."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from legged_aghf import PlanningError, plan
from legged_aghf.flow import kernels
from legged_aghf.model.gait import Gait
from legged_aghf.model.scenario import State
from legged_aghf.ros.display import Display
from legged_aghf.ros.goals import Goal, Worker
from legged_aghf.ros.inputs import read_goal_pose, read_goal_state
from legged_aghf.ros.map_input import MapInput
from legged_aghf.ros.measurements import Measurements
from legged_aghf.ros.parameters import Parameters
from legged_aghf.ros.replanning import Current, scenario_for, standing
from legged_aghf.ros.runtime import SECOND, latched, run_node, time_message
from legged_aghf.ros.status import DEPTH, Status
from legged_aghf.ros.trajectories import TOPICS, plan_messages
from legged_aghf.terrain.base import Terrain

CLOCK_WAIT = 5.0  # s


class PlannerNode(Node):
    """Callbacks only hand messages on. Solves run on the worker's thread, which alone writes ``current``."""

    def __init__(self, **options: Any) -> None:
        super().__init__("legged_planner", **options)
        self.parameters = Parameters(self)
        self.scenario, frame_id = self.parameters.scenario, self.parameters.now.frame_id
        kernels.load()
        self.terrain: Terrain = self.scenario.terrain
        self.current: Current | None = None
        self.latency = SECOND // 5  # how long the last goal took to be ready, on the node's clock
        self.outputs = {topic: self.create_publisher(kind, f"~/{topic}", latched()) for topic, kind in TOPICS.items()}
        self.status = Status(self, self.scenario.robot.name, frame_id)
        self.display = Display(self, self.parameters)
        self.measurements = Measurements(self, self.parameters)
        self.worker = Worker(self._solve, self._finish, self._review, self.get_logger().error)
        self.maps = MapInput(self, self.parameters, self._on_map, self.status.refused)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        self.create_subscription(
            MultiDOFJointTrajectory, "~/goal_state", partial(self._on_goal, "goal_state", read_goal_state), DEPTH
        )
        self.create_subscription(PoseStamped, "goal_pose", partial(self._on_goal, "goal_pose", read_goal_pose), DEPTH)
        self.get_logger().info(
            f"ready: robot {self.scenario.robot.name}, gait {self.parameters.now.gait}, frame {frame_id}"
        )
        if self.parameters.now.plan_on_start:
            self.worker.submit(Goal("0.000000000", self.scenario.goal, scenarios_own=True))

    def destroy_node(self) -> None:
        for part in (self.worker, self.maps, self.display):
            part.close()
        super().destroy_node()

    def _now(self) -> int:
        return self.get_clock().now().nanoseconds

    def _on_goal(self, topic: str, read: Callable[[Any, str], tuple[State, float | None]], message: Any) -> None:
        stamp = f"{message.header.stamp.sec}.{message.header.stamp.nanosec:09d}"
        try:
            self.worker.submit(Goal(stamp, *read(message, self.parameters.now.frame_id)))
        except PlanningError as error:
            self.status.refused(topic, error, stamp)

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self.worker.cancel("a cancel request stopped it")
        response.message = "cancelled" if response.success else "no solve is under way"
        return response

    def _on_map(self, terrain: Terrain) -> None:
        self.terrain = terrain
        self.display.show_terrain(terrain)
        self.worker.wake()

    def _ground(self, friction: float) -> Terrain:
        return replace(self.terrain, friction=friction, edge_margin=self.scenario.terrain.edge_margin)

    def _review(self) -> Goal | None:
        """Return the current goal again if the newest map makes the rest of its plan invalid."""
        current = self.current
        if current and (conflict := current.conflict(self._ground(current.scenario.terrain.friction), self._now())):
            self.get_logger().warning(f"replanning: on the new map, {conflict}")
            return replace(current.goal, duration=None, again=True, stopped=None)
        return None

    def _start(self, gait: Gait, terrain: Terrain, lead: int) -> tuple[State, int | None]:
        """Return the next plan's start and its stamp; no stamp if the robot waits there for as long as it takes."""
        now, settings, measured = self._now(), self.parameters.now, self.measurements.state()
        if self.current and now < self.current.published:  # the clock was set back, as by a new simulation
            self.current = None
        current = self.current
        under_way = current is not None and current.elapsed(now) < current.plan.duration
        if measured and not (
            current and under_way and not current.has_strayed(measured[1], measured[0], settings.max_tracking_error)
        ):
            return standing(measured[1], self.scenario, terrain), None
        if current is None:
            return self.scenario.start, None
        t = current.join_time(now + lead, gait)
        return current.plan.state_at(t), current.stamp + round(t * SECOND) if under_way else None

    def _solve(self, goal: Goal) -> dict[str, float]:
        self.status.planning(goal)
        self._await_clock(goal)
        settings, began, steps = self.parameters.now, time.monotonic(), 0
        gait, terrain, least = (
            self.parameters.gait(settings.gait),
            self._ground(settings.friction),
            round(settings.lead_time * SECOND),
        )
        header, warm = Header(frame_id=settings.frame_id), self.current.plan if self.current else None
        while (left := settings.time_budget - (time.monotonic() - began)) > 0:
            asked = self._now()
            start, stamp = self._start(gait, terrain, least + self.latency * 3 // 2)
            scenario = scenario_for(self.scenario, goal, gait, terrain, start, left)
            result = plan(scenario, warm, lambda: goal.stopped is not None, self.display.show_flow)
            steps += int(result.stats["flow_steps"])
            messages = {}
            for topic, message in plan_messages(scenario.robot, result, header):
                if goal.stopped:
                    raise PlanningError("cancelled", goal.stopped)
                messages[topic] = message
            now = self._now()
            self.latency = max(now - asked, self.latency // 2)
            # Sending takes time too: about a fifth of what solving and building the messages took.
            earliest = now + least + max(now - asked, 0) // 5
            if stamp is not None and stamp < earliest and not self._is_end(stamp):
                continue  # too late to join there
            stamp = max(earliest, stamp or 0)
            header.stamp = time_message(stamp)
            for topic, message in messages.items():
                self.outputs[topic].publish(message)
            self.current = Current(goal, scenario, result, stamp, now)
            return result.stats | {"flow_steps": steps, "duration": result.duration}
        raise PlanningError(
            "timeout",
            f"no plan was ready ahead of its stamp within {settings.time_budget:g} s; raise time_budget",
        )

    def _await_clock(self, goal: Goal) -> None:
        """Simulated time reads zero until /clock is first heard, and a plan stamped by that would be long past."""
        give_up = time.monotonic() + CLOCK_WAIT
        while self._now() == 0 and not goal.stopped:
            if time.monotonic() > give_up:
                self.get_logger().warning("use_sim_time is set, but /clock is silent or stands at zero")
                return
            time.sleep(0.01)

    def _is_end(self, stamp: int) -> bool:
        """Return whether the current plan has ended by then. Its last state is held, so a join there can wait."""
        return self.current is not None and self.current.elapsed(stamp) >= self.current.plan.duration - 1e-6

    def _finish(self, goal: Goal, outcome: dict[str, float] | PlanningError) -> None:
        self.status.finished(goal, outcome)
        failed = isinstance(outcome, PlanningError) and outcome.status != "cancelled"
        self.display.show_outcome(goal.state, str(outcome) if failed else "")
        if self.current and self.current.goal is goal:
            self.display.show_plan(self.current)


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
