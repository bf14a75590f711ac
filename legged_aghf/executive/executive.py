"""Turn a goal into a published plan: choose the start, solve, and check that the result is still valid."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, amended
from legged_aghf.executive.advice import blind_zone
from legged_aghf.executive.current import Current
from legged_aghf.executive.dispatch import Dispatcher, Latency, Ready
from legged_aghf.executive.exploring import is_beyond_map, stage_toward
from legged_aghf.executive.goals import Goal, Outcome, apart, outcome_of, scenario_for
from legged_aghf.executive.map_store import MapStore
from legged_aghf.executive.replanning import ReplanningPolicy
from legged_aghf.executive.safety_monitor import SafetyMonitor
from legged_aghf.executive.settings import named_gait
from legged_aghf.executive.situation import Situation, feet_now
from legged_aghf.executive.splice import spliced
from legged_aghf.executive.starts import Start, is_still, measured_start, start_beside_plan, start_on_plan
from legged_aghf.executive.steering import Steering
from legged_aghf.executive.world import SECOND, World
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.planar_geometry import turned
from legged_aghf.tasks.goal import plan
from legged_aghf.tasks.stand_up import must_stand_up, plan_stand_up
from legged_aghf.tasks.velocity import plan_velocity

#: The time [ns] that a goal is assumed to take to plan: at first, at least, and at most when a new goal is begun.
FIRST_LATENCY, LEAST_LATENCY, MOST_LATENCY = SECOND // 5, SECOND // 50, SECOND
CLOSE, SAME_START = 1.0, 0.2  # as ``goals.apart`` counts: two goals; a standing robot before a solve and after it
COMMAND_BUDGET = 1.5  # s for a velocity command, which is stale by then


class Executive:
    """Serves goals for one robot. Call ``solve`` and ``replanning`` from one thread, and ``safety`` from others.

    Attributes:
        scenario: gives the robot, the gait, the first terrain and the first start.
    """

    def __init__(self, scenario: Scenario, world: World, wall_clock: Callable[[], int] = time.monotonic_ns) -> None:
        self.scenario, self.world, self.wall_clock = scenario, world, wall_clock
        self.ground, self.dispatcher, self.steering = MapStore(scenario, world), Dispatcher(world), Steering()
        self.safety = SafetyMonitor(world, self.look, self.dispatcher, self.ground, self.steering, wall_clock)
        self.replanning = ReplanningPolicy(self.safety)
        self.latency = Latency(world, wall_clock, FIRST_LATENCY, LEAST_LATENCY)
        self.last_walk: Plan | None = None  # whose route a replan keeps, even after a stop

    @property
    def current(self) -> Current | None:
        """The plan that the controller is following, or is about to."""
        return self.dispatcher.current

    def look(self) -> Situation:
        """Return a snapshot of the time, the robot, its plan and the terrain."""
        return Situation.look(self.scenario, self.world, self.dispatcher, self.ground)

    def feet(self) -> Array:
        """Return the best guess of where the feet (legs, 3) [m] are."""
        return feet_now(self.scenario, self.world, self.current)

    def clock_was_reset(self) -> None:
        """Forget the current plan and any that is being made, as their stamps mean nothing after a clock reset."""
        self.dispatcher.forget()
        self.ground.forget()
        self.safety.resume_at = 0

    def are_close(self, active: Goal, newer: Goal) -> bool:
        """Return whether a newer goal is so near the ``active`` one that its plan will be a good warm start."""
        is_own = not active.again and active.twist is None
        return is_own and apart(active.state, newer.state, leg_length(self.scenario.robot)) < CLOSE

    def solve(self, goal: Goal) -> Outcome:
        """Plan to a goal and publish the plan ahead of its stamp. A plan that misses its join is made again."""
        began, tried_on = self.world.now(), self.ground.edition
        new_command = goal.twist is not None and self.steering.has_changed(goal.twist)
        if goal.twist is not None:
            self.steering.served = goal.twist, began
        try:
            return self._solve(goal)
        except PlanningError as error:
            if error.status == "cancelled":
                raise
            if new_command:  # or the robot would go on as it was told before
                self.safety.request_stop("the new velocity cannot be followed", before=goal)
            if goal.again or goal.twist is not None:
                self.safety.watch(takeover=None)
                self.replanning.failed(began, tried_on)
            raise amended(error, advice=(*self._blind_zone(goal, error), *error.failure.advice)) from None

    def _solve(self, goal: Goal) -> Outcome:
        budget, began, steps = self.world.settings().time_budget, self.wall_clock(), 0
        budget = budget if goal.twist is None else min(budget, COMMAND_BUDGET)
        self.latency.clamp(MOST_LATENCY)
        while (time_left := budget - (self.wall_clock() - began) / SECOND) > 0:
            released = goal.twist is not None and self.steering.is_silent(self.world.now())
            if goal.must_stop() or self.dispatcher.is_barred(goal) or released:
                raise PlanningError("cancelled", "the solve was stopped before it finished")
            self.safety.watch(takeover=self.latency.earliest())
            started = self.latency.start()
            if (ready := self._make_plan(goal, time_left)) is None:
                continue
            steps += int(ready.plan.stats["flow_steps"])
            sent = self.dispatcher.send(ready) if self._still_holds(ready) else None
            self.latency.record(started)
            if sent:
                self.last_walk = sent.plan
                self.ground.set_off(ready.plan.feet[0])
                warning = "; ".join(filter(None, (ready.start.warning, *ready.plan.warnings)))
                notes = {"warning": warning, "stage": "it ends at the edge of the map" * ready.staged}
                outcome = outcome_of(sent.plan, ready.start.source) | {"flow_steps": steps}
                return outcome | {key: note for key, note in notes.items() if note}
        detail = f"no plan was ready ahead of its stamp within {budget:g} s"
        raise PlanningError("timeout", Failure(Cause.OUT_OF_TIME, detail, advice=(Advice.LONGER_BUDGET,)))

    def _make_plan(self, goal: Goal, time_left: float) -> Ready | None:
        """Solve for a goal once. Returns None if a stop replaced the plan that it was going to join."""
        earliest, situation = self.latency.earliest(), self.look()
        if fault := self.ground.fault() or situation.odom_fault:
            raise fault
        if situation.measured and not self._follows_plan(situation):
            self.ground.set_floor(situation.measured.state, situation.feet)
            situation = replace(situation, terrain=self.ground.around(situation.feet))
        gait = named_gait(self.scenario, situation.settings.gait)
        start = self._start(situation, gait, earliest)
        scenario = scenario_for(
            self.scenario, goal, gait, situation.terrain, start.state, time_left, situation.settings
        )

        def must_stop() -> bool:
            with self.safety.lock:  # the solve waits while the safety monitor works, and leaves it the core
                return goal.must_stop() or self.dispatcher.epoch != situation.epoch

        try:
            return self._plan_from(start, scenario, goal, situation, must_stop)
        except PlanningError as error:
            if error.status == "cancelled" and not goal.stopped:
                return None
            raise

    def _plan_from(
        self, start: Start, scenario: Scenario, goal: Goal, situation: Situation, must_stop: Callable[[], bool]
    ) -> Ready:
        """Plan to stand up if needed, and then to follow the command or to go as far toward the goal as is mapped."""
        stands = start.source == "odom" and start.can_wait
        rise = plan_stand_up(scenario, must_stop) if stands and must_stand_up(scenario) else None
        scenario = replace(scenario, start=rise.state_at(rise.duration)) if rise else scenario
        staged = goal.twist is None and situation.settings.explore and is_beyond_map(scenario)
        if staged:
            if (stage := stage_toward(scenario)) is None:
                detail = "the goal is beyond the map, and no known ground leads nearer to it"
                raise PlanningError("bad_goal", Failure(Cause.OFF_MAP, detail))
            scenario = stage
        if goal.twist is not None:
            speed, limit = float(norm(goal.twist[:2])), situation.settings.speed or math.inf
            result = plan_velocity(scenario, goal.twist / max(speed / limit, 1.0), must_stop, self.world.show_progress)
        else:
            result = plan(
                scenario, self.last_walk if start.source == "plan" else None, must_stop, self.world.show_progress
            )
        self.ground.check_landings(scenario, result)
        if rise:
            result = spliced(rise, 0.0, rise.duration, result)
        return Ready(goal, start, scenario, result, situation.epoch, "", rise.duration if rise else 0.0, staged)

    @staticmethod
    def _follows_plan(situation: Situation) -> bool:
        current, measured = situation.current, situation.measured
        if not (current and measured):
            return bool(current)
        return situation.now < current.end and current.tracking_error(measured) <= situation.settings.max_tracking_error

    def _start(self, situation: Situation, gait: Gait, earliest: int) -> Start:
        """Return a start on the current plan if the robot follows it, or else the measured or the scenario's start."""
        current, measured, robot = situation.current, situation.measured, self.scenario.robot
        if current and self._follows_plan(situation):
            return start_on_plan(current, situation.terrain, gait, situation.now, earliest)
        if not measured:
            return Start(self.scenario.start, "scenario")
        walks = current and situation.now < current.end and not is_still(robot, measured)
        if current and walks and (beside := start_beside_plan(current, measured, gait, earliest)):
            return beside
        return measured_start(robot, situation.terrain, measured, current, situation.settings)

    def _still_holds(self, ready: Ready) -> bool:
        """Return whether a finished plan is still valid, given the newest map and where the robot is now."""
        situation, robot = self.look(), self.scenario.robot
        if self.ground.fault() or situation.odom_fault:
            return False
        if (measured := situation.measured) and ready.start.source != "plan" and ready.start.can_wait:
            settling = situation.current and situation.now < situation.current.end + SECOND
            if ready.start.source == "scenario" or not (settling or is_still(robot, measured)):
                return False
            if apart(measured.state, ready.start.state, leg_length(robot)) > SAME_START:
                return False
        return not Current(ready.goal, ready.scenario, ready.plan, 0).faults(situation.terrain, ready.standing_up_until)

    def _blind_zone(self, goal: Goal, error: PlanningError) -> tuple[str, ...]:
        """Return advice on ``blind_radius`` if the robot has not walked yet and cannot see the ground around it."""
        situation, first = self.look(), self.ground.first_feet
        here = situation.feet[:, :2].mean(axis=0)
        walked = first is not None and norm(first[:, :2].mean(axis=0) - here) > leg_length(self.scenario.robot)
        if walked or self.ground.heard is None or error.status not in ("bad_start", "bad_goal", "infeasible"):
            return ()
        yaw = heading(situation.measured.state if situation.measured else self.scenario.start)
        toward = goal.state.position[:2] - here if goal.twist is None else turned(np.array(goal.twist[:2]), yaw)
        return blind_zone(
            situation.terrain,
            np.append(here, situation.feet[:, 2].max() + leg_length(self.scenario.robot)),
            toward,
            situation.settings.blind_radius,
        )
