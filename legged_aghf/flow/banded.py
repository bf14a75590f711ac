"""Linear algebra on a band, which with Numba takes the place of BLAS and LAPACK. It knows nothing of the problem.

Unlike LAPACK it passes over the zeros at the end of each column, and there are many: the band is as wide as the
interval with the most feet down. Entry (i, j) of the matrix is at ``j * stride + i`` in the flattened band.
"""

import math

import numpy as np

from legged_aghf.compiled.kernels import Floats1, Floats2, Floats3, Ints1, Ints2, Out1, Out2, inlined, kernel
from legged_aghf.compiled.lanes import LANES, lanes, plus, put_lanes, stretched

PANEL = 4  # columns eliminated together, which ``factor`` is written out for. The band's size is a multiple of it
PADDING = LANES + PANEL  # zeros after each column, so that whole lanes can be read and written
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
    """Add ``rows' rows`` to the band and ``rows' errors`` to the gradient, entry by entry. See ``Band.add``."""
    flat, stride = matrix.reshape(-1), np.uint64(matrix.shape[1] - 1)
    places, values = np.empty(rows.shape[2], np.uint64), np.empty(rows.shape[2])
    for m in range(len(sites)):
        site = np.uint64(sites[m])
        own = scale * weight[site]
        for r in range(rows.shape[1]):
            count = 0
            for c in range(rows.shape[2]):
                column, entry = np.uint64(columns[site, c]), rows[m, r, c]
                if entry != 0.0 and slot[column] >= 0:
                    places[count], values[count] = slot[column], entry
                    gradient[column] += own * entry * errors[m, r]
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
    """Add the same as ``add_rows``, faster for dense sites of six rows, by working on whole columns."""
    flat, width = matrix.reshape(-1), matrix.shape[1]
    block = np.zeros((BLOCK_ROWS, width))  # a site's rows, lined up as the band's are
    flat_block, places = block.reshape(-1), np.empty(rows.shape[2], np.intp)
    for m in range(len(sites)):
        site = np.uint64(sites[m])
        own, first, end = scale * weight[site], len(slot), 0
        for c in range(len(places)):
            places[c] = place = slot[np.uint64(columns[site, c])]
            first, end = min(first, place if place >= 0 else first), max(end, place + 1)
        for k in range(len(flat_block)):
            flat_block[k] = 0.0
        for c in range(len(places)):
            if places[c] >= 0:
                at, pull = np.uint64(places[c] - first), 0.0
                for r in range(BLOCK_ROWS):
                    block[r, at] = entry = rows[m, r, c]
                    pull += entry * errors[m, r]
                gradient[np.uint64(columns[site, c])] += own * pull
        for i in range(end - first):
            a, b, c, d, e, f = block[0, i], block[1, i], block[2, i], block[3, i], block[4, i], block[5, i]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0 or e != 0.0 or f != 0.0:
                for k in range(i, end - first, LANES):
                    place, products = (first + i) * (width - 1) + first + k, stretched(a, lanes(flat_block, k))
                    for r, entry in enumerate((b, c, d, e, f)):
                        products = plus(products, entry, lanes(flat_block, (r + 1) * width + k))
                    put_lanes(plus(lanes(flat, place), own, products), flat, place)


@inlined
def _column_end(matrix: Out2, j: int, at_least: int) -> int:
    """Return the row after column j's last entry that is not zero, or a given later one."""
    end = j + matrix.shape[1] - PADDING
    while end > at_least and matrix[j, end - 1 - j] == 0.0:
        end -= 1
    return max(end, at_least)


@kernel
def factor(matrix: Out2) -> bool:
    """Replace the band by its Cholesky factor, four columns at a time. Returns False if it is not positive definite."""
    flat = matrix.reshape(-1)
    stride = matrix.shape[1] - 1
    ends = np.empty(len(matrix), np.intp)
    corner = np.empty(4 * LANES)
    end, oldest = 0, 0
    for j in range(0, len(matrix), PANEL):
        for column in range(j, j + PANEL):
            ends[column] = end = _column_end(matrix, column, max(end, column + 1))
        while ends[oldest] <= j:
            oldest += 1
        first = oldest
        for row in range(j, end, LANES):
            at = j * stride + row
            a = lanes(flat, at)
            b = lanes(flat, at + stride)
            c = lanes(flat, at + 2 * stride)
            d = lanes(flat, at + 3 * stride)
            while first < j and ends[first] <= row:
                first += 1
            for k in range(first, j):
                earlier, top = lanes(flat, k * stride + row), np.uint64(k * stride + j)
                a, b = plus(a, -flat[top], earlier), plus(b, -flat[top + np.uint64(1)], earlier)
                c, d = plus(c, -flat[top + np.uint64(2)], earlier), plus(d, -flat[top + np.uint64(3)], earlier)
            if row == j:  # the panel's own triangle, whose diagonal is kept inverted
                for q, own in enumerate((a, b, c, d)):
                    put_lanes(own, corner, q * LANES)
                aa = 1 / math.sqrt(corner[0])
                ba, ca, da = corner[1] * aa, corner[2] * aa, corner[3] * aa
                bb = 1 / math.sqrt(corner[LANES + 1] - ba * ba)
                cb, db = (corner[LANES + 2] - ca * ba) * bb, (corner[LANES + 3] - da * ba) * bb
                cc = 1 / math.sqrt(corner[2 * LANES + 2] - ca * ca - cb * cb)
                dc = (corner[2 * LANES + 3] - da * ca - db * cb) * cc
                dd = 1 / math.sqrt(corner[3 * LANES + 3] - da * da - db * db - dc * dc)
                if not aa + bb + cc + dd < np.inf:
                    return False
            a = stretched(aa, a)
            b = stretched(bb, plus(b, -ba, a))
            c = stretched(cc, plus(plus(c, -ca, a), -cb, b))
            d = stretched(dd, plus(plus(plus(d, -da, a), -db, b), -dc, c))
            for q, own in enumerate((a, b, c, d)):
                put_lanes(own, flat, at + q * stride)
            if row == j:  # what lies over the diagonal has gone into the padding of the column before
                for q in range(1, PANEL):
                    for over in range(q):
                        flat[at + q * stride + over] = 0.0
    return True


@kernel
def solve(lower: Out2, free: Ints1, right: Floats1, out: Out1) -> None:
    """Solve with the Cholesky factor by forward and back substitution, and write the result into ``out[free]``."""
    flat, stride, width = lower.reshape(-1), lower.shape[1] - 1, lower.shape[1] - PADDING
    values = np.zeros(len(lower) + lower.shape[1])
    for i in range(len(right)):
        values[i] = right[i]
    for j in range(0, len(lower), PANEL):
        for q in range(PANEL):
            rest = values[j + q]
            for p in range(q):
                rest -= lower[j + p, q - p] * values[j + p]
            values[j + q] = rest * (1 / lower[j + q, 0])
        for row in range(j + PANEL, j + PANEL + width - 1, LANES):
            own = lanes(values, row)
            for q in range(PANEL):
                own = plus(own, -values[j + q], lanes(flat, (j + q) * stride + row))
            put_lanes(own, values, row)
    for j in range(len(lower) - PANEL, -1, -PANEL):
        a = b = c = d = 0.0  # what the rows under the panel give to each of its columns
        at, step = np.uint64(j * stride), np.uint64(stride)
        for row in range(np.uint64(j + PANEL), np.uint64(j + PANEL + (width + LANES - 2) // LANES * LANES)):
            a, b = a + flat[at + row] * values[row], b + flat[at + step + row] * values[row]
            c, d = c + flat[at + step + step + row] * values[row], d + flat[at + step + step + step + row] * values[row]
        for q in range(PANEL - 1, -1, -1):
            rest = values[j + q] - (a, b, c, d)[q]
            for p in range(q + 1, PANEL):
                rest -= lower[j + q, p - q] * values[j + p]
            values[j + q] = rest * (1 / lower[j + q, 0])
    for i in range(len(free)):
        out[free[i]] = values[i]
