"""Seeded buildings, and noisy, thinned clouds of them and of plainer ground. Sizes follow each robot's leg length."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.draw import Document, Draw
from legged_aghf import Box, Boxes
from legged_aghf.arrays import Array
from legged_aghf.initial_guess.route.footprint import footprint_of
from legged_aghf.sim.scan import scan

TRUE_EDGE_MARGIN = 0.015  # m from a true edge, for a foot that was placed on a cloud: half of what is asked for
BORDER = 1.0  # m of ground that a cloud shows around everything else


def building(draw: Draw) -> Document:
    """A corridor with a low duct or a table, under a floor that one flight or two lead to; taken up or down."""
    footprint, length = footprint_of(draw.robot), draw.length
    width, turning = 2 * footprint.half_width * draw.between(2.6, 3.4), 2 * footprint.radius + length
    tread, riser = length * draw.between(0.92, 1.2), length * draw.between(0.35, 0.52)
    thickness = draw.rng.choice([0.04, riser, 1.8 * riser])
    count, flights = int(draw.rng.integers(5, 8)) + 3 * (single := bool(draw.rng.integers(2))), 2 - single
    upper, hall = riser * count * flights, 4 * turning

    def slab(x: Any, y: Any, top: float, thick: float) -> Document:
        return {
            "x": sorted(map(float, x)),
            "y": sorted(map(float, y)),
            "bottom": float(top - thick),
            "height": float(top),
        }

    boxes = []
    if single:  # it rises toward the upper floor, whose edge is at x = 0
        boxes += [
            slab(tread * np.array([count - k - 1, count - k]), (0, width), riser * k, thickness)
            for k in range(1, count)
        ]
    else:  # the first flight rises away from it, and the second comes back
        run = tread * (count - 1)
        for k in range(1, count):
            boxes.append(slab((tread * (k - 1), tread * k), (0, width), riser * k, thickness))
            boxes.append(
                slab((run - tread * k, run - tread * (k - 1)), (-0.1 - width, -0.1), riser * (count + k), thickness)
            )
        boxes.append(slab((run, run + 1.2 * turning), (-0.1 - width, width), riser * count, thickness))
    boxes.append(slab((-hall, 0), (-width - 0.1, width), upper, max(thickness, 0.1)))

    low = footprint.least_headroom + draw.between(0.1, 0.7) * length
    x = -draw.between(1.5, 2) * turning
    boxes.append(
        slab((x - draw.between(0.1, 0.8), x), (-width - 0.1, width), low + (thick := draw.between(0.03, 0.3)), thick)
    )
    wall = {"height": float(upper - max(thickness, 0.1))}
    boxes += [{"x": [-hall, -turning], "y": y, **wall} for y in ([-width - 0.2, -width - 0.1], [width, width + 0.1])]
    boxes.append({"x": [-hall - 0.1, -hall], "y": [-width - 0.2, width + 0.1], **wall})
    ends = [
        {
            "position": [-hall + 0.7 * turning, draw.between(-0.2, 0.2) * width],
            "yaw": draw.between(-3, 3),
            "level": level,
        }
        for level in (0.0, float(upper))
    ]
    start, goal = ends[:: draw.rng.choice([1, -1])]
    return {"terrain": {"type": "boxes", "boxes": boxes}, "start": start, "goal": goal}


def cloud(draw: Draw) -> Document:
    """A building, a flight of stairs, or a room with a door and posts; as a cloud that is noisy, thinned or both."""
    document = (building, _stairs, _room)[draw.rng.integers(3)](draw)
    spacing, noise, voxel = [
        (draw.between(0.015, 0.025), draw.between(0.002, 0.005), 0.0),
        (draw.between(0.01, 0.014), draw.between(0.005, 0.015), 0.0),
        (0.012, draw.between(0.002, 0.008), draw.between(0.03, 0.05)),
    ][draw.rng.integers(3)]
    # A voxel that holds both faces of a slab leaves one point between them, and no trace of where the top was.
    voxel = min([voxel, *(box["height"] - box["bottom"] for box in document["terrain"]["boxes"] if "bottom" in box)])
    seed = int(draw.rng.integers(1 << 30))
    return document | {"sampling": {"spacing": spacing, "noise": noise, "voxel": voxel, "seed": seed}}


def _stairs(draw: Draw) -> Document:
    count, tread, riser = int(draw.rng.integers(1, 6)), draw.between(0.95, 1.3), draw.between(0.25, 0.5)
    return draw.across(
        [draw.length * tread * k for k in range(count)], [draw.length * riser * (k + 1) for k in range(count)]
    )


def _room(draw: Draw) -> Document:
    footprint, side, tall = footprint_of(draw.robot), 7 * draw.length, max(2.4, 5 * draw.length)
    door, half = draw.between(-0.5, 0.5) * side, footprint.half_width * draw.between(1.8, 2.6)
    boxes = [{"x": [0.0, 0.08], "y": y, "height": tall} for y in ([-side, door - half], [door + half, side])]
    boxes.append({"x": [0.0, 0.08], "y": [door - half, door + half], "bottom": 0.85 * tall, "height": tall})
    boxes.append({"x": [-side, side], "y": [-side, side], "bottom": tall, "height": tall + 0.15})
    for x in (-0.5 * side, 0.5 * side):
        y = draw.between(-0.3, 0.3) * side
        boxes.append({"x": [x, x + 0.04], "y": [y, y + 0.04], "height": draw.between(0.5, 1.5)})
    start, goal = ({"position": [x * side, draw.between(-0.5, 0.5) * side]} for x in (-0.9, 0.9))
    return {"terrain": {"type": "boxes", "boxes": boxes}, "start": start, "goal": goal}


def thinned(points: Array, voxel: float) -> Array:
    """Return the centroid (m, 3) of the points (n, 3) in each cube of this size [m], as PCL's voxel filter does."""
    cubes = np.floor((points - points.min(axis=0)) / voxel).astype(np.int64)
    _, cube, counts = np.unique(np.ravel_multi_index(cubes.T, cubes.max(axis=0) + 1), False, True, True)
    return np.column_stack([np.bincount(cube, values) / counts for values in points.T])


def truth_of(path: Path) -> Path:
    """Return the scenario file that has the true ground of a generated one, which for a cloud is another."""
    truth = path.with_name(f"{path.stem}_truth.yaml")
    return truth if truth.exists() else path


def save_cloud(path: Path, document: Document, sampling: Document) -> Document:
    """Write a problem's boxes as points with strays, and as its truth. Return the problem on those points."""
    terrain, ends = document["terrain"], [document[end]["position"] for end in ("start", "goal")]
    truth = document | {"terrain": terrain | {"edge_margin": TRUE_EDGE_MARGIN}}
    path.with_name(f"{path.stem}_truth.yaml").write_text(f"\n# cloud: {sampling}\n{yaml.safe_dump(truth)}")
    boxes = Boxes([Box(**box) for box in terrain["boxes"]])
    marks = [np.append(cuts[np.abs(cuts) < 50], np.array(ends)[:, axis]) for axis, cuts in enumerate(boxes.tiles()[:2])]
    area = np.array([[values.min() - BORDER, values.max() + BORDER] for values in marks]).T
    points = scan(boxes, area, sampling["spacing"], sampling["noise"], sampling["seed"], not sampling.get("from_above"))
    points = thinned(points, sampling["voxel"]) if sampling["voxel"] else points
    count = round(3 * np.prod(area[1] - area[0]))
    strays = np.random.default_rng(sampling["seed"]).uniform([*area[0], 0.05], [*area[1], 2.5], (count, 3))
    np.save(path.with_suffix(".npy"), np.vstack([points, strays]))
    return document | {"terrain": {"type": "cloud", "file": f"{path.stem}.npy", "friction": terrain["friction"]}}
