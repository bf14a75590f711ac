"""Seeded clouds of floors with obstacles that are about as small as the gaps between the points."""

from benchmarks.draw import Document, Draw

LENGTH = 2.4  # m from the start to the goal, with the obstacles in the middle
FIRST, LAST = 0.6, 1.75  # m along x, between which they lie


def small_things(draw: Draw) -> Document:
    """Drains, slots, sills, a cable, a fence or bollards; as points or voxels, and perhaps seen only from above."""
    kind = (_drains, _slots, _sills, _cable, _fence, _bollards)[draw.rng.integers(6)]
    spacing, noise, voxel = [
        (draw.between(0.015, 0.03), draw.between(0.002, 0.005), 0.0),
        (0.01, draw.between(0.003, 0.006), draw.between(0.03, 0.05)),
    ][draw.rng.integers(2)]
    from_above = kind in (_fence, _bollards)
    sampling = {"spacing": spacing, "noise": noise, "voxel": voxel, "seed": int(draw.rng.integers(1 << 30))}
    return {
        "terrain": {"type": "boxes", "boxes": kind(draw)},
        "start": {"position": [0.0, draw.between(-0.2, 0.2)]},
        "goal": {"position": [LENGTH, draw.between(-0.2, 0.2)]},
        "sampling": sampling | {"from_above": from_above},
    }


def _strips(draw: Draw, width: float, **keys: object) -> list[Document]:
    """Return boxes of a ``width`` [m] across the whole floor, at a steady pitch."""
    pitch, x, boxes = width + draw.between(0.17, 0.3), FIRST + draw.between(0, 0.1), []
    while x + width < LAST:
        boxes.append({"x": [x, x + width], **keys})
        x += pitch
    return boxes


def _drains(draw: Draw) -> list[Document]:
    return _strips(draw, draw.between(0.06, 0.1), height=-draw.between(0.05, 0.25))


def _slots(draw: Draw) -> list[Document]:
    return _strips(draw, draw.between(0.06, 0.1), hole=True)


def _sills(draw: Draw) -> list[Document]:
    return _strips(draw, draw.between(0.05, 0.15), height=draw.between(0.03, 0.045))


def _cable(draw: Draw) -> list[Document]:
    x, height, thickness = draw.between(1.0, 1.4), draw.between(0.05, 0.35), draw.between(0.006, 0.015)
    return [{"x": [x, x + thickness], "y": [-0.8, 0.8], "bottom": height, "height": height + thickness}]


def _fence(draw: Draw) -> list[Document]:
    x = draw.between(1.0, 1.4)
    return [{"x": [x, x + draw.between(0.05, 0.08)], "y": [-0.6, 0.6], "height": draw.between(0.5, 1.2)}]


def _bollards(draw: Draw) -> list[Document]:
    boxes = []
    for x in (0.9, 1.5):
        y, side = draw.between(-0.25, 0.15), draw.between(0.09, 0.15)
        boxes.append({"x": [x, x + side], "y": [y, y + side], "height": draw.between(0.5, 1.0)})
    return boxes
