"""Kernels that Numba (the extra ``fast``) compiles, and whose same source runs as plain NumPy without it.

``kernels`` marks them, ``sites`` and ``vectors`` hold their primitives, and ``loading`` compiles them.
"""

from legged_aghf.compiled.loading import load, what_is_lacking

__all__ = ["load", "what_is_lacking"]
