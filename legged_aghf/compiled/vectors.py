"""Vectors and matrices in three dimensions, for kernels. Each component is a site's value, as in ``sites``."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from legged_aghf.compiled.kernels import Value, inlined
from legged_aghf.compiled.sites import carry, larger, smaller, where


class Vector(NamedTuple):
    """A 3D vector of floats, which can be added, subtracted and scaled."""

    x: Value
    y: Value
    z: Value

    def __add__(self, other: "Vector") -> "Vector":  # type: ignore[override]
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> "Vector":
        return Vector(-self.x, -self.y, -self.z)

    def __rmul__(self, factor: Value) -> "Vector":  # type: ignore[override]
        return Vector(factor * self.x, factor * self.y, factor * self.z)

    def __truediv__(self, divisor: Value) -> "Vector":
        factor = 1 / divisor
        return Vector(factor * self.x, factor * self.y, factor * self.z)


Vector.__array_ufunc__ = None  # type: ignore[attr-defined]  # so that an array times a vector is left to the vector

#: What each operator is compiled from. A factor goes before its vector.
OPERATORS: dict[Callable[..., Any], Callable[..., Any]] = {
    operator.add: Vector.__add__,
    operator.sub: Vector.__sub__,
    operator.neg: Vector.__neg__,
    operator.mul: lambda factor, v: Vector(factor * v.x, factor * v.y, factor * v.z),
    operator.truediv: Vector.__truediv__,
}
ZERO, UP = Vector(0.0, 0.0, 0.0), Vector(0.0, 0.0, 1.0)


class Matrix(NamedTuple):
    """A 3 x 3 matrix, stored as its columns. Those of a rotation are the rotated axes."""

    x: Vector
    y: Vector
    z: Vector


IDENTITY = Matrix(Vector(1.0, 0.0, 0.0), Vector(0.0, 1.0, 0.0), UP)


@inlined
def vector(array: Any, *index: Value) -> Vector:
    """Return ``array[index]``, whose last axis has three values."""
    return Vector(array[index + (0,)], array[index + (1,)], array[index + (2,)])  # noqa: RUF005


@inlined
def put(v: Vector, array: Any, *index: Value) -> None:
    """Write a vector to ``array[index]``."""
    array[index + (0,)], array[index + (1,)], array[index + (2,)] = v  # noqa: RUF005


@inlined
def carry_vector(sums: Any, i: Value, v: Vector) -> None:
    """Accumulate a running sum (n + 1, 3) over a loop: ``sums[i + 1] = sums[i] + v``."""
    carry(sums, i, 0, v.x)
    carry(sums, i, 1, v.y)
    carry(sums, i, 2, v.z)


@inlined
def matrix_at(array: Any, *index: Value) -> Matrix:
    """Return ``array[index]``, whose last two axes are rows and columns."""
    return transposed(Matrix(vector(array, *index, 0), vector(array, *index, 1), vector(array, *index, 2)))


@inlined
def put_matrix(m: Matrix, array: Any, *index: Value) -> None:
    """Write a matrix to ``array[index]``."""
    rows = transposed(m)
    put(rows.x, array, *index, 0)
    put(rows.y, array, *index, 1)
    put(rows.z, array, *index, 2)


@inlined
def dot(a: Vector, b: Vector) -> Value:
    """Return the inner product."""
    return a.x * b.x + a.y * b.y + a.z * b.z


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    """Return ``a x b``."""
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@inlined
def magnitude(v: Vector) -> Value:
    """Return the Euclidean length."""
    return np.sqrt(v.x * v.x + v.y * v.y + v.z * v.z)


@inlined
def direction(x: Value, y: Value) -> tuple[Value, Value]:
    """Return the cosine and the sine of ``arctan2(y, x)``."""
    x = where((x == 0) & (y == 0), 1.0, x)
    length = np.sqrt(x * x + y * y)
    return x / length, y / length


@inlined
def blend(a: Vector, b: Vector, share: Value) -> Vector:
    """Interpolate linearly from a to b. A ``share`` of 0 or 1 gives exactly a or b."""
    rest = 1 - share
    return Vector(rest * a.x + share * b.x, rest * a.y + share * b.y, rest * a.z + share * b.z)


@inlined
def lowest_of(a: Vector, b: Vector) -> Vector:
    """Return the low corner of the box around two points."""
    return Vector(smaller(a.x, b.x), smaller(a.y, b.y), smaller(a.z, b.z))


@inlined
def highest_of(a: Vector, b: Vector) -> Vector:
    """Return the high corner of the box around two points."""
    return Vector(larger(a.x, b.x), larger(a.y, b.y), larger(a.z, b.z))


@inlined
def scaled(factor: Value, m: Matrix) -> Matrix:
    """Return ``factor m``."""
    return Matrix(factor * m.x, factor * m.y, factor * m.z)


@inlined
def transposed(m: Matrix) -> Matrix:
    """Return ``m'``."""
    return Matrix(Vector(m.x.x, m.y.x, m.z.x), Vector(m.x.y, m.y.y, m.z.y), Vector(m.x.z, m.y.z, m.z.z))


@inlined
def transposed_times(m: Matrix, v: Vector) -> Vector:
    """Return ``m' v``. For the body's rotation, that takes v from world axes to body axes."""
    return Vector(dot(m.x, v), dot(m.y, v), dot(m.z, v))


@inlined
def times(m: Matrix, v: Vector) -> Vector:
    """Return ``m v``. For the body's rotation, that takes v from body axes to world axes."""
    return transposed_times(transposed(m), v)


@inlined
def least_squares(m: Matrix, v: Vector) -> Vector:
    """Solve ``m' y = v`` for y by least squares, with slight damping in case the matrix is singular."""
    a = transposed_times(m, m.x) + Vector(1e-12, 0.0, 0.0)
    b = transposed_times(m, m.y) + Vector(0.0, 1e-12, 0.0)
    c = transposed_times(m, m.z) + Vector(0.0, 0.0, 1e-12)
    adjugate = Matrix(cross(b, c), cross(c, a), cross(a, b))
    return times(m, times(adjugate, v)) / dot(a, adjugate.x)
