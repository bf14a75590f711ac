"""A humanoid's legs are heavy, so they must move little enough for one rigid body to stand for the whole robot.

Each link counts as a point mass. As the legs leave their standing pose, the true CoM leaves the plan's; and as they
accelerate, the true centre of pressure does. A controller can make up for only so much of either.
"""

import numpy as np

from legged_aghf.arrays import Array, apply, apply_transposed, cross, norm, rates_of
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Linear, Term
from legged_aghf.initial_guess.guess import has_edges
from legged_aghf.model.chains import PosedChain, SerialChain
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.problem import weights
from legged_aghf.problem.chain_poses import ANGLES, COM, FOOT, SOLE, chain_poses
from legged_aghf.problem.collisions import instants_of
from legged_aghf.problem.context import Context
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

COM_SHIFT = Condition("the true CoM's distance from the plan", "m", (Advice.EASIER_GROUND,), margin=0.003, lazy=True)
PRESSURE_SHIFT = Condition(
    "the true centre of pressure's distance from the plan", "m", (Advice.MORE_TIME, Advice.EASIER_GROUND), margin=0.01
)
MOST_COM_SHIFT = 0.064  # leg lengths: 4 cm for a G1
#: Of the sole's length and width. In simulation a G1 stays up at 1.1 times its own, and falls at 1.3.
MOST_PRESSURE_SHIFT = 0.95
FOOT_LENGTH = 0.2  # leg lengths from the ankle to the toe, at which the tilting of a sole counts as a motion


def _moved_links(chain: SerialChain, posed: PosedChain) -> Array:
    """Return how far (m, 6, 3) [m] each link's centre of mass is from its standing place, in body axes."""
    return chain.link_centres(posed) - chain.link_centres(chain.forward(chain.standing[None]))


def terms(context: Context) -> list[Term]:
    """Return the bound on the true CoM once a plan has broken it, and a cost that spares the centre of pressure."""
    if context.robot.legs[0].chain is None:
        return []
    made: list[Term] = [_ComShift(context)] if context.margins.is_active(COM_SHIFT) else []
    return made + _smooth_swings(context) if has_edges(context.scenario) or context.margins.activated else made


def _smooth_swings(context: Context) -> list[Term]:
    """Return the cost of accelerating a swinging foot off its shape, which a limit would otherwise do abruptly.

    It is the one term that reads three nodes, and so widens the band. A wider margin makes it stiffer.
    """
    h, index, made = context.schedule.steps / context.units.time, context.index, []
    node, leg = np.nonzero(~context.schedule.loaded[1:-1])
    before, after = (2 / (h[node] + h[node + 1]) / step for step in (h[node], h[node + 1]))
    stiffness = weights.SWING_ACCELERATION * max(context.margins.of(PRESSURE_SHIFT) / PRESSURE_SHIFT.margin, 1.0) ** 2
    for name, columns, reference, scale in (
        ("lift", index.feet[..., 2:], context.curve.feet[..., 2:], 1 / context.units.length),
        ("tilt", index.soles[..., :2], context.posture.soles[..., :2], FOOT_LENGTH),
    ):
        factors = [scale * factor[:, None] for factor in (before, -before - after, after)]
        parts = [(columns[node + k, leg], factor) for k, factor in enumerate(factors)]
        offset = sum(reference[node + k, leg] * factor for k, factor in enumerate(factors))
        weight = stiffness * context.weight[node + 1, None]
        made.append(Linear.rows(f"swing {name} acceleration", Kind.COST, weight, *parts, offset=offset))
    return list(made)


class _ComShift(Term):
    """The true CoM's offset from the plan's, within a ball, at each node."""

    def __init__(self, context: Context) -> None:
        index, self.instant = context.index, instants_of(context).at_nodes
        self.legs = [chain_poses(context, number) for number in range(len(context.robot.legs))]
        own = [part[:, number] for number in range(len(self.legs)) for part in (index.feet, index.soles)]
        super().__init__(COM_SHIFT.name, Kind.CONE, np.hstack([*own, index.position, index.angles]), context.weight)
        self.per_moment = 1 / (context.robot.mass * context.units.length)
        self.radius = MOST_COM_SHIFT - context.margins_at_nodes(COM_SHIFT)

    def residual(self, curve: Array) -> Array:
        moments = [
            leg.chain.masses @ _moved_links(leg.chain, leg.chain.forward(leg.at(curve).angles[self.instant]))
            for leg in self.legs
        ]
        return np.hstack([self.radius, np.sum(moments, axis=0) * self.per_moment])

    def jacobian(self, curve: Array, sites: Array) -> Array:
        by_pose = []
        for leg in self.legs:
            posed, angles_by_pose = leg.at(curve).derivatives(self.instant[sites])
            carried = np.triu(np.tile(leg.chain.masses, (6, 1)))  # a joint moves its own link, and those below it
            arms = carried @ leg.chain.link_centres(posed) - carried.sum(axis=1)[:, None] * posed.origins
            by_pose.append(cross(posed.axes, arms).swapaxes(1, 2) @ angles_by_pose)
        own, both = [rows[..., part] for rows in by_pose for part in (FOOT, SOLE)], np.sum(by_pose, axis=0)
        rows = np.concatenate([*own, both[..., COM], both[..., ANGLES]], axis=2) * self.per_moment
        return np.pad(rows, ((0, 0), (1, 0), (0, 0)))


def check(evidence: Evidence) -> list[Violation]:
    """Check both shifts at every sample."""
    plan, robot, rotation = evidence.plan, evidence.robot, evidence.rotation
    if not evidence.chains:
        return []
    load = norm(plan.forces)[..., None] + 1e-9
    support = (load * plan.feet).sum(axis=1) / load.sum(axis=1)
    shift, moment = np.zeros((2, len(plan.time), 3))
    for leg, posed in zip(robot.legs, evidence.chains, strict=True):
        assert leg.chain
        true, moved = leg.hip + leg.chain.link_centres(posed), _moved_links(leg.chain, posed)
        shift += leg.chain.masses @ moved / robot.mass
        for sign, centres in ((1, true), (-1, true - moved)):  # less what the rigid body has in their place
            places = plan.position[:, None] + apply(rotation[:, None], centres)
            acceleration = rates_of(plan.time, rates_of(plan.time, places.reshape(len(places), -1)))
            needed = cross(places - support[:, None], acceleration.reshape(places.shape) - GRAVITY)
            moment += sign * leg.chain.masses @ needed
    sole = np.min([2 * leg.sole.half_size for leg in robot.legs if leg.sole], axis=0)
    pressure = np.abs(apply_transposed(rotation, moment))[:, [1, 0]] / evidence.scales["N"]
    return [
        *evidence.worst(COM_SHIFT, norm(shift) - MOST_COM_SHIFT * evidence.scales["m"], 1e-3),
        *evidence.worst(PRESSURE_SHIFT, (pressure - MOST_PRESSURE_SHIFT * sole).max(axis=1), 0.0),
    ]
