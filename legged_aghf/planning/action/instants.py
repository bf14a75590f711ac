"""The instants at which the constraints on collisions hold the body, and the room that they keep there."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, interpolated, subdivide
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.body import posed_capsules
from legged_aghf.model.rotation import matrix
from legged_aghf.planning.action.context import Context, Grid, prepared
from legged_aghf.planning.conditions import Condition
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.steps.swings import put_on_shapes

#: Instants in each mesh interval at which the body is held, with all feet down and with one in swing. More catches a
#: fast calf at an edge sooner, and makes each step of the flow slower.
PER_STANCE_INTERVAL, PER_SWING_INTERVAL = 1, 3
ROOM_STIFFNESS = 30.0  # of the wish for room, against the costs of posture, which are near 1
STANDING_SHARE = 0.4  # of its clearance when standing, the most that a part is asked to keep


@dataclass(frozen=True)
class Instants:
    """Times at which the body is held.

    Attributes:
        node, share: (instants,) each lies a ``share`` into the mesh interval from ``node``.
        weight: (instants,) its share of the time, in the context's units.
        bulge: (instants, legs, 3) how far [m] a swing's shape then is from the line between its nodes.
        position, turn, capsules: the first curve's CoM and rotation, and its capsules in body axes.
    """

    node: Array
    share: Array
    weight: Array
    bulge: Array
    position: Array
    turn: Array
    capsules: Array

    def between(self, values: Array) -> Array:
        """Return values at the nodes (nodes, ...) at the instants."""
        return interpolated(values, self.node, self.share)


@prepared
def _instants(grid: Grid) -> tuple[Array, Array, Array]:
    schedule = grid.schedule
    pieces = np.where(schedule.planted.all(axis=1), PER_STANCE_INTERVAL, PER_SWING_INTERVAL)
    node, share = subdivide(schedule.times, pieces)
    return node, share, (schedule.steps / pieces)[node] / grid.units.time


def instants_of(context: Context) -> Instants:
    """Return the nodes, and some instants between them."""
    if "instants" not in context.shared:
        schedule, curve, (node, share, weight) = context.schedule, context.curve, _instants(context)
        between = interpolated(curve.array, node, share)
        parts, shapes = Parts(between), context.shapes
        feet, turn = parts.feet.copy(), matrix(parts.angles)
        if shapes:
            times, shaped = interpolated(schedule.times, node, share), ~(schedule.planted | schedule.committed[:-1])
            put_on_shapes(shapes, schedule.swings.index[node], shaped[node], times, feet)
        capsules = posed_capsules(context.robot, parts.position, turn, feet)
        context.shared["instants"] = Instants(node, share, weight, feet - parts.feet, parts.position, turn, capsules)
    return context.shared["instants"]


class Widened(Term):
    """The wish to keep more room than a ``hard`` constraint demands: ``extra`` (m,), in its units."""

    def __init__(self, hard: Term, extra: Array, stiffness: float) -> None:
        super().__init__(f"{hard.name}, with room", Kind.PREFER_BELOW, hard.columns, stiffness * hard.weight)
        self.hard, self.extra = hard, extra[:, None]

    def residual(self, curve: Array) -> Array:
        return self.hard.residual(curve) + self.extra

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return self.hard.jacobian(curve, sites)


def margin_and_room(
    context: Context, condition: Condition, instant: Array, standing: Array, room: float
) -> tuple[Array, Array]:
    """Return the margin (m,) [m] of parts that have a ``standing`` clearance [m], and what is left of ``room`` [m]."""
    most, length = STANDING_SHARE * standing, context.units.length
    margin = instants_of(context).between(context.margins_at_nodes(condition))[instant, 0] * length
    return np.minimum(margin, most), np.minimum(margin + room, most) - np.minimum(margin, most)


def with_room(context: Context, hard: Term, extra: Array) -> list[Term]:
    """Return a constraint and the wish for ``extra`` room [m]. While footholds move on planes, only the wish."""
    wish = Widened(hard, extra / context.units.length, ROOM_STIFFNESS)
    return [wish] if context.choosing_footholds else [hard, wish]
