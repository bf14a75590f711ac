"""No torso, hip, thigh or calf goes into the ground."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.flow.terms import Kind, Sites, Term
from legged_aghf.model.body import body_of, in_world, lowest_in_world, point_along, standing_capsules
from legged_aghf.model.robot import Leg, Robot, leg_length, per_leg
from legged_aghf.model.shapes import CALF
from legged_aghf.planning.action.body_points import MovingCapsules, instants_of, margin_and_room, with_room
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Remedy, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.terrain.distance import highest, signed_distance
from legged_aghf.terrain.sweeps import deepest

GROUND_COLLISION = Condition(
    "ground collision",
    "m",
    "steer round that place with via, or move the goal",
    margin=0.015,
    most_widening=0.01,  # a deep collision is one that the flow did not see, and no fault of the margin
    remedy=Remedy.PIN_FOOTHOLDS,
)
TOLERANCE = 2e-3  # m
# In leg lengths:
ROOM = 0.07  # that the body likes to keep beyond the margin, for a controller's errors
ACTIVATION = 0.12  # a sphere this much further off enters the action; more survives a larger change of the curve
SPHERE_SPACING = 0.08  # along a capsule, or its radius if that is more; closer leaves shallower dents for an edge
STRIDING = 0.4  # how much further out than when standing a leg usually gets
NEARER_THAN_STANDING = 0.7  # the share of its standing clearance under which a sphere enters the action


@lru_cache(maxsize=16)
def _spheres(robot: Robot) -> tuple[Array, Array, Array]:
    """Return spheres along the capsules: each one's capsule, its share along it, and its standing clearance [m]."""
    body, standing = body_of(robot), standing_capsules(robot)
    spacing = np.maximum(SPHERE_SPACING * leg_length(robot), body.radius)
    counts = (np.ceil(norm(standing[:, 1] - standing[:, 0]) / spacing).astype(int) + 1) * body.avoids_ground
    capsule = np.repeat(np.arange(len(counts)), counts)
    share = np.concatenate([np.linspace(0, 1, count) for count in counts])
    height = point_along(standing[capsule], share)[:, 2] - per_leg(robot, "nominal")[:, 2].min()
    return capsule, share, np.maximum(height - body.radius[capsule], 0.0)


@lru_cache(maxsize=16)
def _extent(robot: Robot) -> float:
    """Return how far [m] from the CoM a standing robot reaches, seen from above."""
    return float((norm(standing_capsules(robot)[..., :2]) + body_of(robot).radius[:, None]).max())


def _full_length(leg: Leg) -> float:
    """Return how far [m] a leg that avoids the ground can stretch from its hip."""
    links = leg.links
    return links.thigh + links.calf + abs(links.side_offset) + abs(links.drop_offset) if links else 0.0


def terms(context: Context) -> list[Term]:
    """Return spheres along the links against the signed distance to the ground, wherever they come near it.

    Over a plane they rarely do, so there they enter the action only once a plan has collided.
    """
    robot, terrain, length = context.scenario.robot, context.scenario.terrain, leg_length(context.scenario.robot)
    body = body_of(robot)
    if not body.avoids_ground.any() or (np.isinf(terrain.detail) and not context.margins.was_broken(GROUND_COLLISION)):
        return []
    instants, (capsule, share, standing) = instants_of(context), _spheres(robot)
    room = ROOM * length * context.margins.scale
    reach = body.radius + context.margins.of(GROUND_COLLISION) * length + room + ACTIVATION * length

    # From coarse to fine: instants, capsules, spheres. Level ground that is no nearer than when standing is no threat.
    xy, extent = instants.position[:, :2], _extent(robot) + STRIDING * length + (reach - body.radius).max()
    floor = instants.between(context.curve.feet[..., 2]).min(axis=1) + terrain.height_tolerance
    risky = np.flatnonzero(
        (highest(terrain, xy - extent, xy + extent) > floor) | context.margins.was_broken(GROUND_COLLISION)
    )
    if not len(risky):
        return []
    ends = in_world(instants.capsules[risky], instants.position[risky], instants.turn[risky])
    low, high = (
        np.minimum(ends[:, :, 0], ends[:, :, 1]) - reach[:, None],
        np.maximum(ends[:, :, 0], ends[:, :, 1]) + reach[:, None],
    )
    tops = highest(terrain, low[..., :2].reshape(-1, 2), high[..., :2].reshape(-1, 2)).reshape(low.shape[:2])
    committed = np.pad(context.schedule.committed[instants.node[risky]], ((0, 0), (0, 1)))[:, body.leg]
    instant, sphere = np.nonzero(((tops > low[..., 2]) & ~committed)[:, capsule])
    centres, radius = point_along(ends[instant, capsule[sphere]], share[sphere]), body.radius[capsule[sphere]]
    over_all = centres[:, 2] - radius - tops[instant, capsule[sphere]]
    near = over_all < np.minimum(NEARER_THAN_STANDING * standing[sphere], reach[capsule[sphere]] - radius)
    near[near] = signed_distance(terrain, centres[near], reach[capsule[sphere[near]]])[0] < reach[capsule[sphere[near]]]
    instant, sphere = risky[instant[near]], sphere[near]
    if not len(instant):
        return []

    margin, extra = margin_and_room(context, GROUND_COLLISION, instant, standing[sphere], room)
    sunk = _sunk(context)[instants.node[instant], body.leg[capsule[sphere]]]
    hard = SpheresOverGround(context, instant, sphere, body.radius[capsule[sphere]] + margin - sunk, room)
    return with_room(context, hard, extra)


def _sunk(context: Context) -> Array:
    """Return (nodes, legs + 1) how deep [m] in the map each foot last stood, as a measured one may; the torso 0."""
    footholds = context.footholds.position
    depth = np.append(np.fmax(context.scenario.terrain.elevation(footholds[:, :2]) - footholds[:, 2], 0.0), 0.0)
    return np.pad(depth[np.maximum.accumulate(context.schedule.stances.index)], ((0, 0), (0, 1)))


class SpheresOverGround(Term):
    """How far spheres of ``radius`` (m,) [m] are in the ground, which is looked for ``room`` [m] further."""

    def __init__(self, context: Context, instant: Array, sphere: Array, radius: Array, room: float) -> None:
        instants, (capsule, share, _) = instants_of(context), _spheres(context.scenario.robot)
        self.capsules = MovingCapsules(context, instant, capsule[sphere])
        super().__init__("ground collision", Kind.BELOW, self.capsules.columns, instants.weight[instant])
        self.labels = instants.labels(instant, sphere, len(capsule))
        self.local, self.radius = point_along(self.capsules.ends, share[sphere]), radius
        self.terrain, self.reach, self.unit = (
            context.scenario.terrain,
            np.abs(radius) + room + 1e-3,
            context.units.length,
        )
        self.curve: Array | None = None

    def residual(self, curve: Array) -> Array:
        if curve is not self.curve:
            self.capsules.move_to(curve)
            self.distance, self.normal = signed_distance(self.terrain, self.capsules.in_world(self.local), self.reach)
            self.curve = curve
        return (self.radius - self.distance)[:, None] / self.unit

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        self.residual(curve)
        outward = (self.normal * (self.distance < self.reach)[:, None])[sites, None]
        return (
            self.capsules.by_columns(-outward @ self.capsules.world_jacobian(self.local[sites], sites), sites)
            / self.unit
        )


def check(evidence: Evidence) -> list[Violation]:
    """Sweep every capsule from each sample to the next, against the raw ground."""
    plan, body, terrain = evidence.plan, body_of(evidence.robot), evidence.terrain
    if not body.avoids_ground.any():
        return []

    # Most of the body is higher than any ground near the plan, and needs no closer look.
    lowest = lowest_in_world(evidence.capsules, plan.position, evidence.turn)
    lowest = np.minimum(lowest[:-1], lowest[1:]) - body.radius
    xy, extent = plan.position[:-1, :2], _extent(evidence.robot) + max(map(_full_length, evidence.robot.legs))
    sample, capsule = np.nonzero(~(lowest >= highest(terrain, xy - extent, xy + extent)[:, None]) & body.avoids_ground)
    begins, until = plan.time[sample], np.append(evidence.until, evidence.until.min())[body.leg[capsule]]
    looked_at = (begins >= evidence.since) & (begins < until)
    sample, capsule = sample[looked_at], capsule[looked_at]
    if not len(sample):
        return []
    sweeps = np.stack(
        [in_world(evidence.capsules[k, capsule], plan.position[k], evidence.turn[k]) for k in (sample, sample + 1)], 1
    )
    # A calf passes close by any stair, so its allowance holds sideways too. For the rest, it holds only upward.
    allowed, is_calf = _allowed_depth(evidence)[sample, body.leg[capsule]], body.link[capsule] == CALF
    sweeps[..., 2] += (allowed * ~is_calf)[:, None, None]
    depth, i, place = deepest(terrain, sweeps, body.radius[capsule] - allowed * is_calf, TOLERANCE, evidence.hasty)
    leg = body.leg[capsule[i : i + 1]]
    (found,) = evidence.worst(
        GROUND_COLLISION, np.array([depth]), TOLERANCE, (sample[i:], leg if leg[0] >= 0 else None)
    )
    return [replace(found, part=str(body.link[capsule[i]]), place=(place[0], place[1]))]


def _allowed_depth(evidence: Evidence) -> Array:
    """Return (n - 1, legs + 1) how far [m] the map may be in each leg, and in the torso, without being believed."""
    ground, begins = evidence.stance_ground, evidence.plan.time[:-1, None]
    sunk = np.append(np.fmax(ground.depth, 0.0) * (ground.stands | ground.inherited), 0.0)
    legs = np.maximum(
        sunk[np.maximum.accumulate(evidence.stances.index)[:-1]],
        evidence.map_drift * (begins < evidence.inherited_until),
    )
    return np.column_stack([legs, np.full(len(legs), evidence.map_drift * evidence.live)])
