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
from legged_aghf.initial_guess.route.leap_sites import Leap, leaps_along, leaps_from, squared_up
from legged_aghf.initial_guess.route.pose_costs import Footprint, footprint_of
from legged_aghf.initial_guess.route.search import HEADINGS, Experience, Found, search
from legged_aghf.initial_guess.route.smoothing import SHUT, RouteCosts, RouteScore, smoothed
from legged_aghf.initial_guess.route.traversability import Window, traversability, trip_window
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, heading, may_retime
from legged_aghf.planar_geometry import as_complex, as_xy
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.shapes import Boxes, Slope

CELL, CELL_OF_WIDTH = 0.45, 0.75  # of a leg length, and of the half width if less: finer finds tighter ways, later
SURVEY_CELLS = 3  # to each of the search's
MARGIN_SHARE = 0.5  # the first grid reaches this share of the trip to each side,
FIRST_MARGIN = 5.0, 14.0  # but at least and at most so many leg lengths
MOST_POSES = 3_000_000  # of a grid; they take about 1 GB
TIGHTEST = 0.08  # leg lengths by which a wall may be inside the footprint, as legs can tuck in that much
MOST_SEARCHES = 4  # on one grid, each shutting a place that the last route did not fit
CLEARLY_BETTER = 0.92  # the share of the direct route's cost that a searched one must be under
#: Metres of walking that a metre of height is worth, as on a steep ramp. No way is sought round stairs that cost no
#: more, unless a pose on them has this factor on distance, or a step is this many leg lengths high.
WALK_PER_CLIMB, EASY_FACTOR, EASY_STEP = 6.0, 6.0, 0.6
WORTH_A_LOOK = 2.0  # a larger grid is searched if the route costs this many times the shortest way out of this one


def keeps_straight_line(scenario: Scenario) -> bool:
    """Return whether the route must be straight: for a planar robot, given stance times, or standing."""
    return scenario.robot.planar or scenario.gait.name in (None, "stand")


def end_poses(scenario: Scenario) -> tuple[Array, Array]:
    """Return x, y and yaw (3,) of the start and of the goal."""
    start, goal = (
        np.array([*state.position.tolist()[:2], heading(state)]) for state in (scenario.start, scenario.goal)
    )
    return start, goal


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
    for stop in _stops(scenario)[1:]:
        found = _one_stage(scenario, route[-1], stop, experience or Experience(), poll, may_leap=False)
        route = np.vstack([route, found.route[1:]])
    return route


def find_leaps(scenario: Scenario, experience: Experience, poll: Callable[[], None]) -> list[list[Leap]]:
    """Return the leaps that the best route takes in each stage between two via points, or raise ``infeasible``."""
    terrain, robot, stages = scenario.terrain, scenario.robot, list(itertools.pairwise(_stops(scenario)))
    if isinstance(terrain, SmoothTerrain) or scenario.gait.name == "stand" or scenario.gait.cycles:
        return [[] for _ in stages]
    if keeps_straight_line(scenario):  # given flights only need somewhere to go, so every leap will do
        failed = experience.failed if scenario.gait.stance is None else None
        return [
            leaps_along(terrain, robot, straight_route(*end_poses(scenario)), failed) if may_retime(scenario) else []
        ]
    found = [_one_stage(scenario, start, goal, experience, poll, may_leap=True) for start, goal in stages]
    leaps = [stage.leaps or leaps_along(terrain, robot, stage.route, experience.failed) for stage in found]
    return [[squared_up(terrain, robot, leap) for leap in stage] for stage in leaps]


def _stops(scenario: Scenario) -> list[Array]:
    """Return the poses (3,) of the start, of each via point, and of the goal."""
    start, goal = end_poses(scenario)
    ways = np.exp(1j * np.angle(np.diff(as_complex(np.vstack([start[:2], *scenario.via, goal[:2]])))))
    via = [np.append(xy, np.angle(a + b)) for xy, (a, b) in zip(scenario.via, itertools.pairwise(ways), strict=True)]
    return [start, *via, goal]


def _one_stage(
    scenario: Scenario, start: Array, goal: Array, experience: Experience, poll: Callable[[], None], may_leap: bool
) -> Found:
    """Return the route between two poses (3,), widening the search's grid until it holds a good one.

    With ``may_leap``, only the result's leaps are of use: the walks between them get searches of their own.
    """
    terrain, length = scenario.terrain, leg_length(scenario.robot)
    paced_by_user = (scenario.duration or scenario.gait.cycles) and not len(scenario.via)  # for the straight line
    direct = straight_route(start, goal) if paced_by_user else direct_route(start, goal, length)
    if isinstance(terrain, SmoothTerrain):
        return Found(direct, 0.0)

    footprint, distance = footprint_of(scenario.robot), float(norm((goal - start)[:2]))
    strip = trip_window(start[:2], goal[:2], 0.0, grid_cell(footprint))[0]
    route_costs = route_costs_on(terrain, footprint, strip, np.array([start, goal]), experience)
    score = route_costs.score(direct)
    is_clear = paced_by_user and score.cost < SHUT and not len(experience.failed) and not may_leap
    if _hard_to_beat(direct, score, length) or is_clear:
        return Found(direct, score.cost)

    # The widest grid is that which holds all of the ground, or else as many poses as memory allows.
    whole_world, places = _extent(terrain, start, goal) + 2 * footprint.radius, MOST_POSES / HEADINGS
    widest = min(whole_world, (np.sqrt(distance**2 + 4 * places * grid_cell(footprint) ** 2) - distance) / 4)
    margin = float(np.clip(MARGIN_SHARE * distance, *length * np.array(FIRST_MARGIN)))
    offer_leaps = partial(leaps_from, terrain, scenario.robot) if may_leap else None
    while True:
        poll()
        grid, *rows = trip_window(start[:2], goal[:2], margin, grid_cell(footprint))
        route_costs = route_costs_on(terrain, footprint, grid, np.array([start, goal]), experience)
        ends = (rows[0], rows[1]), (start[2], goal[2])
        found = search(route_costs.ground_map, footprint, grid, *ends, experience, offer_leaps)
        is_large = np.isfinite(found.cost) and 4 * np.prod(grid.shape) * HEADINGS > MOST_POSES
        if found.enclosed or margin >= widest or is_large or found.cost < WORTH_A_LOOK * np.hypot(distance, 2 * margin):
            break
        margin = min(2 * margin, widest)

    within = "" if found.enclosed or margin >= whole_world else f" within {margin:.0f} m of the straight line"
    found = found if may_leap else _fitted(route_costs, grid, (rows[0], rows[1]), found, start, goal)
    if np.isinf(found.cost):
        cause = blockage(terrain, route_costs.ground_map, footprint, found.route[-1], goal)
        detail = f"no route{within} leads to ({goal[0]:.6g}, {goal[1]:.6g}): {cause.detail}"
        raise PlanningError("infeasible", replace(cause, detail=detail + ", and no leap crosses it" * may_leap))
    direct_cost = route_costs.score(direct).cost
    return found if found.cost < CLEARLY_BETTER * direct_cost or direct_cost >= SHUT else Found(direct, direct_cost)


def _hard_to_beat(direct: Array, score: RouteScore, length: float) -> bool:
    """Return whether the direct route is so cheap that a search for a better one is not worth its time."""
    least = norm(direct[-1, :2] - direct[0, :2]) + pose_costs.TURN_COST * length * np.abs(np.diff(direct[:, 2])).sum()
    is_easy = score.worst_factor < EASY_FACTOR and score.highest_step < EASY_STEP * length
    return bool(CLEARLY_BETTER * score.cost < least + is_easy * WALK_PER_CLIMB * score.climb)


def _fitted(
    route_costs: RouteCosts, grid: Window, rows: tuple[int, int], found: Found, start: Array, goal: Array
) -> Found:
    """Smooth a route. Where the body does not fit along it, block that place and search again."""
    experience, footprint = route_costs.experience, route_costs.footprint
    for searches in itertools.count(1):
        if np.isinf(found.cost):
            return found
        route = smoothed(route_costs, found.route, start, goal)
        clearance = pose_costs.footing(route_costs.ground_map, footprint, as_complex(route), route[:, 2]).clearance
        from_ends = np.minimum(norm(route[:, :2] - start[:2]), norm(route[:, :2] - goal[:2]))
        clearance[from_ends < footprint.half_width] = np.inf  # the ends have been checked exactly
        if clearance.min() > -TIGHTEST * footprint.length or searches == MOST_SEARCHES:
            break
        experience = replace(experience, too_narrow=(*experience.too_narrow, route[clearance.argmin()]))
        found = replace(
            search(route_costs.ground_map, footprint, grid, rows, (start[2], goal[2]), experience), enclosed=True
        )
    return Found(route, min(route_costs.score(route).cost, found.cost))


def route_costs_on(
    terrain: Terrain, footprint: Footprint, grid: Window, ends: Array, experience: Experience
) -> RouteCosts:
    """Analyse the terrain under a search grid, and return the cost model for a trip between ``ends`` (2, 3)."""
    border = int(np.ceil((footprint.radius + footprint.length) / grid.size))  # the robot reaches past the grid
    rows, columns = (SURVEY_CELLS * (side + 2 * border - 1) + 1 for side in grid.shape)
    origin = grid.origin - grid.axis * grid.size * border * (1 + 1j)
    window = replace(grid, origin=origin, size=grid.size / SURVEY_CELLS, shape=(rows, columns))
    feet = as_xy(as_complex(ends)[:, None] + np.exp(1j * ends[:, 2:]) * footprint.feet)
    heights = np.sort(np.nan_to_num(terrain.elevation(feet), nan=-np.inf), axis=1)
    level = float(heights[:, len(footprint.feet) // 2].max())
    return RouteCosts(
        traversability(terrain, window, footprint.length, 2 * footprint.half_width, level),
        footprint,
        experience,
        grid.size,
    )


def _extent(terrain: Terrain, start: Array, goal: Array) -> float:
    """Return the margin [m] of a grid along the trip that holds every feature of the ground."""
    bounds, ends = terrain.bounds, np.array([start[:2], goal[:2]])
    if isinstance(terrain, Boxes):
        along = [np.append(cuts[1:-1], ends[:, axis]) for axis, cuts in enumerate(terrain.tiles()[:2])]
        bounds = np.array([[values.min(), values.max()] for values in along]).T
    move = complex(as_complex(goal - start))
    corners = (bounds[:, 0] + 1j * bounds[:, 1, None] - as_complex(start)) * np.exp(-1j * np.angle(move))
    return float(max(np.abs(corners.imag).max(), -corners.real.min(), corners.real.max() - abs(move)))
