"""Seeded clouds of a lidar and a depth camera among boxes. A box is its lowest and highest corner (2, 3) [m]."""

import numpy as np

from legged_aghf import HeightMap


def box(x, y, z):
    """Return the box over three ranges (low, high) [m]."""
    return np.array([x, y, z], float).T


def room(half=3.0, height=2.4, ceiling=False, pit=None):
    """Return a square room around the origin, with its floor at z = 0 and a bottomless trench over x in ``pit``."""
    span, up = (-half, half), (0, height)
    floors = [span] if pit is None else [(-half, pit[0]), (pit[1], half)]
    boxes = [box(x, span, (-0.02, 0)) for x in floors]
    for side in (-half - 0.1, -half), (half, half + 0.1):
        boxes += [box(side, span, up), box(span, side, up)]
    return boxes + [box(span, span, (height, height + 0.1))] * ceiling


def post(x, y, width=0.02, height=1.0):
    return box((x - width / 2, x + width / 2), (y - width / 2, y + width / 2), (0, height))


def table(x=(0.9, 1.7), y=(-0.7, 0.7), height=0.72):
    """Return a top 3 cm thick, and four legs under its corners."""
    legs = [post(i, j, 0.04, height) for i in (x[0] + 0.03, x[1] - 0.03) for j in (y[0] + 0.03, y[1] - 0.03)]
    return [box(x, y, (height - 0.03, height)), *legs]


def stairs(start=1.0, count=8, rise=0.15, run=0.3, y=(-0.6, 0.6)):
    """Return a solid flight that rises toward +x."""
    return [box((start + i * run, start + (i + 1) * run), y, (0, (i + 1) * rise)) for i in range(count)]


def _directions(azimuth, elevation):
    flat = np.cos(elevation)
    return np.column_stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)])


def dome_rays(count=60_000, elevations=(-60, 60), seed=0):
    """Return unit rays (count, 3) in a pattern that does not repeat, between two elevations [degrees]."""
    rng = np.random.default_rng(seed)
    return _directions(rng.uniform(0, 2 * np.pi, count), np.radians(rng.uniform(*elevations, count)))


def spinning_rays(rings=64, columns=940, elevations=(-45, 45)):
    """Return the unit rays (rings * columns, 3) of a spinning lidar."""
    azimuth, elevation = np.meshgrid(np.arange(columns) * 2 * np.pi / columns, np.linspace(*elevations, rings))
    return _directions(azimuth.ravel(), np.radians(elevation.ravel()))


def camera_rays(width=320, height=188, view=(87, 58), pitch=25):
    """Return the unit rays (width * height, 3) of a camera that looks along +x and ``pitch`` degrees down."""
    across, up = np.tan(np.radians(view) / 2)
    y, z = (a.ravel() for a in np.meshgrid(np.linspace(-across, across, width), np.linspace(-up, up, height)))
    cos, sin = np.cos(np.radians(pitch)), np.sin(np.radians(pitch))
    rays = np.column_stack([cos + sin * z, y, cos * z - sin])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def cast(boxes, rays, origin=(0, 0, 0.45), noise=0.003, seed=0):
    """Return where rays (n, 3) first meet a box, with range noise [m]; rows of NaN where they meet none."""
    ranges, inverse = np.full(len(rays), np.inf), 1 / np.where(rays == 0, 1e-12, rays).T
    for corners in boxes:
        crossings = (corners - origin)[:, :, None] * inverse
        enter, leave = crossings.min(axis=0).max(axis=0), crossings.max(axis=0).min(axis=0)
        ranges = np.where((enter > 0) & (enter <= leave), np.minimum(ranges, enter), ranges)
    ranges[np.isinf(ranges)] = np.nan
    return origin + rays * (ranges + np.random.default_rng(seed).normal(0, noise, len(rays)))[:, None]


def with_strays(points, count=300, within=((-3, -3, -0.5), (3, 3, 2.0)), seed=0):
    """Return the points, and ``count`` more that are spread evenly through a box."""
    return np.vstack([points, np.random.default_rng(seed).uniform(*within, (count, 3))])


def with_blind_disc(ground, radius=0.6, at=(0, 0, 0)):
    """Return the map with its unknown cells within ``radius`` [m] of a point set to that point's height."""
    border = int(np.ceil((radius + np.abs(np.clip(at[:2], *ground.bounds) - at[:2]).max()) / ground.resolution))
    heights = np.pad(ground.heights, border, constant_values=np.nan)
    y, x = (np.indices(heights.shape) - border) * ground.resolution + ground.bounds[0, ::-1, None, None]
    heights[np.isnan(heights) & (np.hypot(x - at[0], y - at[1]) < radius)] = at[2]
    return HeightMap(heights, ground.resolution, ground.center)
