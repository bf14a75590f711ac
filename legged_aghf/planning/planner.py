"""The planner: draft a motion, flow, verify, refine; and try another way until a plan passes or time runs out."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from legged_aghf.errors import PlanningError, invalid
from legged_aghf.flow import solver
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.action.context import Transcription
from legged_aghf.planning.conditions import Violation
from legged_aghf.planning.formulation import TUNED, Formulation
from legged_aghf.planning.paper import PAPER
from legged_aghf.planning.progress import Monitor, Progress
from legged_aghf.planning.refinement import refine, settle_footholds
from legged_aghf.planning.result.integration import planning_error
from legged_aghf.planning.result.verdict import broken, explain, verify
from legged_aghf.planning.steps.draft import Draft, has_edges, warm_draft
from legged_aghf.planning.steps.ends import check_ends
from legged_aghf.planning.steps.strategy import USUAL, strategies
from legged_aghf.planning.steps.warm_start import Memory, find_warm_start

FOOTHOLD_ROUNDS = 3  # of flowing and snapping, on ground with edges; more gives better footholds, a coarse run each
REFINEMENTS = 5  # of one attempt; more finishes near misses, and delays a refusal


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
    monitor, formulation = Monitor(scenario.solver.time_budget, *hooks), PAPER if scenario.solver.paper else TUNED
    try:
        with np.errstate(all="ignore"):  # a curve that overflows fails verification like any other
            check_ends(scenario)
            result = _first_that_passes(scenario, formulation, warm_start, monitor)
    except PlanningError as error:
        error.stats = monitor.stats() | {"worst_violation": monitor.violation}
        raise
    return replace(result, stats=monitor.stats() | result.stats)


def _attempt(scenario: Scenario, formulation: Formulation, draft: Draft, monitor: Monitor) -> Plan | list[Violation]:
    """Take a draft through the stages. Returns a verified plan, or what the last curve violated."""
    for rounds_left in reversed(range(FOOTHOLD_ROUNDS if has_edges(scenario) else 0)):
        if not draft.footholds.pinned.all():
            draft, _ = _flow(formulation.transcribe(scenario, draft), draft, draft.coarse_settings, monitor)
            draft = settle_footholds(scenario, draft, last_round=not rounds_left)
    for _ in range(1 + REFINEMENTS):
        transcription = formulation.transcribe(scenario, draft)
        draft, flowed = _flow(transcription, draft, draft.settings, monitor)
        candidate = formulation.sample(transcription.context, draft.curve)
        checks = verify(scenario, candidate)
        if not (faults := broken(checks)):
            return _finished(scenario, draft, candidate, flowed, checks)
        if not flowed.violation <= solver.FAR:  # it is stuck, and a limit that it was not asked to keep is not why
            return [fault for fault in faults if draft.margins.is_active(fault.condition)] or faults
        draft = refine(scenario, draft, faults, flowed.violation)
    return faults


def _first_that_passes(scenario: Scenario, formulation: Formulation, warm_start: Plan | None, monitor: Monitor) -> Plan:
    refusal = None
    for make_draft, usual in _drafts(scenario, formulation, warm_start):
        if monitor.out_of_patience():
            break
        monitor.begin_attempt()
        try:
            outcome = _attempt(scenario, formulation, make_draft(), monitor)
        except PlanningError as error:
            # A slower strategy may run past a limit that the usual one keeps to. That is no fault of the input.
            if error.status in ("cancelled", "timeout") or (error.status == "invalid" and usual):
                raise
            refusal = refusal or error
            continue
        if isinstance(outcome, Plan):
            return outcome
        monitor.failed(outcome)
    raise refusal if refusal and not monitor.closest else PlanningError("infeasible", explain(monitor.closest))


def _drafts(
    scenario: Scenario, formulation: Formulation, warm_start: Plan | None
) -> Iterator[tuple[Callable[[], Draft], bool]]:
    """Yield what makes each draft that is worth an attempt, and whether it follows the usual strategy."""
    if formulation.retries and warm_start is not None and (warm := find_warm_start(scenario, warm_start)):
        yield partial(warm_draft, scenario, warm), True
    for strategy in strategies(scenario) if formulation.retries else [USUAL]:
        yield partial(formulation.first_draft, scenario, strategy), strategy is USUAL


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
    memory = Memory(scenario.gait.name, draft.schedule.times, draft.duals, draft.margins.activated)
    return replace(plan, stats=stats, _memory=memory)
