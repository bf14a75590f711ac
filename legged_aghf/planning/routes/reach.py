"""How far the robot gets: along a way that is given, or toward a goal that is beyond the map."""

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.plane import as_complex
from legged_aghf.planning.routes import prices
from legged_aghf.planning.routes.blockage import blockage
from legged_aghf.planning.routes.finder import end_poses, grid_cell, pricer_on
from legged_aghf.planning.routes.prices import outline_of
from legged_aghf.planning.routes.search import Experience, search
from legged_aghf.planning.routes.smoothing import resampled
from legged_aghf.planning.routes.survey import trip_window
from legged_aghf.terrain.base import SmoothTerrain

# In leg lengths:
AT_THE_EDGE = 0.3  # from a nominal foot to the nearest foothold; the rims of stairs account for less
STANDOFF = 0.5  # short of what bars a given way, at which a robot stays
LOOK_AHEAD, LOOK_ASIDE = 30.0, 12.0  # of the search toward a goal beyond the map


def open_share(scenario: Scenario, poses: Array) -> tuple[float, str]:
    """Return the share of evenly spaced poses (m, 3) that a robot can pass, and what then bars its way, if anything."""
    terrain, robot = scenario.terrain, scenario.robot
    if isinstance(terrain, SmoothTerrain) or robot.planar:
        return 1.0, ""
    outline, places = outline_of(robot), as_complex(poses)
    bulge = np.abs(places - np.linspace(places[0], places[-1], len(places))).max()  # off the chord
    grid = trip_window(poses[0, :2], poses[-1, :2], float(bulge) + outline.length, grid_cell(outline))[0]
    survey = pricer_on(terrain, outline, grid, poses[[0, 0]], Experience()).survey
    footing = prices.footing(survey, outline, places, poses[:, 2])
    in_wall, no_ground = prices.obstacles(survey, outline, footing, max(-footing.room[0], 0.0) + 1e-3)
    barred = in_wall | no_ground
    barred[1:] |= np.isinf(prices.step_price(outline, footing.heights[:, :-1], footing.heights[:, 1:]))
    barred[0] = False
    first = int(barred.argmax()) if barred.any() else len(poses)
    # A gap with ground beyond it is stepped over. One that the way ends in is as far as the feet should go.
    first = int(np.flatnonzero(np.append(True, footing.miss[1:first] < AT_THE_EDGE * outline.length))[-1]) + 1
    if first == len(poses):
        return 1.0, ""
    away = np.abs(places - places[first]) + outline.length * np.abs(poses[:, 2] - poses[first, 2])
    last = max(int(np.count_nonzero(away[:first] > STANDOFF * outline.length)) - 1, 0)
    return last / (len(poses) - 1), blockage(terrain, survey, outline, poses[first], poses[-1])


def way_toward(scenario: Scenario) -> Array:
    """Return poses (m, 3) from the start to the nearest place to the goal that known ground leads to."""
    (start, goal), length = end_poses(scenario), leg_length(scenario.robot)
    move = (goal - start)[:2]
    aim = np.append(start[:2] + move * min(1.0, LOOK_AHEAD * length / max(float(norm(move)), 1e-9)), goal[2])
    if scenario.robot.planar:
        return resampled(np.array([start, aim]), length / 4)
    outline = outline_of(scenario.robot)
    grid, *rows = trip_window(start[:2], aim[:2], LOOK_ASIDE * length, grid_cell(outline))
    survey = pricer_on(scenario.terrain, outline, grid, np.array([start, start]), Experience()).survey
    course = float(np.angle(as_complex(move)))
    return search(survey, outline, grid, (rows[0], rows[1]), (start[2], course), Experience()).route
