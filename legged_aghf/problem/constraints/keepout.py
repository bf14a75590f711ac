"""No part of the robot enters a keep-out zone, at any height."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Term
from legged_aghf.model.body import body_of, in_world, point_along, standing_capsules
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.problem.collisions import instants_of, with_soft_constraint
from legged_aghf.problem.context import Context
from legged_aghf.problem.spheres import SpherePenetration
from legged_aghf.terrain.zones import Zone, nearest_zone, zone_distance
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

KEEPOUT = Condition("keep-out zone", "m", (Advice.VIA, Advice.MOVE_GOAL), margin=0.05, most_widening=0.03)
# In leg lengths:
SPACING = 0.12  # of the spheres along a capsule; they are made larger until together they hold it
CLEARANCE = 0.1  # of soft clearance beyond the margin, for a controller's errors
ACTIVATION = 0.3  # a sphere this much further off enters the action
LONGEST_REACH = 2.0  # that a leg gets further from the CoM than the standing robot does
PROBE = 1e-4  # m, for the distance's gradient


@lru_cache(maxsize=16)
def _spheres(robot: Robot) -> tuple[Array, Array, Array, float]:
    """Cover the capsules with spheres. Returns each sphere's capsule, its fraction along that, and its radius [m].

    The last result is how far [m] from the CoM any of them can get, seen from above.
    """
    body, standing = body_of(robot), standing_capsules(robot)
    lengths = norm(standing[:, 1] - standing[:, 0])
    gaps = np.maximum(np.ceil(lengths / np.maximum(SPACING * leg_length(robot), body.radius)).astype(int), 1)
    capsule = np.repeat(np.arange(len(gaps)), gaps + 1)
    share = np.concatenate([[], *(np.linspace(0, 1, count + 1) for count in gaps)])
    reach = (norm(standing[..., :2]) + body.radius[:, None]).max(initial=0.0) + LONGEST_REACH * leg_length(robot)
    return capsule, share, np.hypot(body.radius, lengths / gaps / 2)[capsule], float(reach)


def covering_discs(robot: Robot, capsules: Array, feet: Array) -> tuple[Array, Array]:
    """Return the centres (n, k, 2) and radii (k,) [m] of discs that hide a robot from above.

    ``capsules`` (n, capsules, 2, 3) and ``feet`` (n, legs, 3) are in world axes.
    """
    capsule, share, radius, _ = _spheres(robot)
    starts, ends = capsules[:, capsule, 0], capsules[:, capsule, 1]
    centres = np.concatenate([starts + share[:, None] * (ends - starts), feet], axis=1)
    return centres[..., :2], np.pad(radius, (0, feet.shape[1]))


def _field(zones: Sequence[Zone], points: Array, _: Array) -> tuple[Array, Array]:
    here, east, north = zone_distance(zones, points[:, :2] + PROBE * np.array([[[0, 0]], [[1, 0]], [[0, 1]]]))
    return here, np.column_stack([east - here, north - here, 0 * here]) / PROBE


def terms(context: Context) -> list[Term]:
    """Return spheres along the links against the distance to the zones, wherever they come near one."""
    robot, zones, length = context.robot, context.scenario.terrain.keepout, context.units.length
    if not zones:
        return []
    instants, (capsule, share, radius, reach) = instants_of(context), _spheres(robot)
    risky = np.flatnonzero(zone_distance(zones, instants.position[:, :2]) < reach)
    if not (len(risky) and len(capsule)):
        return []
    world = in_world(instants.capsules[risky], instants.position[risky], instants.rotation[risky])
    centres = point_along(world[:, capsule].reshape(-1, 2, 3), np.tile(share, len(risky)))
    gap = zone_distance(zones, centres[:, :2]).reshape(len(risky), -1) - radius
    leg, clearance = body_of(robot).leg[capsule], CLEARANCE * length * context.margins.comfort
    committed = context.schedule.committed[instants.node[risky]][:, leg] & (leg >= 0)
    instant, sphere = np.nonzero((gap < (context.margins.of(KEEPOUT) + ACTIVATION) * length + clearance) & ~committed)
    if not len(instant):
        return []
    margin = instants.between(context.margins_at_nodes(KEEPOUT))[risky[instant], 0] * length
    spheres = risky[instant], capsule[sphere], share[sphere], radius[sphere] + margin
    hard = SpherePenetration(KEEPOUT.name, context, spheres, partial(_field, zones), clearance)
    return with_soft_constraint(context, hard, np.full(len(instant), clearance))


def check(evidence: Evidence) -> list[Violation]:
    """Check discs that hide the robot from above. Each is enlarged by its motion from one sample to the next."""
    plan, zones = evidence.plan, evidence.terrain.keepout
    if not zones:
        return []
    sample = np.flatnonzero(zone_distance(zones, plan.position[:-1, :2]) < _spheres(evidence.robot)[3])
    if not len(sample := sample[evidence.looks_at(sample)]):
        return []
    (before, radius), (after, _) = (
        covering_discs(
            evidence.robot, in_world(evidence.capsules[k], plan.position[k], evidence.rotation[k]), plan.feet[k]
        )
        for k in (sample, sample + 1)
    )
    middles = (before + after) / 2
    depth = radius + norm(after - before) / 2 - zone_distance(zones, middles)
    (found,) = evidence.worst(KEEPOUT, depth.max(axis=1), evidence.map_drift * evidence.live, (sample, None))
    x, y = (place := middles.reshape(-1, 2)[depth.argmax()]).tolist()
    return [replace(found, part="robot", place=(x, y), other=nearest_zone(zones, place).name)]
