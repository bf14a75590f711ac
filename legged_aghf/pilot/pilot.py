"""The decisions of a running planner: where a plan starts, when it joins the last one, and when to plan again."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.pilot.current import Current
from legged_aghf.pilot.dispatch import Dispatcher, Latency, Ready
from legged_aghf.pilot.goals import Goal, Outcome, apart, outcome_of, scenario_for
from legged_aghf.pilot.ground import Ground
from legged_aghf.pilot.guard import Guard
from legged_aghf.pilot.settings import named_gait
from legged_aghf.pilot.situation import Situation
from legged_aghf.pilot.starts import Start, is_still, measured_start, start_on_plan
from legged_aghf.pilot.world import SECOND, World
from legged_aghf.planning.planner import plan
from legged_aghf.terrain.base import Terrain

LATENCIES = SECOND // 5, SECOND // 50, SECOND  # of a goal: the first, the least and the most that is assumed
RETRY_PAUSE = SECOND // 2  # at least, after a replan has failed; and as long as that took, to leave time for the guard
PATIENCE = 30 * SECOND  # for which a stopped robot waits for a way. Later, nobody expects it to move by itself
CLOSE, MOVED = 1.0, 0.1  # as ``goals.apart`` counts. With less of the second, a wavering localiser keeps replanning


class Pilot:
    """Turns goals into stamped plans. ``solve`` and ``review`` belong to one thread, and ``guard.watch`` to another.

    Attributes:
        scenario: gives the robot, the gait, the first terrain and the first start.
    """

    def __init__(self, scenario: Scenario, world: World, wall_clock: Callable[[], int] = time.monotonic_ns) -> None:
        self.scenario, self.world, self.wall_clock = scenario, world, wall_clock
        self.ground, self.dispatcher = Ground(scenario, world), Dispatcher(world)
        self.guard = Guard(world, self.look, self.dispatcher, self.ground, wall_clock)
        self.latency = Latency(world, wall_clock, *LATENCIES)
        self.last_walk: Plan | None = None  # whose route a replan keeps, even after a stop
        self.failed: tuple[Current | None, Terrain, int] | None = None  # a replan's plan, its map, and when to retry

    @property
    def current(self) -> Current | None:
        """The plan in force."""
        return self.dispatcher.current

    def look(self) -> Situation:
        """Return what holds now."""
        return Situation.look(self.scenario, self.world, self.dispatcher, self.ground)

    def feet(self) -> Array:
        """Return the best guess of where the feet (legs, 3) [m] are."""
        return self.look().feet

    def clock_was_reset(self) -> None:
        """Forget the current plan, and any that is being made: their stamps mean nothing now."""
        self.dispatcher.forget()
        self.ground.forget()
        self.guard.resume_at, self.failed = 0, None

    def are_close(self, first: Goal, second: Goal) -> bool:
        """Return whether a plan to one goal is a good start for a plan to the other."""
        return apart(first.state, second.state, leg_length(self.scenario.robot)) < CLOSE

    def review(self) -> tuple[Goal, str] | None:
        """Return the current goal again, and why, if its plan is spoilt or was stopped, and another is worth a try."""
        current, guard, now = self.current, self.guard, self.world.now()
        if not current or current.goal.serial < guard.dropped or not guard.resume_at <= now < current.end + PATIENCE:
            return None
        state, moved = _located(current.goal, leg_length(self.scenario.robot))
        reason = current.stop or ((guard.conflict() or moved) if now < current.end else None)
        if not reason or self.ground.fault():
            return None
        if self.failed and self.failed[0] is current and (self.failed[1] is self.ground.newest or now < self.failed[2]):
            return None
        return replace(current.goal, state=state, duration=None, again=True, stopped=None, expires=None), str(reason)

    def solve(self, goal: Goal) -> Outcome:
        """Plan to a goal and publish the plan ahead of its stamp. A plan that misses its join is made again."""
        began, tried_on = self.world.now(), self.ground.newest
        try:
            return self._solve(goal)
        except PlanningError as error:
            if goal.again and error.status != "cancelled":
                now = self.world.now()
                self.guard.watch(takeover=None)
                self.failed = self.current, tried_on, now + max(RETRY_PAUSE, now - began)
            raise

    def _solve(self, goal: Goal) -> Outcome:
        budget, began, steps = self.world.settings().time_budget, self.wall_clock(), 0
        self.latency.forgive()
        while (time_left := budget - (self.wall_clock() - began) / SECOND) > 0:
            if goal.must_stop():
                raise PlanningError("cancelled", "the solve was stopped before it finished")
            if (ready := self._make_plan(goal, time_left)) is None:
                continue
            steps += int(ready.plan.stats["flow_steps"])
            sent = self._still_holds(ready) and self.dispatcher.send(ready)
            self.latency.end()
            if sent and self.current:
                self.last_walk = self.current.plan
                self.ground.set_off(ready.plan.feet[0])
                warning = {"warning": ready.start.warning} if ready.start.warning else {}
                return outcome_of(self.current.plan, ready.start.source) | {"flow_steps": steps} | warning
        raise PlanningError("timeout", f"no plan was ready ahead of its stamp within {budget:g} s; raise time_budget")

    def _make_plan(self, goal: Goal, time_left: float) -> Ready | None:
        """Return a plan; None if a stop has taken the place of the one that it was to join."""
        self.guard.watch(takeover=self.latency.begin())
        earliest, situation = self.latency.begin(), self.look()
        if fault := self.ground.fault() or situation.odom_fault:
            raise fault
        gait, speed = named_gait(self.scenario, situation.settings.gait), situation.settings.speed
        start = self._start(situation, earliest)
        scenario = scenario_for(self.scenario, goal, gait, situation.terrain, start.state, time_left, speed)

        def must_stop() -> bool:
            return goal.must_stop() or self.dispatcher.epoch != situation.epoch

        try:
            result = plan(
                scenario, self.last_walk if start.source == "plan" else None, must_stop, self.world.show_progress
            )
        except PlanningError as error:
            if error.status == "cancelled" and not goal.stopped:
                return None
            raise
        return Ready(goal, start, scenario, result, situation.epoch)

    def _start(self, situation: Situation, earliest: int) -> Start:
        """Return a start on the plan in force if the robot follows it, else the measured or the scenario's one."""
        current, measured, settings = situation.current, situation.measured, situation.settings
        if measured and not (
            current and situation.now < current.end and current.tracking_error(measured) <= settings.max_tracking_error
        ):
            return measured_start(self.scenario.robot, situation.terrain, measured, current, settings, earliest)
        if current:
            gait = named_gait(self.scenario, settings.gait)
            return start_on_plan(current, situation.terrain, gait, situation.now, earliest)
        return Start(self.scenario.start, "scenario")

    def _still_holds(self, ready: Ready) -> bool:
        """Return whether the map and the robot are, after the solve, still as a plan needs them."""
        situation, robot = self.look(), self.scenario.robot
        if self.ground.fault() or situation.odom_fault:
            return False
        if (measured := situation.measured) and ready.start.source != "plan" and ready.start.can_wait:
            expected = situation.current and situation.now < situation.current.end + SECOND
            if ready.start.source == "scenario" or not (expected or is_still(robot, measured)):
                return False
        return not Current(ready.goal, ready.scenario, ready.plan, 0).faults(situation.terrain, 0.0)


def _located(goal: Goal, length: float) -> tuple[State, str]:
    """Return where a goal is now, and a reason to plan again if its frame has moved."""
    with suppress(PlanningError):  # without its transform, it stays where it was
        if goal.locate and apart(state := goal.locate(), goal.state, length) > MOVED:
            return state, "the goal's frame has moved"
    return goal.state, ""
