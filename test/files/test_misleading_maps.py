"""Files that look like one map and mean another are read right, or refused by name."""

import numpy as np
import pytest
from helpers import SHARED, needs_shared, refused
from map_helpers import (
    CELL,
    CENTER,
    ESRI,
    HEIGHTS,
    MILLIMETRES,
    PLACED,
    POINTS,
    WHOLE,
    as_image,
    assert_ground,
    pcd,
    read,
    rows,
)
from PIL import Image

import legged_aghf as la

PIXELS, IN_MM = as_image(MILLIMETRES).astype("u1").tobytes(), {"height_scale": 0.001, **PLACED}


def test_a_raw_pgm_may_have_windows_line_ends(tmp_path):
    assert_ground(tmp_path, read(tmp_path, "a.pgm", b"P5\r\n7 12\r\n255\r\n" + PIXELS, **IN_MM), WHOLE)


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (b"P5 7 11 255 " + PIXELS, "7 bytes more"),
        (b"P5 7 12 100 " + PIXELS, "from 0 to 100"),
        ("P2 7 12 100\n" + rows(as_image(MILLIMETRES)), "from 0 to 100"),
    ],
    ids=["surplus", "raw level", "plain level"],
)
def test_a_pgm_must_agree_with_its_header(tmp_path, content, word):
    with refused("invalid", word):
        read(tmp_path, "a.pgm", content, **IN_MM)


@pytest.mark.parametrize("name", ["a.pgm", "a.png"])
def test_an_occupancy_image_holds_no_heights(tmp_path, name):
    levels = np.full((20, 30), 254, np.uint8)
    levels[:, 10], levels[:3] = 0, 205
    Image.fromarray(levels).save(tmp_path / name)
    with refused("invalid", "occupancy"):
        read(tmp_path, name, None, height_range=(1, 0), **PLACED)
    assert read(tmp_path, name, None, height_range=(1, 0), layout="grid", **PLACED).heights.shape == (30, 20)


@needs_shared
def test_the_shared_occupancy_map_is_refused_as_heights():
    with refused("invalid", "occupancy grid"):
        la.load_scenario(SHARED / "misread_maps" / "occupancy.yaml")


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_a_pcd_whose_count_is_too_low_is_refused(tmp_path, encoding):
    with refused("invalid", "POINTS is 60"):
        read(tmp_path, "a.pcd", pcd(encoding).replace(b"POINTS 84", b"POINTS 60"))
    with refused("invalid", "more"):
        read(tmp_path, "a.pcd", pcd(encoding, 60))


def test_a_list_at_utm_coordinates_keeps_its_cells_and_loses_its_marks_for_no_data(tmp_path):
    shift = np.array([512345.0, 5412345.0, 0])
    text = "".join(f"{x:.3f} {y:.3f} {z:g}\n" for x, y, z in np.nan_to_num(POINTS + shift, nan=-9999))
    ground = read(tmp_path, "a.xyz", text)
    np.testing.assert_allclose(ground.heights, HEIGHTS)
    np.testing.assert_allclose([ground.resolution, *(ground.center - shift[:2])], [CELL, *CENTER], atol=1e-6)


def test_an_esri_grid_in_degrees_is_refused(tmp_path):
    with refused("invalid", "degrees", "gdalwarp"):
        read(tmp_path, "a.asc", ESRI.replace("cellsize 0.05", "cellsize 0.000277778"))
    (tmp_path / "a.prj").write_text('GEOGCS["GCS_WGS_1984",UNIT["Degree",0.0174532925199433]]')
    with refused("invalid", "degrees", "a.prj"):
        read(tmp_path, "a.asc", ESRI)


@pytest.mark.parametrize(("old", "new"), [(b"(7, 12)", b"(7, 12 "), (b"(7, 12)", b"(6, 12)"), (b"<f8", b",f8")])
def test_a_damaged_npy_header_is_refused(tmp_path, old, new):
    np.save(tmp_path / "a.npy", HEIGHTS)
    with refused("invalid", "a.npy"):
        read(tmp_path, "a.npy", (tmp_path / "a.npy").read_bytes().replace(old, new), **PLACED)
