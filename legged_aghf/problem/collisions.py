"""What the collision constraints share: the instants at which they apply, and their soft extra clearance."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, interpolated, subdivide
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.initial_guess.swings import put_on_shapes
from legged_aghf.model.body import capsules_on_chains, posed_capsules, posed_chains
from legged_aghf.model.layout import Parts
from legged_aghf.model.leg_kinematics import leg_angles
from legged_aghf.model.robot import Robot, has_soles
from legged_aghf.model.rotation import matrix
from legged_aghf.model.scenario import FreeGoal
from legged_aghf.problem import weights
from legged_aghf.problem.context import Context, Grid, prepared
from legged_aghf.verification.conditions import Condition

#: Instants in each mesh interval that are checked, with all feet down and with one in swing. More catches a
#: fast calf at an edge sooner, and makes each step of the flow slower. While footholds are chosen, the nodes do.
PER_STANCE_INTERVAL, PER_SWING_INTERVAL = 1, 3
STANDING_SHARE = 0.4  # of its clearance when standing, the most that a part is asked to keep
#: A robot on soles keeps this share of the soft clearances. Its footholds and the lines of its swings are fixed, so it
#: could gain more only by contortions. Its first curve is also so near the last that fewer parts need watching.
ON_SOLES = 0.3


@dataclass(frozen=True)
class Instants:
    """The instants at which collision constraints apply: the mesh nodes, and some times between them.

    Attributes:
        node, share: (instants,) each lies a ``share`` into the mesh interval from ``node``.
        weight: (instants,) its share of the time, in the context's units.
        bulge: (instants, legs, 3) how far [m] a swing's shape then is from the line between its nodes.
        position, rotation, capsules: the first curve's CoM and rotation, and its capsules in body axes.
        angles: (instants, legs, 6) [rad] of its legs, if those are chains.
    """

    node: Array
    share: Array
    weight: Array
    bulge: Array
    position: Array
    rotation: Array
    capsules: Array
    angles: Array

    @property
    def at_nodes(self) -> Array:
        """The instants (nodes,) that are mesh nodes."""
        return np.append(np.flatnonzero(self.share == 0), len(self.share) - 1)

    def between(self, values: Array) -> Array:
        """Interpolate values (nodes, ...) from the mesh nodes to the instants."""
        return interpolated(values, self.node, self.share)


@prepared
def _instants(grid: Grid, per_swing: int) -> tuple[Array, Array, Array]:
    schedule = grid.schedule
    pieces = np.where(schedule.planted.all(axis=1), PER_STANCE_INTERVAL, per_swing)
    node, share = subdivide(schedule.times, pieces)
    return node, share, (schedule.steps / pieces)[node] / grid.units.time


def instants_of(context: Context) -> Instants:
    """Return a context's instants, which are computed once and then shared."""
    if "instants" not in context.shared:
        schedule, curve, (node, share, weight) = (
            context.schedule,
            context.curve,
            _instants(context, 1 if context.choosing_footholds else PER_SWING_INTERVAL),
        )
        between = interpolated(curve.array, node, share)
        parts, shapes = Parts(between), context.shapes
        feet, rotation = parts.feet.copy(), matrix(parts.angles)
        if shapes:
            times, shaped = interpolated(schedule.times, node, share), ~(schedule.planted | schedule.committed[:-1])
            put_on_shapes(shapes, schedule.swings.index[node], shaped[node], times, feet)
        capsules, angles = _posed(context.robot, parts, rotation, feet)
        if isinstance(context.scenario.goal, FreeGoal):  # the flow chooses where the robot will go on standing
            weight = np.append(weight[:-1], weights.RESTING_CLEARANCE)
        context.shared["instants"] = Instants(
            node, share, weight, feet - parts.feet, parts.position, rotation, capsules, angles
        )
    return context.shared["instants"]


def _posed(robot: Robot, parts: Parts, rotation: Array, feet: Array) -> tuple[Array, Array]:
    """Return the ``capsules`` and the ``angles`` of ``Instants``."""
    if robot.legs[0].chain is None:
        return posed_capsules(robot, parts.position, rotation, feet), np.empty(0)
    soles, legs = matrix(parts.soles), enumerate(robot.legs)
    angles = np.stack([leg_angles(leg, parts.position, rotation, feet[:, i], soles[:, i]) for i, leg in legs], axis=1)
    return capsules_on_chains(robot, posed_chains(robot, angles)), angles


class SoftConstraint(Term):
    """A cost for coming within ``extra`` (m,) of the limit of a ``hard`` constraint, in that one's units."""

    def __init__(self, hard: Term, extra: Array, stiffness: float) -> None:
        super().__init__(f"{hard.name}, soft", Kind.PREFER_BELOW, hard.columns, stiffness * hard.weight)
        self.hard, self.extra = hard, extra[:, None]

    def residual(self, curve: Array) -> Array:
        return self.hard.residual(curve) + self.extra

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return self.hard.jacobian(curve, sites)


def clearance_unit(context: Context) -> float:
    """Return the length [m] of which soft clearances, and the distances at which parts enter the action, are shares."""
    return context.units.length * (ON_SOLES if has_soles(context.robot) else 1.0)


def margin_and_clearance(
    context: Context, condition: Condition, instant: Array, standing: Array, clearance: float
) -> tuple[Array, Array]:
    """Return the hard margin and the soft extra ``clearance`` (m,) [m], each capped by the ``standing`` clearance."""
    most, length = STANDING_SHARE * standing, context.units.length
    margin = instants_of(context).between(context.margins_at_nodes(condition))[instant, 0] * length
    return np.minimum(margin, most), np.minimum(margin + clearance, most) - np.minimum(margin, most)


def with_soft_constraint(context: Context, hard: Term, extra: Array) -> list[Term]:
    """Return a hard constraint and a soft one ``extra`` [m] further out; while choosing footholds, only the soft."""
    soft = SoftConstraint(hard, extra / context.units.length, weights.CLEARANCE)
    return [soft] if context.choosing_footholds else [hard, soft]
