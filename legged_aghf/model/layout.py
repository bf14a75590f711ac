"""The layout of the state vector at a mesh node, and the normalised units in which the optimiser measures it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.compiled.kernels import Floats3, Value, inlined
from legged_aghf.compiled.vectors import Vector, vector
from legged_aghf.model.robot import Robot, leg_length, pendulum_time, weight
from legged_aghf.model.soles import with_couples

#: The vectors of a node, in order. There is a force for each leg, so the last three are further on by their number.
ANGLES, MOMENTUM, FORCES, POSITION, VELOCITY, FEET = 0, 1, 2, 2, 3, 4
DILATION, CLOCK = 0, 2  # in one more vector at the end, which a curve has only while its durations are free


def _sole_block(width: int) -> int:
    """Return how many of a node's states belong to soles. They come first, and begin with one that is never used.

    That spare one tells such a curve from one of more point feet: its width is no multiple of three.
    """
    return width % 3 and 1 + (width - 13) // 2


def as_states(curve: Array) -> Array:
    """Reshape a curve (nodes, states) to (nodes, vectors, 3), for kernels. The states of any soles are left out."""
    return curve[:, _sole_block(curve.shape[1]) :].reshape(len(curve), -1, 3)


def on_point_contacts(curve: Array) -> Array:
    """Return the vectors of a curve for the dynamics. The torques of any soles become four more point contacts."""
    if not curve.shape[1] % 3:
        return curve.reshape(len(curve), -1, 3)
    parts = Parts(curve)
    feet, forces = with_couples(parts.feet, parts.forces, parts.torques)
    return np.concatenate([parts.states[:, :FORCES], forces, parts.position[:, None], parts.velocity[:, None], feet], 1)


@inlined
def legs_of(states: Floats3) -> int:
    """Return the number of legs."""
    return (states.shape[1] - FEET) >> 1


@inlined
def angles_at(states: Floats3, node: Value) -> Vector:
    """Return roll, pitch and yaw [rad]."""
    return vector(states, node, ANGLES)


@inlined
def momentum_at(states: Floats3, node: Value) -> Vector:
    """Return the angular momentum [kg m^2/s]."""
    return vector(states, node, MOMENTUM)


@inlined
def force_at(states: Floats3, node: Value, leg: Value) -> Vector:
    """Return a foot's force [N]."""
    return vector(states, node, FORCES + leg)


@inlined
def position_at(states: Floats3, node: Value) -> Vector:
    """Return the CoM's position [m]."""
    return vector(states, node, POSITION + legs_of(states))


@inlined
def velocity_at(states: Floats3, node: Value) -> Vector:
    """Return the CoM's velocity [m/s]."""
    return vector(states, node, VELOCITY + legs_of(states))


@inlined
def foot_at(states: Floats3, node: Value, leg: Value) -> Vector:
    """Return a foot's position [m]."""
    return vector(states, node, FEET + legs_of(states) + leg)


class Parts:
    """Named, writable views into a curve (nodes, 12 + 6 legs), or any array of that shape. All are in world axes.

    The order of the states is the one that gives the narrowest band. A planar robot has the same states, with
    those that leave its plane pinned and so left out of the linear system.

    Attributes:
        angles: (nodes, 3) roll, pitch and yaw [rad].
        momentum: (nodes, 3) angular momentum about the CoM [kg m^2/s].
        position, velocity: (nodes, 3) of the CoM [m], [m/s].
        forces, feet: (nodes, legs, 3) [N], [m].
        timing: (nodes, 0 or 1, 3) the ``DILATION`` and the ``CLOCK`` [s] of ``problem/durations.py``.
        states: (nodes, vectors, 3) all of them, as kernels read them.
        soles, torques: (nodes, legs, 3) each sole's roll, pitch and yaw [rad], and the ground's torque on it [N m].
            They add 1 + 6 legs states. With point feet, they have no legs.
    """

    def __init__(self, array: Array) -> None:
        self.array, self.states = array, as_states(array)
        states, legs = self.states, legs_of(self.states)
        self.angles, self.momentum = states[:, ANGLES], states[:, MOMENTUM]
        self.forces = states[:, FORCES : FORCES + legs]
        self.position, self.velocity = states[:, POSITION + legs], states[:, VELOCITY + legs]
        self.feet, self.timing = states[:, FEET + legs : FEET + 2 * legs], states[:, FEET + 2 * legs :]

    @property
    def soles(self) -> Array:
        return self._of_soles()[:, 0]

    @property
    def torques(self) -> Array:
        return self._of_soles()[:, 1]

    def _of_soles(self) -> Array:
        block = self.array[:, 1 : _sole_block(self.array.shape[1])]
        return block.reshape(len(block), 2, block.shape[1] // 6, 3)

    @classmethod
    def zeros(cls, nodes: int, legs: int, soles: bool = False) -> "Parts":
        """Return the parts of a new curve."""
        return cls(np.zeros((nodes, 12 + 6 * legs + soles * (1 + 6 * legs))))

    @classmethod
    def indices(cls, shape: tuple[int, ...]) -> "Parts":
        """Return views in which each entry is its own index in the flattened curve."""
        return cls(np.arange(shape[0] * shape[1]).reshape(shape))


class Units(NamedTuple):
    """The length [m], time [s], force [N] and inertia [kg m^2] that each count as 1 in normalised units."""

    length: float
    time: float
    force: float
    inertia: float

    @classmethod
    @lru_cache(maxsize=16)
    def of(cls, robot: Robot) -> "Units":
        """Return the robot's leg length, pendulum time, weight and mean inertia. One set of weights then fits all."""
        return cls(leg_length(robot), pendulum_time(robot), weight(robot), float(np.trace(robot.inertia)) / 3)

    @classmethod
    def paper(cls, robot: Robot) -> "Units":
        """Return SI units, as in the paper. Angular momentum is divided by the inertia, to give an angular rate."""
        return cls(1.0, 1.0, 1.0, float(robot.inertia[1, 1]))

    @lru_cache(maxsize=16)  # noqa: B019
    def of_states(self, legs: int, soles: bool = False) -> Array:
        """Return the unit (states,) of each state."""
        units = Parts(np.ones_like(Parts.zeros(1, legs, soles).array))
        units.torques[:] = self.force * self.length
        units.angles[:], units.momentum[:], units.forces[:] = 1.0, self.inertia / self.time, self.force
        units.position[:], units.velocity[:], units.feet[:] = self.length, self.length / self.time, self.length
        return units.array[0]
