"""NumPy's NPY files."""

import os
import warnings
from pathlib import Path

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.files.maps.contents import check_cells
from legged_aghf.files.maps.point_list import MOST_COLUMNS


def read_npy(path: Path) -> Array:
    """Return a file's array (rows, columns) of real numbers."""
    try:
        with warnings.catch_warnings(record=True), path.open("rb") as file:
            version = np.lib.format.read_magic(file)
            header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
            if dtype.hasobject:
                raise invalid(f"{path} holds pickled objects, which are never loaded; save an array of numbers")
            if dtype.kind not in "fiu" or len(shape) != 2:
                raise invalid(f"{path} must hold a 2D array of real numbers, not {dtype} of shape {shape}")
            if 3 <= shape[1] <= MOST_COLUMNS:
                limits.within_limit(f"the number of points in {path}", shape[0], limits.CLOUD_POINTS)
            else:
                check_cells(path, shape[0] * shape[1])
            surplus = path.stat().st_size - file.tell() - shape[0] * shape[1] * dtype.itemsize
            if surplus > 0 and file.seek(-surplus, os.SEEK_END) and file.read(6) != b"\x93NUMPY":  # no second array
                raise invalid(f"{path} is damaged: it holds {surplus} bytes more than its shape {shape} takes")
            return np.load(path, allow_pickle=False)
    except (PlanningError, MemoryError):
        raise
    except Exception as error:  # the header is Python's own syntax, whose parser may raise anything
        raise invalid(f"{path} is not a readable NPY file (a pickle is never loaded): {error}") from error
