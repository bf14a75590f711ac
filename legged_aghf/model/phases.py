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
    padded = np.zeros((len(active) + 2, active.shape[1]), np.int8)
    padded[1:-1] = active
    edges = np.diff(padded.T)
    leg, first = np.nonzero(edges > 0)
    latest = np.cumsum(edges > 0).reshape(edges.shape).T - 1
    return Phases(leg, first, np.nonzero(edges < 0)[1], np.where(padded[:-1] | padded[1:], latest, -1))
