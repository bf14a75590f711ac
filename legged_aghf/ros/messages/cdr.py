"""Serialise long messages straight from arrays. As Python objects, a plan's would take six times its solve.

This is little-endian CDR, as rclpy writes it: every number is aligned to its own size, counted from after a prefix of
four bytes. A list of points that all have one shape is then a NumPy record array, but for the first point, whose
padding depends on the text before it.
"""

import struct
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.executive.world import SECOND

PREFIX = b"\x00\x01\x00\x00"
#: One field of every point: bytes that they share, or values (points, k) of type float64 or int32.
Field = bytes | Array


def count(number: int) -> bytes:
    """Return the serialised length that precedes a list."""
    return struct.pack("<I", number)


def text(value: str) -> bytes:
    """Return a serialised string, padded to a multiple of 4 bytes."""
    data = value.encode() + b"\0"
    return count(len(data)) + data + bytes(-len(data) % 4)


def texts(values: Sequence[str]) -> bytes:
    """Return a serialised list of strings."""
    return count(len(values)) + b"".join(map(text, values))


def header(stamp: int, frame_id: str) -> bytes:
    """Return a Header with a stamp [ns]."""
    return struct.pack("<iI", *divmod(stamp, SECOND)) + text(frame_id)


def durations(seconds: Array) -> Array:
    """Return times (n,) [s] as the field (n, 2) of a Duration."""
    return np.column_stack(np.divmod(np.rint(seconds * SECOND).astype(np.int64), SECOND)).astype("<i4")


def _places(fields: Sequence[Field], offset: int) -> list[slice]:
    """Return each field's byte position within a point that starts at ``offset``, which matters modulo 8."""
    places, end = [], 0
    for field in fields:
        size = len(field) if isinstance(field, bytes) else field.itemsize * field.shape[1]
        first = end if isinstance(field, bytes) or not size else end + -(offset + end) % field.itemsize
        places.append(slice(first, end := first + size))
    return places


def _blocks(fields: Sequence[Field], offset: int, points: int) -> Iterator[tuple[slice, list[slice], slice]]:
    """Yield the first point and then all others, each block with its rows, its fields' positions and its bytes."""
    for rows in (slice(0, 1), slice(1, points)):
        places = _places(fields, offset)
        size = (rows.stop - rows.start) * places[-1].stop
        yield rows, places, slice(len(PREFIX) + offset, len(PREFIX) + offset + size)
        offset += size


def message(head: bytes, fields: Sequence[Field]) -> bytes:
    """Return a message whose ``head`` is followed by its last field, a list of points. Each must hold a float64."""
    points = next(len(field) for field in fields if not isinstance(field, bytes))
    parts = [PREFIX, head, count(points)]
    for rows, places, _ in _blocks(fields, len(head) + 4, points):
        records = np.zeros((rows.stop - rows.start, places[-1].stop), np.uint8)
        for field, place in zip(fields, places, strict=True):
            if isinstance(field, bytes):
                records[:, place] = np.frombuffer(field, np.uint8)
            elif field.shape[1]:
                records[:, place] = np.ascontiguousarray(field[rows]).view(np.uint8)
        parts.append(records.tobytes())
    return b"".join(parts)


def stamp_of(data: bytes) -> int:
    """Return the stamp [ns] of a message that begins with a Header."""
    seconds, nanoseconds = struct.unpack_from("<iI", data, len(PREFIX))
    return seconds * SECOND + nanoseconds


def read(data: bytes, fields_for: Callable[[int], Sequence[Field]]) -> list[Array]:
    """Decode a serialised trajectory into one array for each field of a point, with a row for each point.

    ``fields_for`` lists those fields, given how many joint names the message has.
    Raises ``ValueError`` if the points have another layout.
    """

    def number(offset: int) -> int:
        return int.from_bytes(data[len(PREFIX) + offset : len(PREFIX) + offset + 4], "little")

    def after_text(offset: int) -> int:
        return offset + 4 + number(offset) + -number(offset) % 4

    offset = after_text(8)
    names, offset = min(number(offset), len(data) // 8), offset + 4
    for _ in range(names):
        offset = after_text(offset)
    fields, blocks = fields_for(names), []
    for rows, places, where in _blocks(fields, offset + 4, number(offset)):
        records = np.frombuffer(data[where], np.uint8).reshape(rows.stop - rows.start, places[-1].stop)
        blocks.append([records[:, place] for place in places])
    arrays = []
    for field, *parts in zip(fields, *blocks, strict=True):
        values = np.ascontiguousarray(np.vstack(parts))
        if isinstance(field, bytes):
            if (values != np.frombuffer(field, np.uint8)).any():
                raise ValueError("the points do not have the expected shape")
        elif field.shape[1]:
            arrays.append(values.view(field.dtype))
    return arrays


def restamped(data: bytes, stamp: int) -> bytes:
    """Return a message that begins with a Header, with another stamp [ns]."""
    return b"".join([PREFIX, struct.pack("<iI", *divmod(stamp, SECOND)), memoryview(data)[12:]])
