"""Give a large step more time than the gait's pattern does, once the footholds are known."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from legged_aghf.arrays import Array, norm
from legged_aghf.initial_guess.reference import BaseReference
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.model.gait import patterns
from legged_aghf.model.robot import Robot, has_soles, leg_length

CLIMB = 3.0  # for a sole, a metre up or down counts as so many forward: it must clear an edge, and the body follow
#: A point foot's swing takes the usual time up to this rise, in leg lengths. Each further leg length adds so many times
#: the usual time, which keeps the knee under its top speed without a run of the flow with free durations.
USUAL_RISE, TIME_PER_RISE = 0.3, 1.5


def slowdown(robot: Robot, schedule: Schedule, base: BaseReference, footholds: Array) -> Array:
    """Return a factor (phases,) on each phase's duration, for the steps to ``footholds`` (stances, 3) [m]."""
    contacts, swings, length = schedule.contacts, schedule.swings, leg_length(robot)
    whole = np.flatnonzero(~swings.cut & ~swings.leaping)
    before, after = (schedule.stances.index[end[whole], swings.leg[whole]] for end in (swings.first, swings.last))
    step = footholds[after] - footholds[before]
    if has_soles(robot):  # a leg's acceleration stays about the same if the time grows with the root of the step's size
        intended = norm(base.nominal_footholds[after] - base.nominal_footholds[before])
        usual = np.maximum(intended, patterns(robot)["walk"].stride * length)
        of_swings = np.sqrt((norm(step[:, :2]) + CLIMB * np.abs(step[:, 2])) / usual)
    else:
        of_swings = 1 + TIME_PER_RISE * (np.abs(step[:, 2]) / length - USUAL_RISE)

    factors = np.ones(len(contacts.durations))
    np.maximum.at(factors, contacts.switch_times.searchsorted(schedule.times[swings.first[whole] + 1]) - 1, of_swings)
    if has_soles(robot):  # the weight shifts more slowly too, before and after a large step
        on_both_feet = contacts.sequence.all(axis=1) & (np.arange(len(factors)) > 0)
        factors[on_both_feet] = maximum_filter1d(factors, 3)[on_both_feet]
    else:  # on two points or fewer a controller cannot stop the robot from tipping, so such a phase must stay short
        factors[contacts.sequence.sum(axis=1) < 3] = 1.0
    is_committed = contacts.switch_times[:-1] < schedule.times[swings.last[swings.committed]].max(initial=0.0)
    return np.where(is_committed, 1.0, factors)
