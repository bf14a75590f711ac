"""The first guess of the soles' motion: flat in stance, turning smoothly in swing, and slower in a large step."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from legged_aghf.arrays import Array, norm
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.model.gait import patterns
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.model.soles import angles_near

TURNING = 0.2, 0.8  # the part of a swing in which a sole turns. Before and after, it is too near the ground
CLIMB = 3.0  # a metre up or down counts as so many forward: the foot must also clear an edge, and the body follow


def step_durations(scenario: Scenario, schedule: Schedule, base: BaseReference, footholds: Array) -> Array:
    """Return the phases' durations [s], with more time for each step to ``footholds`` (stances, 3) that is large.

    A leg's acceleration stays about the same if the time grows with the square root of the step's size.
    """
    robot, contacts, swings = scenario.robot, schedule.contacts, schedule.swings
    whole = np.flatnonzero(~swings.cut)
    before, after = (schedule.stances.index[end[whole], swings.leg[whole]] for end in (swings.first, swings.last))
    step, intended = (
        footholds[after] - footholds[before],
        base.nominal_footholds[after] - base.nominal_footholds[before],
    )
    usual = np.maximum(norm(intended), patterns(robot)["walk"].stride * leg_length(robot))
    phase = contacts.switch_times.searchsorted(schedule.times[swings.first[whole] + 1]) - 1
    slower = np.ones(len(contacts.durations))
    slower[phase] = np.sqrt((norm(step[:, :2]) + CLIMB * np.abs(step[:, 2])) / usual).clip(min=1.0)
    on_both_feet = contacts.sequence.all(axis=1) & (np.arange(len(slower)) > 0)
    slower[on_both_feet] = maximum_filter1d(slower, 3)[on_both_feet]
    return contacts.durations * slower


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
