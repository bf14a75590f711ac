"""The loop that every task runs: solve, verify, refine, and go on to the next attempt until a plan passes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from legged_aghf.arrays import interpolate
from legged_aghf.errors import PlanningError
from legged_aghf.failures import Cause
from legged_aghf.flow import solver
from legged_aghf.initial_guess.guess import Guess, has_edges, with_mesh
from legged_aghf.initial_guess.warm_start import Memory, steering
from legged_aghf.model.plan import Plan
from legged_aghf.problem.context import Context
from legged_aghf.problem.durations import with_free_durations, with_frozen_durations
from legged_aghf.problem.integration import planning_error
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.sampling import sample_plan
from legged_aghf.tasks.progress import Monitor, OutOfStepsError
from legged_aghf.tasks.refinement import anticipating, refine, settle_footholds
from legged_aghf.verification.conditions import Violation
from legged_aghf.verification.verdict import broken, causes

#: Durations need less precision than the motion, which is solved again once they are frozen.
TIMING = solver.FlowSettings(tolerance=0.01, slack=0.01, max_steps=60)
#: Rougher ones do on most ground, so an attempt uses these until one of its fine runs has failed.
FIRST_TIMING = replace(TIMING, tolerance=0.05, slack=0.05, settled=0.05)
#: The first step in s for a leap, and wherever durations are freed. Such motions are near the legs' limits, and a
#: long first step can throw a foot over its hip, from where the flow does not bring it back.
CAUTIOUS_DS = 0.1


@dataclass(frozen=True)
class Attempt:
    """A problem, and a function that makes the initial guess for it.

    Attributes:
        is_fallback: the guess is an unusual one. If it exceeds a limit on size, that is not the user's fault.
        most_steps: the attempt is abandoned after this many steps of the flow.
    """

    problem: Problem
    make_guess: Callable[[], Guess]
    is_fallback: bool = False
    most_steps: float = math.inf


def solve(attempts: Iterable[Attempt], monitor: Monitor) -> Plan:
    """Return the plan of the first attempt that passes verification, or raise the failure of the closest one."""
    first_error = None
    for attempt in attempts:
        monitor.begin_attempt(attempt.most_steps)
        try:
            if plan := _solve_and_refine(attempt.problem, attempt.make_guess(), monitor):
                return plan
        except OutOfStepsError:
            continue
        except PlanningError as error:
            if not (error.status == "infeasible" or (attempt.is_fallback and error.failure.cause is Cause.BAD_INPUT)):
                raise
            first_error = first_error or error
            if error.failure.place and error.failure.heading is not None:
                monitor.failed_at.append((*error.failure.place, error.failure.heading))
    raise monitor.refusal() or first_error or PlanningError("infeasible", "the flow did not converge")


def _solve_and_refine(problem: Problem, guess: Guess, monitor: Monitor) -> Plan | None:
    """Return a verified plan, or None after telling the monitor what the last trajectory violated."""
    scenario = problem.scenario
    if knots := (*problem.knots, *(keyframe.time for keyframe in scenario.keyframes)):
        guess = with_mesh(scenario, replace(guess, timing=replace(guess.timing, knots=knots)), guess.mesh_step)
    if has_edges(scenario):
        guess = _choose_footholds(problem, guess, monitor)
    sound: tuple[Plan, list[Violation]] | None = None  # the last trajectory that kept all that was posed to the flow
    while True:
        if guess.free_timing:  # then freeze the durations, and finish on a mesh that suits them
            _, guess, _ = _optimise_durations(problem, guess, TIMING if monitor.runs else FIRST_TIMING, monitor)
        context, guess, result = _run_flow(problem, guess, guess.settings, monitor)
        plan = sample_plan(context, guess.curve)
        checks = problem.verify(plan)
        if not (faults := broken(checks)):
            error = planning_error(scenario.robot, guess.schedule.times, guess.curve)
            stats = {"planning_error": error, "cost": result.cost, "worst_violation": max(c.relative for c in checks)}
            warm_start = scenario.gait.name, guess.margins.activated, guess.timing.timed_route, steering(scenario)
            memory = Memory(*warm_start, scenario.robot, scenario.terrain)
            return replace(plan, stats=monitor.stats() | stats, _memory=memory)
        monitor.runs.append(result)
        sound = (plan, faults) if result.converged else sound
        if (refined := refine(scenario, guess, plan, faults, monitor.runs)) is None:
            break
        guess = refined
    faults = [fault for fault in faults if guess.margins.is_active(fault.condition)] or faults  # what the flow knew of
    monitor.failed(plan, faults, interpolate(guess.schedule.times, guess.base.pose, causes(faults)[0].time), sound)
    return None


def _choose_footholds(problem: Problem, guess: Guess, monitor: Monitor) -> Guess:
    """Let coarse runs of the flow move the footholds, and pin them. Also pose the limits that will be needed next."""
    scenario, context = problem.scenario, None
    for rounds_left in reversed(range(guess.foothold_rounds)):
        if not guess.footholds.pinned.all():
            run = _optimise_durations if guess.free_timing else _run_flow
            context, guess, result = run(problem, guess, guess.coarse_settings, monitor)
            guess = settle_footholds(scenario, guess, last_round=not (rounds_left and result.converged))
    if context is None or guess.free_timing or not result.converged:
        return guess
    return anticipating(scenario, guess, problem.loads(sample_plan(context, result.curve)))


def _run_flow(
    problem: Problem, guess: Guess, settings: solver.FlowSettings, monitor: Monitor
) -> tuple[Context, Guess, solver.Result]:
    """Run the heat flow from a guess. The guess that is returned holds the curve at which the flow ended."""
    (context, posed), on_step = problem.transcribe(guess), partial(monitor.step, guess.schedule.times)
    if context.dilation is not None or len(guess.schedule.leaps):
        settings = replace(settings, first_ds=CAUTIOUS_DS)
    result = solver.run(posed, context.curve.array, settings, on_step, guess.resumed)
    return context, replace(guess, curve=result.curve, resumed=True), result


def _optimise_durations(
    problem: Problem, guess: Guess, settings: solver.FlowSettings, monitor: Monitor
) -> tuple[Context, Guess, solver.Result]:
    """Run the heat flow with the phases' durations among its variables. The guess that is returned has the new ones."""
    context, _, result = _run_flow(problem, with_free_durations(guess), settings, monitor)
    return context, replace(with_frozen_durations(problem.scenario, guess, result.curve), resumed=True), result
