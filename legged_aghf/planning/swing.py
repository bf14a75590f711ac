"""The shape of a swing: it leaves and meets the ground at rest, and clears the raw ground in between.

The flow's metric and its floor under the feet come from this shape, so a foot follows it unless a limit pushes it off.
"""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.robot import leg_length, pendulum_time
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.schedule import Schedule

PEAK_SPEED = 1.6  # of a swing, over its mean speed
LOWEST_LIFT = 0.08  # leg lengths, for robots that state no swing_height
HEADROOM = 0.1  # leg lengths, between a foot and what it passes over
_AROUND = np.array([0, 1, -1, 1j, -1j])


def ease(u: Array) -> Array:
    """Rise from 0 to 1 as u does, with no slope at either end."""
    return np.sin(np.pi / 2 * np.minimum(np.maximum(u, 0.0), 1.0)) ** 2


def _uneased(share: Array) -> Array:
    return 2 / np.pi * np.arcsin(np.sqrt(np.clip(share, 0.0, 1.0)))


class Swings:
    """The shapes of all swings between the footholds in ``feet`` (nodes, legs, 3).

    A swing's phase runs from 0 to 1. The foot rises to ``apex`` during the first ``rise`` of it, comes down during
    the last ``fall``, and travels in a straight line except during the first ``wait`` and the last ``hover``.

    Args:
        room: 1 to keep the full headroom, less to pass closer.
    """

    def __init__(self, scenario: Scenario, schedule: Schedule, feet: Array, room: float) -> None:
        swings, length = schedule.swings, leg_length(scenario.robot)
        self.schedule = schedule
        self.start, self.end = feet[swings.first, swings.leg], feet[swings.last, swings.leg]
        lift = max(scenario.robot.swing_height, LOWEST_LIFT * length * room)
        # A swing that the plan's start or end cuts short lifts only as much as it has time for.
        cut = (swings.first == 0) | (swings.last == len(schedule.times) - 1)
        lasts = (schedule.times[swings.last] - schedule.times[swings.first]) / pendulum_time(scenario.robot)
        self.apex = np.maximum(self.start[:, 2], self.end[:, 2]) + lift * np.where(
            cut, np.minimum(lasts, 1.0) ** 2, 1.0
        )
        self.rise, self.fall, self.wait, self.hover = np.full((4, len(swings.leg)), [[0.5], [0.5], [0.0], [0.0]])
        if len(swings.leg) and np.isfinite(scenario.terrain.detail):
            self._clear(scenario, HEADROOM * length * room)

    def _clear(self, scenario: Scenario, headroom: float) -> None:
        terrain = scenario.terrain
        start = self.start[:, 0] + 1j * self.start[:, 1]
        chord = (self.end - self.start)[:, :2].copy().view(complex)[:, 0]
        count = int(np.clip(np.abs(chord).max() / (2 * terrain.detail), 12, 1000))
        along = (np.arange(count) + 0.5) / count
        # The room kept around the foot shrinks to nothing at the footholds, where it must touch.
        room = np.minimum(0.6 * np.abs(chord)[:, None] * np.minimum(along, 1 - along), headroom)
        around = room[..., None] * np.exp(1j * np.angle(chord))[:, None, None] * _AROUND
        points = (start[:, None] + chord[:, None] * along)[..., None] + around
        ground = np.nan_to_num(np.fmax.reduce(terrain.elevation(points[..., None].view(float)), axis=-1), nan=-1e9)
        self.apex = np.maximum(self.apex, (ground + 1.7 * room).max(axis=1).clip(max=ground.max(axis=1) + headroom))
        floor = ground + 0.5 * room - 0.5 * terrain.height_tolerance
        leaving, landing = (self.start[:, 2], floor, along), (self.end[:, 2], floor[:, ::-1], along)
        self.wait, self.hover = self._pause(*leaving), self._pause(*landing)
        self.rise = self._slowest(*leaving, self.wait, self.hover)
        self.fall = self._slowest(*landing, self.hover, self.wait)

    def _slowest(self, height: Array, floor: Array, along: Array, wait: Array, hover: Array) -> Array:
        """Return the longest rise from ``height`` that stays over ``floor`` (swings, points)."""
        phase = wait[:, None] + (1 - wait - hover)[:, None] * _uneased(along)
        needed = _uneased((floor - height[:, None]) / np.maximum(self.apex - height, 1e-9)[:, None])
        return np.minimum((phase / np.maximum(needed, 1e-9)).min(axis=1), 0.5)

    def _pause(self, height: Array, floor: Array, along: Array) -> Array:
        """Return how long to wait before travelling, so that the rise need not be abrupt."""
        never = np.zeros(len(height))
        return np.clip(0.9 * (0.45 - self._slowest(height, floor, along, never, never)), 0.0, 0.25)

    def at(self, swing: Array, t: Array) -> tuple[Array, Array]:
        """Return the share of the way travelled (m,) and the foot (m, 3) [m], in swings (m,) at times (m,) [s]."""
        phases, times = self.schedule.swings, self.schedule.times
        begin = times[phases.first][swing]
        u = (t - begin) / (times[phases.last][swing] - begin)
        start, end, apex, wait = self.start[swing], self.end[swing], self.apex[swing], self.wait[swing]
        along = ease((u - wait) / (1 - wait - self.hover[swing]))
        foot = start + along[:, None] * (end - start)
        foot[:, 2] = (
            apex
            - (apex - start[:, 2]) * (1 - ease(u / self.rise[swing]))
            - (apex - end[:, 2]) * (1 - ease((1 - u) / self.fall[swing]))
        )
        return along, foot

    def at_nodes(self) -> tuple[tuple[Array, Array], Array, Array]:
        """Return the (node, leg) indices of every node of every swing, and what ``at`` gives for them."""
        index = self.schedule.swings.index
        node, leg = np.nonzero(index >= 0)
        return (node, leg), *self.at(index[node, leg], self.schedule.times[node])
