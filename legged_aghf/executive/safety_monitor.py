"""The safety monitor: checks the robot against its plan, and the plan against the map and against what moves on it."""

import math
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError
from legged_aghf.executive.current import Conflict, Current
from legged_aghf.executive.dispatch import Ready
from legged_aghf.executive.encounters import encounter
from legged_aghf.executive.events import Observation, Urgency
from legged_aghf.executive.latency import Latency
from legged_aghf.executive.map_store import MapStore
from legged_aghf.executive.mission import Mission
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.starts import FALLEN, is_still, tilt
from legged_aghf.executive.world import SECOND, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.speed_profile import acceleration_limit
from legged_aghf.model.robot import pendulum_time
from legged_aghf.terrain.base import Terrain

#: Pendulum times before a plan's fault, beyond the time to brake, at which the robot is stopped. They cover the swing
#: under way, and a second try.
RESERVE = 4.0
SETTLING = SECOND  # that a robot is given, after its plan has ended, to come to rest there
MAP_AGE = 0.5  # s by which the news of an obstacle may be late: two maps at 5 Hz to see it move, and their conversion
SETTING_OFF = 0.7  # s by which a robot looks further ahead before it sets off, so that it does not stop again at once


class SafetyMonitor:
    """Turns a snapshot into an ``Observation``. ``stop_latency`` is how long a stop takes to plan."""

    def __init__(self, world: World, ground: MapStore, stop_latency: Latency) -> None:
        self.world, self.ground, self.stop_latency = world, ground, stop_latency
        self.reviewed: tuple[Current, Terrain, Conflict | None] | None = None
        self.review_time = 0  # how long [ns] the last look at a new map took

    def conflict(self, current: Current) -> Conflict | None:
        """Return the conflict between a plan and the newest map, as of the last observation."""
        return self.reviewed[2] if self.reviewed and self.reviewed[0] is current else None

    def observe(self, situation: Situation, current: Current, takeover: int) -> Observation:
        """Return what a snapshot means for the current plan. A replan that is begun now would start at ``takeover``.

        Raises ``PlanningError`` if the robot has fallen.
        """
        measured, since_end = situation.measured, situation.now - current.end
        if (fault := situation.odom_fault) and since_end < 0:
            self.world.report(fault)
        if measured and (angle := tilt(measured.state)) > FALLEN:
            fallen = f"the robot has left its plan and fallen, {np.degrees(angle):.0f} degrees from upright"
            detail = f"{fallen}; no plan is published until it is upright and has a new goal"
            raise PlanningError("bad_start", Failure(Cause.FALLEN, detail))
        seen = Observation(since_end < 0 and not current.stop, since_end, off_plan=_off_plan(situation, current))
        if since_end >= 0:
            return _after_the_end(situation, current, seen)
        hazard, urgency = self._hazard(situation, current, takeover)
        return replace(seen, hazard=hazard, urgency=urgency)

    def bars(self, situation: Situation, ready: Ready) -> str:
        """Return what a new plan would soon meet, so that it should not be published; empty if nothing."""
        if not situation.tracks:
            return ""
        begins = max(ready.start.stamp - situation.now, 0) / SECOND
        return self._met_on(
            situation, Current(ready.goal, ready.scenario, ready.plan, 0), -begins, begins + SETTING_OFF
        )

    def keeps_waiting(self, situation: Situation, mission: Mission) -> str:
        """Return what is beside a stopped robot, or is moving on or across its way; empty if nothing is."""
        walk, t, now = mission.walk, mission.time_on_walk(situation.now), situation.now
        robot, distance = walk.scenario.robot, situation.settings.keep_distance
        moving = [track for track in situation.tracks if track.velocity(now)]
        if_they_halt = [replace(track, trail=track.trail[-1:]) for track in moving]
        beside = encounter(robot, walk.plan, (t, t + 1e-6), situation.tracks, now, distance)
        return beside or self._met_on(replace(situation, tracks=(*moving, *if_they_halt)), walk, t, SETTING_OFF)

    def _met_on(self, situation: Situation, walk: Current, t: float, further: float = 0.0) -> str:
        """Return what a robot at time ``t`` [s] of a walk would meet before it could stand, or ``further`` [s] on."""
        if not situation.tracks:
            return ""
        reaction = (self.stop_latency.earliest() - situation.now) / SECOND + MAP_AGE
        until = t + reaction + braking_time(walk, t + reaction) + further
        for begins, ends in walk.leaps:  # there is no stop between these
            until = until + ends - begins if t < begins < until else until
        distance = situation.settings.keep_distance
        return encounter(walk.scenario.robot, walk.plan, (t, until), situation.tracks, situation.now, distance)

    def _hazard(self, situation: Situation, current: Current, takeover: int) -> tuple[str, Urgency]:
        t = current.elapsed(situation.now)

        def urgency() -> Urgency:
            if (conflict := self.conflict(current)) is None or conflict.safe_until is None:
                return Urgency.NEVER
            last_moment = conflict.safe_until - braking_time(current, t) * SECOND
            if last_moment <= self.stop_latency.earliest() + 2 * self.review_time:
                return Urgency.NOW
            return Urgency.BEFORE_REPLANNING if last_moment <= takeover else Urgency.UNLESS_REPLANNED

        is_new = not self.reviewed or self.reviewed[0] is not current or self.reviewed[1] is not situation.terrain
        if is_new and (current.stop or urgency() < Urgency.NOW):  # a stop that is due does not wait for another look
            self.reviewed = current, situation.terrain, current.conflict(situation.terrain, situation.now)
            self.review_time = min(max(self.world.now() - situation.now, 0), SECOND)
        if not current.stop and urgency() < Urgency.NOW:
            if fault := situation.odom_fault or self.ground.fault():
                return fault.failure.detail, Urgency.NOW
            if obstacle := self._met_on(situation, current, t):
                return obstacle, Urgency.NOW
        return str(self.conflict(current) or ""), urgency()


def braking_time(current: Current, t: float) -> float:
    """Return the time [s] that is set aside for a stop from time ``t`` of a plan."""
    speed = float(norm(current.plan.sample(t).velocity))
    return RESERVE * pendulum_time(current.scenario.robot) + speed / acceleration_limit(current.scenario)


def _off_plan(situation: Situation, current: Current) -> str:
    if situation.measured is None:
        return ""
    limit = situation.settings.max_tracking_error or Settings.max_tracking_error  # 0 is no call for alarms
    error = current.tracking_error(situation.measured, pendulum_time(current.scenario.robot))
    return f"the robot is {error:.2f} m off its plan" if error > limit else ""


def _after_the_end(situation: Situation, current: Current, seen: Observation) -> Observation:
    """Add to an observation whether the robot has come to rest, and whether that is at its goal."""
    measured, shortfall, settled, miss = situation.measured, "", True, 0.0
    if fault := situation.odom_fault:
        shortfall, settled, miss = fault.failure.detail, False, math.inf
    elif measured:
        miss = current.tracking_error(replace(measured, when=max(measured.when, current.end)))
        shortfall = f"the robot has come to rest {miss:.2f} m from its goal"
        settled = measured.when >= current.end and is_still(current.scenario.robot, measured) and not seen.off_plan
    if not (settled or seen.since_end > SETTLING):
        return seen
    if current.stop or current.staged:
        return replace(seen, at_rest=True, shortfall=current.stop or "the way on is not yet mapped or planned")
    arrived = miss <= situation.settings.goal_tolerance
    return replace(seen, at_rest=True, arrived=arrived, missed=not arrived, shortfall="" if arrived else shortfall)
