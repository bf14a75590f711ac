"""The decisions of a running planner: where a plan starts, when it joins the last one, and when to plan again."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from legged_aghf.errors import PlanningError
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.pilot.current import SECOND, Current
from legged_aghf.pilot.goals import Goal, Outcome, scenario_for
from legged_aghf.pilot.settings import Settings, named_gait
from legged_aghf.pilot.starts import Start, choose_start
from legged_aghf.planning.planner import plan
from legged_aghf.planning.progress import Progress
from legged_aghf.terrain.base import Terrain

FIRST_LATENCY = SECOND // 5  # assumed until a goal has been solved
LONGEST_LATENCY = SECOND  # one long solve must not delay the joins after it
LATENCY_MARGIN = 1.5  # a join is aimed this many latencies ahead: more misses fewer joins, and reacts later
SENDING_SHARE = 0.2  # of the time that a plan took to prepare, which sending it takes again
FASTEST_CLOCK = 5  # times wall time; a clock that moves more during a solve has jumped


class World(Protocol):
    """All that the pilot knows of the outside, and does to it."""

    def now(self) -> int:
        """Return the time [ns] on the clock that plans are stamped by."""

    def settings(self) -> Settings:
        """Return the settings as they are now."""

    def measure(self) -> tuple[int, State] | None:
        """Return when [ns] the robot was last measured, and its state; None if that is not fresh."""

    def prepare(self, scenario: Scenario, plan: Plan, goal: Goal) -> Callable[[int], None]:
        """Do the slow part of publishing. Returns a function that sends the plan with a stamp [ns]."""

    def show_progress(self, progress: Progress) -> None:
        """Take note of a step of the flow."""


@dataclass(frozen=True)
class _Ready:
    """A plan that only lacks its stamp."""

    start: Start
    scenario: Scenario
    plan: Plan
    send: Callable[[int], None]


class Pilot:
    """Turns goals into stamped plans. ``solve`` and ``review`` belong to one thread; any may set ``terrain``.

    Attributes:
        scenario: gives the robot, the gait, the first terrain and the first start.
        latency: how long [ns] recent goals took to be ready.
    """

    def __init__(self, scenario: Scenario, world: World, wall_clock: Callable[[], int] = time.monotonic_ns) -> None:
        self.scenario, self.world, self.wall_clock = scenario, world, wall_clock
        self.terrain: Terrain = scenario.terrain
        self.current: Current | None = None
        self.latency, self.resets = FIRST_LATENCY, 0

    def clock_was_reset(self) -> None:
        """Forget the current plan, and any that is being made: their stamps mean nothing now."""
        self.current, self.resets = None, self.resets + 1

    def review(self) -> tuple[Goal, str] | None:
        """Return the current goal again, and why, if the newest map breaks the rest of its plan."""
        current = self.current
        if current and (conflict := current.conflict(self.terrain, self.world.now())):
            return replace(current.goal, duration=None, again=True, stopped=None), f"on the new map, {conflict}"
        return None

    def solve(self, goal: Goal) -> Outcome:
        """Plan to a goal and publish the plan ahead of its stamp. A plan that misses its join is made again."""
        settings, began, steps = self.world.settings(), self.wall_clock(), 0
        terrain = replace(self.terrain, friction=settings.friction, edge_margin=self.scenario.terrain.edge_margin)
        self.latency = min(self.latency, LONGEST_LATENCY)
        while (time_left := settings.time_budget - (self.wall_clock() - began) / SECOND) > 0:
            resets, asked, asked_on_wall = self.resets, self.world.now(), self.wall_clock()
            ready = self._make_plan(goal, settings, terrain, asked, time_left)
            steps += int(ready.plan.stats["flow_steps"])
            stamp = self._stamp(ready.start, settings, asked, self.wall_clock() - asked_on_wall)
            if stamp is not None and resets == self.resets:
                ready.send(stamp)
                self.current = Current(goal, ready.scenario, ready.plan, stamp)
                summary = {"flow_steps": steps, "duration": ready.plan.duration, "start": ready.start.source}
                return ready.plan.stats | summary
        raise PlanningError(
            "timeout", f"no plan was ready ahead of its stamp within {settings.time_budget:g} s; raise time_budget"
        )

    def _make_plan(self, goal: Goal, settings: Settings, terrain: Terrain, now: int, time_left: float) -> _Ready:
        current, measured, gait = self.current, self.world.measure(), named_gait(self.scenario, settings.gait)
        if current and measured and not current.is_tracked(*measured, now, settings.max_tracking_error):
            current = None
        earliest = now + round(settings.lead_time * SECOND + LATENCY_MARGIN * self.latency)
        start = choose_start(self.scenario, terrain, gait, current, measured, now, earliest)
        scenario = scenario_for(self.scenario, goal, gait, terrain, start.state, time_left, settings.speed)
        result = plan(
            scenario, current.plan if current else None, lambda: goal.stopped is not None, self.world.show_progress
        )
        return _Ready(start, scenario, result, self.world.prepare(scenario, result, goal))

    def _stamp(self, start: Start, settings: Settings, asked: int, wall_time: int) -> int | None:
        """Return the stamp of a plan that was begun at ``asked`` and took ``wall_time``; None if it is too late."""
        now = self.world.now()
        self.latency = max(min(now - asked, FASTEST_CLOCK * wall_time), self.latency // 2)
        sending = SENDING_SHARE * min(max(now - asked, 0), wall_time)
        earliest = now + round(settings.lead_time * SECOND + sending)
        if start.stamp < earliest and not start.can_wait:
            return None
        return max(earliest, start.stamp, self.current.stamp + 1 if self.current else 0)  # no two plans share one
