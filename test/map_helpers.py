"""One map with no symmetry, and ways to write it to a file."""

import struct

import numpy as np

from legged_aghf.files.maps.reading import MapOptions, read_map

CELL, CENTER = 0.05, np.array([1.5, -0.75])
MILLIMETRES = np.random.default_rng(0).integers(1, 250, (7, 12))
WHOLE = MILLIMETRES / 1000
HEIGHTS = np.where(np.arange(84).reshape(7, 12) == 29, np.nan, WHOLE)
X, Y = np.meshgrid(CENTER[0] + CELL * (np.arange(12) - 5.5), CENTER[1] + CELL * (np.arange(7) - 3))
POINTS = np.random.default_rng(1).permutation(np.dstack([X, Y, HEIGHTS]).reshape(-1, 3))
PLACED = {"resolution": CELL, "center": CENTER}


def read(folder, name, content, **options):
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_map(folder / name, MapOptions(**options))


def assert_ground(folder, terrain, heights=HEIGHTS):
    np.save(folder / "reference.npy", heights)
    expected = read(folder, "reference.npy", None, **PLACED)
    np.testing.assert_allclose(terrain.heights, expected.heights, atol=1e-6)
    np.testing.assert_allclose(terrain.bounds, expected.bounds, atol=1e-6)


def rows(values, separator=" "):
    return "".join(separator.join(f"{value:.6g}" for value in row) + "\n" for row in values)


def as_image(grid):
    return np.ascontiguousarray(grid.T[::-1, ::-1])


ESRI = "ncols 12\nnrows 7\nxllcorner 1.2\nyllcorner -0.925\ncellsize 0.05\nNODATA_value -99\n" + rows(
    np.nan_to_num(HEIGHTS, nan=-99)[::-1]
)


def lzf(data):
    """Pack runs of one byte as overlapping references, and the rest as literals."""
    out, at = b"", 0
    while at < len(data):
        run = len(data[at : at + 264]) - len(data[at : at + 264].lstrip(data[at - 1 : at])) if at else 0
        if run >= 3:
            out += bytes([(run - 2) << 5, 0] if run < 9 else [7 << 5, run - 9, 0])
        else:
            run = len(data[at : at + 5])
            out += bytes([run - 1]) + data[at : at + run]
        at += run
    return out


def pcd(encoding, points=84):
    cloud = np.zeros(84, [("normal", "<f4", 3), ("x", "<f8"), ("y", "<f4"), ("ring", "<u2"), ("z", "<f4")])
    cloud["x"], cloud["y"], cloud["z"] = POINTS.T
    fields = b"".join(cloud[name].tobytes() for name in cloud.dtype.names)
    data = {
        "ascii": rows(np.column_stack([cloud[name] for name in cloud.dtype.names])).encode(),
        "binary": cloud.tobytes(),
        "binary_compressed": struct.pack("<II", len(lzf(fields)), len(fields)) + lzf(fields),
    }[encoding]
    header = "# .PCD v0.7\nVERSION 0.7\nFIELDS normal x y ring z\nSIZE 4 8 4 2 4\nTYPE F F F U F\nCOUNT 3 1 1 1 1\n"
    return (
        f"{header}WIDTH {points}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {points}\nDATA {encoding}\n".encode() + data
    )


def tiff(pixels, size=None):
    """Return a big-endian TIFF of 64-bit floats, which Pillow can neither write nor read."""
    height, width = size or pixels.shape
    tags = {256: width, 257: height, 258: 64, 259: 1, 262: 1, 273: 122, 277: 1, 279: pixels.size * 8, 339: 3}
    entries = b"".join(struct.pack(">HHII", tag, 4, 1, value) for tag, value in tags.items())
    return b"MM\0*" + struct.pack(">IH", 8, len(tags)) + entries + bytes(4) + pixels.astype(">f8").tobytes()


def ply(points, encoding):
    """Return a PLY file whose vertices have a colour between y and z."""
    order = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}[encoding]
    vertices = np.zeros(len(points), [("x", order + "f8"), ("y", order + "f4"), ("red", "u1"), ("z", order + "f4")])
    vertices["x"], vertices["y"], vertices["z"] = points.T
    header = f"ply\nformat {encoding} 1.0\ncomment a test\nelement vertex {len(points)}\nproperty double x\n"
    header += "property float y\nproperty uchar red\nproperty float32 z\nend_header\n"
    return header.encode() + (rows(vertices.tolist()).encode() if encoding == "ascii" else vertices.tobytes())


def nav2_yaml(image, **keys):
    """Return a map's YAML as map_saver writes it."""
    usual = {"resolution": 0.05, "origin": [0, 0, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    return "".join(f"{key}: {value}\n" for key, value in ({"image": image} | usual | keys).items())
