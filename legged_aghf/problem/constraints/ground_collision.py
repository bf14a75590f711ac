"""No torso, hip, thigh or calf goes into the ground, or into anything overhead."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.compiled.kernels import Bools1, Floats1, Floats2, Floats3, Floats4, Ints1, kernel
from legged_aghf.compiled.sites import after, each, larger, smaller
from legged_aghf.compiled.vectors import dot, matrix_at, put, times, vector
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Term
from legged_aghf.model.body import body_of, point_along, standing_capsules
from legged_aghf.model.levels import height_over_com
from legged_aghf.model.robot import Robot, leg_length, per_leg
from legged_aghf.model.shapes import CALF
from legged_aghf.problem.collisions import clearance_unit, instants_of, margin_and_clearance, with_soft_constraint
from legged_aghf.problem.context import Context
from legged_aghf.problem.spheres import SpherePenetration
from legged_aghf.terrain.distance import is_overhead, signed_distance
from legged_aghf.terrain.extremes import highest
from legged_aghf.terrain.floors import FOOT_HEIGHT
from legged_aghf.terrain.sweeps import deepest
from legged_aghf.verification.conditions import CEILING, Condition, Remedy, Violation
from legged_aghf.verification.evidence import Evidence

GROUND_COLLISION = Condition(
    "ground collision",
    "m",
    (Advice.VIA, Advice.MOVE_GOAL),
    margin=0.015,
    most_widening=0.01,  # a deep collision is one that the flow did not see, and no fault of the margin
    remedy=Remedy.PIN_FOOTHOLDS,
)
TOLERANCE = 2e-3  # m
# In leg lengths:
CLEARANCE = 0.07  # of soft clearance beyond the margin, for a controller's errors
ACTIVATION = 0.12  # a sphere this much further off enters the action; more survives a larger change of the curve
SETTLED_ACTIVATION = 0.05  # the same for a curve that has been through the flow, and will change less
SPHERE_SPACING = 0.08  # along a capsule, or its radius if that is more; closer leaves shallower dents for an edge
STRIDING = 0.4  # how much further out than when standing a leg usually gets
#: A sphere that stands this near the ground is at the end of a thick calf. The body must move ten times as far as the
#: sphere is to rise, so its weight is larger by the square of that.
GRAZING, GRAZING_WEIGHT = 0.02, 100.0
NEARER_THAN_STANDING = 0.7  # the share of its standing clearance under which a sphere enters the action


@lru_cache(maxsize=16)
def spheres_of(robot: Robot) -> tuple[Array, Array, Array]:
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


@lru_cache(maxsize=16)
def _longest_extent(robot: Robot) -> float:
    """Return how far [m] from the CoM a fully stretched leg reaches, seen from above."""
    legs = [leg.links for leg in robot.legs if leg.links]
    lengths = (own.thigh + own.calf + abs(own.side_offset) + abs(own.drop_offset) for own in legs)
    return _extent(robot) + max(lengths, default=max((leg.reach[1] for leg in robot.legs if leg.chain), default=0.0))


def terms(context: Context) -> list[Term]:
    """Return constraints that keep spheres along the links out of the ground, wherever those come near it.

    Over a plane they rarely do, so there the constraints are added only once a plan has collided.
    """
    robot, terrain, length = context.scenario.robot, context.scenario.terrain, leg_length(context.scenario.robot)
    body, has_collided = body_of(robot), context.margins.was_broken(GROUND_COLLISION)
    if not body.avoids_ground.any() or (np.isinf(terrain.detail) and not has_collided):
        return []
    instants, (capsule, share, standing) = instants_of(context), spheres_of(robot)
    clearance = CLEARANCE * clearance_unit(context) * context.margins.comfort
    activation = (SETTLED_ACTIVATION if context.resumed else ACTIVATION) * clearance_unit(context)
    reach = body.radius + context.margins.of(GROUND_COLLISION) * length + clearance + activation

    # From coarse to fine: instants, capsules, spheres. Level ground that is no nearer than when standing is no threat.
    xy, extent = instants.position[:, :2], _extent(robot) + STRIDING * length + (reach - body.radius).max()
    floor = instants.between(context.curve.feet[..., 2]).min(axis=1) + terrain.height_tolerance
    around = highest(terrain, xy - extent, xy + extent, instants.position[:, 2] + extent + height_over_com(robot))
    risky = np.flatnonzero((around > floor) | has_collided)
    if not len(risky):
        return []
    ends, low, high = _boxes(instants.capsules, instants.position, instants.rotation, risky, reach)
    tops = highest(terrain, low.reshape(-1, 3), high.reshape(-1, 3), high[..., 2].ravel()).reshape(low.shape[:2])
    committed = context.schedule.committed[instants.node[risky]][:, body.leg] & (body.leg >= 0)
    tops[committed] = -np.inf
    # Once a plan has collided, every grazing sphere is a threat, or the collision would only move to the next stance.
    too_near = np.maximum(NEARER_THAN_STANDING * standing, GRAZING * length if has_collided else 0.0)
    threat = body.radius[capsule] + np.minimum(too_near, (reach - body.radius)[capsule])
    instant, sphere = _low_spheres(ends, tops, capsule, share, threat).nonzero()
    centres, within = point_along(ends[instant, capsule[sphere]], share[sphere]), reach[capsule[sphere]]
    near = signed_distance(terrain, centres, within)[0] < within
    instant, sphere = risky[instant[near]], sphere[near]
    if not len(instant):
        return []

    margin, extra = margin_and_clearance(context, GROUND_COLLISION, instant, standing[sphere], clearance)
    sunk = _sunk(context)[instants.node[instant], body.leg[capsule[sphere]]]
    spheres = instant, capsule[sphere], share[sphere], body.radius[capsule[sphere]] + margin - sunk
    hard = SpherePenetration(GROUND_COLLISION.name, context, spheres, partial(signed_distance, terrain), clearance)
    hard.weight = hard.weight * np.where(standing[sphere] < GRAZING * length, GRAZING_WEIGHT, 1.0)
    return with_soft_constraint(context, hard, extra)


@kernel
def _boxes(
    capsules: Floats4, position: Floats2, rotations: Floats3, chosen: Ints1, reach: Floats1
) -> tuple[Array, Array, Array]:
    """Return the capsules (m, c, 2, 3) at ``chosen`` instants in world axes, and the corners (m, c, 3) around them."""
    ends, (low, high) = np.empty((len(chosen), len(reach), 2, 3)), np.empty((2, len(chosen), len(reach), 3))
    for i in each(len(chosen)):
        com, rotation = vector(position, chosen[i]), matrix_at(rotations, chosen[i])
        for c in range(len(reach)):
            a = com + times(rotation, vector(capsules, chosen[i], c, 0))
            b = com + times(rotation, vector(capsules, chosen[i], c, 1))
            put(a, ends, i, c, 0)
            put(b, ends, i, c, 1)
            for axis in range(3):
                low[i, c, axis] = smaller(a[axis], b[axis]) - reach[c]
                high[i, c, axis] = larger(a[axis], b[axis]) + reach[c]
    return ends, low, high


@kernel
def _low_spheres(ends: Floats4, tops: Floats2, capsules: Ints1, shares: Floats1, threat: Floats1) -> Array:
    """Return whether (m, spheres) each centre is less than ``threat`` [m] above the highest ground near it."""
    low = np.empty((len(ends), len(capsules)), np.bool_)
    for i in each(len(ends)):
        for sphere in each(len(capsules)):
            c = capsules[sphere]
            height = ends[i, c, 0, 2] + shares[sphere] * (ends[i, c, 1, 2] - ends[i, c, 0, 2])
            low[i, sphere] = height - tops[i, c] < threat[sphere]
    return low


def _sunk(context: Context) -> Array:
    """Return how far (nodes, legs + 1) [m] under the map's surface each foot last stood; 0 in the torso's column."""
    footholds = context.footholds.position
    ground = context.scenario.terrain.elevation(footholds, footholds[:, 2] + FOOT_HEIGHT * context.units.length)
    depth = np.append(np.fmax(ground - footholds[:, 2], 0.0), 0.0)
    last_stance = np.maximum.accumulate(context.schedule.stances.index)
    return np.column_stack([depth[last_stance], np.zeros(len(last_stance))])


def check(evidence: Evidence) -> list[Violation]:
    """Sweep every capsule from each sample to the next, against the raw ground."""
    plan, body, terrain = evidence.plan, body_of(evidence.robot), evidence.terrain
    if not body.avoids_ground.any():
        return []

    # Most of the body is higher than any ground near the plan, and needs no closer look.
    xy, extent = plan.position[:-1, :2], _longest_extent(evidence.robot)
    pose = evidence.capsules, plan.position, evidence.rotation
    tops = highest(terrain, xy - extent, xy + extent, plan.position[:-1, 2] + extent + height_over_com(evidence.robot))
    sample, capsule = _low_capsules(*pose, body.radius, body.avoids_ground, tops).nonzero()
    if not evidence.whole:
        leg = body.leg[capsule]
        looked_at = np.where(leg < 0, evidence.looks_at(sample), evidence.looks_at(sample, leg))
        sample, capsule = sample[looked_at], capsule[looked_at]
    if not len(sample):
        return []
    sweeps = _sweeps(*pose, sample, capsule)
    # A calf passes close by any stair, so its allowance holds sideways too. For the rest, it holds only upward.
    allowed, is_calf = _allowed_depth(evidence)[sample, body.leg[capsule]], (body.link == CALF)[capsule]
    sweeps[..., 2] += (allowed * ~is_calf)[:, None, None]
    depth, i, place = deepest(terrain, sweeps, body.radius[capsule] - allowed * is_calf, TOLERANCE, evidence.hasty)
    leg = body.leg[capsule[i : i + 1]]
    (found,) = evidence.worst(
        GROUND_COLLISION, np.array([depth]), TOLERANCE, (sample[i:], leg if leg[0] >= 0 else None)
    )
    other = CEILING if found.broken and is_overhead(terrain, place, body.radius[capsule[i]]) else None
    return [replace(found, part=str(body.link[capsule[i]]), place=(place[0], place[1]), other=other)]


@kernel
def _low_capsules(
    ends: Floats4, position: Floats2, rotation: Floats3, radius: Floats1, solid: Bools1, tops: Floats1
) -> Array:
    """Return whether (n - 1, capsules) each ``solid`` capsule may get below ``tops`` (n - 1,) [m] in an interval."""
    lowest, low = np.empty((len(ends), len(radius))), np.zeros((len(tops), len(radius)), np.bool_)
    for i in each(len(ends)):
        up = vector(rotation, i, 2)
        for c in range(len(radius)):
            lower = smaller(dot(up, vector(ends, i, c, 0)), dot(up, vector(ends, i, c, 1)))
            lowest[i, c] = position[i, 2] + lower - radius[c]
    for i in each(len(tops)):
        for c in range(len(radius)):
            low[i, c] = solid[c] & ~(smaller(lowest[i, c], lowest[after(i), c]) >= tops[i])
    return low


@kernel
def _sweeps(ends: Floats4, position: Floats2, rotations: Floats3, samples: Ints1, capsules: Ints1) -> Array:
    """Return the capsules (m, 2, 2, 3) at their samples (m,) and at the next, in world axes."""
    sweeps = np.empty((len(samples), 2, 2, 3))
    for i in each(len(samples)):
        for later in range(2):
            k = samples[i] + later
            com, rotation = vector(position, k), matrix_at(rotations, k)
            for end in range(2):
                put(com + times(rotation, vector(ends, k, capsules[i], end)), sweeps, i, later, end)
    return sweeps


def _allowed_depth(evidence: Evidence) -> Array:
    """Return how far (n - 1, legs + 1) [m] each leg, and the torso, may be in the ground, for the map's error."""
    legs = evidence.map_drift * (evidence.plan.time[:-1, None] < evidence.inherited_until)
    if evidence.sunk is not None:
        legs = np.maximum(legs, evidence.sunk[np.maximum.accumulate(evidence.stances.index)[:-1]])
    return np.column_stack([legs, np.full(len(legs), evidence.map_drift * evidence.live)])
