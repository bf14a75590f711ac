"""A term for how deep spheres on the robot's capsules go into an obstacle, whatever gives the distance to that."""

from collections.abc import Callable

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Ints1, kernel
from legged_aghf.compiled.sites import each
from legged_aghf.compiled.vectors import blend, cross, put, times, transposed_times, vector
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.body import skeleton_of
from legged_aghf.model.layout import as_states
from legged_aghf.model.skeleton import Skeleton
from legged_aghf.problem.body_points import HeldCapsules, by_foot, held_capsules, in_body, on_axis, pose_of, put_between
from legged_aghf.problem.chain_poses import ChainPoints
from legged_aghf.problem.collisions import instants_of
from legged_aghf.problem.context import Context

#: Leg lengths by which the field is searched further than needed. With more it is asked less often, and more slowly.
SLACK = 0.02
#: Returns the signed distance (m,) [m] of points (m, 3) and its gradient (m, 3), looking as far as a reach (m,) [m].
DistanceField = Callable[[Array, Array], tuple[Array, Array]]


class SpherePenetration(Term):
    """The depth of spheres in the obstacles of a distance ``field``, which is searched ``clearance`` [m] beyond them.

    Args:
        spheres: four arrays (m,): each one's instant, its capsule, its share along that, and its radius [m].
    """

    def __init__(
        self, name: str, context: Context, spheres: tuple[Array, ...], field: DistanceField, clearance: float
    ) -> None:
        instant, capsule, self.along, self.radius = spheres
        self.points = (ChainPoints if context.robot.legs[0].chain else LinkPoints)(context, instant, capsule)
        super().__init__(name, Kind.BELOW, self.points.columns, instants_of(context).weight[instant])
        self.field, self.unit = field, context.units.length
        self.reach = np.abs(self.radius) + clearance + 1e-3
        self.curve: Array | None = None
        self.slack, self.normal = SLACK * self.unit, np.zeros((len(instant), 3))
        # Where each sphere was when the field was last asked about it, and its distance there.
        self.asked_at, self.distance = np.full((len(instant), 3), np.inf), np.zeros(len(instant))

    def residual(self, curve: Array) -> Array:
        if curve is not self.curve:
            centres = self.points.positions(curve, self.along)
            # A distance changes no faster than its sphere moves, so most spheres are known to be still out of reach.
            stale = np.flatnonzero(~(self.distance - norm(centres - self.asked_at) >= self.reach))
            self.distance[stale], self.normal[stale] = self.field(centres[stale], self.reach[stale] + self.slack)
            self.curve, self.asked_at[stale] = curve, centres[stale]
        return (self.radius - np.minimum(self.distance, self.reach))[:, None] / self.unit

    def jacobian(self, curve: Array, sites: Array) -> Array:
        self.residual(curve)
        inward = self.normal[sites] * ((self.distance < self.reach)[sites, None] / -self.unit)
        return self.points.gradients(curve, self.along, sites, inward)


class LinkPoints:
    """What ``ChainPoints`` are, for legs that are solved in closed form."""

    def __init__(self, context: Context, instant: Array, capsule: Array) -> None:
        is_first = (np.diff(instant, prepend=-1) != 0) | (np.diff(capsule, prepend=-1) != 0)
        self.owner = np.cumsum(is_first) - 1  # neighbouring points are often on one capsule, which is posed only once
        self.held, columns = held_capsules(context, instant[is_first], capsule[is_first])
        self.skeleton, self.columns = skeleton_of(context.robot), columns[self.owner]

    def positions(self, curve: Array, along: Array) -> Array:
        return _centres(self.skeleton, self.held, self.owner, along, as_states(curve))

    def gradients(self, curve: Array, along: Array, sites: Array, directions: Array) -> Array:
        return _derivatives(self.skeleton, self.held, self.owner[sites], along[sites], as_states(curve), directions)


@kernel
def _centres(skeleton: Skeleton, held: HeldCapsules, owner: Ints1, along: Floats1, states: Floats3) -> Array:
    ends, centres = np.empty((len(held.node), 2, 3)), np.empty((len(along), 3))
    for i in each(len(ends)):
        pose = pose_of(skeleton, held, states, i)
        for end in range(2):
            local = vector(skeleton.ends, held.capsule[i], end)
            put(pose.position + times(pose.rotation, in_body(pose, local)), ends, i, end)
    for i in each(len(along)):
        put(blend(vector(ends, owner[i], 0), vector(ends, owner[i], 1), along[i]), centres, i)
    return centres


@kernel
def _derivatives(
    skeleton: Skeleton, held: HeldCapsules, owner: Ints1, along: Floats1, states: Floats3, directions: Floats2
) -> Array:
    """Return the derivatives (m, 1, 18) of how far each centre is along its direction (m, 3) in the world."""
    rows = np.empty((len(owner), 6, 3))
    for i in each(len(owner)):
        own, way = owner[i], vector(directions, i)
        pose, local = pose_of(skeleton, held, states, own), on_axis(skeleton, held.capsule[own], along[i])
        pull = by_foot(skeleton, pose, local, transposed_times(pose.rotation, way))
        turning = cross(pull, pose.arm) + cross(times(pose.rotation, in_body(pose, local)), way)
        put_between(pull, held.share[own], rows, i, 0, 3)
        put_between(way - pull, held.share[own], rows, i, 1, 4)
        put_between(transposed_times(pose.axes, turning), held.share[own], rows, i, 2, 5)
    return rows.reshape(-1, 1, 18)
