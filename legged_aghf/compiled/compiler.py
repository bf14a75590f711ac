"""Compile the kernels with Numba, under names that change whenever their source does, so the cache stays valid."""

import functools
import hashlib
import types
import typing
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from legged_aghf.compiled import vectors
from legged_aghf.compiled.cache import KernelCache
from legged_aghf.compiled.kernels import INLINED, Kernel, Layout
from legged_aghf.compiled.vector_registers import register_lanes

#: NaN and infinity keep their meaning. No C code calls a kernel, and the wrapper for that takes a tenth of the time.
OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "no_cfunc_wrapper": True}
#: Without reference counts, which cost more than the arithmetic of a small function that is handed arrays.
INLINED_OPTIONS = OPTIONS | {"_nrt": False, "forceinline": True}

#: The flow's kernels are compiled first, as every plan spends most of its time in them. Those that only ground with
#: edges needs come last: they take a third of the time to compile.
FLOW = "legged_aghf.flow."
FOR_EDGES = "distance", "footholds", "patches", "sweeps", "windows", "levels", "spheres", "leg_collision"


def _urgency(entry: Kernel) -> tuple[bool, bool]:
    module = entry.source.__module__
    return not module.startswith(FLOW), module.rpartition(".")[2] in FOR_EDGES


def flow_is_compiled() -> bool:
    """Return whether the flow's own kernels are compiled. From then on, compiled and NumPy kernels may be mixed."""
    return all(entry.compiled is not entry.source for entry in Kernel.every if entry.source.__module__.startswith(FLOW))


def compile_kernels(numba: Any, cache: bool, cached_only: bool = False) -> None:
    """Give every kernel its compiled form. With ``cached_only``, raise ``NotCachedError`` rather than compile."""
    _register(numba)
    for entry in sorted(Kernel.every, key=_urgency):
        if entry.compiled is entry.source:
            hints = typing.get_type_hints(entry.source, include_extras=True)
            signature = tuple(_numba_type(numba, hint) for name, hint in hints.items() if name != "return")
            # Numba's cache notices a change in the kernel's own file only. It files each kernel under this name.
            entry.source.__qualname__ = f"{entry.source.__name__}_{_fingerprint(entry.source)}"
            dispatcher = numba.njit(nogil=True, **OPTIONS)(entry.source)
            if cache:
                dispatcher._cache = KernelCache(numba, entry.source, cached_only)
            dispatcher.compile(signature)
            dispatcher.disable_compile()
            entry.compiled = dispatcher


@functools.cache
def _register(numba: Any) -> None:
    """Tell Numba of the functions and operators that kernels use."""
    register_lanes(numba)
    overload = functools.partial(numba.extending.overload, strict=False, jit_options=INLINED_OPTIONS)

    def always(source: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arguments: source

    def on_vectors(source: Callable[..., Any]) -> Callable[..., Any]:
        def choose(*arguments: Any) -> Callable[..., Any] | None:
            return source if any(getattr(a, "instance_class", None) is vectors.Vector for a in arguments) else None

        return choose

    for function, source in INLINED.items():
        overload(function)(always(source))
    for operator, method in vectors.OPERATORS.items():
        overload(operator)(on_vectors(method))


def _numba_type(numba: Any, hint: Any) -> Any:
    if typing.get_origin(hint) is typing.Annotated:
        layout: Layout = hint.__metadata__[0]
        element = numba.from_dtype(np.dtype(getattr(np, layout.dtype)))
        return numba.types.Array(element, layout.dimensions, "C" if layout.contiguous else "A", not layout.written)
    if issubclass(hint, tuple):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(numba, field) for field in fields], hint)
    return numba.typeof(hint())


@functools.cache
def _fingerprint(function: Callable[..., Any]) -> str:
    """Return a digest of a function's code, and of the functions and constants that it reads."""
    operators = map(_fingerprint, vectors.OPERATORS.values()) if function not in vectors.OPERATORS.values() else ()
    words = [*_words(function.__code__, function.__globals__), *operators]
    return hashlib.sha256(repr(words).encode()).hexdigest()[:12]


def _words(code: types.CodeType, scope: dict[str, Any]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_consts
    for value in (scope[name] for name in code.co_names if name in scope):
        if isinstance(value, types.FunctionType):
            yield _fingerprint(INLINED.get(value, value))
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif not isinstance(value, types.ModuleType):
            yield getattr(value, "_fields", None), value
