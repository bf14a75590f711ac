"""How each kind of residual enters the action: its excess, and the slope and curvature of its square."""

import numpy as np
from scipy.special import expit

from legged_aghf.arrays import Array, apply_transposed, norm
from legged_aghf.flow.terms import Kind

ROOT_HALF = np.sqrt(0.5)
_TO_SIDES = ROOT_HALF * np.array([[-1.0, -1.0], [1.0, -1.0]])


def ramp(h: Array, alpha: float | None) -> tuple[Array, Array]:
    """Return ``h sqrt(H(h))`` and its derivative. H is the logistic step of sharpness ``alpha``, or the sharp one."""
    if alpha is None:
        return np.maximum(h, 0.0), (h > 0).astype(float)
    step = expit(alpha * h)
    root = np.sqrt(step)
    return h * root, root * (1 + 0.5 * alpha * h * (1 - step))


def _sides(r: Array) -> Array:
    """Return (m, 2): how far r is beyond the near and the far side of the cone."""
    both = np.empty((len(r), 2))
    both[:, 0], both[:, 1] = r[:, 0], norm(r[:, 1:])
    return both @ _TO_SIDES


def excess(kind: Kind, r: Array, alpha: float | None) -> Array:
    """Return the values whose squares, summed per site, are the penalty on residuals r (m, r)."""
    if kind in (Kind.COST, Kind.ZERO):
        return r
    h = _sides(r) if kind is Kind.CONE else r
    return np.maximum(h, 0.0) if alpha is None else ramp(h, alpha)[0]


def quadratic_model(kind: Kind, r: Array, alpha: float | None) -> tuple[Array, Array]:
    """Return the gradient (m, r) of half an inequality's penalty, and a root (m, q, r) of its curvature.

    With the sharp step the gradient is also the part of r that breaks the constraint, and so the next dual.
    """
    if kind is not Kind.CONE:
        value, slope = ramp(r, alpha)
        return value * slope, slope[:, :, None] * np.eye(r.shape[1])
    h = _sides(r)
    value, slope = ramp(h, alpha)
    push = value * slope
    radius = np.maximum(norm(r[:, 1:]), 1e-12)
    outward = r[:, 1:] / radius[:, None]
    root = np.zeros((len(r), r.shape[1] + 1, r.shape[1]))
    root[:, :2, 0] = -ROOT_HALF
    root[:, :2, 1:] = outward[:, None] * ((ROOT_HALF,), (-ROOT_HALF,))
    gradient = apply_transposed(root[:, :2], push)
    root[:, :2] *= slope[:, :, None]
    # Around the cone the penalty curves too. Without these rows a step zigzags along an active cone.
    around = np.sqrt(np.maximum(push[:, 0] - push[:, 1], 0.0) * ROOT_HALF / radius)
    root[:, 2:, 1:] = around[:, None, None] * (np.eye(r.shape[1] - 1) - outward[:, :, None] * outward[:, None])
    return gradient, root
