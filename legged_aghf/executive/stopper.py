"""Bring the robot to a stand: with a stop that is ready, or else with one that is planned on the spot."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError
from legged_aghf.executive import events
from legged_aghf.executive.current import Conflict, Current
from legged_aghf.executive.dispatch import Dispatcher, Ready, Stop
from legged_aghf.executive.goals import outcome_of
from legged_aghf.executive.recovery import Recovery
from legged_aghf.executive.safety_monitor import SETTLING
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.starts import Start, start_on_plan
from legged_aghf.executive.stops import SLOT, Standby, StopPlanner
from legged_aghf.executive.world import SECOND, Lane, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.robot import pendulum_time

LAST_CHANCE = 2.0  # pendulum times before a fault, from which the swings under way lead into it
AT_REST = 0.01  # m/s
#: The first stop that is planned on the spot assumes at most this latency [ns]. The estimate may come from one standby
#: solve that was starved of the processor, and would put the stop off by seconds.
HOPED_LATENCY = SECOND // 4


class Stopper:
    """Carries out the command ``Stop``, and has standby stops planned for it.

    Attributes:
        was_late: the last stop was ready too late for its join, so another should be tried at once.
    """

    def __init__(self, world: World, dispatcher: Dispatcher) -> None:
        self.world, self.dispatcher, self.planner = world, dispatcher, StopPlanner(world)
        self.latency, self.standby, self.recovery = self.planner.latency, Standby(world, self.planner), Recovery()
        self.was_late = self.is_preparing = False
        self.tried: Current | None = None  # the last plan for which a stop was planned on the spot

    def prepare(self, situation: Situation, far_slots: range, idle: bool, give_way: Callable[[], None]) -> None:
        """Have one standby stop planned in the background, if one is wanted. ``idle``: no goal is being solved."""
        current = situation.current
        assert current
        if self.is_preparing or (slot := self.standby.next_slot(current, far_slots, idle)) is None:
            return
        began = self.latency.start()

        def is_outdated() -> bool:
            give_way()
            return self.dispatcher.current is not current

        def store(result: Stop | PlanningError) -> None:
            self.is_preparing = False
            self.planner.record(began, result)
            self.standby.store(current, slot, None if isinstance(result, PlanningError) else result, situation.now)

        self.is_preparing = True
        self.world.in_background(Lane.STANDBY, partial(self.standby.plan, situation, current, slot, is_outdated), store)

    def stop(self, situation: Situation, reason: str, off_plan: str, conflict: Conflict | None) -> list[events.Event]:
        """Stop the robot as ``commands.Stop`` says. ``conflict`` is that of its plan with the newest map."""
        current, self.was_late = situation.current, False
        assert current
        if current is not self.tried:
            self.latency.clamp(HOPED_LATENCY)
        news = self._recover(situation, current, off_plan) if off_plan else []
        has_given_up = any(isinstance(event, events.GaveUp) for event in news)
        reason = reason or off_plan * (has_given_up and not current.stop)
        if reason and self.dispatcher.current is current and not self.was_late and situation.now < current.end:
            news += self._stop_on_plan(situation, current, reason, conflict)
        return news

    def let_it_stop(self, reason: str) -> events.Stopped:
        """Leave the robot to the stop that its controller already holds."""
        stop = self.dispatcher.let_it_stop(reason)
        self.world.report(outcome_of(stop.plan, "plan") | {"stop": reason})
        return events.Stopped(reason)

    def _recover(self, situation: Situation, current: Current, reason: str) -> list[events.Event]:
        """Stop a robot that has left its plan, where it is."""
        if situation.now > current.end + SETTLING:
            detail = "the robot was moved after its plan had ended; its goal is dropped"
            self.world.report(moved := PlanningError("bad_start", Failure(Cause.OFF_PLAN, detail, "moved")))
            return [events.PlanLost(moved)]
        detail = f"{reason}; a stop from where it is will be tried"
        self.world.report(PlanningError("bad_start", Failure(Cause.OFF_PLAN, detail)))
        news: list[events.Event] = []
        try:
            if start := self.recovery.start(situation, current, self.latency.earliest()):
                news = self._send(situation, current, self._solve(situation, current, start), reason, True)
        except PlanningError as error:
            self.recovery.failed(situation.now)
            detail = f"the robot has left its plan, and {error.failure.detail}"
            self.world.report(PlanningError("infeasible", Failure(Cause.NO_STOP, detail, "off its plan")))
        is_overdue = not (news or current.stop) and self.recovery.is_overdue(situation.now, current.scenario.robot)
        if news:
            self.recovery.sent()
        if self.recovery.is_hopeless or is_overdue:
            news.append(events.GaveUp(PlanningError("bad_start", Failure(Cause.OFF_PLAN, reason))))
        return news

    def _stop_on_plan(
        self, situation: Situation, current: Current, reason: str, conflict: Conflict | None
    ) -> list[events.Event]:
        """Use a standby stop that starts soon, else a new one, else any that is ready, else one on the earlier map."""
        earliest = self._earliest()
        soon = earliest if conflict else earliest + round(SLOT * SECOND)  # before an obstacle, no step is spare
        try:
            return self._send_standby(situation, current, reason, soon) or self._send_new(situation, current, reason)
        except PlanningError as error:
            if news := self._send_standby(situation, current, reason, self.dispatcher.committed_until):
                return news
            part = self.dispatcher.part
            if part and not part.faults(situation.terrain, max(part.elapsed(situation.now), 0.0)):
                return [self.let_it_stop(reason)]
            detail = f"the robot must be stopped, as {reason}; but {error.failure.detail}"
            self.world.report(PlanningError("infeasible", Failure(Cause.NO_STOP, detail, "on its plan")))
        last_chance = earliest + LAST_CHANCE * pendulum_time(current.scenario.robot) * SECOND
        if current.stop or conflict is None or conflict.safe_until is None or conflict.safe_until > last_chance:
            return []
        # No later stop will pass on the new map either. The fewest further steps are still better than all of them.
        blind = replace(situation, terrain=current.scenario.terrain)
        reason += "; it holds only on the earlier map"
        try:
            news = self._send_standby(blind, current, reason, self._earliest(), rest_first=True)
            return news or self._send_new(blind, current, reason, rest_first=True)
        except PlanningError as error:
            self.world.report(error)
            return []

    def _earliest(self) -> int:
        """Return the first instant [ns] at which a stop that is planned now can start."""
        return max(self.latency.earliest(), self.dispatcher.earliest())

    def _send_standby(
        self, situation: Situation, current: Current, reason: str, latest: float, rest_first: bool = False
    ) -> list[events.Event]:
        """Send the first standby stop that starts by ``latest`` [ns] and is not too late."""
        stops = self.standby.stops(situation, current, min(latest, self.dispatcher.committed_until))
        return next(filter(None, (self._send(situation, current, stop, reason, rest_first) for stop in stops)), [])

    def _send_new(
        self, situation: Situation, current: Current, reason: str, rest_first: bool = False
    ) -> list[events.Event]:
        start = start_on_plan(current, situation.terrain, None, situation.now, self._earliest())
        if start.stamp > self.dispatcher.committed_until:
            raise PlanningError("infeasible", Failure(Cause.NO_STOP, "no stop can be planned in time"))
        if start.can_wait and norm(start.state.velocity) < AT_REST:  # it stands by then anyway
            return []
        return self._send(situation, current, self._solve(situation, current, start), reason, rest_first)

    def _solve(self, situation: Situation, current: Current, start: Start) -> Stop:
        self.tried = current
        return self.planner.solve_now(situation, current, start)

    def _send(
        self, situation: Situation, current: Current, stop: Stop, reason: str, rest_first: bool
    ) -> list[events.Event]:
        sent = self.dispatcher.send(Ready(current.goal, stop.start, stop.scenario, stop.plan, situation.epoch, reason))
        self.was_late = sent is None
        if sent is None:
            return []
        self.world.report(outcome_of(stop.plan, stop.start.source) | {"stop": reason})
        return [events.Stopped(reason, sent.end * rest_first)]
