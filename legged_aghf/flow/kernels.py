"""Compiled versions of the hottest loops, used when Numba (the extra ``fast``) is installed."""

import functools
import os
from types import SimpleNamespace

from legged_aghf.arrays import Array


def add_products(matrix: Array, slot: Array, columns: Array, rows: Array, weight: Array) -> None:
    """Do ``Band.add``, passing over zeros and pinned variables."""
    for m in range(rows.shape[0]):
        for r in range(rows.shape[1]):
            for a in range(rows.shape[2]):
                j, value = slot[columns[m, a]], weight[m] * rows[m, r, a]
                if j >= 0 and value != 0.0:
                    for b in range(rows.shape[2]):
                        i = slot[columns[m, b]]
                        if i >= j:
                            matrix[j, i - j] += value * rows[m, r, b]


@functools.cache
def _compile() -> SimpleNamespace | None:
    try:
        import numba
    except ImportError:
        return None
    jit = functools.partial(numba.njit, cache=True, nogil=True, fastmath=True)
    return SimpleNamespace(add_products=jit("void(f8[:,::1], i8[::1], i8[:,::1], f8[:,:,::1], f8[::1])")(add_products))


def load() -> SimpleNamespace | None:
    """Return the kernels, compiled on first use; None without Numba or with ``LEGGED_AGHF_NUMBA=0``."""
    return None if os.environ.get("LEGGED_AGHF_NUMBA") == "0" else _compile()
