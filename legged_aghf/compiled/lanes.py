"""Eight floats in a row as one value, which a compiled kernel keeps in the processor's vector registers.

Numba vectorises long loops by itself. The columns of a band are too short for that, and take three times as long.
``vector_registers`` has the compiled form of each function.
"""

from typing import Any

import numpy as np

LANES = 8
Lanes = Any


def lanes(values: Any, first: int) -> Lanes:
    """Return ``values[first : first + LANES]`` of a contiguous array (n,)."""
    return np.array(values[first : first + LANES])


def put_lanes(own: Lanes, values: Any, first: int) -> None:
    """Write eight floats to ``values[first : first + LANES]``."""
    values[first : first + LANES] = own


def plus(own: Lanes, factor: float, other: Lanes) -> Lanes:
    """Return ``own + factor * other``."""
    return own + factor * other


def stretched(factor: float, own: Lanes) -> Lanes:
    """Return ``factor * own``."""
    return factor * own
