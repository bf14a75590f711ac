"""Users' own costs and constraints: plain NumPy functions, which are differentiated numerically."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.initial_guess.schedule import NEAREST_KNOT
from legged_aghf.model.layout import Parts, Units
from legged_aghf.problem.context import Context
from legged_aghf.problem.problem import Problem
from legged_aghf.verification.conditions import Condition, Violation
from legged_aghf.verification.evidence import Evidence

# A constraint is divided by the size of its gradient, so these are in leg lengths, radians or body weights:
MARGIN, TOLERANCE = 0.004, 1e-3
STEP = 1e-5  # of the central differences, in the same units
MOST_ROWS = 200_000  # that a function is given at once, which bounds memory


@dataclass(frozen=True, eq=False)
class Instants:
    """What a user's function is given: the robot at n instants, in world axes and SI units.

    The instants come in no particular order, and many are slightly perturbed copies.

    Attributes:
        time: (n,) from the start of the plan.
        position, velocity: (n, 3) of the CoM.
        rpy: (n, 3) roll, pitch and yaw. The yaw runs on from the start's, and does not wrap.
        feet, forces: (n, legs, 3) the contact points, and what the ground exerts on them.
    """

    time: Array
    position: Array
    rpy: Array
    velocity: Array
    feet: Array
    forces: Array


@dataclass(frozen=True, eq=False)
class _UserTerm:
    name: str
    function: Callable[[Instants], Any]
    during: tuple[float, float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        limits.label(f"the name of a {type(self).__name__}", self.name)
        if not callable(self.function):
            raise invalid(f"{_title(self)} needs a function, not a {type(self.function).__name__}")
        if self.during is not None:
            span = [limits.DURATION if t in (None, np.inf) else t for t in np.array(self.during, object).ravel()]
            first, last = limits.numbers(f"during of {_title(self)}", span, (2,)).tolist()
            if not 0 <= first <= last:
                raise invalid(f"during of {_title(self)} must be (begin, end) in seconds, with 0 <= begin <= end")
            limits.store(self, during=(first, last))


@dataclass(frozen=True, eq=False)
class Cost(_UserTerm):
    """A cost of your own: the squares of ``function``'s values, summed over time and multiplied by ``weight``.

    Attributes:
        function: takes ``Instants``, and returns (n,) or (n, k). Each row may depend on its own instant only.
        weight: 1 is of the order of the planner's own costs. A larger one is followed more closely, at their expense.
        during: (begin, end) [s] if it applies to a span of time only.
    """

    weight: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.store(self, weight=limits.number(f"the weight of {_title(self)}", self.weight, 0.0, limits.WEIGHT))


@dataclass(frozen=True, eq=False)
class Constraint(_UserTerm):
    """A constraint of your own: every value of ``function`` is at most zero. It is verified on every sample.

    Attributes:
        function: takes ``Instants``, and returns (n,) or (n, k). Each row may depend on its own instant only.
        during: (begin, end) [s] if it applies to a span of time only. After a plan's end, its last sample counts.
    """


def with_user_terms(problem: Problem, costs: Sequence[Cost], constraints: Sequence[Constraint]) -> Problem:
    """Return a problem with a user's terms added to its own."""
    terms = (*limits.instances("costs", costs, Cost), *limits.instances("constraints", constraints, Constraint))
    if len({constraint.name for constraint in constraints}) < len(constraints):
        raise invalid("every Constraint needs a name of its own, so that a refusal can name it")
    return replace(
        problem,
        costs=(*problem.costs, *(_Posed(cost).terms for cost in costs)),
        constraints=(*problem.constraints, *map(_Posed, constraints)),
        knots=(*problem.knots, *(time for term in terms for time in term.during or ())),
    )


def from_time(constraints: Sequence[Constraint], begin: float, duration: float) -> list[Constraint]:
    """Return the constraints on a motion of this ``duration`` [s] that leaves their plan at its time ``begin`` [s]."""

    def shifted(constraint: Constraint) -> Constraint:
        def function(instants: Instants) -> Any:
            return constraint.function(replace(instants, time=instants.time + begin))

        during = constraint.during and (max(constraint.during[0] - begin, 0.0), constraint.during[1] - begin)
        return Constraint(constraint.name, function, during=during)

    def is_met_on_the_way(constraint: Constraint) -> bool:
        first, last = constraint.during or (0.0, np.inf)
        return first <= begin + duration and last >= begin

    return [
        shifted(each) for each in limits.instances("constraints", constraints, Constraint) if is_met_on_the_way(each)
    ]


def _title(term: _UserTerm) -> str:
    return f"the {type(term).__name__.lower()} {term.name!r}"


def _fault(term: _UserTerm, what: str) -> PlanningError:
    return PlanningError("invalid", Failure(Cause.USER_FUNCTION, f"the function of {_title(term)} {what}", term.name))


class _Posed:
    """A user's term, with the functions that a ``Problem`` asks of its costs and constraints."""

    def __init__(self, term: _UserTerm) -> None:
        self.term, self.width = term, 0  # the number of values at each instant, once that is known
        self.condition = Condition(
            _title(term), "", (f"relax {_title(term)}", Advice.MORE_TIME), margin=MARGIN, from_user=True
        )

    def terms(self, context: Context) -> list[Term]:
        """Return the function at every mesh node in its span."""
        times, unit = context.schedule.times, Units.of(context.robot).of_states(len(context.robot.legs))
        node = self._in_span(times, NEAREST_KNOT)
        columns, states = (
            parts.states[node].reshape(len(node), -1)[:, : len(unit)] for parts in (context.index, context.curve)
        )
        term = _AtNodes(self, times[node], columns, context.weight[node], unit)
        self._check_rows_are_independent(times[node], states)
        if isinstance(self.term, Cost):
            term.weight = self.term.weight * term.weight
        else:
            slopes = norm(self.gradients(times[node], states, unit) * unit).max(axis=0)
            term.kind, term.scale = Kind.BELOW, 1 / np.where(slopes > 1e-9, slopes, 1.0)
            term.margin = context.margins_at_nodes(self.condition)[node] * (slopes > 1e-9)
        return [term]

    def check(self, evidence: Evidence) -> list[Violation]:
        """Evaluate the function at every sample in its span, and return the worst."""
        plan, unit = evidence.plan, Units.of(evidence.robot).of_states(len(evidence.plan.legs))
        states, sample = Parts.zeros(len(plan.time), len(plan.legs)), self._in_span(plan.time, 1e-9)
        states.position[:], states.velocity[:], states.angles[:] = plan.position, plan.velocity, evidence.rpy
        states.feet[:], states.forces[:] = plan.feet, plan.forces
        values = self.values(plan.time[sample], states.array[sample])
        if not (over := (values > 0).any(axis=1)).any():
            return []
        times, values = plan.time[sample[over]], values[over]
        slopes = norm(self.gradients(times, states.array[sample[over]], unit) * unit)
        relative = values / np.maximum(slopes, 1e-9)
        worst = np.unravel_index(relative.argmax(), relative.shape)
        tolerance, size = float(TOLERANCE * slopes[worst]), min(float(relative[worst]), 1e3)
        return [Violation(self.condition, float(values[worst]), tolerance, size, float(times[worst[0]]))]

    def _in_span(self, times: Array, slack: float) -> Array:
        """Return the indices of the ``times`` [s] within the term's span; the last index if the span comes later."""
        first, last = self.term.during or (0.0, np.inf)
        inside = np.flatnonzero((times >= first - slack) & (times <= last + slack))
        return inside if len(inside) else np.array([np.abs(times - first).argmin()])

    def values(self, times: Array, states: Array) -> Array:
        """Return the function's values (n, k) at times (n,) [s] and states (n, states), or raise ``invalid``."""
        parts = Parts(states.copy())  # the function may write to what it is given
        instants = Instants(times.copy(), parts.position, parts.angles, parts.velocity, parts.feet, parts.forces)
        try:
            values = np.asarray(self.term.function(instants))
        except Exception as error:  # a user's code may raise anything
            raise _fault(self.term, f"raised {type(error).__name__}: {str(error)[:300]}") from error
        if values.dtype.kind not in "fiu":
            raise _fault(self.term, f"must return real numbers, not {values.dtype}")
        if values.ndim not in (1, 2) or len(values) != len(times) or not values.size:
            wanted = f"(n,) or (n, k) for n = {len(times)}, as np.column_stack or reshape(n, -1) give"
            raise _fault(self.term, f"must return the shape {wanted}, not {values.shape}")
        values = values.astype(float).reshape(len(times), -1)
        self.width = self.width or values.shape[1]
        if values.shape[1] != self.width:
            raise _fault(self.term, f"changed its shape from (n, {self.width}) to (n, {values.shape[1]})")
        if len(bad := times[~np.isfinite(values).all(axis=1) & np.isfinite(states).all(axis=1)]):
            raise _fault(self.term, f"returned NaN or infinity at t = {bad[0]:.2f} s")
        return values

    def gradients(self, times: Array, states: Array, unit: Array) -> Array:
        """Return the derivatives (n, k, states) by central differences. ``unit`` (states,) is each state's scale."""
        nudges, blocks = np.vstack([np.diag(STEP * unit), np.diag(-STEP * unit)]), []
        for rows in np.array_split(np.arange(len(times)), len(times) * len(nudges) // MOST_ROWS + 1):
            nudged = (states[rows, None] + nudges).reshape(-1, len(unit))
            values = self.values(times[rows].repeat(len(nudges)), nudged).reshape(len(rows), 2, len(unit), self.width)
            blocks.append((values[:, 0] - values[:, 1]).swapaxes(1, 2) / (2 * STEP * unit))
        return np.concatenate(blocks)

    def _check_rows_are_independent(self, times: Array, states: Array) -> None:
        """Raise ``invalid`` if a row's value changes when the function is given other rows beside it."""
        states = states + STEP * np.arange(len(times))[:, None] / len(times)  # so that no two rows are alike
        some = np.arange(len(times))[len(times) // 3 :][::-1]
        among_all, alone = self.values(times, states)[some], self.values(times[some], states[some])
        if not np.allclose(among_all, alone, rtol=1e-9, atol=1e-10, equal_nan=True):
            raise _fault(self.term, "mixes instants; each row of its result may depend on its own instant only")


class _AtNodes(Term):
    """The residuals ``scale * function + margin`` at some mesh nodes."""

    def __init__(self, posed: _Posed, times: Array, columns: Array, weight: Array, unit: Array) -> None:
        super().__init__(posed.term.name, Kind.COST, columns, weight)
        self.posed, self.times, self.unit = posed, times, unit
        self.scale: Array = np.ones(1)
        self.margin: Array = np.zeros(1)

    def residual(self, curve: Array) -> Array:
        values = self.posed.values(self.times, curve.take(self.columns))
        return self.scale * values + self.margin * (values != 0)  # a hinge, or a swing's force, cannot go below zero

    def jacobian(self, curve: Array, sites: Array) -> Array:
        return self.scale[:, None] * self.posed.gradients(self.times[sites], curve.take(self.columns[sites]), self.unit)
