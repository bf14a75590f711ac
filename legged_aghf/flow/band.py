"""The symmetric banded matrix of one implicit step, over the variables that are not pinned."""

import functools
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from legged_aghf import compiled, optional
from legged_aghf.arrays import Array
from legged_aghf.flow import kernels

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
    pools = None if compiled.load() else _thread_pools()
    return pools.limit(limits=1) if pools else nullcontext()


class Band:
    """Index maps for a lower band, stored (size, width) with ``matrix[j, d]`` holding entry (j + d, j).

    Args:
        free: which entries of the curve may move.
        stencils: the (m, c) columns of every term, which set the width.
    """

    def __init__(self, free: Array, stencils: Sequence[Array]) -> None:
        self.free = np.flatnonzero(free)
        self.size = len(self.free)
        self.slot = np.full(free.size, -1)
        self.slot[self.free] = np.arange(self.size)
        self.compiled = compiled.load()
        self._known: dict[tuple[object, int], tuple[Array, Array]] = {}
        self.width = 1 + max(self._span(columns) for columns in stencils)

    def _span(self, columns: Array) -> int:
        if self.compiled:
            return kernels.span(self.slot, columns)
        slots = self.slot[columns.T]
        return int((slots.max(0) - np.where(slots < 0, self.size, slots).min(0)).max(initial=0))

    def zeros(self) -> Array:
        """Return an empty band."""
        return np.zeros((self.size, self.width))

    def _targets(self, columns: Array) -> tuple[Array, Array]:
        """Return which entries of the sites' flattened products (m, c, c) belong in the band, and where."""
        slots = self.slot[columns]
        i, j = slots[:, :, None], slots[:, None, :]
        entries = np.flatnonzero((i >= j) & (j >= 0))
        return entries, (j * (self.width - 1) + i).take(entries)

    def add(self, matrix: Array, columns: Array, rows: Array, weight: Array, key: object = None) -> None:
        """Add ``weight * rows' rows`` of each site to the band: columns (m, c), rows (m, r, c), weight (m,).

        Calls with the same ``key`` must have the same columns, and share the work of indexing.
        """
        if self.compiled:
            kernels.add_products(matrix, self.slot, columns, np.ascontiguousarray(rows), weight)
            return
        count = max(1, CHUNK // columns.shape[1] ** 2)
        for first in range(0, len(columns), count):
            part = slice(first, first + count)
            entries, places = self._known.get((key, first)) or self._targets(columns[part])
            if key is not None:
                self._known[key, first] = entries, places
            products = (rows[part] * weight[part, None, None]).transpose(0, 2, 1) @ rows[part]
            np.add.at(matrix.reshape(-1), places, products.take(entries))

    def factor(self, matrix: Array) -> bool:
        """Replace the band by its Cholesky factor; return False if it is not positive definite."""
        return kernels.factor(matrix) if self.compiled else bool(dpbtrf(matrix.T, lower=1, overwrite_ab=1)[1] == 0)

    def solve(self, factor: Array, right: Array) -> Array:
        """Solve with a factor; ``right`` and the result are flattened curves, the result zero where pinned."""
        out = np.zeros(len(self.slot))
        if self.compiled:
            values = np.concatenate([right[self.free], np.zeros(self.width)])
            kernels.solve(factor, values)
            out[self.free] = values[: self.size]
        else:
            out[self.free] = dpbtrs(factor.T, right[self.free], lower=1, overwrite_b=1)[0]
        return out
