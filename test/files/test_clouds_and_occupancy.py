"""The terrain types cloud and occupancy, PLY files, and keep-out zones in scenarios."""

import numpy as np
import pytest
import yaml
from helpers import refused
from map_helpers import POINTS, assert_ground, nav2_yaml, ply, read
from PIL import Image

import legged_aghf as la
from legged_aghf.files.maps.nav2 import read_nav2_map
from legged_aghf.sim.scan import scan


def scenario(folder, start=(0, 0), goal=(0.5, 0), **terrain):
    ends = {"start": {"position": list(start)}, "goal": {"position": list(goal)}}
    (folder / "s.yaml").write_text(yaml.safe_dump({"robot": "go2", "gait": "trot", "terrain": terrain, **ends}))
    return la.load_scenario(folder / "s.yaml")


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply_points_are_read_and_a_damaged_file_is_refused(tmp_path, encoding):
    data = ply(POINTS, encoding)
    assert_ground(tmp_path, read(tmp_path, "a.ply", data))
    with refused("invalid", "cut short"):
        read(tmp_path, "a.ply", data[:-60])
    with refused("invalid", "more data"):
        read(tmp_path, "a.ply", data.replace(b"vertex 84", b"vertex 80"))


def test_scattered_points_read_the_same_as_a_cloud_and_as_a_heightmap(tmp_path):
    roof = la.Boxes([la.Box([0.2, 9], None, 1.1, bottom=1.0)])
    (tmp_path / "a.ply").write_bytes(
        ply(scan(roof, np.array([[-1, -1], [1, 1]]), 0.025, 0.003), "binary_little_endian")
    )
    cloud, heightmap = (scenario(tmp_path, type=kind, file="a.ply").terrain for kind in ("cloud", "heightmap"))
    np.testing.assert_array_equal(cloud.slabs, heightmap.slabs)
    assert [cloud.elevation([0.6, 0], z) for z in (0.5, 2)] == pytest.approx([0, 1.1], abs=0.005)
    Image.new("L", (9, 9)).save(tmp_path / "a.png")
    with refused("invalid", "type: heightmap"):
        scenario(tmp_path, type="cloud", file="a.png")


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({}, [100, -1, -1, 0]),
        ({"free_thresh": 0.25}, [100, -1, 0, 0]),
        ({"negate": True}, [0, -1, 100, 100]),
        ({"mode": "Scale"}, [100, 91, 0, 0]),
        ({"mode": "raw"}, [0, 100, -1, -1]),
    ],
)
@pytest.mark.parametrize("image", ["m.pgm", "m.png", "m.bmp"])
def test_a_pixel_has_the_value_that_nav2_gives_it(tmp_path, keys, values, image):
    Image.fromarray(np.array([[0, 100, 205, 254]] * 2, np.uint8)).save(tmp_path / image)
    (tmp_path / "m.yaml").write_text(nav2_yaml(image, **keys))
    assert read_nav2_map(tmp_path / "m.yaml").values[0].tolist() == values


@pytest.mark.parametrize("yaw", [0.0, np.pi / 2, 0.5])
def test_an_occupancy_map_is_walked_through_its_door_wherever_its_origin_puts_it(tmp_path, yaw):
    pixels = np.full((80, 80), 254, np.uint8)
    pixels[:4, 39:41] = pixels[20:, 39:41] = 0  # the door is near the image's top, at y = 3.0 to 3.8
    pixels[60:, :10] = 205
    Image.fromarray(pixels).save(tmp_path / "m.pgm")
    (tmp_path / "m.yaml").write_text(nav2_yaml("m.pgm", origin=[5, -2, yaw]))

    def world(x, y):
        point = (5 - 2j) + np.exp(1j * yaw) * complex(x, y)
        return [float(point.real), float(point.imag)]

    trip = scenario(tmp_path, world(1, 2), world(3, 2), type="occupancy", file="m.yaml", height=1.5)
    np.testing.assert_array_equal(
        trip.terrain.elevation([world(2, 1), world(2, 3.4), world(0.2, 0.5)]), [1.5, 0, np.nan]
    )
    assert np.linalg.norm(la.plan(trip).position[:, :2] - world(2, 3.4), axis=1).min() < 0.2


def test_a_map_that_lacks_a_key_or_its_image_says_so(tmp_path):
    (tmp_path / "m.yaml").write_text(nav2_yaml("m.pgm"))
    with refused("invalid", "m.pgm", "no such file"):
        scenario(tmp_path, type="occupancy", file="m.yaml")
    with refused("invalid", "type: occupancy"):
        scenario(tmp_path, type="heightmap", file="m.yaml")
    (tmp_path / "m.yaml").write_text(nav2_yaml("m.pgm").replace("resolution", "size"))
    with refused("invalid", "'resolution' is missing"):
        scenario(tmp_path, type="occupancy", file="m.yaml")


def test_a_zone_is_a_rectangle_a_polygon_or_a_mask(tmp_path):
    Image.fromarray(np.array([[0, 254], [254, 254]], np.uint8).repeat(10, 0).repeat(10, 1)).save(tmp_path / "m.pgm")
    (tmp_path / "m.yaml").write_text(nav2_yaml("m.pgm", origin=[2, 0, 0]))
    zones = [{"x": [2, 2.5], "y": [0.5, 1]}, {"corners": [[2, 0.5], [2.5, 0.5], [2.5, 1], [2, 1]]}, {"file": "m.yaml"}]
    for zone in scenario(tmp_path, type="flat", keepout=zones).terrain.keepout:
        assert zone.distance(np.array([[2.25, 0.75], [2.25, 0.2]])) == pytest.approx([-0.25, 0.3], abs=0.03)
    with refused("invalid", "x and y, or corners, or a file"):
        scenario(tmp_path, type="flat", keepout=[{"x": [0, 1]}])
