"""What the flow makes small. Weights apply in ``Units``, per unit of time."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.robot import weight as robot_weight
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.layout import Parts, Units
from legged_aghf.planning.schedule import Schedule

FORCE_RATE = 0.05
FORCE = np.array([0.6, 0.6, 0.2])
ACCELERATION = 0.5
NOMINAL = np.array([1.0, 1.0, 3.0])
ATTITUDE = 6.0
TURN_RATE = 1.5
SWING = 0.1
AT_ENDS = 20.0  # units of time that the first and the last node count for, in posture and balance


def _rate(name: str, index: Array, h: Array, weight: float, unit: float, offset: Array | float = 0.0) -> Term:
    """Return the cost of a quantity's rate of change, for columns (nodes, ...) and intervals ``h`` in time units."""
    h = h.reshape(-1, *[1] * (index.ndim - 1))
    return Linear.rows(name, Kind.COST, weight / h, (index[:-1], -1 / unit), (index[1:], 1 / unit), offset=offset)


def paper_costs(schedule: Schedule, index: Parts) -> list[Term]:
    """Return the paper's cost: the squares of its controls, which are the rates of the forces and of the feet."""
    return [
        _rate("force rate", index.forces, schedule.steps, 1.0, 1.0),
        _rate("foot rate", index.feet, schedule.steps, 1.0, 1.0),
    ]


def natural_costs(
    scenario: Scenario, schedule: Schedule, index: Parts, units: Units, angles: Array, feet: Array
) -> list[Term]:
    """Return the costs of smooth, light forces and of staying near the natural ``angles`` and ``feet`` from the CoM."""
    h, share = schedule.steps / units.time, schedule.shares[:, None] / units.time
    posture, balance = share.repeat(3, axis=1), share.copy()
    for end, state in ((0, scenario.start), (-1, scenario.goal)):
        posture[end, 2] = AT_ENDS
        if not state.velocity.any():
            balance[end] = posture[end] = AT_ENDS
    node, leg = np.nonzero(schedule.loaded)
    force = Linear.rows("force", Kind.COST, FORCE * share[node], (index.forces[node, leg], 1 / units.force))
    pushes = [(columns, 1 / units.force) for columns in index.forces.swapaxes(0, 1)]
    support = np.array([0.0, 0.0, robot_weight(scenario.robot) / units.force])
    # A foot that is well into a swing at either end has no foothold to aim at, so it too keeps near its nominal place.
    held = schedule.down.copy()
    for end in (0, -1):
        held[end] |= ~schedule.down[np.abs(schedule.times - schedule.times[end]) < units.time / 4].any(axis=0)
    node, leg = np.nonzero(held)
    under = (index.feet[node, leg], 1 / units.length), (index.position[node], -1 / units.length)
    nominal = NOMINAL * posture[node] * 4 / max(len(scenario.robot.legs), 2)
    return [
        _rate("force rate", index.forces, h, FORCE_RATE, units.force),
        force,
        Linear.rows("acceleration", Kind.COST, ACCELERATION * balance, *pushes, offset=support),
        Linear.rows("nominal", Kind.COST, nominal, *under, offset=feet[node, leg] / units.length),
        Linear.rows("attitude", Kind.COST, ATTITUDE * posture[:, 2:], (index.angles, 1.0), offset=angles),
        _rate("turn rate", index.angles, h, TURN_RATE, 1.0, np.diff(angles, axis=0)),
    ]


def swing_cost(schedule: Schedule, index: Parts, unit: float, along: Array, shape: Array, wishes: Array) -> Term:
    """Return the cost of a swing leaving its shape, and of a stride that is not the natural one.

    It is the paper's cost of foot speed under a metric that is heavy where the shape moves slowly. When a foothold
    moves, the cheapest swing is therefore the same shape, stretched.

    Args:
        along, shape: (nodes, legs), (nodes, legs, 3) each foot's share of its way, and its place [m].
        wishes: (stances, 2) the natural footholds [m].
    """
    stances, (node, leg) = schedule.stances, np.nonzero(~schedule.planted)
    aside = np.zeros((len(wishes) + 1, 3))  # the last row is for a swing's open end, which has no stride
    aside[:-1, :2] = shape[stances.first, stances.leg, :2] - wishes
    swing = schedule.swings.index[node, leg]
    whole = (schedule.down[schedule.swings.first[swing], leg] & schedule.down[schedule.swings.last[swing], leg])[
        :, None
    ]
    before, after = (aside[stances.index[ends[swing], leg]] for ends in (schedule.swings.first, schedule.swings.last))
    share = (along[node + 1, leg] - along[node, leg])[:, None]
    natural = shape[node + 1, leg] - shape[node, leg] - whole * share * (after - before)
    step = (index.feet[node, leg], -1 / unit), (index.feet[node + 1, leg], 1 / unit)
    return Linear.rows("swing", Kind.COST, SWING / np.maximum(share, 2e-3), *step, offset=natural / unit)
