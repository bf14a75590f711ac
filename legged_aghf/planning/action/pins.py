"""Write what is known into a curve, and pin it: boundary values, zero forces, footholds and the plane.

Each function changes ``curve`` and clears ``free`` in place; ``unpinned`` makes the pair that they work on.
"""

import numpy as np

from legged_aghf.arrays import Array, interpolate
from legged_aghf.compiled.kernels import Bools1, BoolsView3, Floats2, Ints2, View3, kernel
from legged_aghf.compiled.sites import each, those
from legged_aghf.compiled.vectors import put, vector
from legged_aghf.model.plan import Join
from legged_aghf.model.rotation import matrix, wrap
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.action.ground import curved_ground
from legged_aghf.planning.layout import FORCES, Parts
from legged_aghf.planning.steps.draft import Draft, has_edges
from legged_aghf.planning.steps.schedule import Schedule
from legged_aghf.planning.steps.swings import SwingShapes, put_on_shapes, swing_shapes


def unpinned(draft: Draft) -> tuple[Parts, Parts]:
    """Return a copy of a draft's curve, and a mask in which all of it is free."""
    return Parts(draft.curve.copy()), Parts(np.ones(draft.curve.shape, bool))


def pin_ends(scenario: Scenario, draft: Draft, curve: Parts, free: Parts) -> None:
    """Pin what the start and the goal give. A foot that is down there is pinned with its foothold."""
    for node, state in ((0, scenario.start), (-1, scenario.goal)):
        size, angles = len(state.position), curve.angles[node]
        curve.position[node, :size], free.position[node, :size] = state.position, False
        curve.velocity[node], free.velocity[node] = state.velocity, False
        angles[2], free.angles[node, 2] = draft.base.pose[node, 2], False
        spins = np.count_nonzero(state.angular_velocity)
        if state.rpy is not None:
            angles[:2], free.angles[node] = (wrap(state.rpy[0]), wrap(state.rpy[1])), False
        elif spins:  # a spin fixes the momentum only at a known tilt
            angles[:2], free.angles[node] = draft.posture.angles[node, :2], False
        curve.momentum[node], free.momentum[node] = 0.0, False
        if spins:
            turn = matrix(angles)
            curve.momentum[node] = turn @ scenario.robot.inertia @ turn.T @ state.angular_velocity
        for i, leg in enumerate(scenario.robot.legs):
            if leg.name in state.feet and not draft.schedule.down[node, i]:
                place = state.feet[leg.name]
                curve.feet[node, i] = place if len(place) == 3 else np.append(place, scenario.terrain.elevation(place))
                free.feet[node, i] = False
    if isinstance(start := scenario.start, Join):
        curve.forces[0], free.forces[0] = interpolate(start.plan.time, start.plan.forces, start.time), False


def pin_swing_forces(schedule: Schedule, curve: Parts, free: Parts) -> None:
    """Pin the force of a foot that is off the ground, landing or lifting to zero."""
    free.forces &= schedule.loaded[..., None]
    np.copyto(curve.forces, 0.0, where=~schedule.loaded[..., None])


def pin_footholds(scenario: Scenario, draft: Draft, curve: Parts, free: Parts) -> None:
    """Put the stance feet on their footholds. One that may move does so at a fixed height, unless the ground slopes."""
    footholds = draft.footholds
    slopes = bool(curved_ground(scenario.terrain) or (not has_edges(scenario) and np.count_nonzero(footholds.gradient)))
    _stand(draft.schedule.stances.index, footholds.position, footholds.pinned, slopes, curve.feet, free.feet)


@kernel
def _stand(stances: Ints2, footholds: Floats2, pinned: Bools1, slopes: bool, feet: View3, free: BoolsView3) -> None:
    for leg in range(stances.shape[1]):
        for i in each(len(stances)):
            for node in those(i, stances[i, leg] >= 0):
                stance = stances[node, leg]
                put(vector(footholds, stance), feet, node, leg)
                for axis in range(3):
                    free[node, leg, axis] &= ~pinned[stance] & (slopes or axis < 2)


def place_swings(scenario: Scenario, draft: Draft, curve: Parts, free: Parts) -> tuple[SwingShapes, Array]:
    """Put the swinging feet on their shapes. Returns those, and how much (nodes, legs) of its way each has gone."""
    schedule, swings, feet = draft.schedule, draft.schedule.swings, curve.feet
    if np.count_nonzero(swings.brief):
        for open_end, foothold in ((swings.first, swings.last), (swings.last, swings.first)):
            stays = swings.brief & ~schedule.down[open_end, swings.leg] & free.feet[open_end, swings.leg, 2]
            feet[open_end[stays], swings.leg[stays]] = feet[foothold[stays], swings.leg[stays]]

    shapes, swinging = swing_shapes(scenario, schedule, feet, draft.margins.scale), ~schedule.loaded
    if draft.straight_swings:
        free.feet[swinging, :2] = False
    return shapes, put_on_shapes(shapes, swings.index, swinging, schedule.times, feet)


def pin_committed_swings(scenario: Scenario, schedule: Schedule, curve: Parts, free: Parts) -> None:
    """Pin the swings that are under way in the plan being joined to that plan."""
    if isinstance(scenario.start, Join):
        node, leg = np.nonzero(schedule.committed & ~schedule.down)
        curve.feet[node, leg], free.feet[node, leg] = scenario.start.planned_feet(schedule.times[node], leg), False


def pin_plane(scenario: Scenario, curve: Parts, free: Parts) -> None:
    """Pin all that would take a planar robot out of its x-z plane."""
    if scenario.robot.planar:
        sideways, turning = curve.states[:, FORCES:, 1], curve.states[:, :FORCES, ::2]  # along y; about x and z
        sideways[:] = turning[:] = 0.0
        curve.position[:, 1] = curve.feet[..., 1] = scenario.start.position[1]
        free.states[:, FORCES:, 1] = free.states[:, :FORCES, ::2] = False
