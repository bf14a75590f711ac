"""A goal, and the scenario that it poses."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.executive.settings import Settings
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.rotation import wrap
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.terrain.base import Terrain

Outcome = dict[str, Any]  # a solved goal's stats
next_serial = itertools.count(1).__next__  # puts goals and requests to stop in one order
REPLACED, SHUTDOWN = "a newer goal replaced it", "the node is shutting down"


@dataclass(eq=False)
class Goal:
    """One request to the executive: a pose to reach, or a velocity to follow.

    Attributes:
        stamp: the goal's stamp as SEC.NANOSEC.
        duration: [s], or None for the planner's choice.
        scenarios_own: it is the scenario's own goal, so the scenario's cycles and duration hold.
        again: the goal was solved before, and its plan was spoilt or stopped.
        stopped: why the solve must stop, once it must.
        expires: when [s] on the monotonic clock its solve must give way to a newer goal, if one is waiting.
        locate: gives its state now, if it is fixed in a frame that may move.
        twist: the rates (3,) of x, y and yaw in body axes, if it is a velocity command; ``state`` then means nothing.
    """

    stamp: str
    state: State
    duration: float | None = None
    scenarios_own: bool = False
    again: bool = False
    stopped: str | None = None
    expires: float | None = None
    locate: Callable[[], State] | None = None
    twist: Array | None = None
    serial: int = field(default_factory=next_serial)

    def must_stop(self) -> bool:
        """Return whether the solve for this goal has been cancelled or replaced."""
        if self.expires is not None and time.monotonic() > self.expires:
            self.stopped = self.stopped or REPLACED
        return self.stopped is not None


def apart(first: State, second: State, length: float) -> float:
    """Return how far two goals are from each other, in leg lengths of ``length`` [m] plus radians."""
    storeys = 0.0 if None in (first.level, second.level) else max(abs(first.level - second.level) / length - 1, 0.0)  # type: ignore
    return (
        storeys
        + float(norm(first.position[:2] - second.position[:2])) / length
        + abs(wrap(heading(first) - heading(second)))
    )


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
    elif goal.scenarios_own and not goal.again and gait is base.gait:
        duration = base.duration
    else:
        gait = Gait(gait.name)
    end = goal.state if goal.twist is None else State(start.position[:2], yaw=heading(start))
    end = in_plane(end, start.position[1]) if base.robot.planar else end
    scenario = Scenario(base.robot, terrain, gait, start, end, duration, replace(base.solver, time_budget=time_budget))
    keyframes = base.keyframes if goal.scenarios_own and not goal.again and duration == base.duration else ()
    scenario = replace(scenario, weights=base.weights, keyframes=keyframes, leaps=settings.leaps)
    if goal.scenarios_own and gait.name not in (None, "stand"):
        scenario = replace(scenario, via=_still_ahead(base, start) if goal.again else base.via)
    return replace(scenario, speed=max(speed, 0.01)) if speed and not (duration or gait.cycles) else scenario


def _still_ahead(base: Scenario, start: State) -> Array:
    """Return the scenario's via points (m, 2) that come after the stage nearest to a start."""
    stops = np.vstack([base.start.position[:2], base.via[:, :2], base.goal.position[:2]])
    from_start = norm(stops - start.position[:2])
    return base.via[(from_start[:-1] + from_start[1:] - norm(np.diff(stops, axis=0))).argmin() :]
