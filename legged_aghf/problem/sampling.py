"""Turn the flow's curve, which has values at mesh nodes, into a plan's dense samples."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from legged_aghf.arrays import Array, apply_transposed, interpolate, locate, rates_of
from legged_aghf.compiled.kernels import Bools2, Floats1, Floats2, Floats3, Ints1, Ints2, Value, inlined, kernel
from legged_aghf.compiled.sites import each, larger, smaller, those
from legged_aghf.compiled.vectors import Vector, blend, matrix_at, put, transposed_times, vector
from legged_aghf.flow.mesh import refine
from legged_aghf.initial_guess.swings import SwingShapes, on_shape, swing_shapes
from legged_aghf.model.body import skeleton_of
from legged_aghf.model.chains import joint_torques
from legged_aghf.model.joints import Joints, joints_of
from legged_aghf.model.kinematics import angles_of, chain_of, configuration_for, joint_moves
from legged_aghf.model.layout import (
    Parts,
    angles_at,
    force_at,
    legs_of,
    momentum_at,
    on_point_contacts,
    position_at,
)
from legged_aghf.model.leg_kinematics import leg_angles
from legged_aghf.model.plan import SAMPLE_STEP, Join, JointPlan, Plan, SolePlan
from legged_aghf.model.robot import Robot, has_soles, inverse_inertia, joint_names
from legged_aghf.model.rotation import angle_rates, attitude, in_world_axes, matrix, quaternion, quaternion_matrix
from legged_aghf.model.scenario import is_at_rest
from legged_aghf.model.skeleton import Skeleton, dimensions_at, foot_arm, foot_from_hip
from legged_aghf.model.soles import angles_near
from legged_aghf.problem.context import Context, Grid, prepared
from legged_aghf.problem.torques import PLAIN, beginning_of, interval_from, mean_torque, speedup, travel


@prepared
def _sample_times(grid: Grid) -> tuple[Array, Array, Array]:
    """Return the samples' times (n,) [s], the mesh interval of each, and how far into it each lies."""
    t = refine(grid.schedule.times, SAMPLE_STEP)
    return t, *locate(grid.schedule.times, t)


@inlined
def _hermite(first: Vector, last: Vector, first_rate: Vector, last_rate: Vector, h: Value, u: Value) -> Vector:
    """Return the cubic through two values and their rates, a share ``u`` into an interval of length ``h``."""
    step = last - first
    early, late = h * first_rate - step, h * last_rate - step
    return first + u * (step + (1 - u) * ((1 - u) * early - u * late))


def _feet_at(context: Context, feet: Array) -> Array:
    """Return the feet at the samples: still in stance, and in swing on their shape plus the flow's correction."""
    schedule, swings, start = context.schedule, context.schedule.swings, context.scenario.start
    t, k, u = _sample_times(context)
    if context.shapes is None:
        return interpolate(schedule.times, feet, t)
    moved = feet - context.curve.feet
    offsets = _off_shape(moved, context.swing_progress, schedule.down, swings.index, swings.first, swings.last)
    shapes = swing_shapes(
        context.scenario, schedule, feet, context.margins.scale, context.shapes.ramp, context.sole_angles
    )
    sampled = _feet(shapes, feet, offsets, schedule.times, schedule.planted, schedule.down, swings.index, t, k, u)
    if isinstance(start, Join):
        sample, leg = np.nonzero(schedule.committed[k] & ~schedule.planted[k])
        sampled[sample, leg] = start.planned_feet(t[sample], leg)
    return sampled


@kernel
def _off_shape(moved: Floats3, progress: Floats2, down: Bools2, swings: Ints2, first: Ints1, last: Ints1) -> Array:
    """Return how far (nodes, legs, 3) [m] the flow moved each swinging foot off its shape, beyond stretching it."""
    offsets = np.zeros(moved.shape)
    for leg in range(down.shape[1]):
        for i in each(len(down)):
            for node in those(i, ~down[i, leg]):
                swing = swings[node, leg]
                stretch = blend(vector(moved, first[swing], leg), vector(moved, last[swing], leg), progress[node, leg])
                put(vector(moved, node, leg) - stretch, offsets, node, leg)
    return offsets


@inlined
def _offset_rate(offsets: Floats3, times: Floats1, down: Bools2, node: Value, leg: int) -> Vector:
    """Return the rate of a foot's offset from its shape, by central differences; zero on the ground."""
    before, then = larger(node - 1, 0), smaller(node + 1, len(times) - 1)
    moving = ~down[node, leg] & (then - before == 2)
    return moving / (times[then] - times[before]) * (vector(offsets, then, leg) - vector(offsets, before, leg))


@kernel
def _feet(
    shapes: SwingShapes,
    feet: Floats3,
    offsets: Floats3,
    times: Floats1,
    planted: Bools2,
    down: Bools2,
    swings: Ints2,
    t: Floats1,
    intervals: Ints1,
    shares: Floats1,
) -> Array:
    sampled = np.empty((len(t), feet.shape[1], 3))
    for leg in range(feet.shape[1]):
        for every in each(len(t)):
            put(vector(feet, intervals[every], leg), sampled, every, leg)
            for i in those(every, ~planted[intervals[every], leg]):
                k = intervals[i]
                first, last = vector(offsets, k, leg), vector(offsets, k + 1, leg)
                early, late = _offset_rate(offsets, times, down, k, leg), _offset_rate(offsets, times, down, k + 1, leg)
                x, y, z = _hermite(first, last, early, late, times[k + 1] - times[k], shares[i])
                put(on_shape(shapes, swings[k, leg], t[i])[1] + Vector(x, y, larger(z, 0.0)), sampled, i, leg)
    return sampled


@kernel
def _body(
    states: Floats3, steps: Floats1, mass: float, inverse_inertia: Floats2, intervals: Ints1, shares: Floats1
) -> tuple[Array, Array, Array, Array, Array]:
    """Return position, angles, velocity, angular velocity (n, 3) and forces, at given shares of given intervals."""
    rates, inverse = np.empty((len(states), 3)), matrix_at(inverse_inertia)
    for i in each(len(states)):
        rotation, axes = attitude(angles_at(states, i))
        put(angle_rates(axes, in_world_axes(inverse, rotation, momentum_at(states, i))), rates, i)
    position, angles, velocity, omega = np.empty((4, len(shares), 3))
    forces = np.empty((len(shares), legs_of(states), 3))
    for i in each(len(shares)):
        k, u = intervals[i], shares[i]
        gone = beginning_of(interval_from(states, k, steps[k], mass), u)
        put(position_at(states, k) + travel(gone), position, i)
        put(gone.velocity + speedup(gone), velocity, i)
        rpy = _hermite(
            angles_at(states, k), angles_at(states, k + 1), vector(rates, k), vector(rates, k + 1), steps[k], u
        )
        put(rpy, angles, i)
        put(
            in_world_axes(inverse, attitude(rpy)[0], momentum_at(states, k) + gone.h * mean_torque(gone, PLAIN)),
            omega,
            i,
        )
        for leg in range(legs_of(states)):
            put(blend(force_at(states, k, leg), force_at(states, k + 1, leg), u), forces, i, leg)
    return position, angles, velocity, omega, forces


@kernel
def _angles_and_torques(
    skeleton: Skeleton, joints: Joints, position: Floats2, rpy: Floats2, feet: Floats3, forces: Floats3
) -> tuple[Array, Array]:
    angles, torques = np.empty((len(position), len(joints.sign))), np.empty((len(position), len(joints.sign)))
    for i in each(len(position)):
        com, rotation = vector(position, i), attitude(vector(rpy, i))[0]
        for leg in range(len(skeleton.legs)):
            foot = foot_from_hip(skeleton, leg, rotation, foot_arm(skeleton, leg, com, vector(feet, i, leg)))
            dimensions = dimensions_at(skeleton, leg)
            configuration = configuration_for(dimensions, foot)
            chain, force = chain_of(dimensions, configuration), transposed_times(rotation, vector(forces, i, leg))
            straight, loads = angles_of(configuration), transposed_times(joint_moves(chain, chain.foot), force)
            for joint in range(joints.ends[leg], joints.ends[leg + 1]):
                k = 3 + joint - joints.ends[leg + 1]  # a leg with two joints has no abduction
                angles[i, joint] = joints.zero[joint] + joints.sign[joint] * straight[k]
                torques[i, joint] = -joints.sign[joint] * loads[k]
    return angles, torques


def _soles_at(context: Context, curve: Array, t: Array) -> SolePlan:
    """Return the soles at times ``t``. Their angles do not overshoot between nodes, so they are still in stance."""
    schedule, parts, start = context.schedule, Parts(curve), context.scenario.start
    rpy = PchipInterpolator(schedule.times, np.nan_to_num(parts.soles))(t)
    if isinstance(start, Join):
        k = locate(schedule.times, t)[0]
        sample, leg = np.nonzero(schedule.committed[k] & ~schedule.planted[k])
        rpy[sample, leg] = angles_near(start.planned_soles(t[sample], leg), rpy[sample, leg, 2])
    return SolePlan(quaternion(rpy), interpolate(schedule.times, parts.torques, t))


def _on_chains(
    robot: Robot, position: Array, rpy: Array, feet: Array, forces: Array, soles: SolePlan
) -> tuple[Array, Array]:
    """Return the angles and the torques (n, joints) of six-joint legs."""
    rotation, turns, angles, torques = matrix(rpy), quaternion_matrix(soles.orientation), [], []
    for i, leg in enumerate(robot.legs):
        assert leg.chain
        angles.append(leg_angles(leg, position, rotation, feet[:, i], turns[:, i]))
        wrench = (apply_transposed(rotation, each[:, i]) for each in (forces, soles.torque))
        torques.append(joint_torques(leg.chain.forward(angles[-1]), *wrench))
    return np.hstack(angles), np.hstack(torques)


def _joints(
    context: Context, t: Array, position: Array, rpy: Array, feet: Array, forces: Array, soles: SolePlan | None
) -> JointPlan | None:
    robot, scenario = context.robot, context.scenario
    if robot.legs[0].mechanism is None:
        return None
    if soles:
        angles, torques = _on_chains(robot, position, rpy, feet, forces, soles)
    else:
        angles, torques = _angles_and_torques(skeleton_of(robot), joints_of(robot), position, rpy, feet, forces)
    rates = rates_of(t, angles)
    for end, state in ((0, scenario.start), (-1, scenario.goal)):
        if is_at_rest(state):
            standing = context.schedule.down[end].repeat(np.diff(joints_of(robot).ends))
            rates[end, standing] = 0.0  # a one-sided difference would leave a robot at rest creeping
    return JointPlan(tuple(joint_names(robot)), angles, rates, torques, dict(robot.held))


@prepared
def _stilled(grid: Grid) -> Array:
    """Return the columns (nodes, legs, 3) to read the feet from: in stance the landing's, so no foot slips."""
    stances, down, columns = grid.schedule.stances, grid.schedule.down, grid.index.feet.copy()
    columns[down] = columns[stances.first, stances.leg][stances.index[down]]
    return columns


def sample_plan(context: Context, curve: Array) -> Plan:
    """Return the plan that a curve stands for, by integrating its control from each node to the samples after it."""
    robot, schedule, (t, k, u) = context.robot, context.schedule, _sample_times(context)
    position, rpy, velocity, omega, forces = _body(
        on_point_contacts(curve), schedule.steps, robot.mass, inverse_inertia(robot), k, u
    )
    feet = _feet_at(context, curve.take(_stilled(context)))  # with exactly no slip
    names, soles = tuple(leg.name for leg in robot.legs), None
    if has_soles(robot):
        forces, soles = forces[:, : len(names)].copy(), _soles_at(context, curve, t)
    joints = _joints(context, t, position, rpy, feet, forces, soles)
    stance = tuple(phases.copy() for phases in schedule.stance)  # the caller may write to its plan
    return Plan(t.copy(), position, quaternion(rpy), velocity, omega, names, stance, feet, forces, joints, soles=soles)
