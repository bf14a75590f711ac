"""The scene as plain geometry in world axes [m], for matplotlib and for RViz alike."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, accumulate, cross, norm
from legged_aghf.initial_guess.route.smoothing import resampled
from legged_aghf.initial_guess.warm_start import route_of
from legged_aghf.model.body import FRAME, body_of
from legged_aghf.model.leg_kinematics import leg_angles, link_frames
from legged_aghf.model.plan import Plan, Sample
from legged_aghf.model.robot import Leg, Robot, foot_centre, has_soles, leg_length, per_leg, weight
from legged_aghf.model.rotation import matrix, quaternion_matrix
from legged_aghf.model.shapes import Mesh
from legged_aghf.planar_geometry import turned
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import LOOK_UP
from legged_aghf.terrain.patches import normals, patch

Colour = tuple[float, float, float]
TORSO: Colour = (0.2, 0.62, 0.75)
PATH: Colour = (0.15, 0.15, 0.2)
ROUTE: Colour = (0.55, 0.2, 0.75)
HIDDEN: Colour = (0.45, 0.45, 0.5)
FORCE: Colour = (0.85, 0.15, 0.15)
_LEGS = (0.9, 0.55, 0.0), (0.0, 0.45, 0.7), (0.0, 0.62, 0.45), (0.8, 0.4, 0.65), (0.45, 0.35, 0.75), (0.55, 0.4, 0.2)
MOST_ROUTE_POINTS = 300
_CORNERS = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) / 2
_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])


def leg_colour(leg: int) -> Colour:
    """Return the colour of a leg, by its number."""
    return _LEGS[leg % len(_LEGS)]


def region(points: Array, margin: float) -> Array:
    """Return the lowest and highest x and y (2, 2) within ``margin`` of points (..., 3)."""
    xy = points[..., :2].reshape(-1, 2)
    return np.array([xy.min(axis=0) - margin, xy.max(axis=0) + margin])


def torso_box(robot: Robot) -> tuple[Array, Array]:
    """Return the middle (3,), from the CoM, and the size (3,) of the box that stands for the body."""
    length, hips = leg_length(robot), per_leg(robot, "hip")
    size = np.maximum(np.ptp(hips, axis=0) + np.array([0.2, 0.2, 0.0]) * length, np.array([0.5, 0.3, 0.26]) * length)
    if has_soles(robot):  # it stands upright, over its hips
        size[2] = max([shape.start[2] for shape in robot.shapes], default=0.6 * length) - hips[0, 2]
        return hips.mean(axis=0) + size * (0, 0, 0.5), size * (1, 0.8, 1)
    if not robot.shapes:
        return np.zeros(3), size
    along = [
        end[0] + side * shape.radius / 2
        for shape in robot.shapes
        for end in (shape.start, shape.end)
        for side in (-1, 1)
    ]
    rear, front = min(*along, -size[0] / 2), max(*along, size[0] / 2)
    return np.array([(rear + front) / 2, 0, hips[:, 2].mean()]), np.array([front - rear, size[1], 1.3 * size[2]])


def meshes_of(leg: Leg) -> list[tuple[int, Mesh]]:
    """Return a leg's meshes, each with the number of the link that carries it."""
    if leg.chain:
        return [(k, mesh) for k, link in enumerate(leg.chain.links) for mesh in link.meshes]
    return [(FRAME[mesh.link], mesh) for mesh in (leg.links.meshes if leg.links else ())]


def _sole_outline(leg: Leg) -> Array:
    """Return a closed line (5, 3) round a leg's sole, in its own axes."""
    assert leg.sole
    return leg.sole.corners()[[0, 1, 2, 3, 0]]


@dataclass(frozen=True)
class Posture:
    """The robot at one instant.

    Attributes:
        position, orientation: (3,) of the CoM, and (4,) x y z w.
        legs: each one as a line (m, 3), from the hip to the foot and round any sole.
        links: for each leg that has links, their origins (m, 3) and rotations (m, 3, 3).
    """

    position: Array
    orientation: Array
    legs: list[Array]
    links: list[tuple[Array, Array]]

    @classmethod
    def of(
        cls, robot: Robot, position: Array, orientation: Array, feet: Array, soles: Array | None = None
    ) -> "Posture":
        """Pose the robot on contact points (legs, 3), and any soles' rotations (legs, 3, 3).

        A leg with no links is drawn with a knee halfway.
        """
        rotation, legs, links = quaternion_matrix(orientation), [], []
        for i, leg in enumerate(robot.legs):
            foot = foot_centre(leg, position, rotation, feet[i])
            if leg.mechanism:
                sole = None if soles is None else soles[i, None]
                (joints,), (axes,) = link_frames(
                    leg, leg_angles(leg, position[None], rotation[None], feet[i, None], sole)
                )
                links.append((position + joints @ rotation.T, rotation @ axes))
            else:
                back = np.array([foot[2], 0.0, -foot[0]]) * (1 if len(robot.legs) > 2 else -1)
                bend = np.sqrt(max(leg.reach[1] ** 2 - foot @ foot, 0.0)) / 2
                joints = leg.hip + np.array([np.zeros(3), foot / 2 + bend * back / max(float(norm(back)), 1e-9)])
            line = position + np.vstack([joints, leg.hip + foot]) @ rotation.T
            legs.append(line if soles is None else np.vstack([line, feet[i] + _sole_outline(leg) @ soles[i].T]))
        return cls(position, orientation, legs, links)

    @classmethod
    def at(cls, robot: Robot, now: Sample) -> "Posture":
        """Pose the robot as a plan has it at one instant."""
        soles = quaternion_matrix(now.soles.orientation) if now.soles else None
        return cls.of(robot, now.position, now.orientation, now.feet, soles)

    def torso_centre(self, robot: Robot) -> Array:
        """Return the middle (3,) of the box that stands for the body."""
        return self.position + quaternion_matrix(self.orientation) @ torso_box(robot)[0]

    def torso(self, robot: Robot) -> Array:
        """Return the six faces (6, 4, 3) of that box."""
        return (self.torso_centre(robot) + (_CORNERS * torso_box(robot)[1]) @ quaternion_matrix(self.orientation).T)[
            _FACES
        ]

    def _frame(self, leg: int, link: int) -> tuple[Array, Array]:
        """Return the origin (3,) and the rotation (3, 3) of a leg's link; leg -1 is the torso."""
        if leg < 0:
            return self.position, quaternion_matrix(self.orientation)
        return self.links[leg][0][link], self.links[leg][1][link]

    def meshes(self, robot: Robot) -> Iterator[tuple[Mesh, Array, Array]]:
        """Yield each of the robot's meshes, with its position (3,) and its rotation (3, 3)."""
        on_legs = [(i, link, mesh) for i, leg in enumerate(robot.legs) for link, mesh in meshes_of(leg)]
        for leg, link, mesh in [*((-1, 0, mesh) for mesh in robot.meshes), *on_legs]:
            origin, axes = self._frame(leg, link)
            yield mesh, origin + axes @ mesh.position, axes @ matrix(mesh.rpy)

    def capsules(self, robot: Robot) -> Array:
        """Return the ends (capsules, 2, 3) of the shapes of a robot that has links, in the order of ``body_of``."""
        body = body_of(robot)
        frames = map(self._frame, body.leg, body.frame)
        return np.array([origin + ends @ axes.T for ends, (origin, axes) in zip(body.ends, frames, strict=True)])


def force_arrows(robot: Robot, feet: Array, forces: Array) -> Array:
    """Return arrows (..., 2, 3) from the feet; the robot's weight is drawn 0.8 leg lengths long."""
    return np.stack([feet, feet + forces * 0.8 * leg_length(robot) / weight(robot)], axis=-2)


def route_lines(terrain: Terrain, plan: Plan, length: float) -> Array:
    """Return the plan's route as segments (m, 2, 3) on the ground, with arrowheads along its heading."""
    if (route := route_of(plan)) is None:
        return np.empty((0, 2, 3))
    poses = resampled(route, max(length / 4, norm(np.diff(route[:, :2], axis=0)).sum() / MOST_ROUTE_POINTS))
    timed = plan._memory.timed_route
    gone, wanted = (accumulate(norm(np.diff(each[:, :2], axis=0)) + 1e-9) for each in (route, poses))
    seen_from = np.interp(wanted * gone[-1] / wanted[-1], gone, timed.levels) + LOOK_UP * length
    height = np.nan_to_num(terrain.elevation(poses[:, :2], seen_from), nan=plan.feet[..., 2].min()) + 0.03 * length
    line = np.column_stack([poses[:, :2], height])
    tips, segments = line[3::6], [np.stack([line[:-1], line[1:]], axis=1)]
    for side in (-1, 1):
        barbs = np.pad(turned(length * np.array([-0.25, 0.12 * side]), poses[3::6, 2]), ((0, 0), (0, 1)))
        segments.append(np.stack([tips, tips + barbs], axis=1))
    return np.concatenate(segments)


def footholds(plan: Plan, leg: int) -> Array:
    """Return where a leg stands (stances, 3)."""
    return plan.feet[plan.time.searchsorted(plan.stance[leg][:, 0] - 1e-9), leg]


def footprints(robot: Robot, plan: Plan, leg: int) -> Array:
    """Return a closed line (stances, 5, 3) round each place where a sole stands; none for a point foot."""
    if plan.soles is None:
        return np.empty((0, 5, 3))
    landings = plan.time.searchsorted(plan.stance[leg][:, 0] - 1e-9)
    rotations = quaternion_matrix(plan.soles.orientation[landings, leg])
    return plan.feet[landings, leg, None] + _sole_outline(robot.legs[leg]) @ rotations.swapaxes(1, 2)


def friction_cones(terrain: Terrain, holds: Array, height: float, sides: int = 8) -> Array:
    """Return the rims (m, sides, 3) of the friction cones on footholds (m, 3), ``height`` along their sides."""
    normal = normals(patch(terrain, holds[:, :2], holds[:, 2] + 0.01).gradient)
    along = cross(np.array([0.0, 1.0, 0.0]), normal)
    along /= norm(along)[:, None]
    angle = np.linspace(0, 2 * np.pi, sides, endpoint=False)[:, None]
    outward = np.cos(angle) * along[:, None] + np.sin(angle) * cross(normal, along)[:, None]
    return holds[:, None] + height * (normal[:, None] + terrain.friction * outward) / np.hypot(1, terrain.friction)
