"""Points of the body as functions of the curve, between its nodes too, for the constraints on collisions."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, apply, cross, subdivide
from legged_aghf.flow.terms import Kind, Sites, Term
from legged_aghf.model.body import body_of, leg_frames, posed_capsules
from legged_aghf.model.robot import foot_centre
from legged_aghf.model.rotation import matrices, matrix
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.action.kinematics import in_body_axes, pose_columns
from legged_aghf.planning.conditions import Condition
from legged_aghf.planning.steps.swings import swing_shapes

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
        return _between(values, self.node, self.share)

    def labels(self, instant: Array, part: Array, parts: int) -> Array:
        """Return the ``Term.labels`` of sites (m,), each of which holds one of so many ``parts`` at an instant."""
        return np.rint(PER_STANCE_INTERVAL * PER_SWING_INTERVAL * self.share[instant]).astype(int) * parts + part


def _between(values: Array, node: Array, share: Array) -> Array:
    share = share.reshape(-1, *[1] * (values.ndim - 1))
    return values[node] * (1 - share) + values[node + 1] * share


def instants_of(context: Context) -> Instants:
    """Return the nodes, and some instants between them."""
    if "instants" not in context.shared:
        schedule, curve = context.schedule, context.curve
        pieces = np.where(schedule.planted.all(axis=1), PER_STANCE_INTERVAL, PER_SWING_INTERVAL)
        node, share = subdivide(schedule.times, pieces)
        weight = (schedule.steps / pieces)[node] / context.units.time
        straight = _between(curve.feet, node, share)
        feet = straight.copy()
        if context.swing_progress.any():
            at, leg = np.nonzero(~schedule.planted[node] & ~schedule.committed[node])
            shapes = swing_shapes(context.scenario, schedule, curve.feet, context.margins.scale)
            feet[at, leg] = shapes.at(schedule.swings.index[node[at], leg], _between(schedule.times, node, share)[at])[
                1
            ]
        position, turn = _between(curve.position, node, share), matrix(_between(curve.angles, node, share))
        capsules = posed_capsules(context.scenario.robot, position, turn, feet)
        context.shared["instants"] = Instants(node, share, weight, feet - straight, position, turn, capsules)
    return context.shared["instants"]


class MovingCapsules:
    """Some capsules (m,) of the body, each at its own instant (m,).

    Attributes:
        columns: (m, 18) the leg's foot, the CoM and the angles, at both ends of the interval.
    """

    def __init__(self, context: Context, instant: Array, capsule: Array) -> None:
        self.robot, instants = context.scenario.robot, instants_of(context)
        body, legs = body_of(self.robot), len(self.robot.legs)
        self.ends, self.frame, self.on_torso = body.ends[capsule], body.frame[capsule], body.leg[capsule] < 0
        # Capsules of one leg at one instant share a pose. The torso takes that of the first leg.
        poses, self.pose = np.unique(instant * legs + np.maximum(body.leg[capsule], 0), return_inverse=True)
        instant, self.leg = np.divmod(poses, legs)
        node, columns = instants.node[instant], pose_columns(context.index)
        self.pose_columns = np.hstack([columns[node, self.leg], columns[node + 1, self.leg]])
        self.share, self.bulge = instants.share[instant, None], instants.bulge[instant, self.leg]
        self.columns = self.pose_columns[self.pose]

    def move_to(self, curve: Array) -> None:
        """Pose the legs on a curve. The other methods speak of that curve."""
        both = curve.take(self.pose_columns)
        values = both[:, :9] * (1 - self.share) + both[:, 9:] * self.share
        feet, self.position, self.turn = values[:, :3] + self.bulge, values[:, 3:6], matrices(values[:, 6:])[0]
        self.origins, self.axes = np.empty((len(feet), 3, 3)), np.empty((len(feet), 3, 3, 3))
        self.foot = np.empty(feet.shape)
        for i, leg in enumerate(self.robot.legs):
            if len(own := np.flatnonzero(self.leg == i)):
                from_hip = foot_centre(leg, self.position[own], self.turn[own, 0], feet[own])
                self.origins[own], self.axes[own] = leg_frames(leg, from_hip)
                self.foot[own] = from_hip + leg.hip

    def in_body(self, local: Array, sites: Sites = slice(None)) -> Array:
        """Return a point (sites, 3) of each capsule in body axes, from its place (sites, 3) in its link's."""
        frame = self.pose[sites], self.frame[sites]
        return np.where(self.on_torso[sites, None], local, self.origins[frame] + apply(self.axes[frame], local))

    def in_world(self, local: Array) -> Array:
        """Return a point (m, 3) of each capsule in world axes."""
        return self.position[self.pose] + apply(self.turn[self.pose, 0], self.in_body(local))

    def body_jacobian(self, local: Array, sites: Sites) -> Array:
        """Return the derivatives (sites, 3, 9) of ``in_body`` by the foot, the CoM and the angles at the instant."""
        pose, point = self.pose[sites], self.in_body(local, sites)
        turn, foot = self.turn[pose], self.foot[pose]
        if self.robot.legs[0].links is None:
            by_foot = -local[:, 2, None, None] * np.eye(3)
        else:
            joint_axes = self.axes[pose][:, range(3), :, (0, 1, 1)].swapaxes(
                0, 1
            )  # x of the first frame, y of the others
            moves = (
                cross(joint_axes, point[:, None] - self.origins[pose])
                * (np.arange(3) <= self.frame[sites, None])[..., None]
            )
            foot_moves = cross(joint_axes, foot[:, None] - self.origins[pose])
            rates = np.linalg.solve(foot_moves @ foot_moves.swapaxes(1, 2) + 1e-12 * np.eye(3), foot_moves)
            by_foot = moves.swapaxes(1, 2) @ rates
        return ~self.on_torso[sites, None, None] * by_foot @ in_body_axes(turn, apply(turn[:, 0], foot))[1]

    def world_jacobian(self, local: Array, sites: Sites) -> Array:
        """Return the derivatives (sites, 3, 9) of ``in_world``."""
        turn = self.turn[self.pose[sites]]
        jacobian = turn[:, 0] @ self.body_jacobian(local, sites)
        jacobian[:, :, 3:6] += np.eye(3)
        jacobian[:, :, 6:] += apply(turn[:, 1:], self.in_body(local, sites)[:, None]).swapaxes(1, 2)
        return jacobian

    def by_columns(self, jacobian: Array, sites: Sites) -> Array:
        """Turn derivatives (sites, r, 9) at the instant into those (sites, r, 18) by ``columns``."""
        share = self.share[self.pose[sites], None]
        return np.concatenate([(1 - share) * jacobian, share * jacobian], axis=2)


class Widened(Term):
    """The wish to keep more room than a ``hard`` constraint demands: ``extra`` (m,), in its units."""

    def __init__(self, hard: Term, extra: Array, stiffness: float) -> None:
        super().__init__(f"{hard.name}, with room", Kind.PREFER_BELOW, hard.columns, stiffness * hard.weight)
        self.hard, self.extra = hard, extra[:, None]

    def residual(self, curve: Array) -> Array:
        return self.hard.residual(curve) + self.extra

    def jacobian(self, curve: Array, sites: Sites) -> Array:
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
