"""The planner's own terms as CasADi expressions, so that the peers solve the very same problem.

Linear terms are taken as they are. The others are written out again here, and a test compares their values.
"""

from typing import Any

import casadi as ca

from legged_aghf.flow.terms import Linear, Term
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.problem.constraints.dynamics import Rotation
from legged_aghf.problem.constraints.final_balance import NetWrench
from legged_aghf.problem.constraints.friction_cone import ConeOnCurvedGround
from legged_aghf.problem.constraints.range_of_motion import RangeOfMotion
from legged_aghf.problem.height_terms import OverCurvedGround
from legged_aghf.terrain.packed import Surface

Expression = Any


def _matrices(rpy: Expression) -> tuple[Expression, Expression]:
    (cr, cp, cy), (sr, sp, sy) = ca.vertsplit(ca.cos(rpy)), ca.vertsplit(ca.sin(rpy))
    about_x = ca.blockcat([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    about_y = ca.blockcat([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    turn = ca.blockcat([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]]) @ about_y @ about_x
    return turn, ca.blockcat([[1, 0, -sp], [0, cr, sr * cp], [0, -sr, cr * cp]])


def _rotation(term: Rotation, site: int, values: Expression) -> Expression:
    *vectors, p, v, angles, next_angles, momentum, next_momentum = ca.vertsplit(values, 3)
    legs, h = len(vectors) // 3, float(term.h[site])
    before, after, feet = vectors[:legs], vectors[legs : 2 * legs], vectors[2 * legs :]
    totals, g = (sum(before), sum(after)), ca.DM(GRAVITY)
    moments = [
        sum(ca.cross(foot - p, force) for foot, force in zip(feet, forces, strict=True)) for forces in (before, after)
    ]

    def mean_torque(
        arm: tuple[float, float], drift: tuple[float, float], fall: tuple[float, float], push: float
    ) -> Expression:
        parts = (arm[i] * moments[i] - ca.cross(h * drift[i] * v + h**2 * fall[i] * g, totals[i]) for i in (0, 1))
        return sum(parts) - push * h**2 / term.mass * ca.cross(*totals)

    plain = mean_torque((1 / 2, 1 / 2), (1 / 6, 1 / 3), (1 / 24, 1 / 8), 1 / 12)
    early = mean_torque((1 / 3, 1 / 6), (1 / 12, 1 / 12), (1 / 60, 1 / 40), 1 / 60)
    turn, rates = _matrices((angles + next_angles) / 2)
    spin = rates @ (next_angles - angles) / h - ca.DM(term.inverse_inertia) @ (turn.T @ (momentum + h * early))
    return ca.vertcat(term.per_torque * ((next_momentum - momentum) / h - plain), term.per_rate * spin)


def _waves(surface: Surface, x: Expression) -> tuple[Expression, Expression]:
    angle = surface.wavenumber * x + surface.phase
    return surface.amplitude * ca.cos(angle), -surface.wavenumber * surface.amplitude * ca.sin(angle)


def residual(term: Term, site: int, values: Expression) -> Expression:
    """Return one site's residuals (r,) as a function of the values (c,) in its columns."""
    if isinstance(term, Linear):
        return ca.DM(term.matrix[site]) @ values - term.offset[site]
    if isinstance(term, Rotation):
        return _rotation(term, site, values)
    if isinstance(term, NetWrench):
        *vectors, com = ca.vertsplit(values, 3)
        forces, feet = vectors[: len(vectors) // 2], vectors[len(vectors) // 2 :]
        moment = sum(ca.cross(foot - com, force) for foot, force in zip(feet, forces, strict=True))
        return ca.vertcat(sum(forces), moment / term.units.length) / term.units.force - ca.DM([0, 0, 1, 0, 0, 0])
    if isinstance(term, RangeOfMotion):
        foot = _matrices(values[6:])[0].T @ (values[:3] - values[3:6]) - term.hips[site % len(term.hips)]
        return (ca.vertcat(ca.norm_2(foot), -ca.norm_2(foot), foot[2]) + term.offsets.reshape(-1, 3)[site]) / term.unit
    if isinstance(term, OverCurvedGround):
        clearance = float(term.clearance[site])
        return (_waves(term.surface, values[0])[0] + clearance - values[2]) / term.unit
    assert isinstance(term, ConeOnCurvedGround), term.name
    slope, force = _waves(term.surface, values[3])[1], values[:3] / term.unit
    normal = ca.vertcat(-slope, 0, 1) / ca.sqrt(1 + slope**2)
    return ca.vertcat(term.friction * ca.dot(force, normal), force - ca.dot(force, normal) * normal)
