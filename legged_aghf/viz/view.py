"""Draw the scene on matplotlib axes: from the side for a planar robot, else from above and to one side.

The projection is done here, far things first, because mplot3d sorts whole artists and hides legs behind the ground.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from legged_aghf.arrays import norm
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length, per_leg
from legged_aghf.model.rotation import quaternion_matrix
from legged_aghf.planar_geometry import turned
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import floors_at
from legged_aghf.viz import scene
from legged_aghf.viz.terrain import SLAB, shade, terrain_quads

ELEVATION, AZIMUTH = np.radians(20), np.radians(18)
WINDING, WINDING_ELEVATION = (
    1.5,
    np.radians(42),
)  # a plan that strays so many leg lengths from its chord is seen from higher
NEAR, AROUND_ROUTE = 1.0, 3.0  # leg lengths of ground that are drawn around a straight plan, and around a winding one


class View:
    """The terrain and a plan's paths on ``axes``; ``robot_at`` adds the robot."""

    def __init__(self, axes: Axes, robot: Robot, terrain: Terrain, plan: Plan) -> None:
        self.axes, self.robot, self.plan, self.length = axes, robot, plan, leg_length(robot)
        move = plan.position[-1] - plan.position[0]
        course = np.arctan2(move[1], move[0]) if norm(move[:2]) > 0.5 * self.length else 0.0
        self.winds = np.ptp(turned(plan.position[:, :2], -course)[:, 1]) > WINDING * self.length
        yaw, tilt = (0.0, 0.0) if robot.planar else (course - AZIMUTH, WINDING_ELEVATION if self.winds else ELEVATION)
        right, away = np.array([np.cos(yaw), np.sin(yaw), 0.0]), np.array([-np.sin(yaw), np.cos(yaw), 0.0])
        self.screen = np.column_stack([right, np.sin(tilt) * away + (0, 0, np.cos(tilt))])
        self.depth = np.cos(tilt) * away - (0, 0, np.sin(tilt))

        self._draw_ground(terrain)
        if not robot.planar:
            route = list(scene.route_lines(terrain, plan, self.length) @ self.screen)
            axes.add_collection(LineCollection(route, colors=[scene.ROUTE], lw=1.5, zorder=2), autolim=False)
        axes.plot(*(plan.position @ self.screen).T, color=scene.PATH, lw=1, ls="--", zorder=2)
        for i in range(len(plan.legs)):
            axes.plot(*(plan.feet[:, i] @ self.screen).T, color=scene.leg_colour(i), lw=0.8, alpha=0.7, zorder=2)
            axes.plot(*(scene.footholds(plan, i) @ self.screen).T, "o", color=scene.leg_colour(i), ms=3, zorder=2)
        hips = plan.position[:, None] + per_leg(robot, "hip") @ quaternion_matrix(plan.orientation).swapaxes(1, 2)
        seen = np.concatenate([hips, plan.feet], axis=1).reshape(-1, 3) @ self.screen
        margin = np.array([0.6, 0.45]) * self.length * (2.5 if self.winds else 1)
        self.extent = np.array([seen.min(axis=0) - margin, seen.max(axis=0) + margin])
        if robot.planar:
            axes.set(xlabel="x [m]", ylabel="z [m]")
        else:
            axes.set_axis_off()
        self.frame()

    def _draw_ground(self, terrain: Terrain) -> None:
        area = scene.region(self.plan.feet, (AROUND_ROUTE if self.robot.planar or self.winds else NEAR) * self.length)
        if self.robot.planar:
            x = np.linspace(area[0, 0], area[1, 0], 4000)
            xy = np.column_stack([x, np.full(len(x), self.plan.position[0, 1])])
            z = terrain.elevation(xy)
            if terrain.has_slabs:
                floors, ceilings = floors_at(terrain, xy)
                for bottom, top in zip(ceilings.T, floors.T[1:], strict=False):
                    self.axes.fill_between(x, np.where(np.isnan(top), np.nan, bottom), top, color=SLAB, lw=0)
            self.axes.fill_between(x, z, self.plan.feet[..., 2].min() - 5 * self.length, color=(0.78, 0.8, 0.72), lw=0)
            return
        quads, colours = terrain_quads(terrain, area, 9000, self.plan.feet.reshape(-1, 3), self.length)
        order = np.argsort(-quads.mean(axis=1) @ self.depth)
        self.axes.add_collection(
            PolyCollection(
                list(quads[order] @ self.screen),
                facecolors=colours[order],
                edgecolors=colours[order] * (0.95, 0.95, 0.95, 1) * (colours[order, 3:] == 1),
                lw=0.4,
                zorder=1,
            )
        )

    def frame(self, t: float | None = None) -> bool:
        """Show the whole plan, or a long one around the robot at ``t`` [s]. Returns whether it follows the robot."""
        box = np.array(self.axes.get_position(original=True).size) * self.axes.figure.bbox.size
        centre, scale = self.extent.mean(axis=0), ((self.extent[1] - self.extent[0]) / box).max()
        widest = ((20 if self.winds else 10) * self.length + np.ptp(per_leg(self.robot, "nominal")[:, 0])) / box[0]
        follows = t is not None and scale > widest
        if t is not None and follows:
            near = np.abs(self.plan.time - t) < 0.5
            centre, scale = (self.plan.position[near].mean(axis=0) - (0, 0, self.length / 2)) @ self.screen, widest
        self.axes.set(
            xlim=centre[0] + scale * box[0] * np.array([-0.5, 0.5]),
            ylim=centre[1] + scale * box[1] * np.array([-0.5, 0.5]),
        )
        return bool(follows)

    def robot_at(self, t: float, alpha: float = 1.0) -> list[Artist]:
        """Draw the robot and its forces at time ``t`` [s]; returns what was drawn, back to front."""
        now = self.plan.sample(t)
        posture = scene.Posture.of(self.robot, now.position, now.orientation, now.feet)
        faces = posture.torso(self.robot)
        faces = faces[np.argsort(-faces.mean(axis=1) @ self.depth)][3:]
        torso = PolyCollection(
            list(faces @ self.screen), facecolors=shade(faces)[:, None] * scene.TORSO, edgecolors="0.15", lw=0.6
        )
        arrows = scene.force_arrows(self.robot, now.feet, now.forces)[now.forces.any(axis=1)]
        layers: list[tuple[float, LineCollection | PolyCollection]] = [
            (0.0, torso),
            (-np.inf, LineCollection(list(arrows @ self.screen), colors=[scene.FORCE], lw=1.5)),
        ]
        for i, points in enumerate(posture.legs):
            line = LineCollection(
                [points @ self.screen], colors=[scene.leg_colour(i)], lw=3.5, capstyle="round", joinstyle="round"
            )
            layers.append(((points[-1] - now.position) @ (self.depth * (1, 1, 0)), line))
        layers.sort(key=lambda layer: -layer[0])
        for _, artist in layers:
            artist.set(alpha=alpha, zorder=3)
            self.axes.add_collection(artist, autolim=False)
        return [artist for _, artist in layers]
