"""An example whole-body controller for a robot on soles, meant to be copied. It needs a model of the dynamics.

At each tick one least-squares problem finds the accelerations and the contact forces that best track the plan's CoM,
attitude and soles. The forces are sums of the edges of friction pyramids at each sole's corners, with weights that
cannot be negative, so the soles neither pull, slip nor tip. Everything is in world axes and SI units.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, qr, solve_triangular
from scipy.optimize import nnls

from legged_aghf.arrays import Array
from legged_aghf.sim.controller import Motion, Target, turn_between

# Natural frequencies [rad/s]. The CoM's is low, because a sole can push it only gently.
COM_FREQUENCY, TURN_FREQUENCY, SOLE_FREQUENCY = 5.0, 12.0, 30.0
# Weights on errors in m/s^2 or rad/s^2. The torso gives way first, which lets the robot balance with it.
PHYSICS, SOLE, COM, ATTITUDE = 300.0, 30.0, 10.0, 1.5
PLANNED_WRENCH = 0.5  # per kg: it shares the load between the feet as planned
EVEN_LOAD = 0.05  # on each edge's force per kg: it makes the answer unique


@dataclass(frozen=True)
class Dynamics:
    """The model at the measured state. The first six velocities are the base's, and the rest the joints'.

    Attributes:
        inertia, bias: M (n, n) and h (n,) of ``M a + h = torques + J' wrenches``.
        jacobians: J (legs, 6, n), each sole's velocity and angular velocity per velocity.
        twists, drifts: (legs, 6) those velocities, and their rates when ``a`` is zero.
        turning: (3, n) the torso's angular velocity per velocity.
    """

    inertia: Array
    bias: Array
    jacobians: Array
    twists: Array
    drifts: Array
    turning: Array


def contact_edges(corners: Array, friction: float) -> Array:
    """Return the wrenches (6, 16) of the pyramids' edges at a sole's ``corners`` (4, 3), in its own axes."""
    edges = np.array([[friction, 0, 1], [-friction, 0, 1], [0, friction, 1], [0, -friction, 1]])
    forces = np.tile(edges, (len(corners), 1))
    return np.hstack([forces, np.cross(corners.repeat(len(edges), axis=0), forces)]).T


def track(mass: float, edges: Sequence[Array], target: Target, actual: Motion, model: Dynamics) -> Array:
    """Return the joints' torques [N m]. ``edges`` has each leg's ``contact_edges``."""
    wanted, down = target.motion, target.contact
    assert wanted.soles is not None and actual.soles is not None and target.torques is not None
    com = COM_FREQUENCY * (
        COM_FREQUENCY * (wanted.position - actual.position) + 2 * (wanted.velocity - actual.velocity)
    )
    tilt = turn_between(actual.rotation, wanted.rotation)
    attitude = TURN_FREQUENCY * (TURN_FREQUENCY * tilt + 2 * (wanted.spin - actual.spin))
    error = np.hstack([wanted.feet - actual.feet, turn_between(actual.soles, wanted.soles)])
    error[down] *= (0, 0, 1, 1, 1, 0)  # a sole that has landed is pressed flat, but not dragged to its place
    twists = np.hstack([wanted.foot_velocities, target.sole_spins * ~down[:, None]])
    soles = SOLE_FREQUENCY * (SOLE_FREQUENCY * error + 2 * (twists - model.twists)) - model.drifts
    soles[:, :3] += target.accelerations

    # The soles' wrenches per kg are `wrenches @ weights`.
    # Each task is a weight and an equation: `by_acceleration @ a + by_weights @ weights = goal`.
    in_world = (np.kron(np.eye(2), axes) @ own for axes, own in zip(wanted.soles, edges, strict=True))
    wrenches = block_diag(*(own if is_down else own[:, :0] for own, is_down in zip(in_world, down, strict=True)))
    jacobian, planned = np.vstack(list(model.jacobians)), np.hstack([target.forces, target.torques]) / mass
    dofs, count = len(model.bias), wrenches.shape[1]
    tasks = [
        (PHYSICS, model.inertia[:6] / mass, -jacobian.T[:6] @ wrenches, -model.bias[:6] / mass),
        (SOLE, jacobian, 0.0, soles.ravel()),
        (ATTITUDE, model.turning, 0.0, attitude),
        (COM, 0.0, wrenches.reshape(len(down), 6, -1)[:, :3].sum(axis=0), planned[:, :3].sum(axis=0) + com),
        (PLANNED_WRENCH, 0.0, wrenches, planned.ravel()),
        (EVEN_LOAD, 0.0, np.eye(count), np.zeros(count)),
    ]
    rows = np.zeros((sum(len(task[3]) for task in tasks), dofs + count + 1))
    first = 0
    for weight, by_acceleration, by_weights, goal in tasks:
        own, first = rows[first : first + len(goal)], first + len(goal)
        own[:, :dofs], own[:, dofs:-1], own[:, -1] = by_acceleration, by_weights, goal
        own *= weight

    # After a QR factorisation, the lower rows hold only the weights, and the upper ones then give the accelerations.
    (triangle,) = qr(rows, mode="r", check_finite=False)
    upper, lower = triangle[:dofs], triangle[dofs : dofs + count]
    weights = nnls(lower[:, dofs:-1], lower[:, -1], maxiter=50 * count)[0] if count else np.empty(0)
    accelerations = solve_triangular(upper[:, :dofs], upper[:, -1] - upper[:, dofs:-1] @ weights, check_finite=False)
    return (model.inertia @ accelerations + model.bias - mass * jacobian.T @ wrenches @ weights)[6:]
