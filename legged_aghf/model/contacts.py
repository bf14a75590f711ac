"""Contact schedules: which feet are on the ground, in which order, and for how long."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, accumulate

SAME_INSTANT = 5e-7  # s. Contact switches that are closer than this count as one
LEAP_FLIGHT = 1.0  # pendulum times. A flight that is longer is a leap; those of running and hopping gaits are shorter


@dataclass(frozen=True)
class ContactSchedule:
    """A contact sequence, kept apart from its timing. A phase is a span in which no foot lands or lifts off.

    Attributes:
        sequence: (phases, legs) whether each foot is on the ground in each phase.
        switch_times: (phases + 1,) [s] when each phase begins, and when the last one ends.
    """

    sequence: Array
    switch_times: Array

    @classmethod
    def from_stance(cls, stance: tuple[Array, ...], duration: float) -> "ContactSchedule":
        """Return the schedule of each leg's (landing, liftoff) times (m, 2) [s]."""
        switches = np.unique(np.concatenate([[0.0], *(times.ravel() for times in stance)]))
        switches = switches[switches < duration - SAME_INSTANT]
        begins = switches[np.diff(switches, prepend=-1.0) > SAME_INSTANT]
        is_down = [times.ravel().searchsorted(begins + SAME_INSTANT, "right") % 2 == 1 for times in stance]
        return cls(np.array(is_down).T, np.append(begins, duration))

    @property
    def durations(self) -> Array:
        """How long (phases,) [s] each phase lasts."""
        return np.diff(self.switch_times)

    @property
    def stance(self) -> tuple[Array, ...]:
        """Each leg's (landing, liftoff) times (m, 2) [s]."""
        changes = np.diff(self.sequence, axis=0, prepend=False, append=False)
        return tuple(self.switch_times[of_leg].reshape(-1, 2) for of_leg in changes.T)

    def with_durations(self, durations: Array, total: float | None = None) -> "ContactSchedule":
        """Return the same sequence with other durations (phases,) [s], scaled to add up exactly to any ``total``."""
        times = accumulate(durations)
        return ContactSchedule(
            self.sequence, times if total is None else np.append(times[:-1] * (total / times[-1]), total)
        )

    def leaps(self, pendulum_time: float) -> Array:
        """Return the phases (leaps, 3) with which each leap begins, flies and ends.

        A leap runs from the last phase before its flight in which most feet are down, to the first such phase after.
        """
        down, found = self.sequence.sum(axis=1), []
        for flight in np.flatnonzero((down == 0) & (self.durations > LEAP_FLIGHT * pendulum_time)):
            first = last = flight
            while first > 0 and down[first - 1] > down[first]:
                first -= 1
            while last < len(down) - 1 and down[last + 1] > down[last]:
                last += 1
            found.append((first, flight, last))
        return np.array(found, int).reshape(-1, 3)


@dataclass(frozen=True)
class Phases:
    """All stances, or all swings, on a grid of times: the ``leg`` of each one, and its ``first`` and ``last`` node.

    ``index`` (nodes, legs) says which of them holds each node, ends included. It is -1 where none does.
    """

    leg: Array
    first: Array
    last: Array
    index: Array


def find_phases(active: Array) -> Phases:
    """Return the runs of True in ``active`` (intervals, legs), leg by leg and in order of time."""
    padded = np.zeros((len(active) + 2, active.shape[1]), bool)
    padded[1:-1] = active
    leg, edges = (padded[:-1] != padded[1:]).T.nonzero()
    leg, first, last = leg[::2].copy(), edges[::2].copy(), edges[1::2].copy()
    index = np.full((len(active) + 1, active.shape[1]), -1)
    for phase, (own, begins, ends) in enumerate(zip(leg.tolist(), first.tolist(), last.tolist(), strict=True)):
        index[begins : ends + 1, own] = phase
    return Phases(leg, first, last, index)
