"""A sole's wrench can be borne by its surface: the centre of pressure is well inside it, and it does not slip or spin.

The conditions are those of the contact wrench cone of a rectangle (Caron, Pham and Nakamura, 2015), which are linear.
"""

import itertools
import math

import numpy as np

from legged_aghf.arrays import Array, apply_transposed, norm
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.robot import has_soles
from legged_aghf.model.rotation import matrix
from legged_aghf.model.soles import Sole
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

PRESSURE = Condition("centre of pressure", "N", (Advice.MORE_TIME, Advice.MORE_STEPS), margin=0.1)
YAW_TORQUE = Condition("yaw torque", "N", (Advice.MORE_TIME, Advice.CHECK_FRICTION), margin=0.1)
NO_TORQUE = Condition("no torque in swing", "N m")
#: The share of the sole that the centre of pressure may use. The true CoM is a centimetre or more off that of one rigid
#: body, and the controller needs the rest.
USABLE = 0.5


def about_centre(sole: Sole, rotation: Array) -> Array:
    """Return the maps (m, 6, 6) from a force and a torque in world axes to the same in the sole's, about its centre."""
    maps = np.zeros((len(rotation), 6, 6))
    maps[:, :3, :3] = maps[:, 3:, 3:] = rotation.swapaxes(1, 2)
    maps[:, 3:, :3] = -np.cross(np.eye(3), sole.centre) @ maps[:, :3, :3]
    return maps


def _pressure_rows(sole: Sole, share: float) -> Array:
    """Return rows (4, 6) that are negative while the centre of pressure is within a share of the sole; in newtons."""
    (length, width), rows = sole.half_size, np.zeros((4, 6))
    rows[:, 2], rows[:2, 3], rows[2:, 4] = -share, (1 / width, -1 / width), (1 / length, -1 / length)
    return rows


def _yaw_rows(sole: Sole, friction: float) -> Array:
    """Return rows (8, 6) that are negative while the corners can hold the yaw torque beside the rest; in newtons."""
    (x, y), mu, rows = sole.half_size, friction / math.sqrt(2), []  # the pyramid inside the round cone
    for spin, a, b in itertools.product((1, -1), repeat=3):
        rows.append([a * y, b * x, -mu * (x + y), a * spin * mu, b * spin * mu, spin])
    return np.array(rows) / (x + y)


def terms(context: Context) -> list[Term]:
    """Return both bounds for each loaded sole at each node. The wrench is linear, so they hold between nodes too."""
    made: list[Term] = []
    for i, leg in enumerate(context.robot.legs if has_soles(context.robot) else ()):
        assert leg.sole
        node = np.flatnonzero(context.schedule.loaded[:, i] & context.free.forces[:, i, 2])
        columns = np.hstack([context.index.forces[node, i], context.index.torques[node, i]])
        pressure = _pressure_rows(leg.sole, USABLE * (1 - context.margins.of(PRESSURE)))
        yaw = _yaw_rows(leg.sole, context.scenario.terrain.friction * (1 - context.margins.of(YAW_TORQUE)))
        rows = np.vstack([pressure, yaw]) @ about_centre(leg.sole, matrix(context.curve.soles[node, i]))
        name, offset = f"wrench of {leg.name}", np.zeros(rows.shape[:2])
        made.append(Linear(name, Kind.BELOW, columns, context.weight[node], rows / context.units.force, offset))
    return made


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample, in the axes of the plan's own soles."""
    plan, excesses = evidence.plan, []
    if plan.soles is None:
        return []
    for i, leg in enumerate(evidence.robot.legs):
        assert leg.sole
        force, torque = (
            apply_transposed(evidence.sole_rotations[:, i], each[:, i]) for each in (plan.forces, plan.soles.torque)
        )
        wrench = np.hstack([force, torque - np.cross(leg.sole.centre, force)])
        bounds = _pressure_rows(leg.sole, USABLE), _yaw_rows(leg.sole, evidence.terrain.friction)
        excesses.append([(wrench @ rows.T).max(axis=1) for rows in bounds])
    pressure, yaw = np.transpose(excesses, (1, 2, 0))
    return [
        *evidence.worst(PRESSURE, pressure, 2 * evidence.force_tolerance),
        *evidence.worst(YAW_TORQUE, yaw, evidence.force_tolerance),
        *evidence.worst(NO_TORQUE, norm(plan.soles.torque) * (evidence.swings.index >= 0), 0.0),
    ]
