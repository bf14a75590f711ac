"""Run the paper's own flow and keep what its figures show. These curves are studied, not verified or returned."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow.solver import Result
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import PaperFlow, Scenario, Solver
from legged_aghf.planning.attempt import Attempt, Choice
from legged_aghf.planning.sampling import integrated_path, planning_error, sample_plan
from legged_aghf.planning.timing import choose_timing

MESH_STEP = 0.03  # s


@dataclass(frozen=True)
class PaperRun:
    """One run of the paper's flow.

    Attributes:
        times: (nodes,) [s].
        curve, path: (nodes, states) the paper's x* and its integrated path.
        motion: x* as samples.
        s, error: (steps,) the planning error e along the flow.
    """

    times: Array
    curve: Array
    path: Array
    motion: Plan
    s: Array
    error: Array


def run_paper_flow(scenario: Scenario, settings: PaperFlow) -> PaperRun:
    """Deform the straight line with fixed lambda and no duals until ``s_max``."""
    scenario = replace(scenario, solver=Solver(mesh_step=MESH_STEP, paper=settings))
    history = []

    def record(times: Array, now: Result) -> None:
        history.append((now.s, planning_error(scenario.robot, times, now.curve)))

    attempt = Attempt(scenario, choose_timing(scenario, 1.0, 1.0), Choice(room=0.0), record)
    posed, result = attempt.flow(attempt.settings)
    times, (s, error) = posed.schedule.times, np.array(history).T
    return PaperRun(
        times,
        result.curve,
        integrated_path(scenario.robot, times, result.curve),
        sample_plan(posed, result.curve),
        s,
        error,
    )
