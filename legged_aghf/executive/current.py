"""The current plan: the one that was published last."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.leaps import leap_spans
from legged_aghf.executive.world import SECOND, Measured
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan, contacts
from legged_aghf.model.robot import leg_length, pendulum_time
from legged_aghf.model.rotation import angles, quaternion_matrix, wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.problem.problem import verify_under_way
from legged_aghf.terrain.base import Terrain
from legged_aghf.verification.conditions import Violation
from legged_aghf.verification.evidence import MAP_DRIFT, MAP_SHIFT

ROOM_TO_STOP = 6.0  # pendulum times after a leap, in which a stop can be made if a first try fails
STEP_BACK = 0.15  # s before a fault, at first, at which the search for an earlier one goes on


@dataclass(frozen=True)
class Conflict:
    """A collision or other violation of the current plan on a newer map.

    Attributes:
        safe_until: the instant [ns] up to which it can be walked; None if all of it can, as the map has only shifted.
    """

    violation: Violation
    safe_until: int | None

    def __str__(self) -> str:
        return f"on the new map, {self.violation}"


@dataclass(frozen=True)
class Current:
    """A published plan, which starts at ``stamp`` [ns].

    Attributes:
        stop: why it ends in a stand short of the goal, if it does.
        inherited_until: the time [s] up to which its steps are those of an earlier plan.
        standing_up_until: the time [s] up to which the robot gets to its feet. Nothing can take over before.
        staged: it ends on the way to the goal: at the edge of the map, or at one of many waypoints.
        is_slowed: it is slow throughout, because it passes near something that has appeared or has moved.
    """

    goal: Goal
    scenario: Scenario
    plan: Plan
    stamp: int
    stop: str = ""
    inherited_until: float = 0.0
    standing_up_until: float = 0.0
    staged: bool = False
    is_slowed: bool = False

    @property
    def end(self) -> int:
        """The instant [ns] of the last sample."""
        return self.instant(self.plan.duration)

    @cached_property
    def leaps(self) -> Array:
        """The times (leaps, 2) [s] between which the robot is in a leap, and cannot be stopped."""
        return leap_spans(self.scenario, self.plan)

    def elapsed(self, now: int) -> float:
        """Return the plan's own time [s] at ``now``."""
        return (now - self.stamp) / SECOND

    def instant(self, t: float) -> int:
        """Return the instant [ns] of the plan's own time [s]."""
        return self.stamp + round(t * SECOND)

    def tracking_error(self, measured: Measured, ahead: float = 0.0) -> float:
        """Return how far [m] the robot is from the plan, or will be ``ahead`` [s] later at its speed.

        A radian of heading counts as a leg length.
        """
        planned, state = self.plan.sample(self.elapsed(measured.when)), measured.state
        early = max(-self.elapsed(measured.when), 0.0)  # it is still on the plan before this one
        off = state.position - planned.position + ahead * (not early) * (state.velocity - planned.velocity)
        turned = abs(wrap(heading(state) - angles(quaternion_matrix(planned.orientation))[2]))
        apart = float(norm(off) - early * max(norm(planned.velocity), norm(state.velocity)))
        return max(apart, leg_length(self.scenario.robot) * (turned - early * abs(planned.angular_velocity[2])))

    def join_time(self, earliest: int, gait: Gait | None = None) -> float:
        """Return the first sample [s] from ``earliest`` on at which another plan, in this gait, can take over."""
        plan = self.plan
        fits = np.ones(len(plan.time), bool)
        if gait and gait.stance is not None:  # given times begin with whole stances, so they join where those begin
            fits = (contacts(plan.stance, plan.time) == contacts(tuple(gait.stance.values()), np.zeros(1))).all(axis=1)
            fits[1:] &= ~fits[:-1]
        for begins, ends in self.leaps:
            fits &= (plan.time <= begins) | (plan.time >= ends)
        t = self.elapsed(max(earliest, self.stamp + SECOND // 1000))  # no two plans share a stamp
        return float(plan.time[fits & (plan.time >= max(t, self.standing_up_until))].min(initial=plan.duration))

    def conflict(self, terrain: Terrain, now: int) -> Conflict | None:
        """Return the first violation of the rest of the plan on a newer terrain; None if there is none."""
        since = max(self.elapsed(now), 0.0)
        drifted = self.faults(terrain, max(since, self.inherited_until), drift=MAP_DRIFT)
        if not drifted and since >= self.inherited_until:
            return None
        faults, step, first = self.faults(terrain, since), STEP_BACK, None
        if not faults:
            return Conflict(drifted[0], None) if drifted else None
        while faults:  # each check tells only of its worst point
            first = min(faults, key=lambda fault: fault.time)
            until, step = first.time - step, 2 * step
            faults = self.faults(terrain, since, until) if until > since else []
        assert first
        for begins, ends in self.leaps[::-1]:  # with no room to stop after a leap, the stop must come before it
            if since < begins < until < ends + ROOM_TO_STOP * pendulum_time(self.scenario.robot):
                until = begins
        return Conflict(first, self.instant(until))

    def faults(
        self, terrain: Terrain, since: float, until: Array | float = np.inf, drift: float = MAP_SHIFT
    ) -> list[Violation]:
        """Return what the plan violates on a newer terrain, between the times ``since`` and ``until`` [s] on it."""
        if since >= self.plan.duration or terrain is self.scenario.terrain:
            return []
        planned_on = self.scenario.terrain  # only the shape of the ground is new
        if (terrain.friction, terrain.edge_margin) != (planned_on.friction, planned_on.edge_margin):
            # A copy packs the whole map again, which on a large one takes longer than the check.
            terrain = replace(terrain, friction=planned_on.friction, edge_margin=planned_on.edge_margin)
        return verify_under_way(
            replace(self.scenario, terrain=terrain), self.plan, max(since, self.standing_up_until), until, drift
        )
