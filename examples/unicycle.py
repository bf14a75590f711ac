"""Parallel parking for a unicycle, the paper's first figure: the flow with no legs in it.

The state is x [m], y [m] and heading [rad]. Sliding sideways is the one direction that is not actuated, and it turns
with the heading, so the metric depends on the state. ``python examples/unicycle.py parking.png`` draws the homotopy.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from legged_aghf.arrays import Array
from legged_aghf.flow import affine, solver

TIMES = np.linspace(0.0, 1.0, 61)


def no_drift(x: Array) -> tuple[Array, Array]:
    """Return F_d = 0 and its derivative."""
    return np.zeros(x.shape), np.zeros((*x.shape, 3))


def coframe(x: Array) -> tuple[Array, Array]:
    """Return the rows that read sideways speed, forward speed and turn rate off dx/dt, and their derivative."""
    cos, sin, zero = np.cos(x[:, 2]), np.sin(x[:, 2]), np.zeros(len(x))
    rows = np.array([[-sin, cos, zero], [cos, sin, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
    slopes = np.zeros((len(x), 3, 3, 3))
    slopes[:, 0, :, 2], slopes[:, 1, :, 2] = -rows[:, 1], rows[:, 0]
    return rows, slopes


UNICYCLE = affine.AffineSystem(no_drift, coframe, controls=2)


def park(penalty: float = 1e3) -> tuple[list[Array], Array]:
    """Move 1 m sideways. Returns the curve (nodes, 3) at every step of the flow, and the integrated path."""
    line = np.outer(TIMES, (0.0, 1.0, 0.0))
    line[:, 0] = 0.05 * np.sin(2 * np.pi * TIMES)  # the exact line is a saddle, which the flow would never leave
    free = np.ones(line.shape, bool)
    free[[0, -1]] = False
    curves = [line]
    problem = affine.affine_problem(UNICYCLE, TIMES, free, penalty)
    solver.run(problem, line, solver.FlowSettings.paper(penalty, s_max=50.0), lambda now: curves.append(now.curve))
    return curves, affine.integrated_path(UNICYCLE, TIMES, line[0], affine.extract_control(UNICYCLE, TIMES, curves[-1]))


if __name__ == "__main__":
    homotopy, path = park()
    figure = Figure(layout="constrained")
    axes = figure.add_subplot(xlabel="x [m]", ylabel="y [m]", aspect="equal", title="From the straight line to parking")
    for i, curve in list(enumerate(homotopy))[::3]:
        axes.plot(*curve.T[:2], color=(0, 0.8 * i / len(homotopy), 0.8 * i / len(homotopy)), lw=0.7)
    axes.plot(*path.T[:2], "r--", label="integrated path")
    axes.legend()
    figure.savefig(sys.argv[1] if sys.argv[1:] else "parking.png")
