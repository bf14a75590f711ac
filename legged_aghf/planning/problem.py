"""Pose the flow's problem: every term of the action, and the metric."""

import numpy as np

from legged_aghf.arrays import Array, subdivide
from legged_aghf.flow.action import Problem
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.planning import costs, dynamics
from legged_aghf.planning.ground_terms import ConeOnCurvedGround, OverCurvedGround, cone_on_planes, over_planes
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.leg_terms import JointLimits, Workspace
from legged_aghf.planning.margins import Margins
from legged_aghf.planning.pins import PinnedCurve
from legged_aghf.planning.route import Footholds, Route


class Posed(PinnedCurve):
    """A curve with the ``problem`` for one run of the flow from it."""

    def __init__(self, route: Route, holds: Footholds, curve: Array, margins: Margins, straight: Array) -> None:
        super().__init__(route, holds, curve, margins, straight)
        scenario, schedule = self.scenario, self.schedule
        self.index, self.weight = Parts.indices(curve.shape), schedule.shares / self.units.time
        _, angles, feet = route.posture(holds)
        terms = [
            *dynamics.translation(scenario.robot, schedule, self.index, self.units),
            *self._ground(),
            *self._limits(),
        ]
        terms.append(dynamics.Rotation(scenario.robot, schedule, self.index, self.units))
        metric = Parts(self.weight[:, None] / self.units.of_states(len(scenario.robot.legs)) ** 2)
        if self.paper:
            terms += costs.paper_costs(schedule, self.index)
            for body in (metric.angles, metric.momentum, metric.position, metric.velocity):
                body *= self.paper.penalty
            metric.feet[schedule.down] *= 1 + self.paper.penalty
        else:
            terms += costs.natural_costs(scenario, schedule, self.index, self.units, angles, feet)
            terms.append(
                costs.swing_cost(schedule, self.index, self.units.length, self.along, self.shape, route.wishes)
            )
        self.problem = Problem(terms, self.free.array, metric.array)

    def _over(
        self, name: str, kind: Kind, columns: Array, weight: Array, points: Array, clearance: Array | float
    ) -> Term:
        """Keep ``columns`` over curved ground by ``clearance``, or else over planes through ``points``."""
        if self.curved:
            return OverCurvedGround(name, kind, columns, weight, self.curved, clearance, self.units.length)
        gradient = self.smooth.derivatives(points[:, :2])[0] if self.smooth else np.zeros((len(points), 2))
        return over_planes(name, kind, columns, weight, points, gradient, self.units.length)

    def _ground(self) -> list[Term]:
        schedule, index, terrain, length = self.schedule, self.index, self.scenario.terrain, self.units.length
        stances = schedule.stances
        if self.paper:
            node, leg = np.nonzero(schedule.down & self.free.feet[..., 2])
            weight = self.weight[node]
        else:  # no slip carries one node's height through the stance
            moving = ~self.level
            node, leg = stances.first[moving], stances.leg[moving]
            weight = (schedule.times[stances.last[moving]] - schedule.times[node]) / self.units.time
        terms = [
            self._over(
                "contact", Kind.ZERO, index.feet[node, leg], weight, self.holds.position[stances.index[node, leg]], 0.0
            )
        ]

        node, leg = np.nonzero(~schedule.down & self.free.feet[..., 2])
        # On rough ground a limit often presses a swing down. A floor a hair above its shape is seen by the first step.
        floor = self.shape[node, leg] + (0.0, 0.0, (-2e-3 if self.smooth else 1e-7) * length)
        lift = self.margins.sizes["foot clearance"] * length if self.paper else 0.0
        if self.paper:
            floor[:, 2] = np.nan_to_num(terrain.elevation(floor[:, :2])) + lift
        if self.curved and self.holds.pinned.all() and not self.paper:
            terms.append(
                over_planes(
                    "swing floor", Kind.BELOW, index.feet[node, leg], self.weight[node], floor, 0 * floor[:, :2], length
                )
            )
        else:
            terms.append(self._over("swing floor", Kind.BELOW, index.feet[node, leg], self.weight[node], floor, lift))

        clearance = self.scenario.robot.body_clearance + length * self.margins.along(schedule, "body clearance")[:, 0]
        lowest = np.column_stack([self.curve.position[:, :2], self._ground_under_body() + clearance])
        terms.append(self._over("body clearance", Kind.BELOW, index.position, self.weight, lowest, clearance))

        node, leg = np.nonzero(schedule.loaded & self.free.forces[..., 2])
        friction, force = terrain.friction * (1 - self.margins.sizes["friction"]), index.forces[node, leg]
        if self.curved:
            columns = np.column_stack([force, index.feet[node, leg, :2]])
            return [*terms, ConeOnCurvedGround(columns, self.weight[node], self.curved, friction, self.units.force)]
        return [
            *terms,
            cone_on_planes(
                force, self.weight[node], self.holds.gradient[stances.index[node, leg]], friction, self.units.force
            ),
        ]

    def _ground_under_body(self) -> Array:
        """Return the ground's height (nodes,) under the CoM; on rough ground, the highest near each node."""
        xy, terrain = self.curve.position[:, :2], self.scenario.terrain
        under = terrain.elevation(xy)
        if not self.smooth:
            k, u = subdivide(self.schedule.times, np.full(len(xy) - 1, 8))
            highest = np.fmax.reduce(
                terrain.elevation(xy[k] + u[:, None] * (xy[k + 1] - xy[k]))[:-1].reshape(-1, 8), axis=1
            )
            under[1:-1] = np.fmax(highest[:-1], highest[1:])
        return np.where(np.isnan(under), self.curve.position[:, 2] - 1e3, under)

    def _limits(self) -> list[Term]:
        robot, schedule, index, margins = self.scenario.robot, self.schedule, self.index, self.margins
        workspace = margins.along(schedule, "reach", "least reach", "foot drop") * self.units.length
        terms: list[Term] = [Workspace(robot, index, self.weight, workspace, self.units.length)]
        if robot.max_tilt and "tilt" in margins.awake:  # the tilt is never more than the length of (roll, pitch)
            radius = 1 - margins.along(schedule, "tilt")[:, 0]
            terms.append(_ball("tilt", index.angles[:, :2], self.weight, np.eye(2) / robot.max_tilt, radius))
        if robot.max_force and "force limit" in margins.awake:
            node, leg = np.nonzero(schedule.loaded)
            radius = 1 - margins.along(schedule, "force limit")[node, 0]
            terms.append(
                _ball("force limit", index.forces[node, leg], self.weight[node], np.eye(3) / robot.max_force, radius)
            )
        if robot.max_foot_speed and "foot speed" in margins.awake:
            node, leg = np.nonzero(~schedule.planted & ~self.kept[:-1])
            step = np.hstack([-np.eye(3), np.eye(3)]) / (robot.max_foot_speed * schedule.steps[node, None, None])
            columns = np.column_stack([index.feet[node, leg], index.feet[node + 1, leg]])
            terms.append(_ball("foot speed", columns, self.weight[node], step, 1 - margins.sizes["foot speed"]))
        names = "joint range", "joint torque", "joint reach"
        if margins.awake.intersection(names):
            room = margins.along(schedule, *names)
            terms += [JointLimits(leg, i, index, self.weight, room) for i, leg in enumerate(robot.legs) if leg.links]
        return terms


def _ball(name: str, columns: Array, weight: Array, rows: Array, radius: Array | float) -> Term:
    """Return the constraint ``|rows @ values| <= radius``."""
    matrix = np.zeros((len(columns), rows.shape[-2] + 1, columns.shape[1]))
    offset = np.zeros((len(columns), rows.shape[-2] + 1))
    matrix[:, 1:], offset[:, 0] = rows, -radius
    return Linear(name, Kind.CONE, columns, weight, matrix, offset)
