"""The replanning policy: when to plan the next horizon of a velocity command, or the same goal again."""

from contextlib import suppress
from dataclasses import dataclass, replace

from legged_aghf.errors import PlanningError
from legged_aghf.executive.current import Current
from legged_aghf.executive.exploring import is_beyond_map, stage_toward
from legged_aghf.executive.goals import Goal, apart, next_serial
from legged_aghf.executive.safety_monitor import SafetyMonitor
from legged_aghf.executive.world import SECOND
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import State

RETRY_PAUSE = SECOND // 2  # at least, after a replan has failed; and as long as that took, to leave time for other work
MOVED = 0.1  # as ``goals.apart`` counts. With less, a wavering localiser keeps the node replanning
STAGE_AHEAD = 3 * SECOND  # before the end of a stage, from which the next one is looked for


@dataclass(frozen=True)
class _Failure:
    """A replan that failed, from a plan on a map. It is tried again only on another map, after ``retry`` [ns]."""

    current: Current | None
    edition: int
    retry: int


class ReplanningPolicy:
    """Decides what to solve when no new goal has come. Only the solver's thread may use it."""

    def __init__(self, safety: SafetyMonitor) -> None:
        self.safety, self.ground, self.steering, self.world = safety, safety.ground, safety.steering, safety.world
        self.failure: _Failure | None = None

    def failed(self, began: int, edition: int) -> None:
        """Note that a replan which ``began`` [ns] on this edition of the map has failed."""
        now = self.world.now()
        self.failure = _Failure(self.safety.dispatcher.current, edition, now + max(RETRY_PAUSE, now - began))

    def next(self) -> tuple[Goal, str] | None:
        """Return a goal to solve now, with the reason for the log; None if there is nothing to do."""
        current, safety, now = self.safety.dispatcher.current, self.safety, self.world.now()
        if now < safety.resume_at:
            return None
        serial = next_serial()  # before the command is read, so that a stop which comes meanwhile outranks it
        if (twist := self.steering.due(now)) is not None:
            return Goal("", State(twist[:2] * 0), twist=twist, serial=serial), ""
        if not (current and safety.may_resume(current)) or self.steering.twist is not None or self.ground.fault():
            return None
        failure = self.failure
        if failure and failure.current is current and (failure.edition == self.ground.edition or now < failure.retry):
            return None
        state, moved = _located(current.goal, leg_length(current.scenario.robot))
        reason = current.stop or ((safety.conflict() or moved) if now < current.end else "")
        reason = reason or self._map_has_grown(current, state, now)
        goal = replace(current.goal, state=state, duration=None, again=True, stopped=None, expires=None)
        return (goal, str(reason)) if reason else None

    def _map_has_grown(self, current: Current, goal: State, now: int) -> str:
        if not current.staged or now < current.end - STAGE_AHEAD:
            return ""
        if now < current.end:  # until then, finding no further stage is no failure to report
            tried_on, end = self.ground.edition, current.scenario.goal
            onward = replace(current.scenario, terrain=self.safety.look().terrain, start=end, goal=goal)
            if is_beyond_map(onward) and stage_toward(onward) is None:
                self.failed(now, tried_on)
                return ""
        return "the goal is still ahead"


def _located(goal: Goal, length: float) -> tuple[State, str]:
    """Return where a goal is now, and a reason to plan again if its frame has moved."""
    with suppress(PlanningError):  # without its transform, it stays where it was
        if goal.locate and apart(state := goal.locate(), goal.state, length) > MOVED:
            return state, "the goal's frame has moved"
    return goal.state, ""
