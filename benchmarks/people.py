"""People for closed-loop runs. They are on the map alone, so they push nothing, and they never give way."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, accumulate, norm

RADIUS, HEIGHT = 0.2, 1.7  # m
WALKING = 0.05  # m/s of the body's ends, over which the robot counts as walking
GO2_HALF_SIZE = np.array([0.38, 0.18])  # m, of the rectangle around a standing Go2


@dataclass(frozen=True)
class Person:
    """Someone who sets off at ``begins`` [s], walks a ``way`` (m, 2) [m] at a ``speed`` [m/s], and stays at its end."""

    way: Sequence[Sequence[float]]
    speed: float
    begins: float = 0.0

    def place(self, t: float) -> Array:
        """Return x and y (2,) [m] at a time [s]."""
        way = np.array(self.way, float)
        walked = accumulate(norm(np.diff(way, axis=0)))
        return np.array([np.interp(self.speed * (t - self.begins), walked, axis) for axis in way.T])

    def heights(self, xy: Array, t: float) -> Array:
        """Return the person's height [m] at points (..., 2) that they cover at a time [s], and 0 elsewhere."""
        return HEIGHT * (norm(xy - self.place(t)) < RADIUS)


def gap_to(person: Person, t: float, position: Array, yaw: float) -> float:
    """Return the distance [m] from a person to the outline of a Go2 at a ``position`` [m] and a ``yaw`` [rad]."""
    offset = complex(*(person.place(t) - position[:2])) * np.exp(-1j * yaw)
    return float(norm(np.maximum(np.abs([offset.real, offset.imag]) - GO2_HALF_SIZE, 0.0))) - RADIUS


def nearest_while_walking(person: Person, track: Array) -> float:
    """Return the least ``gap_to`` a person while the robot walked. ``track`` has rows of time, CoM and yaw."""
    speeds = norm(np.gradient(track[:, 1:3], track[:, 0], axis=0)) + 0.3 * np.abs(
        np.gradient(np.unwrap(track[:, 4]), track[:, 0])
    )
    return min((gap_to(person, row[0], row[1:3], row[4]) for row in track[speeds > WALKING]), default=np.inf)
