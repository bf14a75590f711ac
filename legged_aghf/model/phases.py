"""Stances and swings as runs on a grid of times."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array


@dataclass(frozen=True)
class Phases:
    """The stances, or the swings, of all legs: each one's ``leg`` and ``first`` and ``last`` node.

    ``index`` (nodes, legs) is the phase that holds each node, ends included, or -1.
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
