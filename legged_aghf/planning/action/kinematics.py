"""A foot as its hip sees it, with derivatives, for the constraints on a leg."""

import numpy as np

from legged_aghf.arrays import Array, apply_transposed
from legged_aghf.planning.layout import Parts


def pose_columns(index: Parts) -> Array:
    """Return the columns (nodes, legs, 9) that fix a leg's pose: its foot, the CoM and the body's angles."""
    body = np.concatenate([index.position, index.angles], axis=1)[:, None]
    return np.concatenate([index.feet, body.repeat(index.feet.shape[1], axis=1)], axis=2)


def in_body_axes(turn: Array, arm: Array) -> tuple[Array, Array]:
    """Return ``R' arm`` (m, 3) for ``arm = foot - CoM``, and its derivatives (m, 3, 9) by ``pose_columns``.

    ``turn`` (m, 4, 3, 3) is R with its derivatives, as ``rotation.matrices`` gives them.
    """
    turned, back = apply_transposed(turn, arm[:, None]), turn[:, 0].swapaxes(1, 2)
    return turned[:, 0], np.concatenate([back, -back, turned[:, 1:].swapaxes(1, 2)], axis=2)
