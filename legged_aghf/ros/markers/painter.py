"""The scene as RViz markers.

Every marker has a fixed (ns, id) and is a list of points, and one with nothing to show is sent as DELETE. So a new
plan replaces all of the old one without DELETEALL, which would also wipe the terrain.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from legged_aghf.arrays import Array
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.ros.messages import cdr
from legged_aghf.ros.messages.basic import from_xyz
from legged_aghf.terrain.base import Terrain
from legged_aghf.viz import scene
from legged_aghf.viz.terrain import shaded, terrain_quads

TERRAIN_CELLS = 2500  # about 0.6 MB a message, whatever the map's size
PATH_POINTS, ARROWS, CONES = 400, 120, 60
TEXT_SIZE = 0.08, 0.0, 0.22  # leg lengths: the width of a space, unused, and the height of a letter
STAND_IN = np.array([1e300, -1e301, 1e302], "<f8")  # no real point is there
SIMULATED: scene.Colour = (0.25, 0.25, 0.28)


def _colour(colour: Any, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=float(colour[0]), g=float(colour[1]), b=float(colour[2]), a=alpha)


def _thinned(values: Array, most: int) -> Array:
    return values if len(values) <= most else values[np.linspace(0, len(values) - 1, most).astype(int)]


def _segments(line: Array) -> Array:
    return np.stack([line[..., :-1, :], line[..., 1:, :]], axis=-2)


@dataclass(frozen=True)
class Drawing:
    """A marker whose ``points`` (n, 3) and optional ``colours`` (n, 4) stay arrays until it is serialised."""

    marker: Marker
    points: Array
    colours: Array


def serialised(drawings: list[Drawing]) -> bytes:
    """Return the MarkerArray. rclpy writes each marker with one stand-in point, which the arrays then replace.

    A marker's count of points is followed by no padding, and so is its count of colours, in every ROS 2 release.
    """
    for drawing in drawings:
        drawing.marker.points = [from_xyz(Point, STAND_IN)]
    data = serialize_message(MarkerArray(markers=[drawing.marker for drawing in drawings]))
    first, *after = data.split(cdr.count(1) + STAND_IN.tobytes() + cdr.count(0))
    parts = [first]
    for drawing, rest in zip(drawings, after, strict=True):
        parts += [cdr.count(len(drawing.points)), drawing.points.astype("<f8").tobytes()]
        parts += [cdr.count(len(drawing.colours)), drawing.colours.astype("<f4").tobytes(), rest]
    return b"".join(parts)


class Painter:
    """Makes markers in ``frame_id``, sized for a robot."""

    def __init__(self, robot: Robot, frame_id: str) -> None:
        self.robot, self.frame_id, self.length = robot, frame_id, leg_length(robot)

    def _marker(
        self, ns: str, number: int, kind: int, size: Any, colour: Any, points: Array | None = None, alpha: float = 1.0
    ) -> Drawing:
        """Return a marker whose ``size`` is in leg lengths. The zero stamp makes RViz use the latest transform."""
        marker = Marker(
            ns=ns,
            id=number,
            type=kind,
            color=_colour(colour, alpha),
            scale=from_xyz(Vector3, np.ones(3) * size * self.length),
        )
        marker.header.frame_id, marker.pose.orientation.w = self.frame_id, 1.0
        if kind in (Marker.LINE_LIST, Marker.LINE_STRIP):
            marker.scale.y = marker.scale.z = 0.0
        if points is None:
            points = np.empty((0, 3))
        elif not (points.size and np.isfinite(points).all()):
            marker.action, points = Marker.DELETE, np.empty((0, 3))
        return Drawing(marker, points.reshape(-1, 3), np.empty((0, 4)))

    def ground(self, terrain: Terrain, area: Array, feet: Array) -> list[Drawing]:
        """Return the shaded, known ground within ``area`` (2, 2) [m], with the floors that ``feet`` (n, 3) [m] use."""
        quads, colours = shaded(*terrain_quads(terrain, area, TERRAIN_CELLS, feet, self.length))
        drawings = []
        for number, chosen in enumerate((colours[:, 3] == 1, colours[:, 3] < 1)):  # RViz blends a marker as a whole
            triangles, alpha = quads[chosen][:, [0, 1, 2, 0, 2, 3]], float(colours[chosen, 3].max(initial=0.1))
            drawing = self._marker(
                "terrain", number, Marker.TRIANGLE_LIST, 1 / self.length, (1, 1, 1), triangles, alpha
            )
            drawing.marker.scale = Vector3(x=1.0, y=1.0, z=1.0)
            drawings.append(replace(drawing, colours=colours[chosen].repeat(6, axis=0)[: len(drawing.points)]))
        return drawings

    def plan(self, terrain: Terrain, plan: Plan) -> list[Drawing]:
        """Return the paths, footholds, friction cones and forces of a plan."""
        markers = [
            self._marker("com_path", 0, Marker.LINE_STRIP, 0.025, scene.PATH, _thinned(plan.position, PATH_POINTS)),
            self._marker(
                "route", 0, Marker.LINE_LIST, 0.04, scene.ROUTE, scene.route_lines(terrain, plan, self.length)
            ),
        ]
        for i in range(len(plan.legs)):
            colour, holds = scene.leg_colour(i), scene.footholds(plan, i)
            rims = scene.friction_cones(terrain, holds[:CONES], 0.22 * self.length)
            sides = np.stack(
                [np.broadcast_to(holds[:CONES, None], rims.shape), rims, np.roll(rims, -1, axis=1)], axis=2
            )
            loaded = _thinned(np.flatnonzero(plan.forces[:, i].any(axis=1))[::6], ARROWS)
            markers += [
                self._marker(
                    "foot_paths", i, Marker.LINE_STRIP, 0.012, colour, _thinned(plan.feet[:, i], 4 * PATH_POINTS)
                ),
                self._marker("footholds", i, Marker.LINE_LIST, 0.012, colour, _segments(soles))
                if len(soles := scene.footprints(self.robot, plan, i))
                else self._marker("footholds", i, Marker.SPHERE_LIST, 0.08, colour, holds),
                self._marker("friction_cones", i, Marker.LINE_LIST, 0.004, colour, sides[:, :, [0, 1, 1, 2]], 0.6),
                self._marker(
                    "forces",
                    i,
                    Marker.LINE_LIST,
                    0.005,
                    scene.FORCE,
                    scene.force_arrows(self.robot, plan.feet[loaded, i], plan.forces[loaded, i]),
                    0.35,
                ),
            ]
        return markers

    def body(
        self, ns: str, posture: scene.Posture, colour: scene.Colour | None = None, alpha: float = 1.0
    ) -> list[Drawing]:
        """Return the robot's meshes, with a box and lines for the parts that have none; in their own colours or one."""
        robot, markers = self.robot, []
        if not robot.meshes:
            torso = self._marker(
                ns, 0, Marker.CUBE, scene.torso_box(robot)[1] / self.length, colour or scene.TORSO, alpha=alpha
            )
            torso.marker.pose.position = from_xyz(Point, posture.torso_centre(robot))
            torso.marker.pose.orientation = from_xyz(Quaternion, posture.orientation)
            markers.append(torso)
        for i, (leg, points) in enumerate(zip(robot.legs, posture.legs, strict=True)):
            if not scene.meshes_of(leg):
                markers.append(
                    self._marker(
                        ns, 1 + i, Marker.LINE_LIST, 0.07, colour or scene.leg_colour(i), _segments(points), alpha
                    )
                )
        for number, (mesh, position, rotation) in enumerate(posture.meshes(robot), 1 + len(robot.legs)):
            markers.append(
                self._marker(ns, number, Marker.MESH_RESOURCE, mesh.scale / self.length, colour or mesh.colour)
            )
            marker = markers[-1].marker
            marker.mesh_resource, marker.pose.position = mesh.uri, from_xyz(Point, position)
            marker.pose.orientation = from_xyz(Quaternion, Rotation.from_matrix(rotation).as_quat())
            if colour is None and mesh.uri.lower().endswith(".dae"):  # a colour of all zeros leaves its own untinted
                marker.mesh_use_embedded_materials, marker.color = True, ColorRGBA(a=0.0)
        return markers

    def playback(self, plan: Plan, t: float) -> list[Drawing]:
        """Return the planned robot and its force arrows at ``t`` [s]."""
        now = plan.sample(t)
        markers = self.body("robot", scene.Posture.at(self.robot, now), alpha=0.7)
        for i, arrow in enumerate(scene.force_arrows(self.robot, now.feet, now.forces)):
            visible = np.linalg.norm(arrow[1] - arrow[0]) > 0.01 * self.length
            markers.append(
                self._marker(
                    "force_arrows", i, Marker.ARROW, (0.03, 0.07, 0.07), scene.FORCE, arrow if visible else arrow[:0]
                )
            )
        return markers

    def flow(self, curves: Array) -> list[Drawing]:
        """Return the CoM's and the feet's curves (nodes, curves, 3) while they deform; none, to clear them."""
        return [
            self._marker(
                "flow",
                0,
                Marker.LINE_LIST,
                0.015,
                (0.6, 0.2, 0.8),
                _segments(_thinned(curves, PATH_POINTS // 2).swapaxes(0, 1)),
            )
        ]

    def failure(self, place: Array, text: str) -> list[Drawing]:
        """Return the reason for a failure, written over ``place`` (3,); no text clears it."""
        drawing = self._marker("failure", 0, Marker.TEXT_VIEW_FACING, TEXT_SIZE, (0.8, 0.05, 0.05))
        marker = drawing.marker
        marker.text, marker.action = text, Marker.ADD if text else Marker.DELETE
        marker.pose.position = from_xyz(Point, place + np.array([0.0, 0.0, 1.8 * self.length]))
        return [drawing]
