"""Seeded problems near a Go2's limits: steep stairs, rubble, narrow ways, and poor maps. Lengths are in metres."""

from collections.abc import Callable

import numpy as np

from benchmarks.draw import Document, Draw

CELL = 0.02  # of the maps


def _steps(draw: Draw) -> tuple[float, float]:
    """Return a riser and a tread."""
    return draw.between(0.17, 0.2), draw.between(0.23, 0.28)


def _trip(boxes: list[Document], start: list[float], goal: list[float], yaws: tuple[float, float] = (0, 0)) -> Document:
    ends = {"start": {"position": start, "yaw": yaws[0]}, "goal": {"position": goal, "yaw": yaws[1]}}
    return {"terrain": {"type": "boxes", "boxes": boxes}, **ends}


def _mapped(draw: Draw, heights: np.ndarray, trip: Document) -> Document:
    np.save(draw.map_file, heights)
    return trip | {"terrain": {"type": "heightmap", "file": draw.map_file.name, "resolution": CELL}}


def _cells(size: float) -> list[np.ndarray]:
    """Return the x and the y of the cells of a square map around the origin."""
    return list(np.meshgrid(*[CELL * (np.arange(round(size / CELL)) - (round(size / CELL) - 1) / 2)] * 2))


def _steep_stairs(draw: Draw) -> Document:
    """A flight up or down: straight, crossed at a slant, beside a wall, or with a landing."""
    (riser, tread), count, kind = _steps(draw), int(draw.rng.integers(3, 7)), draw.rng.integers(4)
    edges = tread * np.arange(count) + (kind == 3) * draw.between(0.6, 1.0) * (np.arange(count) >= count // 2)
    boxes: list[Document] = [{"x": [float(x), 99.0], "height": riser * (k + 1)} for k, x in enumerate(edges)]
    if kind == 2:
        boxes.append({"x": [-0.3, float(edges[-1]) + 0.3], "y": [draw.between(0.26, 0.35), 0.6], "height": 3.0})
    aside = draw.between(0.5, 1.2) * float(draw.rng.choice([-1, 1])) * (kind == 1)
    low, high = [-draw.between(0.7, 1.1), 0.0], [float(edges[-1]) + draw.between(0.7, 1.1), float(aside)]
    return _trip(boxes, low, high) if draw.rng.random() < 0.6 else _trip(boxes, high, low, (np.pi, np.pi))


def _spiral(draw: Draw) -> Document:
    """A quarter turn of stairs round a post, upward, with treads of the given depth along their middle."""
    (riser, tread), radius, (x, y) = _steps(draw), draw.between(0.9, 1.3), _cells(6.0)
    count = int(np.pi / 2 * radius / tread)
    turned = np.where(x > 0, np.arctan2(x, -y), np.where(y > 0, np.pi, 0.0))
    heights = riser * np.minimum(np.ceil(turned * radius / tread), count)
    heights[(np.hypot(x, y) < radius - 0.55) | ((x < 0) & (np.abs(y) < 0.2))] = 4.0
    return _mapped(draw, heights, _trip([], [-0.9, -radius], [radius, 0.9], (0.0, np.pi / 2)))


def _rubble(draw: Draw) -> Document:
    """A strip of blocks of random heights, up to 30 cm, too wide to walk round."""
    size, tallest, rows = draw.between(0.25, 0.4), draw.between(0.2, 0.3), int(draw.rng.integers(3, 6))
    boxes: list[Document] = [{"x": [0.0, rows * size], "height": 2.0}]
    for i in range(rows):
        for j in range(-3, 3):
            place = {"x": [i * size, (i + 1) * size], "y": [j * size, (j + 1) * size]}
            boxes.append(place | {"height": draw.between(0.0, tallest)})
    return _trip(boxes, [-0.8, draw.between(-0.3, 0.3)], [rows * size + 0.8, draw.between(-0.3, 0.3)])


def _ledges(draw: Draw) -> Document:
    """A narrow way over a pit: a level ledge, perhaps along a wall, or a ramp."""
    length, half, (x, y) = draw.between(1.2, 2.2), draw.between(0.13, 0.2), _cells(6.0)
    is_ramp = draw.rng.random() < 0.5
    heights = is_ramp * draw.between(0.2, 0.4) * np.clip(x + length / 2, 0.0, length)
    heights[(np.abs(x) < length / 2) & (np.abs(y) > half)] = np.nan
    if not is_ramp and draw.rng.random() < 0.5:
        heights[(np.abs(x) < length / 2) & (y > half + 0.12)] = 1.0
    ends = ([side * (length / 2 + 0.8), draw.between(-0.3, 0.3)] for side in (-1, 1))
    return _mapped(draw, heights, _trip([], *ends))  # type: ignore[arg-type]


def _poor_maps(draw: Draw) -> Document:
    """Stairs on a map with up to 1 cm of noise either way, and with patches that were not seen."""
    riser, tread, count, (x, y) = (
        draw.between(0.1, 0.17),
        draw.between(0.28, 0.34),
        draw.rng.integers(2, 5),
        _cells(5.0),
    )
    heights = riser * np.clip(np.ceil((x + 0.5) / tread), 0, count) + draw.rng.uniform(-0.01, 0.01, x.shape)
    for centre in draw.rng.uniform(-2.5, 2.5, (120, 2)):
        heights[np.hypot(x - centre[0], y - centre[1]) < draw.between(0.02, 0.06)] = np.nan
    return _mapped(draw, heights, _trip([], [-1.4, 0.0], [float(tread * count) + 0.1, draw.between(-0.4, 0.4)]))


FAMILIES: dict[str, Callable[[Draw], Document]] = {
    "steep_stairs": _steep_stairs,
    "spirals": _spiral,
    "rubble": _rubble,
    "ledges": _ledges,
    "poor_maps": _poor_maps,
}
