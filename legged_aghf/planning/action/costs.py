"""What the flow makes small. Weights apply in ``Units``, per unit of time."""

import numpy as np

from legged_aghf.arrays import Array, apply
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.robot import weight as robot_weight
from legged_aghf.plane import as_complex, as_xy
from legged_aghf.planning.action.context import Context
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


def rate_cost(name: str, index: Array, h: Array, weight: float, unit: float, offset: Array | float = 0.0) -> Term:
    """Return the cost of a quantity's rate of change, for columns (nodes, ...) and intervals ``h`` in time units."""
    h = h.reshape(-1, *[1] * (index.ndim - 1))
    return Linear.rows(name, Kind.COST, weight / h, (index[:-1], -1 / unit), (index[1:], 1 / unit), offset=offset)


def _stressing_rest(context: Context) -> Array:
    """Return the nodes' weights (nodes, 1), with an end at which the robot is at rest counting for ``AT_ENDS``."""
    weight = context.weight[:, None].copy()
    for end, state in ((0, context.scenario.start), (-1, context.scenario.goal)):
        if not state.velocity.any():
            weight[end] = AT_ENDS
    return weight


def effort(context: Context) -> list[Term]:
    """Return the costs of forces that change fast, that are large, and that accelerate the CoM."""
    forces, units = context.index.forces, context.units
    node, leg = np.nonzero(context.schedule.loaded)
    each_leg = [(columns, 1 / units.force) for columns in forces.swapaxes(0, 1)]
    support = np.array([0.0, 0.0, robot_weight(context.scenario.robot) / units.force])
    return [
        rate_cost("force rate", forces, context.schedule.steps / units.time, FORCE_RATE, units.force),
        Linear.rows("force", Kind.COST, FORCE * context.weight[node, None], (forces[node, leg], 1 / units.force)),
        Linear.rows("acceleration", Kind.COST, ACCELERATION * _stressing_rest(context), *each_leg, offset=support),
    ]


def posture(context: Context, natural: Posture) -> list[Term]:
    """Return the costs of feet and angles that leave their natural values."""
    schedule, index, length = context.schedule, context.index, context.units.length
    weight = _stressing_rest(context).repeat(3, axis=1)
    weight[[0, -1], 2] = AT_ENDS  # height and attitude count at a moving end too

    # A foot that is well into a swing at either end has no foothold to aim at, so it too keeps near its nominal place.
    held, brief = schedule.down.copy(), np.append(schedule.swings.brief, False)
    held[[0, -1]] |= ~brief[schedule.swings.index[[0, -1]]]
    node, leg = np.nonzero(held)
    from_com = (index.feet[node, leg], 1 / length), (index.position[node], -1 / length)
    stiffness = NOMINAL * weight[node] * 4 / max(len(context.scenario.robot.legs), 2)
    h = schedule.steps / context.units.time
    return [
        Linear.rows("nominal", Kind.COST, stiffness, *from_com, offset=natural.feet[node, leg] / length),
        Linear.rows("attitude", Kind.COST, ATTITUDE * weight[:, 2:], (index.angles, 1.0), offset=natural.angles),
        rate_cost("turn rate", index.angles, h, TURN_RATE, 1.0, np.diff(natural.angles, axis=0)),
    ]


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
    stances, swings, length = context.schedule.stances, context.schedule.swings, context.units.length
    shape, feet = context.curve.feet, context.index.feet
    displaced = np.zeros((len(stances.leg) + 1, 3))  # the last row is for a swing's open end
    displaced[:-1, :2] = shape[stances.first, stances.leg, :2] - nominal_footholds
    before, after = (displaced[stances.index[end, swings.leg]] for end in (swings.first, swings.last))
    extra_stride = ~swings.cut[:, None] * (after - before)

    node, leg = np.nonzero(~context.schedule.planted)
    progress = np.diff(context.swing_progress, axis=0)[node, leg, None]
    natural = shape[node + 1, leg] - shape[node, leg] - progress * extra_stride[swings.index[node, leg]]
    step = (feet[node, leg], -1 / length), (feet[node + 1, leg], 1 / length)
    return Linear.rows("swing", Kind.COST, SWING / np.maximum(progress, LEAST_PROGRESS), *step, offset=natural / length)
