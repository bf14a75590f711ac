"""A contact schedule on a mesh. A node lies on every switch, so the paper's activation functions are exact."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.flow.mesh import node_weights, refine
from legged_aghf.model.plan import contacts

SAME_INSTANT = 5e-7  # s
NODES_PER_PHASE = 3  # intervals, at least, in a stance or a swing


@dataclass(frozen=True)
class Phases:
    """The stances, or the swings, of all legs: each one's ``leg`` and ``first`` and ``last`` node.

    ``index`` (nodes, legs) is the phase that holds each node, ends included, or -1.
    """

    leg: Array
    first: Array
    last: Array
    index: Array

    @classmethod
    def where(cls, active: Array) -> "Phases":
        """Find the runs of True in ``active`` (intervals, legs)."""
        padded = np.zeros((len(active) + 2, active.shape[1]), np.int8)
        padded[1:-1] = active
        edges = np.diff(padded.T)
        leg, first = np.nonzero(edges > 0)
        count = np.cumsum(edges > 0).reshape(edges.shape).T - 1
        return cls(leg, first, np.nonzero(edges < 0)[1], np.where(padded[:-1] | padded[1:], count, -1))


class Schedule:
    """Stance times with their mesh.

    Attributes:
        times: (nodes,) [s]. ``steps`` are the intervals and ``shares`` each node's share of the duration.
        stance: for each leg, (landing, liftoff) times, all of which are nodes.
        planted: (intervals, legs) the activation function A.
        down: (nodes, legs) the foot is on the ground.
        loaded: (nodes, legs) the foot may carry force; not at a landing or liftoff, where the force is zero.
    """

    def __init__(self, stance: Sequence[Array], duration: float, step: float) -> None:
        switches = np.unique(np.concatenate([[0.0], *(phases.ravel() for phases in stance)]))
        switches = switches[switches < duration - SAME_INSTANT]
        knots = np.append(switches[np.diff(switches, prepend=-1.0) > SAME_INSTANT], duration)
        snapped = [knots[knots.searchsorted(phases + SAME_INSTANT, "right") - 1] for phases in stance]
        self.stance = tuple(phases[phases[:, 1] > phases[:, 0]] for phases in snapped)

        middles, shortest = (knots[:-1] + knots[1:]) / 2, np.full(len(knots) - 1, np.inf)
        for phases in self.stance:
            edges = np.concatenate([[0.0], phases.ravel(), [duration]])
            shortest = np.minimum(shortest, np.diff(edges)[edges.searchsorted(middles) - 1])
        self.times = refine(knots, np.minimum(step, shortest / NODES_PER_PHASE))
        size = len(self.times) * (12 + 6 * len(stance)) ** 2
        limits.within_limit("the mesh's size (nodes times states squared)", size, limits.MESH_SIZE)

        self.duration, self.steps, self.shares = duration, np.diff(self.times), node_weights(self.times)
        self.planted = contacts(self.stance, self.times[:-1] + self.steps / 2)
        self.stances, self.swings = Phases.where(self.planted), Phases.where(~self.planted)
        self.down, self.loaded = self.stances.index >= 0, self.swings.index < 0
