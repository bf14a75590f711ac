"""Find out what blocks the way when there is no route."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.route import pose_costs
from legged_aghf.initial_guess.route.pose_costs import Footprint
from legged_aghf.initial_guess.route.traversability import Traversability
from legged_aghf.planar_geometry import as_complex
from legged_aghf.terrain.base import Terrain

MOSTLY = 0.5  # of a stretch with no foothold, which is taken as its cause


def too_steep(gradient: float, friction: float) -> str:
    """Describe, for a message, a slope that is steeper than friction allows."""
    slope, cone = np.degrees(np.arctan([gradient, friction]))
    return (
        f"a slope of {slope:.0f} degrees, steeper than the friction cone ({cone:.0f} degrees at friction {friction:g})"
    )


def blockage(
    terrain: Terrain, ground_map: Traversability, footprint: Footprint, nearest: Array, goal: Array
) -> Failure:
    """Return the first obstacle on the line to the ``goal`` from the ``nearest`` pose that the robot can reach."""
    window, start, end = ground_map.window, complex(as_complex(nearest)), complex(as_complex(goal))
    way = (end - start) / abs(end - start) if end != start else np.exp(1j * goal[2])
    line = start + way * np.arange(-footprint.radius, abs(end - start) + footprint.radius, window.size)
    cells, ahead = window.cells(line), int(footprint.radius / window.size)
    level = ground_map.foothold_height.flat[cells[ahead]]

    def failure(what: str, point: complex, why: str) -> Failure:
        detail = f"{what} near ({point.real:.2f}, {point.imag:.2f}) {why}"
        return Failure(Cause.NO_ROUTE, detail, place=(float(point.real), float(point.imag)))

    bare, highest = ground_map.foothold_distance.take(cells) > 0, pose_costs.HIGHEST_STEP * footprint.length
    rise = np.nan_to_num(np.where(bare, ground_map.belly.take(cells), ground_map.foothold_height.take(cells)) - level)
    for k in range(ahead, min(len(line), 3 * ahead + 1)):
        if rise[k] > highest and not bare[k:][:ahead].all():
            return failure(f"a wall or a step of {rise[k:][:3].max():.2f} m", line[k], "is too high to climb")
        if rise[k] < -highest and not bare[k]:
            return failure(f"a drop of {-rise[k]:.2f} m", line[k], "is too deep to step down")
        first, last = k - np.append(bare[k::-1], False).argmin() + 1, k + np.append(bare[k:], False).argmin()
        if bare[k] and (width := (last - first) * window.size) > footprint.length:
            slope = ground_map.slope.take(cells[first:last])
            if np.isnan(slope).mean() > MOSTLY:
                return failure(
                    f"a gap of about {width:.1f} m", line[first], "has no foothold, and is wider than a leg can step"
                )
            if (slope > terrain.friction).mean() > MOSTLY:
                return failure("the ground", line[first], f"is {too_steep(np.nanmedian(slope), terrain.friction)}")
            return failure("the ground", line[first], "is too rough for a foothold")
    return failure("the way", start, f"is too narrow for the body, which is {2 * footprint.half_width:.2f} m wide")
