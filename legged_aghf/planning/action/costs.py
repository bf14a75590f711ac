"""What the flow makes small. Weights apply in ``Units``, per unit of time."""

import numpy as np

from legged_aghf.arrays import Array, apply
from legged_aghf.compiled.kernels import Floats2, Floats3, Ints1, kernel
from legged_aghf.compiled.sites import each, larger
from legged_aghf.compiled.vectors import put, vector
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.robot import weight as robot_weight
from legged_aghf.model.scenario import Scenario
from legged_aghf.plane import as_complex, as_xy
from legged_aghf.planning.action.context import Context, Grid, prepared
from legged_aghf.planning.routes.finder import keeps_straight_line
from legged_aghf.planning.steps.base_motion import BaseMotion
from legged_aghf.planning.steps.draft import has_edges
from legged_aghf.planning.steps.posture import Posture

FORCE_RATE = 0.05  # more gives smoother forces, and a body that bounces more
FORCE = np.array([0.6, 0.6, 0.2])  # x, y, z: more shares the load evenly, and keeps forces upright in their cones
ACCELERATION = 0.5  # more steadies the CoM, at the price of posture
NOMINAL = np.array([1.0, 1.0, 3.0])  # x, y, z of a foot from its nominal place, for four legs: more stiffens the stance
ATTITUDE = 6.0  # more holds the torso at its natural angles, and takes larger forces
TURN_RATE = 1.5  # more damps its rocking
SWING = 0.1  # more holds a swing to its shape, and a stride to its natural length
ROUTE = np.array([0.1, 0.6])  # along the route and across it: less cuts its corners, more fights the body's sway
AT_ENDS = 20.0  # units of time that the first and the last node count for, so that the robot stands well there
LEAST_PROGRESS = 2e-3  # of a swing, in one interval; it bounds the weight where the foot is at rest


def rate_cost(name: str, index: Array, h: Array, weight: float, unit: float) -> Linear:
    """Return the cost of a quantity's rate of change, for columns (nodes, ...) and intervals ``h`` in time units."""
    h = h.reshape(-1, *[1] * (index.ndim - 1))
    return Linear.rows(name, Kind.COST, weight / h, (index[:-1], -1 / unit), (index[1:], 1 / unit))


def at_rest(scenario: Scenario) -> tuple[bool, bool]:
    """Return whether the robot is at rest at the start, and at the goal."""
    return not np.count_nonzero(scenario.start.velocity), not np.count_nonzero(scenario.goal.velocity)


def _stressing_rest(grid: Grid, rests: tuple[bool, bool]) -> Array:
    """Return the nodes' weights (nodes, 1), with an end that is ``at_rest`` counting for ``AT_ENDS``."""
    weight = grid.weight[:, None].copy()
    weight[np.array([0, -1])[list(rests)]] = AT_ENDS
    return weight


@prepared
def effort(grid: Grid, rests: tuple[bool, bool]) -> tuple[Term, ...]:
    """Return the costs of forces that change fast, that are large, and that accelerate the CoM."""
    forces, units = grid.index.forces, grid.units
    node, leg = np.nonzero(grid.schedule.loaded)
    each_leg = [(columns, 1 / units.force) for columns in forces.swapaxes(0, 1)]
    support = np.array([0.0, 0.0, robot_weight(grid.robot) / units.force])
    return (
        rate_cost("force rate", forces, grid.schedule.steps / units.time, FORCE_RATE, units.force),
        Linear.rows("force", Kind.COST, FORCE * grid.weight[node, None], (forces[node, leg], 1 / units.force)),
        Linear.rows("acceleration", Kind.COST, ACCELERATION * _stressing_rest(grid, rests), *each_leg, offset=support),
    )


def posture(context: Context, rests: tuple[bool, bool], natural: Posture) -> tuple[Term, ...]:
    """Return the costs of feet and angles that leave their natural values."""
    held, nominal, attitude, turn_rate = _posture(context, rests)
    return (
        nominal.with_offset(natural.feet.reshape(-1, 3).take(held, axis=0) / context.units.length),
        attitude.with_offset(natural.angles),
        turn_rate.with_offset(natural.angles[1:] - natural.angles[:-1]),
    )


@prepared
def _posture(grid: Grid, rests: tuple[bool, bool]) -> tuple[Array, Linear, Linear, Linear]:
    """Return which feet are held, as flat indices of (nodes, legs), and the three costs with no offsets."""
    schedule, index, length = grid.schedule, grid.index, grid.units.length
    weight = _stressing_rest(grid, rests).repeat(3, axis=1)
    weight[[0, -1], 2] = AT_ENDS  # height and attitude count at a moving end too

    # A foot that is well into a swing at either end has no foothold to aim at, so it too keeps near its nominal place.
    held, brief = schedule.down.copy(), np.append(schedule.swings.brief, False)
    held[[0, -1]] |= ~brief[schedule.swings.index[[0, -1]]]
    node, leg = np.nonzero(held)
    from_com = (index.feet[node, leg], 1 / length), (index.position[node], -1 / length)
    stiffness = NOMINAL * weight[node] * 4 / max(len(grid.robot.legs), 2)
    return (
        np.flatnonzero(held),
        Linear.rows("nominal", Kind.COST, stiffness, *from_com),
        Linear.rows("attitude", Kind.COST, ATTITUDE * weight[:, 2:], (index.angles, 1.0)),
        rate_cost("turn rate", index.angles, schedule.steps / grid.units.time, TURN_RATE, 1.0),
    )


def route(context: Context, base: BaseMotion) -> list[Term]:
    """Return the cost of the CoM leaving a route that passes anything. The flow itself would cut every corner."""
    scenario, length = context.scenario, context.units.length
    if keeps_straight_line(scenario) or not (has_edges(scenario) or len(scenario.via)):
        return []
    along = np.exp(1j * np.angle(as_complex(base.rate) + 1e-3 * np.exp(1j * base.pose[:, 2])))  # at rest, the heading
    rows = np.sqrt(ROUTE)[:, None] * as_xy(along[:, None] * np.array([1, 1j])) / length
    return [
        Linear("route", Kind.COST, context.index.position[:, :2], context.weight, rows, apply(rows, base.pose[:, :2]))
    ]


def swing(context: Context, nominal_footholds: Array) -> Term:
    """Return the cost of a swing leaving its shape, and of a stride that is not that of ``nominal_footholds``.

    It is the paper's cost of foot speed under a metric that is heavy where the shape moves slowly. When a foothold
    moves, the cheapest swing is therefore the same shape, stretched.
    """
    stances, shape = context.schedule.stances, context.curve.feet
    node, leg, before, after, steps = _swing_steps(context)
    displaced = np.zeros((len(stances.leg) + 1, 3))  # the last row is for a swing that has no stride
    displaced[:-1, :2] = shape[stances.first, stances.leg, :2] - nominal_footholds
    weight, natural = _natural_steps(shape, context.swing_progress, node, leg, displaced, before, after)
    return Linear(steps.name, steps.kind, steps.columns, weight, steps.matrix, natural / context.units.length)


@prepared
def _swing_steps(grid: Grid) -> tuple[Array, Array, Array, Array, Linear]:
    """Return the node and the leg (m,) of each interval in swing, the stances before and after, and the foot's step."""
    stances, swings, feet, length = grid.schedule.stances, grid.schedule.swings, grid.index.feet, grid.units.length
    node, leg = np.nonzero(~grid.schedule.planted)
    before, after = (np.where(swings.cut, -1, stances.index[end, swings.leg]) for end in (swings.first, swings.last))
    step, swing = ((feet[node, leg], -1 / length), (feet[node + 1, leg], 1 / length)), swings.index[node, leg]
    return node, leg, before[swing], after[swing], Linear.rows("swing", Kind.COST, 1.0, *step)


@kernel
def _natural_steps(
    shape: Floats3, progress: Floats2, nodes: Ints1, legs: Ints1, displaced: Floats2, before: Ints1, after: Ints1
) -> tuple[Array, Array]:
    """Return the weight (3 m,) of each step, and its natural length (3 m, 1) [m]."""
    weights, steps = np.empty((len(nodes), 3)), np.empty((len(nodes), 3))
    for i in each(len(nodes)):
        node, leg = nodes[i], legs[i]
        share, extra_stride = (
            progress[node + 1, leg] - progress[node, leg],
            vector(displaced, after[i]) - vector(displaced, before[i]),
        )
        put(vector(shape, node + 1, leg) - vector(shape, node, leg) - share * extra_stride, steps, i)
        weights[i, 0] = weights[i, 1] = weights[i, 2] = SWING / larger(share, LEAST_PROGRESS)
    return weights.reshape(-1), steps.reshape(-1, 1)
