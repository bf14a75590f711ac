"""The random choices that every family of generated problems shares."""

from pathlib import Path
from typing import Any

import numpy as np

from legged_aghf import load_robot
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
