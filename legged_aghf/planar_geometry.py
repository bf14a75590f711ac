"""Geometry in the x-y plane. Vectors are often complex numbers ``x + iy``, so that one product rotates them."""

import numpy as np

from legged_aghf.arrays import Array


def as_complex(xy: Array) -> Array:
    """Return vectors (..., 2) as complex numbers (...)."""
    return xy[..., 0] + 1j * xy[..., 1]


def as_xy(numbers: Array) -> Array:
    """Return complex numbers (...) as vectors (..., 2). NumPy stores them as such pairs, so nothing is copied."""
    return np.ascontiguousarray(numbers, complex)[..., None].view(float).reshape(*np.shape(numbers), 2)


def turned(xy: Array, yaw: Array | float) -> Array:
    """Return vectors (..., 2) turned to the left by ``yaw`` (...) [rad]."""
    return as_xy(np.exp(1j * yaw) * as_complex(xy))


def outside_polygon(point: Array, corners: Array) -> float:
    """Return about how far a point (2,) is outside the convex hull of corners (m, 2); negative inside."""
    return float(((point - corners) @ _COMPASS.T).min(axis=0).max())


_COMPASS = as_xy(np.exp(2j * np.pi * np.arange(128) / 128))
