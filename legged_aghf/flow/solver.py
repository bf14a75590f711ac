"""Follow the heat flow ``G dx/ds = -grad(action)`` by linearly implicit Euler steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from legged_aghf.arrays import Array
from legged_aghf.flow.action import Action, Duals, Point, Problem

LONGEST_DS = 1e9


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
        settled: the flow has settled when a step would lower the action by less than this share of it.
    """

    penalty: float = 100.0
    linear_penalty: float = 1e8
    alpha: float | None = None
    s_max: float | None = None
    first_ds: float = 10.0
    growth: float = 4.0
    tolerance: float = 1e-5
    slack: float = 2e-4
    settled: float = 1e-2
    max_steps: int = 200
    max_penalty: float = 1e8
    resume_penalty: float = 1e3
    patience: int = 3
    update: float = 0.05
    retreat_ds: float = 1e3
    rise: float = 10.0
    stall: float = 0.25

    @classmethod
    def paper(cls, penalty: float, s_max: float, alpha: float | None) -> "FlowSettings":
        """Return the paper's flow. Its steps grow slowly, so that the curve at each s is the flow's own."""
        return cls(penalty, penalty, alpha, s_max, first_ds=0.01 / penalty, growth=1.3, max_steps=5000, patience=0, retreat_ds=math.inf)


@dataclass(frozen=True)
class Result:
    """Where a flow stands. ``violation`` is the largest excess of any constraint, in its residual's units."""

    curve: Array
    steps: int
    s: float
    cost: float
    violation: float
    converged: bool


class _Stepper:
    """Takes steps that lower the action, though not each one of them.

    A full step often runs into an inequality that it could not see, or off a curved equality, and so raises the
    action; the step after it then mends that. So a few such steps are allowed in a row. If they do not get below the
    best curve so far, the flow returns to that curve and backtracks.
    """

    def __init__(self, action: Action, curve: Array, settings: FlowSettings) -> None:
        self.action, self.settings, self.point = action, settings, action.at(curve)
        self.s, self.ds, self.credit = 0.0, settings.first_ds, settings.patience
        self.restart()

    def restart(self) -> None:
        """Take the present curve as the best, as is needed whenever the action has changed."""
        self.value = self.action.value(self.point)
        self.retreat: tuple[Point, Array, float] | None = None

    def step(self) -> float:
        """Take one step. Returns the share of the action that it could still remove; infinite while above the best."""
        action, point = self.action, self.point
        gradient = action.linearise(point, self.ds)
        if not action.band.factor(action.matrix):
            self.ds /= 100
            return math.inf
        direction = action.band.solve(action.matrix, gradient)
        slope, direction = float(gradient @ direction), direction.reshape(point.curve.shape)
        self.point = action.at(point.curve - direction)
        value = action.value(self.point)
        self.retreat = self.retreat or (point, direction, slope)
        if value <= self.value * (1 + 1e-12) - 1e-4 * self.retreat[2]:
            self.s, self.ds = self.s + self.ds, min(self.ds * self.settings.growth, LONGEST_DS)
            self.value, self.retreat, self.credit = value, None, self.settings.patience
        elif self.credit and math.isfinite(value):
            self.credit -= 1
            return math.inf
        else:
            slope = self.retreat[2]
            self._backtrack(*self.retreat)
        return 0.5 * slope / (self.value + 1e-9)

    def _backtrack(self, start: Point, direction: Array, slope: float) -> None:
        """Shorten a step until it lowers the action, then lengthen it again, to end past a kink and not before it."""
        action, limit, taken, refused = self.action, self.value, 0.0, 1.0
        self.point, self.retreat, bisections = start, None, 3
        while bisections and refused > 1e-6:
            share = (taken + refused) / 2 if taken else refused / 3
            bisections -= taken > 0
            trial = action.at(start.curve - share * direction)
            if (value := action.value(trial)) <= limit - 0.1 * share * slope:
                self.point, self.value, taken = trial, value, share
            else:
                refused = share
        self.s, self.ds = self.s + taken * self.ds, min(self.ds, self.settings.retreat_ds) * max(taken, 0.25)


def run(
    problem: Problem, curve: Array, settings: FlowSettings, on_step: Callable[[Result], None] | None = None, duals: Duals | None = None
) -> tuple[Result, Duals]:
    """Deform ``curve`` (nodes, states) by the flow. ``on_step`` sees every step, and may raise to stop it."""
    action = Action(problem, settings.penalty, settings.linear_penalty, settings.alpha)
    if duals and settings.s_max is None:
        action.load_duals(duals)
        action.set_penalty(min(duals.penalty, settings.resume_penalty))
    flow, last, waited = _Stepper(action, curve, settings), math.inf, 0
    for steps in range(1, settings.max_steps + 1):
        if settings.s_max is not None:
            flow.ds = min(flow.ds, settings.s_max - flow.s)
        remaining = flow.step()
        equality, inequality = action.violations(flow.point)
        shortfall = max(equality / settings.tolerance, inequality / settings.slack)
        settled = remaining <= settings.settled
        done = settled and shortfall <= 1 if settings.s_max is None else flow.s >= settings.s_max * (1 - 1e-9)
        result = Result(flow.point.curve, steps, flow.s, action.cost(flow.point), max(equality, inequality), done)
        if DEBUG: print(f"{steps:3} lam {action.penalty:8.0e} ds {flow.ds:8.1e} rem {remaining:8.1e} cost {result.cost:9.4f} eq {equality:8.1e} in {inequality:8.1e}")
        if on_step:
            on_step(result)
        if done:
            break
        waited += 1
        if settings.s_max is None and (remaining <= settings.update or (waited >= 8 and remaining < math.inf)):
            action.update_duals(flow.point)
            if shortfall > 1 and (shortfall > settings.stall * last or last == math.inf):
                if action.penalty >= settings.max_penalty and shortfall > 0.7 * last:
                    break
                action.set_penalty(min(action.penalty * settings.rise, settings.max_penalty))
            last, waited = shortfall, 0
            flow.restart()
    return result, action.save_duals()
DEBUG=False
