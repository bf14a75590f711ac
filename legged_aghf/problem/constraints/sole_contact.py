"""A sole in stance lies still and flat on the ground, and one in swing clears it with its heel and its toe."""

import numpy as np

from legged_aghf.arrays import Array, apply, cross, norm
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.model.robot import has_soles
from legged_aghf.model.rotation import angle_axes, matrix
from legged_aghf.problem.context import Context
from legged_aghf.terrain.floors import LOOK_UP
from legged_aghf.terrain.patches import normals, top_around
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

FLAT = Condition("flat sole", "m", (Advice.MOVE_FEET,))
STILL = Condition("no turning in stance", "rad")
SOLE_CLEARANCE = Condition("sole clearance", "m", (Advice.EASIER_GROUND, Advice.VIA), margin=0.03, most_widening=0.02)
TOLERANCE_SHARE = 0.8  # of the terrain's height tolerance
TURN_TOLERANCE = 1e-6  # rad from one sample to the next
#: By this much [m] a real foot may reach past its sole. In swing that rim must clear the ground too.
RIM = 0.012
SPACING = 0.025  # m between the points of a swinging sole that are checked


def terms(context: Context) -> list[Term]:
    """Return a floor under the heel, the middle and the toe of each swinging sole. In stance its angles are pinned.

    The swing's shape clears the ground with a sole at its reference angles. A point may come lower than it is there,
    as the sole tilts, only as far as a margin over the ground around it.
    """
    if not has_soles(context.robot):
        return []
    terrain, curve, length, made = context.scenario.terrain, context.curve, context.units.length, []
    for i, leg in enumerate(context.robot.legs):
        assert leg.sole
        node = np.flatnonzero(context.free.soles[:, i, 1])
        points = leg.sole.cover(leg.sole.half_size[0] + RIM, RIM)
        reference, feet = context.posture.soles[node, i], curve.feet[node, i]
        arms = apply(matrix(reference)[:, None], points)
        places, gap = feet[:, None] + arms, leg.sole.half_size[0] / 2
        neighbours = np.clip(node + np.array([[-1], [0], [1]]), 0, len(curve.feet) - 1)
        around = curve.feet[neighbours, i, None, :2] + arms[..., :2]
        ground = np.fmax.reduce(top_around(terrain, around, places[..., 2] + LOOK_UP * length, gap))
        floor = np.fmin(places[..., 2], ground + context.margins.of(SOLE_CLEARANCE) * length)
        # The height of each point, linear in the foot's height and in the sole's roll and pitch.
        by_angles = cross(angle_axes(reference).swapaxes(1, 2)[:, None, :2], arms[:, :, None])[..., 2]
        rows = np.concatenate([np.ones((*floor.shape, 1)), by_angles], axis=2)
        columns = np.column_stack([context.index.feet[node, i, 2], context.index.soles[node, i, :2]])
        offset = floor - arms[..., 2] + apply(by_angles, reference[:, :2])
        made.append(
            Linear(
                f"sole floor of {leg.name}", Kind.BELOW, columns, context.weight[node], -rows / length, -offset / length
            )
        )
    return list(made)


def check(evidence: Evidence) -> list[Violation]:
    """Check each stance's tilt against the ground's, and each swinging sole at every sample."""
    plan, stances, ground = evidence.plan, evidence.stances, evidence.stance_ground
    if plan.soles is None:
        return []
    rotations, tolerance = evidence.sole_rotations, TOLERANCE_SHARE * evidence.terrain.height_tolerance
    reach = np.array([norm(leg.sole.corners()).max() for leg in evidence.robot.legs if leg.sole])
    tilt = norm(rotations[stances.first, stances.leg, :, 2] - normals(ground.gradient)) * reach[stances.leg]
    lifted = np.where(ground.judged, tilt - evidence.map_drift * ground.inherited, -np.inf)
    turned = 2 * norm(np.diff(plan.soles.orientation, axis=0)) * evidence.planted
    found = evidence.worst(FLAT, lifted, tolerance / 4, (stances.first, stances.leg))
    found += evidence.worst(STILL, turned, TURN_TOLERANCE)
    sample, leg = evidence.contacts.airborne
    looked_at = evidence.looks_at(sample, leg)
    sample, leg = sample[looked_at], leg[looked_at]
    return found + evidence.worst(SOLE_CLEARANCE, _swing_depths(evidence, sample, leg), tolerance, (sample, leg))


def _swing_depths(evidence: Evidence, sample: Array, leg: Array) -> Array:
    """Return how deep (m,) [m] swinging soles go into the ground at some samples, beyond the map's allowed error."""
    plan, terrain, depths = evidence.plan, evidence.terrain, np.zeros(len(sample))
    for i, sole in enumerate(each.sole for each in evidence.robot.legs):
        assert sole
        own = sample[leg == i]
        # The rim is wider than a sole moves from one sample to the next, so nothing is missed in between.
        points = sole.corners(RIM) if np.isinf(terrain.detail) else sole.cover(SPACING, RIM)
        places = plan.feet[own, i, None] + points @ evidence.sole_rotations[own, i].swapaxes(1, 2)
        ground = top_around(terrain, places[..., :2], places[..., 2] + LOOK_UP * evidence.scales["m"], SPACING / 2)
        depths[leg == i] = np.fmax.reduce(ground - places[..., 2], axis=1, initial=-1.0)
    inherited = evidence.map_drift * (plan.time[sample] < evidence.inherited_until[leg] - 2e-6)
    if evidence.sunk is None:
        return depths - inherited
    liftoff = evidence.swings.first[evidence.swings.index[sample, leg]]
    return depths - np.maximum(inherited, evidence.sunk[evidence.stances.index[liftoff, leg]])
