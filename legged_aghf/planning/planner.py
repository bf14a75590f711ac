"""The planner: draft a motion, flow, verify, refine; and try another way until a plan passes or time runs out."""

import itertools
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from legged_aghf import compiled
from legged_aghf.arrays import interpolate
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.flow import solver
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.action.context import Transcription
from legged_aghf.planning.attempts import attempts
from legged_aghf.planning.conditions import Violation
from legged_aghf.planning.formulation import TUNED, Formulation
from legged_aghf.planning.paper import PAPER
from legged_aghf.planning.progress import Monitor, Progress
from legged_aghf.planning.refinement import refine, settle_footholds
from legged_aghf.planning.result.integration import planning_error
from legged_aghf.planning.result.verdict import broken, causes, explain, verify
from legged_aghf.planning.steps.draft import Draft, has_edges
from legged_aghf.planning.steps.ends import check_ends
from legged_aghf.planning.steps.footholds import NoFootholdError
from legged_aghf.planning.steps.warm_start import Memory, steering

FOOTHOLD_ROUNDS = 3  # of flowing and snapping, on ground with edges; more gives better footholds, a coarse run each


def plan(
    scenario: Scenario,
    warm_start: Plan | None = None,
    cancel: Callable[[], bool] | threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Return a verified plan.

    Args:
        warm_start: an earlier plan. It is used if its remainder is close to this scenario, and ignored otherwise.
        cancel: a function or an event, polled after every flow step; true or set stops the solve.
        on_progress: called after every flow step, on the calling thread.

    Raises:
        PlanningError: no plan was made; its ``status`` and ``message`` say why.
    """
    if not isinstance(scenario, Scenario) or not isinstance(warm_start, Plan | None):
        raise invalid("plan() takes a Scenario (see load_scenario), and a Plan or None as warm_start")
    hooks: list[Any] = [getattr(cancel, "is_set", cancel), on_progress]
    if not all(hook is None or callable(hook) for hook in hooks):
        raise invalid("cancel must be a function or an Event, and on_progress a function")
    monitor = Monitor(scenario.solver.time_budget, *hooks)
    formulation = PAPER if scenario.solver.paper else TUNED
    try:
        with np.errstate(all="ignore"):  # a curve that overflows fails verification like any other
            check_ends(scenario)
            compiled.load()
            result = _first_that_passes(scenario, formulation, warm_start, monitor)
    except PlanningError as error:
        error.stats = monitor.stats() | {"worst_violation": monitor.violation}
        raise
    return replace(result, stats=monitor.stats() | result.stats)


def _first_that_passes(scenario: Scenario, formulation: Formulation, warm_start: Plan | None, monitor: Monitor) -> Plan:
    refusal = None
    for attempt in attempts(scenario, formulation, warm_start, monitor):
        if monitor.out_of_patience():
            break
        monitor.begin_attempt()
        try:
            draft = attempt.make_draft()  # along its route: pace, contact times, footholds, posture, first curve
            outcome = _solve(scenario, formulation, draft, monitor)
        except PlanningError as error:
            if error.status in ("cancelled", "timeout") or (error.status == "invalid" and attempt.usual):
                raise
            refusal = refusal or error
            monitor.failed_at += [error.pose] if isinstance(error, NoFootholdError) else []
            continue
        if isinstance(outcome, Plan):
            return outcome
        monitor.failed(outcome, interpolate(draft.schedule.times, draft.base.pose, causes(outcome)[0].time))
    if refusal and not monitor.closest:  # no attempt got as far as a curve
        raise refusal
    raise PlanningError("infeasible", explain(monitor.closest) + _steadier_gait(scenario, formulation, monitor))


def _solve(scenario: Scenario, formulation: Formulation, draft: Draft, monitor: Monitor) -> Plan | list[Violation]:
    """Take a draft through the stages. Returns a verified plan, or what the last curve violated."""
    for rounds_left in reversed(range(FOOTHOLD_ROUNDS if has_edges(scenario) else 0)):
        if not draft.footholds.pinned.all():
            draft, _ = _flow(formulation.transcribe(scenario, draft), draft, draft.coarse_settings, monitor)
            draft = settle_footholds(scenario, draft, last_round=not rounds_left)
    for refinements in itertools.count():
        transcription = formulation.transcribe(scenario, draft)
        draft, flowed = _flow(transcription, draft, draft.settings, monitor)
        candidate = formulation.sample(transcription.context, draft.curve)
        checks = verify(scenario, candidate)
        if not (faults := broken(checks)):
            return _finished(scenario, draft, candidate, flowed, checks)
        refined = refine(scenario, draft, faults, flowed.violation, refinements)
        if refined is None:
            break
        draft = refined
    return [fault for fault in faults if draft.margins.is_active(fault.condition)] or faults  # the flow knew no others


def _steadier_gait(scenario: Scenario, formulation: Formulation, monitor: Monitor) -> str:
    """Return a word for a refusal if the gait "walk" has a plan on this rough ground, which takes one more attempt."""
    robot, gait = scenario.robot, scenario.gait
    if not has_edges(scenario) or len(robot.legs) < 3 or gait.name in (None, "stand", "walk") or monitor.half_spent():
        return ""
    walking = replace(scenario, gait=Gait("walk"), duration=None)
    try:
        first = next(attempts(walking, formulation, None, monitor))
        outcome = _solve(walking, formulation, first.make_draft(), monitor)
    except PlanningError as error:
        if error.status == "cancelled":
            raise
        return ""
    return "; or use the gait 'walk', which has a plan here" if isinstance(outcome, Plan) else ""


def _flow(
    transcription: Transcription, draft: Draft, settings: solver.FlowSettings, monitor: Monitor
) -> tuple[Draft, solver.Result]:
    """Run the heat flow, and return the draft with its curve and duals."""
    first_curve, on_step = transcription.context.curve.array, partial(monitor.step, draft.schedule.times)
    result, duals = solver.run(transcription.problem, first_curve, settings, on_step, draft.duals)
    return replace(draft, curve=result.curve, duals=duals), result


def _finished(scenario: Scenario, draft: Draft, plan: Plan, flowed: solver.Result, checks: list[Violation]) -> Plan:
    """Return the plan with its figures, and with what a warm start needs."""
    assert draft.duals
    stats = {
        "planning_error": planning_error(scenario.robot, draft.schedule.times, draft.curve),
        "cost": flowed.cost,
        "worst_violation": max(check.relative for check in checks),
    }
    memory = Memory(
        scenario.gait.name,
        draft.schedule.times,
        draft.duals,
        draft.margins.activated,
        draft.timing.guide,
        steering(scenario),
    )
    return replace(plan, stats=stats, _memory=memory)
