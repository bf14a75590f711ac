"""Switch to the compiled kernels without making anyone wait. Until they are ready, the same source runs as NumPy.

``LEGGED_AGHF_NUMBA=0`` leaves Numba out, and ``LEGGED_AGHF_NUMBA=1`` waits for it.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from legged_aghf import optional
from legged_aghf.compiled.compiler import compile_kernels
from legged_aghf.compiled.kernels import Kernel

WITHOUT = "planning goes on without it, more slowly"


class _Loader:
    """Loads the kernels from Numba's cache, or else compiles them in the background; once in a process."""

    def __init__(self) -> None:
        self.lock, self.begun, self.ready = threading.Lock(), False, False
        self.compiling: threading.Thread | None = None

    def begin(self, awaited: bool) -> None:
        with self.lock:
            if self.begun:
                return
            self.begun = True
            if (numba := optional.load("numba", WITHOUT)) is None:
                return
            try:
                compile_kernels(numba, cache=True, cached_only=True)
                self.ready = True
            except Exception:  # some kernel is not cached; if Numba itself is broken, the thread will say so
                arguments = numba, awaited
                self.compiling = threading.Thread(target=self._compile, args=arguments, name="numba", daemon=True)
                self.compiling.start()

    def _compile(self, numba: Any, awaited: bool) -> None:
        try:
            with suppress(Exception):  # there may be no folder to cache in
                if not awaited:  # on a busy machine, a process that yields takes many minutes
                    _fill_cache()
                compile_kernels(numba, cache=True, cached_only=not awaited)
            compile_kernels(numba, cache=False)  # whatever the cache could not supply
            self.ready = True
        except Exception as error:
            optional.warn_broken("numba", WITHOUT, error)


def _fill_cache() -> None:
    """Compile in another process, where that holds neither this one's interpreter lock nor its processor."""
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    command, quiet = [sys.executable, "-m", "legged_aghf.compiled", "--background"], subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=os.environ | {"PYTHONPATH": path}
    ) as child:
        child.wait()


_loader = _Loader()


def load() -> bool:
    """Use the compiled kernels from now on if they are ready, and return whether they are."""
    setting = os.environ.get("LEGGED_AGHF_NUMBA")
    if setting != "0" and not _loader.ready:
        _loader.begin(awaited=setting == "1")
        if setting == "1" and _loader.compiling:
            _loader.compiling.join()
    Kernel.in_use = setting != "0" and _loader.ready
    return Kernel.in_use
