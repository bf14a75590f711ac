"""The points of PLY files, ascii or binary."""

import os
import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from legged_aghf import limits
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Points, warn
from legged_aghf.files.text import parse_numbers

_SIZES = "char uchar short ushort int uint float double", "int8 uint8 int16 uint16 int32 uint32 float32 float64"
_TYPES = {name: kind for names in _SIZES for name, kind in zip(names.split(), "bBhHiIfd", strict=True)}
_WHOLE_TYPES = {name: kind for name, kind in _TYPES.items() if kind not in "fd"}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class _List(NamedTuple):
    """A vertex's list, which comes ``after`` so many single values: its ``length``, and items of a size [bytes]."""

    after: int
    length: struct.Struct
    item_size: int


def read_ply(path: Path, head: bytes) -> Points:
    """Return the vertices of a file that starts with ``head``."""
    end = re.search(rb"^end_header[ \t]*\r?\n", head, re.MULTILINE)
    if not end:
        raise invalid(f"{path} is not a readable PLY file: its header has no end_header line")
    lines = [line.split() for line in head[: end.start()].decode("latin-1").splitlines() if line.strip()]
    encoding, count, record, lists = _layout(path, lines)
    names = record.names or ()
    with path.open("rb") as file:
        file.seek(end.end())
        if encoding == "ascii":
            rows = (line.decode("latin-1") for _, line in zip(range(count), filter(bytes.strip, file), strict=False))
            if lists:
                rows = (_words_without_lists(path, row, lists) for row in rows)
            values = parse_numbers(path, rows, count * len(names), len(lines) + 2)
            vertices = values[: len(values) - len(values) % len(names)].view([(name, float) for name in names])
        else:
            data = _bytes_without_lists(file, count, record, lists) if lists else file.read(count * record.itemsize)
            vertices = np.frombuffer(data, record, len(data) // record.itemsize)
        has_more = bool(file.read(4096).strip(b"\0\r\n\t \x1a"))
    if len(vertices) < count:
        raise invalid(f"{path} is cut short: it holds {len(vertices)} of its {count} points")
    if has_more and sum(words[0] == "element" for words in lines) == 1:
        raise invalid(f"{path} holds more data than its {count} points take; correct its header")
    with np.errstate(invalid="ignore"):
        return Points(np.column_stack([vertices[axis].astype(float) for axis in "xyz"]))


def _words_without_lists(path: Path, row: str, lists: list[_List]) -> str:
    words = row.split()
    for each in lists:
        if len(words) <= each.after or not words[each.after].isdecimal():
            raise invalid(f"{path}: a vertex lacks the length of its list: {row.strip()[:60]!r}")
        del words[each.after : each.after + 1 + int(words[each.after])]
    return " ".join(words)


def _bytes_without_lists(file: BinaryIO, count: int, record: np.dtype, lists: list[_List]) -> bytearray:
    """Read so many vertices, or as many as there are, and return only their single values."""
    ends = [sum(record[field].itemsize for field in range(each.after)) for each in lists]
    *before_each, after_last = np.diff([0, *ends, record.itemsize]).tolist()
    data = bytearray()
    with suppress(struct.error):  # the file is cut short, which the caller sees
        for _ in range(count):
            for size, each in zip(before_each, lists, strict=True):
                data += file.read(size)
                (length,) = each.length.unpack(file.read(each.length.size))
                file.seek(max(length, 0) * each.item_size, os.SEEK_CUR)
            data += file.read(after_last)
    return data


def _layout(path: Path, lines: list[list[str]]) -> tuple[str, int, np.dtype, list[_List]]:
    """Return the encoding, the number of vertices, the type of one's single values, and its lists.

    ``lines`` are the words on each line of the header.
    """
    try:
        (encoding,) = (words[1] for words in lines if words[0] == "format")
        elements = [(k, words[1], int(words[2])) for k, words in enumerate(lines) if words[0] == "element"]
        first, name, count = next(element for element in elements if element[2])
        last = next((k for k, _, _ in elements if k > first), len(lines))
        fields: list[tuple[str, str]] = []
        lists = []
        for _, kind, *words in (words for words in lines[first:last] if words[0] == "property"):
            if kind == "list":
                length = struct.Struct(_BYTE_ORDERS[encoding] + _WHOLE_TYPES[words[0]])
                lists.append(_List(len(fields), length, struct.calcsize(_TYPES[words[1]])))
            else:
                fields.append((words[0].lower(), _TYPES[kind]))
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
    return encoding, count, record, lists
