"""The replanning policy: when the active goal is worth planning for again."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.executive.current import Conflict, Current
from legged_aghf.executive.encounters import SPARE, nearest_gap
from legged_aghf.executive.events import Observation
from legged_aghf.executive.exploring import is_beyond_map, stage_toward
from legged_aghf.executive.goals import located
from legged_aghf.executive.mission import Mission
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.tracking import Track
from legged_aghf.executive.world import SECOND
from legged_aghf.model.robot import leg_length

RETRY_PAUSE = SECOND // 2  # at least, after a replan has failed; and as long as that took, to leave time for other work
STAGE_AHEAD, STAGE_LATENCIES = (
    3 * SECOND,
    3,
)  # the next stage is planned this long before the end of one, whichever is more
PASSING = 1.0  # m from something that moves, within which a conflict is taken to be with it


@dataclass(frozen=True)
class _Try:
    """A replan that failed, from a plan on a map. It is tried again only on another map, after ``retry`` [ns]."""

    current: Current | None
    edition: int
    retry: int


class ReplanningPolicy:
    """Gives the reason for a replan, if there is one."""

    def __init__(self) -> None:
        self.failure: _Try | None = None
        self.considered: set[int] = set()  # the numbers of the tracks that a plan has tried to go round

    def failed(self, tried: Situation, current: Current | None, now: int) -> None:
        """Note that a replan from the snapshot ``tried`` has failed. ``current`` is the plan in force at ``now``."""
        self.failure = _Try(current, tried.edition, now + max(RETRY_PAUSE, now - tried.now))

    def planned(self, tried: Situation) -> None:
        """Note that a plan was made from a snapshot, and so has kept what distance it can from the obstacles in it."""
        self.considered = {track.number for track in tried.tracks}

    def reason(
        self, situation: Situation, mission: Mission, seen: Observation, conflict: Conflict | None, latency: int
    ) -> str:
        """Return why to plan again; empty if there is no cause. A solve takes about ``latency`` [ns]."""
        current, failure = situation.current, self.failure
        assert current
        is_too_soon = failure and (failure.edition == situation.edition or situation.now < failure.retry)
        if failure and failure.current is current and is_too_soon:
            return ""
        if current.stop:
            return current.stop
        if seen.walking:
            if conflict and not _is_with_a_passer_by(conflict, situation):
                return str(conflict)
            if located(current.goal, mission.poses, leg_length(current.scenario.robot)) is not mission.poses:
                return "the goal's frame has moved"
            if self._passes_something_new(situation, current):
                return "something has newly appeared beside the way"
            if current.is_slowed and _has_room(situation, current, situation.still_tracks, SPARE):
                return "it has passed what it slowed for"
        if current.staged:
            is_near_end = -seen.since_end < max(STAGE_AHEAD, STAGE_LATENCIES * latency)
            return "the goal is still ahead" if is_near_end and self._can_go_on(situation, current, mission) else ""
        return seen.shortfall

    def _passes_something_new(self, situation: Situation, current: Current) -> bool:
        """Return whether the plan comes too near an obstacle that is at rest, and that it was made without."""
        for track in situation.still_tracks:
            if track.number in self.considered or len(track.trail) < 2:
                continue
            if not _has_room(situation, current, [track]):
                return True
            self.considered.add(track.number)
        return False

    def _can_go_on(self, situation: Situation, current: Current, mission: Mission) -> bool:
        if situation.now >= current.end:  # until then, finding no further stage is no failure to report
            return True
        goal = mission.poses[len(mission.passes)]
        onward = replace(
            current.scenario, terrain=situation.terrain, start=current.scenario.goal, goal=goal, via=np.empty((0, 2))
        )
        if situation.settings.explore and is_beyond_map(onward) and stage_toward(onward) is None:
            self.failed(situation, current, situation.now)
            return False
        return True


def _has_room(situation: Situation, current: Current, tracks: list[Track], spare: float = 0.0) -> bool:
    """Return whether the rest of a plan stays ``keep_distance`` from some obstacles at rest, with ``spare`` [m]."""
    gap = nearest_gap(current.scenario.robot, current.plan, current.elapsed(situation.now), tracks)
    return gap >= situation.settings.keep_distance + spare


def _is_with_a_passer_by(conflict: Conflict, situation: Situation) -> bool:
    """Return whether a plan collides with something that moves. The way will be free again, so no detour is sought."""
    place = conflict.violation.place
    moving = (track for track in situation.tracks if track.velocity(situation.now))
    return place is not None and any(np.abs(track.cells - complex(*place)).min() < PASSING for track in moving)
