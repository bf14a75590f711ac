"""A plan that ends at rest ends in static equilibrium, because a controller holds its last sample."""

import math

import numpy as np
from scipy.optimize import nnls

from legged_aghf.arrays import Array, cross, norm
from legged_aghf.compiled.kernels import Floats2, kernel
from legged_aghf.compiled.vectors import IDENTITY, UP, ZERO, put, vector
from legged_aghf.compiled.vectors import cross as vector_cross
from legged_aghf.failures import Advice
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.layout import Units
from legged_aghf.model.plan import point_contacts
from legged_aghf.model.robot import has_soles
from legged_aghf.model.scenario import Scenario, is_at_rest
from legged_aghf.problem.context import Context, Grid, prepared
from legged_aghf.terrain.patches import normals, patch
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

FINAL_BALANCE = Condition("balance at the goal", "of the weight", (Advice.MOVE_GOAL,))
TOLERANCE = 1e-3  # of the net force in weights, and of the net moment in weights times the leg length
#: The term's weight as a constraint, and as a cost. With less, the flow needs more steps to meet the tolerance.
WEIGHTS = {Kind.ZERO: 100.0, Kind.COST: 1e4}
#: The feet hold the robot, or nearly do, if some forces within a share of the friction leave no more net wrench.
HOLDS, NEARLY_HOLDS, USABLE_FRICTION = 1e-4, 0.01, 0.8
AROUND = np.exp(2j * np.pi * np.arange(8) / 8)  # directions of the edges of a friction pyramid


def must_balance(scenario: Scenario) -> bool:
    """Return whether a plan must be refused unless it ends in balance: it ends at rest, and its feet can hold it.

    They can if they are soles, or three or more, or a planar robot's front and hind ones. The paper's own flow poses no
    balance.
    """
    robot = scenario.robot
    are_spread = len({leg.nominal.item(0) for leg in robot.legs}) > 1 if robot.planar else len(robot.legs) > 2
    return (are_spread or has_soles(robot)) and is_at_rest(scenario.goal) and not scenario.solver.paper


def terms(context: Context) -> list[Term]:
    """Return zero net force and moment at the last node.

    On one or two point feet that may be impossible. It is then tried only on a first attempt,
    and is a cost if the footholds are already pinned a little off balance.
    """
    scenario, loaded = context.scenario, context.schedule.loaded[-1]
    if must_balance(scenario) or context.margins.was_broken(FINAL_BALANCE):
        return [_net_wrench_term(context, Kind.ZERO)]
    if not (is_at_rest(scenario.goal) and loaded.any() and context.margins.comfort >= 1):
        return []
    may_move = context.free.feet[-1, loaded, 0].any() or context.free.position[-1, 0]
    left = 0.0 if may_move else _least_wrench(scenario, context.curve.position[-1], context.curve.feet[-1, loaded])
    return [_net_wrench_term(context, Kind.ZERO if left < HOLDS else Kind.COST)] if left < NEARLY_HOLDS else []


def check(evidence: Evidence) -> list[Violation]:
    """Check the last sample, if the plan ends at rest on feet that can hold the robot."""
    plan, scenario, units = evidence.plan, evidence.scenario, Units.of(evidence.robot)
    if not is_at_rest(scenario.goal):
        return []
    feet, forces = point_contacts(plan, slice(-1, None))
    values = np.concatenate([forces[0], feet[0], plan.position[-1:]])
    error = max(math.hypot(*part) for part in _net_wrench(values, units.force, units.length).tolist())
    may_fail = error > TOLERANCE and not must_balance(scenario)
    if may_fail and _least_wrench(scenario, plan.position[-1], plan.feet[-1, evidence.planted[-1]]) > HOLDS:
        return []
    return [Violation(FINAL_BALANCE, error, TOLERANCE, error, plan.duration)]


def _least_wrench(scenario: Scenario, com: Array, feet: Array) -> float:
    """Return the smallest net wrench, in normalised units, that forces at ``feet`` (m, 3) [m] can leave on the body."""
    if not (len(feet) and np.isfinite(feet + com).all()):
        return np.inf
    units, up = (
        Units.of(scenario.robot),
        normals(patch(scenario.terrain, feet[:, :2], feet[:, 2] + 1e-3).gradient)[:, None],
    )
    along = cross(up, np.column_stack([AROUND.real, AROUND.imag, 0 * AROUND.real]))
    edges = up + USABLE_FRICTION * scenario.terrain.friction * along  # (m, 8, 3)
    wrenches = np.concatenate([edges, cross((feet - com)[:, None] / units.length, edges)], axis=2)
    shares, left = nnls(wrenches.reshape(-1, 6).T, np.array([0.0, 0.0, 1.0, 0.0, 0.0, 0.0]), maxiter=1000)
    largest = units.force * norm((shares.reshape(len(feet), -1, 1) * edges).sum(axis=1)).max()
    return float(left) if largest < (scenario.robot.max_force or np.inf) else np.inf


class NetWrench(Term):
    """The net force, and the net moment about the CoM, at the last node. It reads its forces, its feet and its CoM."""

    def __init__(self, grid: Grid, kind: Kind) -> None:
        columns = np.concatenate([grid.index.forces[-1], grid.index.feet[-1], grid.index.position[-1:]])
        super().__init__("final balance", kind, columns.reshape(1, -1), np.array([WEIGHTS[kind]]))
        self.vectors, self.units = columns, Units.of(grid.robot)

    def residual(self, curve: Array) -> Array:
        return _net_wrench(curve.take(self.vectors), self.units.force, self.units.length).reshape(1, 6)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return _derivatives(curve.take(self.vectors), self.units.force, self.units.length)[: len(sites)]


class NetWrenchOnSoles(NetWrench):
    """The same, with the soles' torques."""

    def __init__(self, grid: Grid, kind: Kind) -> None:
        super().__init__(grid, kind)
        self.torques = grid.index.torques[-1].reshape(1, -1)
        self.columns = np.hstack([self.columns, self.torques])
        self.by_torques = np.tile(np.eye(6, 3, -3), len(grid.robot.legs)) / (self.units.force * self.units.length)

    def residual(self, curve: Array) -> Array:
        return super().residual(curve) + curve.take(self.torques) @ self.by_torques.T

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return np.concatenate([super().jacobian(curve, sites), self.by_torques[None][: len(sites)]], axis=2)


@prepared
def _net_wrench_term(grid: Grid, kind: Kind) -> Term:
    return (NetWrenchOnSoles if has_soles(grid.robot) else NetWrench)(grid, kind)


@kernel
def _net_wrench(values: Floats2, weight: float, length: float) -> Array:
    wrench, legs, force, moment = np.empty((2, 3)), len(values) // 2, ZERO, ZERO
    for leg in range(legs):
        force = force + vector(values, leg)
        moment = moment + vector_cross(vector(values, legs + leg) - vector(values, 2 * legs), vector(values, leg))
    put(force / weight - UP, wrench, 0)
    put(moment / (weight * length), wrench, 1)
    return wrench


@kernel
def _derivatives(values: Floats2, weight: float, length: float) -> Array:
    rows, legs = np.zeros((6, len(values), 3)), len(values) // 2
    for k, axis in enumerate(IDENTITY):
        by_com, per_moment = ZERO, axis / (weight * length)
        for leg in range(legs):
            by_foot = vector_cross(vector(values, leg), per_moment)
            put(axis / weight, rows, k, leg)
            put(vector_cross(per_moment, vector(values, legs + leg) - vector(values, 2 * legs)), rows, 3 + k, leg)
            put(by_foot, rows, 3 + k, legs + leg)
            by_com = by_com - by_foot
        put(by_com, rows, 3 + k, 2 * legs)
    return rows.reshape(1, 6, -1)
