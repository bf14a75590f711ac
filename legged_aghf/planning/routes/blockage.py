"""Say what is in the way when there is no route."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.plane import as_complex
from legged_aghf.planning.routes import prices
from legged_aghf.planning.routes.prices import Outline
from legged_aghf.planning.routes.survey import Survey
from legged_aghf.terrain.base import Terrain

MOSTLY = 0.5  # of a stretch with no foothold, which is taken as its cause


def too_steep(gradient: float, friction: float) -> str:
    """Word a slope that no foot holds on."""
    slope, cone = np.degrees(np.arctan([gradient, friction]))
    return (
        f"a slope of {slope:.0f} degrees, steeper than the friction cone ({cone:.0f} degrees at friction {friction:g})"
    )


def blockage(terrain: Terrain, survey: Survey, outline: Outline, nearest: Array, goal: Array) -> str:
    """Name the first obstacle on the line to the ``goal`` from the ``nearest`` pose that the robot can reach."""
    window, start, end = survey.window, complex(as_complex(nearest)), complex(as_complex(goal))
    way = (end - start) / abs(end - start) if end != start else np.exp(1j * goal[2])
    line = start + way * np.arange(-outline.radius, abs(end - start) + outline.radius, window.size)
    cells, ahead = window.cells(line), int(outline.radius / window.size)
    level = survey.foothold_height.flat[cells[ahead]]

    def near(point: complex) -> str:
        return f"near ({point.real:.2f}, {point.imag:.2f})"

    rise = np.nan_to_num(
        np.where(survey.foothold_distance.take(cells) > 0, survey.belly.take(cells), survey.foothold_height.take(cells))
        - level
    )
    bare = survey.foothold_distance.take(cells) > 0
    for k in range(ahead, min(len(line), 3 * ahead + 1)):
        if rise[k] > prices.HIGHEST_STEP * outline.length and not bare[k:][:ahead].all():
            return f"a wall or a step of {rise[k:][:3].max():.2f} m {near(line[k])} is too high to climb"
        if rise[k] < -prices.HIGHEST_STEP * outline.length and not bare[k]:
            return f"a drop of {-rise[k]:.2f} m {near(line[k])} is too deep to step down"
        first, last = k - np.append(bare[k::-1], False).argmin() + 1, k + np.append(bare[k:], False).argmin()
        if bare[k] and (last - first) * window.size > outline.length:
            slope = survey.slope.take(cells[first:last])
            if np.isnan(slope).mean() > MOSTLY:
                width = (last - first) * window.size
                return (
                    f"a gap {near(line[first])}, with no foothold for about {width:.1f} m, is wider than a leg can step"
                )
            if (slope > terrain.friction).mean() > MOSTLY:
                return f"the ground {near(line[first])} is {too_steep(np.nanmedian(slope), terrain.friction)}"
            return f"the ground {near(line[first])} is too rough for a foothold"
    return f"the way {near(start)} is too narrow for the body, which is {2 * outline.half_width:.2f} m wide"
