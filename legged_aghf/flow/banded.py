"""Linear algebra on a band, which with Numba takes the place of BLAS and LAPACK. It knows nothing of the problem.

Unlike LAPACK it passes over zeros, and the band has many: it is as wide as the interval with the most feet down.
Indices are unsigned where a loop should vectorise, since Numba checks signed ones for wrapping around.
"""

import math

import numpy as np

from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Ints1, Ints2, Out1, Out2, kernel

PANEL = 4  # columns eliminated together; the update in ``factor`` is written out for this many
BLOCK_ROWS = 6  # of a site that ``add_blocks`` is written out for


@kernel
def add_rows(
    matrix: Out2,
    gradient: Out1,
    slot: Ints1,
    columns: Ints2,
    weight: Floats1,
    scale: float,
    sites: Ints1,
    rows: Floats3,
    errors: Floats2,
) -> None:
    """Do ``Band.add``, one product of two entries at a time."""
    flat, stride = matrix.reshape(-1), np.uint64(matrix.shape[1] - 1)
    places, values = np.empty(rows.shape[2], np.uint64), np.empty(rows.shape[2])
    for m, site in enumerate(sites):
        own = scale * weight[site]
        for r in range(rows.shape[1]):
            count = 0
            for c in range(rows.shape[2]):
                if rows[m, r, c] != 0.0 and slot[columns[site, c]] >= 0:
                    gradient[columns[site, c]] += own * rows[m, r, c] * errors[m, r]
                    places[count], values[count] = slot[columns[site, c]], rows[m, r, c]
                    count += 1
            for a in range(count):
                for b in range(a + 1):
                    flat[min(places[a], places[b]) * stride + max(places[a], places[b])] += own * values[a] * values[b]


@kernel
def add_blocks(
    matrix: Out2,
    gradient: Out1,
    slot: Ints1,
    columns: Ints2,
    weight: Floats1,
    scale: float,
    sites: Ints1,
    rows: Floats3,
    errors: Floats2,
) -> None:
    """Do ``Band.add`` for sites that fill most of a block of the band, a column of the block at a time."""
    block = np.zeros((BLOCK_ROWS, matrix.shape[1]))  # a site's rows, lined up as the band's are
    for m, site in enumerate(sites):
        own, first, end = scale * weight[site], len(slot), 0
        for c in range(rows.shape[2]):
            if slot[columns[site, c]] >= 0:
                first, end = min(first, slot[columns[site, c]]), max(end, slot[columns[site, c]] + 1)
        block[:] = 0.0
        for c in range(rows.shape[2]):
            if slot[columns[site, c]] >= 0:
                for r in range(BLOCK_ROWS):
                    block[r, slot[columns[site, c]] - first] = rows[m, r, c]
                    gradient[columns[site, c]] += own * rows[m, r, c] * errors[m, r]
        size = np.uint64(max(end - first, 0))
        for i in range(size):
            a, b, c, d, e, f = block[0, i], block[1, i], block[2, i], block[3, i], block[4, i], block[5, i]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0 or e != 0.0 or f != 0.0:
                for k in range(i, size):
                    upper = a * block[0, k] + b * block[1, k] + c * block[2, k]
                    lower = d * block[3, k] + e * block[4, k] + f * block[5, k]
                    matrix[np.uint64(first) + i, k - i] += own * (upper + lower)


@kernel
def factor(matrix: Out2) -> bool:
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


@kernel
def solve(lower: Out2, free: Ints1, right: Floats1, out: Out1) -> None:
    """Do ``Band.solve``."""
    size, width = np.uint64(lower.shape[0]), np.uint64(lower.shape[1])
    values = np.zeros(size + width)
    for j in range(size):
        values[j] = found = (values[j] + right[j]) / lower[j, 0]
        for d in range(np.uint64(1), width):
            values[j + d] -= found * lower[j, d]
    for back in range(size):
        i, total = size - np.uint64(1) - back, 0.0
        for d in range(np.uint64(1), width):
            total += lower[i, d] * values[i + d]
        values[i] = out[free[i]] = (values[i] - total) / lower[i, 0]
