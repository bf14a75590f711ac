"""The action is a weighted sum of squared residuals; a term is one family of them."""

from abc import ABC, abstractmethod
from enum import Enum, auto

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Ints2, kernel
from legged_aghf.compiled.sites import each


class Kind(Enum):
    """What the flow does with a residual r."""

    COST = auto()  #: make it small
    ZERO = auto()  #: r = 0
    BELOW = auto()  #: r <= 0
    PREFER_BELOW = auto()  #: make max(r, 0) small
    CONE = auto()  #: |r[1:]| <= r[0]


COSTS = Kind.COST, Kind.PREFER_BELOW  # the kinds that have no lambda and no duals
TWO_SIDED = Kind.COST, Kind.ZERO


class Term(ABC):
    """A cost or a constraint: r residuals at each of m sites. A site reads c variables from one mesh interval.

    Attributes:
        columns: (m, c) indices into the flattened curve (nodes, states).
        weight: (m,) each site's weight in the action, quadrature included.
        token: identifies a cached term. Terms that differ only in their offsets have the same one.
    """

    token: object | None = None

    def __init__(self, name: str, kind: Kind, columns: Array, weight: Array) -> None:
        self.name, self.kind, self.columns, self.weight = name, kind, columns, weight

    @abstractmethod
    def residual(self, curve: Array) -> Array:
        """Return the residuals (m, r) of a curve (nodes, states)."""

    @abstractmethod
    def jacobian(self, curve: Array, sites: Array) -> Array:
        """Return the derivatives (sites, r, c) of the residuals with respect to ``columns``, at rising ``sites``."""


class Linear(Term):
    """A term whose r residuals at each of m sites are ``matrix @ x - offset``, x being the site's c variables.

    ``matrix`` is (m, r, c), and ``offset`` is (m, r).
    """

    def __init__(self, name: str, kind: Kind, columns: Array, weight: Array, matrix: Array, offset: Array) -> None:
        super().__init__(name, kind, columns, weight)
        self.matrix, self.offset = matrix, offset

    @classmethod
    def rows(
        cls,
        name: str,
        kind: Kind,
        weight: Array | float,
        *parts: tuple[Array, Array | float],
        offset: Array | float = 0.0,
    ) -> "Linear":
        """Build scalar residuals ``sum(coefficient * curve.flat[index]) - offset``.

        Each part is ``(index, coefficient)``. Everything broadcasts to the shape of the first index.
        """
        shape = parts[0][0].shape
        columns, matrix = np.empty((*shape, len(parts)), dtype=np.intp), np.empty((*shape, len(parts)))
        for i, (index, coefficient) in enumerate(parts):
            columns[..., i], matrix[..., i] = index, coefficient
        weights, offsets = np.empty(shape), np.empty(shape)
        weights[...], offsets[...] = weight, offset
        columns, matrix = columns.reshape(-1, len(parts)), matrix.reshape(-1, 1, len(parts))
        return cls(name, kind, columns, weights.ravel(), matrix, offsets.reshape(-1, 1))

    @classmethod
    def ball(cls, name: str, columns: Array, weight: Array, rows: Array, radius: Array | float) -> "Linear":
        """Build the constraint ``|rows @ values| <= radius``, for rows (r, c) or (m, r, c)."""
        matrix = np.zeros((len(columns), rows.shape[-2] + 1, columns.shape[1]))
        offset = np.zeros(matrix.shape[:2])
        matrix[:, 1:], offset[:, 0] = rows, -radius
        return cls(name, Kind.CONE, columns, weight, matrix, offset)

    def with_offset(self, offset: Array) -> "Linear":
        """Return the same term with another offset, of any shape that has as many values."""
        term = Linear(self.name, self.kind, self.columns, self.weight, self.matrix, offset.reshape(self.offset.shape))
        term.token = self.token
        return term

    def residual(self, curve: Array) -> Array:
        return _linear_residuals(curve.ravel(), self.columns, self.matrix, self.offset)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return self.matrix if len(sites) == len(self.matrix) else self.matrix.take(sites, axis=0)


@kernel
def _linear_residuals(values: Floats1, columns: Ints2, matrix: Floats3, offset: Floats2) -> Array:
    residuals = np.empty(offset.shape)
    for i in each(len(columns)):
        for row in range(matrix.shape[1]):
            residual = -offset[i, row]
            for c in range(matrix.shape[2]):
                residual = residual + matrix[i, row, c] * values[columns[i, c]]
            residuals[i, row] = residual
    return residuals
