"""The robot's collision geometry, as capsules. Lengths are in metres, in body axes from the CoM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats2, Floats3, Value, inlined, kernel, table
from legged_aghf.compiled.sites import clip, each
from legged_aghf.compiled.vectors import Vector, blend, dot, magnitude, matrix_at, put, vector
from legged_aghf.model import kinematics
from legged_aghf.model.chains import KNEE, LINK_NAMES, PosedChain
from legged_aghf.model.leg_kinematics import leg_angles
from legged_aghf.model.robot import Leg, Robot, leg_length, per_leg
from legged_aghf.model.shapes import CALF, FOOT, HIP, THIGH, TORSO, Capsule
from legged_aghf.model.skeleton import Skeleton, foot_arm, foot_from_hip, hip_of, leg_chain, on_link

# For a robot that gives no shapes, in leg lengths. Thicker is safer, and refuses more.
TORSO_RADIUS, LEG_RADIUS = 0.1, 0.03
ANKLE_RADII, ANKLE_SHARE = 2.0, 0.2  # the foot reaches this many of its radii, or this share of the calf, up the calf
CLOSER = 0.5  # capsules that overlap when standing may come to this share of that distance
#: Any two of a humanoid's may come to this share. Its thighs' capsules, which stand out, nearly touch as it stands.
CLOSER_ON_CHAINS = 0.88
#: Which of a leg's three frames carries each link.
FRAME = {TORSO: 0, HIP: 0, THIGH: 1, CALF: 2, FOOT: 2}


@dataclass(frozen=True)
class Body:
    """Every capsule of a robot, the torso's first and then leg by leg.

    Attributes:
        ends: (capsules, 2, 3) in the axes of each one's link.
        radius, link: (capsules,).
        leg, frame: (capsules,) -1 on the torso; and which of the leg's frames carries it.
        avoids_ground: (capsules,) False for a foot, and for the straight line that stands for a leg with no links.
    """

    ends: Array
    radius: Array
    link: Array
    leg: Array
    frame: Array
    avoids_ground: Array


@lru_cache(maxsize=16)
def body_of(robot: Robot) -> Body:
    """Return a robot's shapes. Where a 3D robot gives none, its torso spans the hips and its legs are thin."""
    length = leg_length(robot)
    radius = TORSO_RADIUS * length
    raft = [Capsule(start, end, radius) for start, end in torso_between(per_leg(robot, "hip"), radius)]
    parts = [(-1, 0, shape) for shape in robot.shapes or ([] if robot.planar else raft)]
    for i, leg in enumerate(robot.legs):
        if leg.chain:
            links = enumerate(leg.chain.links)
            parts += [(i, k, replace(shape, link=LINK_NAMES[k])) for k, link in links for shape in link.shapes]
        else:
            given = (leg.links and leg.links.shapes) or ([] if robot.planar else _thin_leg(leg, LEG_RADIUS * length))
            parts += [(i, FRAME[shape.link], shape) for shape in given]
    parts.sort(key=lambda part: part[:2])
    return Body(
        np.array([(shape.start, shape.end) for *_, shape in parts]).reshape(-1, 2, 3),
        np.array([shape.radius for *_, shape in parts]),
        np.array([shape.link for *_, shape in parts]),
        np.array([leg for leg, *_ in parts], int),
        np.array([frame for _, frame, _ in parts], int),
        np.array([leg < 0 or (each.link != FOOT and bool(robot.legs[leg].mechanism)) for leg, _, each in parts], bool),
    )


def torso_between(hips: Array, radius: float) -> Array:
    """Return the axes (m, 2, 3) of parallel capsules that together cover the rectangle around the hips (legs, 3)."""
    corners = np.array([hips.min(axis=0), hips.max(axis=0)])
    corners[:, 2] = hips[:, 2].mean()
    across = int(np.ptp(corners[:, :2], axis=0).argmin())
    count = min(int(np.ceil(np.ptp(corners[:, across]) / (1.5 * radius))) + 1, 30)
    rafts = np.repeat(corners[None], count, axis=0)
    rafts[:, :, across] = np.linspace(corners[0, across], corners[1, across], count)[:, None]
    return rafts


def ankle(calf: float, foot_radius: float) -> float:
    """Return how far [m] up from the foot's centre the leg still counts as foot, and so may touch the ground."""
    return ANKLE_RADII * foot_radius or ANKLE_SHARE * calf


def _thin_leg(leg: Leg, radius: float) -> list[Capsule]:
    def along(first: float, last: float, link: str, size: float = radius) -> Capsule:
        return Capsule(np.array([0, 0, -first]), np.array([0, 0, -last]), size, link)

    if (links := leg.links) is None:  # in shares of the line from hip to foot; two, as the hips may be in one place
        return [along(0.0, 0.5, THIGH), along(0.5, 1.0, CALF)]
    shin = max(links.calf - ankle(links.calf, links.foot_radius) - radius, 0.0)
    foot = along(shin, links.calf, FOOT, max(links.foot_radius, radius))
    return [along(0.0, links.thigh, THIGH), along(0.0, shin, CALF), foot]


def leg_frames(leg: Leg, foot: Array) -> tuple[Array, Array]:
    """Return the origins (m, 3, 3) and axes (m, 3, 3, 3) of a leg's links, for a foot's centre (m, 3) from the hip."""
    assert leg.links
    origins, axes = kinematics.frames(leg.links, kinematics.inverse(leg.links, foot))
    return origins + leg.hip, axes


@lru_cache(maxsize=16)
def skeleton_of(robot: Robot) -> Skeleton:
    """Return a robot's legs and capsules, packed into arrays for the kernels."""
    body, legs = body_of(robot), np.zeros((len(robot.legs), 10))
    legs[:, :3] = per_leg(robot, "hip")
    for row, links in zip(legs, (leg.links for leg in robot.legs), strict=True):
        row[3:] = (links.foot_radius, *kinematics.dimensions_of(links)) if links else 0.0
    numbers = body.leg, body.frame, body.leg.searchsorted(np.arange(len(legs) + 1))
    linked = robot.legs[0].links is not None
    return Skeleton(linked, table(legs), table(body.ends), *(table(values, np.intp) for values in numbers))


@kernel
def _posed_capsules(skeleton: Skeleton, position: Floats2, rotations: Floats3, feet: Floats3) -> Array:
    ends = np.empty((len(position), len(skeleton.ends), 2, 3))
    for i in each(len(position)):
        com, rotation = vector(position, i), matrix_at(rotations, i)
        for capsule in range(skeleton.first[0]):
            for end in range(2):
                put(vector(skeleton.ends, capsule, end), ends, i, capsule, end)
        for leg in range(len(skeleton.legs)):
            foot = foot_from_hip(skeleton, leg, rotation, foot_arm(skeleton, leg, com, vector(feet, i, leg)))
            hip, chain = hip_of(skeleton, leg), leg_chain(skeleton, leg, foot)
            for capsule in range(skeleton.first[leg], skeleton.first[leg + 1]):
                for end in range(2):
                    point = on_link(chain, skeleton.frame[capsule], vector(skeleton.ends, capsule, end))
                    put(hip + point, ends, i, capsule, end)
    return ends


def posed_capsules(robot: Robot, position: Array, rotation: Array, feet: Array) -> Array:
    """Return the capsules' ends (n, capsules, 2, 3), for CoMs (n, 3), rotations (n, 3, 3) and feet (n, legs, 3).

    Any soles are level, and point the body's way.
    """
    if robot.legs[0].chain is None:
        return _posed_capsules(skeleton_of(robot), position, rotation, feet)
    angles = [leg_angles(leg, position, rotation, feet[:, i]) for i, leg in enumerate(robot.legs)]
    return capsules_on_chains(robot, posed_chains(robot, np.stack(angles, axis=1)))


def posed_chains(robot: Robot, angles: Array) -> list[PosedChain]:
    """Return each six-joint leg, posed by its angles (n, legs, 6) [rad]."""
    return [leg.chain.forward(angles[:, i]) for i, leg in enumerate(robot.legs) if leg.chain]


def capsules_on_chains(robot: Robot, chains: Sequence[PosedChain]) -> Array:
    """Return the capsules' ends (n, capsules, 2, 3) of a robot whose six-joint legs are posed so."""
    body, count = body_of(robot), len(chains[0].foot)
    ends = np.empty((count, *body.ends.shape))
    ends[:, body.leg < 0] = body.ends[body.leg < 0]
    for i, (leg, posed) in enumerate(zip(robot.legs, chains, strict=True)):
        for k in range(len(LINK_NAMES)):
            own = np.flatnonzero((body.leg == i) & (body.frame == k))
            turned = posed.rotations[:, k].reshape(-1, 3) @ body.ends[own].reshape(-1, 3).T
            points = turned.reshape(count, 3, -1).swapaxes(1, 2) + (leg.hip + posed.origins[:, k, None])
            ends[:, own] = points.reshape(count, -1, 2, 3)
    return ends


def in_world(ends: Array, position: Array, rotation: Array) -> Array:
    """Return posed capsules (n, ..., 3) in world axes."""
    return (ends.reshape(len(ends), -1, 3) @ rotation.swapaxes(1, 2) + position[:, None]).reshape(ends.shape)


@lru_cache(maxsize=16)
def standing_capsules(robot: Robot) -> Array:
    """Return the capsules' ends (capsules, 2, 3) in the nominal stance."""
    return posed_capsules(robot, np.zeros((1, 3)), np.eye(3)[None], per_leg(robot, "nominal")[None])[0]


@inlined
def closest_shares(first: Vector, first_end: Vector, second: Vector, second_end: Vector) -> tuple[Value, Value]:
    """Return how far along each of two segments lie the points at which they are closest."""
    a, b, apart = first_end - first, second_end - second, first - second
    aa, bb, ab, a_apart, b_apart = dot(a, a) + 1e-12, dot(b, b) + 1e-12, dot(a, b), dot(a, apart), dot(b, apart)
    s = clip((ab * b_apart - bb * a_apart) / (aa * bb - ab**2), 0.0, 1.0)  # of the two lines
    t = clip((ab * s + b_apart) / bb, 0.0, 1.0)
    return clip((ab * t - a_apart) / aa, 0.0, 1.0), t


@inlined
def gap_between(first: Vector, first_end: Vector, second: Vector, second_end: Vector) -> Vector:
    """Return the shortest vector from the second segment to the first."""
    s, t = closest_shares(first, first_end, second, second_end)
    return blend(first, first_end, s) - blend(second, second_end, t)


def point_along(segments: Array, share: Array) -> Array:
    """Return the points (m, 3) that lie a ``share`` (m,) along segments (m, 2, 3)."""
    return segments[:, 0] + share[:, None] * (segments[:, 1] - segments[:, 0])


@kernel
def segment_distance(first: Floats3, second: Floats3) -> Array:
    """Return the distance (m,) between segments (m, 2, 3)."""
    distance = np.empty(len(first))
    for i in each(len(first)):
        gap = gap_between(vector(first, i, 0), vector(first, i, 1), vector(second, i, 0), vector(second, i, 1))
        distance[i] = magnitude(gap)
    return distance


@dataclass(frozen=True)
class LegPairs:
    """The pairs of capsules on different legs, and of a humanoid's legs with its arms; each field is (pairs,).

    Attributes:
        least: the distance that their axes must keep. Less than their radii, if they overlap when standing.
        spare: how much further apart they are when standing.
    """

    first: Array
    second: Array
    least: Array
    spare: Array


@lru_cache(maxsize=16)
def leg_pairs(robot: Robot) -> LegPairs:
    """Return the pairs of capsules that must not collide. A planar robot has none: its legs pass each other."""
    body, standing = body_of(robot), standing_capsules(robot)
    on_leg, has_chains = body.leg[:, None] >= 0, robot.legs[0].chain is not None
    meet = on_leg & (body.leg[:, None] < body.leg) & (not robot.planar)
    if has_chains:  # what is held further out than the hips is an arm, which a thigh or a calf may swing into
        is_arm = (body.leg < 0) & (np.abs(standing[..., 1]).max(axis=1) > np.abs(per_leg(robot, "hip")[:, 1]).max())
        meet |= on_leg & (body.frame[:, None] >= KNEE - 1) & is_arm
    first, second = np.nonzero(meet)
    distance, radii = segment_distance(standing[first], standing[second]), body.radius[first] + body.radius[second]
    least = np.where(distance > radii, radii, distance * CLOSER)
    if has_chains:
        least = np.minimum(radii, distance * CLOSER_ON_CHAINS)
    return LegPairs(first, second, least, distance - least)
