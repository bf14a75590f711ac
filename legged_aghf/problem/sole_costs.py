"""The costs of a robot with soles: it keeps its pressure centred, its torso upright, and its swinging soles steady."""

import numpy as np

from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.robot import has_soles
from legged_aghf.model.rotation import matrix
from legged_aghf.problem import weights
from legged_aghf.problem.constraints.sole_wrench import about_centre
from legged_aghf.problem.context import Context


def sole_costs(context: Context) -> list[Term]:
    """Return those costs; nothing for point feet."""
    if not has_soles(context.robot):
        return []
    index, units, reference, weight = context.index, context.units, context.posture, context.weight
    per_torque, h = 1 / (units.force * units.length), context.schedule.steps[:, None, None] / units.time
    changes = (index.torques[:-1], -per_torque), (index.torques[1:], per_torque)
    turning = (index.soles[:-1], -1.0), (index.soles[1:], 1.0)
    upright = context.scenario.weights.attitude * weights.UPRIGHT * weight[:, None]
    lift = [(columns, 1 / units.force) for columns in index.forces[..., 2].T]
    made: list[Term] = [
        Linear.rows("bounce", Kind.COST, weights.BOUNCE * weight, *lift, offset=1.0),
        Linear.rows("torque rate", Kind.COST, weights.TORQUE_RATE / h, *changes),
        Linear.rows("upright", Kind.COST, upright, (index.angles, 1.0), offset=reference.angles),
        Linear.rows(
            "sole angles",
            Kind.COST,
            weights.SOLE_ANGLES * weight[:, None, None],
            (index.soles, 1.0),
            offset=reference.soles,
        ),
        Linear.rows("sole rates", Kind.COST, weights.SOLE_RATES / h, *turning, offset=np.diff(reference.soles, axis=0)),
    ]
    for i, leg in enumerate(context.robot.legs):
        assert leg.sole
        node = np.flatnonzero(context.schedule.loaded[:, i])
        columns = np.hstack([index.forces[node, i], index.torques[node, i]])
        rows = about_centre(leg.sole, matrix(context.curve.soles[node, i]))[:, 3:] * per_torque
        rows *= np.sqrt(weights.PRESSURE)[:, None]
        made.append(Linear(f"pressure of {leg.name}", Kind.COST, columns, weight[node], rows, np.zeros(rows.shape[:2])))
    return made
