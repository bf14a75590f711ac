"""The Point Cloud Library's PCD files: ascii, binary and binary_compressed."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import invalid
from legged_aghf.files.maps.contents import Points, warn
from legged_aghf.files.text import parse_numbers, read_head, read_text

_DATA_LINE = re.compile(r"^DATA[ \t]+(\w+)[ \t]*\r?\n", re.MULTILINE | re.IGNORECASE)
_NO_VIEWPOINT = [0, 0, 0, 1, 0, 0, 0]  # a position and a quaternion w x y z
PADDING = 1 << 16  # bytes after the points that are looked at. PCL itself pads a file with up to a page of zeros


@dataclass(frozen=True)
class _Layout:
    """The number of ``points``, and for each field of a point its name, type and count of values."""

    points: int
    names: list[str]
    types: list[np.dtype]
    counts: list[int]

    def bytes_before(self, field: int) -> int:
        """Return the size of a point's first ``field`` fields."""
        return sum(kind.itemsize * count for kind, count in zip(self.types[:field], self.counts, strict=False))

    @property
    def point_size(self) -> int:
        return self.bytes_before(len(self.names))

    @property
    def xyz(self) -> list[int]:
        return [self.names.index(axis) for axis in "xyz"]


def is_pcd(head: str) -> bool:
    """Return whether the start of a file is this format's header."""
    return bool(re.search(r"^(# \.PCD|FIELDS[ \t]+\w+[ \t]+\w)", head, re.MULTILINE))


def read_pcd(path: Path, head: str) -> Points:
    """Return the points of a PCD file. ``head`` is its beginning, which the caller has already read as text."""
    data_line = _DATA_LINE.search(head)
    if not data_line:
        raise invalid(f"{path} is not a readable PCD file: its header has no DATA line")
    header, encoding = head[: data_line.end()], data_line[1].lower()
    layout = _layout(path, header)
    if encoding == "ascii":
        return Points(_ascii(path, layout, header.count("\n")))
    raw_line = _DATA_LINE.search(read_head(path).decode("latin-1"))
    if encoding not in ("binary", "binary_compressed") or not raw_line:
        raise invalid(f"{path}: DATA must be ascii, binary or binary_compressed, not {encoding[:30]}")
    limits.within_limit(f"the size of the points in {path}", layout.points * layout.point_size, limits.DATA_BYTES)
    with path.open("rb") as file:
        file.seek(raw_line.end())
        return Points(_binary(path, layout, file, compressed=encoding != "binary"))


def _layout(path: Path, header: str) -> _Layout:
    entries = {words[0].upper(): words[1:] for words in map(str.split, header.splitlines()) if words}
    try:
        names = [name.lower() for name in entries["FIELDS"]]
        kinds = zip(entries["TYPE"], entries["SIZE"], strict=True)
        types = [np.dtype(f"<{kind.lower()}{int(size)}") for kind, size in kinds]
        counts = [int(count) for count in entries.get("COUNT", "1" * len(names))]
        counts = counts if any(counts) else [1] * len(counts)  # old converters write 0 for every single value
        size = int(entries.get("WIDTH", "0")[0]) * int(entries.get("HEIGHT", "1")[0])
        points = int(entries["POINTS"][0]) if "POINTS" in entries or not size else size
        viewpoint = [float(value) for value in entries.get("VIEWPOINT", [])]
    except KeyError as error:
        raise invalid(f"{path} is not a readable PCD file: its header lacks {error.args[0]}") from None
    except (ValueError, TypeError, IndexError) as error:
        raise invalid(f"{path} is not a readable PCD file: its header is malformed ({error})") from None
    numeric = all(kind.kind in "fiu" for kind in types)
    if not len(names) == len(types) == len(counts) or not numeric or min(*counts, points - 1) < 0:
        raise invalid(f"{path}: it holds no points, or its FIELDS, SIZE, TYPE and COUNT do not match")
    if not set("xyz") <= {name for name, count in zip(names, counts, strict=True) if count}:
        raise invalid(f"{path} needs the fields x, y and z, and has {' '.join(names)[:80]}")
    limits.within_limit(f"the number of points in {path}", points, limits.CLOUD_POINTS)
    if points < size:
        raise invalid(f"{path}: POINTS is {points}, but WIDTH times HEIGHT is {size}; correct its header")
    if viewpoint and viewpoint != _NO_VIEWPOINT:
        warn(path, "its VIEWPOINT is taken as where the sensor stood; the points are read as already in world axes")
    return _Layout(points, names, types, counts)


def _ascii(path: Path, layout: _Layout, header_lines: int) -> Array:
    width = sum(layout.counts)
    limits.within_limit(f"the number of values in {path}", layout.points * width, limits.DATA_BYTES // 8)
    lines = read_text(path, limits.DATA_BYTES).split("\n")[header_lines:]
    values = parse_numbers(path, lines, layout.points * width, header_lines + 1)
    if len(values) != layout.points * width:
        raise invalid(f"{path} is cut short: it holds {len(values) // width} of its {layout.points} points")
    return values.reshape(-1, width)[:, [sum(layout.counts[:field]) for field in layout.xyz]]


def _binary(path: Path, layout: _Layout, file: BinaryIO, compressed: bool) -> Array:
    size = layout.points * layout.point_size
    try:
        if compressed:
            packed_size, unpacked_size = struct.unpack("<II", file.read(8))
            has_more = unpacked_size > size
            data = _lzf_decompress(file.read(min(packed_size, path.stat().st_size)), size)
        else:
            data = bytearray(file.read(size))
            has_more = len(file.read(PADDING).rstrip(b"\0\r\n")) > 0
    except (struct.error, IndexError) as error:
        raise invalid(f"{path} is damaged or cut short: its points cannot be unpacked") from error
    if has_more:
        raise invalid(f"{path} holds more data than its POINTS, {layout.points}, take; correct its header")
    if len(data) != size:
        raise invalid(f"{path} is damaged or cut short: {layout.points} points take {size} bytes, not {len(data)}")
    xyz = np.empty((layout.points, 3))
    for axis, field in enumerate(layout.xyz):
        offset, stride = layout.bytes_before(field), layout.point_size
        if compressed:  # stored field by field, not point by point
            offset, stride = offset * layout.points, layout.bytes_before(field + 1) - offset
        with np.errstate(invalid="ignore"):
            xyz[:, axis] = np.ndarray(layout.points, layout.types[field], data, offset, (stride,))
    return xyz


def _lzf_decompress(packed: bytes, size: int) -> bytearray:
    """Unpack LZF, stopping once past ``size`` bytes. No binding of liblzf is installable by rosdep."""
    out, at = bytearray(), 0
    while at < len(packed) and len(out) <= size:
        control, at = packed[at], at + 1
        if control < 32:  # a run of literal bytes
            out += packed[at : at + control + 1]
            at += control + 1
            continue
        length = control >> 5
        if length == 7:
            length, at = length + packed[at], at + 1
        length, distance, at = length + 2, ((control & 31) << 8) + packed[at] + 1, at + 1
        if distance > len(out):
            raise IndexError("a reference to before the start")
        start = len(out) - distance
        earlier = out[start : start + length]
        out += (earlier * (length // len(earlier) + 1))[:length]  # a copy may overlap itself, and so repeat
    return out
