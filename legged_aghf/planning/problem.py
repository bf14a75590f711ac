"""Pose the flow's problem: what is pinned, and every term of the action."""

import numpy as np

from legged_aghf.arrays import Array, interpolate, subdivide
from legged_aghf.flow.action import Problem
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.plan import Join
from legged_aghf.model.rotation import matrix
from legged_aghf.planning import costs, dynamics
from legged_aghf.planning.ground_terms import ConeOnCurvedGround, OverCurvedGround, cone_on_planes, over_planes
from legged_aghf.planning.layout import Parts, Units
from legged_aghf.planning.leg_terms import JointLimits, Workspace
from legged_aghf.planning.margins import Margins
from legged_aghf.planning.route import Footholds, Route, kept_swings
from legged_aghf.planning.swing import Swings
from legged_aghf.terrain.base import SmoothTerrain


class Posed:
    """The problem for one run of the flow, and the curve to start it from.

    Args:
        curve: the curve so far. Its feet are put on ``holds`` and on the swings between them.
        straight: (swings,) which swings must keep to the straight line that their shape was cleared along.

    Attributes:
        shape, along: (nodes, legs, 3), (nodes, legs): where each foot starts, and how far through its swing.
    """

    def __init__(
        self, route: Route, holds: Footholds, curve: Array, margins: Margins, straight: Array | None = None
    ) -> None:
        self.scenario, self.schedule, self.holds, self.margins = route.scenario, route.schedule, holds, margins
        scenario, schedule, terrain = self.scenario, self.schedule, route.scenario.terrain
        self.paper = scenario.solver.paper
        self.units = Units.paper(scenario.robot) if self.paper else Units.of(scenario.robot)
        self.smooth = terrain if isinstance(terrain, SmoothTerrain) else None
        self.curved = self.smooth if np.isfinite(terrain.detail) else None
        self.curve, self.free = Parts(curve.copy()), Parts(np.ones(curve.shape, bool))
        self.index, self.weight = Parts.indices(curve.shape), schedule.shares / self.units.time
        _, angles, feet = route.posture(holds)
        self._pin_ends(route, angles)
        self._place_feet(straight)
        self._pin_plane()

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

    def _pin_ends(self, route: Route, natural: Array) -> None:
        curve, free, scenario = self.curve, self.free, self.scenario
        for node, state in ((0, scenario.start), (-1, scenario.goal)):
            size = len(state.position)
            curve.position[node, :size], curve.velocity[node] = state.position, state.velocity
            free.position[node, :size] = free.velocity[node] = free.momentum[node] = free.angles[node, 2] = False
            curve.angles[node, 2] = route.pose[node, 2]
            if state.rpy is not None or state.angular_velocity.any():  # a spin fixes the momentum only at a known tilt
                curve.angles[node, :2] = (
                    natural[node, :2] if state.rpy is None else np.arctan2(np.sin(state.rpy), np.cos(state.rpy))[:2]
                )
                free.angles[node] = False
            turn = matrix(curve.angles[node])
            curve.momentum[node] = turn @ scenario.robot.inertia @ turn.T @ state.angular_velocity
            for i, leg in enumerate(scenario.robot.legs):
                if leg.name in state.feet and not self.schedule.down[node, i]:
                    place = state.feet[leg.name]
                    curve.feet[node, i] = (
                        place if len(place) == 3 else np.append(place, scenario.terrain.elevation(place))
                    )
                    free.feet[node, i] = False
        if isinstance(scenario.start, Join):
            curve.forces[0], free.forces[0] = scenario.start.plan.sample(scenario.start.time).forces, False
        curve.forces[~self.schedule.loaded], free.forces[~self.schedule.loaded] = 0.0, False

    def _place_feet(self, straight: Array | None) -> None:
        schedule, holds, feet, free, start = (
            self.schedule,
            self.holds,
            self.curve.feet,
            self.free.feet,
            self.scenario.start,
        )
        down = np.nonzero(schedule.down)
        stance = schedule.stances.index[down]
        pinned = holds.pinned[stance]
        self.along = np.zeros(schedule.down.shape)
        if self.paper:  # the paper starts from a straight line, and its flow finds the footholds from there
            feet[down] = np.where(pinned[:, None], holds.position[stance], feet[down])
            free[down] &= ~pinned[:, None]
        else:
            feet[down] = holds.position[stance]
            self.level = holds.pinned | (not self.curved and not (self.smooth and holds.gradient.any()))
            free[down] &= ~np.column_stack([pinned, pinned, self.level[stance]])
            self._shorten_cut_swings()
            swinging, along, shape = Swings(self.scenario, schedule, feet, self.margins.room).at_nodes()
            self.along[swinging], feet[swinging] = along, shape
            if straight is not None:
                free[swinging[0], swinging[1], :2] &= ~straight[schedule.swings.index[swinging], None]
        self.kept = np.append(kept_swings(self.scenario, schedule), False)[schedule.swings.index]
        if isinstance(start, Join):
            node, leg = np.nonzero(self.kept & ~schedule.down)
            feet[node, leg] = interpolate(start.plan.time, start.plan.feet, start.time + schedule.times[node])[
                np.arange(len(leg)), leg
            ]
            free[node, leg] = False
        self.shape = feet.copy()

    def _shorten_cut_swings(self) -> None:
        """A foot that is off the ground for only a moment at either end stays by its foothold."""
        swings, times, feet = self.schedule.swings, self.schedule.times, self.curve.feet
        brief = times[swings.last] - times[swings.first] < self.units.time / 4
        for open_end, other in ((swings.first, swings.last), (swings.last, swings.first)):
            cut = brief & ~self.schedule.down[open_end, swings.leg] & self.free.feet[open_end, swings.leg, 2]
            feet[open_end[cut], swings.leg[cut]] = feet[other[cut], swings.leg[cut]]

    def _pin_plane(self) -> None:
        if self.scenario.robot.planar:
            curve, free, y = self.curve, self.free, self.scenario.start.position[1]
            curve.position[:, 1] = curve.feet[..., 1] = y
            curve.velocity[:, 1] = curve.forces[..., 1] = curve.angles[:, ::2] = curve.momentum[:, ::2] = 0.0
            free.position[:, 1] = free.feet[..., 1] = free.velocity[:, 1] = free.forces[..., 1] = False
            free.angles[:, ::2] = free.momentum[:, ::2] = False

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
        if self.paper:
            floor[:, 2] = np.nan_to_num(terrain.elevation(floor[:, :2]))
        if self.curved and self.holds.pinned.all() and not self.paper:
            terms.append(
                over_planes(
                    "swing floor", Kind.BELOW, index.feet[node, leg], self.weight[node], floor, 0 * floor[:, :2], length
                )
            )
        else:
            terms.append(self._over("swing floor", Kind.BELOW, index.feet[node, leg], self.weight[node], floor, 0.0))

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
    matrix, offset = (
        np.zeros((len(columns), rows.shape[-2] + 1, columns.shape[1])),
        np.zeros((len(columns), rows.shape[-2] + 1)),
    )
    matrix[:, 1:], offset[:, 0] = rows, -radius
    return Linear(name, Kind.CONE, columns, weight, matrix, offset)
