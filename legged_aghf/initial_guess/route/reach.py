"""How far the robot can get along a given path, or toward a goal that is beyond the map."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.failures import Failure
from legged_aghf.initial_guess.route import pose_costs
from legged_aghf.initial_guess.route.blockage import blockage
from legged_aghf.initial_guess.route.finder import ends_with_levels, grid_cell
from legged_aghf.initial_guess.route.footprint import footprint_of
from legged_aghf.initial_guess.route.search import Experience, search
from legged_aghf.initial_guess.route.slices import slices_under
from legged_aghf.initial_guess.route.smoothing import resampled
from legged_aghf.initial_guess.route.traversability import trip_window
from legged_aghf.model.levels import level_of
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.planar_geometry import as_complex

# In leg lengths:
AT_THE_EDGE = 0.3  # from a nominal foot to the nearest foothold; the rims of stairs account for less
STANDOFF = 0.5  # short of what bars a given way, at which a robot stays
LOOK_AHEAD, LOOK_ASIDE = 30.0, 12.0  # of the search toward a goal beyond the map


def open_share(scenario: Scenario, poses: Array) -> tuple[float, Failure | None]:
    """Return the share of a path of evenly spaced poses (m, 3) that is passable, and the obstacle that ends it."""
    terrain, robot = scenario.terrain, scenario.robot
    if not terrain.has_obstacles or robot.planar:
        return 1.0, None
    footprint, places = footprint_of(robot), as_complex(poses)
    bulge = np.abs(places - np.linspace(places[0], places[-1], len(places))).max()  # off the chord
    grid = trip_window(poses[0, :2], poses[-1, :2], float(bulge) + footprint.length, grid_cell(footprint))
    start = np.append(poses[0], level_of(robot, terrain, scenario.start))
    slices = slices_under(terrain, footprint, grid, np.array([start, start]))
    footing = slices.footing(places, poses[:, 2], levels := slices.levels_along(places, start[3]), 0.0)
    barred = slices.is_shut(footing, max(-footing.clearance[0], 0.0) + 1e-3)
    barred[1:] |= np.isinf(pose_costs.step_cost(footprint, footing.heights[:, :-1], footing.heights[:, 1:]))
    barred[0] = False
    first = int(barred.argmax()) if barred.any() else len(poses)
    # A gap with ground beyond it is stepped over. One that the way ends in is as far as the feet should go.
    first = int(np.flatnonzero(np.append(True, footing.miss[1:first] < AT_THE_EDGE * footprint.length))[-1]) + 1
    if first == len(poses):
        return 1.0, None
    away = np.abs(places - places[first]) + footprint.length * np.abs(poses[:, 2] - poses[first, 2])
    last = max(int(np.count_nonzero(away[:first] > STANDOFF * footprint.length)) - 1, 0)
    return last / (len(poses) - 1), blockage(slices, *(np.append(poses[k], levels[first]) for k in (first, -1)))


def way_toward(scenario: Scenario) -> Array:
    """Return poses (m, 3) from the start to the reachable place that is nearest to the goal."""
    (start, goal), length = ends_with_levels(scenario), leg_length(scenario.robot)
    move = (goal - start)[:2]
    aim = start[:2] + move * min(1.0, LOOK_AHEAD * length / max(float(norm(move)), 1e-9))
    if scenario.robot.planar:
        return resampled(np.array([start[:3], [*aim, goal[2]]]), length / 4)
    footprint = footprint_of(scenario.robot)
    grid = trip_window(start[:2], aim, LOOK_ASIDE * length, grid_cell(footprint))
    slices = slices_under(scenario.terrain, footprint, grid, np.array([start, start]))
    return search(slices, grid, np.array([start, [*aim, np.angle(as_complex(move)), start[3]]]), Experience()).route
