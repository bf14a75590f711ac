"""Dijkstra's search over places and headings."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route import pose_costs
from legged_aghf.initial_guess.route.footprint import Footprint
from legged_aghf.initial_guess.route.leap_sites import EDGE_AHEAD, STEPPED_HEIGHT, Leap
from legged_aghf.initial_guess.route.places import MOVES, Places, places_on
from legged_aghf.initial_guess.route.slices import Slices
from legged_aghf.initial_guess.route.traversability import Window
from legged_aghf.planar_geometry import as_complex, as_xy

HEADINGS = 16  # with half as many, a robot would not fit an oblique door
SLACK = 0.5  # cells by which a pose may be in a wall, as the true one lies between cells
FINITE = 1e30  # a limit on the cost that only keeps the search off infinite edges
OTHER_FLOOR = 3.0  # where no route reaches the goal, a metre of height from it counts as this many of distance
# In leg lengths:
FAILURE_RADIUS, FAILURE_COST = 1.5, 15.0  # around where the flow failed, in about the same heading
OLD_ROUTE_WIDTH, OLD_ROUTE_SHARE = 1.0, 0.8  # near the route being walked, everything costs this share


@dataclass(frozen=True)
class Experience:
    """What earlier attempts have taught the search, beyond the terrain itself.

    Attributes:
        failed, too_narrow: poses (3,) at which the flow failed, and at which the body did not fit.
        old_route: of the plan that this one replaces.
    """

    failed: Sequence[Array] | Array = ()
    old_route: Array | None = None
    too_narrow: Sequence[Array] = ()

    def factor(self, places: Array, yaw: Array, cost: Array, length: float) -> Array:
        """Return the cost of a metre at ``places`` (complex) and ``yaw``: the terrain's, adjusted by experience."""
        factor = 1 + cost
        for pose in self.failed:
            near = np.abs(places - as_complex(pose)) < FAILURE_RADIUS * length
            factor = factor + FAILURE_COST * near * (np.cos(yaw - pose[2]) > 0.5)
        if self.old_route is not None:
            distance = cKDTree(self.old_route[:, :2]).query(
                as_xy(places), distance_upper_bound=OLD_ROUTE_WIDTH * length
            )[0]
            factor = factor * np.where(np.isfinite(distance), OLD_ROUTE_SHARE, 1.0)
        return factor


@dataclass(frozen=True)
class Found:
    """The ``route`` of least ``cost`` [m]. If that cost is infinite, the route ends as near the goal as it can.

    ``enclosed`` says that no larger grid would help: the start or the goal cannot reach this one's border.
    ``level`` is that of the floor [m] on which the route ends.
    """

    route: Array
    cost: float
    enclosed: bool = False
    leaps: tuple[Leap, ...] = ()
    level: float = 0.0


#: Returns the leap, if any, from each of some poses (m, 3) on floors at some levels (m,).
LeapOffer = Callable[[Array, Array], list[Leap | None]]


def search(
    slices: Slices, grid: Window, ends: Array, experience: Experience, offer_leaps: LeapOffer | None = None
) -> Found:
    """Return the best route on a grid between ``ends`` (2, 4): x, y, yaw and level. It leaps only where offered."""
    footprint, places, slack = slices.footprint, places_on(slices, grid, ends), SLACK * grid.size
    headings, points = np.angle(grid.axis) + 2 * np.pi * np.arange(HEADINGS) / HEADINGS, places.point[:, None]
    start, goal = (
        (places.at(complex(x, y), level) or 0) * HEADINGS + int(np.cos(headings - yaw).argmax())
        for x, y, yaw, level in ends
    )
    footing = slices.footing(points, headings, places.level[:, None], slack, on_grid=True)
    factor = experience.factor(points, headings, footing.cost, footprint.length)
    shut = slices.is_shut(footing, slack)
    for pose in experience.too_narrow:
        shut |= (np.abs(points - as_complex(pose)) < footprint.half_width + grid.size) & (footing.clearance < 0)
    shut.flat[[start, goal]] = False  # both have been checked exactly
    graph = _graph(footprint, places, headings, np.where(shut, np.inf, factor), footing.heights)
    leaps = _leap_edges(slices, places, headings, shut, offer_leaps) if offer_leaps else {}
    if leaps:
        graph = graph + csr_matrix(([leap.cost for leap in leaps.values()], np.array(list(leaps)).T), graph.shape)

    costs, previous = dijkstra(graph, indices=start, limit=FINITE, return_predecessors=True)
    end, enclosed, cost = goal, False, float(costs[goal])
    if np.isinf(cost):
        reached = costs, dijkstra(graph, indices=goal, limit=FINITE)
        enclosed = any(np.isinf(side.reshape(shut.shape)[places.on_border()]).all() for side in reached)
        off_goal = np.abs(places.point - places.point[goal // HEADINGS])
        off_goal += OTHER_FLOOR * np.abs(places.level - ends[1, 3]) * slices.terrain.has_slabs
        end = int((off_goal[:, None] + 0.01 * costs.reshape(shut.shape)).argmin())
    path = [end]
    while path[-1] != start:
        path.append(previous[path[-1]])
    place, heading = np.divmod(np.array(path[::-1]), HEADINGS)
    taken = tuple(leaps[edge] for edge in itertools.pairwise(path[::-1]) if edge in leaps)
    route = np.column_stack([as_xy(places.point[place]), np.unwrap(headings[heading])])
    return Found(route, cost, enclosed, taken, float(places.level[place[-1]]))


def _leap_edges(
    slices: Slices, places: Places, headings: Array, shut: Array, offer_leaps: LeapOffer
) -> dict[tuple[int, int], Leap]:
    """Return the leaps from the free poses that face an edge, by the numbers of the poses that each one connects."""
    points, length, faces_edge = places.point[:, None], slices.footprint.length, np.zeros(shut.shape, bool)
    for ground_map, under, height in slices.ground_at(points):
        beyond = ground_map.window.cells(points + np.exp(1j * headings) * 0.9 * EDGE_AHEAD * length)
        miss, rise = ground_map.foothold_distance, ground_map.foothold_height.take(beyond) - height
        stands = (miss.take(under) == 0) & (np.abs(height - places.level[:, None]) < STEPPED_HEIGHT * length)
        faces_edge |= stands & ((miss.take(beyond) > 0) | (np.abs(rise) > STEPPED_HEIGHT * length))
    sources = np.flatnonzero(faces_edge & ~shut).tolist()
    place, heading = np.divmod(np.array(sources, int), HEADINGS)
    offers = offer_leaps(np.column_stack([as_xy(places.point[place]), headings[heading]]), places.level[place])
    edges = {}
    for source, leap in zip(sources, offers, strict=True):
        if leap is None or (landing := places.at(point := complex(as_complex(leap.landing)), leap.heights[1])) is None:
            continue
        if abs(places.point[landing] - point) < places.grid.size and not shut[landing, source % HEADINGS]:
            edges[source, landing * HEADINGS + source % HEADINGS] = leap
    return edges


def _graph(footprint: Footprint, places: Places, headings: Array, factor: Array, heights: Array) -> csr_matrix:
    """Return the graph's edges: from each pose, a move to each of eight neighbours and a turn either way.

    ``factor`` (places, headings) is the cost of a metre, and ``heights`` (legs, places, headings) [m] are the feet's.
    """
    factor, own = factor.astype(np.float32), np.arange(len(factor))
    cost = np.empty((len(MOVES) + 2, *factor.shape), np.float32)
    for k, (i, j) in enumerate(MOVES[:4]):  # and the same edges the other way
        there, back = places.neighbours[k], places.neighbours[k + 4]
        move = places.grid.axis * places.grid.size * complex(i, j)
        ground = np.float32(abs(move) / 2) * (factor + factor.take(there, axis=0))
        ground += pose_costs.step_cost(footprint, heights, heights.take(there, axis=1))
        for edge, shared, way in ((k, ground, move), (k + 4, ground.take(back, axis=0), -move)):
            facing = abs(move) * (pose_costs.direction_cost(np.angle(way) - headings) - 1)
            np.add(shared, facing.astype(np.float32), out=cost[edge])
    turn = pose_costs.TURN_COST * footprint.length * 2 * np.pi / HEADINGS
    cost[-2] = turn * (factor + np.roll(factor, 1, axis=-1)) / 2
    cost[-2] += pose_costs.step_cost(footprint, heights, np.roll(heights, 1, axis=-1))
    cost[-1] = np.roll(cost[-2], -1, axis=-1)
    # Every pose lists all ten edges. A move that leads nowhere ends at the pose itself, where it does no harm.
    heading = np.arange(HEADINGS, dtype=np.int32)[:, None]
    to_heading = np.hstack([heading.repeat(len(MOVES), axis=1), (heading + np.array([-1, 1], np.int32)) % HEADINGS])
    target = (HEADINGS * np.vstack([places.neighbours, own, own]).T.astype(np.int32))[:, None] + to_heading
    starts = np.arange(0, cost.size + 1, len(cost), dtype=np.int32)
    by_pose = np.array(cost.reshape(len(cost), -1).T, float, order="C")
    return csr_matrix((by_pose.ravel(), target.ravel(), starts), shape=(factor.size, factor.size))
