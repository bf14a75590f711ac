"""NumPy's NPY files."""

from pathlib import Path

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import check_cells


def read_npy(path: Path) -> Array:
    """Return a file's array (rows, columns) of real numbers."""
    try:
        with path.open("rb") as file:
            version = np.lib.format.read_magic(file)
            header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
            if dtype.hasobject:
                raise invalid(f"{path} holds pickled objects, which are never loaded; save an array of numbers")
            if dtype.kind not in "fiu" or len(shape) != 2:
                raise invalid(f"{path} must hold a 2D array of real numbers, not {dtype} of shape {shape}")
            check_cells(path, shape[0] * shape[1])
        return np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError, SyntaxError, TypeError) as error:
        raise invalid(f"{path} is not a readable NPY file (a pickle is never loaded): {error}") from error
