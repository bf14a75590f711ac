"""The node ``legged_planner``: goals and terrain in, verified trajectories out. docs/ros.md is its manual."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from std_srvs.srv import Trigger

from legged_aghf import Plan, PlanningError, Progress, compiled
from legged_aghf.arrays import Array
from legged_aghf.executive.advice import node_message
from legged_aghf.executive.executive import Executive
from legged_aghf.executive.goals import SHUTDOWN, Goal, Outcome
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.ticker import Ticker
from legged_aghf.executive.worker import Worker
from legged_aghf.executive.world import Measured
from legged_aghf.failures import Cause, Failure
from legged_aghf.ros.markers.display import Display
from legged_aghf.ros.planner.frames import Frames
from legged_aghf.ros.planner.goal_input import GoalInput
from legged_aghf.ros.planner.map_input import MapInput
from legged_aghf.ros.planner.map_sources import ZONE_SOURCES, ground_sources
from legged_aghf.ros.planner.measurements import Measurements
from legged_aghf.ros.planner.outputs import Outputs
from legged_aghf.ros.planner.parameters import Parameters
from legged_aghf.ros.planner.status import Status
from legged_aghf.ros.planner.velocity_input import VelocityInput
from legged_aghf.ros.runtime import run_node, wait_for_delivery
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.zones import Zone

CLOCK_WAIT = 5.0  # s
INPUT_WAIT = 1.0  # s from its start, or from a first sign of odom or a map, for which the node expects them
WATCH_PERIOD = 0.02  # s
#: At shutdown the node waits this long [s] for its stop to be planned, and then for it to be acknowledged. Together
#: they stay under the 5 s that ``ros2 launch`` allows after SIGINT.
STOP_WAIT, DELIVERY_WAIT = 3.5, 1.0


class PlannerNode(Node):
    """Connects the executive to ROS, as its ``World``. docs/architecture.md lists the threads."""

    def __init__(self, **options: Any) -> None:
        super().__init__("legged_planner", **options)
        self.parameters = Parameters(self)
        self.scenario, settings, log = self.parameters.scenario, self.parameters.now, self.get_logger().error
        compiled.load()
        self.executive = Executive(self.scenario, self)
        self.frames = Frames(self, settings.frame_id, settings.base_frame)
        backward = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-0.1), on_clock_change=False)
        self.jump_handle = self.get_clock().create_jump_callback(backward, post_callback=self._on_clock_reset)
        self.outputs = Outputs(self)
        self.status = Status(self, self.scenario.robot.name, settings.frame_id)
        self.measurements = Measurements(self, self.scenario.robot, self.frames)
        self.worker = Worker(self._solve, self._finish, self._review, log, self.executive.are_close)
        self.display = Display(
            self, self.parameters, lambda: bool(self.worker.active) or self.executive.safety.stopping
        )
        self.executive.dispatcher.listeners.append(self.display.show_plan)
        self.safety = Ticker("safety", self._watch, WATCH_PERIOD, log)
        self.standby = Ticker("standby", self._prepare_stop, WATCH_PERIOD, log)
        hear = partial(MapInput, self, self.parameters, self.frames)
        self.maps = hear(ground_sources(self.executive.feet), self._on_map, self._on_bad_map)
        self.zones = [hear([each], partial(self._on_zone, each.topic), self.status.refused) for each in ZONE_SOURCES]
        self.born = time.monotonic()
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        self.create_service(Trigger, "~/stop", self._on_stop)
        self.goals = GoalInput(self, self.frames, self._on_goal, self.status.refused, self.executive.feet)
        self.velocities = VelocityInput(self, self._on_velocity, self.status.refused)
        self.get_logger().info(
            f"ready: robot {self.scenario.robot.name}, gait {settings.gait}, frame {settings.frame_id}"
        )
        if settings.plan_on_start:
            self.worker.submit(Goal("0.000000000", self.scenario.goal, scenarios_own=True))

    def stop_robot(self, spin: Callable[[], None]) -> None:
        """Before the node ends: publish a stop if the robot is walking, and wait briefly for its delivery.

        ``spin`` serves the node's callbacks for a moment, so that it still hears the clock, odometry and maps.
        """
        self.worker.take_no_more()
        self._request_stop(SHUTDOWN)
        give_up = time.monotonic() + STOP_WAIT
        while self.executive.safety.is_walking() and time.monotonic() < give_up:
            spin()
        self.safety.close()
        if self.executive.safety.is_walking():
            failure = Failure(Cause.NO_STOP, f"{SHUTDOWN} and found no stop; the robot walks on", SHUTDOWN)
            self.report(PlanningError("infeasible", failure))
        wait_for_delivery([*self.outputs.publishers.values(), *self.status.publishers], DELIVERY_WAIT)

    def destroy_node(self) -> None:
        parts: list[Any] = [self.worker, self.safety, self.standby, self.maps, *self.zones, self.display]
        for part in parts:
            part.close()
        super().destroy_node()

    def now(self) -> int:
        return self.get_clock().now().nanoseconds

    def settings(self) -> Settings:
        return self.parameters.now

    def measure(self) -> Measured | None:
        return self.measurements.measure()

    def prepare(self, plan: Plan) -> Callable[[int], None]:
        return self.outputs.prepare(self.scenario.robot, plan, self.parameters.now)

    def show_progress(self, progress: Progress) -> None:
        self.display.show_flow(progress)

    def report(self, news: Outcome | PlanningError) -> None:
        self.status.report(news)

    def _on_clock_reset(self, _: object) -> None:
        self.executive.clock_was_reset()
        self.frames.forget()

    def _on_goal(self, goal: Goal) -> None:
        self.executive.steering.release()
        self.worker.submit(goal)

    def _on_velocity(self, twist: Array) -> None:
        if self.executive.steering.hear(twist, self.now()):
            self.worker.cancel("a velocity command replaced it")
            if self.executive.steering.twist is None:
                self.executive.safety.request_stop("cmd_vel is zero")
        self.safety.wake()

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if (active := self.worker.active) and active.again:  # or it would be taken up again at once
            self.executive.safety.drop(active)
        response.success = self.worker.cancel("a cancel request stopped it")
        response.message = "cancelled" if response.success else "no solve is under way"
        return response

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._request_stop("it was requested")
        current = self.executive.current
        response.success = True
        response.message = "stopping" if current and self.now() < current.end else "no plan is under way"
        return response

    def _request_stop(self, reason: str) -> None:
        self.executive.steering.release(hold_off=True)
        self.worker.cancel("a stop request dropped it")
        self.executive.safety.request_stop(reason)
        self.safety.wake()

    def _on_map(self, terrain: Terrain, just_came: bool) -> None:
        self.executive.ground.hear(terrain, just_came)
        self.safety.wake()
        self.status.settled("terrain", "grid_map")
        self.display.show_terrain(terrain)

    def _on_zone(self, topic: str, zone: Zone, _: bool) -> None:
        self.executive.ground.hear_zone(topic, zone)
        self.safety.wake()
        self.status.settled(topic)
        self.display.show_zones(list(self.executive.ground.zones.values()))

    def _on_bad_map(self, topic: str, error: PlanningError) -> None:
        self.executive.ground.refusal = error.message
        self.status.refused(topic, error)

    def _watch(self) -> None:
        self.executive.safety.watch()
        self.worker.wake()

    def _prepare_stop(self) -> None:
        if self.executive.safety.prepare_stop(idle=self.worker.active is None):
            self.standby.wake()

    def _review(self) -> Goal | None:
        if (replan := self.executive.replanning.next()) is None:
            return None
        goal, reason = replan
        if reason:
            self.get_logger().info(f"replanning: {reason}", throttle_duration_sec=1.0)
        return goal

    def _solve(self, goal: Goal) -> Outcome:
        self.status.planning(goal)
        # Simulated time reads zero until /clock is first heard, and a plan stamped by that would be long past.
        if not _await(lambda: self.now() != 0, CLOCK_WAIT, goal):
            self.get_logger().warning("use_sim_time is set, but /clock is silent or stands at zero")
        _await(self._has_heard_inputs, INPUT_WAIT, goal)
        return self.executive.solve(goal)

    def _has_heard_inputs(self) -> bool:
        """Return whether a first plan may begin: the node is not brand new, and no odometry or map is on its way."""
        if self.executive.current:
            return True
        odom_is_due = self.count_publishers(self.measurements.odom.topic_name) and not self.measurements.has_history()
        map_is_due = (self.maps.busy and self.executive.ground.heard is None) or any(each.busy for each in self.zones)
        return time.monotonic() > self.born + INPUT_WAIT / 2 and not odom_is_due and not map_is_due

    def _finish(self, goal: Goal, outcome: Outcome | PlanningError) -> None:
        self.status.finished(goal, outcome)
        reason = node_message(outcome) if isinstance(outcome, PlanningError) and outcome.status != "cancelled" else ""
        self.display.show_outcome(goal.state if goal.twist is None else None, reason)


def _await(condition: Callable[[], bool], seconds: float, goal: Goal) -> bool:
    """Wait until a condition holds or the goal is cancelled. Returns False if ``seconds`` pass first."""
    give_up = time.monotonic() + seconds
    while not (condition() or goal.must_stop()):
        if time.monotonic() > give_up:
            return False
        time.sleep(0.01)
    return True


def main() -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node(PlannerNode, PlannerNode.stop_robot)


if __name__ == "__main__":
    sys.exit(main())
