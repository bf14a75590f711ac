"""The safety monitor: stops the robot before an obstacle, on request, or when it has left its plan."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError, amended
from legged_aghf.executive.current import Conflict, Current
from legged_aghf.executive.dispatch import Dispatcher, Ready
from legged_aghf.executive.goals import Goal, next_serial, outcome_of
from legged_aghf.executive.map_store import MapStore
from legged_aghf.executive.recovery import Recovery
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.starts import FALLEN, Start, start_on_plan, tilt
from legged_aghf.executive.steering import Steering
from legged_aghf.executive.stops import SLOT, Standby, Stop, StopPlanner
from legged_aghf.executive.world import SECOND, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.speed_profile import acceleration_limit
from legged_aghf.model.robot import pendulum_time
from legged_aghf.terrain.base import Terrain

#: Pendulum times before a plan's fault, beyond the time to brake, at which the robot is stopped. They cover the swing
#: under way, and a second try.
RESERVE = 4.0
LAST_CHANCE = 2.0  # pendulum times before the fault, from which the swings under way lead into it
AT_REST = 0.01  # m/s
AFTERMATH = SECOND  # for which the robot is still watched after its plan has ended
PATIENCE = 30 * SECOND  # for which a stopped robot waits for a way. Later, nobody expects it to move by itself
RETRIES = 3  # at once, of a stop that was ready too late


class SafetyMonitor:
    """Watches the robot and its plan, and sends a stop when one is needed.

    Call ``watch`` often, from any thread, even during a solve. Call ``prepare_stop`` often from one other thread.

    Attributes:
        dropped: goals with a lower serial number are never resumed.
        resume_at: no goal is resumed before this instant [ns].
        stopping: a stop is being planned.
    """

    def __init__(
        self,
        world: World,
        look: Callable[[], Situation],
        dispatcher: Dispatcher,
        ground: MapStore,
        steering: Steering,
        wall_clock: Callable[[], int],
    ) -> None:
        self.world, self.look, self.dispatcher, self.ground = world, look, dispatcher, ground
        self.steering = steering
        self.planner, self.lock = StopPlanner(world, wall_clock), threading.RLock()
        self.latency, self.standby = self.planner.latency, Standby(world, self.planner)
        self.reviewed: tuple[Current, Terrain, Conflict | None] | None = None
        self.dropped, self.resume_at, self.stopping = 0, 0, False
        self.recovery, self.review_time = Recovery(), 0  # how long [ns] the last look at a new map took

    def request_stop(self, reason: str, before: Goal | None = None) -> None:
        """Ask for a stop at once, and drop every goal so far, or only those that came ``before`` a given one."""
        self.dispatcher.bar_goals_before(before.serial if before else next_serial(), reason)

    def drop(self, goal: Goal) -> None:
        """Never resume this goal. For a velocity command, ignore further commands until the joystick is released."""
        if goal.twist is None:
            self.dropped = max(self.dropped, goal.serial + 1)
        else:
            self.steering.release(hold_off=True)

    def may_resume(self, current: Current) -> bool:
        """Return whether the goal of a plan is still wanted, so that it may be planned for again."""
        goal = current.goal
        wanted = goal.serial >= self.dropped and not self.dispatcher.is_barred(goal)
        return goal.twist is None and wanted and self.world.now() < current.end + PATIENCE

    def is_walking(self) -> bool:
        """Return whether the robot is following a plan other than a stop."""
        current = self.dispatcher.current
        return current is not None and not current.stop and self.world.now() < current.end

    def prepare_stop(self, idle: bool = True) -> bool:
        """Plan one standby stop if one is wanted, and return whether one was. ``idle``: no goal is being solved."""
        current = self.dispatcher.current
        if current is None or current.stop or (slot := self.standby.next_slot(current, idle)) is None:
            return False

        def is_outdated() -> bool:
            with self.lock:  # this solve waits while the safety monitor works, and leaves it the core
                return self.dispatcher.current is not current

        self.standby.prepare(self.look(), current, slot, is_outdated)
        return True

    def conflict(self) -> Conflict | None:
        """Return the conflict between the current plan and the newest map, as of the last check."""
        reviewed = self.reviewed
        return reviewed[2] if reviewed and reviewed[0] is self.dispatcher.current else None

    def watch(self, takeover: int | None = 0) -> None:
        """Stop the robot if it must be stopped now.

        Args:
            takeover: when [ns] a plan that is about to be made would start; None if there will be none.
        """
        with self.lock:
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
        if current is None:
            return False
        waits = bool(current.stop or current.staged) and self.may_resume(current)
        return waits or self.world.now() < current.end + AFTERMATH

    def _decide(self, situation: Situation, current: Current, takeover: int | None) -> bool:
        """Check the robot and its plan, and send a stop if needed. Returns False if that stop was ready too late."""
        measured, robot = situation.measured, current.scenario.robot
        if (fault := situation.odom_fault) and situation.now < current.end:
            blind = "the plan runs on, but nothing checks that the robot follows it"
            self.world.report(amended(fault, detail=f"{fault.failure.detail}; {blind}"))
        if measured and (angle := tilt(measured.state)) > FALLEN:
            self.drop(current.goal)
            self.dispatcher.forget()
            fallen = f"the robot has left its plan and fallen, {np.degrees(angle):.0f} degrees from upright"
            detail = f"{fallen}; no plan is published until it is upright and has a new goal"
            raise PlanningError("bad_start", Failure(Cause.FALLEN, detail))
        limit = max(situation.settings.max_tracking_error, Settings.max_tracking_error)  # 0 is no call for alarms
        overdue = ""
        if measured and (error := current.tracking_error(measured, pendulum_time(robot))) > limit:
            if situation.now > current.end + AFTERMATH:
                self.drop(current.goal)
                detail = "the robot was moved while it waited for a way; its goal is dropped"
                raise PlanningError("bad_start", Failure(Cause.OFF_PLAN, detail, "moved"))
            reason = f"the robot is {error:.2f} m off its plan"
            detail = f"{reason}; a stop from where it is will be tried"
            self.world.report(PlanningError("bad_start", Failure(Cause.OFF_PLAN, detail)))
            if (sent := self._recover(situation, current, reason)) is not None:
                return sent
            if not current.stop and self.recovery.is_overdue(situation.now, robot):
                self.drop(current.goal)
                overdue = reason
        else:
            self.recovery.on_plan()
        if situation.now < current.end and (reason := overdue or self._reason_to_stop(situation, current, takeover)):
            return self._stop(situation, current, reason)
        return True

    def _reason_to_stop(self, situation: Situation, current: Current, takeover: int | None) -> str:
        speed = float(norm(current.plan.sample(current.elapsed(situation.now)).velocity))
        needed = RESERVE * pendulum_time(current.scenario.robot) + speed / acceleration_limit(current.scenario)

        def is_due() -> bool:
            decided = math.inf if takeover is None else max(takeover, self.latency.earliest() + 2 * self.review_time)
            return self._fails_by(decided + needed * SECOND)

        is_new = not self.reviewed or self.reviewed[0] is not current or self.reviewed[1] is not situation.terrain
        if is_new and (current.stop or not is_due()):  # a stop that is due does not wait for another look
            self.reviewed = current, situation.terrain, current.conflict(situation.terrain, situation.now)
            self.review_time = min(max(self.world.now() - situation.now, 0), SECOND)
        if not current.stop:
            if self.dispatcher.is_barred(current.goal):
                return self.dispatcher.stop_request[1]
            if current.goal.twist is not None and self.steering.is_silent(situation.now):
                return "cmd_vel is silent"
            if fault := self.ground.fault():
                return fault.message
        return str(self.conflict()) if is_due() else ""

    def _fails_by(self, instant: float) -> bool:
        conflict = self.conflict()
        return conflict is not None and conflict.safe_until is not None and conflict.safe_until <= instant

    def _stop(self, situation: Situation, current: Current, reason: str) -> bool:
        """Stop the robot: with a standby stop that starts soon, else with a new one, else with any standby stop."""
        earliest = self.latency.earliest()
        soon = earliest if self.conflict() else earliest + round(SLOT * SECOND)  # before an obstacle, no step is spare
        if self._send_standby(situation, current, reason, soon):
            return True
        try:
            return self._stop_on_plan(situation, current, reason, self.latency.earliest())
        except PlanningError as error:
            if self._send_standby(situation, current, reason, math.inf):
                return True
            detail = f"the robot must be stopped, as {reason}; but {error.failure.detail}"
            self.world.report(PlanningError("infeasible", Failure(Cause.NO_STOP, detail, "on its plan")))
        if current.stop or not self._fails_by(earliest + LAST_CHANCE * pendulum_time(current.scenario.robot) * SECOND):
            return True
        # No later stop will pass on the new map either. The fewest further steps are still better than all of them.
        blind = replace(situation, terrain=current.scenario.terrain)
        reason += "; it holds only on the earlier map"
        earliest = self.latency.earliest()
        sent = self._send_standby(blind, current, reason, earliest)
        sent = sent or self._stop_on_plan(blind, current, reason, earliest)
        self._rest_first()
        return sent

    def _stop_on_plan(self, situation: Situation, current: Current, reason: str, earliest: int) -> bool:
        start = start_on_plan(current, situation.terrain, None, situation.now, earliest)
        stands_by_then = start.can_wait and norm(start.state.velocity) < AT_REST
        return bool(stands_by_then) or self._send_stop(situation, current, start, reason)

    def _recover(self, situation: Situation, current: Current, reason: str) -> bool | None:
        """Stop a robot that has left its plan. Returns whether the stop was sent in time; None if none was found."""
        try:
            start = self.recovery.start(situation, current, self.steering.takeovers, self.latency.earliest())
            if self.recovery.is_hopeless:
                self.drop(current.goal)
            if start is None:
                return None
            sent = self._send_stop(situation, current, start, reason)
        except PlanningError as error:
            self.recovery.failed(situation.now)
            detail = f"the robot has left its plan, and {error.failure.detail}"
            self.world.report(PlanningError("infeasible", Failure(Cause.NO_STOP, detail, "off its plan")))
            return None
        if sent:
            self.recovery.sent()
            self._rest_first()
        return sent

    def _rest_first(self) -> None:
        if (current := self.dispatcher.current) and current.stop:
            self.resume_at = current.end

    def _send_standby(self, situation: Situation, current: Current, reason: str, latest: float) -> bool:
        """Send the first standby stop that starts by ``latest`` [ns] and is not too late. Returns whether one went."""
        stops = self.standby.stops(situation, current, latest)
        return any(self._send(situation, current, stop, reason) for stop in stops)

    def _send_stop(self, situation: Situation, current: Current, start: Start, reason: str) -> bool:
        self.stopping = True
        try:
            return self._send(situation, current, self.planner.solve(situation, current, start), reason)
        finally:
            self.stopping = False

    def _send(self, situation: Situation, current: Current, stop: Stop, reason: str) -> bool:
        sent = self.dispatcher.send(Ready(current.goal, stop.start, stop.scenario, stop.plan, situation.epoch, reason))
        if sent:
            self.world.report(outcome_of(stop.plan, stop.start.source) | {"stop": reason})
        return bool(sent)
