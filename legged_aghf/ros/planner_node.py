"""The node ``legged_planner``: goals and terrain in, verified trajectories out. docs/ros.md is its manual."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from legged_aghf import PlanningError, plan
from legged_aghf.flow import kernels
from legged_aghf.model.scenario import State
from legged_aghf.ros.display import Display
from legged_aghf.ros.goals import Goal, Outcome, Worker
from legged_aghf.ros.inputs import read_goal_pose, read_goal_state
from legged_aghf.ros.map_input import MapInput
from legged_aghf.ros.measurements import Measurements
from legged_aghf.ros.parameters import Parameters
from legged_aghf.ros.replanning import Current, choose_start, scenario_for
from legged_aghf.ros.runtime import SECOND, latched, run_node, time_message
from legged_aghf.ros.status import DEPTH, Status
from legged_aghf.ros.trajectories import TOPICS, plan_messages
from legged_aghf.terrain.base import Terrain

CLOCK_WAIT = 5.0  # s
FASTEST_CLOCK = 5  # times wall time; a clock that moves more during a solve has jumped


class PlannerNode(Node):
    """Callbacks only hand messages on. Solves run on the worker's thread."""

    def __init__(self, **options: Any) -> None:
        super().__init__("legged_planner", **options)
        self.parameters = Parameters(self)
        self.scenario, frame_id = self.parameters.scenario, self.parameters.now.frame_id
        kernels.load()
        self.terrain: Terrain = self.scenario.terrain
        self.current: Current | None = None
        self.latency = SECOND // 5  # how long the last goal took to be ready, on the node's clock
        self.resets = 0
        backward = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-0.1), on_clock_change=False)
        self.jump_handle = self.get_clock().create_jump_callback(backward, post_callback=self._on_clock_reset)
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

    def _on_clock_reset(self, _: object) -> None:
        self.current, self.resets = None, self.resets + 1

    def _review(self) -> Goal | None:
        """Return the current goal again if the newest map makes the rest of its plan invalid."""
        current = self.current
        if current and (conflict := current.conflict(self.terrain, self._now())):
            self.get_logger().warning(f"replanning: on the new map, {conflict}")
            return replace(current.goal, duration=None, again=True, stopped=None)
        return None

    def _solve(self, goal: Goal) -> Outcome:
        self.status.planning(goal)
        self._await_clock(goal)
        settings, began, steps = self.parameters.now, time.monotonic(), 0
        gait = self.parameters.gait(settings.gait)
        terrain = replace(self.terrain, friction=settings.friction, edge_margin=self.scenario.terrain.edge_margin)
        least = round(settings.lead_time * SECOND)
        header = Header(frame_id=settings.frame_id)
        self.latency = min(self.latency, SECOND)  # one long solve must not delay the joins after it
        while (left := settings.time_budget - (time.monotonic() - began)) > 0:
            resets, current, asked, wall = self.resets, self.current, self._now(), time.monotonic_ns()
            measured = self.measurements.state()
            if current and measured and not current.holds(*measured, asked, settings.max_tracking_error):
                current = None
            start = choose_start(
                self.scenario, terrain, gait, current, measured, asked, asked + least + self.latency * 3 // 2
            )
            scenario = scenario_for(self.scenario, goal, gait, terrain, start.state, left)
            warm = current.plan if current else None
            result = plan(scenario, warm, lambda: goal.stopped is not None, self.display.show_flow)
            steps += int(result.stats["flow_steps"])
            messages = {}
            for topic, message in plan_messages(scenario.robot, result, header, settings.joint_effort):
                if goal.stopped:
                    raise PlanningError("cancelled", goal.stopped)
                messages[topic] = message
            now, wall = self._now(), time.monotonic_ns() - wall
            self.latency = max(min(now - asked, FASTEST_CLOCK * wall), self.latency // 2)
            earliest = now + least + min(max(now - asked, 0), wall) // 5  # sending takes about a fifth as long again
            if resets != self.resets or (start.stamp < earliest and not start.can_wait):
                continue
            stamp = max(earliest, start.stamp, self.current.stamp + 1 if self.current else 0)  # no two plans share one
            header.stamp = time_message(stamp)
            for topic, message in messages.items():
                self.outputs[topic].publish(message)
            self.current = Current(goal, scenario, result, stamp)
            return {**result.stats, "flow_steps": steps, "duration": result.duration, "start": start.source}
        raise PlanningError(
            "timeout", f"no plan was ready ahead of its stamp within {settings.time_budget:g} s; raise time_budget"
        )

    def _await_clock(self, goal: Goal) -> None:
        """Simulated time reads zero until /clock is first heard, and a plan stamped by that would be long past."""
        give_up = time.monotonic() + CLOCK_WAIT
        while self._now() == 0 and not goal.stopped:
            if time.monotonic() > give_up:
                self.get_logger().warning("use_sim_time is set, but /clock is silent or stands at zero")
                return
            time.sleep(0.01)

    def _finish(self, goal: Goal, outcome: Outcome | PlanningError) -> None:
        self.status.finished(goal, outcome)
        failed = isinstance(outcome, PlanningError) and outcome.status != "cancelled"
        self.display.show_outcome(goal.state, str(outcome) if failed else "")
        if (current := self.current) and current.goal is goal:
            self.display.show_plan(current)


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
