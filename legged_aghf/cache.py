"""Bounded caches for set-up work that later solves can reuse. A cached value is never changed."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
MOST_ENTRIES = 8  # of a cache. A stop tries up to seven contact patterns, beside that of the walk


class Cache(Generic[Value]):
    """A thread-safe cache that drops its least recently used values once their sizes exceed ``capacity``."""

    def __init__(self, capacity: float, size_of: Callable[[Value], float]) -> None:
        self.capacity, self.size_of, self.lock = capacity, size_of, threading.Lock()
        self.entries: OrderedDict[Hashable, Value] = OrderedDict()

    def get(self, key: Hashable, make: Callable[..., Value], *arguments: Any) -> Value:
        """Return the value for a key, and compute it as ``make(*arguments)`` if it is not cached."""
        with self.lock:
            if key in self.entries:
                self.entries.move_to_end(key)
                return self.entries[key]
        value = make(*arguments)
        with self.lock:
            self.entries[key] = value
            while len(self.entries) > MOST_ENTRIES or sum(map(self.size_of, self.entries.values())) > self.capacity:
                self.entries.popitem(last=False)
        return value


def latest(
    store: dict[Hashable, Any], name: Hashable, key: object, make: Callable[..., Value], *arguments: Any
) -> Value:
    """Return ``make(*arguments)``, reusing the value that ``store`` has under ``name`` if its key is the same."""
    entry = store.get(name)
    if entry is None or entry[0] != key:
        entry = store[name] = key, make(*arguments)
    return entry[1]
