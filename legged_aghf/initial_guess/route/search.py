"""Dijkstra's search on a grid of x, y and heading."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route import pose_costs
from legged_aghf.initial_guess.route.leap_sites import EDGE_AHEAD, STEPPED_HEIGHT, Leap
from legged_aghf.initial_guess.route.pose_costs import Footprint
from legged_aghf.initial_guess.route.traversability import Traversability, Window
from legged_aghf.planar_geometry import as_complex, as_xy

HEADINGS = 16  # with half as many, a robot would not fit an oblique door
MOVES = (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)
SLACK = 0.5  # cells by which a pose may be in a wall, as the true one lies between cells
FINITE = 1e30  # a limit on the cost that only keeps the search off infinite edges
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
    """

    route: Array
    cost: float
    enclosed: bool = False
    leaps: tuple[Leap, ...] = ()


def search(
    ground_map: Traversability,
    footprint: Footprint,
    grid: Window,
    rows: tuple[int, int],
    yaws: tuple[float, float],
    experience: Experience,
    offer_leaps: Callable[[Array], list[Leap | None]] | None = None,
) -> Found:
    """Return the best route on a grid, between two ``rows`` of its middle column, from one yaw to another [rad].

    ``offer_leaps`` returns the leap, if any, from each of some poses (m, 3). Without it, the route only walks.
    """
    headings = np.angle(grid.axis) + 2 * np.pi * np.arange(HEADINGS) / HEADINGS
    places = grid.points()[..., None]
    numbers = np.arange(places.size * HEADINGS, dtype=np.int32).reshape(*grid.shape, HEADINGS)
    start, goal = (
        numbers[row, grid.shape[1] // 2, np.cos(headings - yaw).argmax()] for row, yaw in zip(rows, yaws, strict=True)
    )
    footing = pose_costs.footing(ground_map, footprint, places, headings, on_grid=True)
    factor = experience.factor(places, headings, footing.cost, footprint.length)
    shut = np.logical_or(*pose_costs.obstacles(ground_map, footprint, footing, SLACK * grid.size))
    for pose in experience.too_narrow:
        shut |= (np.abs(places - as_complex(pose)) < footprint.half_width + grid.size) & (footing.clearance < 0)
    shut.flat[[start, goal]] = False  # both have been checked exactly
    graph = _graph(footprint, grid, headings, numbers, np.where(shut, np.inf, factor), footing.heights)
    leaps = _leap_edges(ground_map, footprint, grid, headings, shut, offer_leaps) if offer_leaps else {}
    if leaps:
        graph = graph + csr_matrix(([leap.cost for leap in leaps.values()], np.array(list(leaps)).T), graph.shape)

    costs, previous = dijkstra(graph, indices=start, limit=FINITE, return_predecessors=True)
    reached, end, enclosed = np.isfinite(costs).reshape(numbers.shape), goal, False
    if not reached.flat[goal]:
        from_goal = np.isfinite(dijkstra(graph, indices=goal, limit=FINITE)).reshape(numbers.shape)
        enclosed = any(not (side[[0, -1]].any() or side[:, [0, -1]].any()) for side in (reached, from_goal))
        off_goal = np.abs(places - places.flat[goal // HEADINGS]) + 0.01 * costs.reshape(numbers.shape)
        end = off_goal.argmin()
    path = [end]
    while path[-1] != start:
        path.append(previous[path[-1]])
    cell, heading = np.divmod(np.array(path[::-1]), HEADINGS)
    taken = tuple(leaps[edge] for edge in itertools.pairwise(path[::-1]) if edge in leaps)
    route = np.column_stack([as_xy(places.take(cell)), np.unwrap(headings[heading])])
    return Found(route, float(costs[goal]), enclosed, taken)


def _leap_edges(
    ground_map: Traversability,
    footprint: Footprint,
    grid: Window,
    headings: Array,
    shut: Array,
    offer_leaps: Callable[[Array], list[Leap | None]],
) -> dict[tuple[int, int], Leap]:
    """Return the leaps from the free poses that face an edge, by the numbers of the poses that each one connects."""
    places, length = grid.points()[..., None], footprint.length
    ahead = (places + np.exp(1j * headings) * length * share for share in (0.0, 0.9 * EDGE_AHEAD))
    under, beyond = (ground_map.window.cells(points) for points in ahead)
    heights, miss = ground_map.foothold_height, ground_map.foothold_distance
    ends = (miss.take(beyond) > 0) | (np.abs(heights.take(beyond) - heights.take(under)) > STEPPED_HEIGHT * length)
    sources = np.flatnonzero(ends & ~shut & (miss.take(under) == 0)).tolist()
    cell, heading = np.divmod(sources, HEADINGS)
    edges = {}
    for source, leap in zip(
        sources, offer_leaps(np.column_stack([as_xy(places.take(cell)), headings[heading]])), strict=True
    ):
        if leap:
            on_grid = complex(grid.coordinates(as_complex(leap.landing)))
            i, j = round(on_grid.real), round(on_grid.imag)
            if 0 <= i < grid.shape[0] and 0 <= j < grid.shape[1] and not shut[i, j, source % HEADINGS]:
                edges[source, (i * grid.shape[1] + j) * HEADINGS + source % HEADINGS] = leap
    return edges


def _graph(
    footprint: Footprint, grid: Window, headings: Array, numbers: Array, factor: Array, heights: Array
) -> csr_matrix:
    """Return the graph's edges: from each pose, a move to each of eight neighbours and a turn either way."""
    rows, columns = grid.shape
    factor, heights = factor.astype(np.float32), (heights - heights.flat[heights.size // 2]).astype(np.float32)
    cost = np.full((len(MOVES) + 2, *numbers.shape), np.inf, np.float32)
    for k, (i, j) in enumerate(MOVES[:4]):  # and the same edges the other way
        here = slice(max(-i, 0), rows - max(i, 0)), slice(max(-j, 0), columns - max(j, 0))
        there = slice(max(i, 0), rows - max(-i, 0)), slice(max(j, 0), columns - max(-j, 0))
        move = grid.axis * grid.size * complex(i, j)
        ground = (factor[here] + factor[there]) / 2
        steps = pose_costs.step_cost(footprint, heights[(slice(None), *here)], heights[(slice(None), *there)])
        for edge, origin, way in ((k, here, move), (k + 4, there, -move)):
            facing = (pose_costs.direction_cost(np.angle(way) - headings) - 1).astype(np.float32)
            cost[edge][origin] = float(abs(move)) * (ground + facing) + steps
    turn = pose_costs.TURN_COST * footprint.length * 2 * np.pi / HEADINGS
    cost[-2] = turn * (factor + np.roll(factor, 1, axis=-1)) / 2
    cost[-2] += pose_costs.step_cost(footprint, heights, np.roll(heights, 1, axis=-1))
    cost[-1] = np.roll(cost[-2], -1, axis=-1)
    # Every pose lists all ten edges. Those that leave the grid cost infinity, so it does not matter where they end.
    heading = np.arange(HEADINGS)[:, None]
    moves = heading + [(i * columns + j) * HEADINGS for i, j in MOVES]
    from_place = np.hstack([moves, (heading + np.array([-1, 1])) % HEADINGS]).astype(np.int32)
    target = (numbers[..., 0].reshape(-1, 1) + from_place.ravel()).clip(0, numbers.size - 1)
    starts = np.arange(0, cost.size + 1, len(cost), dtype=np.int32)
    by_pose = np.array(cost.reshape(len(cost), -1).T, float, order="C")
    return csr_matrix((by_pose.ravel(), target.ravel(), starts), shape=(numbers.size, numbers.size))
