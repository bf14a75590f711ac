"""A single rigid body on massless legs with point feet or soles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, apply_transposed, norm
from legged_aghf.errors import invalid
from legged_aghf.limits import label, number, numbers, positive, store
from legged_aghf.model.chains import SerialChain, pose_error
from legged_aghf.model.kinematics import forward, inverse
from legged_aghf.model.links import Links, joint_limits
from legged_aghf.model.rotation import FALL
from legged_aghf.model.shapes import TORSO, Capsule, Mesh, store_shapes
from legged_aghf.model.soles import Sole


@dataclass(frozen=True, eq=False)
class Leg:
    """A leg: its ``hip`` and ``nominal`` foot (3,) in body axes from the CoM, and ``reach`` (2,) from the hip [m].

    It ends in a point, and may have ``links``; or it ends in a ``sole``, and may have a ``chain`` of six joints.
    """

    name: str
    hip: Array
    nominal: Array
    reach: Array
    links: Links | None = None
    sole: Sole | None = None
    chain: SerialChain | None = None

    def __post_init__(self) -> None:
        name = label("a leg's name", self.name)
        store(
            self,
            hip=numbers(f"hip of leg {name}", self.hip, (3,)),
            reach=numbers(f"reach of leg {name}", self.reach, (2,)),
        )
        store(self, nominal=numbers(f"nominal foot of leg {name}", self.nominal, (3,)))
        if not 0 <= self.reach[0] < self.reach[1]:
            raise invalid(f"reach of leg {name} must be [min, max] with 0 <= min < max, not {self.reach.tolist()}")
        length = float(norm(self.nominal - self.hip))
        if not self.reach[0] <= length <= self.reach[1]:
            raise invalid(
                f"the nominal foot of leg {name} is {length:.3g} m from its hip, "
                f"outside its reach {self.reach.tolist()}"
            )
        number(f"the depth of leg {name}'s nominal foot below the CoM", -self.nominal[2], 0.01, 100.0)
        if self.sole is not None or self.chain is not None:
            self._check_sole()
        if self.links is not None:
            limits.instance(f"links of leg {name}", self.links, Links)
            centre = foot_centre(self, np.zeros(3), np.eye(3), self.nominal)
            angles, ranges = inverse(self.links, centre), joint_limits(self.links)[0]
            if norm(forward(self.links, angles)[-1] - centre) > 1e-6:
                raise invalid(f"the links of leg {name} cannot reach its nominal foot")
            if (angles < ranges[:, 0]).any() or (angles > ranges[:, 1]).any():
                raise invalid(
                    f"the nominal foot of leg {name} needs angles {angles.round(2).tolist()}, outside the joint ranges"
                )

    def _check_sole(self) -> None:
        if self.sole is None or self.links is not None:
            raise invalid(f"leg {self.name}: a sole goes with a chain of six joints, and a point foot with links")
        limits.instance(f"sole of leg {self.name}", self.sole, Sole)
        if self.chain is not None:
            limits.instance(f"chain of leg {self.name}", self.chain, SerialChain)
            standing, ranges = self.chain.standing, joint_limits(self.chain)[0]
            error = pose_error(self.chain.forward(standing[None]), (self.nominal - self.hip)[None], np.eye(3)[None])
            if np.abs(error).max() > 0.02:
                raise invalid(f"the standing angles of leg {self.name} do not put its sole level on its nominal place")
            if (standing < ranges[:, 0]).any() or (standing > ranges[:, 1]).any():
                raise invalid(f"the standing angles of leg {self.name} are outside the joint ranges")

    @property
    def mechanism(self) -> Links | SerialChain | None:
        """Its links or its chain, whichever it has."""
        return self.links or self.chain


@dataclass(frozen=True, eq=False)
class Robot:
    """A robot, in SI units and body axes. docs/files.md describes each field.

    ``inertia`` may be a number, a diagonal or a tensor, about the CoM; it is kept as a (3, 3) tensor.
    """

    name: str
    mass: float
    inertia: Array
    body_clearance: float
    legs: Sequence[Leg]
    planar: bool = False
    swing_height: float = 0.0
    min_foot_drop: float | None = None
    max_force: float | None = None
    max_foot_speed: float | None = None
    max_tilt: float | None = None
    com_offset: Array = field(default_factory=lambda: np.zeros(3))
    shapes: Sequence[Capsule] = ()
    meshes: Sequence[Mesh] = ()
    held: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        label("the robot's name", self.name)
        store(
            self,
            mass=positive("mass", self.mass),
            inertia=_inertia_tensor(self.inertia),
            legs=limits.instances("legs", self.legs, Leg),
        )
        store(self, com_offset=numbers("com_offset", self.com_offset, (3,)))
        for key in ("body_clearance", "swing_height"):
            store(self, **{key: number(key, getattr(self, key), 0.0)})
        for key in ("min_foot_drop", "max_force", "max_foot_speed", "max_tilt"):
            if getattr(self, key) is not None:
                store(self, **{key: (number if key == "min_foot_drop" else positive)(key, getattr(self, key))})
        if self.max_tilt is not None and self.max_tilt > np.pi:
            raise invalid(f"max_tilt is in radians, so at most 3.14, not {self.max_tilt:g}")
        store_shapes(self, [TORSO])
        limits.instance("held", self.held, Mapping)
        store(self, held={label("a held joint", key): number(f"held {key}", angle) for key, angle in self.held.items()})
        self._check_legs()
        if self.planar and (self.inertia[0, 1] or self.inertia[1, 2]):
            raise invalid("a planar robot's inertia cannot couple y with x or z")
        if self.max_force is not None and self.max_force * len(self.legs) < weight(self):
            raise invalid(
                f"max_force {self.max_force:g} N a foot cannot carry the robot's weight of {weight(self):.4g} N"
            )

    def _check_legs(self) -> None:
        if not self.legs:
            raise invalid("a robot needs at least one entry in legs")
        limits.within_limit("the number of legs", len(self.legs), limits.LEGS)
        for what, names in (("leg", [leg.name for leg in self.legs]), ("joint", [*joint_names(self), *self.held])):
            if len({name.casefold() for name in names}) < len(names):
                raise invalid(f"every {what} needs a name of its own, not {', '.join(names)}")
        for key, what in (("links", "links"), ("sole", "a sole"), ("chain", "a chain")):
            if len({getattr(leg, key) is None for leg in self.legs}) > 1:
                raise invalid(f"give {what} for every leg or for none")
        if has_soles(self) and (self.planar or len(self.legs) != 2):
            raise invalid("soles are for 3D robots with two legs")
        for leg in self.legs:
            if self.planar and (leg.hip[1] or leg.nominal[1]):
                raise invalid(f"the robot is planar, so the hip and nominal foot of leg {leg.name} need y = 0")
            if leg.links and len(leg.links.joints) == 2 and not self.planar:
                raise invalid(f"leg {leg.name} needs 3 joints; 2 are for planar robots")
            if self.min_foot_drop is not None and leg.hip[2] - leg.nominal[2] < self.min_foot_drop:
                raise invalid(f"the nominal foot of leg {leg.name} is less than min_foot_drop below its hip")
        if self.body_clearance > max(leg.reach[1] - leg.hip[2] for leg in self.legs):
            raise invalid(f"body_clearance {self.body_clearance:g} m is more than the legs can reach")


def _inertia_tensor(value: object) -> Array:
    given = numbers("inertia", value, (), (3,), (3, 3))
    tensor = given if given.ndim == 2 else np.eye(3) * given
    if np.abs(tensor - tensor.T).max() > 1e-6 * np.abs(tensor).max():
        raise invalid(f"inertia must be symmetric, not {given.tolist()}")
    if np.linalg.eigvalsh(tensor)[0] < 1e-12:
        raise invalid(f"inertia must be positive definite, not {given.tolist()}")
    return numbers("inertia", (tensor + tensor.T) / 2, (3, 3))


def has_soles(robot: Robot) -> bool:
    """Return whether a robot's feet are flat, and not points."""
    return robot.legs[0].sole is not None


def weight(robot: Robot) -> float:
    """Return the robot's weight [N]."""
    return -FALL.z * robot.mass


@lru_cache(maxsize=16)
def leg_length(robot: Robot) -> float:
    """Return the mean distance [m] from a hip to its nominal foot: the planner's unit of length."""
    return max(float(norm(per_leg(robot, "nominal") - per_leg(robot, "hip")).mean()), 0.01)


@lru_cache(maxsize=16)
def inverse_inertia(robot: Robot) -> Array:
    """Return the inverse (3, 3) of the inertia tensor."""
    return np.linalg.inv(robot.inertia)


def pendulum_time(robot: Robot) -> float:
    """Return ``sqrt(leg length / g)`` [s]: the planner's unit of time."""
    return math.sqrt(leg_length(robot) / -FALL.z)


@lru_cache(maxsize=48)
def per_leg(robot: Robot, key: str) -> Array:
    """Return ``hip``, ``nominal`` or ``reach`` of every leg, stacked along the first axis."""
    values = np.array([getattr(leg, key) for leg in robot.legs])
    values.setflags(write=False)
    return values


def joint_names(robot: Robot) -> list[str]:
    """Return the names of all joints, leg by leg; none if the links are not given."""
    return [joint.name for leg in robot.legs if leg.mechanism for joint in leg.mechanism.joints]


def foot_centre(leg: Leg, position: Array, rotation: Array, contact: Array) -> Array:
    """Return the foot's centre (..., 3) in body axes from the hip, for a world CoM, rotation and contact point."""
    lift = (0.0, 0.0, leg.links.foot_radius if leg.links else 0.0)
    return apply_transposed(rotation, contact + lift - position) - leg.hip
