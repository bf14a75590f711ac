"""Follow the heat flow ``G dx/ds = -grad(action)`` by linearly implicit Euler steps.

One step solves ``(G/ds + J'WJ) dx = -J'Wr`` with one banded Cholesky factorisation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from legged_aghf.arrays import Array
from legged_aghf.flow.action import Action, Point, Problem
from legged_aghf.flow.band import one_thread

LONGEST_DS = 1e9
STEADY = 1e-4  # with fixed lambda, the flow is at rest once doubling s would remove less than this share of the action
UPDATE_DUALS = 0.05  # once a step aims to remove less than this share of the action,
PATIENCE = 6  # or after this many steps,
UPDATE_EARLY = 0.005  # or, while lambda is still soft, once a step leaves less than this share
STIFF_PENALTY = 6e3  # from here on, a short step has met an inequality, and does not show that the duals are at fault
STALLED = 0.25  # lambda rises if the violation keeps this share of itself between updates,
RISE = 30.0  # by this factor
HIGHEST_PENALTY = 1e8
FAR = 0.01  # a violation that is more than a matter of tolerance
RESUMED_PENALTY = 600.0  # for a curve from an earlier run. A stiffer one shortens the steps of what must move again
#: A resumed curve that breaks no inequality by more than this lies along its limits. One that does has far to move, and
#: the barrier would hold it back: a G1 going down stairs then misses a plan that it has.
ALONG_LIMITS = 0.05
HOPELESS_PENALTY, HOPELESS_SHARE = 1e5, 0.7  # from this lambda on, a far violation that keeps this share ends the run
#: So does one whose least action is this many times the cost, or one: no curve that keeps the constraints costs less.
HOPELESS_ACTION = 20.0
KNOWN_LEAST = 0.3  # the least action is known well enough for that once a step aims to remove less than this share
SUFFICIENT_DECREASE = 0.2  # Armijo's: the share of the promised decrease that a step must deliver
BACKTRACK, SHORTEST_SHARE = 3.0, 1e-6  # a refused step is divided by the first, down to the second
MOST_SHRINKING, RESTART_DS = 0.25, 5.0  # ds after a short step: at least this share, of at most this many first_ds


@dataclass(frozen=True)
class FlowSettings:
    """The defaults are the tuned flow; ``paper`` gives the paper's.

    Attributes:
        penalty: lambda, at the start.
        linear_penalty: the fixed lambda of linear equalities.
        alpha: sharpness of the logistic step in inequalities; None for the sharp step.
        s_max: run with fixed lambda and no duals until this s. None: run with duals until the tolerances hold.
        first_ds, growth: the first step in s, and its factor after a full step.
        tolerance, slack: how far an equality and an inequality may be from holding at the end.
        settled: the flow has settled when less than this share of the action is left to remove.
    """

    penalty: float = 200.0
    linear_penalty: float = 1e8
    alpha: float | None = None
    s_max: float | None = None
    first_ds: float = 20.0
    growth: float = 4.0
    tolerance: float = 4e-4
    slack: float = 1e-3
    settled: float = 2e-2
    max_steps: int = 150

    @classmethod
    def paper(cls, penalty: float, s_max: float, alpha: float | None = None) -> "FlowSettings":
        """Return the paper's flow. Its steps grow slowly, so that the curve at each s is close to the exact flow's."""
        return cls(penalty, penalty, alpha, s_max, first_ds=0.01 / penalty, growth=1.3, max_steps=1500)


@dataclass(frozen=True)
class Result:
    """The state of the flow after a step. ``violation`` is the largest of any constraint, in its residual's units."""

    curve: Array
    steps: int
    s: float
    cost: float
    violation: float
    converged: bool


class _Step(NamedTuple):
    """The ``point`` after one step, and the ``share`` of the step that was taken.

    Attributes:
        aim: the share of the action that it aimed to remove.
        left: the share that is still to be removed, as far as that is known without another step.
    """

    point: Point
    share: float
    aim: float
    left: float


def _shortfall(point: Point, settings: FlowSettings) -> float:
    """Return the worst constraint violation, as a multiple of its tolerance."""
    return max(point.equality / settings.tolerance, point.inequality / settings.slack)


def _is_hopeless(point: Point, aim: float) -> bool:
    """Return whether the problem looks infeasible: it is far off, and its predicted minimum is mostly penalty."""
    far = max(point.equality, point.inequality) > FAR
    return far and aim < KNOWN_LEAST and (1 - aim) * point.value > HOPELESS_ACTION * (point.cost + 1)


def _step(action: Action, start: Point, ds: float, settings: FlowSettings, wary: bool) -> _Step:
    value, gradient = start.value, action.linearise(start, ds, wary)
    if not action.band.factor(action.matrix):
        return _Step(start, 0.0, math.inf, math.inf)
    direction = action.band.solve(action.matrix, gradient)
    slope, direction = float(gradient.dot(direction.take(action.band.free))), direction.reshape(start.curve.shape)
    aim = 0.5 * slope / (value + 1e-9)
    good_enough = settings.s_max is None and aim <= settings.settled and _shortfall(start, settings) <= 1
    # A step that is too long has usually run into an inequality that it could not see. So shorten it, then try once
    # to lengthen it again: the next step sees that inequality only if this one ends past its kink.
    best, share, taken, refused, tries = start, 1.0, 0.0, 1.0, 2
    while taken < 1 and tries and share > SHORTEST_SHARE:
        trial = action.at(start.curve - share * direction)
        if trial.value <= value * (1 + 1e-12) - SUFFICIENT_DECREASE * share * slope:
            best, taken = trial, share
        elif good_enough:
            break
        else:
            refused = share
        tries -= taken > 0
        share = (taken + refused) / 2 if taken else refused / BACKTRACK
    # Where a whole step does what its quadratic model promised, the model's minimum is the action's too.
    surprise = abs(best.value - (value - 0.5 * slope)) / (best.value + 1e-9)
    return _Step(best, taken, aim, min(aim, surprise) if taken == 1 else aim)


def run(
    problem: Problem,
    curve: Array,
    settings: FlowSettings,
    on_step: Callable[[Result], None] | None = None,
    resumed: bool = False,
) -> Result:
    """Deform ``curve`` (nodes, states) by the flow. ``on_step`` sees every step, and may raise to stop it.

    A curve that is ``resumed`` from an earlier run starts with longer steps and a stiffer lambda. Its duals start at
    zero: the old ones save no steps, and mislead wherever a foothold has moved.
    """
    action = Action(problem, curve, settings.penalty, settings.linear_penalty, settings.alpha)
    s, ds, last, waited = 0.0, settings.first_ds, math.inf, 0
    if resumed and settings.s_max is None:
        action.set_penalty(RESUMED_PENALTY)
        ds *= settings.growth**2
    point = action.weighed(action.start)
    # The steps are wary of inequalities once one has run into some, and from the start on a curve that lies along them.
    may_be_wary = settings.s_max is None and settings.alpha is None
    wary = resumed and may_be_wary and point.inequality < ALONG_LIMITS
    with one_thread():
        for steps in range(1, settings.max_steps + 1):
            ds = min(ds, LONGEST_DS if settings.s_max is None else settings.s_max - s)
            point, share, aim, left = _step(action, point, ds, settings, wary)
            wary |= share < 1 and may_be_wary
            s += share * ds
            if share == 1:
                ds *= settings.growth
            else:
                ds = max(share, MOST_SHRINKING) * (
                    min(ds, RESTART_DS * settings.first_ds) if settings.s_max is None else ds
                )
            shortfall = _shortfall(point, settings)
            if settings.s_max is None:
                done = left <= settings.settled and shortfall <= 1
            else:
                done = s >= settings.s_max * (1 - 1e-9) or (s > 1 and aim * s <= STEADY * ds)
            result = Result(point.curve, steps, s, point.cost, max(point.equality, point.inequality), done)
            if on_step:
                on_step(result)
            in_vain = settings.s_max is None and steps > 1 and _is_hopeless(point, aim)
            if done or in_vain or not math.isfinite(result.cost + result.violation):
                break
            waited += 1
            soft = action.penalty < STIFF_PENALTY
            at_rest = (aim <= UPDATE_DUALS and (soft or share == 1)) or (soft and left <= UPDATE_EARLY)
            if settings.s_max is None and (at_rest or waited >= PATIENCE):
                action.update_duals(point)
                if shortfall > 1 and (shortfall > STALLED * last or last == math.inf):
                    hopeless = action.penalty >= HOPELESS_PENALTY and result.violation > FAR
                    if (hopeless or action.penalty >= HIGHEST_PENALTY) and shortfall > HOPELESS_SHARE * last:
                        break  # lambda can do no more: this curve is as near to feasible as the flow gets
                    action.set_penalty(min(action.penalty * RISE, HIGHEST_PENALTY))
                point = action.weighed(point)
                last, waited = shortfall, 0
    action.release()
    return result
