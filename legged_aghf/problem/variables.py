"""The decision variables: the base's motion, and each foot's position and force, at every mesh node.

Values that are known beforehand are pinned. Each ``pin_`` function writes some into the context's ``curve``, and marks
them as not ``free``, which leaves them out of the flow's linear system.
"""

import numpy as np

from legged_aghf.arrays import interpolate
from legged_aghf.compiled.kernels import Bools1, BoolsView3, Floats2, Ints2, View3, kernel
from legged_aghf.compiled.sites import each, those
from legged_aghf.compiled.vectors import put, vector
from legged_aghf.initial_guess.guess import Guess, has_edges
from legged_aghf.initial_guess.swings import put_on_shapes, swing_shapes
from legged_aghf.model.layout import FORCES, Units
from legged_aghf.model.levels import seen_from
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import has_soles
from legged_aghf.model.rotation import matrix, wrap
from legged_aghf.model.scenario import FreeGoal, Scenario
from legged_aghf.problem.context import Context, scaled_metric
from legged_aghf.problem.durations import pin_durations
from legged_aghf.problem.height_terms import curved_ground

#: Leg lengths. A swing that rises further passes an edge closely, so it keeps to the line that it was cleared along.
HIGH_SWING = 0.45


def decision_variables(scenario: Scenario, guess: Guess) -> Context:
    """Return the variables for one run of the flow, with the feet on their footholds and swing shapes."""
    context = Context.of(scenario, guess, Units.of(scenario.robot))
    pin_ends(context)
    pin_swing_forces(context)
    _pin_footholds(context)
    if has_soles(scenario.robot):
        _pin_soles(context)
    _place_swings(context, guess.straight_swings or has_soles(scenario.robot))
    pin_committed_swings(context)
    pin_plane(context)
    if context.dilation is not None:
        pin_durations(context, guess.timing.knots)
    context.metric = scaled_metric(context)
    return context


def pin_ends(context: Context) -> None:
    """Pin what the start and the goal give. A foot that is on the ground there is pinned with its foothold."""
    scenario, curve, free = context.scenario, context.curve, context.free
    for node, state in ((0, scenario.start), (-1, scenario.goal)):
        size, angles, is_free = len(state.position), curve.angles[node], isinstance(state, FreeGoal)
        if not is_free:
            curve.position[node, :size], free.position[node, :size] = state.position, False
            angles[2], free.angles[node, 2] = context.base.pose[node, 2], False
        curve.velocity[node], free.velocity[node] = state.velocity, False
        rotates = np.count_nonzero(state.angular_velocity)
        if state.rpy is not None:
            angles[:2], free.angles[node] = (wrap(state.rpy[0]), wrap(state.rpy[1])), False
        elif rotates:  # an angular velocity fixes the momentum only at a known tilt
            angles[:2], free.angles[node] = context.posture.angles[node, :2], False
        curve.momentum[node], free.momentum[node] = 0.0, False
        if rotates:
            rotation = matrix(angles)
            curve.momentum[node] = rotation @ scenario.robot.inertia @ rotation.T @ state.angular_velocity
        for i, leg in enumerate(scenario.robot.legs):
            if leg.name in state.feet and not context.schedule.down[node, i]:
                place = state.feet[leg.name]
                ground = scenario.terrain.elevation(place, seen_from(scenario, state))
                curve.feet[node, i] = place if len(place) == 3 else np.append(place, ground)
                free.feet[node, i] = False
    if isinstance(start := scenario.start, Join):
        curve.forces[0], free.forces[0] = interpolate(start.plan.time, start.plan.forces, start.time), False


def pin_swing_forces(context: Context) -> None:
    """Pin a foot's force to zero while it is in the air, and at its landing and liftoff."""
    context.free.forces &= context.schedule.loaded[..., None]
    np.copyto(context.curve.forces, 0.0, where=~context.schedule.loaded[..., None])


def _pin_soles(context: Context) -> None:
    """Pin each sole's angles in stance and its torque in swing. In swing it may roll and pitch, but not yaw."""
    curve, free, schedule, start = context.curve, context.free, context.schedule, context.scenario.start
    free.array[:, 0] = False  # the unused state with which the soles' block begins
    free.soles[..., 2] = False
    free.soles[schedule.down | schedule.committed] = False
    np.copyto(curve.soles, context.posture.soles, where=~free.soles)
    curve.torques[~schedule.loaded], free.torques[~schedule.loaded] = 0.0, False
    if isinstance(start, Join) and start.plan.soles:
        curve.torques[0], free.torques[0] = interpolate(start.plan.time, start.plan.soles.torque, start.time), False


def _pin_footholds(context: Context) -> None:
    """Put the stance feet on their footholds. A foothold that may move keeps its height, unless the ground slopes."""
    scenario, footholds, stances = context.scenario, context.footholds, context.schedule.stances.index
    slopes = bool(curved_ground(scenario.terrain) or (not has_edges(scenario) and np.count_nonzero(footholds.gradient)))
    _stand(stances, footholds.position, footholds.pinned, slopes, context.curve.feet, context.free.feet)


@kernel
def _stand(stances: Ints2, footholds: Floats2, pinned: Bools1, slopes: bool, feet: View3, free: BoolsView3) -> None:
    for leg in range(stances.shape[1]):
        for i in each(len(stances)):
            for node in those(i, stances[i, leg] >= 0):
                stance = stances[node, leg]
                put(vector(footholds, stance), feet, node, leg)
                for axis in range(3):
                    free[node, leg, axis] &= ~pinned[stance] & (slopes or axis < 2)


def _place_swings(context: Context, straight: bool) -> None:
    """Put the swinging feet on their shapes. With ``straight``, they may leave those only upward or downward."""
    schedule, swings, feet, free = context.schedule, context.schedule.swings, context.curve.feet, context.free.feet
    if np.count_nonzero(swings.brief):
        for open_end, foothold in ((swings.first, swings.last), (swings.last, swings.first)):
            stays = swings.brief & ~schedule.down[open_end, swings.leg] & free[open_end, swings.leg, 2]
            feet[open_end[stays], swings.leg[stays]] = feet[foothold[stays], swings.leg[stays]]
    if straight:
        free[~schedule.loaded, :2] = False
    context.shapes = swing_shapes(context.scenario, schedule, feet, context.margins.scale, soles=context.sole_angles)
    if has_edges(context.scenario) and not context.choosing_footholds:
        shapes = context.shapes
        is_high = shapes.apex - np.minimum(shapes.start[:, 2], shapes.end[:, 2]) > HIGH_SWING * context.units.length
        free[np.append(is_high, False)[swings.index] & ~schedule.down, :2] = False
    context.swing_progress = put_on_shapes(context.shapes, swings.index, ~schedule.loaded, schedule.times, feet)


def pin_committed_swings(context: Context) -> None:
    """If the start joins a running plan, pin the swings that are under way to that plan."""
    if isinstance(start := context.scenario.start, Join):
        node, leg = np.nonzero(context.schedule.committed & ~context.schedule.down)
        context.curve.feet[node, leg] = start.planned_feet(context.schedule.times[node], leg)
        context.free.feet[node, leg] = False


def pin_plane(context: Context) -> None:
    """Pin every variable that would take a planar robot out of its x-z plane."""
    if context.robot.planar:
        curve, free = context.curve, context.free
        curve.states[:, FORCES:, 1] = curve.states[:, :FORCES, ::2] = 0.0  # along y; about x and z
        curve.position[:, 1] = curve.feet[..., 1] = context.scenario.start.position[1]
        free.states[:, FORCES:, 1] = free.states[:, :FORCES, ::2] = False
