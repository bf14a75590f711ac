"""A URDF's collision shapes as capsules, and its visual meshes, in the axes that a robot file uses."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.files.urdf.capsules import CHECKED_POINTS, cover, surface_points
from legged_aghf.files.urdf.description import Description, attribute
from legged_aghf.files.urdf.legs import Limb
from legged_aghf.files.urdf.solids import MeshFinder, Solid
from legged_aghf.model import kinematics
from legged_aghf.model.body import ankle, torso_between
from legged_aghf.model.rotation import angles as rotation_angles
from legged_aghf.model.shapes import CALF, FOOT, HIP, THIGH, TORSO

#: For each link, how far its capsules may stand out [leg lengths] and how many it may have, or up to twice that for
#: several solids. Tighter passes closer to an edge, and more capsules slow the planner.
FIT = {TORSO: (0.04, 12), HIP: (0.03, 3), THIGH: (0.025, 4), CALF: (0.015, 4), FOOT: (0.02, 2)}
GUESSED_RADIUS = {TORSO: 0.2, THIGH: 0.09, CALF: 0.05}  # leg lengths, of a link whose shapes are missing
ROUNDING = 1e-4  # m, of a capsule's numbers


def _capsule(link: str, axis: Any, radius: float) -> dict[str, Any]:
    start, end = np.round(np.asarray(axis) / ROUNDING) * ROUNDING
    return {"link": link, "start": start, "end": end, "radius": (np.ceil(radius / ROUNDING) + 1) * ROUNDING}


def _transform(rotation: Array, origin: Array) -> Array:
    """Return the transform (4, 4) from the base link's axes into those at ``origin``."""
    return np.block([[rotation.T, -rotation.T @ origin[:, None]], [np.zeros((1, 3)), np.ones((1, 1))]])


@dataclass(frozen=True)
class Appearance:
    """The ``shapes`` and ``meshes`` of a robot file.

    Attributes:
        solids: by joint, in its axes.
        incomplete: the joints of which some shapes are missing.
        placements: (joints, 4, 4) in the standing pose.
        length: of a leg [m].
    """

    description: Description
    finder: MeshFinder
    solids: Mapping[int, list[Solid]]
    incomplete: set[int]
    placements: Array
    length: float

    def of_torso(self, joints: list[int], com: Array, hips: Array) -> dict[str, Any]:
        """Return the shapes of the base and of the frozen ``joints``, from the CoM."""
        into, shapes = _transform(np.eye(3), com), []
        solids = [solid for joint in joints for solid in self._solids(joint, into)]
        if solids:
            shapes += self._cover(TORSO, solids, surface_points(solids, CHECKED_POINTS))
        if self._must_guess(0):
            radius = GUESSED_RADIUS[TORSO] * self.length
            shapes += [_capsule(TORSO, axis, radius) for axis in torso_between(hips - com, radius)]
        meshes = [mesh for joint in joints for mesh in self._meshes(TORSO, joint, into)]
        return {"shapes": shapes, "meshes": meshes[: limits.SHAPES]}

    def of_leg(self, leg: Limb, angles: Array) -> dict[str, Any]:
        """Return the shapes of a leg, for all joints' standing ``angles`` [rad]."""
        links, shapes, meshes = leg.links, [], []
        origins, turns = kinematics.frames(links, angles[np.array(leg.joints) - 1])
        foot, foot_reach = np.array([0, 0, -links.calf]), ankle(links.calf, links.foot_radius)
        for link, joint, origin, rotation in zip((HIP, THIGH, CALF), leg.joints, origins, turns, strict=True):
            into = _transform(rotation, leg.hip + origin)
            meshes += self._meshes(link, joint, into)
            if solids := self._solids(joint, into):
                points = surface_points(solids, CHECKED_POINTS)
                of_foot = (norm(points - foot) < foot_reach) & (link == CALF)
                shapes += self._cover(link, solids, points[~of_foot]) + self._cover(FOOT, solids, points[of_foot])
            if link != HIP and self._must_guess(joint):
                radius = GUESSED_RADIUS[link] * self.length
                end = links.thigh if link == THIGH else links.calf - foot_reach - radius
                shapes.append(_capsule(link, [(0, 0, 0), (0, 0, -end)], radius))
                if link == CALF:
                    shapes.append(_capsule(FOOT, [(0, 0, -end), foot], max(links.foot_radius, radius)))
        return {"shapes": shapes, "meshes": meshes[: limits.SHAPES]}

    def of_link(self, link: str, joint: int, rotation: Array, origin: Array) -> dict[str, Any]:
        """Return the shapes that one joint moves, in the axes that have this pose when the robot stands."""
        into = _transform(rotation, origin)
        solids = self._solids(joint, into)
        shapes = self._cover(link, solids, surface_points(solids, CHECKED_POINTS)) if solids else []
        return {"shapes": shapes, "meshes": self._meshes(link, joint, into)[: limits.SHAPES]}

    def _must_guess(self, joint: int) -> bool:
        return joint in self.incomplete or joint not in self.solids

    def _solids(self, joint: int, into: Array) -> list[Solid]:
        return [solid.moved(into @ self.placements[joint]) for solid in self.solids.get(joint, ())]

    def _cover(self, link: str, solids: list[Solid], points: Array) -> list[dict[str, Any]]:
        slack, most = FIT[link]
        fitted = (
            cover(solids, points, slack * self.length, min(most + len(solids) - 1, 2 * most)) if len(points) else []
        )
        return [_capsule(link, axis, radius) for axis, radius in fitted]

    def _meshes(self, link: str, joint: int, into: Array) -> list[dict[str, Any]]:
        meshes = []
        for visual in self.description.visuals:
            if visual.joint == joint and (uri := self.finder.uri(visual.shape.get("filename", ""))):
                placement = into @ self.placements[joint] @ visual.placement
                pose = {"position": placement[:3, 3], "rpy": _rpy(placement[:3, :3])}
                meshes.append({"link": link, "uri": uri, **pose, "scale": attribute(visual.shape, "scale", (1, 1, 1))})
                with suppress(PlanningError):  # a malformed colour is no reason to refuse a robot
                    if visual.colour is not None:
                        meshes[-1]["colour"] = attribute(visual.colour, "rgba", (0.6, 0.6, 0.6, 1))[:3]
        return meshes


def _rpy(rotation: Array) -> Array:
    """Return roll, pitch and yaw. At a quarter turn of pitch, which meshes often have, the yaw is taken as zero."""
    if abs(rotation[2, 0]) < 1 - 1e-10:
        return rotation_angles(rotation)
    return np.array([np.arctan2(-rotation[1, 2], rotation[1, 1]), -np.sign(rotation[2, 0]) * np.pi / 2, 0.0])
