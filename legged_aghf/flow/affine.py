"""The paper's construction for any system ``dx/dt = F_d(x) + F(x) u``: metric, action, control, integrated path."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, apply, locate, norm
from legged_aghf.flow.action import Problem
from legged_aghf.flow.mesh import node_weights
from legged_aghf.flow.terms import Kind, Term


@dataclass(frozen=True)
class AffineSystem:
    """Functions of states (m, n), each of which returns a value and its derivative along a new last axis.

    Attributes:
        drift: F_d, (m, n).
        coframe: the inverse of ``[F_c | F]``, (m, n, n). Its last ``controls`` rows read off the control.
    """

    drift: Callable[[Array], tuple[Array, Array]]
    coframe: Callable[[Array], tuple[Array, Array]]
    controls: int


class ActuatedSpeed(Term):
    """The curve's velocity less the system's drift, split into forbidden and actuated directions, and weighted.

    In the paper's symbols it is ``D^(1/2) inv([F_c | F]) (dx/dt - F_d)``, at the middle of each interval. Its square is
    the integrand of the action.
    """

    def __init__(self, system: AffineSystem, times: Array, root: Array) -> None:
        first = np.arange(len(times) - 1)[:, None] * len(root)
        super().__init__("actuated speed", Kind.COST, first + np.arange(2 * len(root)), np.diff(times))
        self.system, self.root, self.step = system, root, np.diff(times)[:, None]

    def residual(self, curve: Array) -> Array:
        middle = (curve[:-1] + curve[1:]) / 2
        velocity = np.diff(curve, axis=0) / self.step - self.system.drift(middle)[0]
        return self.root * apply(self.system.coframe(middle)[0], velocity)

    def jacobian(self, curve: Array, sites: Array) -> Array:
        middle = (curve[:-1] + curve[1:]) / 2
        (drift, d_drift), (coframe, d_coframe) = self.system.drift(middle), self.system.coframe(middle)
        velocity = np.diff(curve, axis=0) / self.step - drift
        by_middle = (np.einsum("mijk,mj->mik", d_coframe, velocity) - coframe @ d_drift) / 2
        by_step = coframe / self.step[:, :, None]
        return (self.root[:, None] * np.concatenate([by_middle - by_step, by_middle + by_step], axis=2))[sites]


def affine_problem(system: AffineSystem, times: Array, free: Array, penalty: float) -> Problem:
    """Return the flow's problem for the metric ``G = inv([F_c | F])' D inv([F_c | F])`` with lambda ``penalty``."""
    root = np.ones(free.shape[1])
    root[: -system.controls] = np.sqrt(penalty)
    share = np.sqrt(node_weights(times))[:, None, None] * root[:, None]
    return Problem([ActuatedSpeed(system, times, root)], free, lambda curve: share * system.coframe(curve)[0])


def extract_control(system: AffineSystem, times: Array, curve: Array) -> Array:
    """Return the control (intervals, controls) that the curve asks for, constant on each interval."""
    return ActuatedSpeed(system, times, np.ones(curve.shape[1])).residual(curve)[:, -system.controls :]


def integrated_path(system: AffineSystem, times: Array, start: Array, control: Array) -> Array:
    """Return the states (nodes, n) that ``control`` really drives the system through."""
    from scipy.integrate import solve_ivp  # slow to import, and the planner never needs it

    def rate(t: float, x: Array) -> Array:
        actuated = np.linalg.inv(system.coframe(x[None])[0][0])[:, -system.controls :]
        return system.drift(x[None])[0][0] + actuated @ control[locate(times, t)[0]]

    return solve_ivp(rate, times[[0, -1]], start, t_eval=times, max_step=np.diff(times).min() / 2, rtol=1e-6).y.T


def planning_error(times: Array, curve: Array, path: Array) -> float:
    """Return the paper's e: the integral over time of the distance between a curve and its integrated path."""
    return float(node_weights(times) @ norm(curve - path))
