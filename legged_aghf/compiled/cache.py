"""Numba's cache of one kernel, made to survive damaged files and to work from a read-only folder.

Numba's own raises on a damaged file for ever after, and ignores any folder that it cannot write to. An image that
was built with a full cache and is mounted read-only would then compile at every start.
"""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any


class NotCachedError(Exception):
    """A kernel would have to be compiled."""


class KernelCache:
    """Takes the place of a Numba dispatcher's cache. With ``cached_only``, a miss raises ``NotCachedError``."""

    cache_path = None  # a dispatcher's statistics ask for it

    def __init__(self, numba: Any, source: Callable[..., Any], cached_only: bool = False) -> None:
        self.numba, self.source, self.cached_only = numba, source, cached_only

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel from the first folder that holds a sound copy; None if none does."""
        for folder in self._folders(writable=False):
            with suppress(Exception):  # unpickling a damaged file may raise anything
                if (compiled := folder.load_overload(signature, context)) is not None:
                    return compiled
        if self.cached_only:
            raise NotCachedError
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the kernel to the first folder that can be written, over any damaged copy. Raises ``OSError``."""
        if (folder := next(self._folders(writable=True), None)) is None:
            raise OSError("no folder for the cache can be written")
        try:
            folder.save_overload(signature, compiled)
        except Exception:  # the index is damaged, so start a new one
            folder.flush()
            folder.save_overload(signature, compiled)

    def _folders(self, writable: bool) -> Iterator[Any]:
        """Yield a cache for each folder that Numba would use: NUMBA_CACHE_DIR, beside the package, in ~/.cache."""
        caching, dumps = self.numba.core.caching, self.numba.core.serialize.dumps

        class Checksummed(caching.CompileResultCacheImpl):  # type: ignore[name-defined]
            """Damaged machine code could unpickle without complaint, and then crash the process."""

            def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
                data = dumps(super().reduce(compiled))
                return hashlib.sha256(data).digest(), data

            def rebuild(self, context: Any, saved: tuple[bytes, bytes]) -> Any:
                digest, data = saved
                return super().rebuild(context, pickle.loads(data)) if hashlib.sha256(data).digest() == digest else None

        for locator in Checksummed._locator_classes:
            if not writable:
                locator = type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
            contents = type("Contents", (Checksummed,), {"_locator_classes": [locator]})
            with suppress(RuntimeError):  # this kind of folder does not apply here
                yield type("Folder", (caching.FunctionCache,), {"_impl_class": contents})(self.source)
