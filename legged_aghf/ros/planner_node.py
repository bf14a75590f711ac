"""The node ``legged_planner``: goals and terrain in, verified trajectories out. docs/ros.md is its manual."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from legged_aghf import Plan, PlanningError, Progress, compiled
from legged_aghf.executive import events
from legged_aghf.executive.advice import node_message
from legged_aghf.executive.executive import Executive
from legged_aghf.executive.goals import SHUTDOWN, Job, Outcome, own_goal
from legged_aghf.executive.progress import GoalProgress
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.threads import Worker, outcome_of_work
from legged_aghf.executive.world import Lane, Measured, Result, Topic
from legged_aghf.failures import Cause, Failure
from legged_aghf.ros.markers.display import Display
from legged_aghf.ros.planner.frames import Frames
from legged_aghf.ros.planner.goal_input import GoalReader, subscribe_to_goals
from legged_aghf.ros.planner.map_input import MapInput
from legged_aghf.ros.planner.map_sources import ZONE_SOURCES, Source, ground_sources
from legged_aghf.ros.planner.measurements import Measurements
from legged_aghf.ros.planner.nav2_actions import Nav2Actions
from legged_aghf.ros.planner.outputs import Outputs
from legged_aghf.ros.planner.parameters import Parameters
from legged_aghf.ros.planner.requests import Requests
from legged_aghf.ros.planner.status import Status
from legged_aghf.ros.planner.velocity_input import VelocityInput
from legged_aghf.ros.runtime import run_node, wait_for_delivery
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.occupancy import OccupancyGrid
from legged_aghf.terrain.zones import Zone

#: A goal waits this long [s] for simulated time to begin.
CLOCK_WAIT = 5.0
#: A node plans nothing for this long [s] after its start, while DDS finds the robot and the latched maps.
STARTING = 0.5
TICK = 0.02  # s
#: The period [s] of ``/diagnostics``, which REP-107 sets.
HEALTH_PERIOD = 1.0
#: At shutdown the node waits this long [s] for its stop to be planned, and then for it to be acknowledged. Together
#: they stay under the 5 s that ``ros2 launch`` allows after SIGINT.
STOP_WAIT, DELIVERY_WAIT = 3.5, 1.0


class PlannerNode(Node):
    """Connects the executive to ROS, as its ``World``. docs/architecture.md lists the threads."""

    def __init__(self, **options: Any) -> None:
        super().__init__("legged_planner", **options)
        self.parameters = Parameters(self)
        self.scenario, settings = self.parameters.scenario, self.parameters.now
        compiled.load()
        if lacking := compiled.what_is_lacking():
            self.get_logger().warning(lacking)
        self.frames = Frames(self, settings.frame_id, settings.base_frame)
        self.outputs = Outputs(self, self.scenario.robot)
        self.status = Status(self, self.scenario.robot.name, settings.frame_id)
        self.measurements = Measurements(self, self.scenario.robot, self.frames)
        self.executive = Executive(self.scenario, self)
        self.display = Display(self, self.parameters, lambda: self.executive.machine.queue.solving is not None)
        self.executive.dispatcher.listeners.append(self.display.show_plan)
        self.solvers = {lane: Worker(lane.value, self.log_bug) for lane in Lane}
        self.owner = Worker("executive", self.log_bug, self.executive.tick, TICK)

        self.maps: dict[str, MapInput[Any]] = {}
        self._hear_maps("terrain", ground_sources(self.executive.feet), self._on_map)
        for source in ZONE_SOURCES:
            self._hear_maps(source.topic, [source], partial(self._on_zone, source.topic))
        self.born = time.monotonic()
        reader = GoalReader(self.frames, self.executive.feet)
        self.requests = Requests(self, self.executive, self.owner.post, reader, self.status)
        self.actions = Nav2Actions(self, self.requests) if settings.nav2_actions else None
        send = self.requests.drive
        subscribe_to_goals(self, reader, lambda goal: send(events.NewGoal(goal)), self.status.refused)
        self.velocities = VelocityInput(self, lambda twist: send(events.NewVelocity(twist)), self.status.refused)
        wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(HEALTH_PERIOD, self._posted(self._report_health), clock=wall_clock)
        self.get_logger().info(
            f"ready: robot {self.scenario.robot.name}, gait {settings.gait}, frame {settings.frame_id}"
        )
        if settings.plan_on_start:
            send(events.NewGoal(own_goal(self.scenario)))

    def stop_robot(self, spin: Callable[[], None]) -> None:
        """Before the node ends: publish a stop if the robot is walking, end its goal, and wait briefly for delivery.

        ``spin`` serves the node's callbacks for a moment, so that it still hears the clock, odometry and maps.
        """

        def is_walking() -> bool:
            current = self.executive.dispatcher.current
            return current is not None and not current.stop and self.now() < current.end

        self.requests.send(events.Shutdown())
        give_up = time.monotonic() + STOP_WAIT
        while (is_walking() or not self.executive.machine.is_shut_down) and time.monotonic() < give_up:
            spin()
        if is_walking():
            failure = Failure(
                Cause.NO_STOP, f"{SHUTDOWN} and found no stop; the robot walks the last plan to its end", SHUTDOWN
            )
            self.report(PlanningError("infeasible", failure))
        self.requests.send(events.PlanLost(PlanningError("cancelled", SHUTDOWN)))
        self.owner.close()
        while self.actions and self.actions.goals and time.monotonic() < give_up:
            spin()
        publishers = [*self.outputs.publishers.values(), *self.status.publishers, self.status.progress]
        wait_for_delivery(publishers, DELIVERY_WAIT)

    def destroy_node(self) -> None:
        parts: list[Any] = [self.owner, *self.solvers.values(), *self.maps.values(), self.display]
        for part in parts:
            part.close()
        super().destroy_node()

    # The executive's World

    def now(self) -> int:
        return self.get_clock().now().nanoseconds

    def wall(self) -> int:
        return time.monotonic_ns()

    def awaits_inputs(self, waited: float) -> bool:
        if self.now() == 0:  # simulated time reads zero until /clock is heard, and a plan stamped so would be long past
            if waited < CLOCK_WAIT:
                return True
            self.get_logger().warning("use_sim_time is set, but /clock is silent or stands at zero", once=True)
        if time.monotonic() < self.born + STARTING:
            return True
        return self.measurements.has_just_begun()

    def has_robot(self) -> bool:
        return self.measurements.has_robot()

    def topic(self, name: str) -> Topic:
        return self.maps[name].topic()

    def clock_went_back(self) -> None:
        self.frames.forget()

    def in_background(
        self, lane: Lane, work: Callable[[], Result], done: Callable[[Result | PlanningError], None]
    ) -> None:
        def run() -> None:  # a result can wait, so that a stop which has come meanwhile is heard first
            self.owner.post(partial(done, outcome_of_work(work, self.log_bug)), can_wait=True)

        self.solvers[lane].post(run)

    def settings(self) -> Settings:
        return self.parameters.now

    def measure(self) -> Measured | None:
        return self.measurements.measure()

    def prepare(self, part: Plan, whole: Plan) -> Callable[[int], None]:
        return self.outputs.prepare(self.scenario.robot, part, whole, self.parameters.now)

    def show_progress(self, progress: Progress) -> None:
        self.display.show_flow(progress)

    def report(self, news: Outcome | PlanningError) -> None:
        self.status.report(news)

    def report_job(self, job: Job, outcome: Outcome | PlanningError | None) -> None:
        if outcome is None:
            self.status.planning(job)
            if job.again:
                self.get_logger().info(f"replanning: {job.again}", throttle_duration_sec=1.0)
            return
        self.status.finished(job, outcome)
        reason = node_message(outcome) if isinstance(outcome, PlanningError) and outcome.status != "cancelled" else ""
        self.display.show_outcome(None if job.goal.is_velocity else job.goal.state, reason)

    def report_goal(self, progress: GoalProgress) -> None:
        self.status.goal(progress)
        if self.actions:
            self.actions.hear(progress)

    def log_bug(self, traceback: str) -> None:
        self.get_logger().error(traceback)

    # Inputs

    def _posted(self, callback: Callable[..., None]) -> Callable[..., None]:
        """Return a function that any thread may call, to have ``callback`` called on the executive's."""
        return lambda *arguments: self.owner.post(partial(callback, *arguments))

    def _hear_maps(self, feed: str, sources: list[Source[Any]], on_map: Callable[..., None]) -> None:
        on_error = self._posted(partial(self._on_bad_map, feed))
        self.maps[feed] = MapInput(
            self, self.parameters, self.frames, sources, self._posted(on_map), on_error, self.status.maps_lost
        )

    def _report_health(self) -> None:
        self.status.health(self.executive.machine.mode.name.lower(), self.executive.input_fault())

    def _on_map(self, terrain: Terrain, just_came: bool) -> None:
        self.executive.ground.hear(terrain, just_came)
        self.status.settled("terrain", "grid_map")
        self.display.show_terrain(terrain)

    def _on_zone(self, topic: str, heard: tuple[Zone, OccupancyGrid | None], just_came: bool) -> None:
        self.executive.ground.hear_zone(topic, *heard, just_came)
        self.status.settled(topic)
        self.display.show_zones(list(self.executive.ground.zones.values()))

    def _on_bad_map(self, feed: str, topic: str, error: PlanningError, just_came: bool) -> None:
        self.executive.ground.refuse(feed, error.message, just_came)
        self.status.refused(topic, error)


def main() -> int:
    """Run the node until SIGINT, SIGTERM or SIGHUP."""
    return run_node(PlannerNode, PlannerNode.stop_robot)


if __name__ == "__main__":
    sys.exit(main())
