"""A seeded generator of varied problems, written as ordinary scenario files. Sizes follow each robot's leg length."""

import shutil
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import yaml
from scipy.ndimage import gaussian_filter

from benchmarks import hard_ground
from benchmarks.buildings import building, cloud, save_cloud
from benchmarks.draw import ALL, WALKERS, Document, Draw
from benchmarks.small_things import small_things
from legged_aghf.files.scenario_file import shipped
from legged_aghf.initial_guess.route.footprint import footprint_of


def _gaits(draw: Draw) -> Document:
    draw.gait = str(draw.rng.choice(draw.fitting))
    return draw.anywhere({"type": "flat", "height": draw.between(-5, 5)})


def _slopes(draw: Draw) -> Document:
    return draw.anywhere({"type": "slope", "gradient": [draw.between(-0.25, 0.25), draw.between(-0.25, 0.25)]})


def _waves(draw: Draw) -> Document:
    wavelength = draw.length * draw.between(1.5, 6)
    amplitude = min(wavelength * draw.between(0.01, 0.06), 0.2 * draw.length)
    return draw.anywhere(
        {"type": "sinusoid", "amplitude": amplitude, "wavelength": wavelength, "phase": draw.between(0, 6)}
    )


def _kerbs(draw: Draw) -> Document:
    return draw.across([0.0], [draw.length * draw.between(0.05, 0.45 if draw.name in WALKERS else 0.2)])


def _stairs(draw: Draw) -> Document:
    count = int(draw.rng.integers(2, 6))
    tread = draw.length * draw.between(0.8, 1.3)
    riser = draw.length * draw.between(0.15, 0.4)
    return draw.across([tread * i for i in range(count)], [riser * (i + 1) for i in range(count)])


def _gaps(draw: Draw) -> Document:
    return draw.across([0.0, draw.length * draw.between(0.1, 0.6)], [None, draw.length * draw.between(-0.1, 0.1)])


def _bars(draw: Draw) -> Document:
    return draw.across([0.0, draw.between(0.01, 0.06)], [draw.length * draw.between(0.1, 0.33), 0.0])


def _noise(draw: Draw) -> Document:
    return draw.mapped(draw.rng.normal(0, draw.between(0.001, 0.006), (300, 300)))


def _hills(draw: Draw) -> Document:
    hills = gaussian_filter(draw.rng.normal(size=(300, 300)), draw.length / 0.04 * draw.between(0.5, 1.5))
    heights = hills / hills.std() * draw.length * draw.between(0.03, 0.12) + draw.rng.normal(0, 0.002, hills.shape)
    heights[draw.rng.random(heights.shape) < 0.01] = np.nan
    return draw.mapped(heights)


def _rooms(draw: Draw) -> Document:
    """Four rooms joined by doors, with furniture. A chain of free corridors links the start to the goal."""
    width = 2 * footprint_of(draw.robot).half_width
    side, turning = 26 * draw.length, footprint_of(draw.robot).radius + 0.3 * draw.length
    wall, tall, middle = 0.15, 4 * draw.length, side / 2
    boxes = [{"x": [-wall, side + wall], "y": [-wall, side + wall], "height": tall}]
    boxes += [{"x": [0.0, side], "y": [0.0, side], "height": 0.0}]
    across = [middle - wall / 2, middle + wall / 2]
    boxes += [{"x": across, "y": [0.0, side], "height": tall}, {"x": [0.0, side], "y": across, "height": tall}]

    def inside(low: float) -> float:
        return draw.between(low + 1.3 * turning, low + middle - 1.3 * turning)

    start, goal = [inside(0), inside(0)], [inside(middle), inside(middle)]
    first, second, step = inside(0), inside(middle), 1.3 * turning
    for axis, place in (("xy", first), ("yx", second)):
        half = width * draw.between(1.5, 2.4) / 2
        boxes.append({axis[0]: across, axis[1]: [place - half, place + half], "height": 0.0})
    way = np.array(
        [start, [middle - step, first], [middle + step, first], [second, middle - step], [second, middle + step], goal]
    )
    way = np.concatenate([np.linspace(a, b, 60) for a, b in pairwise(way)])
    for _ in range(30):
        centre, half_size = draw.rng.uniform(0, side, 2), draw.length * draw.rng.uniform(0.06, 2.0, 2)
        if np.hypot(*np.maximum(np.abs(way - centre) - half_size, 0).T).min() > turning:
            x, y = np.column_stack([centre - half_size, centre + half_size]).tolist()
            boxes.append({"x": x, "y": y, "height": draw.length * draw.between(1.5, 4)})
    ends = {end: {"position": xy, "yaw": draw.between(-np.pi, np.pi)} for end, xy in (("start", start), ("goal", goal))}
    return {"terrain": {"type": "boxes", "boxes": boxes}, **ends}


def _flights(draw: Draw) -> Document:
    """A flight of stairs at the side of a platform that is too high to climb, taken up or down."""
    count, tread, riser = (
        int(draw.rng.integers(4, 8)),
        draw.length * draw.between(0.9, 1.2),
        draw.length * draw.between(0.35, 0.52),
    )
    width, aside = 2 * footprint_of(draw.robot).half_width * draw.between(2.5, 4), draw.length * draw.between(-5, 5)
    top, flight = tread * (count - 1), [aside - width / 2, aside + width / 2]
    boxes = [{"x": [tread * i, 99.0], "y": flight, "height": riser * (i + 1)} for i in range(count - 1)]
    boxes.append({"x": [top, 99.0], "height": riser * count})
    ends = [
        [x, draw.length * draw.between(-3, 3)]
        for x in (-draw.clear * draw.between(1.5, 3), top + draw.clear * draw.between(1.5, 3))
    ]
    start, goal = ({"position": xy, "yaw": draw.between(-np.pi, np.pi)} for xy in ends[:: draw.rng.choice([1, -1])])
    return {"terrain": {"type": "boxes", "boxes": boxes}, "start": start, "goal": goal}


def _outdoors(draw: Draw) -> Document:
    """Hills with boulders, trees and unknown patches, none of them on a winding trail from the start to the goal."""
    cell, count = draw.length / 8, 320
    hills = gaussian_filter(draw.rng.normal(size=(count, count)), 8 * draw.between(1.0, 2.5))
    heights = hills / hills.std() * draw.length * draw.between(0.05, 0.18) + draw.rng.normal(0, 0.002, hills.shape)
    x, y = np.meshgrid(*[cell * (np.arange(count) - (count - 1) / 2)] * 2)
    way, share = np.exp(1j * draw.between(0, 2 * np.pi)), np.linspace(-1, 1, 200)
    trail = way * draw.length * (draw.between(8, 14) * share + 1j * draw.between(-4, 4) * np.sin(np.pi * share))
    for _ in range(45):
        centre, radius = complex(*draw.rng.uniform(-18, 18, 2)) * draw.length, draw.length * draw.between(0.2, 1.8)
        if np.abs(trail - centre).min() > radius + footprint_of(draw.robot).radius + 0.5 * draw.length:
            heights[np.abs(x + 1j * y - centre) < radius] += draw.length * draw.rng.choice([np.nan, 0.6, 1.5, 5.0])
    np.save(draw.map_file, heights)
    start, goal = (
        {"position": [float(end.real), float(end.imag)], "yaw": draw.between(-np.pi, np.pi)} for end in trail[[0, -1]]
    )
    return {
        "terrain": {"type": "heightmap", "file": draw.map_file.name, "resolution": cell},
        "start": start,
        "goal": goal,
    }


def _humanoid(draw: Draw) -> Document:
    """Stairs up or down, a kerb, a trench, a slope, or a turn on the level, for a robot on soles."""
    kind, first = draw.rng.integers(6), draw.between(0.45, 0.9)
    if kind == 0:
        gradient = [draw.between(-0.15, 0.15), draw.between(-0.1, 0.1)]
        return draw.anywhere({"type": "slope", "gradient": gradient})
    if kind == 1:
        return draw.anywhere({"type": "flat"})
    if kind == 2:
        last = first + draw.between(0.05, 0.2)
        boxes: list[Document] = [{"x": [first, last], "hole": True}]
    else:
        count, tread = int(draw.rng.integers(1, 5)), draw.between(0.26, 0.35)
        riser, last = draw.between(0.05, 0.16) if kind < 5 else -draw.between(0.04, 0.11), first + tread * (count - 1)
        boxes = [{"x": [first + tread * k, 99.0], "height": riser * (k + 1)} for k in range(count)]
    goal = {"position": [last + draw.between(0.35, 0.9), draw.between(-0.2, 0.2)]}
    return {"terrain": {"type": "boxes", "boxes": boxes}, "start": {"position": [0, 0]}, "goal": goal}


FAMILIES: dict[str, tuple[Callable[[Draw], Document], tuple[str, ...]]] = {
    "gaits": (_gaits, ALL),
    "slopes": (_slopes, ALL),
    "waves": (_waves, ALL),
    "kerbs": (_kerbs, ALL),
    "stairs": (_stairs, WALKERS),
    "gaps": (_gaps, ALL),
    "bars": (_bars, WALKERS),
    "noise": (_noise, ALL),
    "hills": (_hills, WALKERS),
    "rooms": (_rooms, WALKERS),
    "flights": (_flights, WALKERS),
    "outdoors": (_outdoors, WALKERS),
    "buildings": (building, WALKERS),
    "clouds": (cloud, ("go2", "go2", "anymal", "hyq")),
    "small_things": (small_things, ("go2",)),
    **{name: (make, ("go2",)) for name, make in hard_ground.FAMILIES.items()},
    "humanoid": (_humanoid, ("g1",)),
}


def write_problem(folder: Path, family: str, seed: int) -> Path:
    """Write one scenario file into ``folder``, with the robot and map files that it names."""
    make, robots = FAMILIES[family]
    path = folder / f"{family}_{seed}.yaml"
    draw = Draw(np.random.default_rng([seed, *family.encode()]), robots, path.with_suffix(".npy"))
    document = make(draw)
    document["terrain"]["friction"] = draw.between(0.5, 1.0)
    shutil.copyfile(shipped("robot")[draw.name], folder / f"{draw.name}.yaml")
    document = {"robot": f"{draw.name}.yaml", "gait": draw.gait, **document}
    if sampling := document.pop("sampling", None):
        document = save_cloud(path, document, sampling)
    path.write_text(yaml.safe_dump(document, default_flow_style=None))
    return path


def write_hopper(folder: Path, seed: int) -> Path:
    """Write a planar hopper on random waves, with given stance times. Nothing ensures that it is feasible."""
    rng = np.random.default_rng(seed)
    mass = float(np.exp(rng.uniform(0, np.log(60))))
    hops = int(rng.integers(2, 6))
    phase = float(rng.uniform(0.2, 0.33))
    duration, stance = (2 * hops + 1) * phase, {}
    for leg in range(int(rng.integers(1, 3))):
        times = phase * np.arange(2 * hops + 2) - leg * 0.05
        times[[0, -1]] = 0.0, duration
        stance[f"leg{leg}"] = times.reshape(-1, 2).tolist()
    legs = [{"name": name, "hip": [0, 0, 0], "nominal": [0, 0, -0.75], "reach": [0.2, 1.0]} for name in stance]
    robot = {
        "name": "hopper",
        "planar": True,
        "mass": mass,
        "inertia": mass * rng.uniform(0.05, 0.5),
        "body_clearance": 0.3,
        "legs": legs,
    }
    waves = {
        "amplitude": rng.uniform(0, 0.12),
        "wavelength": rng.uniform(0.4, 2.0),
        "phase": rng.uniform(0, 6.28),
        "friction": rng.uniform(0.4, 1.0),
    }
    ends = {
        "start": {"position": [0, 0]},
        "goal": {"position": [float(rng.choice([-1, 1]) * hops * rng.uniform(0.1, 0.7)), 0]},
    }
    path = folder / f"hopper_{seed}.yaml"
    path.write_text(
        yaml.safe_dump(
            {
                "robot": robot,
                "terrain": {"type": "sinusoid", **waves},
                "gait": {"stance": stance},
                "duration": duration,
                **ends,
            }
        )
    )
    return path
