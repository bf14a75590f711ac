"""No leg goes through another."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.flow.terms import EVERY_SITE, Kind, Sites, Term
from legged_aghf.model.body import body_of, closest_shares, leg_pairs, point_along, segment_distance
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.planning.action.body_points import MovingCapsules, instants_of, margin_and_room, with_room
from legged_aghf.planning.action.context import Context
from legged_aghf.planning.conditions import Condition, Violation
from legged_aghf.planning.evidence import Evidence
from legged_aghf.planning.steps.draft import has_edges

LEG_COLLISION = Condition(
    "leg collision",
    "m",
    "take more steps, or choose wider ground",
    margin=0.015,
    most_widening=0.01,  # a deep collision is one that the flow did not see, and no fault of the margin
)
TOLERANCE = 1e-3  # m
SUBSTEPS = 4  # between two samples, in each of which legs pass by less than their radius
# In leg lengths:
ROOM = 0.06  # that legs like to keep beyond the margin, for a controller's errors
ACTIVATION = 0.12  # a pair this much further apart enters the action; more survives a larger change of the curve
NEARER_THAN_STANDING = 0.9  # the share of its standing gap under which a pair enters the action


def _near_pairs(robot: Robot, before: Array, after: Array, gap: float) -> tuple[Array, Array]:
    """Return the moves and the pairs (m,) whose boxes come within ``gap`` [m], as capsules (n, c, 2, 3) move.

    Each move starts where the last one ended.
    """
    body, pairs = body_of(robot), leg_pairs(robot)
    reach = body.radius[:, None] + gap / 2

    # Most pairs are apart even in the boxes that hold each capsule's whole motion.
    lowest = np.minimum(before.min(axis=0), after[-1]).min(axis=1) - reach
    highest = np.maximum(before.max(axis=0), after[-1]).max(axis=1) + reach
    meet = (lowest[pairs.first] < highest[pairs.second]) & (lowest[pairs.second] < highest[pairs.first])
    ever = np.flatnonzero(meet.all(axis=1))

    if not len(ever):
        return ever, ever
    used, place = np.unique(np.append(pairs.first[ever], pairs.second[ever]), return_inverse=True)
    first, second = place[: len(ever)], place[len(ever) :]
    corners = [capsules[:, used, end] for capsules in (before, after) for end in (0, 1)]
    low, high = np.minimum.reduce(corners) - reach[used], np.maximum.reduce(corners) + reach[used]
    overlap = np.ones((len(low), len(ever)), bool)
    for axis in range(3):
        overlap &= (low[:, first, axis] < high[:, second, axis]) & (low[:, second, axis] < high[:, first, axis])
    move, pair = np.nonzero(overlap)
    return move, ever[pair]


def terms(context: Context) -> list[Term]:
    """Return the distance between two legs' capsules, wherever they come near each other.

    On smooth ground it waits until a plan has collided. Among edges the footholds would be pinned by then.
    """
    robot, pairs, length = context.scenario.robot, leg_pairs(context.scenario.robot), leg_length(context.scenario.robot)
    if not len(pairs.first) or not (has_edges(context.scenario) or context.margins.was_broken(LEG_COLLISION)):
        return []
    instants, room = instants_of(context), ROOM * length * context.margins.scale
    gap = (context.margins.of(LEG_COLLISION) + ACTIVATION) * length + room
    instant, pair = _near_pairs(robot, instants.capsules, instants.capsules, gap)
    first, second = (instants.capsules[instant, capsule[pair]] for capsule in (pairs.first, pairs.second))
    near = segment_distance(first, second) - pairs.least[pair] < np.minimum(
        gap, NEARER_THAN_STANDING * pairs.spare[pair]
    )
    instant, pair = instant[near], pair[near]
    if not len(instant):
        return []
    margin, extra = margin_and_room(context, LEG_COLLISION, instant, pairs.spare[pair], room)
    hard = CapsulesApart(context, instant, pair, pairs.least[pair] + margin)
    return with_room(context, hard, extra)


class CapsulesApart(Term):
    """How much nearer than ``least`` (m,) [m] the axes of each pair of capsules are."""

    def __init__(self, context: Context, instant: Array, pair: Array, least: Array) -> None:
        instants, pairs = instants_of(context), leg_pairs(context.scenario.robot)
        self.sides = [MovingCapsules(context, instant, capsule[pair]) for capsule in (pairs.first, pairs.second)]
        other_foot = self.sides[1].columns.reshape(-1, 2, 9)[:, :, :3].reshape(-1, 6)
        super().__init__(
            "leg collision", Kind.BELOW, np.hstack([self.sides[0].columns, other_foot]), instants.weight[instant]
        )
        self.labels = instants.labels(instant, pair, len(pairs.first))
        self.least, self.unit = least, context.units.length
        self.curve: Array | None = None

    def residual(self, curve: Array) -> Array:
        if curve is not self.curve:
            segments = []
            for side in self.sides:
                side.move_to(curve)
                segments.append(np.stack([side.in_body(side.ends[:, end], EVERY_SITE) for end in (0, 1)], axis=1))
            self.shares = closest_shares(*segments)
            self.apart = point_along(segments[0], self.shares[0]) - point_along(segments[1], self.shares[1])
            self.curve = curve
        return (self.least - norm(self.apart))[:, None] / self.unit

    def jacobian(self, curve: Array, sites: Sites) -> Array:
        self.residual(curve)
        apart = self.apart[sites]
        direction = (apart / np.maximum(norm(apart), 1e-12)[:, None])[:, None] / self.unit
        own, other = (
            side.by_columns(direction @ side.body_jacobian(point_along(side.ends[sites], share[sites]), sites), sites)
            for side, share in zip(self.sides, self.shares, strict=True)
        )
        own, other = -own.reshape(-1, 2, 9), other.reshape(-1, 2, 9)
        own[:, :, 3:] += other[:, :, 3:]  # both legs read the same CoM and angles
        return np.hstack([own.reshape(-1, 18), other[:, :, :3].reshape(-1, 6)])[:, None]


def check(evidence: Evidence) -> list[Violation]:
    """Check each pair of capsules at the samples and between them."""
    robot, plan, pairs = evidence.robot, evidence.plan, leg_pairs(evidence.robot)
    if not len(pairs.first):
        return []
    ends, body = evidence.capsules, body_of(robot)
    sample, pair = _near_pairs(robot, ends[:-1], ends[1:], 0.0)
    if not len(sample):
        return []
    first, second, overlap = pairs.first[pair], pairs.second[pair], np.full(len(pair), -np.inf)
    for share in np.linspace(0, 1, SUBSTEPS + 1):
        segments = (
            ends[sample, capsule] * (1 - share) + ends[sample + 1, capsule] * share for capsule in (first, second)
        )
        overlap = np.maximum(overlap, pairs.least[pair] - segment_distance(*segments))
    (found,), i = evidence.worst(LEG_COLLISION, overlap, TOLERANCE, (sample, body.leg[first])), overlap.argmax()
    x, y, _ = plan.feet[sample[i], body.leg[first[i]]]
    other = f"the {body.link[second[i]]} of leg {plan.legs[body.leg[second[i]]]}"
    return [replace(found, part=str(body.link[first[i]]), place=(x, y), other=other)]
