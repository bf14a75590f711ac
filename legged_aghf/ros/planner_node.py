"""The node ``legged_planner``: goals and terrain in, verified trajectories out. docs/ros.md is its manual."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from legged_aghf import Plan, PlanningError, Progress, Scenario, State, compiled
from legged_aghf.pilot.goals import Goal, Outcome
from legged_aghf.pilot.pilot import Pilot
from legged_aghf.pilot.settings import Settings
from legged_aghf.pilot.worker import Worker
from legged_aghf.ros.markers.display import Display
from legged_aghf.ros.messages.inputs import read_goal_pose, read_goal_state
from legged_aghf.ros.planner.map_input import MapInput
from legged_aghf.ros.planner.measurements import Measurements
from legged_aghf.ros.planner.outputs import Outputs
from legged_aghf.ros.planner.parameters import Parameters
from legged_aghf.ros.planner.status import DEPTH, Status
from legged_aghf.ros.runtime import run_node
from legged_aghf.terrain.base import Terrain

CLOCK_WAIT = 5.0  # s


class PlannerNode(Node):
    """Hands messages to the pilot, whose ``World`` it is. Solves run on the worker's thread."""

    def __init__(self, **options: Any) -> None:
        super().__init__("legged_planner", **options)
        self.parameters = Parameters(self)
        self.scenario, frame_id = self.parameters.scenario, self.parameters.now.frame_id
        compiled.load()
        self.pilot = Pilot(self.scenario, self)
        backward = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-0.1), on_clock_change=False)
        self.jump_handle = self.get_clock().create_jump_callback(
            backward, post_callback=lambda _: self.pilot.clock_was_reset()
        )
        self.outputs = Outputs(self)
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

    def now(self) -> int:
        return self.get_clock().now().nanoseconds

    def settings(self) -> Settings:
        return self.parameters.now

    def measure(self) -> tuple[int, State] | None:
        return self.measurements.state()

    def prepare(self, scenario: Scenario, plan: Plan, goal: Goal) -> Callable[[int], None]:
        return self.outputs.prepare(scenario.robot, plan, goal, self.parameters.now)

    def show_progress(self, progress: Progress) -> None:
        self.display.show_flow(progress)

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
        self.pilot.terrain = terrain
        self.display.show_terrain(terrain)
        self.worker.wake()

    def _review(self) -> Goal | None:
        if (replan := self.pilot.review()) is None:
            return None
        goal, reason = replan
        self.get_logger().warning(f"replanning: {reason}")
        return goal

    def _solve(self, goal: Goal) -> Outcome:
        self.status.planning(goal)
        self._await_clock(goal)
        return self.pilot.solve(goal)

    def _await_clock(self, goal: Goal) -> None:
        """Simulated time reads zero until /clock is first heard, and a plan stamped by that would be long past."""
        give_up = time.monotonic() + CLOCK_WAIT
        while self.now() == 0 and not goal.stopped:
            if time.monotonic() > give_up:
                self.get_logger().warning("use_sim_time is set, but /clock is silent or stands at zero")
                return
            time.sleep(0.01)

    def _finish(self, goal: Goal, outcome: Outcome | PlanningError) -> None:
        self.status.finished(goal, outcome)
        failed = isinstance(outcome, PlanningError) and outcome.status != "cancelled"
        self.display.show_outcome(goal.state, str(outcome) if failed else "")
        if (current := self.pilot.current) and current.goal is goal:
            self.display.show_plan(current)


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
