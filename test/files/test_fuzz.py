"""A damaged file is read or refused as bad input, and nothing else happens. FUZZ_ROUNDS=3000 makes a long run."""

import io
import os
import re
import warnings
import zlib

import numpy as np
import pytest
from helpers import FIXTURES, ROOT, urdf_text, with_pinocchio
from map_helpers import ESRI, HEIGHTS, MILLIMETRES, POINTS, as_image, nav2_yaml, pcd, ply, rows, tiff
from PIL import Image

import legged_aghf as la
from legged_aghf.errors import EXIT_CODES
from legged_aghf.files.maps.nav2 import read_nav2_map
from legged_aghf.files.maps.reading import MapOptions, read_map

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
NUMBERS = [
    b"1e300",
    b"-1e300",
    b"1e-300",
    b"0",
    b"-1",
    b"nan",
    b".inf",
    b"1e999",
    b"9" * 30,
    b"0.5",
    b"",
    b"x",
    b"[]",
    b"true",
]
BYTES = [b"\xff\xff\xff\xff", b"\0\0\0\0", b"\x7f", b"\x80", b"\n", b"\r\n", b"#", b"'", b"(", b"\x01", b"\x0c"]


def damaged(data, rng):
    """Return a file's content after one to three changes, which are mostly in its first 300 bytes or in a number."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        at, kind = rng.integers(min(len(data), rng.choice([300, 10**9])) + 1), rng.integers(7)
        numbers, lines = list(re.finditer(rb"-?\d+\.?\d*", data)), data.splitlines(keepends=True)
        if kind < 3 and len(numbers) > 2:
            number = numbers[rng.integers(min(len(numbers), rng.choice([20, 10**9])))]
            data = data[: number.start()] + NUMBERS[rng.integers(len(NUMBERS))] + data[number.end() :]
        elif kind < 4:
            data = data[:at] + rng.bytes(1) + data[at + 1 :]
        elif kind == 4:
            word = BYTES[rng.integers(len(BYTES))]
            data = data[:at] + word + data[at + len(word) * rng.integers(2) :]
        elif kind == 5:
            data = data[:at] + data[at + rng.choice([1, 8, 10**9]) :]
        elif lines:
            line = rng.integers(len(lines))
            data = b"".join(lines[:line] + lines[line : line + 1] * rng.choice([0, 2]) + lines[line + 1 :])
    return data


def fuzz(file, sample, read):
    sample = sample if isinstance(sample, bytes) else sample.encode()
    file.write_bytes(sample)
    read(file)
    refusals, faults = 0, {}
    for seed in range(ROUNDS):
        file.write_bytes(damaged(sample, np.random.default_rng([seed, zlib.crc32(file.name.encode())])))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                read(file)
        except la.PlanningError as error:
            assert EXIT_CODES[error.status] == 2 and len(error.message) < 1500, seed
            refusals += 1
        except Exception as error:
            faults.setdefault(repr(error)[:90], seed)
    assert faults == {}
    assert refusals > ROUNDS / 20


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def image(values, kind, **options):
    return saved(lambda file: Image.fromarray(values).save(file, kind, **options))


LEVELS, GRID = as_image(MILLIMETRES), {"resolution": 0.05, "height_scale": 0.001}
GEO_TAGS = {
    33550: (0.05, 0.05, 0.0),
    33922: (0.0, 0.0, 0.0, 1.2, 0.5, 0.0),
    34735: (1, 1, 0, 1, 1024, 0, 1, 1),
    42113: "-9",
}
GEOTIFF = image(HEIGHTS.astype(np.float32), "TIFF", tiffinfo=GEO_TAGS)
MAPS = {
    "grid.csv": ("# resolution: 5 cm\n" + rows(HEIGHTS, ","), {}),
    "list.csv": ("x,y,z\n" + rows(POINTS, ","), {}),
    "list.xyz": (rows(POINTS), {}),
    "grid.asc": (ESRI, {}),
    "grid.npy": (saved(lambda file: np.save(file, HEIGHTS)), GRID),
    **{f"{encoding}.ply": (ply(POINTS, encoding), {}) for encoding in ("ascii", "binary_big_endian")},
    "scattered.ply": (ply(np.random.default_rng(0).uniform(0, (0.3, 0.3, 0.003), (200, 3)), "ascii"), {}),
    **{f"{encoding}.pcd": (pcd(encoding), {}) for encoding in ("ascii", "binary", "binary_compressed")},
    "raw.pgm": (b"P5\n7 12\n255\n" + LEVELS.astype("u1").tobytes(), GRID),
    "plain.pgm": ("P2\n7 12\n300\n" + rows(LEVELS), GRID),
    "grey.png": (image(LEVELS.astype(np.uint16), "PNG"), GRID),
    "doubles.tif": (tiff(HEIGHTS), GRID),
    "packed.tif": (image(LEVELS.astype(np.uint8), "TIFF", compression="tiff_lzw"), GRID),
    "placed.tif": (GEOTIFF, {}),
}


@pytest.mark.parametrize("name", MAPS)
def test_a_map(tmp_path, name):
    sample, options = MAPS[name]
    fuzz(tmp_path / name, sample, lambda file: read_map(file, MapOptions(**options)))


@pytest.mark.parametrize("name", ["go2_stairs", "paper_two_leg", "go2_moving_start", "anymal_waves"])
def test_a_scenario(tmp_path, name):
    fuzz(tmp_path / f"{name}.yaml", (ROOT / f"legged_aghf/data/scenarios/{name}.yaml").read_bytes(), la.load_scenario)


@pytest.mark.parametrize("damaged_file", ["m.yaml", "m.png"])
def test_a_nav2_map(tmp_path, damaged_file):
    files = {"m.yaml": nav2_yaml("m.png", origin=[1, 2, 0.3]).encode(), "m.png": image(LEVELS.astype(np.uint8), "PNG")}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    fuzz(tmp_path / damaged_file, files[damaged_file], lambda _: read_nav2_map(tmp_path / "m.yaml").ground())


def test_a_robot(tmp_path):
    fuzz(tmp_path / "robot.yaml", (FIXTURES / "format1/robot.yaml").read_bytes(), la.load_robot)


def test_a_plan(tmp_path):
    fuzz(tmp_path / "plan.json", (FIXTURES / "format1/plan.json").read_bytes(), la.Plan.load)


@pytest.mark.slow
def test_a_urdf(tmp_path):
    with_pinocchio()
    fuzz(tmp_path / "dog.urdf", urdf_text().replace("><", ">\n<"), la.load_robot)
