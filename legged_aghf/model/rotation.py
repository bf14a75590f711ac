"""Orientation as roll, pitch and yaw about the world's x, y and z: ``R = Rz Ry Rx``, body axes to world axes.

Every entry of R, and of the map from angle rates to body spin, is a sum of products of one factor per angle, each
1, a cosine or a sine. A matrix and its derivatives are therefore one product of those 27 monomials with a table.
"""

import numpy as np

from legged_aghf.arrays import LEVI_CIVITA, Array, norm

GRAVITY = np.array([0.0, 0.0, -9.81])

_DIFFERENTIATE = np.array([[0, 0, 0], [0, 0, 1], [0, -1, 0]])  # coefficients of (1, cos, sin) -> of the derivative
_CONSTANT = np.array([1.0, 0.0, 0.0])


def _about(axis: int) -> Array:
    along = np.diag(np.eye(3)[axis])
    return np.array([along, np.eye(3) - along, -LEVI_CIVITA[axis]])


def _with_derivatives(table: Array) -> Array:
    slopes = [np.moveaxis(np.tensordot(_DIFFERENTIATE, table, (1, axis)), 0, axis) for axis in range(3)]
    return np.stack([table, *slopes], axis=3).reshape(27, 4, 3, 3)


_ROTATION = _with_derivatives(np.einsum("cij,bjk,akl->abcil", _about(2), _about(1), _about(0)))
_RATE_MAP = _with_derivatives(
    np.stack(
        [
            np.einsum("a,b,c,i->abci", _CONSTANT, _CONSTANT, _CONSTANT, np.eye(3)[0]),
            np.einsum("ai,b,c->abci", _about(0)[:, 1], _CONSTANT, _CONSTANT),
            np.einsum("aji,bj,c->abci", _about(0), _about(1)[:, 2], _CONSTANT),
        ],
        axis=-1,
    )
)
_TABLE = np.stack([_ROTATION, _RATE_MAP], axis=1).reshape(27, -1)
_ROTATION_ONLY = _ROTATION[:, 0].reshape(27, 9).copy()


def _monomials(rpy: Array) -> Array:
    angles = rpy.reshape(-1, 3).T
    factors = np.ones((3, *angles.shape))
    factors[1], factors[2] = np.cos(angles), np.sin(angles)
    return (factors[:, None, None, 0] * factors[:, None, 1] * factors[:, 2]).reshape(27, -1).T


def matrix(rpy: Array) -> Array:
    """Return rotation matrices (..., 3, 3) for angles (..., 3) [rad]."""
    return (_monomials(rpy) @ _ROTATION_ONLY).reshape(*rpy.shape, 3)


def matrices(rpy: Array) -> tuple[Array, Array]:
    """Return R and the map E from angle rates to body-axes spin, for angles (m, 3) [rad].

    Each is (m, 4, 3, 3): the matrix, then its derivatives by roll, pitch and yaw.
    """
    both = (_monomials(rpy) @ _TABLE).reshape(-1, 2, 4, 3, 3)
    return both[:, 0], both[:, 1]


def quaternion(rpy: Array) -> Array:
    """Return unit quaternions (..., 4), x y z w, for angles (..., 3) [rad]; continuous where the angles are."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(rpy.T / 2), np.sin(rpy.T / 2)
    x, y = sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy
    return np.array([x, y, cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy]).T


def quaternion_matrix(xyzw: Array) -> Array:
    """Return rotation matrices (..., 3, 3) for quaternions (..., 4) of any length but zero."""
    q = xyzw / norm(xyzw)[..., None]
    skew = (q[..., :3] @ -LEVI_CIVITA.reshape(3, 9)).reshape(*q.shape[:-1], 3, 3)
    return np.eye(3) + 2 * (q[..., 3, None, None] * skew + skew @ skew)


def angles(rotation: Array) -> Array:
    """Return roll, pitch and yaw (..., 3) [rad] of rotation matrices (..., 3, 3)."""
    roll = np.arctan2(rotation[..., 2, 1], rotation[..., 2, 2])
    yaw = np.arctan2(rotation[..., 1, 0], rotation[..., 0, 0])
    return np.stack([roll, -np.arcsin(np.clip(rotation[..., 2, 0], -1, 1)), yaw], axis=-1)


def wrap(angle: float) -> float:
    """Return the same direction as an angle from -pi to pi [rad]."""
    return float(np.arctan2(np.sin(angle), np.cos(angle)))
