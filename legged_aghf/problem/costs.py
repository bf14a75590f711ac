"""The planner's own costs. Each function returns terms for the flow, and ``weights.py`` has their weights."""

import numpy as np

from legged_aghf.arrays import Array, apply
from legged_aghf.compiled.kernels import Floats2, Floats3, Ints1, kernel
from legged_aghf.compiled.sites import each, larger
from legged_aghf.compiled.vectors import put, vector
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.initial_guess.route.finder import keeps_straight_line
from legged_aghf.model.robot import weight as robot_weight
from legged_aghf.model.scenario import FreeGoal, Scenario, Weights
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.problem import weights
from legged_aghf.problem.context import Context, Grid, prepared
from legged_aghf.problem.sole_costs import sole_costs

LEAST_PROGRESS = 2e-3  # of a swing, in one interval; it bounds the weight where the foot is at rest


def rate_cost(name: str, index: Array, h: Array, weight: float, unit: float) -> Linear:
    """Return the cost of the squared rate of the variables ``index`` (nodes, ...), over intervals ``h``."""
    h = h.reshape(-1, *[1] * (index.ndim - 1))
    return Linear.rows(name, Kind.COST, weight / h, (index[:-1], -1 / unit), (index[1:], 1 / unit))


def _rests(scenario: Scenario) -> tuple[bool, bool]:
    return not np.count_nonzero(scenario.start.velocity), not np.count_nonzero(scenario.goal.velocity)


def _node_weights(grid: Grid, rests: tuple[bool, bool]) -> Array:
    """Return each node's weight (nodes, 1). ``rests`` says whether the start and the goal are at rest."""
    weight = grid.weight[:, None].copy()
    weight[np.array([0, -1])[list(rests)]] = weights.AT_REST
    return weight


def effort(context: Context) -> tuple[Term, ...]:
    """Return the costs of forces that change fast, that are large, and that accelerate the CoM."""
    return _effort(context, _rests(context.scenario), context.scenario.weights)


@prepared
def _effort(grid: Grid, rests: tuple[bool, bool], factors: Weights) -> tuple[Term, ...]:
    forces, units, (node, leg) = grid.index.forces, grid.units, np.nonzero(grid.schedule.loaded)
    each_leg = [(columns, 1 / units.force) for columns in forces.swapaxes(0, 1)]
    support = np.array([0.0, 0.0, robot_weight(grid.robot) / units.force])
    rate, size = factors.force_rate * weights.FORCE_RATE, factors.force * weights.FORCE * grid.weight[node, None]
    acceleration = factors.acceleration * weights.ACCELERATION * _node_weights(grid, rests)
    return (
        rate_cost("force rate", forces, grid.schedule.steps / units.time, rate, units.force),
        Linear.rows("force", Kind.COST, size, (forces[node, leg], 1 / units.force)),
        Linear.rows("acceleration", Kind.COST, acceleration, *each_leg, offset=support),
    )


def posture(context: Context) -> tuple[Term, ...]:
    """Return the costs of the feet and the torso's angles leaving the reference posture."""
    held, nominal, attitude, angular_rate = _posture(context, _rests(context.scenario), context.scenario.weights)
    reference = context.posture
    return (
        nominal.with_offset(reference.feet.reshape(-1, 3).take(held, axis=0) / context.units.length),
        attitude.with_offset(reference.angles),
        angular_rate.with_offset(reference.angles[1:] - reference.angles[:-1]),
    )


@prepared
def _posture(grid: Grid, rests: tuple[bool, bool], factors: Weights) -> tuple[Array, Linear, Linear, Linear]:
    """Return the feet that the cost applies to, as flat indices of (nodes, legs), and the costs without references."""
    schedule, index, length = grid.schedule, grid.index, grid.units.length
    weight = _node_weights(grid, rests).repeat(3, axis=1)
    weight[[0, -1], 2] = weights.AT_REST  # height and attitude count as much at an end that moves

    # A foot that is well into a swing at either end has no foothold to aim at, so it too keeps near its nominal place.
    held, brief = schedule.down.copy(), np.append(schedule.swings.brief, False)
    held[[0, -1]] |= ~brief[schedule.swings.index[[0, -1]]]
    node, leg = np.nonzero(held)
    from_com = (index.feet[node, leg], 1 / length), (index.position[node], -1 / length)
    stiffness = factors.posture * weights.POSTURE * weight[node] * 4 / max(len(grid.robot.legs), 2)
    damping = factors.angular_rate * weights.ANGULAR_RATE
    return (
        np.flatnonzero(held),
        Linear.rows("nominal", Kind.COST, stiffness, *from_com),
        Linear.rows("attitude", Kind.COST, factors.attitude * weights.ATTITUDE * weight[:, 2:], (index.angles, 1.0)),
        rate_cost("angular rate", index.angles, schedule.steps / grid.units.time, damping, 1.0),
    )


def route(context: Context) -> list[Term]:
    """Return the cost of the CoM leaving its route, without which the flow would cut corners past obstacles."""
    scenario, base, length = context.scenario, context.base, context.units.length
    if keeps_straight_line(scenario) or not (scenario.terrain.has_obstacles or len(scenario.via)):
        return []
    along = np.exp(1j * np.angle(as_complex(base.rate) + 1e-3 * np.exp(1j * base.pose[:, 2])))  # at rest, the heading
    rows = np.sqrt(scenario.weights.route * weights.ROUTE)[:, None] * as_xy(along[:, None] * np.array([1, 1j])) / length
    columns = context.index.position[:, :2]
    return [Linear("route", Kind.COST, columns, context.weight, rows, apply(rows, base.pose[:, :2]))]


def final_pose(context: Context) -> list[Term]:
    """Return the cost of ending away from a ``FreeGoal``."""
    if not isinstance(goal := context.scenario.goal, FreeGoal):
        return []
    columns, scale = context.final_pose()
    return [Linear.rows("final pose", Kind.COST, goal.weight, (columns, scale), offset=scale * context.base.pose[-1])]


def swing(context: Context) -> list[Term]:
    """Return the cost of a swing leaving its shape, and of a stride that is longer or shorter than the nominal one.

    This is the paper's cost of foot speed, weighted more where the shape moves slowly. So when a foothold moves, the
    cheapest swing is the same shape, stretched.
    """
    stances, shape = context.schedule.stances, context.curve.feet
    node, leg, before, after, steps = _swing_steps(context)
    displaced = np.zeros((len(stances.leg) + 1, 3))  # the last row is for a swing that has no stride
    displaced[:-1, :2] = shape[stances.first, stances.leg, :2] - context.base.nominal_footholds
    weight, natural = _natural_steps(shape, context.swing_progress, node, leg, displaced, before, after)
    weight *= context.scenario.weights.swing * weights.SWING
    return [Linear(steps.name, steps.kind, steps.columns, weight, steps.matrix, natural / context.units.length)]


@prepared
def _swing_steps(grid: Grid) -> tuple[Array, Array, Array, Array, Linear]:
    """Return the swing intervals' nodes and legs (m,), the stances before and after, and a term for each move."""
    stances, swings, feet, length = grid.schedule.stances, grid.schedule.swings, grid.index.feet, grid.units.length
    node, leg = np.nonzero(~grid.schedule.planted)
    before, after = (np.where(swings.cut, -1, stances.index[end, swings.leg]) for end in (swings.first, swings.last))
    step, swing = ((feet[node, leg], -1 / length), (feet[node + 1, leg], 1 / length)), swings.index[node, leg]
    return node, leg, before[swing], after[swing], Linear.rows("swing", Kind.COST, 1.0, *step)


@kernel
def _natural_steps(
    shape: Floats3, progress: Floats2, nodes: Ints1, legs: Ints1, displaced: Floats2, before: Ints1, after: Ints1
) -> tuple[Array, Array]:
    """Return the weight (3 m,) of each foot's move in an interval, and the move (3 m, 1) [m] that is wanted."""
    weight, steps = np.empty((len(nodes), 3)), np.empty((len(nodes), 3))
    for i in each(len(nodes)):
        node, leg = nodes[i], legs[i]
        share = progress[node + 1, leg] - progress[node, leg]
        extra_stride = vector(displaced, after[i]) - vector(displaced, before[i])
        put(vector(shape, node + 1, leg) - vector(shape, node, leg) - share * extra_stride, steps, i)
        weight[i, 0] = weight[i, 1] = weight[i, 2] = 1 / larger(share, LEAST_PROGRESS)
    return weight.reshape(-1), steps.reshape(-1, 1)


COSTS = effort, posture, route, swing, final_pose, sole_costs
