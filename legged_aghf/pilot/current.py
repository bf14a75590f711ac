"""The plan in force."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan, contacts
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.pilot.goals import Goal
from legged_aghf.planning.conditions import Violation
from legged_aghf.planning.result.verdict import verify_under_way
from legged_aghf.terrain.base import Terrain

SECOND = 10**9  # ns


@dataclass(frozen=True)
class Current:
    """The plan in force, which starts at ``stamp``."""

    goal: Goal
    scenario: Scenario
    plan: Plan
    stamp: int

    def elapsed(self, now: int) -> float:
        """Return the plan's own time [s] at ``now``."""
        return (now - self.stamp) / SECOND

    def is_tracked(self, when: int, measured: State, now: int, limit: float) -> bool:
        """Return whether the plan is still under way, with a robot measured at ``when`` within ``limit`` [m] of it."""
        planned = self.plan.sample(self.elapsed(when))
        still_to_go = max(-self.elapsed(when), 0.0) * norm(planned.velocity)
        return self.elapsed(now) < self.plan.duration and bool(
            norm(measured.position - planned.position) <= limit + still_to_go
        )

    def join_time(self, earliest: int, gait: Gait) -> float:
        """Return the first sample [s] from ``earliest`` on at which a plan in this gait can take over."""
        plan = self.plan
        fits = np.ones(len(plan.time), bool)
        if gait.stance is not None:  # given times begin with whole stances, so they join where such stances begin
            fits = (contacts(plan.stance, plan.time) == contacts(tuple(gait.stance.values()), np.zeros(1))).all(axis=1)
            fits[1:] &= ~fits[:-1]
        return float(plan.time[fits & (plan.time >= self.elapsed(earliest))].min(initial=plan.duration))

    def conflict(self, terrain: Terrain, now: int, until: Array | float = np.inf) -> Violation | None:
        """Return how the rest of the plan, up to its time ``until`` [s], fails on other ground, if it does."""
        if self.elapsed(now) >= self.plan.duration:
            return None
        planned_on = self.scenario.terrain  # only the shape of the ground is new
        terrain = replace(terrain, friction=planned_on.friction, edge_margin=planned_on.edge_margin)
        faults = verify_under_way(
            replace(self.scenario, terrain=terrain), self.plan, max(self.elapsed(now), 0.0), until
        )
        return faults[0] if faults else None
