"""Stamp and publish plans one at a time, and discard any that became outdated while it was being solved.

The *current* plan is the whole way to a goal. The controller may hold only a *part* of it, which leads into a stop.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from legged_aghf.errors import invalid
from legged_aghf.executive.current import Current
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.latency import SENDING
from legged_aghf.executive.splice import rest_of, spliced
from legged_aghf.executive.starts import Start
from legged_aghf.executive.world import SECOND, World
from legged_aghf.model.plan import Join, Plan, last_landing
from legged_aghf.model.scenario import Scenario

#: The time [ns] that is allowed for publishing each sample of a plan.
SENDING_A_SAMPLE = 5_000
#: The time [ns] that is allowed for joining two plans, and for preparing the messages of the result.
SPLICING = SECOND // 50
#: If splicing took longer, as on a busy machine, the next try is allowed this many times as long.
MORE_SPLICING = 4


@dataclass(frozen=True)
class Stop:
    """A verified ``plan`` to a stand, where it starts, and the ``scenario`` that it was verified against."""

    start: Start
    scenario: Scenario
    plan: Plan


@dataclass(frozen=True)
class Ready:
    """A solved plan that is not stamped yet. ``Current`` describes the fields that it shares with this.

    Attributes:
        epoch: the dispatcher's when the solve began.
        covers: the indices of the goal's poses that it passes or ends at.
        first_stop: ends the first part that is published; None publishes the plan whole. Its stamp counts from the
            plan's start. If that is negative, the stop leaves the current plan, before this one has joined it.
    """

    goal: Goal
    start: Start
    scenario: Scenario
    plan: Plan
    epoch: int
    stop: str = ""
    standing_up_until: float = 0.0
    staged: bool = False
    covers: range = range(0)
    is_slowed: bool = False
    first_stop: Stop | None = None


class Dispatcher:
    """Publishes plans, and remembers the current one.

    Attributes:
        epoch: counts the changes of the current plan. Publishing more of the same plan is no change.
        part: what the controller holds, if that is not all of the current plan.
        committed_until: the instant [ns] at which the part leaves the current plan; infinite if there is no part.
        last_stamp: that [ns] of the last messages. Stamps only rise, so that no two plans share one.
        listeners: are told of each new current plan.
    """

    def __init__(self, world: World) -> None:
        self.world = world
        self.current: Current | None = None
        self.epoch = 0
        self.part: Current | None = None
        self.committed_until = math.inf
        self.last_stamp = 0
        self.listeners: list[Callable[[Current], None]] = []

    def forget(self) -> None:
        """Forget the current plan, and discard any that is being solved."""
        self.current = None
        self.epoch += 1
        self.last_stamp = 0
        self._hold(None)

    def send(self, ready: Ready) -> Current | None:
        """Publish a plan at least ``lead_time`` ahead. Returns None if it is too late, or joins an outdated plan."""
        if ready.plan.status != "solved":
            raise invalid("a trajectory that failed verification is never published")
        if ready.epoch != self.epoch:
            return None
        splicing = SPLICING
        while True:
            plan, stamp = self._with_lead_in(ready, splicing)
            part = plan
            if stop := ready.first_stop:
                stop_time = plan.duration - ready.plan.duration + stop.start.stamp / SECOND
                if stop_time < 0:
                    return None
                part = spliced(plan, 0.0, stop_time, stop.plan)
            send = self.world.prepare(part, plan)
            earliest = self.earliest(part)
            missed_join = ready.start.stamp < earliest and not ready.start.can_wait
            if plan is ready.plan or stamp >= earliest or missed_join:
                break
            splicing *= MORE_SPLICING
        if ready.start.can_wait and plan is ready.plan:
            stamp = max(earliest, stamp)
        if not earliest <= stamp <= self.committed_until:
            return None
        send(stamp)
        self.last_stamp = stamp
        current = self._in_force(ready, plan, stamp)
        self._make_current(current)
        if stop:
            self._hold(_part_of(current, part, 0.0, stop), current.instant(stop_time))
        return current

    def commit(self, stop: Stop | None) -> None:
        """Publish the current plan from now until a stop on it, or with None to its end, unless it is too late."""
        current = self.current
        assert current
        splicing = SPLICING
        while True:
            first = _first_sample(current, self.earliest() + splicing)
            stamp = current.instant(first)
            if stamp > min(self.committed_until, stop.start.stamp if stop else current.end - 1):
                return
            if stop:
                part = spliced(current.plan, first, current.elapsed(stop.start.stamp), stop.plan)
            else:
                part = rest_of(current.plan, first)
            send = self.world.prepare(part, current.plan)
            if stamp >= self.earliest(part):
                break
            splicing *= MORE_SPLICING
        send(stamp)
        self.last_stamp = stamp
        if stop:
            self._hold(_part_of(current, part, first, stop), stop.start.stamp)
        else:
            self._hold(None)

    def let_it_stop(self, reason: str) -> Current:
        """Give up the rest of the current plan, and return the part in its place. Nothing needs to be published."""
        assert self.part
        stop = replace(self.part, stop=reason)
        self._make_current(stop)
        return stop

    def earliest(self, plan: Plan | None = None) -> int:
        """Return the earliest stamp [ns] that a plan can have, if it is published now."""
        lead = round(self.world.settings().lead_time * SECOND)
        sending = SENDING + (SENDING_A_SAMPLE * len(plan.time) if plan else 0)
        return max(self.world.now() + lead + sending, self.last_stamp + 1)

    def _make_current(self, current: Current) -> None:
        self.current = current
        self.epoch += 1
        self._hold(None)
        for listener in self.listeners:
            listener(current)

    def _hold(self, part: Current | None, until: float = math.inf) -> None:
        self.part = part
        self.committed_until = until

    def _in_force(self, ready: Ready, plan: Plan, stamp: int) -> Current:
        lead_in, rising = plan.duration - ready.plan.duration, ready.standing_up_until
        if lead_in and self.current:
            rising = self.current.standing_up_until - self.current.elapsed(stamp)
        inherited = lead_in + last_landing(ready.start.state) + 1e-6
        return Current(
            ready.goal, ready.scenario, plan, stamp, ready.stop, inherited, rising, ready.staged, ready.is_slowed
        )

    def _with_lead_in(self, ready: Ready, splicing: int) -> tuple[Plan, int]:
        """Return the plan to publish and its stamp. If it is ready early, the old plan up to the join is put in front.

        Stamps only rise, so a stamp far ahead would block any stop before it. ``splicing`` is the time [ns] that is
        allowed for this work.
        """
        current, start = self.current, ready.start.state
        keeps_given_times = ready.scenario.gait.stance is not None and not (self.part or ready.first_stop)
        if current and isinstance(start, Join) and start.plan is current.plan and not keeps_given_times:
            soon = self.earliest(ready.plan) + splicing + SENDING_A_SAMPLE * len(ready.plan.time)
            first = _first_sample(current, soon)
            if start.time - first > SPLICING / SECOND:
                return spliced(current.plan, first, start.time, ready.plan), current.instant(first)
        return ready.plan, ready.start.stamp


def _first_sample(current: Current, earliest: int) -> float:
    """Return the time [s] of the first sample from ``earliest`` [ns] on, at which a copy of a plan can take over."""
    return replace(current, standing_up_until=0.0).join_time(earliest)


def _part_of(current: Current, part: Plan, first: float, stop: Stop) -> Current:
    """Return a ``part`` that follows the current plan from its time ``first`` [s], and ends in this stop."""
    stop_time = part.duration - stop.plan.duration
    return Current(
        current.goal,
        stop.scenario,
        part,
        current.instant(first),
        inherited_until=stop_time + last_landing(stop.start.state) + 1e-6,
        standing_up_until=current.standing_up_until - first,
    )
