"""The task of reaching a goal."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from legged_aghf.errors import PlanningError, amended, invalid
from legged_aghf.failures import Advice, Cause
from legged_aghf.initial_guess.guess import has_edges
from legged_aghf.initial_guess.route.finder import find_leaps, keeps_straight_line
from legged_aghf.initial_guess.route.search import Experience
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import has_soles
from legged_aghf.model.scenario import Scenario
from legged_aghf.problem.constraints import keyframes
from legged_aghf.problem.paper import paper_problem
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.user_terms import Constraint, Cost, with_user_terms
from legged_aghf.tasks.attempts import all_attempts, attempts
from legged_aghf.tasks.ends import check_ends, check_friction_bound, check_start_was_cleared
from legged_aghf.tasks.loop import Attempt, solve
from legged_aghf.tasks.progress import Cancel, Monitor, Progress
from legged_aghf.tasks.speed_report import with_speed_report
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.heightmap import SampledMap

COARSE_GAP = 0.05  # m to a cloud's nearest point, from which a stair's uncertain edges leave little room on its tread
HINT_STEPS = 20  # of the flow, to see whether another gait has a plan. More delays every refusal on rough ground


def plan(
    scenario: Scenario,
    warm_start: Plan | None = None,
    cancel: Cancel = None,
    on_progress: Callable[[Progress], None] | None = None,
    *,
    costs: Sequence[Cost] = (),
    constraints: Sequence[Constraint] = (),
) -> Plan:
    """Return a verified plan from the scenario's start to its goal.

    Args:
        warm_start: an earlier plan. It is used if its remainder is close to this scenario, and ignored otherwise.
        cancel: a function or an event, polled after every flow step; true or set stops the solve.
        on_progress: called after every flow step, on the calling thread.
        costs, constraints: your own, which are added to the planner's.

    Raises:
        PlanningError: no plan was made; its ``status`` and ``message`` say why.
    """
    if not isinstance(scenario, Scenario) or not isinstance(warm_start, Plan | None):
        raise invalid("plan() takes a Scenario (see load_scenario), and a Plan or None as warm_start")
    if scenario.solver.paper and (scenario.gait.optimise or scenario.leaps):
        raise invalid("the paper's own flow has fixed contact times; leave out solver.paper, or optimise and leaps")
    problem = paper_problem(scenario) if scenario.solver.paper else Problem(scenario)
    if costs != () or constraints != ():
        problem = with_user_terms(problem, costs, constraints)
    with Monitor(scenario.solver.time_budget, cancel, on_progress).solving() as monitor:
        # On open, smooth ground an attempt costs little more than a check of the legs, which can wait until one fails.
        checks_later = not scenario.terrain.has_obstacles
        with _blaming_a_coarse_cloud(scenario.terrain):
            check_ends(scenario, with_legs=not checks_later)
        check_friction_bound(scenario)
        try:
            with _blaming_a_coarse_cloud(scenario.terrain):
                each = attempts(problem, warm_start, monitor)
                return with_speed_report(
                    problem, solve(_checking_ends(scenario, each) if checks_later else each, monitor)
                )
        except PlanningError as error:
            if checks_later and error.status in ("infeasible", "timeout"):
                check_ends(scenario)
            if error.status != "infeasible":
                raise
            check_start_was_cleared(scenario, monitor.closest[1] if monitor.closest else [])
            advice = [step for step in error.failure.advice if step != Advice.VIA or not keeps_straight_line(scenario)]
            if error.attempt is not None:
                advice[:0] = keyframes.ADVICE[:1] * bool(scenario.keyframes)
                advice += [f"relax the constraint {constraint.name!r}" for constraint in constraints]
                advice += [Advice.WALK] * _can_walk(problem, monitor)
            advice += [Advice.LEAPS] * _may_need_a_leap(scenario, monitor)
            raise amended(error, advice=tuple(dict.fromkeys(advice))) from None


def _checking_ends(scenario: Scenario, each: Iterator[Attempt]) -> Iterator[Attempt]:
    """Yield the attempts, and check the start and the goal in full once the first has failed."""
    yield from itertools.islice(each, 1)
    check_ends(scenario)
    yield from each


@contextmanager
def _blaming_a_coarse_cloud(terrain: Terrain) -> Iterator[None]:
    """Begin a refusal for lack of good ground by saying that the terrain is a coarse cloud, if it is one."""
    try:
        yield
    except PlanningError as error:
        gap = terrain.gap if isinstance(terrain, SampledMap) else 0.0
        if gap < COARSE_GAP or error.failure.cause not in (Cause.NO_FOOTHOLD, Cause.NO_ROUTE, Cause.CONSTRAINT):
            raise
        coarse = f"the cloud is too coarse to place a foot within 2 cm near an edge, with gaps of {2 * gap:.2f} m"
        raise amended(error, detail=f"{coarse}: {error.failure.detail}", advice=("use a denser cloud",)) from None


def _may_need_a_leap(scenario: Scenario, monitor: Monitor) -> bool:
    """Return whether leaps are off, and the best route with them would leap past where the attempts failed."""
    try:
        experience = Experience(np.reshape(monitor.failed_at, (-1, 3)))
        return not (scenario.leaps or has_soles(scenario.robot)) and any(
            find_leaps(scenario, experience, monitor.check)
        )
    except PlanningError as error:
        if error.status == "cancelled":
            raise
        return False


def _can_walk(problem: Problem, monitor: Monitor) -> bool:
    """Return whether one short attempt finds a plan in the gait "walk", on rough ground where another gait failed."""
    scenario = problem.scenario
    if not has_edges(scenario) or len(scenario.robot.legs) < 3 or scenario.gait.name in (None, "stand", "walk"):
        return False
    if monitor.share_spent() > 0.5 or scenario.keyframes:
        return False
    walking = replace(problem, scenario=replace(scenario, gait=Gait("walk"), duration=None, leaps=False))
    try:
        return bool(solve([replace(next(all_attempts(walking, None, monitor)), most_steps=HINT_STEPS)], monitor))
    except PlanningError as error:
        if error.status == "cancelled":
            raise
        return False
