"""Start the flow from an earlier plan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from legged_aghf.arrays import Array, apply, apply_transposed, interpolate, norm, rates_of
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.initial_guess.timing import TimedRoute, Timing, remainder, stretch_shares
from legged_aghf.model.layout import Parts
from legged_aghf.model.levels import level_of
from legged_aghf.model.plan import Join, Plan, contacts
from legged_aghf.model.robot import Robot, has_soles, leg_length, pendulum_time
from legged_aghf.model.rotation import angles, quaternion_matrix, wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.model.soles import angles_near
from legged_aghf.planar_geometry import turned
from legged_aghf.terrain.base import Terrain
from legged_aghf.verification.conditions import Condition

NEAR = 0.5  # leg lengths between the new start and the old plan; from further off, the old curve misleads
STRETCH = 0.25  # leg lengths that each step still to come can add before the reach runs out
FURTHEST = 1.5  # leg lengths, or radians, that the goal may move: further off it deserves a route of its own
SHORTEST_REST = 0.01  # s of the old plan that are worth reusing
PREFER_EARLY = 1e-3  # m/s. Of two places on the old plan that are as near, the earlier is taken


@dataclass(frozen=True)
class Memory:
    """What a plan keeps of its solve, so that it can be the warm start of another.

    Attributes:
        activated: the lazy constraints that it needed.
        steering: the speed, ``leaps`` and via points that were asked for.
        robot, terrain: with which a notebook draws the plan.
        constraints: the user's own, which a stop must keep too.
    """

    gait: str | None
    activated: frozenset[Condition]
    timed_route: TimedRoute | None
    steering: tuple[float | None, ...]
    robot: Robot
    terrain: Terrain
    constraints: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"constraints": ()}  # a user's function may be a lambda, which cannot be pickled


def steering(scenario: Scenario) -> tuple[float | None, ...]:
    """Return a scenario's speed, ``leaps`` and via points. A plan is a warm start only where these are the same."""
    return scenario.speed, scenario.leaps, *np.ravel(scenario.via).tolist()


def delayed(memory: Memory, seconds: float) -> Memory:
    """Return a plan's memory after another trajectory of so many ``seconds`` has been put in front of it."""
    timed_route = memory.timed_route and replace(memory.timed_route, times=memory.timed_route.times + seconds)
    return replace(memory, timed_route=timed_route)


def route_of(plan: Plan) -> Array | None:
    """Return the route (m, 3) that a plan was made along; None for a fixed straight line, or a plan from a file."""
    return plan._memory.timed_route.poses if plan._memory and plan._memory.timed_route else None


@dataclass(frozen=True)
class WarmStart:
    """The part of ``plan`` after ``since`` [s], whose ``timing`` also serves the new scenario."""

    plan: Plan
    since: float
    timing: Timing

    @property
    def memory(self) -> Memory | None:
        """What the old plan remembers of its solve; None if it came from a file."""
        return self.plan._memory


def find_warm_start(scenario: Scenario, plan: Plan) -> WarmStart | None:
    """Return the part of a plan that is close to the scenario, or None if none is and a cold start is better."""
    robot, gait = scenario.robot, scenario.gait
    same_legs = plan.legs == tuple(leg.name for leg in robot.legs) and bool(plan.soles) == has_soles(robot)
    if not same_legs or scenario.keyframes or (since := _takes_over_at(scenario, plan)) is None:
        return None
    timing = Timing(remainder(plan.stance, since), scenario.duration or plan.duration - since)
    if gait.stance is not None:
        pairs = zip(timing.stance, gait.stance.values(), strict=True)
        same = all(old.shape == new.shape and np.abs(old - new).max(initial=0.0) < 1e-6 for old, new in pairs)
        return WarmStart(plan, since, Timing(tuple(gait.stance.values()), timing.duration)) if same else None
    steps = min(len(phases) - 1 for phases in timing.stance)
    yaw_change = wrap(heading(scenario.goal) - angles(quaternion_matrix(plan.orientation[-1]))[2])
    moved = norm(scenario.goal.position[:2] - plan.position[-1, :2]) / leg_length(robot) + abs(yaw_change)
    memory: Memory | None = plan._memory
    if memory and memory.timed_route:  # many small moves add up: the steps were laid out for the end of the route
        off = np.append(scenario.goal.position[:2], heading(scenario.goal)) - memory.timed_route.poses[-1]
        moved = max(moved, norm(off[:2]) / leg_length(robot) + abs(wrap(off[2])))
    if scenario.terrain.has_slabs:
        moved += max(
            abs(level_of(robot, scenario.terrain, scenario.goal) - plan.feet[-1, :, 2].mean()) / leg_length(robot) - 1,
            0,
        )
    same_gait = memory is not None and memory.gait == gait.name and gait.cycles in (None, steps)
    if (
        not memory
        or not same_gait
        or memory.steering != steering(scenario)
        or moved > min(STRETCH * steps, FURTHEST) + 1e-3
    ):
        return None
    timed_route = memory.timed_route and replace(memory.timed_route, times=memory.timed_route.times - since)
    return WarmStart(plan, since, replace(timing, timed_route=timed_route))


def _takes_over_at(scenario: Scenario, plan: Plan) -> float | None:
    """Return the time [s] at which the old plan is in the new start's state; None if it never comes near."""
    robot, start = scenario.robot, scenario.start
    apart = norm(plan.position[:, :2] - start.position[:2])
    apart += pendulum_time(robot) * norm(plan.velocity - start.velocity)
    if scenario.terrain.has_slabs:  # the plan may pass over or under the start
        level = level_of(robot, scenario.terrain, start)
        apart[np.abs(plan.feet[..., 2].mean(axis=1) - level) > leg_length(robot)] = np.inf
    if scenario.duration is not None:
        since = plan.duration - scenario.duration
    elif isinstance(start, Join):
        if start.plan is not plan:
            return None
        since = start.time
    else:  # a start that is not a join stands on all its feet
        standing = contacts(plan.stance, plan.time).all(axis=1)
        since = float(plan.time[np.where(standing, apart + PREFER_EARLY * plan.time, np.inf).argmin()])
    within_plan = -1e-9 <= since < plan.duration - SHORTEST_REST
    return since if within_plan and np.interp(since, plan.time, apart) <= NEAR * leg_length(robot) else None


def ground_change(scenario: Scenario, warm: WarmStart) -> float:
    """Return the largest change [leg lengths] in a foothold's height if the old plan is stretched to the new goal."""
    plan = warm.plan
    ahead = plan.time >= warm.since
    t, feet = plan.time[ahead], plan.feet[ahead]
    shift = (
        (t[:, None] - warm.since) / (plan.duration - warm.since) * (scenario.goal.position[:2] - plan.position[-1, :2])
    )
    change = scenario.terrain.elevation(feet[..., :2] + shift[:, None]) - feet[..., 2]
    return float(np.abs(change[contacts(plan.stance, t)]).max(initial=0.0)) / leg_length(scenario.robot)


def curve_on_mesh(robot: Robot, warm: WarmStart, schedule: Schedule, base: BaseReference) -> Parts:
    """Return the states (nodes, states) that the warm start's plan has at the times of a new schedule's mesh."""
    plan, t = warm.plan, schedule.times + warm.since
    curve = Parts.zeros(len(t), len(robot.legs), has_soles(robot))
    curve.position[:], curve.velocity[:], curve.feet[:], curve.forces[:], omega, orientation = (
        interpolate(plan.time, samples, t)
        for samples in (plan.position, plan.velocity, plan.feet, plan.forces, plan.angular_velocity, plan.orientation)
    )
    rotation = quaternion_matrix(orientation)
    curve.angles[:] = angles(rotation)
    curve.momentum[:] = apply(rotation, apply_transposed(rotation, omega) @ robot.inertia)
    yaw = base.pose[:, 2]
    curve.angles[:, 2] = yaw + (curve.angles[:, 2] - yaw + np.pi) % (2 * np.pi) - np.pi  # the same turn of the circle
    if plan.soles:
        curve.torques[:] = interpolate(plan.time, plan.soles.torque, t)
        curve.soles[:] = angles_near(quaternion_matrix(interpolate(plan.time, plan.soles.orientation, t)), yaw[:, None])
    return curve


def warm_curve(robot: Robot, warm: WarmStart, schedule: Schedule, base: BaseReference) -> Array:
    """Return the old plan's trajectory on the new mesh, shifted smoothly to meet the new start and goal."""
    curve = curve_on_mesh(robot, warm, schedule, base)

    first, last = base.pose[[0, -1]] - np.column_stack([curve.position[[0, -1], :2], curve.angles[[0, -1], 2]])
    shift = first + stretch_shares(warm.timing.timed_route, schedule.times)[:, None] * (last - first)
    arms = (curve.feet - curve.position[:, None])[..., :2]
    curve.position[:, :2] += shift[:, :2]
    curve.velocity[:, :2] += rates_of(schedule.times, shift[:, :2])
    curve.angles[:, 2] += shift[:, 2]
    curve.feet[..., :2] = curve.position[:, None, :2] + turned(arms, shift[:, 2:])
    return curve.array
