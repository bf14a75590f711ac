import struct
import zlib

import numpy as np
import pytest
from helpers import refused
from PIL import Image

import legged_aghf as la
from legged_aghf.files.maps.reading import MapOptions, read_map

CSV = "0,0.5,-0.25\n1.5,,0.125\n2,0.001,3\n"
GRID = np.array([[0, 0.5, -0.25], [1.5, np.nan, 0.125], [2, 0.001, 3]])
GREY = np.array([[0, 51, 102], [153, 204, 255]], np.uint8)


def read_heights(path, height_range):
    return read_map(path, MapOptions(resolution=1.0, height_range=height_range)).heights


def read(folder, content, name="map.csv", height_range=None):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_heights(folder / name, height_range)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", ";"),
        CSV.replace(",", "\t"),
        CSV.replace(",", "\t").replace(".", ","),
        CSV.replace(",,", ",NaN,").replace(",", "   "),
        CSV.replace(",,", ",nan,").replace(",", " ").replace(".", ","),
        CSV.replace(",", ", "),
        CSV.replace("\n", ",\r\n") + "\r\n\r\n",
        CSV.replace("0.001", "1E-03").replace("0.5", '"0,5"'),
        f"Survey of 3 May, 2026\n\nx0,x1,x2\n{CSV}",
        f"# höhe\n{CSV}".encode("cp1252"),
        f"sep=,\n{CSV}".encode("utf-16"),
        CSV.encode("utf-8-sig"),
        '"","V1","V2","V3"\n' + "".join(f'"{i}",{line}\n' for i, line in enumerate(CSV.split(), 1)),
        f"Heights,,\n,,\n{CSV}",
        ",0,1,2\n" + "".join(f"{i},{line}\n" for i, line in enumerate(CSV.split())),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), GRID)


def test_unknown_cells_at_the_border_keep_their_place(tmp_path):
    heights = read(tmp_path, "nan,,\n,1,\n,,\n2,3,4\n")
    np.testing.assert_array_equal(np.isnan(heights), [[1, 1, 1], [1, 0, 1], [1, 1, 1], [0, 0, 0]])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CSV.replace("0.125", "12 cm"), ("map.csv:2", "column 3", "12 cm")),
        (CSV.replace("0,0.5", "O,0.5"), ("map.csv:1", "column 1")),
        (CSV.replace(",0.125", ""), ("map.csv:2", "2 cells")),
        (CSV.replace("3", "inf"), ("map.csv:3", "infinite")),
        (CSV + ",,\n", ("map.csv:4", "only separators")),
        (CSV.replace("0,0.5", "#DIV/0!,0.5"), ("map.csv:1", "#DIV/0!")),
        (",0.1,0.2,0.3\n" + "".join(f"{i / 10},{line}\n" for i, line in enumerate(CSV.split())), ("coordinates",)),
        (CSV.replace("\n", ",,\n"), ("several empty columns",)),
        (("1234.5678 " * 200 + "x\n") * 2, ("map.csv:1", "column 201")),
        ("just words\n", ("no rows",)),
        (bytes(range(256)), ("not a text file",)),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, content, words):
    with refused("invalid", *words):
        read(tmp_path, content)


def deep_png(colour_type, channels):
    """Return GREY, plus one part in 65535, as a 16-bit PNG; Pillow cannot write most of these."""
    pixels = np.repeat(np.minimum(GREY.astype(int) * 257 + 1, 65535)[..., None], channels, axis=2).astype(">u2")
    if colour_type & 4:
        pixels[..., -1] = 65535
    header = struct.pack(">IIBBBBB", 3, 2, 16, colour_type, 0, 0, 0)
    rows = b"".join(b"\0" + row.tobytes() for row in pixels)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA"])
def test_a_png_follows_grid_maps_convention(tmp_path, mode):
    Image.fromarray(GREY).convert(mode).save(tmp_path / "map.PNG")
    terrain = la.HeightMap(read_heights(tmp_path / "map.PNG", (-1, 4)), 1.0)
    np.testing.assert_allclose(terrain.elevation(np.array([[0.5, 1], [0.5, -1], [-0.5, 1]])), [-1, 1, 2])


@pytest.mark.parametrize(("colour_type", "channels"), [(0, 1), (2, 3), (4, 2), (6, 4)])
def test_a_16_bit_png_keeps_every_bit(tmp_path, colour_type, channels):
    heights = read(tmp_path, deep_png(colour_type, channels), "map.png", (0, 65535))
    np.testing.assert_allclose(heights.T[::-1, ::-1], np.minimum(GREY * 257.0 + 1, 65535))


def test_transparent_is_unknown_and_colour_is_refused(tmp_path):
    Image.fromarray(GREY).convert("P").save(tmp_path / "map.png", transparency=51)
    assert np.argwhere(np.isnan(read_heights(tmp_path / "map.png", (0, 1)))).tolist() == [[1, 1]]
    Image.fromarray(np.dstack([GREY, 0 * GREY, GREY])).save(tmp_path / "map.png")
    with refused("invalid", "colour"):
        read_heights(tmp_path / "map.png", (0, 1))
    with refused("invalid", "height_range"):
        read(tmp_path, deep_png(0, 1), "map.png")
    with refused("invalid", "PNG"):
        read(tmp_path, deep_png(0, 1)[:45], "map.png", (0, 1))


def test_npy_is_read_but_never_unpickled(tmp_path):
    np.save(tmp_path / "map.npy", np.asfortranarray(GRID.astype(">f8")))
    np.testing.assert_array_equal(la.HeightMap(read_heights(tmp_path / "map.npy", None), 1.0).heights, GRID)
    np.save(tmp_path / "map.npy", np.array([[{}, {}]]), allow_pickle=True)
    with refused("invalid", "pickle"):
        read_heights(tmp_path / "map.npy", None)


def test_masked_cells_are_unknown():
    np.testing.assert_array_equal(la.HeightMap(np.ma.masked_equal(np.nan_to_num(GRID, nan=-9), -9), 1.0).heights, GRID)
