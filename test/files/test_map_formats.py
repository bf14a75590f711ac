"""Every form of map file gives the ground that NPY gives, on a map with no symmetry."""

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
    tiff,
)
from PIL import Image

import legged_aghf as la


@pytest.mark.parametrize("name", ["map.asc", "map.txt", "map.csv"])
@pytest.mark.parametrize(
    "content",
    [
        ESRI,
        ESRI.replace("xllcorner 1.2", "XLLCENTER 1.225").replace("yllcorner -0.925", "YLLCENTER -0.9"),
        ESRI.replace("NODATA_value -99\n", "").replace("-99", "-9999"),
        ESRI.replace("-99\n", "-3.4028235e+38\n").replace("-99", "-3.4028234663852886e+38"),
        ESRI.replace("-99", "nan"),
        ESRI.replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        ESRI.replace(" ", ","),
        "A survey\n" + ESRI.replace(" 0.1", "\n0.1"),
        "# " + ESRI.replace("\n", "\n# ", 5),
    ],
    ids=["corner", "centre", "default", "float32", "nan", "windows", "commas", "wrapped", "commented"],
)
def test_an_esri_grid_is_read_whatever_its_name(tmp_path, name, content):
    assert_ground(tmp_path, read(tmp_path, name, content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "x,y,z\n" + rows(POINTS, ",")),
        ("a.csv", '"Z";"X";"Y"\n' + rows(POINTS[:, [2, 0, 1]], ";").replace(".", ",")),
        ("a.csv", ",x,y,z\n" + rows(np.column_stack([np.arange(84), POINTS]), ",")),
        ("a.txt", "x y z\n" + rows(np.column_stack([np.arange(84), POINTS]))),
        ("a.txt", "# x [mm] y [mm] height [cm]\n" + rows(POINTS * (1000, 1000, 100))),
        ("a.csv", "pos_y,pos_x,z_m\n" + rows(POINTS[:, [1, 0, 2]], ",")),
        ("a.asc", "//X,Y,Z,R,G,B\n" + rows(np.hstack([POINTS, np.full((84, 3), 255)]), ",")),
        ("a.csv", "x,y,z,note\n" + rows(POINTS, ",").replace("\n", ",checked\n") + ",,,\n"),
        ("a.xyz", rows(POINTS[np.isfinite(POINTS[:, 2])])),
        ("a.dat", rows(POINTS, "\t")),
    ],
)
@pytest.mark.parametrize("options", [{}, PLACED])
def test_a_list_is_read_in_any_order(tmp_path, name, content, options):
    assert_ground(tmp_path, read(tmp_path, name, content, **options))


def test_a_table_of_three_columns_is_never_guessed_at_in_silence(tmp_path, caplog):
    read(tmp_path, "list.csv", rows(POINTS, ","), resolution=CELL)
    assert "read as a list" in caplog.text
    narrow = np.random.default_rng(0).normal(0, 0.01, (30, 3))
    assert read(tmp_path, "grid.csv", rows(narrow, ","), resolution=CELL).heights.shape == (30, 3)
    assert "read as a grid" in caplog.text
    caplog.clear()
    scattered = np.random.default_rng(0).uniform(0, 1, (4000, 3)).round(3) * (2, 1, 0.001)
    with refused("invalid", "layout: points", "layout: grid"):
        read(tmp_path, "cloud.csv", rows(scattered, ","), resolution=0.1)
    assert read(tmp_path, "cloud.csv", None, resolution=0.1, layout="points").elevation([1, 0.5]) == pytest.approx(
        0, abs=1e-3
    )
    assert read(tmp_path, "cloud.csv", None, resolution=0.1, layout="grid").heights.shape == (4000, 3)
    assert np.isnan(read(tmp_path, "cloud.csv", None).heights[3:-3, 3:-3]).mean() < 0.01
    assert not caplog.text


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_a_pcd_file_is_read_in_each_encoding(tmp_path, encoding):
    assert_ground(tmp_path, read(tmp_path, "a.pcd", pcd(encoding)))
    with refused("invalid", "cut short"):
        read(tmp_path, "a.pcd", pcd(encoding)[:-200])
    with refused("invalid", "past the limit", "points"):
        read(tmp_path, "a.pcd", pcd(encoding, 10**9))


@pytest.mark.parametrize(
    ("content", "white"),
    [
        (b"P5\n# made by hand\n7 12\n255\n" + as_image(MILLIMETRES).astype("u1").tobytes(), 255),
        (b"P5 7 12 1000 " + as_image(MILLIMETRES).astype(">u2").tobytes(), 1000),
        ("P2\n7 12\n300\n" + rows(as_image(MILLIMETRES)), 300),
    ],
    ids=["8 bits", "16 bits", "plain"],
)
def test_a_pgm_takes_a_range_or_a_scale(tmp_path, content, white):
    assert_ground(tmp_path, read(tmp_path, "a.pgm", content, height_range=(0, white / 1000), **PLACED), WHOLE)
    assert_ground(tmp_path, read(tmp_path, "a.pgm", content, height_scale=0.001, **PLACED), WHOLE)
    with refused("invalid", "height_range", "height_scale"):
        read(tmp_path, "a.pgm", content, **PLACED)


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "tiff_adobe_deflate"])
def test_a_tiff_holds_floats_or_whole_numbers(tmp_path, compression):
    Image.fromarray(as_image(HEIGHTS).astype(np.float32)).save(tmp_path / "a.tif", compression=compression)
    assert_ground(tmp_path, read(tmp_path, "a.tif", None, **PLACED))
    with refused("invalid", "height_range is only"):
        read(tmp_path, "a.tif", None, height_range=(0, 1), **PLACED)
    Image.fromarray(as_image(MILLIMETRES * 100).astype(np.uint16)).save(tmp_path / "a.tif", compression=compression)
    assert_ground(tmp_path, read(tmp_path, "a.tif", None, height_scale=1e-5, **PLACED), WHOLE)


def test_a_tiff_may_hold_doubles(tmp_path):
    assert_ground(tmp_path, read(tmp_path, "a.tiff", tiff(as_image(HEIGHTS)), **PLACED))


def test_a_geotiff_is_north_up_where_it_says(tmp_path):
    image = Image.fromarray(np.nan_to_num(HEIGHTS, nan=-9999)[::-1].astype(np.float32))
    tags = {33550: (CELL, CELL, 0.0), 33922: (0.0, 0.0, 0.0, 1.2, -0.575, 0.0), 42113: "-9999"}
    image.save(tmp_path / "a.tif", tiffinfo=tags)
    assert_ground(tmp_path, read(tmp_path, "a.tif", None))
    image.save(tmp_path / "a.tif", tiffinfo=tags | {34735: (1, 1, 0, 1, 1024, 0, 1, 2)})  # in degrees
    with refused("invalid", "gdalwarp"):
        read(tmp_path, "a.tif", None)


def test_a_grid_of_whole_numbers_takes_a_scale(tmp_path, caplog):
    assert_ground(tmp_path, read(tmp_path, "a.csv", rows(MILLIMETRES, ","), height_scale=0.001, **PLACED), WHOLE)
    assert not caplog.text
    assert read(tmp_path, "a.csv", None, **PLACED).heights.max() == MILLIMETRES.max()
    assert "height_scale" in caplog.text


def test_a_cell_size_in_a_comment_is_used(tmp_path):
    assert_ground(tmp_path, read(tmp_path, "a.csv", "# resolution: 5 cm\n" + rows(HEIGHTS, ","), center=CENTER))


@pytest.mark.parametrize(
    ("name", "content", "options", "words"),
    [
        ("a.asc", ESRI, {"resolution": 0.04}, ("resolution is 0.04", "0.05")),
        ("a.asc", ESRI, {"center": (0, 0)}, ("center is", "[1.5, -0.75]")),
        ("a.xyz", rows(POINTS), {"resolution": 0.1}, ("resolution is 0.1", "0.05")),
        ("a.csv", "# cellsize = 0.1\n" + rows(HEIGHTS), PLACED, ("resolution is 0.05", "0.1")),
        ("a.csv", rows(HEIGHTS), {}, ("'resolution' is missing",)),
        ("a.csv", "# origin: 3, 4\n" + rows(HEIGHTS), {"resolution": CELL}, ("places the grid", "origin")),
        ("a.txt", "north: 1\nsouth: 0\nrows: 7\ncols: 12\n" + rows(HEIGHTS), PLACED, ("places the grid", "north")),
        ("a.asc", ESRI.replace("cellsize 0.05\n", ""), {}, ("lacks cellsize",)),
        ("a.asc", ESRI.replace("nrows 7", "nrows 8"), {}, ("84 heights", "12 x 8")),
        ("a.asc", ESRI.replace("nrows 7", "nrows 6"), {}, ("a.asc:13", "more numbers")),
        ("a.asc", ESRI.replace("nrows 7", "nrows 99999999"), {}, ("past the limit",)),
        ("a.pgm", b"P5 90000 90000 255 ", {}, ("past the limit",)),
        ("a.tif", tiff(HEIGHTS, (90000, 90000)), {}, ("past the limit",)),
        ("a.tif", tiff(HEIGHTS)[:-9], PLACED, ("gdal_translate",)),
        ("a.xyz", rows(np.vstack([POINTS, [9e3, 9e3, 0]])), {}, ("past the limit",)),
        ("a.csv", "x [ft],y [ft],z [ft]\n" + rows(POINTS, ","), {}, ("'ft'",)),
        ("a.txt", "ply\nformat ascii 1.0\nend_header\n" + rows(POINTS), {}, ("PLY", "no points")),
        ("a.txt", "DSAA\n12 7\n" + rows(HEIGHTS), PLACED, ("gdal_translate",)),
        ("a.csv", "x,y\n" + rows(POINTS[:, :2], ","), PLACED, ("no z",)),
        ("a.las", b"LASF" + bytes(400), {}, ("CloudCompare",)),
        ("a.png", b"\xff\xd8\xff\xe0" + bytes(99), {}, ("picture", "convert")),
        ("a.xlsx", b"PK\x03\x04" + bytes(99), {}, ("CSV",)),
        ("a.bin", bytes(range(256)), {}, ("To convert",)),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 9 else "",
)
def test_a_refusal_says_what_to_do_and_never_to_rename(tmp_path, name, content, options, words):
    with pytest.raises(la.PlanningError) as caught:
        read(tmp_path, name, content, **options)
    message = caught.value.message.replace(str(tmp_path), "")
    assert caught.value.status == "invalid"
    assert [word for word in words if word not in message] == []
    assert "name" not in message


@needs_shared
def test_the_maps_that_were_misread():
    onto_platform = la.plan(la.load_scenario(SHARED / "misread_maps" / "esri_grid_mirrored.yaml"))
    np.testing.assert_allclose(onto_platform.feet[-1, :, 2], 0.1, atol=1e-6)
    listed = la.load_scenario(SHARED / "misread_maps" / "xyz_list.yaml")
    assert listed.terrain.heights.shape == (40, 80)
    assert la.plan(listed).position[-1, 0] == pytest.approx(1.2)
