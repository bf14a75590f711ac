"""A goal, and the scenario that it poses."""

import itertools
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.executive.settings import Settings
from legged_aghf.model.gait import Gait
from legged_aghf.model.levels import level_of
from legged_aghf.model.plan import Plan
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.terrain.base import Terrain

Outcome = dict[str, Any]  # a solved goal's stats
REPLACED, SHUTDOWN = "a newer goal replaced it", "the node is shutting down"
#: As ``apart`` counts: two goals of which one's plan is a good warm start for the other; and a goal whose frame has
#: moved. With less of the second, a wavering localiser keeps the node replanning.
CLOSE, MOVED = 1.0, 0.1


@dataclass(frozen=True, eq=False)
class Goal:
    """One request to the executive: a ``state`` to reach, after passing the poses of ``via`` in order.

    Attributes:
        stamp: the goal's stamp as SEC.NANOSEC.
        duration: [s], or None for the planner's choice.
        scenarios_own: it is the scenario's own goal, so the scenario's cycles and duration hold.
        locate: gives its ``poses`` now, if they are fixed in a frame that may move.
        is_velocity: it stands for a stream of velocity commands; ``state`` then means nothing.
        serial: puts goals in order.
    """

    stamp: str
    state: State
    duration: float | None = None
    via: tuple[State, ...] = ()
    scenarios_own: bool = False
    locate: Callable[[], tuple[State, ...]] | None = None
    is_velocity: bool = False
    serial: int = field(default_factory=itertools.count().__next__)

    @property
    def poses(self) -> tuple[State, ...]:
        """Those to pass, and then the one to stand at."""
        return *self.via, self.state


@dataclass(eq=False)
class Job:
    """The work of getting one plan for a goal published. It may take several solves.

    Attributes:
        again: why a goal that has had a plan needs another; empty for its first.
        twist: the rates (3,) of x, y and yaw in body axes, for a velocity command.
        is_new_command: that differs from the one which the robot is following.
        obstacle: what its last plan would have met, since the instant ``first_held`` [ns].
        not_before: the instant [ns] of its next try.
        awaited: the input that it has been waiting for, in words.
        cancelled: tells the solver's thread that the job has been dropped.
    """

    goal: Goal
    again: str = ""
    twist: Array | None = None
    is_new_command: bool = False
    tries: int = 0
    obstacle: str = ""
    first_held: int = 0
    not_before: int = 0
    awaited: str = ""
    cancelled: threading.Event = field(default_factory=threading.Event)

    @property
    def is_first(self) -> bool:
        """Whether it is for a goal pose that has no plan yet."""
        return not (self.again or self.goal.is_velocity)


def own_goal(scenario: Scenario) -> Goal:
    """Return a scenario's own goal, with its via points."""
    via = tuple(State(point[:2], level=point[2] if len(point) == 3 else None) for point in scenario.via)
    return Goal("0.000000000", scenario.goal, via=via, scenarios_own=True)


def apart(first: State, second: State, length: float, turns: bool = True) -> float:
    """Return how far two poses are from each other, in leg lengths of ``length`` [m], plus radians if ``turns``."""
    distance = float(norm(first.position[:2] - second.position[:2])) / length
    if first.level is not None and second.level is not None:
        distance += max(abs(first.level - second.level) / length - 1, 0.0)
    return distance + turns * abs(wrap(heading(first) - heading(second)))


def are_close(solving: Job, newer: Goal, length: float) -> bool:
    """Return whether the plan of a job will be a good warm start for a newer goal. Legs are ``length`` [m] long."""
    return solving.is_first and apart(solving.goal.state, newer.state, length) < CLOSE


def located(goal: Goal, poses: tuple[State, ...], length: float) -> tuple[State, ...]:
    """Return a goal's poses where they are now; the same ``poses`` unless their frame has moved."""
    with suppress(PlanningError):  # without its transform, it stays where it was
        if goal.locate:
            now = goal.locate()
            if any(apart(now[k], poses[k], length) > MOVED for k in (0, len(poses) // 2, -1)):
                return now
    return poses


def outcome_of(plan: Plan, source: str) -> Outcome:
    """Return the stats of a plan that was sent, and whose start came from this ``source``."""
    return plan.stats | {"duration": plan.duration, "start": source}


def in_plane(state: State, y: float) -> State:
    """Return a state moved into the x-z plane at ``y`` [m], for a planar robot."""

    def moved(point: Array) -> Array:
        return np.array([point[0], y, *point[2:]])

    rpy = None if state.rpy is None else state.rpy * (0, 1, 0)
    feet = {leg: moved(place) for leg, place in state.feet.items()}
    velocities = state.velocity * (1, 0, 1), state.angular_velocity * (0, 1, 0)
    return State(moved(state.position), rpy, None, *velocities, feet, level=state.level)


def scenario_for(
    base: Scenario, goal: Goal, gait: Gait, terrain: Terrain, start: State, time_budget: float, settings: Settings
) -> Scenario:
    """Return the problem that a goal poses. Stance times are reused, and stretched if the goal has its own duration."""
    duration, speed = goal.duration, settings.speed
    if gait.stance is not None and base.duration is not None:
        duration = duration or base.duration
        stretch = duration / base.duration
        if stretch > 0:  # the scenario itself names a duration that is not
            stance = {leg: np.minimum(times * stretch, duration) for leg, times in gait.stance.items()}
            gait = replace(gait, stance=stance)
    elif goal.scenarios_own and gait is base.gait:
        duration = base.duration
    else:
        gait = Gait(gait.name)
    end = State(start.position[:2], yaw=heading(start)) if goal.is_velocity else goal.state
    end = in_plane(end, start.position[1]) if base.robot.planar else end
    if end.level is not None and terrain.has_slabs:  # a goal in a message means the nearest floor, however far off
        end = replace(end, level=level_of(base.robot, terrain, end))
    scenario = Scenario(base.robot, terrain, gait, start, end, duration, replace(base.solver, time_budget=time_budget))
    keyframes = base.keyframes if goal.scenarios_own and duration == base.duration else ()
    scenario = replace(scenario, weights=base.weights, keyframes=keyframes, leaps=settings.leaps)
    return replace(scenario, speed=max(speed, 0.01)) if speed and not (duration or gait.cycles) else scenario
