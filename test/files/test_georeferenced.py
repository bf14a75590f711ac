"""A georeferenced raster is read right or refused by name, with rasterio and without it."""

import sqlite3
from pathlib import Path

import numpy as np
import pytest
from helpers import refused, with_numpy_2

from legged_aghf import optional
from legged_aghf.files.maps.georeference import codes_not_in_metres
from legged_aghf.files.maps.reading import MapOptions, read_map

rasterio = with_numpy_2("rasterio")

NORTH_UP = np.random.default_rng(0).uniform(1, 2, (32, 48)).astype(np.float32)
FOOT = 1200 / 3937


def write(folder, values=NORTH_UP, crs="EPSG:32633", corner=(5e5, 5e6), cell=0.05, edit=None, **options):
    """Write a GeoTIFF. ``edit`` takes the place of writing the values."""
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    place = {"crs": crs, "transform": rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open(folder / "a.tif", "w", **shape | place | options) as out,
    ):
        if not options.get("sparse_ok"):
            out.write(values, 1)
        if edit:
            edit(out)
    return folder / "a.tif"


def heights(file, **options):
    return read_map(file, MapOptions(**options)).heights[::-1]


@pytest.fixture
def hide_rasterio(monkeypatch):
    return lambda: monkeypatch.setattr(optional, "load", lambda *_: None)


@pytest.mark.parametrize("options", [{}, {"compress": "lzw"}, {"tiled": True, "blockxsize": 16, "blockysize": 16}])
def test_a_plain_one_reads_the_same_without_rasterio(tmp_path, hide_rasterio, options):
    file = write(tmp_path, np.where(NORTH_UP > 1.9, np.float32(-5), NORTH_UP), nodata=-5, **options)
    with_it = read_map(file, MapOptions())
    hide_rasterio()
    for ground in (with_it, read_map(file, MapOptions())):
        np.testing.assert_allclose(ground.heights[::-1], np.where(NORTH_UP > 1.9, np.nan, NORTH_UP))
        np.testing.assert_allclose([*ground.center, ground.resolution], [5e5 + 1.2, 5e6 - 0.8, 0.05], rtol=1e-12)


@pytest.mark.parametrize("version", ["1.0", "1.1"], ids=["units key", "no units key"])
def test_feet_are_not_taken_as_metres(tmp_path, hide_rasterio, version):
    file = write(tmp_path, crs="EPSG:2263", corner=(1e6, 2e5), cell=0.25, geotiff_version=version)
    with refused("invalid", "feet", "height_scale"):
        heights(file)
    ground = read_map(file, MapOptions(height_scale=FOOT))
    np.testing.assert_allclose([ground.resolution, ground.center[0]], [0.25 * FOOT, (1e6 + 6) * FOOT])
    np.testing.assert_allclose(ground.heights[::-1], NORTH_UP * FOOT, rtol=1e-6)
    hide_rasterio()
    with refused("invalid", "feet", "rasterio"):
        heights(file, height_scale=FOOT)


def scale(out):
    out.scales, out.offsets = [0.5], [100]


def in_feet(out):
    out.units = ["ft"]


LEFT = np.arange(48) < 16
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}


@pytest.mark.parametrize(
    ("options", "expected", "word"),
    [
        ({"edit": lambda out: out.write_mask(np.tile(LEFT, (32, 1)))}, np.where(LEFT, NORTH_UP, np.nan), "mask"),
        ({"edit": scale}, 100 + NORTH_UP / 2, "scale"),
        ({"edit": in_feet}, 0.3048 * NORTH_UP, "unit"),
        ({"crs": "EPSG:26918+6360", "geotiff_version": "1.1"}, FOOT * NORTH_UP, "feet"),
        (
            {"edit": lambda out: out.write(NORTH_UP[:, :16], 1, window=((0, 32), (0, 16))), **TILES},
            np.where(LEFT, NORTH_UP, np.nan),
            "sparse",
        ),
        ({"bigtiff": "yes"}, NORTH_UP, "BigTIFF"),
    ],
    ids=["mask", "scale", "unit", "vertical system", "sparse", "big"],
)
def test_what_needs_rasterio_is_refused_without_it(tmp_path, hide_rasterio, options, expected, word):
    file = write(tmp_path, **options)
    np.testing.assert_allclose(heights(file), expected, rtol=1e-6)
    hide_rasterio()
    with refused("invalid", word, "rasterio"):
        heights(file)


@pytest.mark.parametrize(
    ("options", "word"),
    [({"crs": "EPSG:4326", "corner": (8, 47), "cell": 1 / 3600}, "degrees"), ({"crs": "EPSG:3857"}, "Mercator")],
)
def test_coordinates_that_are_no_true_lengths_are_refused(tmp_path, hide_rasterio, options, word):
    file = write(tmp_path, **options)
    for _ in range(2):
        with refused("invalid", word, "gdalwarp"):
            heights(file)
        hide_rasterio()


def test_the_shipped_codes_agree_with_projs_database():
    query = """select crs.code, axis.uom_code from projected_crs crs join axis using (coordinate_system_code)
               where crs.auth_name = 'EPSG' and crs.code < 10000 and axis.auth_name = 'EPSG'"""
    (file,) = Path(rasterio.__file__).parent.rglob("proj.db")
    database = sqlite3.connect(f"file:{file}?mode=ro", uri=True)
    units = {int(code): int(unit) for code, unit in database.execute(query)}
    database.close()
    assert len(units) > 3000
    assert [code for code, unit in units.items() if (unit != 9001) != (code in codes_not_in_metres())] == []
