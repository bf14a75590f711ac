"""Where each quantity sits in the curve, and the units in which the action measures it."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.robot import Robot, leg_length, pendulum_time, weight


class Parts:
    """Writable views of a curve (nodes, 12 + 6 legs), or of any array of that shape. All are in world axes.

    The order of the states is the one that gives the narrowest band. A planar robot has the same states, with
    those that leave its plane pinned and so left out of the linear system.

    Attributes:
        angles: (nodes, 3) roll, pitch and yaw [rad].
        momentum: (nodes, 3) angular momentum about the CoM [kg m^2/s].
        position, velocity: (nodes, 3) of the CoM [m], [m/s].
        forces, feet: (nodes, legs, 3) [N], [m].
    """

    def __init__(self, array: Array) -> None:
        vectors = array.reshape(len(array), -1, 3)
        legs = (vectors.shape[1] - 4) // 2
        self.array = array
        self.angles, self.momentum, self.forces = vectors[:, 0], vectors[:, 1], vectors[:, 2 : 2 + legs]
        self.position, self.velocity, self.feet = vectors[:, 2 + legs], vectors[:, 3 + legs], vectors[:, 4 + legs :]

    @classmethod
    def zeros(cls, nodes: int, legs: int) -> "Parts":
        """Return the parts of a new curve."""
        return cls(np.zeros((nodes, 12 + 6 * legs)))

    @classmethod
    def indices(cls, shape: tuple[int, ...]) -> "Parts":
        """Return each value's index in the flattened curve."""
        return cls(np.arange(shape[0] * shape[1]).reshape(shape))


@dataclass(frozen=True)
class Units:
    """What counts as 1: a length [m], a time [s], a force [N] and an inertia [kg m^2]."""

    length: float
    time: float
    force: float
    inertia: float

    @classmethod
    def of(cls, robot: Robot) -> "Units":
        """Return the units that make all robots alike, so that one set of weights serves them all."""
        return cls(leg_length(robot), pendulum_time(robot), weight(robot), float(np.trace(robot.inertia)) / 3)

    @classmethod
    def paper(cls, robot: Robot) -> "Units":
        """Return SI units, with angular momentum read as the paper's angular rate."""
        return cls(1.0, 1.0, 1.0, float(robot.inertia[1, 1]))

    def of_states(self, legs: int) -> Array:
        """Return the unit (states,) of each state."""
        units = Parts.zeros(1, legs)
        units.angles[:], units.momentum[:], units.forces[:] = 1.0, self.inertia / self.time, self.force
        units.position[:], units.velocity[:], units.feet[:] = self.length, self.length / self.time, self.length
        return units.array[0]
