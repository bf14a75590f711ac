"""Write what is known into the curve, and pin it: boundary values, zero forces, footholds and the plane."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.plan import Join
from legged_aghf.model.rotation import matrix
from legged_aghf.planning.layout import Parts, Units
from legged_aghf.planning.margins import Margins
from legged_aghf.planning.route import Footholds, Route, kept_swings
from legged_aghf.planning.swing import Swings
from legged_aghf.terrain.base import SmoothTerrain


class PinnedCurve:
    """The ``curve`` to start a run of the flow from, and which of its values are ``free``.

    Args:
        curve: the curve so far. Its feet are put on ``holds`` and on the swings between them.
        straight: (swings,) which swings must keep to the straight line that their shape was cleared along.

    Attributes:
        smooth, curved: the terrain if it is smooth, and if it is not a plane either; else None.
        shape, along: (nodes, legs, 3), (nodes, legs): where each foot starts, and how far through its swing.
        level: (stances,) the foothold's height is pinned.
        kept: (nodes, legs) the foot finishes a swing of the plan being joined.
    """

    def __init__(self, route: Route, holds: Footholds, curve: Array, margins: Margins, straight: Array) -> None:
        self.scenario, self.schedule, self.holds, self.margins = route.scenario, route.schedule, holds, margins
        robot, terrain, self.paper = route.scenario.robot, route.scenario.terrain, route.scenario.solver.paper
        self.units = Units.paper(robot) if self.paper else Units.of(robot)
        self.smooth = terrain if isinstance(terrain, SmoothTerrain) else None
        self.curved = self.smooth if np.isfinite(terrain.detail) else None
        self.curve, self.free = Parts(curve.copy()), Parts(np.ones(curve.shape, bool))
        self._pin_ends(route, route.posture(holds)[1])
        self._place_feet(straight)
        self._pin_plane()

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

    def _place_feet(self, straight: Array) -> None:
        schedule = self.schedule
        holds = self.holds
        feet = self.curve.feet
        free = self.free.feet
        start = self.scenario.start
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
            free[swinging[0], swinging[1], :2] &= ~straight[schedule.swings.index[swinging], None]
        self.kept = np.append(kept_swings(self.scenario, schedule), False)[schedule.swings.index]
        if isinstance(start, Join):
            node, leg = np.nonzero(self.kept & ~schedule.down)
            feet[node, leg] = start.planned_feet(schedule.times[node], leg)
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
