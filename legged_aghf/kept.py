"""Work that is kept for later solves, within bounds. It is set-up only, never a result, and nobody writes to it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Kept = TypeVar("Kept")
MOST_ENTRIES = 8  # of a shelf. A stop tries up to seven contact patterns, beside that of the walk


class Shelf(Generic[Kept]):
    """The values used last, whose sizes add up to at most ``capacity``. Any thread may use it."""

    def __init__(self, capacity: float, size_of: Callable[[Kept], float]) -> None:
        self.capacity, self.size_of, self.lock = capacity, size_of, threading.Lock()
        self.entries: OrderedDict[Hashable, Kept] = OrderedDict()

    def get(self, key: Hashable, make: Callable[..., Kept], *arguments: Any) -> Kept:
        """Return the value under a key, which is ``make(*arguments)`` if there is none."""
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


def latest(store: dict[Hashable, Any], name: Hashable, key: object, make: Callable[..., Kept], *arguments: Any) -> Kept:
    """Return ``make(*arguments)``. The store holds one value under each name, which serves while its key is equal."""
    entry = store.get(name)
    if entry is None or entry[0] != key:
        entry = store[name] = key, make(*arguments)
    return entry[1]
