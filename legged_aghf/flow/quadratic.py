"""The part of the action whose matrix is constant: the cached linear costs and linear equalities."""

from collections.abc import Sequence

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats1, IntTable1, Out1, Table1, kernel
from legged_aghf.compiled.sites import add_to, each, greatest, larger, total
from legged_aghf.flow.band import Band
from legged_aghf.flow.terms import Kind, Linear


class Quadratic:
    """Linear ``terms``, the costs first, as one sparse matrix. It holds no offsets, so many problems can share it.

    Attributes:
        weight: (rows,) with ``penalty`` on those of the equalities, which follow the first ``cost_rows``.
    """

    def __init__(self, terms: Sequence[Linear], penalty: float) -> None:
        self.terms = terms
        self.scales = [1.0 if term.kind is Kind.COST else penalty for term in terms]
        self.cost_rows = sum(term.offset.size for term in terms if term.kind is Kind.COST)
        # Entries are listed a term's column at a time, so that no sum has to wait for the entry before.
        values, columns, rows, weights, first = [np.empty(0)], [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)], 0
        for term, scale in zip(terms, self.scales, strict=True):
            m, r, c = term.matrix.shape
            values.append(term.matrix.reshape(-1, c).T.ravel())
            columns.append(term.columns.T.repeat(r))
            rows.extend([np.arange(first, first + m * r)] * c)
            weights.append(scale * term.weight.repeat(r))
            first += m * r
        self.weight, self.values, self.columns, self.rows = map(np.concatenate, (weights, values, columns, rows))

    def matrix(self, band: Band) -> Array:
        """Return ``J'WJ`` as a band."""
        matrix, gradient = band.zeros(), np.zeros(len(band.slot))
        for term, scale in zip(self.terms, self.scales, strict=True):
            band.add(matrix, gradient, term, scale, np.arange(len(term.columns)), term.matrix, term.offset)
        return matrix

    def residual(self, curve: Array, offset: Array) -> Array:
        """Return the residuals (rows,) of a curve."""
        residual = -offset
        _add_product(residual, self.rows, self.columns, self.values, curve.ravel())
        return residual

    def weigh(self, residual: Array, dual: Array) -> tuple[float, float, float]:
        """Return the weighted sum of ``(residual + dual)^2``, the costs' part of that sum, and the worst violation."""
        return _weigh(residual, dual, self.weight, self.cost_rows)

    def add_gradient(self, gradient: Array, residual: Array, dual: Array) -> None:
        """Add ``J'Wr`` to a flattened curve."""
        _add_product(gradient, self.columns, self.rows, self.values, self.weight * (residual + dual))


@kernel
def _add_product(sums: Out1, rows: IntTable1, columns: IntTable1, values: Table1, vector: Table1) -> None:
    for entry in each(len(values)):
        add_to(sums, rows[entry], values[entry] * vector[columns[entry]])


@kernel
def _weigh(residual: Floats1, dual: Floats1, weight: Floats1, cost_rows: int) -> tuple[float, float, float]:
    cost, loaded, worst = 0.0, 0.0, 0.0
    for i in each(cost_rows):
        cost = cost + total(weight[i] * residual[i] ** 2)
    residual, dual, weight = residual[cost_rows:], dual[cost_rows:], weight[cost_rows:]
    for i in each(len(residual)):
        loaded = loaded + total(weight[i] * (residual[i] + dual[i]) ** 2)
        worst = larger(worst, greatest(abs(residual[i])))
    return cost + loaded, cost, worst
