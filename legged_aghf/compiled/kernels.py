"""How a function becomes a kernel, and the types that its arguments are annotated with."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])


class Layout(NamedTuple):
    """The array type that a kernel's argument is compiled for: its dtype, dimensions, and how it may be accessed."""

    dtype: str
    dimensions: int
    written: bool = False
    contiguous: bool = False


Floats1 = Annotated[NDArray[Any], Layout("float64", 1)]
Floats2 = Annotated[NDArray[Any], Layout("float64", 2)]
Floats3 = Annotated[NDArray[Any], Layout("float64", 3)]
Floats4 = Annotated[NDArray[Any], Layout("float64", 4)]
Ints1 = Annotated[NDArray[Any], Layout("intp", 1)]
Ints2 = Annotated[NDArray[Any], Layout("intp", 2)]
Bools1 = Annotated[NDArray[Any], Layout("bool_", 1)]
Bools2 = Annotated[NDArray[Any], Layout("bool_", 2)]
Out1 = Annotated[NDArray[Any], Layout("float64", 1, written=True, contiguous=True)]
Out2 = Annotated[NDArray[Any], Layout("float64", 2, written=True, contiguous=True)]
Out3 = Annotated[NDArray[Any], Layout("float64", 3, written=True, contiguous=True)]
View3 = Annotated[NDArray[Any], Layout("float64", 3, written=True)]
BoolsView3 = Annotated[NDArray[Any], Layout("bool_", 3, written=True)]
#: A named tuple of arrays is one argument. Its fields have these types, and are made by ``table``.
Table1 = Annotated[NDArray[Any], Layout("float64", 1, contiguous=True)]
Table2 = Annotated[NDArray[Any], Layout("float64", 2, contiguous=True)]
Table3 = Annotated[NDArray[Any], Layout("float64", 3, contiguous=True)]
IntTable1 = Annotated[NDArray[Any], Layout("intp", 1, contiguous=True)]
SingleTable2 = Annotated[NDArray[Any], Layout("float32", 2, contiguous=True)]

#: A site's own number, truth value or index: one when compiled, and an array of all sites' when not.
Value = Any


def table(values: Any, dtype: Any = float) -> NDArray[Any]:
    """Return values as a contiguous, read-only array, for a field of a named tuple. They are copied only if needed."""
    view = np.require(values, dtype, ("C", "A", "E")).view()
    view.setflags(write=False)
    return view


class Kernel:
    """A function that runs under NumPy until ``loading`` switches to its compiled form."""

    every: ClassVar[list["Kernel"]] = []
    in_use = False

    def __init__(self, source: Callable[..., Any]) -> None:
        self.source = self.compiled = source
        Kernel.every.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments) if Kernel.in_use else self.source(*arguments)


#: Each function that kernels may call, and what it is compiled from.
INLINED: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(source: Function) -> Function:
    """Mark a function that Python calls. It is compiled for its annotations, and takes no keyword arguments."""
    return cast(Function, Kernel(source))


def inlined(source: Function) -> Function:
    """Mark a helper that kernels call. It must not allocate arrays. Python may call it too, on floats or arrays."""
    INLINED[source] = source
    return source


def at_one_site(scalar: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a NumPy function that works on all sites at once. Compiled kernels call ``scalar`` in its place."""

    def register(source: Function) -> Function:
        INLINED[source] = scalar
        return source

    return register
