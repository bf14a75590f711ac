"""Find out what blocks the way when there is no route."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.failures import Cause, Failure
from legged_aghf.initial_guess.route.slices import Slices
from legged_aghf.planar_geometry import as_xy
from legged_aghf.terrain.floors import HIGHEST_STEP, LOOK_UP, floors_at
from legged_aghf.terrain.zones import nearest_zone, zone_distance

MOSTLY = 0.5  # of a stretch with no foothold, which is taken as its cause
SLIT = 0.3  # leg lengths under a slab, with less than which it is called a wall


def too_steep(gradient: float, friction: float) -> str:
    """Describe, for a message, a slope that is steeper than friction allows."""
    slope, cone = np.degrees(np.arctan([gradient, friction]))
    return (
        f"a slope of {slope:.0f} degrees, steeper than the friction cone ({cone:.0f} degrees at friction {friction:g})"
    )


def blockage(slices: Slices, nearest: Array, goal: Array) -> Failure:
    """Return the first obstacle on the line to the ``goal`` from the ``nearest`` pose that the robot can reach.

    Both are (4,): x, y, yaw and level.
    """
    terrain, footprint, start, end = slices.terrain, slices.footprint, complex(*nearest[:2]), complex(*goal[:2])
    ground_map = min(
        slices.ground_at(np.array(start)), key=lambda each: np.nan_to_num(abs(each[2] - nearest[3]), nan=np.inf)
    )[0]
    window = ground_map.window
    way = (end - start) / abs(end - start) if end != start else np.exp(1j * goal[2])
    line = start + way * np.arange(-footprint.radius, abs(end - start) + footprint.radius, window.size)
    cells, ahead = window.cells(line), int(footprint.radius / window.size)
    level = ground_map.foothold_height.flat[cells[ahead]]

    def failure(what: str, point: complex, why: str) -> Failure:
        detail = f"{what} near ({point.real:.2f}, {point.imag:.2f}) {why}"
        return Failure(Cause.NO_ROUTE, detail, place=(float(point.real), float(point.imag)))

    bare, highest = ground_map.foothold_distance.take(cells) > 0, HIGHEST_STEP * footprint.length
    rise = np.nan_to_num(np.where(bare, ground_map.belly.take(cells), ground_map.foothold_height.take(cells)) - level)
    in_zone, headroom = zone_distance(terrain.keepout, as_xy(line)) < window.size, _headroom(slices, line, level)
    for k in range(ahead, min(len(line), 3 * ahead + 1)):
        if in_zone[k:][:ahead].any():
            return failure(nearest_zone(terrain.keepout, as_xy(line[k])).name, line[k], "is in the way")
        if SLIT * footprint.length < (room := headroom[k:][:ahead].min()) < footprint.least_headroom:
            why = f"is {room:.2f} m, and the crouched robot needs {footprint.least_headroom:.2f} m"
            return failure("the headroom", line[k + headroom[k:][:ahead].argmin()], why)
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
    if terrain.has_slabs and abs(nearest[3] - goal[3]) > footprint.least_headroom:
        return failure(
            "the floor", start, f"is joined to the one at z = {goal[3]:.2f} by no stairs that the robot can take"
        )
    return failure("the way", start, f"is too narrow for the body, which is {2 * footprint.half_width:.2f} m wide")


def _headroom(slices: Slices, points: Array, level: float) -> Array:
    """Return the free height (n,) [m] over the floor at about a ``level`` [m], at points (complex)."""
    if not slices.terrain.has_slabs:
        return np.full(len(points), np.inf)
    floors, ceilings = floors_at(slices.terrain, as_xy(points))
    is_near = np.abs(floors - level) < LOOK_UP * slices.footprint.length
    return np.where(is_near.any(axis=1), np.where(is_near, ceilings - floors, 0.0).max(axis=1), np.inf)
