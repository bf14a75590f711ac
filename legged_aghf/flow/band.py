"""The symmetric banded matrix of one implicit step, over the variables that are not pinned."""

import functools
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from legged_aghf import optional
from legged_aghf.arrays import Array, apply_transposed
from legged_aghf.compiled.kernels import Floats1, Ints1, Ints2, Kernel, Out2, kernel
from legged_aghf.compiled.sites import each, greatest, larger, smaller, where
from legged_aghf.flow import banded
from legged_aghf.flow.terms import Term

CHUNK = 1 << 20  # matrix entries formed at once, which bounds memory on long horizons


@functools.cache
def _thread_pools() -> Any:
    loss = "set OPENBLAS_NUM_THREADS=1 if planning is slow"
    threadpoolctl = optional.load("threadpoolctl", loss)
    try:
        pools = threadpoolctl and threadpoolctl.ThreadpoolController().select(user_api="blas")
        with pools.limit(limits=1) if pools else nullcontext():
            return pools
    except Exception as error:  # an old release fails on a newer BLAS
        optional.warn_broken("threadpoolctl", loss, error)
        return None


def one_thread() -> AbstractContextManager[Any]:
    """Keep LAPACK on one thread, if it is used and threadpoolctl is installed: on small blocks, more only cost time."""
    pools = None if Kernel.in_use else _thread_pools()
    return pools.limit(limits=1) if pools else nullcontext()


class Band:
    """Index maps for a lower band, stored (size, width) with ``matrix[j, d]`` holding entry (j + d, j).

    Its linear algebra is BLAS and LAPACK's, or with Numba that of ``banded``.

    Args:
        free: which entries of the curve may move.
        terms: those that set the width.
    """

    def __init__(self, free: Array, terms: Sequence[Term]) -> None:
        self.free = np.flatnonzero(free)
        self.size = len(self.free)
        self.slot = np.full(free.size, -1)
        self.slot[self.free] = np.arange(self.size)
        self._spans: dict[object, int] = {}  # of the cached terms, by token
        self.width = self._width_for(terms)
        self.compiled = Kernel.in_use
        self._known: dict[tuple[object, int], tuple[Array, Array]] = {}

    def _width_for(self, terms: Sequence[Term]) -> int:
        spans = [self._spans.get(term.token) or int(_span(self.slot, term.columns)) for term in terms]
        self._spans = {term.token: span for term, span in zip(terms, spans, strict=True) if term.token}
        return 1 + max(spans, default=0)

    def wide_enough_for(self, terms: Sequence[Term]) -> "Band":
        """Return a copy for one run of the flow, whose bandwidth also holds these terms."""
        band = object.__new__(Band)
        vars(band).update(vars(self), width=max(self.width, self._width_for(terms)), compiled=Kernel.in_use, _known={})
        return band

    def zeros(self) -> Array:
        """Return an empty band."""
        if not self.compiled:
            return np.zeros((self.size, self.width))
        matrix = np.zeros((self.size + -self.size % banded.PANEL, self.width + banded.PADDING))
        matrix[self.size :, 0] = 1.0  # spare variables, which touch no others
        return matrix

    def _targets(self, columns: Array) -> tuple[Array, Array]:
        """Return which entries of the sites' flattened products (m, c, c) belong in the band, and where."""
        slots = self.slot[columns]
        i, j = slots[:, :, None], slots[:, None, :]
        entries = np.flatnonzero((i >= j) & (j >= 0))
        return entries, (j * (self.width - 1) + i).take(entries)

    def add(
        self, matrix: Array, gradient: Array, term: Term, scale: float, sites: Array, rows: Array, errors: Array
    ) -> None:
        """Add ``rows' rows`` to the band and ``rows' errors`` to the gradient, times ``scale`` and each site's weight.

        They are those of some of a term's ``sites`` (m,): rows (m, r, c) and errors (m, r).
        """
        if self.compiled:
            add = banded.add_blocks if rows.shape[1] == banded.BLOCK_ROWS else banded.add_rows
            add(matrix, gradient, self.slot, term.columns, term.weight, scale, sites, rows, errors)
            return
        columns, weighted = term.columns[sites], rows * (scale * term.weight[sites, None, None])
        gradient += np.bincount(columns.ravel(), apply_transposed(weighted, errors).ravel(), len(gradient))
        count, everywhere = max(1, CHUNK // columns.shape[1] ** 2), len(sites) == len(term.columns)
        for first in range(0, len(columns), count):
            part = slice(first, first + count)
            entries, places = (everywhere and self._known.get((term, first))) or self._targets(columns[part])
            if everywhere:
                self._known[term, first] = entries, places
            np.add.at(matrix.reshape(-1), places, (weighted[part].transpose(0, 2, 1) @ rows[part]).take(entries))

    def add_diagonal(self, matrix: Array, diagonal: Array, scale: float) -> None:
        """Add ``scale`` times a flattened curve to the diagonal."""
        _add_diagonal(matrix, self.free, diagonal, scale)

    def factor(self, matrix: Array) -> bool:
        """Replace the band by its Cholesky factor; return False if it is not positive definite."""
        return banded.factor(matrix) if self.compiled else bool(dpbtrf(matrix.T, lower=1, overwrite_ab=1)[1] == 0)

    def solve(self, factor: Array, right: Array) -> Array:
        """Solve with a factor, for ``right`` (size,). The result is a flattened curve, and zero where pinned."""
        out = np.zeros(len(self.slot))
        if self.compiled:
            banded.solve(factor, self.free, right, out)
        else:
            out[self.free] = dpbtrs(factor.T, right, lower=1)[0]
        return out


@kernel
def _span(slot: Ints1, columns: Ints2) -> int:
    """Return the greatest distance between two free variables of one site."""
    widest = 0
    for i in each(len(columns)):
        low, high = len(slot), -1
        for c in range(columns.shape[1]):
            own = slot[columns[i, c]]
            low, high = smaller(low, where(own < 0, len(slot), own)), larger(high, own)
        widest = max(widest, greatest(high - low))
    return widest


@kernel
def _add_diagonal(matrix: Out2, free: Ints1, diagonal: Floats1, scale: float) -> None:
    for i in each(len(free)):
        matrix[i, 0] += scale * diagonal[free[i]]
