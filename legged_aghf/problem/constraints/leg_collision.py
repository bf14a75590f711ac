"""No leg goes through another."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Floats4, Ints1, Value, inlined, kernel
from legged_aghf.compiled.sites import each, larger, smaller
from legged_aghf.compiled.vectors import ZERO, Vector, blend, cross, magnitude, put, transposed_times, vector
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.initial_guess.guess import has_edges
from legged_aghf.model.body import body_of, closest_shares, gap_between, leg_pairs, segment_distance, skeleton_of
from legged_aghf.model.layout import as_states
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.model.skeleton import Skeleton
from legged_aghf.problem.body_points import HeldCapsules, by_foot, held_capsules, in_body, on_axis, pose_of, put_between
from legged_aghf.problem.chain_poses import ChainPoints
from legged_aghf.problem.collisions import clearance_unit, instants_of, margin_and_clearance, with_soft_constraint
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

LEG_COLLISION = Condition(
    "leg collision",
    "m",
    (Advice.MORE_STEPS, "choose wider ground"),
    margin=0.015,
    most_widening=0.01,  # a deep collision is one that the flow did not see, and no fault of the margin
)
TOLERANCE = 1e-3  # m
SUBSTEPS = 4  # between two samples, in each of which legs pass by less than their radius
# In leg lengths:
CLEARANCE = 0.06  # of soft clearance beyond the margin, for a controller's errors
ACTIVATION = 0.12  # a pair this much further apart enters the action; more survives a larger change of the curve
NEARER_THAN_STANDING = 0.9  # the share of its standing gap under which a pair enters the action


def _near_pairs(robot: Robot, capsules: Array, span: int, gap: float) -> tuple[Array, Array]:
    """Return the poses and the pairs (m,) of capsules (n, c, 2, 3) that may come within ``gap`` [m].

    With a ``span`` of 1, that is anywhere on the way to the next pose; with 0, at the pose itself.
    """
    pairs, reach = leg_pairs(robot), body_of(robot).radius + gap / 2
    # Most pairs are apart even in the boxes that hold each capsule's whole motion.
    hulls = _boxes(np.fmin.reduce(capsules, keepdims=True), np.fmax.reduce(capsules, keepdims=True), reach)
    ever = _overlapping(hulls, pairs.first, pairs.second)[0].nonzero()[0]
    if not len(ever):
        return ever, ever
    used, places = np.unique(np.concatenate([pairs.first[ever], pairs.second[ever]]), return_inverse=True)
    capsules = capsules[:, used]
    boxes = _boxes(capsules[: len(capsules) - span], capsules[span:], reach[used])
    pose, pair = _overlapping(boxes, places[: len(ever)], places[len(ever) :]).nonzero()
    return pose, ever[pair]


@kernel
def _boxes(before: Floats4, then: Floats4, reach: Floats1) -> Array:
    """Return the corners (n, c, 2, 3) of a box around each move of each capsule."""
    boxes = np.empty(before.shape)
    for i in each(len(before)):
        for c in each(len(reach)):
            for axis in range(3):
                a, b, p, q = before[i, c, 0, axis], before[i, c, 1, axis], then[i, c, 0, axis], then[i, c, 1, axis]
                boxes[i, c, 0, axis] = smaller(smaller(a, b), smaller(p, q)) - reach[c]
                boxes[i, c, 1, axis] = larger(larger(a, b), larger(p, q)) + reach[c]
    return boxes


@kernel
def _overlapping(boxes: Floats4, first: Ints1, second: Ints1) -> Array:
    """Return whether (n, pairs) the boxes of two capsules overlap."""
    overlap = np.empty((len(boxes), len(first)), np.bool_)
    for i in each(len(boxes)):
        for pair in each(len(first)):
            a, b = first[pair], second[pair]
            meet = True
            for axis in range(3):
                meet = (
                    meet & (boxes[i, a, 0, axis] < boxes[i, b, 1, axis]) & (boxes[i, b, 0, axis] < boxes[i, a, 1, axis])
                )
            overlap[i, pair] = meet
    return overlap


def terms(context: Context) -> list[Term]:
    """Return the distance between two legs' capsules, wherever they come near each other.

    On smooth ground it waits until a plan has collided. Among edges the footholds would be pinned by then.
    """
    robot, pairs, length = context.scenario.robot, leg_pairs(context.scenario.robot), leg_length(context.scenario.robot)
    if not len(pairs.first) or not (has_edges(context.scenario) or context.margins.was_broken(LEG_COLLISION)):
        return []
    instants, clearance = instants_of(context), CLEARANCE * clearance_unit(context) * context.margins.comfort
    gap = context.margins.of(LEG_COLLISION) * length + ACTIVATION * clearance_unit(context) + clearance
    instant, pair = _near_pairs(robot, instants.capsules, 0, gap)
    first, second = (instants.capsules[instant, capsule[pair]] for capsule in (pairs.first, pairs.second))
    near = segment_distance(first, second) - pairs.least[pair] < np.minimum(
        gap, NEARER_THAN_STANDING * pairs.spare[pair]
    )
    instant, pair = instant[near], pair[near]
    if not len(instant):
        return []
    margin, extra = margin_and_clearance(context, LEG_COLLISION, instant, pairs.spare[pair], clearance)
    hard = (ChainCapsulesApart if robot.legs[0].chain else CapsulesApart)(
        context, instant, pair, pairs.least[pair] + margin
    )
    return with_soft_constraint(context, hard, extra)


class CapsulesApart(Term):
    """By how much the axes of each pair of capsules are closer than their ``least`` (m,) distance [m]."""

    def __init__(self, context: Context, instant: Array, pair: Array, least: Array) -> None:
        instants, pairs = instants_of(context), leg_pairs(context.scenario.robot)
        first, columns = held_capsules(context, instant, pairs.first[pair])
        second, others = held_capsules(context, instant, pairs.second[pair])
        other_foot = others.reshape(-1, 2, 9)[:, :, :3].reshape(-1, 6)
        super().__init__("leg collision", Kind.BELOW, np.hstack([columns, other_foot]), instants.weight[instant])
        self.sides, self.least, self.unit = (skeleton_of(context.robot), first, second), least, context.units.length
        self.curve: Array | None = None

    def residual(self, curve: Array) -> Array:
        if curve is not self.curve:
            self.curve, (self.shares, self.gaps) = curve, _closest(*self.sides, as_states(curve))
            self.residuals = (self.least - norm(self.gaps))[:, None] / self.unit
        return self.residuals

    def jacobian(self, curve: Array, sites: Array) -> Array:
        self.residual(curve)
        return _derivatives(*self.sides, as_states(curve), self.shares, self.gaps, sites, self.unit)


class ChainCapsulesApart(Term):
    """The same for six-joint legs. The second capsule of a pair may be an arm."""

    def __init__(self, context: Context, instant: Array, pair: Array, least: Array) -> None:
        pairs, self.least, self.unit = leg_pairs(context.robot), least, context.units.length
        self.sides = [ChainPoints(context, instant, capsule[pair]) for capsule in (pairs.first, pairs.second)]
        # Both read the body's pose. Only a second leg adds columns, and with two legs those are the other one's.
        first, others = self.sides[0], np.array([poses.columns for poses in self.sides[0].poses])
        self.own = np.tile(np.arange(12) < 6, 2)
        columns = np.hstack([first.columns, others[1 - first.leg, instant][:, self.own]])
        super().__init__("leg collision", Kind.BELOW, columns, instants_of(context).weight[instant])
        self.curve: Array | None = None

    def residual(self, curve: Array) -> Array:
        if curve is not self.curve:
            ends = [
                side.positions(curve, np.full(len(self.least), share)) for side in self.sides for share in (0.0, 1.0)
            ]
            self.curve, self.shares = curve, closest_shares(*(Vector(*end.T) for end in ends))
            first, second = (
                a + share[:, None] * (b - a) for a, b, share in zip(ends[::2], ends[1::2], self.shares, strict=True)
            )
            self.gaps = first - second
        return (self.least - norm(self.gaps))[:, None] / self.unit

    def jacobian(self, curve: Array, sites: Array) -> Array:
        self.residual(curve)
        apart = self.gaps[sites] / (self.unit * np.maximum(norm(self.gaps[sites]), 1e-12)[:, None])
        first = self.sides[0].gradients(curve, self.shares[0], sites, -apart)
        second = self.sides[1].gradients(curve, self.shares[1], sites, apart)
        return np.concatenate([first + second * ~self.own, second[..., self.own]], axis=2)


@inlined
def _segment(skeleton: Skeleton, held: HeldCapsules, states: Floats3, i: Value) -> tuple[Vector, Vector]:
    pose, capsule = pose_of(skeleton, held, states, i), held.capsule[i]
    return in_body(pose, vector(skeleton.ends, capsule, 0)), in_body(pose, vector(skeleton.ends, capsule, 1))


@kernel
def _closest(skeleton: Skeleton, first: HeldCapsules, second: HeldCapsules, states: Floats3) -> tuple[Array, Array]:
    """Return where (m, 2) along both capsules they are closest, and the vector (m, 3) between, in body axes."""
    shares, gaps = np.empty((len(first.node), 2)), np.empty((len(first.node), 3))
    for i in each(len(gaps)):
        (a, b), (c, d) = _segment(skeleton, first, states, i), _segment(skeleton, second, states, i)
        shares[i, 0], shares[i, 1] = closest_shares(a, b, c, d)
        put(blend(a, b, shares[i, 0]) - blend(c, d, shares[i, 1]), gaps, i)
    return shares, gaps


@kernel
def _derivatives(
    skeleton: Skeleton,
    first: HeldCapsules,
    second: HeldCapsules,
    states: Floats3,
    shares: Floats2,
    gaps: Floats2,
    sites: Ints1,
    unit: float,
) -> Array:
    rows = np.empty((len(sites), 8, 3))
    for i in each(len(sites)):
        site, by_com, by_angles = sites[i], ZERO, ZERO
        apart, share = vector(gaps, site) / (unit * larger(magnitude(vector(gaps, site)), 1e-12)), first.share[site]
        for side, (held, way, before, then) in enumerate(((first, -apart, 0, 3), (second, apart, 6, 7))):
            pose = pose_of(skeleton, held, states, site)
            pull = by_foot(skeleton, pose, on_axis(skeleton, held.capsule[site], shares[site, side]), way)
            put_between(pull, share, rows, i, before, then)
            by_com, by_angles = by_com - pull, by_angles + transposed_times(pose.axes, cross(pull, pose.arm))
        put_between(by_com, share, rows, i, 1, 4)
        put_between(by_angles, share, rows, i, 2, 5)
    return rows.reshape(-1, 1, 24)


def check(evidence: Evidence) -> list[Violation]:
    """Check each pair of capsules at the samples and between them."""
    robot, plan, pairs = evidence.robot, evidence.plan, leg_pairs(evidence.robot)
    if not len(pairs.first):
        return []
    ends, body = evidence.capsules, body_of(robot)
    sample, pair = _near_pairs(robot, ends, 1, 0.0)
    if not len(sample):
        return []
    first, second = pairs.first[pair], pairs.second[pair]
    overlap = pairs.least[pair] - _least_distances(ends, sample, first, second)
    (found,), i = evidence.worst(LEG_COLLISION, overlap, TOLERANCE, (sample, body.leg[first])), overlap.argmax()
    x, y, _ = plan.feet[sample[i], body.leg[first[i]]]
    leg = body.leg[second[i]]
    other = f"the {body.link[second[i]]} of leg {plan.legs[leg]}" if leg >= 0 else "an arm"
    return [replace(found, part=str(body.link[first[i]]), place=(x, y), other=other)]


@inlined
def _moving_end(ends: Floats4, sample: Value, capsule: Value, end: int, share: float) -> Vector:
    return blend(vector(ends, sample, capsule, end), vector(ends, sample + 1, capsule, end), share)


@kernel
def _least_distances(ends: Floats4, samples: Ints1, first: Ints1, second: Ints1) -> Array:
    distances = np.full(len(samples), np.inf)
    for i in each(len(samples)):
        for substep in range(SUBSTEPS + 1):
            k, share = samples[i], substep / SUBSTEPS
            a, b = _moving_end(ends, k, first[i], 0, share), _moving_end(ends, k, first[i], 1, share)
            c, d = _moving_end(ends, k, second[i], 0, share), _moving_end(ends, k, second[i], 1, share)
            distances[i] = smaller(distances[i], magnitude(gap_between(a, b, c, d)))
    return distances
