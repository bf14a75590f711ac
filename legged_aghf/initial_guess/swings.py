"""The shape of a swing: it leaves and meets the ground at rest, and clears the raw ground in between.

The flow's metric and its floor under the feet come from this shape, so a foot follows it unless a limit pushes it off.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from legged_aghf.arrays import Array, norm
from legged_aghf.compiled.kernels import (
    Bools2,
    Floats1,
    Floats2,
    Floats3,
    Ints1,
    Ints2,
    Out1,
    Out2,
    Value,
    View3,
    inlined,
    kernel,
)
from legged_aghf.compiled.sites import (
    at_each,
    clip,
    each,
    larger,
    lower_to,
    parts,
    raise_to,
    smaller,
    spread,
    those,
    where,
)
from legged_aghf.compiled.vectors import Vector, direction, put, vector
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.model.robot import leg_length
from legged_aghf.model.rotation import GRAVITY, matrix
from legged_aghf.model.scenario import Scenario
from legged_aghf.terrain.base import ground_of
from legged_aghf.terrain.extremes import highest
from legged_aghf.terrain.floors import LOOK_UP
from legged_aghf.terrain.packed import Ground, height_at
from legged_aghf.terrain.patches import top_around

LOWEST_LIFT = 0.08  # leg lengths, for robots that state no swing_height
HEADROOM = 0.1  # leg lengths between a foot and what it passes over: more forgives tracking errors, and costs speed
TOO_HIGH = 1.0  # leg lengths over both footholds. No foot swings over that; the flow must take the leg round it
HEADROOM_GROWTH = 0.6  # per metre from a foothold, where the foot must touch
APEX_OVER_FLOOR, FLOOR_OVER_GROUND = 1.7, 0.5  # in units of the headroom at each point; their gap keeps the rise smooth
FEWEST_PROBES, MOST_PROBES = 12, 1000  # of the ground under one swing
#: Under a sole: the probes along a swing; their spacing across it, and a rim around it [m]; and its share of HEADROOM.
SOLE_PROBES, SOLE_SPACING, SOLE_RIM, SOLE_HEADROOM = 80, 0.025, 0.012, 0.4
#: A rise in less than this share of the swing is abrupt. Most of what it lacks is spent waiting, up to a limit.
GENTLE_RISE, WAIT_PER_SHORTFALL, LONGEST_WAIT = 0.45, 0.9, 0.25
#: Shares of its travel in which a foot speeds up, and again slows down. The gentlest is used while the peak speed stays
#: under a share of max_foot_speed. A leap's feet keep pace with the body, which spares the joints.
GENTLE_RAMP, LEAP_RAMP, SHARPEST_RAMP, PEAK_SHARE = 0.5, 0.2, 0.15, 0.85
TUCK = 0.45  # the share of a parabola's height, over the swing's time, that a leaping foot rises by
LOST_PER_RAMP = 2 - 4 / np.pi  # a foot's mean speed over its peak is 1 - this times its ramp


class SwingShapes(NamedTuple):
    """All swings of a schedule; each field is (swings,) or (swings, 3).

    A swing runs from ``start`` at ``liftoff`` to ``end`` at ``landing`` [m, s], while its phase runs from 0 to 1.
    The foot rises to the height ``apex`` during the first ``rise`` of the phase, and comes down during the last
    ``fall``. It travels in a straight line, except during the first ``wait`` and the last ``hover``. It speeds up
    during the first ``ramp`` of that travel, and slows down during the last.
    """

    liftoff: Out1
    landing: Out1
    start: Out2
    end: Out2
    apex: Out1
    rise: Out1
    fall: Out1
    wait: Out1
    hover: Out1
    ramp: Out1


@inlined
def ease(u: Value) -> Value:
    """Return a smooth step, which rises from 0 to 1 as u does and has zero slope at both ends."""
    return np.sin(np.pi / 2 * clip(u, 0.0, 1.0)) ** 2


@inlined
def _inverse_ease(share: Value) -> Value:
    return 2 / np.pi * np.arcsin(np.sqrt(clip(share, 0.0, 1.0)))


@inlined
def _travelled(u: Value, ramp: Value) -> Value:
    """Return the share of its step that a foot has covered after a share u of its travel time."""
    half, arc = clip(smaller(u, 1 - u), 0.0, 0.5), 2 / np.pi * ramp
    share = (arc * (1 - np.cos(smaller(half, ramp) / arc)) + larger(half - ramp, 0.0)) / (1 - LOST_PER_RAMP * ramp)
    return where(u < 0.5, share, 1 - share)


@inlined
def _travel_time(share: Value, ramp: Value) -> Value:
    """Return the inverse of ``_travelled``."""
    half, arc = smaller(share, 1 - share) * (1 - LOST_PER_RAMP * ramp), 2 / np.pi * ramp
    u = arc * np.arccos(1 - smaller(half, arc) / arc) + larger(half - arc, 0.0)
    return where(share < 0.5, u, 1 - u)


@inlined
def on_shape(shapes: SwingShapes, swing: Value, t: Value) -> tuple[Value, Vector]:
    """Return the share of its step that a swinging foot has covered at time t [s], and its position [m]."""
    phase = (t - shapes.liftoff[swing]) / (shapes.landing[swing] - shapes.liftoff[swing])
    start = vector(shapes.start, swing)
    end = vector(shapes.end, swing)
    apex = shapes.apex[swing]
    wait = shapes.wait[swing]
    progress = _travelled((phase - wait) / (1 - wait - shapes.hover[swing]), shapes.ramp[swing])
    still_to_rise = (apex - start.z) * (1 - ease(phase / shapes.rise[swing]))
    fallen = (apex - end.z) * (1 - ease((1 - phase) / shapes.fall[swing]))
    x, y, _ = start + progress * (end - start)
    return progress, Vector(x, y, apex - still_to_rise - fallen)


@kernel
def put_on_shapes(shapes: SwingShapes, swings: Ints2, chosen: Bools2, t: Floats1, feet: View3) -> Array:
    """Move swinging feet onto their swing curves, in place. Return the share (n, legs) of its length that each is at.

    Args:
        swings, chosen: (n, legs) each foot's index in ``shapes``, and a mask of the feet to move.
        t, feet: the times (n,) [s], and the feet (n, legs, 3) [m] at those.
    """
    progress = np.zeros(swings.shape)
    for leg in range(swings.shape[1]):
        for every in each(len(t)):
            for i in those(every, chosen[every, leg]):
                progress[i, leg], foot = on_shape(shapes, swings[i, leg], t[i])
                put(foot, feet, i, leg)
    return progress


def swing_shapes(
    scenario: Scenario,
    schedule: Schedule,
    feet: Array,
    margin_scale: float,
    ramps: Array | None = None,
    soles: Array | None = None,
) -> SwingShapes:
    """Return the swings between the footholds in ``feet`` (nodes, legs, 3) [m].

    ``margin_scale`` scales their clearances. ``ramps`` (swings,) are those of earlier shapes, if they are to be kept.
    ``soles`` (nodes, legs, 3) are the angles of any flat feet, whose heels and toes must clear the ground too.
    """
    swings, terrain, length = schedule.swings, scenario.terrain, leg_length(scenario.robot)
    lift = max(scenario.robot.swing_height, LOWEST_LIFT * length * margin_scale)
    fastest = PEAK_SHARE * (scenario.robot.max_foot_speed or np.inf)
    ends = swings.leg, swings.first, swings.last
    shapes = _over_level_ground(feet, schedule.times, *ends, lift * swings.lift, fastest)
    if len(schedule.leaps):
        _shape_leaps(shapes, swings.leaping)
    if ramps is not None:
        shapes.ramp[:] = ramps
    if not len(swings.leg) or terrain.detail == np.inf:
        return shapes

    # A swing over level ground, that is high enough already, needs no closer look.
    headroom, ground = HEADROOM * length * margin_scale, ground_of(terrain)
    low, high = np.minimum(shapes.start, shapes.end), np.maximum(shapes.start, shapes.end)
    reach = headroom + max((norm(leg.sole.corners()).max() for leg in scenario.robot.legs if leg.sole), default=0.0)
    top = highest(terrain, low[:, :2] - reach, high[:, :2] + reach, high[:, 2] + LOOK_UP * length)
    if len(rough := (~((top <= low[:, 2]) & (shapes.apex >= top + headroom))).nonzero()[0]):
        longest = np.fmax.reduce(np.hypot(*(high - low)[rough, :2].T), initial=0.0)
        count = int(min(max(longest / (2 * terrain.detail), FEWEST_PROBES), MOST_PROBES))
        if soles is None:
            floor = _raise_over(ground, shapes, rough, count, headroom, length)
        else:
            floor = _raise_soles_over(scenario, schedule, shapes, rough, soles, headroom)
        if len(schedule.leaps):  # a foot rises for longer when it leaps up, and falls for longer when it leaps down
            up, down = (np.sqrt(np.abs(shapes.apex - end[:, 2]) + 1e-9) for end in (shapes.start, shapes.end))
            shapes.rise[swings.leaping] = (up / (up + down))[swings.leaping]
            shapes.fall[:] = 1 - shapes.rise
        _retime(shapes, rough, floor - terrain.height_tolerance / 2)
    return shapes


def _raise_soles_over(
    scenario: Scenario, schedule: Schedule, shapes: SwingShapes, rough: Array, soles: Array, headroom: float
) -> Array:
    """Do what ``_raise_over`` does, for the ground under the whole of each sole."""
    swings, length, floors = schedule.swings, leg_length(scenario.robot), []
    progress = (np.arange(SOLE_PROBES) + 0.5) / SOLE_PROBES
    for swing in rough.tolist():
        start, end, leg = shapes.start[swing], shapes.end[swing], swings.leg[swing]
        sole, (first, last) = scenario.robot.legs[leg].sole, soles[[swings.first[swing], swings.last[swing]], leg]
        assert sole
        chord = float(norm(end[:2] - start[:2]))
        arms = sole.cover(SOLE_SPACING, SOLE_RIM) @ matrix(first + progress[:, None] * (last - first)).swapaxes(1, 2)
        places, higher = start + progress[:, None, None] * (end - start) + arms, max(start[2], end[2])
        heights = top_around(scenario.terrain, places[..., :2], np.array(higher + LOOK_UP * length), SOLE_SPACING / 2)
        under = np.where(heights < higher + TOO_HIGH * length, heights - arms[..., 2], -1e9).max(axis=1)
        under = maximum_filter1d(under, 3)  # an edge lies somewhere between two probes
        clearance = np.minimum(HEADROOM_GROWTH * chord * np.minimum(progress, 1 - progress), SOLE_HEADROOM * headroom)
        shapes.apex[swing] = max(shapes.apex[swing], (under + APEX_OVER_FLOOR * clearance).max())
        floors.append(under + FLOOR_OVER_GROUND * clearance)
    return np.array(floors)


def _shape_leaps(shapes: SwingShapes, leaping: Array) -> None:
    """Make the ``leaping`` (swings,) feet keep pace with the body and rise with it, so that they stay in reach."""
    shapes.ramp[leaping] = np.minimum(shapes.ramp[leaping], LEAP_RAMP)
    ends, seconds = np.array([shapes.start[:, 2], shapes.end[:, 2]]), shapes.landing - shapes.liftoff
    apex = ends.mean(axis=0) + TUCK * -GRAVITY[2] * seconds**2 / 8
    shapes.apex[leaping] = np.maximum(shapes.apex, apex)[leaping]


@kernel
def _over_level_ground(
    feet: Floats3, times: Floats1, leg: Ints1, first: Ints1, last: Ints1, lift: Floats1, fastest: float
) -> SwingShapes:
    count = len(leg)
    liftoff, landing, apex, ramp = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    start = np.empty((count, 3))
    end = np.empty((count, 3))
    halves = np.full((2, count), 0.5)
    never = np.zeros((2, count))
    for i in each(count):
        put(vector(feet, first[i], leg[i]), start, i)
        put(vector(feet, last[i], leg[i]), end, i)
        liftoff[i], landing[i], apex[i] = times[first[i]], times[last[i]], larger(start[i, 2], end[i, 2]) + lift[i]
        speed = np.hypot(end[i, 0] - start[i, 0], end[i, 1] - start[i, 1]) / (landing[i] - liftoff[i])
        ramp[i] = clip((1 - speed / fastest) / LOST_PER_RAMP, SHARPEST_RAMP, GENTLE_RAMP)
    return SwingShapes(liftoff, landing, start, end, apex, halves[0], halves[1], never[0], never[1], ramp)


@kernel
def _raise_over(ground: Ground, shapes: SwingShapes, rough: Ints1, count: int, headroom: float, leg: float) -> Array:
    """Raise each swing whose index is in ``rough`` to ``headroom`` [m] over the ground. ``leg`` is a length [m].

    Returns the height (m, count) [m] that each foot must clear, at ``count`` points along its step.
    """
    floor = np.empty((len(rough), count))
    wanted = np.full(len(rough), -np.inf)
    top = np.full(len(rough), -np.inf)
    for i in each(len(rough)):
        start, end = vector(shapes.start, rough[i]), vector(shapes.end, rough[i])
        chord, wall = np.hypot(end.x - start.x, end.y - start.y), larger(start.z, end.z) + TOO_HIGH * leg
        facing, probes = direction(end.x - start.x, end.y - start.y), at_each(i, count)
        for k in parts(probes):
            own, first, last, length, (cos, sin), limit = spread((i, start, end, chord, facing, wall), probes)
            progress = (k + 0.5) / count
            clearance = smaller(HEADROOM_GROWTH * length * smaller(progress, 1 - progress), headroom)
            (x, y, _), under = first + progress * (last - first), -1e9
            for ahead, left in ((0.0, 0.0), (1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)):
                u, v = x + clearance * (ahead * cos - left * sin), y + clearance * (ahead * sin + left * cos)
                height = height_at(ground, u, v, larger(first.z, last.z) + LOOK_UP * leg)
                under = larger(under, where(height < limit, height, -1e9))
            floor[own, k] = under + FLOOR_OVER_GROUND * clearance
            raise_to(wanted, own, under + APEX_OVER_FLOOR * clearance)
            raise_to(top, own, under)
        shapes.apex[rough[i]] = larger(shapes.apex[rough[i]], smaller(wanted[i], top[i] + headroom))
    return floor


@kernel
def _retime(shapes: SwingShapes, rough: Ints1, floor: Floats2) -> None:
    """Make the ``rough`` (m,) swings rise early and fall late enough to clear ``floor`` (m, count) [m]."""
    count = floor.shape[1]
    passing, needed = np.empty(floor.shape), np.empty((2, len(rough), count))
    slowest = np.full((4, len(rough)), 0.5)
    for i in each(len(rough)):
        swing, probes = rough[i], at_each(i, count)
        slowest[2, i], slowest[3, i] = shapes.rise[swing], shapes.fall[swing]
        # How far through its rise a foot must be at each probe. A landing is a liftoff run backward in time.
        for k in parts(probes):
            own, apex, ramp, first, last = spread(
                (i, shapes.apex[swing], shapes.ramp[swing], shapes.start[swing, 2], shapes.end[swing, 2]), probes
            )
            passing[own, k] = _travel_time((k + 0.5) / count, ramp)  # the phase of a swing that never waits
            needed[0, own, k] = _inverse_ease((floor[own, k] - first) / larger(apex - first, 1e-9))
            needed[1, own, k] = _inverse_ease((floor[own, count - 1 - k] - last) / larger(apex - last, 1e-9))
            for end in range(2):
                lower_to(slowest[end], own, passing[own, k] / larger(needed[end, own, k], 1e-9))
        # A foot waits before it travels, so that its rise need not be abrupt.
        wait = clip(WAIT_PER_SHORTFALL * (GENTLE_RISE - slowest[0, i]), 0.0, LONGEST_WAIT)
        hover = clip(WAIT_PER_SHORTFALL * (GENTLE_RISE - slowest[1, i]), 0.0, LONGEST_WAIT)
        for k in parts(probes):
            own, delays, travel = spread((i, (wait, hover), 1 - wait - hover), probes)
            for end in range(2):
                phase = delays[end] + travel * passing[own, k]
                lower_to(slowest[2 + end], own, phase / larger(needed[end, own, k], 1e-9))
        shapes.wait[swing], shapes.hover[swing] = wait, hover
        shapes.rise[swing], shapes.fall[swing] = slowest[2, i], slowest[3, i]
