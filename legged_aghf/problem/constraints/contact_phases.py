"""A foot in stance stands still, and a foot in swing carries no force."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Bools2, Floats3, Ints2, kernel
from legged_aghf.compiled.sites import after, each
from legged_aghf.compiled.vectors import magnitude, vector
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.problem.context import Context, Grid, prepared
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

NO_SLIP = Condition("no slip", "m")
NO_FORCE = Condition("no force in swing", "N")
SLIP_TOLERANCE = 1e-7  # m from one sample to the next


def terms(context: Context) -> list[Term]:
    """Return zero velocity for each foot in stance. Swing forces are pinned to zero, and need no term."""
    return [_no_slip(context)]


@prepared
def _no_slip(grid: Grid) -> Term:
    units, feet = grid.units, grid.index.feet
    node, leg = np.nonzero(grid.schedule.planted)
    h, per_speed = grid.schedule.steps[node, None], 1 / (units.length / units.time)
    velocity = (feet[node, leg], -per_speed / h), (feet[node + 1, leg], per_speed / h)
    return Linear.rows(NO_SLIP.name, Kind.ZERO, h / units.time, *velocity)


def check(evidence: Evidence) -> list[Violation]:
    """Check every sample; a landing and a liftoff count as swing."""
    slip, force = _slip_and_force(evidence.plan.feet, evidence.plan.forces, evidence.planted, evidence.swings.index)
    return evidence.worst(NO_SLIP, slip, SLIP_TOLERANCE) + evidence.worst(NO_FORCE, force, 0.0)


@kernel
def _slip_and_force(feet: Floats3, forces: Floats3, planted: Bools2, swings: Ints2) -> tuple[Array, Array]:
    slip, force = np.empty(planted.shape), np.empty(swings.shape)
    for leg in range(feet.shape[1]):
        for i in each(len(planted)):
            slip[i, leg] = magnitude(vector(feet, after(i), leg) - vector(feet, i, leg)) * planted[i, leg]
        for i in each(len(swings)):
            force[i, leg] = magnitude(vector(forces, i, leg)) * (swings[i, leg] >= 0)
    return slip, force
