"""Keeps the robot out of what the node has seen: stops it in time, and catches it when it has left its plan."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.robot import pendulum_time
from legged_aghf.pilot.current import Conflict, Current
from legged_aghf.pilot.dispatch import Dispatcher, Latency, Ready
from legged_aghf.pilot.goals import Goal, next_serial, outcome_of
from legged_aghf.pilot.ground import Ground
from legged_aghf.pilot.settings import Settings
from legged_aghf.pilot.situation import Situation
from legged_aghf.pilot.starts import FALLEN, Start, is_still, measured_start, start_beside_plan, start_on_plan, tilt
from legged_aghf.pilot.steering import Steering
from legged_aghf.pilot.world import SECOND, World
from legged_aghf.planning.steps.pace import acceleration_limit
from legged_aghf.planning.stopping import come_to_rest
from legged_aghf.terrain.base import Terrain

LATENCIES = SECOND // 20, SECOND // 30, SECOND // 5  # of a stop: the first, the least and the most that is assumed
STOP_BUDGET = 0.5  # s of wall time for one stop; after that, one from a later point is the better try
#: Pendulum times before a plan's fault, beyond the time to brake, at which the robot is stopped. They cover the swing
#: under way, and a second try.
RESERVE = 4.0
AT_REST = 0.01  # m/s
AFTERMATH = SECOND  # for which the robot is still watched after its plan has ended
CALM = 1.5  # pendulum times, or one step, for which a pushed robot must not reel before it is stopped
LONGEST_REELING = 12.0  # pendulum times, after which it is stopped on its plan: the odometry may be what is wrong
MOST_RECOVERIES = 3  # on the way to one goal; after those, the goal is dropped
RETRIES = 3  # at once, of a stop that was ready too late


class Guard:
    """``watch`` may be called from any thread, and must be called often, whatever a solve is doing.

    Attributes:
        dropped: goals with a lower serial number are not to be taken up again.
        resume_at: the instant [ns] before which no goal is taken up again.
        stopping: a stop is being planned.
    """

    def __init__(
        self,
        world: World,
        look: Callable[[], Situation],
        dispatcher: Dispatcher,
        ground: Ground,
        steering: Steering,
        wall_clock: Callable[[], int],
    ) -> None:
        self.world, self.look, self.dispatcher, self.ground = world, look, dispatcher, ground
        self.steering = steering
        self.latency, self.lock = Latency(world, wall_clock, *LATENCIES), threading.RLock()
        self.request: tuple[int, str] = 0, ""
        self.reviewed: tuple[Current, Terrain, Conflict | None] | None = None
        self.dropped, self.resume_at, self.stopping = 0, 0, False
        self.off_since = self.calm_since = math.inf  # [ns] the robot has been off its plan; and has not been reeling
        self.recoveries: dict[int, int] = {}

    def request_stop(self, reason: str, before: Goal | None = None) -> None:
        """Have the plan of any goal so far, or ``before`` one, end in a stand at once, and its goal dropped."""
        self.request = max(before.serial if before else next_serial(), self.request[0]), reason
        self.dropped = max(self.dropped, self.request[0])

    def drop(self, goal: Goal) -> None:
        """Never take up this goal again."""
        self.dropped = max(self.dropped, goal.serial + 1)

    def conflict(self) -> Conflict | None:
        """Return what the last look found wrong with the plan in force."""
        reviewed = self.reviewed
        return reviewed[2] if reviewed and reviewed[0] is self.dispatcher.current else None

    def watch(self, takeover: int | None = 0) -> None:
        """Stop the robot if it must be stopped now.

        Args:
            takeover: when [ns] a plan that is about to be made would start; None if there will be none.
        """
        with self.lock:
            self.latency.forgive()
            for _ in range(RETRIES):
                if not (self._is_watched(self.dispatcher.current) or self.ground.has_news()):
                    return
                situation = self.look()
                if not (situation.current and self._is_watched(situation.current)):
                    return
                try:
                    if self._decide(situation, situation.current, takeover):
                        return
                except PlanningError as error:
                    self.world.report(error)
                    return

    def _is_watched(self, current: Current | None) -> bool:
        return current is not None and self.world.now() < current.end + AFTERMATH

    def _decide(self, situation: Situation, current: Current, takeover: int | None) -> bool:
        """Do what is needed. Returns False if that took too long, and needs a new look."""
        measured, robot = situation.measured, current.scenario.robot
        if measured and (angle := tilt(measured.state)) > FALLEN:
            self.dispatcher.forget()
            fallen = f"the robot has left its plan and fallen, {np.degrees(angle):.0f} degrees from upright"
            raise PlanningError("bad_start", f"{fallen}; no plan is published until it is upright and has a new goal")
        limit = max(situation.settings.max_tracking_error, Settings.max_tracking_error)  # 0 is no call for alarms
        overdue = ""
        if measured and (error := current.tracking_error(measured, pendulum_time(robot))) > limit:
            self.off_since, reason = min(self.off_since, situation.now), f"the robot is {error:.2f} m off its plan"
            if (sent := self._recover(situation, current, reason)) is not None:
                return sent
            if not current.stop and situation.now - self.off_since > LONGEST_REELING * pendulum_time(robot) * SECOND:
                self.drop(current.goal)
                overdue = reason
        else:
            self.off_since = self.calm_since = math.inf
        if situation.now < current.end and (reason := overdue or self._reason_to_stop(situation, current, takeover)):
            return self._stop(situation, current, reason)
        return True

    def _reason_to_stop(self, situation: Situation, current: Current, takeover: int | None) -> str:
        if not current.stop:
            if current.goal.serial < self.request[0]:
                return self.request[1]
            if current.goal.twist is not None and self.steering.is_silent(situation.now):
                return "cmd_vel is silent"
            if fault := self.ground.fault():
                return fault.message
        if not self.reviewed or self.reviewed[0] is not current or self.reviewed[1] is not situation.terrain:
            self.reviewed = current, situation.terrain, current.conflict(situation.terrain, situation.now)
        conflict = self.reviewed[2]
        if conflict is None or conflict.safe_until is None:
            return ""
        speed = float(norm(current.plan.sample(current.elapsed(situation.now)).velocity))
        needed = RESERVE * pendulum_time(current.scenario.robot) + speed / acceleration_limit(current.scenario)
        in_time = takeover is not None and max(takeover, self.latency.begin()) + needed * SECOND < conflict.safe_until
        return "" if in_time else str(conflict)

    def _stop(self, situation: Situation, current: Current, reason: str) -> bool:
        earliest = self.latency.begin()
        try:
            start = start_on_plan(current, situation.terrain, None, situation.now, earliest)
            if start.can_wait and norm(start.state.velocity) < AT_REST:  # it will stand by then anyway
                return True
            return self._send_stop(situation, current, start, reason)
        except PlanningError as error:
            raise PlanningError("infeasible", f"the robot must be stopped, as {reason}; but {error.message}") from None

    def _recover(self, situation: Situation, current: Current, reason: str) -> bool | None:
        """Stop the robot where it is. Returns whether that stop was in time; None if there is none yet."""
        robot, serial = current.scenario.robot, current.goal.serial
        assert situation.measured
        self.world.report(PlanningError("bad_start", f"{reason}; a stop from where it is will be tried"))
        at_start = current.tracking_error(replace(situation.measured, when=current.stamp)) < Settings.max_tracking_error
        idle = is_still(robot, situation.measured) and at_start
        if idle or self.recoveries.get(serial, 0) >= MOST_RECOVERIES:
            self.drop(current.goal)  # nothing follows the plans, or they cannot be followed
        try:
            if (start := self._start_off_plan(situation, current, idle)) is None:
                return None
            sent = self._send_stop(situation, current, start, reason)
        except PlanningError as error:
            self.world.report(PlanningError("infeasible", f"the robot has left its plan, and {error.message}"))
            return None
        if sent and self.dispatcher.current:
            self.recoveries, self.resume_at = {serial: self.recoveries.get(serial, 0) + 1}, self.dispatcher.current.end
        return sent

    def _start_off_plan(self, situation: Situation, current: Current, idle: bool) -> Start | None:
        measured, robot, earliest = situation.measured, current.scenario.robot, self.latency.begin()
        assert measured
        if idle or (situation.now > current.end and is_still(robot, measured)):
            return measured_start(robot, situation.terrain, measured, current, situation.settings)
        beside = start_beside_plan(current, measured, None, earliest)
        self.calm_since = min(self.calm_since, situation.now) if beside else math.inf
        return beside if situation.now - self.calm_since >= CALM * pendulum_time(robot) * SECOND else None

    def _send_stop(self, situation: Situation, current: Current, start: Start, reason: str) -> bool:
        solver = replace(current.scenario.solver, time_budget=STOP_BUDGET)
        scenario = replace(current.scenario, terrain=situation.terrain, solver=solver)
        self.stopping = True
        try:
            plan = come_to_rest(scenario, start.state, must_step=start.source == "odom" and not start.can_wait)
            sent = self.dispatcher.send(Ready(current.goal, start, scenario, plan, situation.epoch, reason))
        finally:
            self.stopping = False
        self.latency.end()
        if sent:
            self.world.report(outcome_of(plan, start.source) | {"stop": reason})
        return bool(sent)
