"""Commit a robot to only the next seconds of its plan, with a stop after them, so that it stands if we fall silent."""

import math
from dataclasses import dataclass, replace

from legged_aghf.errors import PlanningError
from legged_aghf.executive.current import Conflict, Current
from legged_aghf.executive.dispatch import Dispatcher, Ready, Stop
from legged_aghf.executive.safety_monitor import braking_time
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.starts import Start
from legged_aghf.executive.stops import SLOT, Standby, stop_from
from legged_aghf.executive.world import SECOND
from legged_aghf.failures import Cause, Failure
from legged_aghf.tasks.progress import Cancel

#: A new part is published once this share of the horizon has been walked. The rest is the time that is left to plan
#: its stop, and to make up for a message that is lost.
RENEWED_AFTER = 1 / 3
#: A leap is committed once it begins within this share of the horizon. Committing it sooner would let a robot that
#: hears no more from us go on for longer.
LEAP_WITHIN = 1 / 2
#: Before an obstacle, a part ends at most this long [s] before it must. Ending sooner leaves less time for a detour.
SLACK_BEFORE_OBSTACLE = 2 * SLOT


@dataclass(frozen=True)
class _Aim:
    """Where the part that the controller holds should leave the current plan.

    Attributes:
        slot: the last that a stop may start at; None if the plan may be walked to its end.
        earliest, latest: a stop that starts between these instants [ns] is far enough, and not too far.
        limit: a part that leaves the plan after this instant [ns] must be cut short, because of an obstacle or
            because the horizon was lowered.
    """

    slot: int | None
    earliest: float = math.inf
    latest: float = math.inf
    limit: float = math.inf


class Horizon:
    """Decides how much of the current plan the controller holds. A ``conflict`` is that of the plan with the map."""

    def __init__(self, dispatcher: Dispatcher, standby: Standby) -> None:
        self.dispatcher = dispatcher
        self.standby = standby

    def has_run_out(self) -> bool:
        """Return whether it is too late to keep the controller from the stop that it holds."""
        return self.dispatcher.earliest() > self.dispatcher.committed_until

    def wanted_slots(self, situation: Situation, conflict: Conflict | None) -> range:
        """Return the slots from which the next part needs a stop, best first; none if it has one, or needs none.

        A plan that is published whole gets such stops too. They serve when the machine is too busy for a nearer one.
        """
        current = situation.current
        assert current
        horizon = Settings.commit_horizon if math.isinf(situation.horizon) else situation.horizon
        aim = _aim(situation, horizon, conflict)
        if aim.slot is None or self._is_met(aim):
            return range(0)
        if any(aim.earliest < stop.start.stamp <= aim.latest for stop in self.standby.all_stops(current)):
            return range(0)
        return range(aim.slot, math.floor(current.elapsed(situation.now) / SLOT), -1)

    def renew(self, situation: Situation, conflict: Conflict | None) -> None:
        """Publish another part, if the last one is running out or leads into an obstacle, and a stop is ready."""
        current, dispatcher = situation.current, self.dispatcher
        assert current
        if math.isinf(situation.horizon) and not dispatcher.part:
            return
        aim = _aim(situation, situation.horizon, conflict)
        if aim.slot is None:
            if dispatcher.part:
                dispatcher.commit(None)
        elif not self._is_met(aim):
            after = min(aim.earliest, dispatcher.committed_until)
            if stop := self.standby.last_stop(situation, current, after, aim.latest):
                dispatcher.commit(stop)

    def _is_met(self, aim: _Aim) -> bool:
        return bool(self.dispatcher.part) and aim.earliest < self.dispatcher.committed_until <= aim.limit


def _aim(situation: Situation, horizon: float, conflict: Conflict | None) -> _Aim:
    """Return where a part that is published now should end. The ``horizon`` [s] counts from its stamp."""
    current = situation.current
    assert current
    t = max(current.elapsed(situation.now) + situation.settings.lead_time, 0.0)
    end = _horizon_end(current, t, horizon)
    slack, safe_until = RENEWED_AFTER * horizon, math.inf
    if conflict and conflict.safe_until is not None:
        fault_time = current.elapsed(conflict.safe_until)
        safe_end = _before_any_leap(current, fault_time - braking_time(current, fault_time))
        safe_until = current.instant(safe_end + SLOT / 2)  # a stop starts on a sample, which may be just after its slot
        if safe_end < end:
            end, slack = safe_end, SLACK_BEFORE_OBSTACLE
    if end >= current.plan.duration:
        return _Aim(None)
    slot = math.floor(end / SLOT)
    last = current.join_time(current.instant(slot * SLOT))
    if last >= current.plan.duration:
        return _Aim(None)
    return _Aim(
        slot, current.instant(last - slack), current.instant(last), min(safe_until, current.instant(last + slack))
    )


def _horizon_end(current: Current, t: float, horizon: float) -> float:
    """Return the time [s] on a plan up to which a robot at time ``t`` may be committed. In a leap, it means its end."""
    end = t + horizon
    before_leap = _before_any_leap(current, end)
    return before_leap if before_leap - t > LEAP_WITHIN * horizon else end


def _before_any_leap(current: Current, t: float) -> float:
    """Return a time [s] on a plan; or if that is in a leap, the time at which the leap begins."""
    return next((float(begins) for begins, ends in current.leaps if begins < t < ends), t)


def with_first_stop(ready: Ready, situation: Situation, now: int, cancel: Cancel) -> Ready:
    """Return a plan that was solved at ``now`` [ns], with the stop that ends its first part. Any thread may call it.

    Raises:
        PlanningError: the robot could not be stopped within the horizon.
    """
    if math.isinf(situation.horizon):
        return ready
    walk = Current(ready.goal, ready.scenario, ready.plan, 0, standing_up_until=ready.standing_up_until)
    t = min((now - ready.start.stamp) / SECOND + situation.settings.lead_time, 0.0)  # negative until it takes over
    end = _horizon_end(walk, t, situation.horizon)
    if end >= walk.plan.duration:
        return ready
    detail = ""
    step = RENEWED_AFTER * situation.horizon / 2
    while end >= t + step:
        try:
            return replace(ready, first_stop=_stop_at(end, walk, ready, situation.current, cancel))
        except PlanningError as error:
            if error.status != "infeasible":
                raise
            detail = detail or error.failure.detail
        end -= step
    detail = f"there is a plan, but no stop within its first {situation.horizon:g} s: {detail}"
    raise PlanningError("infeasible", Failure(Cause.NO_STOP, detail, advice=("raise commit_horizon",)))


def _stop_at(t: float, walk: Current, ready: Ready, before: Current | None, cancel: Cancel) -> Stop | None:
    """Return the stop from time ``t`` [s] of a new walk, or from the plan ``before`` it if ``t`` is negative.

    It is None if the walk cannot be left again before its end. The stop's stamp counts from the walk's start.
    """
    if t < 0 and before and ready.start.source == "plan":
        walk = replace(before, stamp=before.stamp - ready.start.stamp)
    join = walk.join_time(round(t * SECOND))
    if t >= 0 and join >= walk.plan.duration:
        return None
    start = Start(walk.plan.state_at(join), "plan", walk.instant(join), can_wait=False)
    return stop_from(ready.scenario, start, cancel)
