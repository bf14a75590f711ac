"""Each way to solve a case, measured in a process of its own: ``python -m benchmarks.contenders NAME FILE``."""

import argparse
import math
import os
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.integrate import BDF
from scipy.sparse import csc_matrix, dia_matrix

from benchmarks.cases import Transcription
from benchmarks.judge import add_checker_option, faults
from benchmarks.stopwatch import load_kernels, take_turns
from legged_aghf import Plan, Scenario, load_scenario, plan
from legged_aghf.arrays import Array
from legged_aghf.flow.action import Action
from legged_aghf.flow.solver import FlowSettings
from legged_aghf.initial_guess.guess import initial_guess
from legged_aghf.initial_guess.route.finder import find_route
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.sampling import sample_plan

NAMES = ("flow", "flow-numpy", "ipopt", "fatrop", "lines", "floor")
LINES_PENALTY, LINES_S_MAX, LINES_SECONDS = 1e6, 1e3, 30.0


@dataclass
class Answer:
    """What a contender gives: steps, cost, and a function that makes the plan, outside the timing."""

    steps: int
    cost: float
    make_plan: Callable[[], Plan] | None = None


#: Only the flow reads its argument, whose goal differs from call to call. The others were set up for one problem.
Solve = Callable[[Scenario], Answer]


def posed_problem(scenario: Scenario) -> Transcription:
    """Return the mesh, cost, constraints and first curve of the planner's first attempt."""
    return Transcription(*Problem(scenario).transcribe(initial_guess(scenario, find_route(scenario))))


def _flow(scenario: Scenario) -> Answer:
    result = plan(scenario)
    return Answer(int(result.stats["flow_steps"]), result.stats["cost"], lambda: result)


def _peer(name: str, scenario: Scenario, cache: Path | None) -> Solve:
    from benchmarks.peers import Peer

    posed = posed_problem(scenario)
    peer = Peer(name, posed, cache)

    def solve(_: Scenario) -> Answer:
        curve, steps, cost = peer.solve()
        return Answer(steps, cost, lambda: sample_plan(posed.context, curve))

    return solve


def _lines(scenario: Scenario) -> Solve:
    """The paper's way: fixed lambda, and the method of lines under a general stiff integrator."""
    posed = posed_problem(scenario)
    action = Action(posed.problem, posed.context.curve.array, LINES_PENALTY, LINES_PENALTY, None)
    free, metric = action.band.free, np.asarray(posed.problem.metric).take(action.band.free)

    def curve_of(values: Array) -> Array:
        curve = posed.context.curve.array.copy()
        curve.put(free, values)
        return curve

    def rate(_: float, values: Array) -> Array:
        return -action.linearise(action.at(curve_of(values)), math.inf) / metric

    def jacobian(s: float, values: Array) -> csc_matrix:
        rate(s, values)
        matrix = action.matrix[: len(free), : action.band.width]
        lower = dia_matrix((matrix.T, -np.arange(action.band.width)), shape=(len(free), len(free))).tocsc()
        both = lower + lower.T
        both.setdiag(matrix[:, 0])
        return csc_matrix(both.multiply(-1 / metric[:, None]))

    def solve(_: Scenario) -> Answer:
        scale = np.broadcast_to(
            posed.context.units.of_states(len(scenario.robot.legs)), posed.context.curve.array.shape
        ).take(free)
        integrator = BDF(
            rate, 0.0, posed.context.curve.array.take(free), LINES_S_MAX, jac=jacobian, rtol=1e-3, atol=1e-4 * scale
        )
        steps, deadline = 0, time.perf_counter() + LINES_SECONDS
        while integrator.status == "running" and time.perf_counter() < deadline:
            integrator.step()
            steps += 1
        curve = curve_of(integrator.y)
        return Answer(steps, action.at(curve).cost, lambda: sample_plan(posed.context, curve))

    return solve


def _floor(scenario: Scenario) -> Solve:
    """Nothing but as many banded factorisations as the planner takes steps."""
    posed, steps = posed_problem(scenario), int(plan(scenario).stats["flow_steps"])
    settings = FlowSettings()
    action = Action(posed.problem, posed.context.curve.array, settings.penalty, settings.linear_penalty, settings.alpha)
    action.linearise(action.at(posed.context.curve.array), settings.first_ds)
    matrix = action.matrix.copy()

    def solve(_: Scenario) -> Answer:
        for _step in range(steps):
            np.copyto(action.matrix, matrix)
            action.band.factor(action.matrix)
        return Answer(steps, math.nan)

    return solve


def memory(pid: int | str, key: str) -> float:
    """Return ``VmRSS`` or its peak ``VmHWM`` of a process [MB], on Linux."""
    return int(re.findall(rf"{key}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def main() -> None:
    """Solve one case with one contender, and then take turns as a runner of ``race``."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("file", type=Path)
    parser.add_argument("--cache", type=Path, help="compile the peers' functions, and keep them in this folder")
    add_checker_option(parser)
    options = parser.parse_args()
    os.environ["LEGGED_AGHF_NUMBA"] = "1" if options.name in ("flow", "floor", "lines") else "0"
    scenario = load_scenario(options.file)
    load_kernels()
    began = time.perf_counter()
    if options.name in ("ipopt", "fatrop"):
        solve = _peer(options.name, scenario, options.cache)
    else:
        solve = {"lines": _lines, "floor": _floor}.get(options.name, lambda _: _flow)(scenario)
    set_up = time.perf_counter() - began
    Path("/proc/self/clear_refs").write_text("5")  # the peak from here on
    answer, first = solve(scenario), time.perf_counter() - began - set_up
    figures: dict[str, object] = {
        "first": first,
        "set_up": set_up,
        "steps": answer.steps,
        "cost": answer.cost,
        "memory": memory("self", "VmHWM"),
        "faults": faults(options.checker, options.file, answer.make_plan()) if answer.make_plan else None,
    }
    take_turns(solve, scenario, figures)


if __name__ == "__main__":
    main()
