"""Loop and array primitives that let one kernel run both compiled and under plain NumPy.

A kernel loops ``for i in each(count)``. Compiled, ``i`` is one site at a time and every value is a number. Under NumPy
the loop's body runs once: ``i`` stands for all sites, and every value is an array. So, in that body:

- never branch on a site's own value. Choose with ``where``, or go on with some sites in ``those``;
- never assign a local with ``+=``, as it may be a view of an argument;
- never read what another site writes in the same loop, except through ``carry``, after it.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from legged_aghf.compiled.kernels import Value, at_one_site, inlined

Same = TypeVar("Same")


@at_one_site(lambda count: range(count))
def each(count: int) -> Iterable[Value]:
    """Return a loop over the indices up to ``count``: one at a time when compiled, and as one slice under NumPy."""
    return (slice(0, count),) if count > 0 else ()


@at_one_site(lambda i: i + 1)
def after(i: Value) -> Value:
    """Return the index ``i + 1``."""
    return slice(i.start + 1, i.stop + 1) if isinstance(i, slice) else i + 1


@at_one_site(lambda i: i)
def number(i: Value) -> Value:
    """Return a loop index as a number to compute with. Under NumPy, that turns a slice into an array."""
    return np.arange(i.start, i.stop) if isinstance(i, slice) else i


@at_one_site(lambda i, chosen: range(i, i + int(chosen)))
def those(i: Value, chosen: Value) -> Iterable[Value]:
    """Write ``for j in those(i, chosen)`` in a kernel where plain code would have ``if chosen``.

    Under NumPy ``i`` stands for all sites at once, so an ``if`` cannot pick among them. ``j`` is then the chosen ones.
    """
    return (number(i)[chosen],) if chosen.any() else ()


@at_one_site(lambda i, count: count)
def at_each(i: Value, count: int) -> Value:
    """Return ``count`` once for each of the indices ``i``, in the form that ``parts`` and ``spread`` take."""
    return np.full(len(number(i)), count)


@at_one_site(lambda count: range(count))
def parts(count: Value) -> Iterable[Value]:
    """Return an inner loop from 0 to ``count``, which may differ from site to site. Use ``spread`` inside it."""
    ends = np.cumsum(count)
    return (np.arange(ends[-1]) - np.repeat(ends - count, count),) if ends[-1] else ()


@at_one_site(lambda value, count: value)
def spread(value: Same, count: Value) -> Same | Value:
    """Return an outer loop's values as an inner ``those`` or ``parts`` loop needs them: selected or repeated."""
    own: Any = number(value)
    if isinstance(own, tuple):
        members = [spread(member, count) for member in own]
        return own._make(members) if hasattr(own, "_make") else tuple(members)
    if not np.ndim(own):
        return own
    return own[count] if count.dtype == bool else np.repeat(own, count)


@at_one_site(lambda chosen, then, otherwise: then if chosen else otherwise)
def where(chosen: Value, then: Same, otherwise: Same) -> Same:
    """Return ``then`` where ``chosen`` holds, and else ``otherwise``. Unlike ``np.where``, it takes named tuples."""
    if not isinstance(chosen, np.ndarray):
        return then if chosen else otherwise
    if isinstance(then, tuple):
        return then._make([where(chosen, *pair) for pair in zip(then, otherwise, strict=True)])  # type: ignore
    return np.where(chosen, then, otherwise)  # type: ignore


@at_one_site(lambda a, b: a if a > b or a != a else b)
def larger(a: Value, b: Value) -> Value:
    """Return the larger value; NaN if either is."""
    return np.maximum(a, b)


@at_one_site(lambda a, b: a if a < b or a != a else b)
def smaller(a: Value, b: Value) -> Value:
    """Return the smaller value; NaN if either is."""
    return np.minimum(a, b)


@at_one_site(lambda a, b: a if a > b or b != b else b)
def larger_known(a: Value, b: Value) -> Value:
    """Return the larger value; NaN only if both are."""
    return np.fmax(a, b)


@inlined
def clip(value: Value, low: Value, high: Value) -> Value:
    """Return a value brought between two bounds."""
    return smaller(larger(value, low), high)


@at_one_site(lambda value, low, high: math.floor(min(value, high)) if value > low else low)
def whole(value: Value, low: int, high: int) -> Value:
    """Return a value rounded down to an integer and clipped to a range. NaN gives the lower bound, a safe index."""
    return np.floor(np.minimum(np.fmax(value, low), high)).astype(np.intp)


def _rank_of_one(rising: Any, value: float) -> int:
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if value < rising[middle] else (middle + 1, high)
    return low


@at_one_site(_rank_of_one)
def rank(rising: Any, value: Value) -> Value:
    """Return how many of the ``rising`` values (n,) are at most ``value``."""
    return rising.searchsorted(value, "right")


@at_one_site(lambda value: value)
def total(value: Value) -> Any:
    """Return what a loop's body adds to a running sum: one site's value if compiled, else the sum over all sites."""
    return value.sum()


@at_one_site(lambda value: value)
def greatest(value: Value) -> Any:
    """Return a value's maximum over the loop's sites under NumPy, and the value itself when compiled."""
    return value.max()


def _add_one(sums: Any, index: int, value: float) -> None:
    sums[index] += value


@at_one_site(_add_one)
def add_to(sums: Any, index: Value, value: Value) -> None:
    """Add ``value`` to ``sums[index]``, correctly even if several sites have the same index."""
    sums += np.bincount(index, value, len(sums))


def _carry_one(sums: Any, i: int, column: int, value: float) -> None:
    sums[i + 1, column] = sums[i, column] + value


@at_one_site(_carry_one)
def carry(sums: Any, i: Value, column: int, value: Value) -> None:
    """Accumulate a running sum over a loop: ``sums[i + 1, column] = sums[i, column] + value``."""
    sums[after(i), column] = sums[0, column] + np.cumsum(value)


def _lower_one(least: Any, index: int, value: float) -> bool:
    lower = value < least[index]
    if lower:
        least[index] = value
    return lower


@at_one_site(_lower_one)
def lower_to(least: Any, index: Value, value: Value) -> Value:
    """Set ``least[index]`` to ``value`` if that is smaller, and return whether it was. Indices must be sorted."""
    first = np.flatnonzero(np.diff(index, prepend=-1))
    lower, own = value < least[index], index[first]
    least[own] = np.fmin(least[own], np.fmin.reduceat(value, first))
    holders = np.flatnonzero(lower & (value == least[index]))
    lower[:] = False
    lower[holders[np.diff(index[holders], prepend=-1) > 0]] = True  # of equals, the first
    return lower


def _raise_one(most: Any, index: int, value: float) -> None:
    if value > most[index]:
        most[index] = value


@at_one_site(_raise_one)
def raise_to(most: Any, index: Value, value: Value) -> None:
    """Set ``most[index]`` to ``value`` if that is larger, ignoring NaN. Indices must be sorted."""
    first = np.flatnonzero(np.diff(index, prepend=-1))
    most[index[first]] = np.fmax(most[index[first]], np.fmax.reduceat(value, first))
