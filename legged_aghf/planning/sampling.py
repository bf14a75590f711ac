"""From the flow's curve to a plan: extract the control, and integrate it."""

import numpy as np

from legged_aghf.arrays import Array, accumulate, apply, apply_transposed, interpolate, locate
from legged_aghf.flow import affine
from legged_aghf.flow.mesh import refine
from legged_aghf.model import links as kinematics
from legged_aghf.model.plan import Join, JointPlan, Plan
from legged_aghf.model.robot import Robot, foot_centre, inverse_inertia, joint_names
from legged_aghf.model.rotation import GRAVITY, matrix, quaternion
from legged_aghf.planning.dynamics import mean_torques, vector_scales
from legged_aghf.planning.layout import Parts, Units
from legged_aghf.planning.problem import Posed
from legged_aghf.planning.swing import Swings

SAMPLE_STEP = 0.01  # s


def extract_control(times: Array, curve: Array) -> tuple[Array, Array]:
    """Return the paper's controls on each interval: the rates (intervals, legs, 3) of the forces and of the feet."""
    rates = Parts(np.diff(curve, axis=0) / np.diff(times)[:, None])
    return rates.forces, rates.feet


def _angle_rates(robot: Robot, angles: Array, momentum: Array) -> Array:
    x, y, z = (apply_transposed(matrix(angles), momentum) @ inverse_inertia(robot)).T
    (cos_roll, cos_pitch), (sin_roll, sin_pitch) = np.cos(angles.T[:2]), np.sin(angles.T[:2])
    yaw = (y * sin_roll + z * cos_roll) / cos_pitch
    return np.array([x + yaw * sin_pitch, y * cos_roll - z * sin_roll, yaw]).T


def _advance(robot: Robot, state: Parts, forces: Array, h: Array) -> tuple[Array, Array, Array]:
    """Return the change in position and velocity, and both mean torques, while forces ramp to ``forces`` in ``h``."""
    before, after = (f.sum(axis=1) / robot.mass + GRAVITY for f in (state.forces, forces))
    body = np.stack([0 * before, state.velocity, 0 * before + GRAVITY], axis=1)
    vectors = np.concatenate([state.forces, forces, state.feet - state.position[:, None], body], axis=1)
    torques = mean_torques(vectors * vector_scales(len(robot.legs), robot.mass, h), robot.mass, h)[0]
    h = h[:, None]
    return h * state.velocity + h**2 * (before / 3 + after / 6), h * (before + after) / 2, torques


def integrated_path(robot: Robot, times: Array, curve: Array) -> Array:
    """Return the states (nodes, states) that the extracted control drives the body through from the curve's start.

    This is exact for a planar body. In 3D the map from momentum to angle rates is taken along the curve.
    """
    path, h = Parts(curve.copy()), np.diff(times)
    for states, rates in zip((path.forces, path.feet), extract_control(times, curve), strict=True):
        states[:] = states[0] + accumulate(rates * h[:, None, None])
    acceleration = path.forces.sum(axis=1) / robot.mass + GRAVITY
    path.velocity[:] = path.velocity[0] + accumulate(h[:, None] * (acceleration[:-1] + acceleration[1:]) / 2)
    moves = h[:, None] * (path.velocity[:-1] + h[:, None] * (acceleration[:-1] / 3 + acceleration[1:] / 6))
    path.position[:] = path.position[0] + accumulate(moves)
    torques, h = _advance(robot, Parts(path.array[:-1]), path.forces[1:], h)[2], h[:, None]
    path.momentum[:] = path.momentum[0] + accumulate(h * torques[:, 0])
    rates = _angle_rates(robot, (path.angles[:-1] + path.angles[1:]) / 2, path.momentum[:-1] + h * torques[:, 1])
    path.angles[:] = path.angles[0] + accumulate(h * rates)
    return path.array


def planning_error(robot: Robot, times: Array, curve: Array) -> float:
    """Return the paper's e [SI units times s], with angular momentum read as its angular rate."""
    unit = Units.paper(robot).of_states(len(robot.legs))
    return affine.planning_error(times, curve / unit, integrated_path(robot, times, curve) / unit)


def _hermite(values: Array, rates: Array, k: Array, u: Array, h: Array) -> Array:
    u, h = (x.reshape(-1, *[1] * (values.ndim - 1)) for x in (u, h))
    step = values[k + 1] - values[k]
    return values[k] + u * (step + (1 - u) * ((1 - u) * (h * rates[k] - step) - u * (h * rates[k + 1] - step)))


def _feet(posed: Posed, feet: Array, t: Array, k: Array, u: Array) -> Array:
    """Return the feet at the samples: still in stance, and in swing on their shape plus what the flow added to it."""
    schedule, start = posed.schedule, posed.scenario.start
    stances, swings, feet = schedule.stances, schedule.swings, feet.copy()
    feet[schedule.down] = feet[stances.first, stances.leg][stances.index[schedule.down]]
    if posed.paper:
        return interpolate(schedule.times, feet, t)
    out, moved = feet[k], feet - posed.shape
    node, leg = np.nonzero(~schedule.down)
    swing, along = swings.index[node, leg], posed.along[node, leg, None]
    added = np.zeros(feet.shape)
    added[node, leg] = (
        moved[node, leg] - (1 - along) * moved[swings.first[swing], leg] - along * moved[swings.last[swing], leg]
    )
    slopes = np.zeros(feet.shape)
    slopes[1:-1] = (
        (added[2:] - added[:-2])
        / (schedule.times[2:] - schedule.times[:-2])[:, None, None]
        * ~schedule.down[1:-1, :, None]
    )
    added = _hermite(added, slopes, k, u, schedule.steps[k])
    added[..., 2] = np.maximum(added[..., 2], 0.0)
    sample, leg = np.nonzero(~schedule.planted[k])
    shapes = Swings(posed.scenario, schedule, feet, posed.margins.room)
    out[sample, leg] = shapes.at(swings.index[k[sample], leg], t[sample])[1] + added[sample, leg]
    if isinstance(start, Join):
        sample, leg = np.nonzero(posed.kept[k] & ~schedule.planted[k])
        out[sample, leg] = start.planned_feet(t[sample], leg)
    return out


def _joints(posed: Posed, t: Array, position: Array, turn: Array, feet: Array, forces: Array) -> JointPlan | None:
    scenario, angles, rates, torques = posed.scenario, [], [], []
    for i, leg in enumerate(scenario.robot.legs):
        if leg.links:
            angles.append(kinematics.inverse(leg.links, foot_centre(leg, position, turn, feet[:, i])))
            torques.append(
                -apply_transposed(kinematics.jacobian(leg.links, angles[-1]), apply_transposed(turn, forces[:, i]))
            )
            rates.append(np.gradient(angles[-1], t, axis=0))
            for end, state in ((0, scenario.start), (-1, scenario.goal)):
                if posed.schedule.down[end, i] and not (state.velocity.any() or state.angular_velocity.any()):
                    rates[-1][end] = 0.0  # a one-sided difference would leave a robot at rest creeping
    if not angles:
        return None
    return JointPlan(tuple(joint_names(scenario.robot)), np.hstack(angles), np.hstack(rates), np.hstack(torques))


def sample_plan(posed: Posed, curve: Array) -> Plan:
    """Return the plan that a curve stands for, by integrating its control from each node to the samples after it."""
    robot, schedule, nodes = posed.scenario.robot, posed.schedule, Parts(curve)
    t = refine(schedule.times, SAMPLE_STEP)
    k, u = locate(schedule.times, t)
    state, forces = Parts(curve[k]), interpolate(schedule.times, nodes.forces, t)
    elapsed = np.maximum(t - schedule.times[k], 1e-30)
    moves, speedups, torques = _advance(robot, state, forces, elapsed)
    angles = _hermite(nodes.angles, _angle_rates(robot, nodes.angles, nodes.momentum), k, u, schedule.steps[k])
    turn, momentum = matrix(angles), state.momentum + elapsed[:, None] * torques[:, 0]
    spin = apply(turn, apply_transposed(turn, momentum) @ inverse_inertia(robot))
    position, feet = state.position + moves, _feet(posed, nodes.feet, t, k, u)
    names, joints = tuple(leg.name for leg in robot.legs), _joints(posed, t, position, turn, feet, forces)
    return Plan(
        t, position, quaternion(angles), state.velocity + speedups, spin, names, schedule.stance, feet, forces, joints
    )
