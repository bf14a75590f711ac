"""A MuJoCo model built from a robot file and a terrain."""

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import invalid
from legged_aghf.model import kinematics
from legged_aghf.model.body import body_of
from legged_aghf.model.links import Joint, link_masses
from legged_aghf.model.robot import Leg, Robot, foot_centre, leg_length, weight
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.shapes import Boxes, Flat

TIME_STEP = 0.002  # s
CENTRES = np.array([0.9, 0.15, 0.6])  # of each link's mass, as shares of its length
GYRATION = 0.15  # leg lengths: the radius of gyration of a link whose inertia is not given
ROTOR, CHAIN_ROTOR = 0.007, 0.001  # a motor's inertia, which a URDF cannot state: 0.01 kg m^2 on a Go2 and on a G1
CHAIN_MASS = 0.03  # of the robot, for each link of a humanoid's leg whose mass is not given
SOLE = 0.02  # m thick
#: A link's mass [kg], and its centre (3,) [m] and own inertia (3, 3) [kg m^2] when the robot stands.
LinkMass = tuple[float, Array, Array]
DEPTH = 2.0  # m of ground under the lowest surface


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(
        parent, tag, {key: " ".join(map(str, np.ravel(np.array(value)))) for key, value in attributes.items()}
    )


def _inertia_of_point(mass: float, place: Array) -> Array:
    return mass * (place @ place * np.eye(3) - np.outer(place, place))


def _add_shapes(parent: Element, robot: Robot, leg: int, frame: int) -> None:
    """Add the capsules of one link. They touch the ground; a foot has a ball of its own."""
    body = body_of(robot)
    for i in np.flatnonzero((body.leg == leg) & (body.frame == frame) & body.avoids_ground):
        if norm(body.ends[i, 1] - body.ends[i, 0]) > 1e-4:
            _add(parent, "geom", type="capsule", size=body.radius[i], fromto=body.ends[i])
        else:
            _add(parent, "geom", type="sphere", size=body.radius[i], pos=body.ends[i, 0])


def _add_joint(
    body: Element, motors: Element, robot: Robot, name: str, joint: Joint, axis: Array, rotor: float
) -> None:
    """Add a hinge and its motor. ``rotor`` is the motor's inertia, in units of the robot's mass and leg length."""
    length, stops = leg_length(robot), {} if joint.range is None else {"range": joint.range}
    _add(body, "joint", name=name, axis=axis, ref=joint.zero, armature=rotor * robot.mass * length**2, **stops)
    torque = joint.max_torque or weight(robot) * length
    _add(motors, "motor", joint=name, ctrlrange=(-torque, torque))


def _add_chain(torso: Element, motors: Element, robot: Robot, number: int, leg: Leg) -> list[LinkMass]:
    """Add a six-joint leg, whose sole is a thin box."""
    chain, body, parts = leg.chain, torso, []
    assert chain and leg.sole
    standing = chain.forward(chain.standing[None])
    for j, (link, centre) in enumerate(zip(chain.links, leg.hip + chain.link_centres(standing)[0], strict=True)):
        mass = link.joint.mass or CHAIN_MASS * robot.mass
        own = np.full(3, mass * (GYRATION * leg_length(robot)) ** 2) if link.inertia is None else link.inertia
        body = _add(body, "body", pos=link.origin if j else leg.hip + link.origin)
        _add(body, "inertial", pos=link.centre, mass=mass, diaginertia=np.maximum(own, 1e-6))
        _add_joint(body, motors, robot, f"j{number}_{j}", link.joint, link.axis, CHAIN_ROTOR)
        _add_shapes(body, robot, number, j)
        parts.append((mass, centre, standing.rotations[0, j] * own @ standing.rotations[0, j].T))
    middle, size = leg.sole.centre + np.array([0, 0, SOLE / 2 - chain.ankle]), (*leg.sole.half_size, SOLE / 2)
    _add(body, "geom", name=f"foot{number}", type="box", size=size, pos=middle)
    _add(body, "site", name=f"foot{number}", pos=(0, 0, -chain.ankle))
    return parts


def _add_leg(torso: Element, motors: Element, robot: Robot, number: int, leg: Leg) -> list[LinkMass]:
    """Add a three-joint leg, whose foot is a ball."""
    links, length = leg.links, leg_length(robot)
    assert links
    bones = np.array([[0, links.side_offset, -links.drop_offset], [0, 0, -links.thigh], [0, 0, -links.calf]])
    points = leg.hip + kinematics.forward(
        links, kinematics.inverse(links, foot_centre(leg, np.zeros(3), np.eye(3), leg.nominal))
    )
    body, parts = torso, []
    masses = link_masses(links, robot.mass / len(robot.legs))
    for j, (joint, mass) in enumerate(zip(links.joints, masses, strict=True)):
        own = mass * (GYRATION * length) ** 2
        body = _add(body, "body", pos=bones[j - 1] if j else leg.hip)
        _add(body, "inertial", pos=CENTRES[j] * bones[j], mass=mass, diaginertia=[own] * 3)
        axis = joint.sign * np.array((0, 1, 0) if j else (1, 0, 0))
        _add_joint(body, motors, robot, f"j{number}_{j}", joint, axis, ROTOR)
        _add_shapes(body, robot, number, j)
        parts.append((mass, points[j] + CENTRES[j] * (points[j + 1] - points[j]), own * np.eye(3)))
    radius = max(links.foot_radius, 1e-3)
    _add(body, "geom", name=f"foot{number}", type="sphere", size=radius, pos=bones[2])
    _add(body, "site", name=f"foot{number}", pos=bones[2])
    return parts


def _add_robot(world: Element, motors: Element, robot: Robot) -> None:
    """Add the robot. Its torso has what is left of the file's mass and inertia without the standing legs."""
    torso = _add(world, "body", name="torso")
    _add(torso, "freejoint")
    _add_shapes(torso, robot, -1, 0)
    add_leg = _add_chain if robot.legs[0].chain else _add_leg
    parts = [part for i, leg in enumerate(robot.legs) for part in add_leg(torso, motors, robot, i, leg)]
    mass = robot.mass - sum(part[0] for part in parts)
    if mass <= 0:
        raise invalid(f"the links of robot {robot.name} weigh more than its mass of {robot.mass:g} kg")
    centre = -np.sum([part[0] * part[1] for part in parts], axis=0) / mass
    inertia = robot.inertia - _inertia_of_point(mass, centre)
    for link_mass, place, own in parts:
        inertia -= _inertia_of_point(link_mass, place) + own
    moments, axes = np.linalg.eigh(inertia)
    inertia = axes * np.maximum(moments, 0.1 * np.linalg.eigvalsh(robot.inertia)[0]) @ axes.T
    _add(torso, "inertial", pos=centre, mass=mass, fullinertia=inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])


def _add_ground(root: Element, world: Element, terrain: Terrain, area: Array) -> None:
    touch = {"contype": 0, "conaffinity": 1}
    if isinstance(terrain, Flat):
        _add(world, "geom", type="plane", size=(0, 0, 1), pos=(0, 0, terrain.height), **touch)
    elif isinstance(terrain, Boxes):
        x, y, levels = terrain.tiles()
        for i, j in np.argwhere(~np.isnan(levels)):
            low, high = np.clip([[x[i], y[j]], [x[i + 1], y[j + 1]]], *area)
            low, high = np.append(low, np.nanmin(levels) - DEPTH), np.append(high, levels[i, j])
            if (high > low).all():
                _add(world, "geom", type="box", pos=(low + high) / 2, size=(high - low) / 2, **touch)
        for box in (box for box in terrain.boxes if box.bottom is not None):
            spans = np.clip(np.transpose([box.x, area[:, 1] if box.y is None else box.y]), *area)
            low, high = np.column_stack([spans, np.array([box.bottom, box.height])])
            if (high > low).all():
                _add(world, "geom", type="box", pos=(low + high) / 2, size=(high - low) / 2, **touch)
    else:
        heights = sample_ground(terrain, area)[..., 2]
        heights = np.nan_to_num(heights, nan=np.nanmin(heights) - DEPTH / 2)
        size = (*(area[1] - area[0]) / 2, max(np.ptp(heights), 1e-6), DEPTH)
        _add(
            _add(root, "asset"),
            "hfield",
            name="ground",
            nrow=len(heights),
            ncol=heights.shape[1],
            size=size,
            elevation=heights[::-1].round(5),
        )
        _add(world, "geom", type="hfield", hfield="ground", pos=(*area.mean(axis=0), heights.min()), **touch)


def sample_ground(terrain: Terrain, area: Array) -> Array:
    """Return the lowest ground on a regular grid (rows along y, columns along x, 3) over ``area`` (2, 2) [m]."""
    step = next(
        (step for step in (0.02, 0.04, 0.1) if np.prod(area[1] - area[0]) / step**2 < 5e5), 0.25
    )  # each divides a metre
    xy = np.stack(
        np.meshgrid(*(np.linspace(low, high, round((high - low) / step) + 1) for low, high in area.T)), axis=-1
    )
    return np.concatenate([xy, terrain.elevation(xy)[..., None]], axis=-1)


def model_xml(robot: Robot, terrain: Terrain, area: Array) -> str:
    """Return MJCF for the robot on the terrain within ``area`` (2, 2) [m]. The torso's frame is the standing CoM."""
    if robot.planar or not robot.legs[0].mechanism:
        raise invalid(
            f"robot {robot.name} cannot be simulated: "
            "that needs a 3D robot whose legs have links, like go2, g1 or one from a URDF"
        )
    root = Element("mujoco")
    _add(root, "compiler", angle="radian", balanceinertia="true", autolimits="true")
    _add(root, "option", timestep=TIME_STEP, cone="elliptic", impratio=10, integrator="implicitfast")
    _add(_add(root, "default"), "geom", friction=terrain.friction, solref=(0.008, 1), contype=1, conaffinity=0)
    world = _add(root, "worldbody")
    _add_robot(world, _add(root, "actuator"), robot)
    _add_ground(root, world, terrain, area)
    return tostring(root, encoding="unicode")
