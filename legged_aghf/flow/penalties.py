"""The penalty of each kind of residual in the action, with its gradient and its Gauss-Newton curvature."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Ints1, Value, inlined, kernel
from legged_aghf.compiled.sites import each, greatest, larger, smaller, total, where

ROOT_HALF = 0.5**0.5
SHARP = 0.0  # in the place of the logistic step's sharpness
LARGEST_EXPONENT = 700.0  # that a float holds
#: An inequality that holds by less than ``NEAR``, in its residual's units, adds the curvature of a logarithmic barrier
#: of weight ``BARRIER``. A step then slows down before the limit, and is not cut short by the line search beyond it.
NEAR, BARRIER = 0.02, 1e-3


@inlined
def _ramp(h: Value, alpha: float) -> tuple[Value, Value]:
    """Return ``h sqrt(H(h))`` and its derivative. H is the logistic step of sharpness ``alpha``, or the sharp one."""
    if alpha == SHARP:
        return larger(h, 0.0), where(h > 0, 1.0, 0.0)
    step = 1 / (1 + np.exp(smaller(-alpha * h, LARGEST_EXPONENT)))
    return h * np.sqrt(step), np.sqrt(step) * (1 + 0.5 * alpha * h * (1 - step))


@inlined
def _wariness(h: Value, width: float) -> Value:
    """Return the root of the barrier's curvature, as a share of the penalty's, for an inequality h <= 0 that holds."""
    return where(h > 0, 0.0, width / larger(-h, width + 1e-300))


@inlined
def _cone_sides(r: Floats2, dual: Floats2, share: float, i: Value) -> tuple[Value, Value, Value]:
    """Return how far ``r + share * dual`` is beyond the near and the far side of the cone, and from its axis."""
    squares = 0.0
    for k in range(1, r.shape[1]):
        squares = squares + (r[i, k] + share * dual[i, k]) ** 2
    height, radius = r[i, 0] + share * dual[i, 0], np.sqrt(squares)
    return ROOT_HALF * (radius - height), -ROOT_HALF * (radius + height), radius


@kernel
def weigh(
    r: Floats2, dual: Floats2, weight: Floats1, one_sided: bool, cone: bool, alpha: float
) -> tuple[Array, float, float, float]:
    """Evaluate the penalty of residuals r (m, r), which are those of an inequality if ``one_sided``.

    Returns how far (m,) each site is beyond its limit with its dual, and the weighted sum of the penalties. Then, with
    no duals and the sharp step, the same sum and the largest excess.
    """
    beyond, loaded, plain, worst = np.empty(len(r)), 0.0, 0.0, 0.0
    for i in each(len(r)):
        load, squares, furthest = 0.0, 0.0, -np.inf
        if cone:
            for side in _cone_sides(r, dual, 1.0, i)[:2]:
                load, furthest = load + _ramp(side, alpha)[0] ** 2, larger(furthest, side)
            for side in _cone_sides(r, dual, 0.0, i)[:2]:
                squares, worst = squares + larger(side, 0.0) ** 2, larger(worst, greatest(side))
        else:
            for k in range(r.shape[1]):
                shifted, excess = r[i, k] + dual[i, k], larger(r[i, k], 0.0) if one_sided else abs(r[i, k])
                load = load + (_ramp(shifted, alpha)[0] if one_sided else shifted) ** 2
                furthest = larger(furthest, shifted)
                squares, worst = squares + excess**2, larger(worst, greatest(excess))
        beyond[i] = furthest
        loaded, plain = loaded + total(weight[i] * load), plain + total(weight[i] * squares)
    return beyond, loaded, plain, worst


@kernel
def quadratic_model(
    r: Floats2, dual: Floats2, sites: Ints1, cone: bool, alpha: float, width: float
) -> tuple[Array, Array]:
    """Return errors e (sites, q) and a root R (sites, q, r), with which an inequality's penalty is ``|e + R dr|^2``.

    ``R'e`` is the gradient. With the sharp step that is also the part of r that breaks the constraint: the next dual.
    An inequality that holds gets a barrier's curvature, which is as strong as the penalty's within ``width`` of the
    limit; 0 for none. That leaves the gradient as it is, and with it the solution.
    """
    size = r.shape[1]
    errors, root = np.zeros((len(sites), size + cone)), np.zeros((len(sites), size + cone, size))
    for i in each(len(sites)):
        site = sites[i]
        if not cone:
            for k in range(size):
                shifted = r[site, k] + dual[site, k]
                errors[i, k], slope = _ramp(shifted, alpha)
                root[i, k, k] = slope + (shifted > -NEAR) * _wariness(shifted, width)
            continue
        near, far, radius = _cone_sides(r, dual, 1.0, site)
        near_barrier, far_barrier = _wariness(near, width), _wariness(far, width)
        (near, near_slope), (far, far_slope), radius = _ramp(near, alpha), _ramp(far, alpha), larger(radius, 1e-12)
        errors[i, 0], errors[i, 1] = near, far
        # Around the cone the penalty curves too. Without these rows a step zigzags along an active cone.
        around = np.sqrt(
            larger(near * near_slope - far * far_slope, 0.0) * ROOT_HALF / radius + near_barrier * far_barrier
        )
        near_slope, far_slope = near_slope + near_barrier, far_slope + far_barrier
        root[i, 0, 0], root[i, 1, 0] = -ROOT_HALF * near_slope, -ROOT_HALF * far_slope
        for k in range(1, size):
            outward = (r[site, k] + dual[site, k]) / radius
            root[i, 0, k], root[i, 1, k] = ROOT_HALF * near_slope * outward, -ROOT_HALF * far_slope * outward
            for other in range(1, size):
                root[i, 1 + other, k] = around * (
                    (other == k) - outward * (r[site, other] + dual[site, other]) / radius
                )
    return errors, root
