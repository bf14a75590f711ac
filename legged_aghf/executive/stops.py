"""Plan stops, and keep verified ones ready ahead of the robot, so that stopping needs no solve."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from legged_aghf.errors import PlanningError
from legged_aghf.executive.current import Current
from legged_aghf.executive.dispatch import Latency
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.starts import Start, start_on_plan
from legged_aghf.executive.world import SECOND, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.tasks.progress import Cancel
from legged_aghf.tasks.stop import come_to_rest

#: The time [ns] that a stop is assumed to take to plan: at first, and at least.
FIRST_LATENCY, LEAST_LATENCY = SECOND // 20, SECOND // 30
#: One solve may take this many seconds, or this many times the recent latency if that is more. A stop that takes
#: longer is a hard one, and one from a later point is the better try. A timeout raises the latency, so on a slow
#: machine the budget grows until it is enough.
LEAST_BUDGET, BUDGET_LATENCIES = 0.5, 4
#: Standby stops start at multiples of this time [s] on the plan, called slots. Closer slots stop the robot sooner
#: and cost more processor time. At this spacing, a standby stop starts about as soon as a newly planned one.
SLOT = 0.15
NEAR_SLOTS = 2  # the next slots that are filled when there is time to spare
#: One stop is always kept at least half this many slots beyond those, in case the machine suddenly becomes busy.
FAR_SLOTS = 10
REST = 2  # after a near slot, the thread rests this many times as long as it worked: it uses a third of a core at most


@dataclass(frozen=True)
class Stop:
    """A verified ``plan`` to a stand, where it starts, and the ``scenario`` that it was verified against."""

    start: Start
    scenario: Scenario
    plan: Plan


class StopPlanner:
    """Solves for stops on any thread, and knows how long that has taken lately."""

    def __init__(self, world: World, wall_clock: Callable[[], int]) -> None:
        self.latency = Latency(world, wall_clock, FIRST_LATENCY, LEAST_LATENCY)

    def solve(self, situation: Situation, current: Current, start: Start, cancel: Cancel = None) -> Stop:
        """Return the shortest stop from a start, on the situation's ground. Raises ``PlanningError``."""
        until_start = 0 if start.can_wait else start.stamp - situation.now
        budget = max(LEAST_BUDGET, BUDGET_LATENCIES * self.latency.value / SECOND, until_start / SECOND)
        solver = replace(current.scenario.solver, time_budget=budget)
        scenario, began = replace(current.scenario, terrain=situation.terrain, solver=solver), self.latency.start()
        try:
            plan = come_to_rest(scenario, start.state, cancel, must_step=start.source == "odom" and not start.can_wait)
        except PlanningError as error:
            if error.status != "timeout":
                raise
            self.latency.record(began)
            raise PlanningError("infeasible", Failure(Cause.NO_STOP, "no stop was found in time")) from None
        self.latency.record(began)
        return Stop(start, scenario, plan)


class Standby:
    """The stops that are ready for the current plan. One thread calls ``prepare``; any may call ``stops``."""

    def __init__(self, world: World, planner: StopPlanner) -> None:
        self.world, self.planner = world, planner
        #: A plan, and its stops by slot. None marks a slot from which there is no stop. It is replaced, never changed.
        self.ready: tuple[Current | None, dict[int, Stop | None]] = None, {}
        self.rest = range(0)  # the instants [ns] at which no near slot is filled

    def stops(self, situation: Situation, current: Current, latest: float) -> Iterator[Stop]:
        """Yield the stops that start by ``latest`` [ns] and hold on the situation's ground, earliest first."""
        lead_time = situation.settings.lead_time * SECOND
        for _, stop in sorted(self._slots(current).items()):
            if stop is None or not self.world.now() + lead_time < stop.start.stamp <= latest:
                continue
            try:
                start_on_plan(current, situation.terrain, None, situation.now, stop.start.stamp)
            except PlanningError:  # the way to this stop is blocked, and so is the way to every later one
                return
            if not Current(current.goal, stop.scenario, stop.plan, 0).faults(situation.terrain, 0.0):
                yield stop

    def next_slot(self, current: Current, idle: bool) -> int | None:
        """Return the next start time, as a slot number, to plan a stop for. Near ones need an ``idle`` node."""
        slots, earliest = self._slots(current), current.elapsed(self.planner.latency.earliest())
        first = math.ceil(max(earliest, current.standing_up_until) / SLOT)
        wanted = [first + FAR_SLOTS] if max(slots, default=-1) < first + FAR_SLOTS // 2 else []
        if idle and self.world.now() not in self.rest:
            wanted += range(first, first + NEAR_SLOTS)
        return next((slot for slot in wanted if slot not in slots and slot * SLOT < current.plan.duration), None)

    def prepare(self, situation: Situation, current: Current, slot: int, cancel: Cancel) -> None:
        """Plan the stop that starts at one slot of a plan, and forget the stops that the robot has passed."""
        try:
            start = start_on_plan(current, situation.terrain, None, situation.now, current.instant(slot * SLOT))
            stop = self.planner.solve(situation, current, start, cancel)
        except PlanningError:
            stop = None
        now = self.world.now()
        ahead = {key: old for key, old in self._slots(current).items() if key * SLOT > current.elapsed(now)}
        self.ready, self.rest = (current, ahead | {slot: stop}), range(now, now + REST * (now - situation.now))

    def _slots(self, current: Current) -> dict[int, Stop | None]:
        plan, slots = self.ready
        return slots if plan is current else {}
