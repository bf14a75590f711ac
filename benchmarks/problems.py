"""A seeded generator of varied problems, written as ordinary scenario files. Sizes follow each robot's leg length."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.ndimage import gaussian_filter

from legged_aghf import load_robot
from legged_aghf.files.scenario_file import shipped
from legged_aghf.model.gait import patterns
from legged_aghf.model.robot import leg_length

Document = dict[str, Any]
WALKERS = ("go2", "anymal", "hyq", "solo12", "hexapod")
ALL = (*WALKERS, "biped", "monoped")


class Draw:
    """One problem under construction: a robot, a steady gait for it, and a random generator."""

    def __init__(self, rng: np.random.Generator, robots: tuple[str, ...], map_file: Path) -> None:
        self.rng, self.name, self.map_file = rng, str(rng.choice(robots)), map_file
        self.robot = load_robot(self.name)
        self.length, self.fitting = leg_length(self.robot), list(patterns(self.robot))
        self.gait = str(
            rng.choice([gait for gait in self.fitting if gait in ("trot", "walk", "tripod")] or self.fitting)
        )
        self.clear = (
            abs(float(self.robot.legs[0].nominal[0])) + self.length
        )  # from the CoM to ground that no foot starts on

    def between(self, low: float, high: float) -> float:
        """Return a uniform number."""
        return float(self.rng.uniform(low, high))

    def anywhere(self, terrain: Document, spread: float = 20.0) -> Document:
        """Return a trip with any heading, course and turn."""
        x, y, yaw = self.between(-spread, spread), self.between(-spread, spread), self.between(-np.pi, np.pi)
        move = self.length * self.between(1, 7) * np.exp(1j * (yaw + self.rng.normal(0, 1.2)))
        goal = {"position": [x + float(move.real), y + float(move.imag)], "yaw": yaw + self.between(-2, 2)}
        return {"terrain": terrain, "start": {"position": [x, y], "yaw": yaw}, "goal": goal}

    def across(self, edges: list[float], heights: list[float | None]) -> Document:
        """Return a slanted trip, in either direction, over strips that begin at ``edges``; None is a hole."""
        strips = zip(edges, [*edges[1:], 99.0], heights, strict=True)
        boxes = [{"x": [a, b], **({"hole": True} if z is None else {"height": z})} for a, b, z in strips]
        ends = [
            [-self.clear * self.between(1, 1.6), 0.0],
            [edges[-1] + self.clear * self.between(1, 1.6), self.length * self.between(-1, 1)],
        ]
        back = bool(self.rng.integers(2))
        start, goal = (
            {"position": end, "yaw": np.pi * back + self.between(-0.3, 0.3)} for end in ends[:: -1 if back else 1]
        )
        return {"terrain": {"type": "boxes", "boxes": boxes}, "start": start, "goal": goal}

    def mapped(self, heights: np.ndarray) -> Document:
        """Return a trip on a map of 4 cm cells."""
        np.save(self.map_file, heights)
        return self.anywhere({"type": "heightmap", "file": self.map_file.name, "resolution": 0.04}, spread=0.5)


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
}


def write_problem(folder: Path, family: str, seed: int) -> Path:
    """Write one scenario file into ``folder``, with the robot and map files that it names."""
    make, robots = FAMILIES[family]
    path = folder / f"{family}_{seed}.yaml"
    draw = Draw(np.random.default_rng([seed, *family.encode()]), robots, path.with_suffix(".npy"))
    document = make(draw)
    document["terrain"]["friction"] = draw.between(0.5, 1.0)
    shutil.copyfile(shipped("robot")[draw.name], folder / f"{draw.name}.yaml")
    path.write_text(
        yaml.safe_dump({"robot": f"{draw.name}.yaml", "gait": draw.gait, **document}, default_flow_style=None)
    )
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
