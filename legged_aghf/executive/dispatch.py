"""Stamp and publish plans one at a time, and discard any that became outdated while it was being solved."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from legged_aghf.errors import invalid
from legged_aghf.executive.current import Current
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.splice import spliced
from legged_aghf.executive.starts import Start
from legged_aghf.executive.world import SECOND, World
from legged_aghf.model.plan import Join, Plan, last_landing
from legged_aghf.model.scenario import Scenario

LATENCY_MARGIN = 1.5  # a join is aimed this many latencies ahead: more misses fewer joins, and reacts later
FASTEST_CLOCK = 5  # times wall time; a clock that moves more during a solve has jumped
SENDING, SENDING_A_SAMPLE = SECOND // 200, 5_000  # ns allowed for publishing a plan, and for each of its samples
SPLICING = SECOND // 50  # allowed for putting the old plan in front of the new one, and for preparing the whole
MORE_SPLICING = 4  # if that took longer, as on a busy machine, the next try is allowed this many times as long


class Latency:
    """An estimate of how long [ns] a plan of one kind takes to be ready. It rises at once, and falls by halves."""

    def __init__(self, world: World, first: int, least: int) -> None:
        self.world, self.value, self.least = world, first, least

    def clamp(self, most: int) -> None:
        """Lower the estimate to ``most`` [ns], so that one slow solve does not delay the next request."""
        self.value = min(self.value, most)

    def earliest(self) -> int:
        """Return the earliest instant [ns] at which a plan that is begun now can surely start."""
        ready = self.world.now() + round(LATENCY_MARGIN * self.value)
        return ready + round(self.world.settings().lead_time * SECOND) + SENDING

    def start(self) -> tuple[int, int]:
        """Return the node's time and the wall time [ns], to hand to ``record``."""
        return self.world.now(), self.world.wall()

    def record(self, began: tuple[int, int]) -> None:
        """Update the estimate with a solve that has just ended."""
        took = min(self.world.now() - began[0], FASTEST_CLOCK * (self.world.wall() - began[1]))
        self.value = max(took, self.value // 2, self.least)


@dataclass(frozen=True)
class Ready:
    """A solved plan that is not stamped yet. ``Current`` describes the fields that it shares with this.

    Attributes:
        epoch: the dispatcher's when the solve began.
        covers: the indices of the goal's poses that it passes or ends at.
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


class Dispatcher:
    """Publishes plans, and remembers the current one.

    Attributes:
        epoch: counts the changes of that plan.
        listeners: are told of each new plan.
    """

    def __init__(self, world: World) -> None:
        self.world = world
        self.current: Current | None = None
        self.epoch = 0
        self.listeners: list[Callable[[Current], None]] = []

    def forget(self) -> None:
        """Forget the current plan, and discard any that is being solved."""
        self.current, self.epoch = None, self.epoch + 1

    def send(self, ready: Ready) -> Current | None:
        """Publish a plan at least ``lead_time`` ahead. Returns None if it is too late, or joins an outdated plan."""
        if ready.plan.status != "solved":
            raise invalid("a trajectory that failed verification is never published")
        if ready.epoch != self.epoch:
            return None
        splicing = SPLICING
        while True:
            plan, stamp = self._with_lead_in(ready, splicing)
            send, earliest = self.world.prepare(plan), self._earliest(plan)
            missed_join = ready.start.stamp < earliest and not ready.start.can_wait
            if plan is ready.plan or stamp >= earliest or missed_join:
                break
            splicing *= MORE_SPLICING
        if ready.start.can_wait and plan is ready.plan:
            stamp = max(earliest, stamp, self.current.stamp + 1 if self.current else 0)  # no two plans share one
        if stamp < earliest:
            return None
        send(stamp)
        self.current, self.epoch = self._in_force(ready, plan, stamp), self.epoch + 1
        for listener in self.listeners:
            listener(self.current)
        return self.current

    def _in_force(self, ready: Ready, plan: Plan, stamp: int) -> Current:
        lead_in, rising = plan.duration - ready.plan.duration, ready.standing_up_until
        if lead_in and self.current:
            rising = self.current.standing_up_until - self.current.elapsed(stamp)
        inherited = lead_in + last_landing(ready.start.state) + 1e-6
        return Current(ready.goal, ready.scenario, plan, stamp, ready.stop, inherited, rising, ready.staged)

    def _earliest(self, plan: Plan) -> int:
        lead = round(self.world.settings().lead_time * SECOND)
        return self.world.now() + lead + SENDING + SENDING_A_SAMPLE * len(plan.time)

    def _with_lead_in(self, ready: Ready, splicing: int) -> tuple[Plan, int]:
        """Return the plan to publish and its stamp. If it is ready early, the old plan up to the join is put in front.

        Stamps only rise, so a stamp far ahead would block any stop before it. ``splicing`` is the time [ns] that is
        allowed for this work.
        """
        current, start = self.current, ready.start.state
        if current and isinstance(start, Join) and start.plan is current.plan and ready.scenario.gait.stance is None:
            soon = self._earliest(ready.plan)
            first = replace(current, standing_up_until=0.0).join_time(
                soon + splicing + SENDING_A_SAMPLE * len(ready.plan.time)
            )
            if start.time - first > SPLICING / SECOND:
                return spliced(current.plan, first, start.time, ready.plan), current.instant(first)
        return ready.plan, ready.start.stamp
