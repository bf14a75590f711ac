"""Meshes in time."""

import numpy as np

from legged_aghf.arrays import Array, subdivide


def refine(knots: Array, step: Array | float) -> Array:
    """Return times that include every knot and lie at most ``step`` apart."""
    pieces = np.maximum(np.ceil(np.diff(knots) / step - 1e-9), 1).astype(int)
    k, u = subdivide(knots, pieces)
    return knots[k] * (1 - u) + knots[k + 1] * u


def node_weights(times: Array) -> Array:
    """Return each node's share of the time span: the trapezoid rule's weights."""
    half, shares = (times[1:] - times[:-1]) / 2, np.zeros(len(times))
    shares[:-1] = half
    shares[1:] += half
    return shares
