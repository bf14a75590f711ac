"""Kernels that Numba (the extra ``fast``) compiles, and whose same source runs as plain NumPy without it.

A kernel loops ``for i in each(count)``. Compiled, ``i`` is one site at a time. Otherwise it is a slice of all sites,
and the loop's body runs once, on arrays. So that body may branch on anything but a site's own values.
"""

import functools
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from legged_aghf import optional

WITHOUT = "planning goes on without it, more slowly"


class Kernel:
    """A function that runs as it is written until ``load`` has compiled it. Its arrays must be contiguous."""

    every: list["Kernel"] = []  # noqa: RUF012
    in_use = False

    def __init__(self, signature: str, source: Callable[..., Any]) -> None:
        self.signature, self.source, self.compiled = signature, source, source
        Kernel.every.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled if Kernel.in_use else self.source)(*arguments)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Kernel]:
    """Return a decorator for a kernel whose types are this Numba ``signature``."""
    return functools.partial(Kernel, signature)


def each(count: int) -> Iterable[Any]:
    """Return the sites of a kernel."""
    return (slice(count),)


@functools.cache
def _compile() -> bool:
    numba = optional.load("numba", WITHOUT)
    if numba is None:
        return False

    def compile_all(cache: bool) -> bool:
        options = {"cache": cache, "nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
        for entry in Kernel.every:
            entry.compiled = numba.njit(entry.signature, **options)(entry.source)
        return True

    def one_by_one(count: int) -> Callable[[int], range]:
        return lambda count: range(count)

    with suppress(Exception):  # there may be no folder to cache in, or a damaged cache
        numba.extending.overload(each, strict=False)(one_by_one)
        return compile_all(cache=True)
    try:
        return compile_all(cache=False)
    except Exception as error:
        optional.warn_broken("numba", WITHOUT, error)
        return False


def load() -> bool:
    """Compile the kernels on first use. Returns whether they are in use: not with ``LEGGED_AGHF_NUMBA=0``."""
    Kernel.in_use = os.environ.get("LEGGED_AGHF_NUMBA") != "0" and _compile()
    return Kernel.in_use
