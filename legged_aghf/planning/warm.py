"""Start the flow from an earlier plan."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, apply, apply_transposed, interpolate, norm
from legged_aghf.flow.duals import Duals
from legged_aghf.model.plan import Join, Plan, contacts
from legged_aghf.model.robot import leg_length, pendulum_time
from legged_aghf.model.rotation import angles, quaternion_matrix, wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.route import Route
from legged_aghf.planning.timing import Timing, remainder

NEAR = 0.5  # leg lengths between the new start and the old plan
STRETCH = 0.25  # leg lengths that each step still to come can add


@dataclass(frozen=True)
class Memory:
    """What a plan keeps of its solve: the gait's name, the mesh [s], the duals, and the limits that mattered."""

    gait: str | None
    times: Array
    duals: Duals
    awake: frozenset[str]


@dataclass(frozen=True)
class WarmStart:
    """The part of ``plan`` after ``since`` [s], whose ``timing`` also serves the new scenario."""

    plan: Plan
    since: float
    timing: Timing

    @classmethod
    def find(cls, scenario: Scenario, plan: Plan) -> "WarmStart | None":
        """Return the part of a plan that is close to the scenario, or None if none is and a cold start is better."""
        robot, start, gait, length = scenario.robot, scenario.start, scenario.gait, leg_length(scenario.robot)
        if plan.legs != tuple(leg.name for leg in robot.legs) or scenario.solver.paper:
            return None
        apart = norm(plan.position[:, :2] - start.position[:2]) + pendulum_time(robot) * norm(
            plan.velocity - start.velocity
        )
        if scenario.duration is not None:
            since = plan.duration - scenario.duration
        elif isinstance(start, Join):
            since = start.time if start.plan is plan else -1.0
        else:  # a start that is not a join stands on all its feet
            since = float(
                plan.time[
                    np.where(contacts(plan.stance, plan.time).all(axis=1), apart + 1e-3 * plan.time, np.inf).argmin()
                ]
            )
        if not -1e-9 <= since < plan.duration - 0.01 or np.interp(since, plan.time, apart) > NEAR * length:
            return None
        timing = Timing(remainder(plan.stance, since), scenario.duration or plan.duration - since)
        if gait.stance is not None:
            pairs = zip(timing.stance, gait.stance.values(), strict=True)
            same = all(old.shape == new.shape and np.abs(old - new).max(initial=0.0) < 1e-6 for old, new in pairs)
            return cls(plan, since, Timing(tuple(gait.stance.values()), timing.duration)) if same else None
        steps = min(len(phases) - 1 for phases in timing.stance)
        turn = wrap(heading(scenario.goal) - angles(quaternion_matrix(plan.orientation[-1]))[2])
        moved = norm(scenario.goal.position[:2] - plan.position[-1, :2]) / length + abs(turn)
        same = plan._memory is not None and plan._memory.gait == gait.name and gait.cycles in (None, steps)
        return cls(plan, since, timing) if same and moved <= STRETCH * steps + 1e-3 else None

    def curve(self, route: Route) -> Array:
        """Return the old motion on the new mesh, bent smoothly to meet the new start and goal."""
        plan, schedule, robot = self.plan, route.schedule, route.scenario.robot
        curve, t = Parts.zeros(len(schedule.times), len(robot.legs)), schedule.times + self.since
        samples = np.column_stack([plan.position, plan.velocity, plan.angular_velocity, plan.orientation])
        curve.position[:], curve.velocity[:], spin, orientation = np.split(
            interpolate(plan.time, samples, t), [3, 6, 9], axis=1
        )
        curve.feet[:], curve.forces[:] = interpolate(plan.time, plan.feet, t), interpolate(plan.time, plan.forces, t)
        turn = quaternion_matrix(orientation)
        curve.angles[:], curve.momentum[:] = angles(turn), apply(turn, apply_transposed(turn, spin) @ robot.inertia)
        curve.angles[:, 2] = route.pose[:, 2] + (curve.angles[:, 2] - route.pose[:, 2] + np.pi) % (2 * np.pi) - np.pi

        first, last = route.pose[[0, -1]] - np.column_stack([curve.position[[0, -1], :2], curve.angles[[0, -1], 2]])
        shift = first + (schedule.times / schedule.duration)[:, None] * (last - first)
        arms = (curve.feet - curve.position[:, None])[..., :2].copy().view(complex)
        curve.position[:, :2] += shift[:, :2]
        curve.velocity[:, :2] += (last - first)[:2] / schedule.duration
        curve.angles[:, 2] += shift[:, 2]
        curve.feet[..., :2] = curve.position[:, None, :2] + (arms * np.exp(1j * shift[:, 2, None, None])).view(float)
        return curve.array

    def duals(self, times: Array) -> Duals | None:
        """Return the old duals at the nodes ``times`` [s] of the new mesh, if the plan still has them."""
        memory = self.plan._memory
        if memory is None:
            return None
        nodes = np.rint(np.interp(times + self.since, memory.times, np.arange(len(memory.times)))).astype(int)
        return memory.duals.at_nodes(nodes)
