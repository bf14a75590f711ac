"""The points of PLY files, ascii or binary."""

import re
from pathlib import Path

import numpy as np

from legged_aghf import limits
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Points, warn
from legged_aghf.files.text import parse_numbers

_SIZES = "char uchar short ushort int uint float double", "int8 uint8 int16 uint16 int32 uint32 float32 float64"
_TYPES = {name: kind for names in _SIZES for name, kind in zip(names.split(), "bBhHiIfd", strict=True)}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


def read_ply(path: Path, head: bytes) -> Points:
    """Return the vertices of a file that starts with ``head``."""
    end = re.search(rb"^end_header[ \t]*\r?\n", head, re.MULTILINE)
    if not end:
        raise invalid(f"{path} is not a readable PLY file: its header has no end_header line")
    lines = [line.split() for line in head[: end.start()].decode("latin-1").splitlines() if line.strip()]
    encoding, count, record = _layout(path, lines)
    names = record.names or ()
    with path.open("rb") as file:
        file.seek(end.end())
        if encoding == "ascii":
            rows = (line.decode("latin-1") for _, line in zip(range(count), filter(bytes.strip, file), strict=False))
            values = parse_numbers(path, rows, count * len(names), len(lines) + 2)
            vertices = values[: len(values) - len(values) % len(names)].view([(name, float) for name in names])
        else:
            data = file.read(count * record.itemsize)
            vertices = np.frombuffer(data, record, len(data) // record.itemsize)
        has_more = bool(file.read(4096).strip(b"\0\r\n\t \x1a"))
    if len(vertices) < count:
        raise invalid(f"{path} is cut short: it holds {len(vertices)} of its {count} points")
    if has_more and sum(words[0] == "element" for words in lines) == 1:
        raise invalid(f"{path} holds more data than its {count} points take; correct its header")
    with np.errstate(invalid="ignore"):
        return Points(np.column_stack([vertices[axis].astype(float) for axis in "xyz"]))


def _layout(path: Path, lines: list[list[str]]) -> tuple[str, int, np.dtype]:
    """Return the encoding, the number of vertices and the type of one, from the words on each line of the header."""
    try:
        (encoding,) = (words[1] for words in lines if words[0] == "format")
        elements = [(k, words[1], int(words[2])) for k, words in enumerate(lines) if words[0] == "element"]
        first, name, count = next(element for element in elements if element[2])
        last = next((k for k, _, _ in elements if k > first), len(lines))
        fields = [(words[2].lower(), _TYPES[words[1]]) for words in lines[first:last] if words[0] == "property"]
        record = np.dtype([(field, _BYTE_ORDERS[encoding] + kind) for field, kind in fields])
    except (ValueError, IndexError, KeyError, StopIteration) as error:
        raise invalid(f"{path} is not a readable PLY file: it has no points, or a malformed header ({error})") from None
    if name != "vertex" or count < 0 or not set("xyz") <= set(record.names or ()):
        raise invalid(f"{path} must begin with vertices that have the properties x, y and z")
    limits.within_limit(f"the number of points in {path}", count, limits.CLOUD_POINTS)
    limits.within_limit(
        f"the size of the points in {path}", count * max(record.itemsize, 4 * len(fields)), limits.DATA_BYTES
    )
    if any(name == "face" and number for _, name, number in elements):
        warn(
            path, "it is a mesh, of which only the vertices are read; to cover its faces: pcl_mesh_sampling IN OUT.pcd"
        )
    return encoding, count, record
