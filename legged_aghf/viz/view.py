"""Draw the scene on matplotlib axes: from the side for a planar robot, else from above and to one side.

The projection is done here, because mplot3d sorts whole artists. The ground is drawn first, far parts first. Paths and
the robot go on top of it, except where the line of sight to them passes through the ground.
"""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from legged_aghf.arrays import Array, accumulate, interpolate, norm
from legged_aghf.model.body import body_of
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length, per_leg
from legged_aghf.planar_geometry import as_complex, as_xy, turned
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import floors_at
from legged_aghf.viz import scene
from legged_aghf.viz.terrain import SLAB, shade, shaded, tallest_wall, terrain_quads

ELEVATION, AZIMUTH = np.radians(20), np.radians(18)
WINDING = 1.5  # leg lengths. A plan that strays so far from its chord is seen from higher
WINDING_ELEVATION = np.radians(42)
NEAR, AROUND_ROUTE = 1.0, 3.0  # leg lengths of ground that are drawn around a straight plan, and around a winding one
# In leg lengths:
SIGHT_STEP = 0.06  # along a line of sight, and between the points of a path. A thinner wall may hide nothing
LIMB, FORCE = 0.035, 0.012  # half the width of a leg that has no shapes, and of a force
MOST_POINTS, MOST_SIGHT_STEPS = 2500, 200
HIDDEN_OPACITY, FADING = 0.12, 0.35  # of a part of the robot behind a wall; and the white in an earlier snapshot
_HALF_CIRCLE = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 7))


class View:
    """The terrain and a plan's paths on ``axes``; ``robot_at`` adds the robot.

    Attributes:
        screen, depth: (3, 2) the picture's axes in the world, and (3,) the direction in which it looks.
    """

    def __init__(self, axes: Axes, robot: Robot, terrain: Terrain, plan: Plan, from_above: bool = False) -> None:
        self.axes, self.robot, self.terrain, self.plan, self.from_above = axes, robot, terrain, plan, from_above
        self.length, move = leg_length(robot), plan.position[-1] - plan.position[0]
        course = np.arctan2(move[1], move[0]) if norm(move[:2]) > 0.5 * self.length else 0.0
        self.winds = np.ptp(turned(plan.position[:, :2], -course)[:, 1]) > WINDING * self.length
        yaw, tilt = (0.0, 0.0) if robot.planar else (course - AZIMUTH, WINDING_ELEVATION if self.winds else ELEVATION)
        yaw, tilt = (0.0, np.pi / 2) if from_above else (yaw, tilt)
        right, away = np.array([np.cos(yaw), np.sin(yaw), 0.0]), np.array([-np.sin(yaw), np.cos(yaw), 0.0])
        self.screen = np.column_stack([right, np.sin(tilt) * away + (0, 0, np.cos(tilt))])
        self.depth = np.cos(tilt) * away - (0, 0, np.sin(tilt))
        is_wide = robot.planar or self.winds or from_above
        self.area = scene.region(plan.feet, (AROUND_ROUTE if is_wide else NEAR) * self.length)
        self.top = -np.inf  # of the solid ground that is drawn
        if robot.planar:
            self._draw_profile()
        else:
            self._draw_ground()
        self._draw_paths()

        over_com = scene.torso_box(robot)[0][2] + scene.torso_box(robot)[1][2] / 2
        seen = np.vstack([plan.position + np.array([0, 0, over_com]), *plan.feet.swapaxes(0, 1)]) @ self.screen
        margin = np.array([0.7, 0.45]) * self.length * (2.5 if self.winds or from_above else 1)
        self.extent = np.array([seen.min(axis=0) - margin, seen.max(axis=0) + margin])
        self.scale_bar: AnchoredSizeBar | None = None
        if robot.planar or from_above:
            axes.set(xlabel="x [m]", ylabel="y [m]" if from_above else "z [m]")
            axes.tick_params(labelsize=8)
        else:
            axes.set_axis_off()
        self.frame()

    def _draw_profile(self) -> None:
        x = np.linspace(self.area[0, 0], self.area[1, 0], 4000)
        xy = np.column_stack([x, np.full(len(x), self.plan.position[0, 1])])
        if self.terrain.has_slabs:
            floors, ceilings = floors_at(self.terrain, xy)
            for bottom, top in zip(ceilings.T, floors.T[1:], strict=False):
                self.axes.fill_between(x, np.where(np.isnan(top), np.nan, bottom), top, color=SLAB, lw=0)
        depth = self.plan.feet[..., 2].min() - 5 * self.length
        self.axes.fill_between(x, self.terrain.elevation(xy), depth, color=(0.78, 0.8, 0.72), lw=0)

    def _draw_ground(self) -> None:
        feet = self.plan.feet.reshape(-1, 3)
        quads, colours = shaded(*terrain_quads(self.terrain, self.area, 9000, feet, self.length, closed=True))
        is_solid, order = colours[:, 3] == 1, np.argsort(-quads.mean(axis=1) @ self.depth)
        self.top = min(quads[is_solid, :, 2].max(initial=-np.inf), tallest_wall(self.terrain, feet, self.length))
        edges = colours * (0.95, 0.95, 0.95, 1) * is_solid[:, None]
        ground = PolyCollection(list(quads[order] @ self.screen), facecolors=colours[order], edgecolors=edges[order])
        self.axes.add_collection(ground).set(linewidth=0.4, zorder=1)

    def is_hidden(self, points: Array) -> Array:
        """Return whether (m,) the ground that is drawn hides each of some points (m, 3) [m]. Slabs are translucent."""
        if self.robot.planar or self.top <= points[:, 2].min(initial=np.inf):
            return np.zeros(len(points), bool)
        reach = min((self.top - points[:, 2].min()) / -self.depth[2], float(norm(self.area[1] - self.area[0])))
        count = min(int(reach / (SIGHT_STEP * self.length)) + 1, MOST_SIGHT_STEPS)
        sight = points[:, None] - np.linspace(0, reach, count + 1)[1:, None] * self.depth
        is_drawn = ((sight[..., :2] > self.area[0]) & (sight[..., :2] < self.area[1])).all(axis=2)
        ground = np.minimum(self.terrain.elevation(sight[..., :2]), self.top)
        return (is_drawn & (sight[..., 2] < ground - 2 * self.terrain.height_tolerance)).any(axis=1)

    def _draw_line(self, line: Array, colour: scene.Colour, dotted_if_hidden: bool = False, **style: object) -> None:
        gone = accumulate(norm(np.diff(line, axis=0)) + 1e-9)
        count = int(min(2 * gone[-1] / (SIGHT_STEP * self.length), MOST_POINTS)) + 2
        line = interpolate(gone, line, np.linspace(0, gone[-1], count))
        points, hidden = line @ self.screen, self.is_hidden(line)[:, None]
        self.axes.plot(*np.where(hidden, np.nan, points).T, color=colour, zorder=2, **style)  # type: ignore[arg-type]
        if dotted_if_hidden:
            self.axes.plot(*np.where(hidden, points, np.nan).T, color=scene.HIDDEN, lw=1, ls=":", zorder=2)

    def _draw_paths(self) -> None:
        plan = self.plan
        if not self.robot.planar:
            route = scene.route_lines(self.terrain, plan, self.length)
            route = route[~self.is_hidden(route.mean(axis=1))] @ self.screen
            self.axes.add_collection(LineCollection(list(route), colors=[scene.ROUTE], lw=1.5, zorder=2), autolim=False)
        self._draw_line(plan.position, scene.PATH, dotted_if_hidden=True, lw=1, ls="--")
        for i in range(0 if self.from_above else len(plan.legs)):
            colour, holds = scene.leg_colour(i), scene.footholds(plan, i)
            self._draw_line(plan.feet[:, i], colour, lw=0.8, alpha=0.7)
            for outline in scene.footprints(self.robot, plan, i):
                self._draw_line(outline, colour, lw=1.2)
            if plan.soles is None:
                self.axes.plot(*(holds[~self.is_hidden(holds)] @ self.screen).T, "o", color=colour, ms=2.5, zorder=2)

    def frame(self, t: float | None = None) -> bool:
        """Show the whole plan, or a long one around the robot at ``t`` [s]. Returns whether it follows the robot."""
        box = np.array(self.axes.get_position(original=True).size) * self.axes.figure.bbox.size
        centre, scale = self.extent.mean(axis=0), ((self.extent[1] - self.extent[0]) / box).max()
        widest = ((14 if self.winds else 10) * self.length + np.ptp(per_leg(self.robot, "nominal")[:, 0])) / box[0]
        follows = t is not None and scale > widest
        if t is not None and follows:
            near = np.abs(self.plan.time - t) < 0.5
            centre, scale = (self.plan.position[near].mean(axis=0) - (0, 0, self.length / 2)) @ self.screen, widest
        low, high = centre + scale * box * np.array([[-0.5], [0.5]])
        self.axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        if not self.axes.axison:
            if self.scale_bar:
                self.scale_bar.remove()
            size = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, high[0] - low[0])[1]
            self.scale_bar = AnchoredSizeBar(self.axes.transData, size, f"{size:g} m", "lower left", frameon=False)
            self.axes.add_artist(self.scale_bar)
        return bool(follows)

    def _limbs(self, posture: scene.Posture) -> list[tuple[Array, float, scene.Colour]]:
        """Return the robot as capsules: each one's ends (2, 3) and radius [m], and its colour."""
        robot, body, limbs = self.robot, body_of(self.robot), []
        has_shapes = bool(robot.shapes and posture.links)
        for i, line in enumerate(posture.legs):
            thin = line[-5:] if has_shapes else line  # a sole, if the line ends in one
            if not has_shapes or robot.legs[i].sole:
                limbs += [
                    (np.array(ends), LIMB * self.length / (1 + has_shapes), scene.leg_colour(i))
                    for ends in pairwise(thin)
                ]
        if has_shapes:
            colours = [scene.TORSO if leg < 0 else scene.leg_colour(leg) for leg in body.leg]
            limbs += list(zip(posture.capsules(robot), body.radius, colours, strict=True))
        return limbs

    def _outline(self, ends: Array, radius: float) -> Array:
        """Return the outline (m, 2) of a capsule in the picture."""
        first, last = as_complex(ends @ self.screen)
        cap = radius * _HALF_CIRCLE * np.exp(1j * np.angle(last - first))
        return as_xy(np.concatenate([last + cap, first - cap]))

    def robot_at(self, t: float, faded: bool = False) -> PolyCollection:
        """Draw the robot and its forces at time ``t`` [s], far parts first, and return what was drawn."""
        now = self.plan.sample(t)
        posture = scene.Posture.at(self.robot, now)
        parts = [
            (self._outline(ends, radius), ends.mean(axis=0), colour) for ends, radius, colour in self._limbs(posture)
        ]
        if not (self.robot.shapes and posture.links):
            faces = posture.torso(self.robot)
            colours = shade(faces)[:, None] * scene.TORSO
            parts += list(zip(faces @ self.screen, faces.mean(axis=1), colours, strict=True))
        parts.sort(key=lambda part: -part[1] @ self.depth)
        arrows = scene.force_arrows(self.robot, now.feet, now.forces)[now.forces.any(axis=1) & (not self.from_above)]
        parts += [(self._outline(ends, FORCE * self.length), ends.mean(axis=0), scene.FORCE) for ends in arrows]
        outlines, centres, colours = zip(*parts, strict=True)
        opacity = np.where(self.is_hidden(np.array(centres)), HIDDEN_OPACITY, 1.0)
        fill = np.column_stack([colours + FADING * faded * (1 - np.array(colours)), opacity])
        drawn = PolyCollection(outlines, facecolors=fill, edgecolors=fill * (0.75, 0.75, 0.75, 1), lw=0.4, zorder=3)
        self.axes.add_collection(drawn, autolim=False)
        return drawn
