"""Where and when the next plan starts, and which scenario a goal poses. Instants are on the node's clock [ns]."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan, committed_until, contacts
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.planning.verify import Verifier, Violation
from legged_aghf.ros.goals import Goal
from legged_aghf.ros.runtime import SECOND
from legged_aghf.terrain.base import Terrain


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

    def holds(self, when: int, measured: State, now: int, limit: float) -> bool:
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
        verifier = Verifier(replace(self.scenario, terrain=terrain), self.plan)
        return next(
            (check for check in verifier.against_ground(max(self.elapsed(now), 0.0), until, live=True) if check.broken),
            None,
        )


@dataclass(frozen=True)
class Start:
    """Where the next plan starts, and which ``source`` that came from.

    The robot is there at ``stamp``. If it ``can_wait``, it stays there, and any later stamp will do.
    """

    state: State
    source: str
    stamp: int = 0
    can_wait: bool = True


def choose_start(
    base: Scenario,
    terrain: Terrain,
    gait: Gait,
    current: Current | None,
    measured: tuple[int, State] | None,
    now: int,
    earliest: int,
) -> Start:
    """Return a start on the current plan, no sooner than ``earliest``; or else the measured or the scenario's one."""
    if current is None:
        return Start(_standing(measured[1], base, terrain), "odom") if measured else Start(base.start, "scenario")
    t = current.join_time(earliest, gait)
    if conflict := current.conflict(terrain, now, committed_until(current.plan, t) + 1e-6):
        raise PlanningError(
            "infeasible",
            f"on the new map the current plan fails before another can take over: {conflict}; stop the robot",
        )
    return Start(current.plan.state_at(t), "plan", current.stamp + round(t * SECOND), t == current.plan.duration)


def in_plane(state: State, y: float) -> State:
    """Return a state moved into the x-z plane at ``y`` [m], for a planar robot."""

    def moved(point: Array) -> Array:
        return np.array([point[0], y, *point[2:]])

    rpy = None if state.rpy is None else state.rpy * (0, 1, 0)
    feet = {leg: moved(place) for leg, place in state.feet.items()}
    return State(moved(state.position), rpy, None, state.velocity * (1, 0, 1), state.angular_velocity * (0, 1, 0), feet)


def _standing(measured: State, scenario: Scenario, terrain: Terrain) -> State:
    """Return a measured start, on all its feet: one that is well clear of known ground is set down on it."""
    limit = 0.15 * leg_length(scenario.robot)
    feet = {
        leg: place[:2] if place[2] - terrain.elevation(place[:2]) > limit else place
        for leg, place in measured.feet.items()
    }
    start = replace(measured, feet=feet)
    return in_plane(start, start.position[1]) if scenario.robot.planar else start


def scenario_for(
    base: Scenario, goal: Goal, gait: Gait, terrain: Terrain, start: State, time_budget: float
) -> Scenario:
    """Return the problem that a goal poses. Stance times are reused, and stretched if the goal has its own duration."""
    duration = goal.duration
    if gait.stance is not None and base.duration is not None:
        duration = duration or base.duration
        gait = (
            Gait(
                stance={
                    leg: np.minimum(times * (duration / base.duration), duration) for leg, times in gait.stance.items()
                }
            )
            if duration > 0
            else gait
        )
    elif goal.scenarios_own and not goal.again and gait is base.gait:
        duration = base.duration
    else:
        gait = Gait(gait.name)
    end = in_plane(goal.state, start.position[1]) if base.robot.planar else goal.state
    return Scenario(base.robot, terrain, gait, start, end, duration, replace(base.solver, time_budget=time_budget))
