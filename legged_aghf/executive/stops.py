"""Plan stops, and keep verified ones ready ahead of the robot, so that stopping needs no solve."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from legged_aghf.errors import PlanningError
from legged_aghf.executive.current import Current
from legged_aghf.executive.dispatch import Stop
from legged_aghf.executive.latency import Latency
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.starts import Start, start_on_plan
from legged_aghf.executive.world import SECOND, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.scenario import Scenario
from legged_aghf.tasks.progress import Cancel
from legged_aghf.tasks.stop import come_to_rest

#: The time [ns] that a stop is assumed to take to plan: at first, and at least.
FIRST_LATENCY, LEAST_LATENCY = SECOND // 20, SECOND // 30
#: One solve may take this many seconds, or this many times the recent latency if that is more. A stop that takes
#: longer is a hard one, and one from a later point is the better try. A timeout raises the latency, so on a slow
#: machine the budget grows until it is enough. A stop that starts far ahead may take half of the time until then.
LEAST_BUDGET, BUDGET_LATENCIES = 0.5, 4
#: Standby stops start at multiples of this time [s] on the plan, called slots. Closer slots stop the robot sooner
#: and cost more processor time. At this spacing, a standby stop starts about as soon as a newly planned one.
SLOT = 0.15
NEAR_SLOTS = 2  # the next slots that are filled when there is time to spare
REST = 2  # after a near slot, the thread rests this many times as long as it worked: it uses a third of a core at most


def stop_from(scenario: Scenario, start: Start, cancel: Cancel) -> Stop:
    """Return the shortest stop from a start, on a scenario's ground and in its budget, or raise ``PlanningError``."""
    must_step = start.source == "odom" and not start.can_wait  # its feet may not be where the start says
    return Stop(start, scenario, come_to_rest(scenario, start.state, cancel, fewest_cycles=int(must_step)))


class StopPlanner:
    """Solves for stops, and knows how long that has taken lately."""

    def __init__(self, world: World) -> None:
        self.latency = Latency(world, FIRST_LATENCY, LEAST_LATENCY)

    def solve(self, situation: Situation, current: Current, start: Start, cancel: Cancel = None) -> Stop:
        """Return the shortest stop from a start, or raise ``PlanningError``. Any thread may call it."""
        until_start = 0 if start.can_wait else start.stamp - situation.now
        budget = max(LEAST_BUDGET, BUDGET_LATENCIES * self.latency.value / SECOND, until_start / 2 / SECOND)
        solver = replace(current.scenario.solver, time_budget=budget)
        return stop_from(replace(current.scenario, terrain=situation.terrain, solver=solver), start, cancel)

    def record(self, began: tuple[int, int], result: Stop | PlanningError) -> None:
        """Learn from a solve that has just ended. A quick refusal says nothing of how long a stop takes."""
        if not isinstance(result, PlanningError) or result.status == "timeout":
            self.latency.record(began)

    def solve_now(self, situation: Situation, current: Current, start: Start) -> Stop:
        """Solve on the executive's own thread, which has nothing more urgent to do than a stop."""
        began = self.latency.start()
        try:
            stop = self.solve(situation, current, start)
        except PlanningError as error:
            self.record(began, error)
            if error.status == "timeout":
                raise PlanningError("infeasible", Failure(Cause.NO_STOP, "no stop was found in time")) from None
            raise
        self.record(began, stop)
        return stop


class Standby:
    """The stops that are ready for the current plan."""

    def __init__(self, world: World, planner: StopPlanner) -> None:
        self.world, self.planner = world, planner
        #: A plan, and its stops by slot. None marks a slot from which there is no stop.
        self.ready: tuple[Current | None, dict[int, Stop | None]] = None, {}
        self.rest = range(0)  # the instants [ns] at which no near slot is filled

    def all_stops(self, current: Current) -> list[Stop]:
        """Return the stops that were planned for a plan, earliest first. A newer map may forbid some of them."""
        return [stop for _, stop in sorted(self._slots(current).items()) if stop]

    def stops(self, situation: Situation, current: Current, latest: float) -> Iterator[Stop]:
        """Yield the stops that start by ``latest`` [ns] and hold on the situation's ground, earliest first."""
        lead_time = situation.settings.lead_time * SECOND
        for stop in self.all_stops(current):
            if self.world.now() + lead_time < stop.start.stamp <= latest and _holds(stop, situation, current):
                yield stop

    def last_stop(self, situation: Situation, current: Current, after: float, latest: float) -> Stop | None:
        """Return the last stop that starts between two instants [ns] and holds on the situation's ground.

        One that does not hold is dropped, so that another is planned in its place.
        """
        slots = self._slots(current)
        for slot, stop in sorted(slots.items(), reverse=True):
            if stop and after < stop.start.stamp <= latest:
                if _holds(stop, situation, current):
                    return stop
                del slots[slot]
        return None

    def next_slot(self, current: Current, far_slots: range, idle: bool) -> int | None:
        """Return the slot to plan a stop for: the first free one of ``far_slots``, else a near one if ``idle``."""
        earliest = current.elapsed(self.planner.latency.earliest())
        first = math.ceil(max(earliest, current.standing_up_until) / SLOT)
        taken = self._slots(current)
        wanted = list(takewhile(lambda slot: not taken.get(slot), far_slots))
        if idle and self.world.now() not in self.rest:
            wanted += range(first, first + NEAR_SLOTS)
        return next((slot for slot in wanted if slot not in taken and slot * SLOT < current.plan.duration), None)

    def plan(self, situation: Situation, current: Current, slot: int, cancel: Cancel) -> Stop:
        """Return the stop that starts at one slot of a plan, or raise ``PlanningError``. Any thread may call it."""
        start = start_on_plan(current, situation.terrain, None, situation.now, current.instant(slot * SLOT))
        return self.planner.solve(situation, current, start, cancel)

    def store(self, current: Current, slot: int, stop: Stop | None, began: int) -> None:
        """Keep a slot's stop, whose solve ``began`` [ns] then, and forget the stops that the robot has passed."""
        now = self.world.now()
        ahead = {key: old for key, old in self._slots(current).items() if key * SLOT > current.elapsed(now)}
        self.ready, self.rest = (current, ahead | {slot: stop}), range(now, now + REST * (now - began))

    def _slots(self, current: Current) -> dict[int, Stop | None]:
        plan, slots = self.ready
        return slots if plan is current else {}


def _holds(stop: Stop, situation: Situation, current: Current) -> bool:
    """Return whether a stop, and the way to it along the current plan, are clear on the situation's ground."""
    try:
        start_on_plan(current, situation.terrain, None, situation.now, stop.start.stamp)
    except PlanningError:
        return False
    return not Current(current.goal, stop.scenario, stop.plan, 0).faults(situation.terrain, 0.0)
