"""Stamp plans and send them, one at a time, and only while what they were made from still holds."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

from legged_aghf.model.plan import Join, Plan, last_landing
from legged_aghf.model.scenario import Scenario
from legged_aghf.pilot.current import Current
from legged_aghf.pilot.goals import Goal
from legged_aghf.pilot.starts import Start
from legged_aghf.pilot.world import SECOND, World
from legged_aghf.planning.splice import spliced

LATENCY_MARGIN = 1.5  # a join is aimed this many latencies ahead: more misses fewer joins, and reacts later
FASTEST_CLOCK = 5  # times wall time; a clock that moves more during a solve has jumped
SENDING, SENDING_A_SAMPLE = SECOND // 200, 5_000  # ns allowed for publishing a plan, and for each of its samples
SPLICING = SECOND // 50  # allowed for putting the old plan in front of the new one, and for preparing the whole


class Latency:
    """How long [ns] recent plans of one kind took to be ready. It is kept between ``least`` and ``most``."""

    def __init__(self, world: World, wall_clock: Callable[[], int], first: int, least: int, most: int) -> None:
        self.world, self.wall_clock, self.value, self.least, self.most = world, wall_clock, first, least, most
        self.began = 0, 0

    def forgive(self) -> None:
        """Begin a new request, whose joins one long solve before it must not delay."""
        self.value = min(self.value, self.most)

    def begin(self) -> int:
        """Begin a solve, and return the earliest instant [ns] at which its plan can surely start."""
        self.began = self.world.now(), self.wall_clock()
        ready = self.began[0] + round(LATENCY_MARGIN * self.value)
        return ready + round(self.world.settings().lead_time * SECOND) + SENDING

    def end(self) -> None:
        """Note that the plan has been sent, or is too late."""
        took = min(self.world.now() - self.began[0], FASTEST_CLOCK * (self.wall_clock() - self.began[1]))
        self.value = max(took, self.value // 2, self.least)


@dataclass(frozen=True)
class Ready:
    """A plan that only lacks its stamp. It was begun in the dispatcher's ``epoch``; the rest is as in ``Current``."""

    goal: Goal
    start: Start
    scenario: Scenario
    plan: Plan
    epoch: int
    stop: str = ""
    rising_until: float = 0.0
    staged: bool = False


class Dispatcher:
    """Holds the plan in force. ``epoch`` counts its changes, and ``listeners`` hear of each new plan."""

    def __init__(self, world: World) -> None:
        self.world, self.lock = world, threading.RLock()
        self.current: Current | None = None
        self.epoch = 0
        self.listeners: list[Callable[[Current], None]] = []

    def snapshot(self) -> tuple[Current | None, int]:
        """Return the plan in force and the epoch."""
        with self.lock:
            return self.current, self.epoch

    def forget(self) -> None:
        """Forget the plan in force, and any that is being made."""
        with self.lock:
            self.current, self.epoch = None, self.epoch + 1

    def send(self, ready: Ready) -> Current | None:
        """Publish a plan at least ``lead_time`` ahead. Returns None if it is too late, or no longer wanted."""
        with self.lock:
            if ready.epoch != self.epoch:
                return None
            plan, stamp = self._with_lead_in(ready)
            lead_in, send = plan.duration - ready.plan.duration, self.world.prepare(plan)
            earliest = self._earliest(plan)
            if ready.start.can_wait and not lead_in:
                stamp = max(earliest, stamp, self.current.stamp + 1 if self.current else 0)  # no two plans share one
            if stamp < earliest or ready.epoch != self.epoch or (ready.goal.stopped and not ready.stop):
                return None
            send(stamp)
            self.current = self._in_force(ready, plan, stamp)
            self.epoch += 1
            for listener in self.listeners:
                listener(self.current)
            return self.current

    def _in_force(self, ready: Ready, plan: Plan, stamp: int) -> Current:
        lead_in, rising = plan.duration - ready.plan.duration, ready.rising_until
        if lead_in and self.current:
            rising = self.current.rising_until - self.current.elapsed(stamp)
        inherited = lead_in + last_landing(ready.start.state) + 1e-6
        return Current(ready.goal, ready.scenario, plan, stamp, ready.stop, inherited, rising, ready.staged)

    def _earliest(self, plan: Plan) -> int:
        lead = round(self.world.settings().lead_time * SECOND)
        return self.world.now() + lead + SENDING + SENDING_A_SAMPLE * len(plan.time)

    def _with_lead_in(self, ready: Ready) -> tuple[Plan, int]:
        """Return the plan and its stamp. One that is ready early begins with the old plan's way to the join.

        Stamps only rise, so a stamp far ahead would keep any stop from coming before it.
        """
        current, start = self.current, ready.start.state
        if current and isinstance(start, Join) and start.plan is current.plan and ready.scenario.gait.stance is None:
            soon = self._earliest(ready.plan)
            first = replace(current, rising_until=0.0).join_time(
                soon + SPLICING + SENDING_A_SAMPLE * len(ready.plan.time)
            )
            if start.time - first > SPLICING / SECOND:
                return spliced(current.plan, first, start.time, ready.plan), current.instant(first)
        return ready.plan, ready.start.stamp
