"""Phase durations as variables of the flow.

Each mesh node gets two more states: a dilation, by which the interval after it is stretched, and a clock. The dilation
is tied equal within a phase, and the clock adds up the stretched intervals. Both couple only neighbouring nodes, so the
flow's matrix stays banded. The contact sequence never changes.
"""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.initial_guess.guess import Guess, has_edges, with_mesh
from legged_aghf.model.contacts import LEAP_FLIGHT, ContactSchedule
from legged_aghf.model.layout import CLOCK, DILATION, Parts
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import pendulum_time
from legged_aghf.model.scenario import Scenario, has_fixed_duration
from legged_aghf.problem import weights
from legged_aghf.problem.context import Context

#: Bounds on a phase, as factors on its preferred duration. A swing that is much quicker is hard for a controller.
SHORTEST, SHORTEST_SWING, LONGEST = 0.3, 0.7, 8.0
LONGEST_FLIGHT = 1.3  # of a running gait: the height of a jump grows with the square of its time
LEAP_GAP = 0.05  # pendulum times by which a flight stays on its side of LEAP_FLIGHT, so that no leap comes or goes


def with_free_durations(guess: Guess) -> Guess:
    """Return a guess whose curve also has a dilation and a clock."""
    timing = np.zeros((len(guess.curve), 3))
    timing[:, DILATION], timing[:, CLOCK] = 1.0, guess.schedule.times
    return replace(guess, curve=np.hstack([guess.curve, timing]), schedule=replace(guess.schedule, prepared={}))


def with_frozen_durations(scenario: Scenario, guess: Guess, solved: Array) -> Guess:
    """Return a guess on a new mesh, with the durations and the motion of a ``solved`` curve that had free ones."""
    schedule, contacts = guess.schedule, guess.schedule.contacts
    dilation = Parts(solved).timing[schedule.times.searchsorted(contacts.switch_times[:-1]), 0, DILATION]
    durations = contacts.durations * np.clip(np.nan_to_num(dilation, nan=1.0), SHORTEST / 2, 2 * LONGEST)
    preferred = contacts.durations if guess.timing.preferred is None else guess.timing.preferred
    # What was promised holds exactly, and not only to the flow's tolerance.
    too_short = _joined_phases(scenario, contacts) & (durations < preferred)
    durations[too_short] = preferred[too_short]
    if has_fixed_duration(scenario):
        movable = (dilation != 1.0) & ~too_short
        durations[movable] *= 1 + (schedule.duration - durations.sum()) / max(durations[movable].sum(), 1e-9)
    timing = replace(guess.timing, preferred=preferred)
    return with_mesh(scenario, replace(guess, timing=timing, curve=solved[:, :-3]), guess.mesh_step, durations)


def pin_durations(context: Context, knots: tuple[float, ...]) -> None:
    """Pin the clock wherever a time is given, and the dilation while a swing of a joined plan is under way."""
    schedule, free = context.schedule, context.free.timing[:, 0]
    given = [
        0.0,
        *(t for t in knots if t < schedule.duration),
        *[schedule.duration] * has_fixed_duration(context.scenario),
    ]
    free[:, 1] = free[-1, DILATION] = False
    free[np.abs(schedule.times - np.array(given)[:, None]).argmin(axis=1), CLOCK] = False
    free[:-1, DILATION] &= ~(schedule.committed[:-1] & ~schedule.planted).any(axis=1)


def terms(context: Context) -> list[Term]:
    """Return the ties, the clock, the bounds and the cost of free durations; nothing if they are fixed."""
    if (dilation := context.dilation) is None:
        return []
    schedule, clock, unit = context.schedule, context.index.timing[:, 0, CLOCK], context.units.time
    contacts, h = schedule.contacts, schedule.steps / unit
    first = schedule.times.searchsorted(contacts.switch_times[:-1])  # the interval with which each phase begins
    tied = np.setdiff1d(np.arange(1, len(dilation)), first)
    preferred = contacts.durations if context.preferred is None else context.preferred
    shortest, longest = _bounds(context, preferred)
    seconds = contacts.durations  # for each unit of a phase's dilation
    stiffness = _stiffness(context, first) * preferred / unit
    return [
        Linear.rows("same dilation", Kind.ZERO, 1.0, (dilation[tied], 1.0), (dilation[tied - 1], -1.0)),
        Linear.rows("clock", Kind.ZERO, 1.0, (clock[1:], 1 / unit), (clock[:-1], -1 / unit), (dilation, -h)),
        Linear.rows("shortest phase", Kind.BELOW, 10.0, (dilation[first], -seconds / shortest), offset=-1.0),
        Linear.rows("longest phase", Kind.BELOW, 10.0, (dilation[first], seconds / longest), offset=1.0),
        Linear.rows("preferred timing", Kind.COST, stiffness, (dilation[first], seconds / preferred), offset=1.0),
        Linear.rows("time", Kind.COST, weights.TIME * preferred / unit, (dilation[first], seconds / preferred)),
    ]


def _bounds(context: Context, preferred: Array) -> tuple[Array, Array]:
    """Return the shortest and the longest duration (phases,) [s] of each phase."""
    contacts, leap = context.schedule.contacts, context.schedule.leap_phases
    flies, unit = ~contacts.sequence.any(axis=1), pendulum_time(context.robot)
    is_quick = contacts.sequence.all(axis=1) | leap | (context.scenario.gait.stance is not None)
    shortest, longest = preferred * np.where(is_quick, SHORTEST, SHORTEST_SWING), preferred * LONGEST
    if has_edges(context.scenario):  # over a gap or an edge, a leap stays one, and keeps its reserves
        shortest[flies & leap] = (LEAP_FLIGHT + LEAP_GAP) * unit
    if context.scenario.gait.stance is None:
        longest_flight = np.clip((LEAP_FLIGHT - LEAP_GAP) * unit, preferred, LONGEST_FLIGHT * preferred)
        longest = np.where(flies & ~leap, longest_flight, longest)
    return np.where(_joined_phases(context.scenario, contacts), preferred, shortest), longest


def _joined_phases(scenario: Scenario, contacts: ContactSchedule) -> Array:
    """Return whether (phases,) each must not be shortened, so that no foot lifts earlier than a joined plan had it."""
    if not isinstance(scenario.start, Join):
        return np.zeros(len(contacts.durations), bool)
    lifted = max((stance[0, 1] for stance in contacts.stance if len(stance) > 1), default=0.0)
    return contacts.switch_times[:-1] < lifted


def _stiffness(context: Context, first: Array) -> Array:
    """Return the weight (phases,) that holds each phase to its preferred duration."""
    if context.scenario.gait.stance is not None:
        return np.full(len(first), weights.GUESSED_TIMING)
    gait = weights.GAIT_TIMING + weights.ROUGH_TIMING * context.base.roughness[first]
    return np.where(context.schedule.leap_phases, weights.GUESSED_TIMING, gait)


class Dilated(Term):
    """A linear term over mesh intervals, each of whose coefficients is multiplied by a power of the dilation.

    Args:
        dilation: (m,) the column of each site's dilation.
        powers, offset_power: one power for each of the term's columns (c,), and that of its offset.
    """

    def __init__(self, term: Linear, dilation: Array, powers: Array, offset_power: int) -> None:
        super().__init__(term.name, term.kind, np.column_stack([term.columns, dilation]), term.weight)
        self.matrix = np.concatenate([term.matrix, -term.offset[..., None]], axis=2)
        self.powers = np.append(powers, offset_power)

    def _values(self, curve: Array, sites: Array | slice) -> tuple[Array, Array]:
        """Return the values (m, c + 1), with a last 1 for the offset, and the dilation (m, 1)."""
        values = curve.take(self.columns[sites])
        dilation, values[:, -1] = values[:, -1:].copy(), 1.0
        return values, dilation

    def residual(self, curve: Array) -> Array:
        values, dilation = self._values(curve, slice(None))
        return np.einsum("mrc,mc->mr", self.matrix, values * dilation**self.powers)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        values, dilation = self._values(curve, sites)
        rows = self.matrix[sites] * (dilation**self.powers)[:, None]
        slopes = values * self.powers * dilation ** np.maximum(self.powers - 1, 0)
        rows[..., -1] = np.einsum("mrc,mc->mr", self.matrix[sites], slopes)
        return rows
