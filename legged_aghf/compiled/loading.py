"""Switch to the compiled kernels without making anyone wait. Until they are ready, the same source runs as NumPy.

``LEGGED_AGHF_NUMBA=0`` leaves Numba out, and ``LEGGED_AGHF_NUMBA=1`` waits for it.
"""

import os
import platform
import re
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from legged_aghf import optional
from legged_aghf.compiled.cache import NotCachedError
from legged_aghf.compiled.compiler import compile_kernels, flow_is_compiled
from legged_aghf.compiled.kernels import Kernel

WITHOUT = "planning goes on without it, more slowly"
OLDEST = 0, 55  # Ubuntu 22.04's
OLDEST_ON_ARM = 0, 59  # the first with llvmlite 0.42. An older one can abort the process there (Numba's issue 9001)
LOOK_PERIOD = 3.0  # s between looks at which kernels the compiling process has finished


def working_numba(loss: str) -> Any:
    """Return Numba, or None. One that is installed but cannot be used gets a warning, which ends in ``loss``."""
    if (numba := optional.load("numba", loss)) is None:
        return None
    oldest = OLDEST_ON_ARM if platform.machine().lower() in ("aarch64", "arm64") else OLDEST
    if tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) >= oldest:
        return numba
    optional.warn_broken("numba", loss, ImportError(f"this machine needs {oldest[0]}.{oldest[1]} or newer"))
    return None


class _Loader:
    """Loads the kernels from Numba's cache, or else compiles them in the background; once in a process."""

    def __init__(self) -> None:
        self.lock, self.begun, self.ready = threading.Lock(), False, False
        self.is_missing = False
        self.compiling: threading.Thread | None = None

    def begin(self, awaited: bool) -> None:
        with self.lock:
            if self.begun:
                return
            self.begun = True
            if (numba := working_numba(WITHOUT)) is None:
                self.is_missing = True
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
                    self._fill_cache(numba)
                compile_kernels(numba, cache=True, cached_only=not awaited)
            compile_kernels(numba, cache=False)  # whatever the cache could not supply
            self.ready = True
        except Exception as error:
            optional.warn_broken("numba", WITHOUT, error)

    def _fill_cache(self, numba: Any) -> None:
        """Compile in another process, which leaves this one its interpreter lock. Use each kernel once it is cached."""
        path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
        command, quiet = [sys.executable, "-m", "legged_aghf.compiled", "--background"], subprocess.DEVNULL
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=os.environ | {"PYTHONPATH": path}
        ) as child:
            while child.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(LOOK_PERIOD)
                with suppress(NotCachedError):
                    compile_kernels(numba, cache=True, cached_only=True)
                self.ready = flow_is_compiled()


_loader = _Loader()


def load() -> bool:
    """Use the compiled kernels from now on if they are ready, and return whether they are."""
    setting = os.environ.get("LEGGED_AGHF_NUMBA")
    if setting != "0":
        _loader.begin(awaited=setting == "1")
        if setting == "1" and _loader.compiling:
            _loader.compiling.join()
    Kernel.in_use = setting != "0" and _loader.ready
    return Kernel.in_use


def what_is_lacking() -> str:
    """Return advice for a user if ``load`` has found no Numba that works, and otherwise an empty string."""
    advice = f"install python3-numba, or {optional.install_advice('numba')}"
    return f"there is no working Numba, so planning is several times slower; {advice}" * _loader.is_missing
