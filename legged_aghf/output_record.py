"""Remember what an output of a batch was made of, by content, so that a later run knows whether it still holds."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from legged_aghf.atomic import atomic_write
from legged_aghf.terrain.clouds.survey import Survey

FOLDER = ".inputs"  # beside the outputs


def digest(value: object) -> str:
    """Return a digest of the content of a scenario, or of any nest of dataclasses, arrays and plain values."""
    total = hashlib.sha256()
    for part in _parts(value):
        total.update(part)
    return total.hexdigest()


def _parts(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        yield type(value).__name__.encode()
        yield from _parts([getattr(value, each.name) for each in fields(value)])
    elif isinstance(value, Survey):
        yield from _parts(value.points)
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _parts(item)
    elif isinstance(value, np.ndarray):
        yield f"{value.shape}{value.dtype}".encode()
        yield value.tobytes()
    else:
        yield f"{value!r},".encode(errors="backslashreplace")


class OutputRecord:
    """A small file with the digests of an ``output`` and of its inputs."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.path = output.parent / FOLDER / f"{output.name}.sha256"

    def is_from(self, inputs: str) -> bool:
        """Return whether the output is there, unchanged, and was made of inputs with this digest."""
        try:
            return self.path.read_bytes() == self._content(inputs)
        except OSError:
            return False

    def save(self, inputs: str) -> None:
        """Record that the output was just made of inputs with this digest."""
        self.path.parent.mkdir(exist_ok=True)
        with atomic_write(self.path) as file:
            file.write(self._content(inputs))

    def remove_output(self) -> None:
        """Remove the output, if a batch made it. Any other file of that name is the user's own."""
        with suppress(FileNotFoundError):
            self.path.unlink()
            self.output.unlink()

    def _content(self, inputs: str) -> bytes:
        return f"{inputs} {hashlib.sha256(self.output.read_bytes()).hexdigest()}\n".encode()
