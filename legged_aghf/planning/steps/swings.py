"""The shape of a swing: it leaves and meets the ground at rest, and clears the raw ground in between.

The flow's metric and its floor under the feet come from this shape, so a foot follows it unless a limit pushes it off.
"""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.plane import as_complex, as_xy
from legged_aghf.planning.steps.schedule import Schedule
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.distance import highest

LOWEST_LIFT = 0.08  # leg lengths, for robots that state no swing_height
HEADROOM = 0.1  # leg lengths between a foot and what it passes over: more forgives tracking errors, and costs speed
TOO_HIGH = 1.0  # leg lengths over both footholds. No foot swings over that; the flow must take the leg round it
HEADROOM_GROWTH = 0.6  # per metre from a foothold, where the foot must touch
APEX_OVER_FLOOR, FLOOR_OVER_GROUND = 1.7, 0.5  # in units of the headroom at each point; their gap keeps the rise smooth
FEWEST_PROBES, MOST_PROBES = 12, 1000  # of the ground under one swing
#: A rise in less than this share of the swing is abrupt. Most of what it lacks is spent waiting, up to a limit.
GENTLE_RISE, WAIT_PER_SHORTFALL, LONGEST_WAIT = 0.45, 0.9, 0.25
_AROUND = np.array([0, 1, -1, 1j, -1j])  # the foot itself, ahead, behind, left and right


@dataclass(frozen=True)
class SwingShapes:
    """All swings of a schedule; each field is (swings,) or (swings, 3).

    A swing runs from ``start`` at ``liftoff`` to ``end`` at ``landing`` [m, s], while its phase runs from 0 to 1.
    The foot rises to the height ``apex`` during the first ``rise`` of the phase, and comes down during the last
    ``fall``. It travels in a straight line, except during the first ``wait`` and the last ``hover``.
    """

    liftoff: Array
    landing: Array
    start: Array
    end: Array
    apex: Array
    rise: Array
    fall: Array
    wait: Array
    hover: Array

    def at(self, swing: Array, t: Array) -> tuple[Array, Array]:
        """Return the share of the way travelled (m,) and the foot (m, 3) [m], in swings (m,) at times (m,) [s]."""
        phase = (t - self.liftoff[swing]) / (self.landing - self.liftoff)[swing]
        start, end, apex, wait = self.start[swing], self.end[swing], self.apex[swing], self.wait[swing]
        progress = ease((phase - wait) / (1 - wait - self.hover[swing]))
        foot = start + progress[:, None] * (end - start)
        still_to_rise = (apex - start[:, 2]) * (1 - ease(phase / self.rise[swing]))
        fallen = (apex - end[:, 2]) * (1 - ease((1 - phase) / self.fall[swing]))
        foot[:, 2] = apex - still_to_rise - fallen
        return progress, foot


def ease(u: Array) -> Array:
    """Rise from 0 to 1 as u does, with no slope at either end."""
    return np.sin(np.pi / 2 * np.minimum(np.maximum(u, 0.0), 1.0)) ** 2


def _inverse_ease(share: Array) -> Array:
    return 2 / np.pi * np.arcsin(np.sqrt(np.clip(share, 0.0, 1.0)))


def swing_shapes(scenario: Scenario, schedule: Schedule, feet: Array, margin_scale: float) -> SwingShapes:
    """Return the swings between the footholds in ``feet`` (nodes, legs, 3) [m]. A scale under 1 passes closer."""
    swings, length = schedule.swings, leg_length(scenario.robot)
    start, end = feet[swings.first, swings.leg], feet[swings.last, swings.leg]
    lift = max(scenario.robot.swing_height, LOWEST_LIFT * length * margin_scale)
    apex = np.maximum(start[:, 2], end[:, 2]) + lift * swings.lift
    half, never = np.full(len(apex), 0.5), np.zeros(len(apex))
    liftoff, landing = schedule.times[swings.first], schedule.times[swings.last]
    shapes = SwingShapes(liftoff, landing, start, end, apex, half, half, never, never)
    if not len(apex) or np.isinf(scenario.terrain.detail):
        return shapes

    # A swing over level ground, that is high enough already, needs no closer look.
    headroom, low, high = HEADROOM * length * margin_scale, np.minimum(start, end), np.maximum(start, end)
    top = highest(scenario.terrain, low[:, :2] - headroom, high[:, :2] + headroom)
    rough = np.flatnonzero(~((top <= low[:, 2]) & (apex >= top + headroom)))
    if not len(rough):
        return shapes
    own = {name: values.copy() for name, values in vars(shapes).items()}
    subset = SwingShapes(**{name: values[rough] for name, values in own.items()})
    for name, values in vars(_cleared(subset, scenario.terrain, headroom, TOO_HIGH * length)).items():
        own[name][rough] = values
    return SwingShapes(**own)


def _cleared(shapes: SwingShapes, terrain: Terrain, headroom: float, too_high: float) -> SwingShapes:
    """Return the shapes raised and retimed to keep ``headroom`` [m] over all ground that is not ``too_high`` [m]."""
    chord = as_complex(shapes.end - shapes.start)[:, None]
    count = int(np.clip(np.abs(chord).max() / (2 * terrain.detail), FEWEST_PROBES, MOST_PROBES))
    progress = (np.arange(count) + 0.5) / count
    clearance = np.minimum(HEADROOM_GROWTH * np.abs(chord) * np.minimum(progress, 1 - progress), headroom)
    path = as_complex(shapes.start)[:, None] + chord * progress
    probes = path[..., None] + clearance[..., None] * np.exp(1j * np.angle(chord))[..., None] * _AROUND
    heights, wall = terrain.elevation(as_xy(probes)), np.maximum(shapes.start[:, 2], shapes.end[:, 2]) + too_high
    ground = np.where(heights < wall[:, None, None], heights, -1e9).max(axis=-1)

    wanted = (ground + APEX_OVER_FLOOR * clearance).max(axis=1)
    apex = np.maximum(shapes.apex, np.minimum(wanted, ground.max(axis=1) + headroom))
    floor = ground + FLOOR_OVER_GROUND * clearance - terrain.height_tolerance / 2
    # A landing is a liftoff run backward in time.
    leaving, arriving = _rise_needed(shapes.start, apex, floor), _rise_needed(shapes.end, apex, floor[:, ::-1])
    wait, hover = _wait(leaving, progress), _wait(arriving, progress)
    rise, fall = _slowest_rise(leaving, progress, wait, hover), _slowest_rise(arriving, progress, hover, wait)
    return replace(shapes, apex=apex, rise=rise, fall=fall, wait=wait, hover=hover)


def _rise_needed(foothold: Array, apex: Array, floor: Array) -> Array:
    """Return how far through its rise (swings, probes) a foot must be, to be over ``floor`` (swings, probes) [m]."""
    height = foothold[:, 2]
    return _inverse_ease((floor - height[:, None]) / np.maximum(apex - height, 1e-9)[:, None])


def _slowest_rise(needed: Array, progress: Array, wait: Array, hover: Array) -> Array:
    """Return the longest rise (swings,), as a share of the phase, that is far enough along at every probe."""
    phase = wait[:, None] + (1 - wait - hover)[:, None] * _inverse_ease(progress)
    return np.minimum((phase / np.maximum(needed, 1e-9)).min(axis=1), 0.5)


def _wait(needed: Array, progress: Array) -> Array:
    """Return how long (swings,) to wait before travelling, so that the rise need not be abrupt."""
    never = np.zeros(len(needed))
    shortfall = GENTLE_RISE - _slowest_rise(needed, progress, never, never)
    return np.clip(WAIT_PER_SHORTFALL * shortfall, 0.0, LONGEST_WAIT)
