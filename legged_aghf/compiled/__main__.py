"""Fill Numba's cache with the kernels: ``python -m legged_aghf.compiled``."""

import argparse
import gc
import os
import sys
import threading

from legged_aghf import optional
from legged_aghf.compiled.compiler import compile_kernels
from legged_aghf.compiled.loading import working_numba


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)  # each kernel is cached as soon as it is compiled, so the next run goes on from here


def main() -> None:
    """Compile what is not cached yet."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--background", action="store_true", help="yield the processor, and end when stdin closes")
    if parser.parse_args().background:
        os.nice(19)
        threading.Thread(target=_end_with_parent, daemon=True).start()
    if (numba := working_numba("nothing is compiled")) is None:
        sys.exit(f"error: there is no working Numba; {optional.install_advice('numba')}")
    gc.set_threshold(100_000)  # the compiler makes millions of objects, and looking through them takes a tenth longer
    try:
        compile_kernels(numba, cache=True)
    except OSError as error:
        sys.exit(f"error: the kernels cannot be cached ({error}); set NUMBA_CACHE_DIR to a folder that can be written")


if __name__ == "__main__":
    main()
