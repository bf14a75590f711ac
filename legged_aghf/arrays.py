"""The array type and the few vector helpers that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from legged_aghf.compiled.kernels import Floats1, Floats2, Value, inlined, kernel
from legged_aghf.compiled.sites import clip, each, larger, number, rank, smaller

Array = NDArray[Any]


def cross(a: Array, b: Array) -> Array:
    """Return ``a x b`` along the last axis, without ``np.cross``'s overhead on small arrays."""
    a0, a1, a2, b0, b1, b2 = a[..., 0], a[..., 1], a[..., 2], b[..., 0], b[..., 1], b[..., 2]
    first = a1 * b2 - a2 * b1
    out = np.empty((*first.shape, 3))
    out[..., 0], out[..., 1], out[..., 2] = first, a2 * b0 - a0 * b2, a0 * b1 - a1 * b0
    return out


def dot(a: Array, b: Array) -> Array:
    """Return the inner product along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(a: Array) -> Array:
    """Return the Euclidean length along the last axis."""
    return np.sqrt(dot(a, a))


def apply(matrix: Array, vector: Array) -> Array:
    """Return matrices (..., r, c) times vectors (..., c)."""
    return np.einsum("...ij,...j->...i", matrix, vector)


def apply_transposed(matrix: Array, vector: Array) -> Array:
    """Return the transposes of matrices (..., r, c) times vectors (..., r)."""
    return np.einsum("...ij,...i->...j", matrix, vector)


def accumulate(steps: Array) -> Array:
    """Return the running sums (n + 1, ...) of steps (n, ...), starting from zero."""
    out = np.zeros((len(steps) + 1, *steps.shape[1:]))
    np.cumsum(steps, axis=0, out=out[1:])
    return out


def locate(times: Array, t: Array | float) -> tuple[Array, Array]:
    """Return the interval of rising ``times`` that holds each ``t``, and how far (0 to 1) into it."""
    at = np.asarray(t, float)
    k, u = _locate(times, at.reshape(-1))
    return k.reshape(at.shape)[()], u.reshape(at.shape)[()]


@inlined
def interval_at(times: Floats1, t: Value) -> tuple[Value, Value]:
    """Return what ``locate`` does, for one time inside a kernel."""
    k = clip(rank(times, t) - 1, 0, len(times) - 2)
    return k, clip((t - times[k]) / (times[k + 1] - times[k]), 0.0, 1.0)


@kernel
def _locate(times: Floats1, t: Floats1) -> tuple[Array, Array]:
    intervals, shares = np.empty(len(t), np.intp), np.empty(len(t))
    for i in each(len(t)):
        intervals[i], shares[i] = interval_at(times, t[i])
    return intervals, shares


def interpolated(values: Array, k: Array, u: Array) -> Array:
    """Return ``values`` (n, ...) a share u (...) into the intervals k (...)."""
    u = u.reshape(u.shape + (1,) * (values.ndim - 1))
    return values.take(k, axis=0) * (1 - u) + values.take(k + 1, axis=0) * u


def interpolate(times: Array, values: Array, t: Array | float) -> Array:
    """Return ``values`` (n, ...) at ``t``: linear between ``times`` (n,), held outside them."""
    at = np.asarray(t, float)
    rows = _interpolate(times, values.reshape(len(values), -1), at.reshape(-1))
    return rows.reshape(at.shape + values.shape[1:])[()]


@kernel
def _interpolate(times: Floats1, values: Floats2, t: Floats1) -> Array:
    rows = np.empty((len(t), values.shape[1]))
    for i in each(len(t)):
        k, u = interval_at(times, t[i])
        for c in range(values.shape[1]):
            rows[i, c] = values[k, c] * (1 - u) + values[k + 1, c] * u
    return rows


@kernel
def rates_of(times: Floats1, values: Floats2) -> Array:
    """Return the rates (n, c) of ``values`` (n, c) as ``np.gradient`` gives them, without its overhead."""
    rates = np.empty(values.shape)
    for i in each(len(times)):
        after = smaller(number(i), len(times) - 2)
        before = larger(number(i) - 1, 0)  # at either end, the two intervals are one
        early, late = times[before + 1] - times[before], times[after + 1] - times[after]
        for c in range(values.shape[1]):
            first, second = values[before + 1, c] - values[before, c], values[after + 1, c] - values[after, c]
            rates[i, c] = (first * late / early + second * early / late) / (early + late)
    return rates


def subdivide(knots: Array, pieces: Array) -> tuple[Array, Array]:
    """Cut each interval of ``knots`` (n,) into ``pieces`` (n - 1,) equal parts.

    Returns the interval of every new point and how far into it the point lies; the last knot is included.
    """
    interval = np.repeat(np.arange(len(knots) - 1), pieces)
    part = (np.arange(len(interval)) - (np.cumsum(pieces) - pieces)[interval]) / pieces[interval]
    return np.append(interval, len(knots) - 2), np.append(part, 1.0)
