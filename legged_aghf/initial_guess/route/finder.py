"""Choose a route: the direct one if no other can be much better, and otherwise the best that a search finds."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.route import pose_costs
from legged_aghf.initial_guess.route.blockage import blockage, too_steep
from legged_aghf.initial_guess.route.direct import direct_route, straight_route
from legged_aghf.initial_guess.route.footprint import Footprint, footprint_of
from legged_aghf.initial_guess.route.leap_sites import Leap, leaps_along, leaps_from, squared_up
from legged_aghf.initial_guess.route.search import HEADINGS, Experience, Found, search
from legged_aghf.initial_guess.route.slices import slices_under
from legged_aghf.initial_guess.route.smoothing import SHUT, RouteCosts, RouteScore, smoothed
from legged_aghf.initial_guess.route.traversability import Window, corners_of, margins_to_hold, trip_window
from legged_aghf.model.levels import level_of, via_level
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, heading, may_retime
from legged_aghf.model.sway import without_sway
from legged_aghf.planar_geometry import as_complex
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.shapes import Boxes, Slope

CELL, CELL_OF_WIDTH = 0.45, 0.75  # of a leg length, and of the half width if less: finer finds tighter ways, later
MARGIN_SHARE = 0.5  # the first grid reaches this share of the trip to each side,
FIRST_MARGIN = 5.0, 14.0  # but at least and at most so many leg lengths
STAIRS_MARGIN = 28.0  # leg lengths, if the goal is on another floor
MOST_POSES = 3_000_000  # on one floor of a grid; they take about 1 GB
TIGHTEST = 0.08  # leg lengths by which a wall may be inside the footprint, as legs can tuck in that much
MOST_SEARCHES = 4  # on one grid, each shutting a place that the last route did not fit
CLEARLY_BETTER = 0.92  # the share of the direct route's cost that a searched one must be under
#: Metres of walking that a metre of height is worth, as on a steep ramp. No way is sought round stairs that cost no
#: more, unless a pose on them has this factor on distance, or a step is this many leg lengths high.
WALK_PER_CLIMB, EASY_FACTOR, EASY_STEP = 6.0, 6.0, 0.6
WORTH_A_LOOK = 2.0  # a larger grid is searched if the route costs this many times the shortest way out of this one
#: That grid is this many times as wide as that needs, and its cells this many times as large. Only if its route leaves
#: the first grid, and costs under this many times the first one, is a fine grid searched there.
LOOK_FURTHER, COARSER, COARSE_ERROR = 1.4, 2.0, 1.15


def keeps_straight_line(scenario: Scenario) -> bool:
    """Return whether the route must be straight: for a planar robot, given stance times, or standing."""
    return scenario.robot.planar or scenario.gait.name in (None, "stand")


def end_poses(scenario: Scenario) -> tuple[Array, Array]:
    """Return x, y and yaw (3,) of the start and of the goal."""
    start, goal = (
        np.array([*state.position.tolist()[:2], heading(state)]) for state in (without_sway(scenario), scenario.goal)
    )
    return start, goal


def ends_with_levels(scenario: Scenario) -> Array:
    """Return x, y, yaw and the floor's level (2, 4) of the start and of the goal."""
    levels = [level_of(scenario.robot, scenario.terrain, state) for state in (scenario.start, scenario.goal)]
    return np.column_stack([end_poses(scenario), levels])


def grid_cell(footprint: Footprint) -> float:
    """Return the size [m] of the search's cells."""
    return min(CELL * footprint.length, CELL_OF_WIDTH * footprint.half_width)


def find_route(
    scenario: Scenario, experience: Experience | None = None, poll: Callable[[], None] = lambda: None
) -> Array:
    """Return the route through the ``via`` points, or raise ``infeasible``. ``poll`` may raise to stop it."""
    (start, goal), terrain = end_poses(scenario), scenario.terrain
    if isinstance(terrain, Slope) and scenario.gait.name and norm(terrain.gradient) > terrain.friction:
        detail = f"the ground is {too_steep(float(norm(terrain.gradient)), terrain.friction)}"
        raise PlanningError("infeasible", Failure(Cause.NO_ROUTE, detail, place=(start.item(0), start.item(1))))
    if keeps_straight_line(scenario):
        return straight_route(start, goal)
    route = start[None]
    for first, last in itertools.pairwise(_stops(scenario)):
        ends = np.array([np.append(route[-1], first[3]), last])  # the yaw runs on, and does not wrap
        found = _one_stage(scenario, ends, experience or Experience(), poll, may_leap=False)
        route = np.vstack([route, found.route[1:]])
    return route


def find_leaps(scenario: Scenario, experience: Experience, poll: Callable[[], None]) -> list[list[Leap]]:
    """Return the leaps that the best route takes in each stage between two via points, or raise ``infeasible``."""
    terrain, robot, stages = scenario.terrain, scenario.robot, list(itertools.pairwise(_stops(scenario)))
    if isinstance(terrain, SmoothTerrain) or scenario.gait.name == "stand" or scenario.gait.cycles:
        return [[] for _ in stages]
    if keeps_straight_line(scenario):  # given flights only need somewhere to go, so every leap will do
        failed = experience.failed if scenario.gait.stance is None else None
        line = straight_route(*end_poses(scenario))
        return [leaps_along(terrain, robot, line, stages[0][0][3], failed) if may_retime(scenario) else []]
    leaps = []
    for ends in map(np.array, stages):
        found = _one_stage(scenario, ends, experience, poll, may_leap=True)
        leaps.append(found.leaps or leaps_along(terrain, robot, found.route, ends[0, 3], experience.failed))
    return [[squared_up(terrain, robot, leap) for leap in stage] for stage in leaps]


def _stops(scenario: Scenario) -> list[Array]:
    """Return x, y, yaw and level (4,) of the start, of each via point, and of the goal."""
    start, goal = ends_with_levels(scenario)
    stops = [start]
    if len(scenario.via):
        ways = np.exp(1j * np.angle(np.diff(as_complex(np.vstack([start[:2], scenario.via[:, :2], goal[:2]])))))
        for point, yaw in zip(scenario.via, np.angle(ways[:-1] + ways[1:]), strict=True):
            stops.append(np.array([*point[:2], yaw, via_level(scenario.robot, scenario.terrain, point, stops[-1][3])]))
    return [*stops, goal]


def _one_stage(
    scenario: Scenario, ends: Array, experience: Experience, poll: Callable[[], None], may_leap: bool
) -> Found:
    """Return the route between ``ends`` (2, 4), widening the search's grid until it holds a good one.

    With ``may_leap``, only the result's leaps are of use: the walks between them get searches of their own.
    """
    terrain, length, (start, goal) = scenario.terrain, leg_length(scenario.robot), ends[:, :3]
    paced_by_user = (scenario.duration or scenario.gait.cycles) and not len(scenario.via)  # for the straight line
    direct = straight_route(start, goal) if paced_by_user else direct_route(start, goal, length)
    if not terrain.has_obstacles:
        return Found(direct, 0.0)

    footprint, distance = footprint_of(scenario.robot), float(norm((goal - start)[:2]))

    def costs_on(grid: Window) -> RouteCosts:
        return RouteCosts(slices_under(terrain, footprint, grid, ends), experience, grid.size, ends[:, 3])

    score = costs_on(trip_window(start[:2], goal[:2], 0.0, grid_cell(footprint))).score(direct)
    is_clear = paced_by_user and score.cost < SHUT and not len(experience.failed) and not may_leap
    if _hard_to_beat(direct, score, length) or is_clear:
        return Found(direct, score.cost)

    area = _area_of_interest(terrain, ends) + 2 * footprint.radius * np.array([[-1], [1]])
    whole_world = float(margins_to_hold(corners_of(area), start[:2], goal[:2]).max())
    crop = area if np.isfinite(terrain.bounds).all() else None
    window = partial(trip_window, start[:2], goal[:2], cell=grid_cell(footprint), within=crop)
    widest = whole_world  # or else as many poses as memory allows
    while np.prod(window(widest).shape, dtype=float) * HEADINGS > MOST_POSES and widest > length:
        widest *= 0.9
    margin = float(np.clip(MARGIN_SHARE * distance, *length * np.array(FIRST_MARGIN)))
    climb = abs(ends[1, 3] - ends[0, 3])
    if climb > footprint.least_headroom:  # stairs are rarely next to the straight line
        margin = max(margin, min(STAIRS_MARGIN * length, widest))
    offer_leaps = partial(leaps_from, terrain, scenario.robot) if may_leap else None

    def search_on(grid: Window) -> tuple[Window, RouteCosts, Found]:
        poll()
        route_costs = costs_on(grid)
        return grid, route_costs, search(route_costs.slices, grid, ends, experience, offer_leaps)

    grid, route_costs, found = search_on(window(margin))
    while np.isinf(found.cost) and not found.enclosed and margin < widest:
        grid, route_costs, found = search_on(window(margin := min(2 * margin, widest)))
    if np.isfinite(found.cost) and margin < min(worth := _margin_worth_a_look(found.cost, distance, climb), widest):
        _, _, look = search_on(window(min(LOOK_FURTHER * worth, widest), cell=COARSER * grid_cell(footprint)))
        if look.cost < COARSE_ERROR * found.cost:
            needed = float(margins_to_hold(look.route[:, :2], start[:2], goal[:2]).max())
            if needed > margin:
                grid, route_costs, found = search_on(window(min(needed + 2 * footprint.radius, widest)))

    within = "" if found.enclosed or margin >= whole_world else f" within {margin:.0f} m of the straight line"
    found = found if may_leap else _fitted(route_costs, grid, found, ends)
    if np.isinf(found.cost):
        cause = blockage(route_costs.slices, np.append(found.route[-1], found.level), ends[1])
        detail = f"no route{within} leads to ({goal[0]:.6g}, {goal[1]:.6g}): {cause.detail}"
        raise PlanningError("infeasible", replace(cause, detail=detail + ", and no leap crosses it" * may_leap))
    direct_cost = route_costs.score(direct).cost
    return found if found.cost < CLEARLY_BETTER * direct_cost or direct_cost >= SHUT else Found(direct, direct_cost)


def _margin_worth_a_look(cost: float, distance: float, climb: float) -> float:
    """Return how far [m] to the side of a trip a detour may go, and still be much shorter than a route's ``cost``."""
    way = cost / WORTH_A_LOOK - WALK_PER_CLIMB * climb
    return float(np.sqrt(max(way, distance) ** 2 - distance**2)) / 2


def _hard_to_beat(direct: Array, score: RouteScore, length: float) -> bool:
    """Return whether the direct route is so cheap that a search for a better one is not worth its time."""
    least = norm(direct[-1, :2] - direct[0, :2]) + pose_costs.TURN_COST * length * np.abs(np.diff(direct[:, 2])).sum()
    is_easy = score.worst_factor < EASY_FACTOR and score.highest_step < EASY_STEP * length
    return bool(CLEARLY_BETTER * score.cost < least + is_easy * WALK_PER_CLIMB * score.climb)


def _fitted(route_costs: RouteCosts, grid: Window, found: Found, ends: Array) -> Found:
    """Smooth a route. Where the body does not fit along it, block that place and search again."""
    experience, footprint, (start, goal) = route_costs.experience, route_costs.footprint, ends[:, :3]
    for searches in itertools.count(1):
        if np.isinf(found.cost):
            return found
        route = smoothed(route_costs, found.route, start, goal)
        places, tightest = as_complex(route), TIGHTEST * footprint.length
        clearance = route_costs.slices.footing(places, route[:, 2], route_costs.levels(places), tightest).clearance
        from_ends = np.minimum(norm(route[:, :2] - start[:2]), norm(route[:, :2] - goal[:2]))
        clearance[from_ends < footprint.half_width] = np.inf  # the ends have been checked exactly
        if clearance.min() > -tightest or searches == MOST_SEARCHES:
            break
        experience = replace(experience, too_narrow=(*experience.too_narrow, route[clearance.argmin()]))
        found = replace(search(route_costs.slices, grid, ends, experience), enclosed=True)
    return Found(route, min(route_costs.score(route).cost, found.cost))


def _area_of_interest(terrain: Terrain, ends: Array) -> Array:
    """Return the lowest and highest x and y (2, 2) [m] of a trip's ``ends`` and of every feature of the ground."""
    if np.isfinite(terrain.bounds).all():
        points = np.vstack([terrain.bounds, ends[:, :2]])
    else:
        points = np.vstack([ends[:, :2], *(zone.corners for zone in terrain.keepout)])
    cuts = [cuts[1:-1] for cuts in terrain.tiles()[:2]] if isinstance(terrain, Boxes) else [np.empty(0)] * 2
    along = [np.append(points[:, axis], cuts[axis]) for axis in (0, 1)]
    return np.array([[values.min(), values.max()] for values in along]).T
