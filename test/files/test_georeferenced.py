"""A georeferenced raster is read right or refused by name."""

import numpy as np
import pytest
import rasterio
from helpers import refused

from legged_aghf.files.maps.reading import MapOptions, read_map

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


@pytest.mark.parametrize("options", [{}, {"compress": "lzw"}, {"tiled": True, "blockxsize": 16, "blockysize": 16}])
def test_a_plain_one_is_read_where_it_says(tmp_path, options):
    file = write(tmp_path, np.where(NORTH_UP > 1.9, np.float32(-5), NORTH_UP), nodata=-5, **options)
    ground = read_map(file, MapOptions())
    np.testing.assert_allclose(ground.heights[::-1], np.where(NORTH_UP > 1.9, np.nan, NORTH_UP))
    np.testing.assert_allclose([*ground.center, ground.resolution], [5e5 + 1.2, 5e6 - 0.8, 0.05], rtol=1e-12)


@pytest.mark.parametrize("version", ["1.0", "1.1"], ids=["units key", "no units key"])
def test_feet_are_not_taken_as_metres(tmp_path, version):
    file = write(tmp_path, crs="EPSG:2263", corner=(1e6, 2e5), cell=0.25, geotiff_version=version)
    with refused("invalid", "feet", "height_scale"):
        heights(file)
    ground = read_map(file, MapOptions(height_scale=FOOT))
    np.testing.assert_allclose([ground.resolution, ground.center[0]], [0.25 * FOOT, (1e6 + 6) * FOOT])
    np.testing.assert_allclose(ground.heights[::-1], NORTH_UP * FOOT, rtol=1e-6)


def scale(out):
    out.scales, out.offsets = [0.5], [100]


def in_feet(out):
    out.units = ["ft"]


LEFT = np.arange(48) < 16
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"edit": lambda out: out.write_mask(np.tile(LEFT, (32, 1)))}, np.where(LEFT, NORTH_UP, np.nan)),
        ({"edit": scale}, 100 + NORTH_UP / 2),
        ({"edit": in_feet}, 0.3048 * NORTH_UP),
        ({"crs": "EPSG:26918+6360", "geotiff_version": "1.1"}, FOOT * NORTH_UP),
        (
            {"edit": lambda out: out.write(NORTH_UP[:, :16], 1, window=((0, 32), (0, 16))), **TILES},
            np.where(LEFT, NORTH_UP, np.nan),
        ),
        ({"bigtiff": "yes"}, NORTH_UP),
    ],
    ids=["mask", "scale", "unit", "vertical system", "sparse", "big"],
)
def test_masks_scales_and_units_are_applied(tmp_path, options, expected):
    file = write(tmp_path, **options)
    np.testing.assert_allclose(heights(file), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "word"),
    [({"crs": "EPSG:4326", "corner": (8, 47), "cell": 1 / 3600}, "degrees"), ({"crs": "EPSG:3857"}, "Mercator")],
)
def test_coordinates_that_are_no_true_lengths_are_refused(tmp_path, options, word):
    file = write(tmp_path, **options)
    with refused("invalid", word, "gdalwarp"):
        heights(file)
