"""From the flow's curve to a plan's samples."""

from collections.abc import Callable

import numpy as np

from legged_aghf.arrays import Array, apply, apply_transposed, interpolate, locate
from legged_aghf.flow.mesh import refine
from legged_aghf.model import links as kinematics
from legged_aghf.model.plan import Join, JointPlan, Plan
from legged_aghf.model.robot import foot_centre, inverse_inertia, joint_names
from legged_aghf.model.rotation import matrix, quaternion
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.result.integration import advance, angle_rates
from legged_aghf.planning.steps.swings import swing_shapes

SAMPLE_STEP = 0.01  # s

#: The context, the feet (nodes, legs, 3) at the nodes, and times (n,) -> the feet (n, legs, 3) at those times.
FeetBetweenNodes = Callable[[Context, Array, Array], Array]


def _hermite(values: Array, rates: Array, k: Array, u: Array, h: Array) -> Array:
    """Return the cubic through values and rates at the nodes, a share ``u`` into intervals ``k`` of length ``h``."""
    u, h = (x.reshape(-1, *[1] * (values.ndim - 1)) for x in (u, h))
    step = values[k + 1] - values[k]
    early, late = h * rates[k] - step, h * rates[k + 1] - step
    return values[k] + u * (step + (1 - u) * ((1 - u) * early - u * late))


def _off_shape(context: Context, feet: Array, k: Array, u: Array) -> Array:
    """Return how far (n, legs, 3) [m] the flow pushed each swing off its shape, smoothly between the nodes."""
    schedule, swings, times = context.schedule, context.schedule.swings, context.schedule.times
    moved = feet - context.curve.feet
    node, leg = np.nonzero(~schedule.down)
    swing, progress = swings.index[node, leg], context.swing_progress[node, leg, None]
    at_liftoff, at_landing = moved[swings.first[swing], leg], moved[swings.last[swing], leg]
    offset, rate = np.zeros(feet.shape), np.zeros(feet.shape)
    offset[node, leg] = moved[node, leg] - (1 - progress) * at_liftoff - progress * at_landing
    rate[1:-1] = (offset[2:] - offset[:-2]) / (times[2:] - times[:-2])[:, None, None] * ~schedule.down[1:-1, :, None]
    offset = _hermite(offset, rate, k, u, schedule.steps[k])
    offset[..., 2] = np.maximum(offset[..., 2], 0.0)
    return offset


def shaped_feet(context: Context, feet: Array, t: Array) -> Array:
    """Return the feet at times ``t``: still in stance, and in swing on their shape plus what the flow added to it."""
    schedule, start = context.schedule, context.scenario.start
    k, u = locate(schedule.times, t)
    sample, leg = np.nonzero(~schedule.planted[k])
    shapes = swing_shapes(context.scenario, schedule, feet, context.margins.scale)
    on_shape = shapes.at(schedule.swings.index[k[sample], leg], t[sample])[1]
    sampled = feet[k]
    sampled[sample, leg] = on_shape + _off_shape(context, feet, k, u)[sample, leg]
    if isinstance(start, Join):
        sample, leg = np.nonzero(schedule.committed[k] & ~schedule.planted[k])
        sampled[sample, leg] = start.planned_feet(t[sample], leg)
    return sampled


def _joints(context: Context, t: Array, position: Array, turn: Array, feet: Array, forces: Array) -> JointPlan | None:
    scenario, angles, torques = context.scenario, [], []
    for i, leg in enumerate(scenario.robot.legs):
        if leg.links is None:
            return None
        angles.append(kinematics.inverse(leg.links, foot_centre(leg, position, turn, feet[:, i])))
        jacobian = kinematics.jacobian(leg.links, angles[-1])
        torques.append(-apply_transposed(jacobian, apply_transposed(turn, forces[:, i])))
    rates = np.gradient(np.hstack(angles), t, axis=0)
    for end, state in ((0, scenario.start), (-1, scenario.goal)):
        if not (state.velocity.any() or state.angular_velocity.any()):
            standing = context.schedule.down[end].repeat([own.shape[1] for own in angles])
            rates[end, standing] = 0.0  # a one-sided difference would leave a robot at rest creeping
    return JointPlan(tuple(joint_names(scenario.robot)), np.hstack(angles), rates, np.hstack(torques))


def sample_plan(context: Context, curve: Array, feet_between_nodes: FeetBetweenNodes = shaped_feet) -> Plan:
    """Return the plan that a curve stands for, by integrating its control from each node to the samples after it."""
    robot, schedule, nodes = context.scenario.robot, context.schedule, Parts(curve)
    t = refine(schedule.times, SAMPLE_STEP)
    k, u = locate(schedule.times, t)
    before, forces = Parts(curve[k]), interpolate(schedule.times, nodes.forces, t)
    elapsed = np.maximum(t - schedule.times[k], 1e-30)
    moves, speedups, torques = advance(robot, before, forces, elapsed)
    position, velocity = before.position + moves, before.velocity + speedups

    angles = _hermite(nodes.angles, angle_rates(robot, nodes.angles, nodes.momentum), k, u, schedule.steps[k])
    turn, momentum = matrix(angles), before.momentum + elapsed[:, None] * torques[:, 0]
    spin = apply(turn, apply_transposed(turn, momentum) @ inverse_inertia(robot))

    feet, stances = nodes.feet.copy(), schedule.stances
    feet[schedule.down] = feet[stances.first, stances.leg][stances.index[schedule.down]]  # exactly no slip
    feet = feet_between_nodes(context, feet, t)
    names, joints = tuple(leg.name for leg in robot.legs), _joints(context, t, position, turn, feet, forces)
    return Plan(t, position, quaternion(angles), velocity, spin, names, schedule.stance, feet, forces, joints)
