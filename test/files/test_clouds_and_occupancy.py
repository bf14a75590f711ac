"""The terrain types cloud and occupancy, PLY files, and keep-out zones in scenarios."""

import struct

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
        ({"free_thresh": 0.25}, [100, -1, -1, 0]),
        ({"negate": True}, [0, -1, 100, 100]),
        ({"mode": "Scale"}, [100, 91, -1, 0]),
        ({"mode": "raw"}, [0, 100, -1, -1]),
    ],
)
@pytest.mark.parametrize("image", ["m.pgm", "m.png", "m.bmp"])
def test_a_pixel_has_the_value_that_nav2_gives_it_unless_map_saver_marked_it_unseen(tmp_path, keys, values, image):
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


def room(folder, paint, **keys):
    """Write a Nav2 map of a walled room, 5 x 3 m. ``paint`` changes its pixels."""
    pixels = np.pad(np.full((58, 98), 254, np.uint8), 1)
    paint(pixels)
    Image.fromarray(pixels).save(folder / "m.pgm")
    (folder / "m.yaml").write_text(nav2_yaml("m.pgm", **keys))


@pytest.mark.parametrize(("grey", "keys"), [(120, {}), (205, {"free_thresh": 0.25}), (110, {"mode": "scale"})])
def test_a_strip_that_is_unknown_or_probably_occupied_is_not_stepped_across(tmp_path, grey, keys):
    room(tmp_path, lambda pixels: pixels[:, 49:51].fill(grey), **keys)
    with refused("infeasible", "no route"):
        la.plan(scenario(tmp_path, (1, 1.5), (4, 1.5), type="occupancy", file="m.yaml"))


def test_lone_unknown_cells_are_floor(tmp_path):
    room(tmp_path, lambda pixels: pixels[4:-4:3, 4:-4:4].fill(205))
    assert not np.isnan(scenario(tmp_path, type="occupancy", file="m.yaml").terrain.heights).any()


@pytest.mark.parametrize(("grey", "keys"), [(180, {"mode": "scale"}), (120, {}), (20, {"mode": "raw"})])
def test_a_masks_cost_is_walked_round_where_there_is_room_and_crossed_where_there_is_none(tmp_path, grey, keys):
    def widest_swerve(rows):
        def paint(pixels):
            pixels[1:-1, 1:-1] = 0 if keys.get("mode") == "raw" else 254
            pixels[rows, 45:55] = grey
            pixels[[0, -1]] = pixels[:, [0, -1]] = 100 if keys.get("mode") == "raw" else 0

        room(tmp_path, paint, **keys)
        trip = scenario(tmp_path, (1, 1.5), (4, 1.5), type="flat", keepout=[{"file": "m.yaml"}])
        return np.abs(la.plan(trip).position[:, 1] - 1.5).max()

    assert widest_swerve(slice(22, 38)) > 0.5
    assert widest_swerve(slice(None)) < 0.1


@pytest.mark.parametrize("encoding", ["ascii", "binary_big_endian"])
def test_lists_on_the_vertices_of_a_ply_are_skipped(tmp_path, encoding):
    kinds = "float x", "list uchar int views", "float y", "float z"
    head = f"ply\nformat {encoding} 1.0\nelement vertex {len(POINTS)}\n"
    data = (head + "".join(f"property {kind}\n" for kind in kinds) + "end_header\n").encode()
    for k, (x, y, z) in enumerate(POINTS.tolist()):
        values = x, k % 3, *range(k % 3), y, z
        as_text = f"{' '.join(map(str, values))}\n".encode()
        data += as_text if encoding == "ascii" else struct.pack(f">fB{k % 3}iff", *values)
    assert_ground(tmp_path, read(tmp_path, "a.ply", data))
    with refused("invalid", "cut short" if encoding != "ascii" else "a.ply"):
        read(tmp_path, "a.ply", data[:-70])


@pytest.mark.parametrize(
    "head",
    [
        "//X Y Z\n{count}\n",
        "{count}\n",
        "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 0 0 0\nPOINTS {count}\nDATA ascii\n",
        "FIELDS x _ y z\nSIZE 4 1 4 4\nTYPE F U F F\nCOUNT 1 0 1 1\nPOINTS {count}\nDATA ascii\n",
    ],
)
def test_a_line_that_counts_the_points_and_a_field_that_counts_nothing_are_read(tmp_path, head):
    text = head.format(count=len(POINTS)) + "".join(f"{x} {y} {z}\n" for x, y, z in POINTS.tolist())
    assert_ground(tmp_path, read(tmp_path, "a.asc", text.encode()))


def test_an_npy_may_hold_as_many_points_as_any_cloud(tmp_path, monkeypatch):
    monkeypatch.setattr("legged_aghf.limits.MAP_CELLS", 2 * len(POINTS))
    np.save(tmp_path / "points.npy", POINTS)
    assert_ground(tmp_path, read(tmp_path, "a.npy", (tmp_path / "points.npy").read_bytes()))


def test_a_first_row_that_counts_and_a_comma_that_may_mark_thousands_are_never_guessed_at(tmp_path):
    counting = b"0,1,2,3\n0,0,0,0\n0,0,0,0\n"
    assert read(tmp_path, "a.csv", counting, resolution=1, layout="grid").heights.shape == (3, 4)
    with refused("invalid", "may number the columns"):
        read(tmp_path, "a.csv", counting, resolution=1)
    with refused("invalid", "thousands"):
        read(tmp_path, "a.csv", b'900,"1,200"\n950,"1,250"\n', resolution=1)
    assert read(tmp_path, "a.csv", b'"0,900","1,200"\n"0,950","1,250"\n', resolution=1).heights.max() == 1.25
