"""Make a refusal useful: lead with the ground that is at fault, and add the advice that would help."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError, amended
from legged_aghf.failures import Advice, Cause
from legged_aghf.initial_guess.guess import has_edges
from legged_aghf.initial_guess.route.finder import find_leaps, keeps_straight_line
from legged_aghf.initial_guess.route.search import Experience
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import has_soles, leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.problem.constraints import keyframes
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.user_terms import Constraint
from legged_aghf.tasks.attempts import attempts
from legged_aghf.tasks.loop import solve
from legged_aghf.tasks.progress import Monitor
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.heightmap import SampledMap

COARSE_GAP = 0.05  # m to a cloud's nearest point, from which a stair's uncertain edges leave little room on its tread
HINT_STEPS = 20  # of the flow, to see whether another gait has a plan. More delays every refusal on rough ground
HIGH_STEP = 0.75  # leg lengths. Lower steps are nearly always solved, so a failure there has another cause
NEAR_STEP = 2.5  # leg lengths from a step, within which some leg still has to do with it


def explained(
    error: PlanningError, problem: Problem, constraints: Sequence[Constraint], monitor: Monitor
) -> PlanningError:
    """Return a goal's ``infeasible`` error with the advice that suits it. ``constraints`` are the user's own."""
    scenario = problem.scenario
    advice = [step for step in error.failure.advice if step != Advice.VIA or not keeps_straight_line(scenario)]
    if error.attempt is not None:
        advice[:0] = keyframes.ADVICE[:1] * bool(scenario.keyframes)
        advice += [f"relax the constraint {constraint.name!r}" for constraint in constraints]
        advice += [Advice.WALK] * _can_walk(problem, monitor)
        if not (constraints or scenario.keyframes):
            error = _blaming_a_high_step(scenario, error, error.attempt)
    advice += [Advice.LEAPS] * _may_need_a_leap(scenario, monitor)
    return amended(error, advice=tuple(dict.fromkeys(advice)))


def _blaming_a_high_step(scenario: Scenario, error: PlanningError, attempt: Plan) -> PlanningError:
    """Begin a refusal with the high step at which the attempt failed, if there is one.

    At such a step several limits are near at once, and which of them breaks most is a matter of centimetres.
    """
    length, place = leg_length(scenario.robot), error.failure.place
    footholds = [attempt.sample(stance[:, 0]).feet[:, leg] for leg, stance in enumerate(attempt.stance) if len(stance)]
    if place is None or not has_edges(scenario) or not footholds:
        return error
    rise = np.concatenate([np.diff(each[:, 2]) for each in footholds])
    middle = np.concatenate([(each[1:, :2] + each[:-1, :2]) / 2 for each in footholds])
    height = np.abs(rise) * (norm(middle - place) < NEAR_STEP * length)
    if height.max(initial=0.0) < HIGH_STEP * length:
        return error
    (x, y), way = middle[height.argmax()], "up" if rise[height.argmax()] > 0 else "down"
    step = f"no way was found to step {height.max():.2f} m {way} near ({x:.1f}, {y:.1f})"
    return amended(error, detail=f"{step}: {error.failure.detail}", subject="high step")


@contextmanager
def blaming_a_coarse_cloud(terrain: Terrain) -> Iterator[None]:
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
    if scenario.keyframes:
        return False
    walking = replace(problem, scenario=replace(scenario, gait=Gait("walk"), duration=None, leaps=False))
    try:
        return bool(solve([replace(next(attempts(walking, None, monitor)), most_steps=HINT_STEPS)], monitor))
    except PlanningError as error:
        if error.status == "cancelled":
            raise
        return False
