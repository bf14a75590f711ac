"""Start the flow from an earlier plan."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, apply, apply_transposed, interpolate, norm, rates_of
from legged_aghf.model.plan import Join, Plan, contacts
from legged_aghf.model.robot import Robot, leg_length, pendulum_time
from legged_aghf.model.rotation import angles, quaternion_matrix, wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.plane import turned
from legged_aghf.planning.conditions import Condition
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.steps.base_motion import BaseMotion
from legged_aghf.planning.steps.schedule import Schedule
from legged_aghf.planning.steps.timing import Guide, Timing, remainder, stretch_shares

NEAR = 0.5  # leg lengths between the new start and the old plan; from further off, the old curve misleads
STRETCH = 0.25  # leg lengths that each step still to come can add before the reach runs out
FURTHEST = 1.5  # leg lengths, or radians, that the goal may move: further off it deserves a route of its own
SHORTEST_REST = 0.01  # s of the old plan that are worth reusing
PREFER_EARLY = 1e-3  # m/s. Of two places on the old plan that are as near, the earlier is taken


@dataclass(frozen=True)
class Memory:
    """What a plan keeps of its solve: the gait's name, what it once broke, its guide."""

    gait: str | None
    activated: frozenset[Condition]
    guide: Guide | None
    steering: tuple[float | None, ...]


def steering(scenario: Scenario) -> tuple[float | None, ...]:
    """Return the speed and the via points. A plan that was made for others is no warm start."""
    return scenario.speed, *np.ravel(scenario.via).tolist()


def delayed(memory: Memory, seconds: float) -> Memory:
    """Return the memory of a plan that has been given a lead-in of so many seconds."""
    guide = memory.guide and replace(memory.guide, times=memory.guide.times + seconds)
    return replace(memory, guide=guide)


def route_of(plan: Plan) -> Array | None:
    """Return the route (m, 3) that a plan was made along; None for a fixed straight line, or a plan from a file."""
    return plan._memory.guide.poses if plan._memory and plan._memory.guide else None


@dataclass(frozen=True)
class WarmStart:
    """The part of ``plan`` after ``since`` [s], whose ``timing`` also serves the new scenario."""

    plan: Plan
    since: float
    timing: Timing

    @property
    def memory(self) -> Memory | None:
        """What the plan kept of its solve; None if it came from a file."""
        return self.plan._memory


def find_warm_start(scenario: Scenario, plan: Plan) -> WarmStart | None:
    """Return the part of a plan that is close to the scenario, or None if none is and a cold start is better."""
    robot, gait = scenario.robot, scenario.gait
    if plan.legs != tuple(leg.name for leg in robot.legs) or (since := _takes_over_at(scenario, plan)) is None:
        return None
    timing = Timing(remainder(plan.stance, since), scenario.duration or plan.duration - since)
    if gait.stance is not None:
        pairs = zip(timing.stance, gait.stance.values(), strict=True)
        same = all(old.shape == new.shape and np.abs(old - new).max(initial=0.0) < 1e-6 for old, new in pairs)
        return WarmStart(plan, since, Timing(tuple(gait.stance.values()), timing.duration)) if same else None
    steps = min(len(phases) - 1 for phases in timing.stance)
    turn = wrap(heading(scenario.goal) - angles(quaternion_matrix(plan.orientation[-1]))[2])
    moved = norm(scenario.goal.position[:2] - plan.position[-1, :2]) / leg_length(robot) + abs(turn)
    memory: Memory | None = plan._memory
    if memory and memory.guide:  # many small moves add up: the steps were laid out for the end of the guide
        off = np.append(scenario.goal.position[:2], heading(scenario.goal)) - memory.guide.poses[-1]
        moved = max(moved, norm(off[:2]) / leg_length(robot) + abs(wrap(off[2])))
    same_gait = memory is not None and memory.gait == gait.name and gait.cycles in (None, steps)
    if (
        not memory
        or not same_gait
        or memory.steering != steering(scenario)
        or moved > min(STRETCH * steps, FURTHEST) + 1e-3
    ):
        return None
    guide = memory.guide and replace(memory.guide, times=memory.guide.times - since)
    return WarmStart(plan, since, replace(timing, guide=guide))


def _takes_over_at(scenario: Scenario, plan: Plan) -> float | None:
    """Return the time [s] of the old plan that the new start stands for; None if the start is not near it."""
    robot, start = scenario.robot, scenario.start
    apart = norm(plan.position[:, :2] - start.position[:2]) + pendulum_time(robot) * norm(
        plan.velocity - start.velocity
    )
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
    """Return the most [leg lengths] that an old foothold rises or sinks when the plan is stretched to the new goal."""
    plan = warm.plan
    ahead = plan.time >= warm.since
    t, feet = plan.time[ahead], plan.feet[ahead]
    shift = (
        (t[:, None] - warm.since) / (plan.duration - warm.since) * (scenario.goal.position[:2] - plan.position[-1, :2])
    )
    change = scenario.terrain.elevation(feet[..., :2] + shift[:, None]) - feet[..., 2]
    return float(np.abs(change[contacts(plan.stance, t)]).max(initial=0.0)) / leg_length(scenario.robot)


def curve_on_mesh(robot: Robot, warm: WarmStart, schedule: Schedule, base: BaseMotion) -> Parts:
    """Return the old motion on the new mesh."""
    plan, t = warm.plan, schedule.times + warm.since
    curve = Parts.zeros(len(t), len(robot.legs))
    curve.position[:], curve.velocity[:], curve.feet[:], curve.forces[:], spin, orientation = (
        interpolate(plan.time, samples, t)
        for samples in (plan.position, plan.velocity, plan.feet, plan.forces, plan.angular_velocity, plan.orientation)
    )
    turn = quaternion_matrix(orientation)
    curve.angles[:], curve.momentum[:] = angles(turn), apply(turn, apply_transposed(turn, spin) @ robot.inertia)
    yaw = base.pose[:, 2]
    curve.angles[:, 2] = yaw + (curve.angles[:, 2] - yaw + np.pi) % (2 * np.pi) - np.pi  # the same turn of the circle
    return curve


def warm_curve(robot: Robot, warm: WarmStart, schedule: Schedule, base: BaseMotion) -> Array:
    """Return the old motion on the new mesh, bent smoothly to meet the new start and goal."""
    curve = curve_on_mesh(robot, warm, schedule, base)

    first, last = base.pose[[0, -1]] - np.column_stack([curve.position[[0, -1], :2], curve.angles[[0, -1], 2]])
    shift = first + stretch_shares(warm.timing.guide, schedule.times)[:, None] * (last - first)
    arms = (curve.feet - curve.position[:, None])[..., :2]
    curve.position[:, :2] += shift[:, :2]
    curve.velocity[:, :2] += rates_of(schedule.times, shift[:, :2])
    curve.angles[:, 2] += shift[:, 2]
    curve.feet[..., :2] = curve.position[:, None, :2] + turned(arms, shift[:, 2:])
    return curve.array
