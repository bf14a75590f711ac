"""Choose a scenario's route: the direct one where nothing is gained by another, else the best that a search finds."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.plane import as_complex, as_xy
from legged_aghf.planning.routes import prices
from legged_aghf.planning.routes.blockage import blockage, too_steep
from legged_aghf.planning.routes.direct import direct_route, straight_route
from legged_aghf.planning.routes.prices import Outline, outline_of
from legged_aghf.planning.routes.search import HEADINGS, Experience, Found, search
from legged_aghf.planning.routes.smoothing import SHUT, Priced, Pricer, smoothed
from legged_aghf.planning.routes.survey import Window, survey_ground, trip_window
from legged_aghf.terrain.base import SmoothTerrain, Terrain
from legged_aghf.terrain.shapes import Boxes, Slope

CELL, CELL_OF_WIDTH = 0.45, 0.75  # of a leg length, and of the half width if less: finer finds tighter ways, later
SURVEY_CELLS = 3  # to each of the search's
FIRST_MARGIN, MARGIN_SHARE = (
    (5.0, 14.0),
    0.5,
)  # the first grid reaches this share of the trip aside, within so many legs
MOST_POSES = 3_000_000  # of a grid; they take about 1 GB
TIGHTEST = 0.08  # leg lengths by which a wall may be inside the outline, as legs can tuck in that much
MOST_SEARCHES = 4  # on one grid, each shutting a place that the last route did not fit
CLEARLY_BETTER = 0.92  # the share of the direct route's cost that a searched one must be under
#: Metres of walking that a metre of height is worth, as on a steep ramp. No way is sought round stairs that cost no
#: more, unless a pose on them has this factor on distance, or a step is this many leg lengths high.
WALK_PER_CLIMB, EASY_FACTOR, EASY_STEP = 6.0, 6.0, 0.6
WORTH_A_LOOK = 2.0  # a larger grid is searched if the route costs this many times the shortest way out of this one


def keeps_straight_line(scenario: Scenario) -> bool:
    """Return whether a scenario leaves no choice of route."""
    return scenario.robot.planar or scenario.gait.name in (None, "stand")


def end_poses(scenario: Scenario) -> tuple[Array, Array]:
    """Return x, y and yaw (3,) of the start and of the goal."""
    start, goal = (
        np.array([*state.position.tolist()[:2], heading(state)]) for state in (scenario.start, scenario.goal)
    )
    return start, goal


def grid_cell(outline: Outline) -> float:
    """Return the size [m] of the search's cells."""
    return min(CELL * outline.length, CELL_OF_WIDTH * outline.half_width)


def find_route(
    scenario: Scenario, experience: Experience | None = None, poll: Callable[[], None] = lambda: None
) -> Array:
    """Return the route through the ``via`` points, or raise ``infeasible``. ``poll`` may raise to stop it."""
    (start, goal), terrain = end_poses(scenario), scenario.terrain
    if isinstance(terrain, Slope) and scenario.gait.name and norm(terrain.gradient) > terrain.friction:
        raise PlanningError("infeasible", f"the ground is {too_steep(float(norm(terrain.gradient)), terrain.friction)}")
    if keeps_straight_line(scenario):
        return straight_route(start, goal)
    ways = np.exp(1j * np.angle(np.diff(as_complex(np.vstack([start[:2], *scenario.via, goal[:2]])))))
    stops = [
        start,
        *(np.append(xy, np.angle(a + b)) for xy, (a, b) in zip(scenario.via, itertools.pairwise(ways), strict=True)),
        goal,
    ]
    route = start[None]
    for stop in stops[1:]:
        route = np.vstack([route, _one_stage(scenario, route[-1], stop, experience or Experience(), poll)[1:]])
    return route


def _one_stage(
    scenario: Scenario, start: Array, goal: Array, experience: Experience, poll: Callable[[], None]
) -> Array:
    """Return the route between two poses (3,)."""
    terrain, length = scenario.terrain, leg_length(scenario.robot)
    paced_by_user = (scenario.duration or scenario.gait.cycles) and not len(scenario.via)  # for the straight line
    direct = straight_route(start, goal) if paced_by_user else direct_route(start, goal, length)
    if isinstance(terrain, SmoothTerrain):
        return direct

    outline, distance = outline_of(scenario.robot), float(norm((goal - start)[:2]))
    strip = trip_window(start[:2], goal[:2], 0.0, grid_cell(outline))[0]
    pricer = pricer_on(terrain, outline, strip, np.array([start, goal]), experience)
    priced = pricer.priced(direct)
    if _hard_to_beat(direct, priced, length) or (paced_by_user and priced.cost < SHUT and not experience.failed):
        return direct

    margin = float(np.clip(MARGIN_SHARE * distance, *length * np.array(FIRST_MARGIN)))
    whole_world = _extent(terrain, start, goal) + 2 * outline.radius
    while True:
        poll()
        grid, *rows = trip_window(start[:2], goal[:2], margin, grid_cell(outline))
        pricer = pricer_on(terrain, outline, grid, np.array([start, goal]), experience)
        found = search(pricer.survey, outline, grid, (rows[0], rows[1]), (start[2], goal[2]), experience)
        last_grid = found.enclosed or margin >= whole_world or 4 * np.prod(grid.shape) * HEADINGS > MOST_POSES
        if last_grid or found.cost < WORTH_A_LOOK * np.hypot(distance, 2 * margin):
            break
        margin = min(2 * margin, whole_world)

    found = _fitted(pricer, grid, (rows[0], rows[1]), found, start, goal)
    if np.isinf(found.cost):
        within = "" if found.enclosed or margin >= whole_world else f" within {margin:.0f} m of the straight line"
        cause = blockage(terrain, pricer.survey, outline, found.route[-1], goal)
        raise PlanningError("infeasible", f"no route{within} leads to ({goal[0]:.6g}, {goal[1]:.6g}): {cause}")
    direct_cost = pricer.priced(direct).cost
    return found.route if found.cost < CLEARLY_BETTER * direct_cost or direct_cost >= SHUT else direct


def _hard_to_beat(direct: Array, priced: Priced, length: float) -> bool:
    """Return whether the direct route costs little more than its distance, its turns, and the climb that all share."""
    least = norm(direct[-1, :2] - direct[0, :2]) + prices.TURN_PRICE * length * np.abs(np.diff(direct[:, 2])).sum()
    is_easy = priced.worst_factor < EASY_FACTOR and priced.highest_step < EASY_STEP * length
    return bool(CLEARLY_BETTER * priced.cost < least + is_easy * WALK_PER_CLIMB * priced.climb)


def _fitted(pricer: Pricer, grid: Window, rows: tuple[int, int], found: Found, start: Array, goal: Array) -> Found:
    """Return a route smoothed. The search lets poses a little into walls; where the body does not fit, it reruns."""
    experience, outline = pricer.experience, pricer.outline
    for searches in itertools.count(1):
        if np.isinf(found.cost):
            return found
        route = smoothed(pricer, found.route, start, goal)
        room = prices.footing(pricer.survey, outline, as_complex(route), route[:, 2]).room
        from_ends = np.minimum(norm(route[:, :2] - start[:2]), norm(route[:, :2] - goal[:2]))
        room[from_ends < outline.half_width] = np.inf  # the ends have been checked exactly
        if room.min() > -TIGHTEST * outline.length or searches == MOST_SEARCHES:
            break
        experience = replace(experience, too_narrow=(*experience.too_narrow, route[room.argmin()]))
        found = replace(search(pricer.survey, outline, grid, rows, (start[2], goal[2]), experience), enclosed=True)
    return Found(route, min(pricer.priced(route).cost, found.cost))


def pricer_on(terrain: Terrain, outline: Outline, grid: Window, ends: Array, experience: Experience) -> Pricer:
    """Survey the ground under a grid, for a trip between two poses ``ends`` (2, 3)."""
    border = int(np.ceil((outline.radius + outline.length) / grid.size))  # the robot reaches past the grid
    rows, columns = (SURVEY_CELLS * (side + 2 * border - 1) + 1 for side in grid.shape)
    origin = grid.origin - grid.axis * grid.size * border * (1 + 1j)
    window = replace(grid, origin=origin, size=grid.size / SURVEY_CELLS, shape=(rows, columns))
    feet = as_xy(as_complex(ends)[:, None] + np.exp(1j * ends[:, 2:]) * outline.feet)
    heights = np.sort(np.nan_to_num(terrain.elevation(feet), nan=-np.inf), axis=1)
    level = float(heights[:, len(outline.feet) // 2].max())
    return Pricer(
        survey_ground(terrain, window, outline.length, 2 * outline.half_width, level), outline, experience, grid.size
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
