"""Refuse a start or a goal on a cloud if it is not clear which surface is its floor.

A cloud does not say which side of a surface was seen. So the top of a ceiling looks like a floor, and so does the
mirror image of a ceiling under a polished one.
"""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.levels import least_headroom, level_of
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.terrain.floors import floors_at

#: A floor counts as the one that a ``level`` asks for within this height [m]. Storeys are over twice as far apart.
NEAR_LEVEL = 1.0
#: Floors are looked for at these offsets (n, 2) [m] from a place.
AROUND = np.mgrid[-1.5:1.5:21j, -1.5:1.5:21j].reshape(2, -1).T
#: Surfaces are one level if their heights are within this distance [m].
SAME_LEVEL = 0.15
#: A level is listed if it has this share of the probes of the widest one. It is a storey, and no table, if it has the
#: second share and a ceiling, and is at least this high [m] over the floor.
LISTED_SHARE, STOREY_SHARE, STOREY_HEIGHT = 0.05, 0.5, 1.5


def check_floor(scenario: Scenario, end: str, state: State) -> None:
    """Raise ``bad_start`` or ``bad_goal``, as ``end`` says, if a cloud leaves the floor of a state in doubt."""
    terrain = scenario.terrain
    if terrain.survey is None or not terrain.has_slabs or len(state.position) == 3:
        return
    chosen = level_of(scenario.robot, terrain, state)
    floors, ceilings = floors_at(terrain, np.vstack([state.position, state.position + AROUND]))
    has_room = ceilings - floors >= least_headroom(scenario.robot)
    levels = _levels(floors[has_room])
    if state.level is not None:
        if abs(chosen - state.level) <= NEAR_LEVEL:
            return
        doubt, advice = f"has no floor near its level of {state.level:g} m", "move it onto floor that the cloud shows"
    elif np.isnan(floors[0, 0]) and (np.abs(floors[0, 1:] - chosen) < SAME_LEVEL).any():
        doubt, advice = f"has only a surface at {chosen:.2f} m under it, which may be a ceiling", "give its level"
    elif _has_storey_over(chosen, floors[has_room & np.isfinite(ceilings)], max(levels.values(), default=0)):
        doubt, advice = "has several floors, of which the lowest may be a mirror image", "give its level"
    else:
        return
    x, y = state.position.tolist()
    listed = ", ".join(f"{level:.2f}" for level in sorted(levels)) or "no height"
    detail = f"the {end} at ({x:.6g}, {y:.6g}) {doubt}; the levels around it are at {listed} m"
    raise PlanningError(f"bad_{end}", Failure(Cause.NO_FOOTHOLD, detail, "the floor", (advice,), place=(x, y)))


def _has_storey_over(floor: float, covered: Array, widest: int) -> bool:
    """Return whether the ``covered`` floors (n,) [m], which have a ceiling, form a storey over a ``floor`` [m]."""
    storeys = _levels(covered[covered > floor + STOREY_HEIGHT])
    return any(count > STOREY_SHARE * widest for count in storeys.values())


def _levels(heights: Array) -> dict[float, int]:
    """Return the levels [m] that some heights (n,) gather at, each with the number of those."""
    levels: dict[float, int] = {}
    while len(heights):
        is_near = np.abs(heights - heights[:, None]) < SAME_LEVEL
        own = is_near[is_near.sum(axis=1).argmax()]
        if own.sum() < LISTED_SHARE * max(levels.values(), default=0):
            break
        levels[round(float(np.median(heights[own])), 2) + 0.0] = int(own.sum())
        heights = heights[~own]
    return levels
