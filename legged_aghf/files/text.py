"""The one place that opens a user's file and decodes its text."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid

UNDECODED = "\ufffd"
HEAD_BYTES, HEAD_LINES = 1 << 16, 50  # within which a header is looked for


def resolve(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """Turn a user's path into a usable one: expand ``~``, accept backslashes, and start from ``folder`` if relative."""
    text = os.path.expanduser(path)
    exact = folder / text
    return exact if os.path.exists(exact) or "\\" not in text else folder / os.path.expanduser(text.replace("\\", "/"))


def check_file(path: Path, size_limit: int) -> None:
    """Raise ``invalid`` unless ``path`` is a readable regular file of at most ``size_limit`` bytes."""
    if not os.path.isfile(path):
        raise invalid(f"cannot read {path}: {'it is not a regular file' if os.path.exists(path) else 'no such file'}")
    if not os.access(path, os.R_OK):
        raise invalid(f"cannot read {path}: permission denied")
    limits.within_limit(f"the size of {path}", path.stat().st_size, size_limit, "bytes")


def _read_bytes(path: Path, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise invalid(f"cannot read {path}: {error.strerror}") from error


def read_head(path: Path) -> bytes:
    """Return as much of a file's start as any header needs."""
    return _read_bytes(path, HEAD_BYTES)


def decode(data: bytes) -> str:
    """Return text with plain newlines. Bytes of an unmarked legacy code page become ``UNDECODED``."""
    text = data.decode(json.detect_encoding(data), "replace").replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").replace("\u2212", "-")


def is_binary(text: str) -> bool:
    """Return whether decoded bytes hold control characters that no text does."""
    return "\0" in text or "\1" in text[:HEAD_BYTES]


def read_text(path: Path, size_limit: int) -> str:
    """Return a file's decoded text, or raise ``invalid``."""
    check_file(path, size_limit)
    text = decode(_read_bytes(path))
    if is_binary(text):
        raise invalid(f"cannot read {path}: it is not a text file")
    return text


def parse_numbers(path: Path, lines: Iterable[str], most: int, first_line: int) -> Array:
    """Return the numbers (at most ``most``,) between white space, however they are spread over the lines."""
    values, count = np.empty(most), 0
    for number, line in enumerate(lines, first_line):
        words = line.split(None, most - count)
        if count + len(words) > most:
            raise invalid(f"{path}:{number}: there are more numbers than the {most} that its header announces")
        try:
            values[count : count + len(words)] = [float(word) for word in words]
        except ValueError as error:
            raise invalid(f"{path}:{number}: {str(error).rpartition(': ')[2][:30]} is not a number") from None
        count += len(words)
    return values[:count]
