"""Compiled versions of ``Band``'s loops, used when Numba (the extra ``fast``) is installed.

Unlike LAPACK they pass over zeros, and the band has many: it is as wide as the interval with the most feet down.
Indices are unsigned where a loop should vectorise, since Numba checks signed ones for wrapping around.
"""

import math

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled import kernel

PANEL = 4  # columns eliminated together; the update in ``factor`` is written out for this many


@kernel("i8(i8[::1], i8[:,::1])")
def span(slot: Array, columns: Array) -> int:
    """Return the greatest distance between two free variables of one site."""
    widest = 0
    for m in range(columns.shape[0]):
        low, high = len(slot), -1
        for column in columns[m]:
            if slot[column] >= 0:
                low, high = min(low, slot[column]), max(high, slot[column])
        widest = max(widest, high - low)
    return widest


@kernel("void(f8[:,::1], i8[::1], i8[:,::1], f8[:,:,::1], f8[::1])")
def add_products(matrix: Array, slot: Array, columns: Array, rows: Array, weight: Array) -> None:
    """Do ``Band.add``."""
    flat, stride = matrix.reshape(-1), np.uint64(matrix.shape[1] - 1)
    places, values = np.empty(rows.shape[2], np.uint64), np.empty(rows.shape[2])
    for m in range(rows.shape[0]):
        for r in range(rows.shape[1]):
            count = 0
            for c in range(rows.shape[2]):
                if rows[m, r, c] != 0.0 and slot[columns[m, c]] >= 0:
                    places[count], values[count] = slot[columns[m, c]], rows[m, r, c]
                    count += 1
            for a in range(count):
                for b in range(a + 1):
                    flat[min(places[a], places[b]) * stride + max(places[a], places[b])] += (
                        weight[m] * values[a] * values[b]
                    )


@kernel("b1(f8[:,::1])")
def factor(matrix: Array) -> bool:
    """Do ``Band.factor``, a panel of columns at a time."""
    size, width = matrix.shape
    panel = np.zeros((PANEL, width + PANEL))  # the panel's columns, lined up by row
    for first in range(0, size, PANEL):
        panel[:] = 0.0
        end = 0
        for p in range(min(PANEL, size - first)):
            column, own = matrix[first + p], panel[p, p : p + width]
            length = min(width, size - first - p)
            while length > 1 and column[length - 1] == 0.0:
                length -= 1
            end = max(end, p + length)
            for q in range(p):
                earlier, scale = panel[q, p:], panel[q, p]
                for d in range(end - p):
                    column[d] -= scale * earlier[d]
            if not column[0] > 0.0:
                return False
            scale = 1.0 / math.sqrt(column[0])
            for d in range(end - p):
                own[d] = column[d] = column[d] * scale
        for i in range(np.uint64(PANEL), np.uint64(end)):
            a, b, c, e, target = panel[0, i], panel[1, i], panel[2, i], panel[3, i], np.uint64(first) + i
            if a != 0.0 or b != 0.0 or c != 0.0 or e != 0.0:
                for k in range(i, np.uint64(end)):
                    matrix[target, k - i] -= a * panel[0, k] + b * panel[1, k] + c * panel[2, k] + e * panel[3, k]
    return True


@kernel("void(f8[:,::1], f8[::1])")
def solve(lower: Array, values: Array) -> None:
    """Replace ``values`` (size + width,), whose tail is zero, by the solution for a band's Cholesky factor."""
    size, width = np.uint64(lower.shape[0]), np.uint64(lower.shape[1])
    for j in range(size):
        values[j] = found = values[j] / lower[j, 0]
        for d in range(np.uint64(1), width):
            values[j + d] -= found * lower[j, d]
    for back in range(size):
        i, total = size - np.uint64(1) - back, 0.0
        for d in range(np.uint64(1), width):
            total += lower[i, d] * values[i + d]
        values[i] = (values[i] - total) / lower[i, 0]
