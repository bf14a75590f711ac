"""The first guess of the soles' motion: flat in stance, and turning smoothly in swing."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.model.plan import Join
from legged_aghf.model.scenario import Scenario
from legged_aghf.model.soles import angles_near

TURNING = 0.2, 0.8  # the part of a swing in which a sole turns. Before and after, it is too near the ground


def given_angles(scenario: Scenario, schedule: Schedule, base: BaseReference) -> Array:
    """Return roll, pitch and yaw (stances, 3) [rad] of each sole. Roll and pitch are NaN where the ground decides."""
    stances, swings, start = schedule.stances, schedule.swings, scenario.start
    given = np.full((len(stances.leg), 3), np.nan)
    given[:, 2] = np.interp(base.stance_times, schedule.times, base.pose[:, 2])
    for leg, stance in zip(scenario.robot.legs, stances.index[0], strict=True):
        if stance >= 0 and leg.name in start.foot_yaws:
            given[stance, 2] += (start.foot_yaws[leg.name] - given[stance, 2] + np.pi) % (2 * np.pi) - np.pi
    if isinstance(start, Join):
        stands = np.flatnonzero(stances.first == 0)
        known = np.append(stands, stances.index[swings.last[swings.committed], swings.leg[swings.committed]])
        planned = start.planned_soles(schedule.times[stances.first[known]], stances.leg[known])
        given[known] = angles_near(planned, given[known, 2])
    return given


def sole_angles(scenario: Scenario, schedule: Schedule, base: BaseReference, stance_angles: Array) -> Array:
    """Return the soles' angles (nodes, legs, 3) [rad], from those of each stance (stances, 3)."""
    stances, swings, times = schedule.stances, schedule.swings, schedule.times
    level = np.column_stack([np.zeros((len(times), 2)), base.pose[:, 2]])[:, None]  # for a swing with no stance
    angles = np.where(schedule.down[..., None], np.append(stance_angles, np.zeros((1, 3)), 0)[stances.index], level)
    node, leg = np.nonzero(~schedule.down)
    first, last = (ends[swings.index[node, leg]] for ends in (swings.first, swings.last))
    share = np.interp((times[node] - times[first]) / (times[last] - times[first]), TURNING, (0.0, 1.0))
    angles[node, leg] = angles[first, leg] + np.sin(np.pi / 2 * share)[:, None] ** 2 * (
        angles[last, leg] - angles[first, leg]
    )
    if isinstance(start := scenario.start, Join):
        node, leg = np.nonzero(schedule.committed & ~schedule.down)
        angles[node, leg] = angles_near(start.planned_soles(times[node], leg), angles[node, leg, 2])
    return angles
